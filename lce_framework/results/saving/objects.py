"""Models, components and data as JSON: each a registered name, and the options that make it."""

import inspect
from typing import Any

import attrs
import numpy as np
import pandas as pd

from lce_framework.base.errors import PluginError
from lce_framework.components.availability import Kronecker
from lce_framework.components.registry import HOOKS, Registry, installed
from lce_framework.components.states import State
from lce_framework.data.camera import Camera
from lce_framework.data.dives.record import Dives
from lce_framework.data.geometry.geography import Geography
from lce_framework.data.geometry.projection import LocalProjection
from lce_framework.data.sightings.sightings import Sightings
from lce_framework.data.survey.survey import Survey
from lce_framework.files.table import Doubt, Table
from lce_framework.inference.parameters import Parameter
from lce_framework.results.saving.tables import decode_frame, encode_frame
from lce_framework.results.saving.values import decode, encode, refuse

#: The classes that are saved without being registered.
_CORE: dict[str, type] = {
    "Dives": Dives,
    "Camera": Camera,
    "Geography": Geography,
    "Kronecker": Kronecker,
    "LocalProjection": LocalProjection,
    "Parameter": Parameter,
    "Sightings": Sightings,
    "State": State,
    "Survey": Survey,
}
# The method by which a component of each kind is known. Anything else is taken to be data.
_TELLTALE_METHODS = {
    "estimator": "restore",
    "movement": "reach",
    "availability": "states",
    "detection": "probability",
    "enumerator": "prepare",
}


def encode_object(thing: Any, where: str, registry: Registry | None) -> Any:
    """Describe a value that may hold tables and objects, or say what must be registered first."""

    def describe(value: Any, where: str) -> Any:
        if isinstance(value, pd.DataFrame):
            return {"$frame": encode_frame(value)}
        if isinstance(value, Table):
            origin = {"source": value.source, "lines": value.lines, "factors": value.factors}
            return {"$table": encode_frame(value.frame), **encode(origin, where), **_notes(value)}
        kind, name = _identify(value, where, registry or installed())
        options = {k: encode(v, f"{where}.{k}", describe) for k, v in arguments_of(value).items()}
        entry = {f"${kind}": name, "options": options}
        return entry | _notes(value) if isinstance(value, Sightings) else entry

    return encode(thing, where, describe)


def decode_object(saved: Any, registry: Registry | None) -> Any:
    """Make a value again, only from the core's own classes and those that are registered."""
    offered = registry or installed()

    def make(entry: dict[str, Any]) -> Any:
        tag, name = next(iter(entry.items()))
        notes = tuple((Doubt if n["doubt"] else str)(n["text"]) for n in entry.get("notes", ()))
        if tag == "$frame":
            return decode_frame(entry[tag])
        if tag == "$table":
            frame, lines = decode_frame(entry[tag]), decode(entry["lines"])
            lines = None if lines is None else np.array(lines, dtype=np.intp).reshape(len(frame))
            return Table(frame, str(entry["source"]), lines, decode(entry["factors"]), notes)
        options = decode(entry["options"], make)
        if (tag, name) == ("$core", "Sightings"):
            # As tables, the cells keep the types with which they were fitted.
            options |= {k: Table(v, k) for k, v in options.items() if isinstance(v, pd.DataFrame)}
        if registry and tag == "$estimator" and hasattr(offered.create(tag[1:], name), "registry"):
            options["registry"] = registry
        made = (
            _CORE[name](**options) if tag == "$core" else offered.create(tag[1:], name, **options)
        )
        if isinstance(made, Sightings):
            # The notes are about the files that were read, which the clean tables no longer show.
            object.__setattr__(made, "notes", notes)
        return made

    return decode(saved, make)


def _notes(data: Table | Sightings) -> dict[str, Any]:
    return {"notes": [{"text": str(note), "doubt": isinstance(note, Doubt)} for note in data.notes]}


def _identify(value: Any, where: str, registry: Registry) -> tuple[str, str]:
    for name, made in _CORE.items():
        if type(value) is made:
            return "core", name
    for kind in HOOKS:
        if registered := registry.name_of(kind, value):
            return kind, registered
    # Subclasses of the core's data are saved as those, unless they have names of their own.
    for name in ("Survey", "Sightings"):
        if isinstance(value, _CORE[name]):
            return "core", name
    kind = next((kind for kind, mark in _TELLTALE_METHODS.items() if hasattr(value, mark)), "data")
    if kind == "data" and not (attrs.has(type(value)) or hasattr(value, "arguments")):
        refuse(value, where)
    label = type(value).__name__
    raise PluginError(
        f"Cannot save {where}: a saved fit holds names and never code, and the class {label} has "
        "no registered name. Register it, and give the same registry to lce.load:\n"
        "    class Plugin:\n"
        "        @lce.hookimpl\n"
        f"        def {HOOKS[kind]}(self):\n"
        f'            return {{"{label.lower()}": {label}}}\n'
        "    registry = lce.Registry()\n"
        "    registry.register(Plugin())\n"
        "Then make the model with registry=registry, and fit again."
    )


def arguments_of(value: Any) -> dict[str, Any]:
    """Return the keywords that rebuild an object: its `arguments()`, or else those of its class."""
    if isinstance(value, Survey):
        # As tables, these keep the file and the lines that the fit's warnings quote.
        tables = {"detections": value.table, "effort": value.design.table}
        return {k: v for k, v in (value.arguments() | tables).items() if k != "columns"}
    made = type(value)
    if inspect.ismethod(getattr(value, "arguments", None)):
        return dict(value.arguments())
    if attrs.has(made):
        names = {field.alias: field.name for field in attrs.fields(made) if field.init}
    else:
        parameters = inspect.signature(made).parameters.values()
        names = {
            p.name: p.name for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
        }
    for name in names.values():
        if not hasattr(value, name):
            raise PluginError(
                f"Cannot save {made.__name__}, which does not keep its argument '{name}' in an "
                "attribute of that name. Keep it there, or make it a frozen attrs class."
            )
    return {key: getattr(value, name) for key, name in names.items() if name != "registry"}
