"""Works out the digests that release 0.1.0 gave a plan, in version 1 of the checkpoint.

They covered each class's module and all of its fields. `_CLASSES` records those as they were,
and never changes. Whatever has been added since is left out while it is at its default.
"""

import json
from collections.abc import Mapping
from typing import Any

import attrs

from lce_framework.data.survey.design import Design
from lce_framework.studies.fingerprint import (
    Setting,
    additions_to,
    attributes_of,
    bundled_name,
    digest,
    effort_of,
    fields_of,
    simplified,
)

RELEASE = "0.1.0"
_LCE = "fixed formulas fixed_se marks position_error false_positives empty_habitat d_max"
# For each module of that release, its classes and their fields in order.
_CLASSES = {
    "lce_framework.model": {"Model": f"movement availability detection enumerator across {_LCE}"},
    "lce_framework.components.availability": {"Kronecker": "outer inner"},
    "lce_framework.components.states": {"State": "name exposure distance"},
    "lce_framework.inference.parameters": {
        "Parameter": "name link dimension default start required quiet"
    },
    "lce_framework.data.sightings": {
        "Sightings": "objects records transects strata distance_unit effort_unit area_unit "
        "n_observers notes _origin _samples _regions"
    },
    "lce_framework.data.table": {"Table": "frame source lines factors notes design renamed"},
    "lce_plugins.availability": {"Independent": "outer inner", "InOutDive": "outer inner"},
    "lce_plugins.availability.dive": {"Dive": "", "Surfacing": ""},
    "lce_plugins.availability.inout": {"InOut": ""},
    "lce_plugins.binned.components": {
        "BinnedError": "kernel moving",
        "BinnedMovement": "bins latent_bins opposite_bins kernel stationary",
    },
    "lce_plugins.binned.model": {
        "Model": "method detection kernel dependence independent_at bins latent_bins "
        "opposite_bins moving fixed formulas by sides covered_area starts floors variance"
    },
    "lce_plugins.ccr.model": {
        "Model": "fixed formulas availability radius observers replicates seed"
    },
    "lce_plugins.circle_back.model": {
        "Model": f"enumerator {_LCE} movement availability detection across conditions"
    },
    "lce_plugins.circle_back.simulator": {
        "Simulator": "repeat dead_time lag_spread track_error dives dive_cycle dive_cv movement "
        "avoidance linked link_distance time_error distance_error"
    },
    "lce_plugins.detection.curves": {
        "HalfNormal": "",
        "HazardRate": "",
        "Logistic": "",
        "StripDetection": "",
    },
    "lce_plugins.enumerators._enumerators": {
        "Auto": "max_work memory_mb threads",
        "Backtracking": "max_steps threads",
        "Bethe": "memory_mb threads",
        "Sweep": "max_width memory_mb threads",
    },
    "lce_plugins.movement.brownian": {"Brownian": ""},
    "lce_plugins.movement.straight": {"Straight": ""},
    "lce_plugins.mrds.model": {
        "Model": "method mark_recapture key scale width left bins variance fixed formulas"
    },
}
# For each module of that release, the defaults which have since become None.
_DEFAULTS = {"lce_plugins.binned.model": {"variance": "published"}}


def changed_parts(plan: Mapping[str, Setting], stored: Mapping[str, str]) -> list[str]:
    """Name the parts of a plan that differ from those in a header of version 1."""
    return [
        name
        for name, (value, is_default) in plan.items()
        if (stored[name] != digest(_content(value)) if name in stored else not is_default)
    ]


def _content(value: Any) -> Any:
    value = simplified(value)
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Design):
        added = [each.value for each in additions_to(value).values() if not each.is_default]
        return _content([effort_of(value), value.areas, *added])
    if isinstance(value, Mapping):
        return [[str(key), _content(each)] for key, each in value.items()]
    if isinstance(value, list | tuple):
        return [_content(each) for each in value]
    if isinstance(value, set | frozenset):
        return sorted(json.dumps(_content(each)) for each in value)
    kind = type(value)
    if attrs.has(kind):
        state = _fields(value)
    elif hasattr(value, "__dict__"):
        state = attributes_of(value)
    else:
        return repr(value)
    return [_first_module(kind) or kind.__module__, kind.__qualname__, _content(state)]


def _first_module(kind: type) -> str | None:
    """Return the module in which that release had a bundled class."""
    if name := bundled_name(kind):
        package = name.partition(":")[0]
        for module, classes in _CLASSES.items():
            if f"{module}.".startswith(f"{package}.") and kind.__qualname__ in classes:
                return module
    return None


def _fields(instance: Any) -> dict[str, Any]:
    """Return the fields that a bundled class had, then newer ones that are set, then a user's."""
    fields, first, users, module = fields_of(instance), [], set(), None
    for kind in type(instance).__mro__:
        if module := _first_module(kind):
            first = _CLASSES[module][kind.__qualname__].split()
            break
        if not bundled_name(kind):
            declared = vars(kind).get("__attrs_attrs__", ())
            users |= {field.name for field in declared if not field.inherited}
    # A newer field with no default is one that its class works out from the others.
    optional = [f.name for f in attrs.fields(type(instance)) if f.default is not attrs.NOTHING]
    newer = [name for name in optional if name in fields and not fields[name].is_default]
    names = [name for name in (*first, *newer) if name not in users]
    names += [name for name in fields if name in users]
    values = {name: getattr(instance, name, None) for name in names}
    return values | {k: v for k, v in _DEFAULTS.get(module or "", {}).items() if values[k] is None}
