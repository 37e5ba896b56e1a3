"""Describes a study's plan, so that a checkpoint can tell whether it has changed.

A plan is reduced to a digest of each setting, under a path such as `truth/fixed/tau`. A setting
that only one of two plans has is no difference if it is at its default. So classes can gain
fields, and effort tables can gain columns, without spoiling any checkpoint.
"""

import functools
import hashlib
import json
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np
import pandas as pd

from lce_framework.base.errors import DataError
from lce_framework.data.survey.design import Design

#: The columns that every effort table has had since the first release. Never add to them.
FIRST_EFFORT_COLUMNS = (
    *("transect", "stratum", "observer", "start", "end", "half_width"),
    *("blind", "offset", "lag", "speed", "length"),
)


class Setting(NamedTuple):
    """A value, and whether it is what one gets by leaving it out."""

    value: Any
    is_default: bool = False


def digest(content: Any) -> str:
    """Shorten JSON values to 16 characters."""
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()[:16]


def simplified(value: Any) -> Any:
    """Turn an array or a partial into a list, a table into text, and a function into its name."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, pd.DataFrame | pd.Series):
        return value.to_csv(lineterminator="\n")
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    return getattr(value, "__qualname__", value)


def bundled_name(kind: type) -> str | None:
    """Name a class of the core or of a bundled plugin, whichever of its modules holds it."""
    package = re.match(r"(lce_framework|lce_plugins\.\w+)\b", kind.__module__)
    return f"{package[0]}:{kind.__qualname__}" if package else None


def fields_of(instance: Any) -> dict[str, Setting]:
    """Return the fields of an attrs instance that may bear on results."""
    found = {}
    for field in attrs.fields(type(instance)):
        ignored = field.name in ("registry", "meaning")
        # A bundled class may leave a table out of comparisons, and yet depend on it.
        bundled = bundled_name(type(instance)) and field.init and not ignored
        if field.eq or bundled:
            value = getattr(instance, field.name)
            found[field.name] = Setting(value, _is_default(instance, field, value))
    return found


def _is_default(instance: Any, field: Any, value: Any) -> bool:
    if not field.init:
        return True
    default = field.default
    if default is attrs.NOTHING:
        return False
    try:
        if hasattr(default, "factory"):
            default = default.factory(instance) if default.takes_self else default.factory()
        if value is default:
            return True
        if callable(field.converter):
            default = field.converter(default)
    except Exception:
        return False  # A class need not accept its own default.
    return _same(value, default)


def _same(first: Any, second: Any) -> bool:
    return Fingerprint({"": Setting(first)}).digests == Fingerprint({"": Setting(second)}).digests


def attributes_of(instance: Any) -> dict[str, Any]:
    """Return the attributes of a plain object, without those that it only caches."""
    return {
        name: value
        for name, value in vars(instance).items()
        if not isinstance(getattr(type(instance), name, None), functools.cached_property)
    }


def effort_of(design: Design) -> pd.DataFrame:
    """Return the first effort columns, and then the user's other columns as they were given."""
    given = design._source.frame
    others = [name for name in given.columns if name not in (*FIRST_EFFORT_COLUMNS, "area")]
    columns = {name: design.table.frame[name].array for name in FIRST_EFFORT_COLUMNS}
    return pd.DataFrame(columns | {name: given[name].array for name in others}, index=given.index)


def additions_to(design: Design) -> dict[str, Setting]:
    """Return what a design holds besides `effort_of` it, its transects and its areas.

    Each is at its default if a design made from that effort alone has the same.
    """
    effort = effort_of(design)

    def collect(source: Design) -> dict[str, Any]:
        names = [field.name for field in attrs.fields(Design) if not field.name.startswith("_")]
        fields = {n: getattr(source, n) for n in names if n not in ("transects", "areas")}
        frame = source.table.frame
        return fields | {n: frame[n] for n in frame.columns if n not in effort.columns}

    found = collect(design)
    try:
        plain = collect(Design(effort, strata=design.areas or None)) if found else {}
    except DataError:
        plain = {}
    return {n: Setting(v, n in plain and _same(v, plain[n])) for n, v in found.items()}


class Fingerprint:
    """The digest of every setting of a plan.

    Attributes:
        digests: A digest for each path.
        defaults: The paths of the settings that are at their defaults.
        modules: The modules of the classes that are not bundled.
    """

    def __init__(self, plan: Mapping[str, Setting]) -> None:
        self.digests: dict[str, str] = {}
        self.defaults: list[str] = []
        self.modules: set[str] = set()
        for name, setting in plan.items():
            self._add(name, setting)

    def changed_since(self, digests: Mapping[str, str], defaults: Iterable[str]) -> list[str]:
        """Name the parts of the plan that differ from an earlier fingerprint."""
        optional, changed = {*self.defaults, *defaults}, []
        for path in {**self.digests, **digests}:
            if path in self.digests and path in digests:
                differs = self.digests[path] != digests[path]
            else:
                differs = path not in optional
            if differs:
                changed.append(path.partition("/")[0])
        return list(dict.fromkeys(changed))

    def _add(self, path: str, setting: Setting) -> None:
        content, inner = self._split(setting.value)
        self.digests[path] = digest(content)
        if setting.is_default:
            self.defaults.append(path)
        for name, each in inner.items():
            self._add(f"{path}/{name}", Setting(each.value, each.is_default or setting.is_default))

    def _split(self, value: Any) -> tuple[Any, Mapping[Any, Setting]]:
        """Return a value's own content as JSON values, and the settings within it."""
        value = simplified(value)
        if _is_plain(value):
            return value, {}
        if isinstance(value, Mapping):
            return sorted(map(str, value)), {key: Setting(each) for key, each in value.items()}
        if isinstance(value, list | tuple):
            return {"items": len(value)}, dict(enumerate(map(Setting, value)))
        if isinstance(value, set | frozenset):
            return sorted(digest(Fingerprint({"": Setting(each)}).digests) for each in value), {}
        return self._split_object(value)

    def _split_object(self, value: Any) -> tuple[Any, Mapping[Any, Setting]]:
        if isinstance(value, Design):
            areas = sorted(value.areas.items())
            return [simplified(effort_of(value)), areas], additions_to(value)
        kind = type(value)
        if bundled_name(kind) and hasattr(value, "arguments"):
            inner = {name: Setting(each, each is None) for name, each in value.arguments().items()}
        elif attrs.has(kind):
            inner = fields_of(value)
        elif hasattr(value, "__dict__"):
            inner = {name: Setting(each) for name, each in attributes_of(value).items()}
        else:
            return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value)), {}
        if not bundled_name(kind):
            self.modules.add(kind.__module__)
        return bundled_name(kind) or kind.__qualname__, inner


def _is_plain(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    return value is None or isinstance(value, str | int | float)
