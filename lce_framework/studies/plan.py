"""Reads a study from a TOML file. Models are named through the registry, so it runs no code."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from lce_framework.base.errors import DataError, LCEError, ModelError, suggest
from lce_framework.base.units import parse_quantity
from lce_framework.components.registry import DEFAULT_ESTIMATOR, Registry, installed
from lce_framework.data.dives.files import read_dives
from lce_framework.files.inputs import note_inputs
from lce_framework.studies.scenarios import DESIGN_QUANTITIES
from lce_framework.studies.study import WRONG_FORM, Study

MAX_BYTES = 500_000
_MAX_DEPTH = 20
_DIVE_KEYS = ("visible_depth", "max_gap", "date_order")
# Each of these numbers prints as it was written, which is how a checkpoint knows it.
_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,14})(\.0|\.[0-9]*[1-9])?")
_KEY_PART = r"""\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
# The time and memory that tomllib needs grow with the square of the parts in a key.
_LONG_KEY = re.compile(_KEY_PART * _MAX_DEPTH)


def read_plan(path: str | Path, *, registry: Registry | None = None) -> Study:
    """Read a TOML file whose keys are the fields of `Study`.

    `[truth]` and each `[estimators.NAME]` hold a model's options, and its registered name as
    `model` unless it is "lce". A design's quantities need units, and its files are found beside
    the plan. So is a model's file of `dives`, whose `visible_depth` goes beside it.
    """
    path = Path(os.path.expanduser(path))
    plan = _parse(path)
    try:
        _check_values(plan, "The plan", 0)
        note_inputs(plan, path.parent)
        return _study(plan, path.parent, registry)
    except LCEError as error:
        raise type(error)(f"{path}: {error}") from None
    except WRONG_FORM as error:
        raise ModelError(
            f"{path}: {error}. Check the form of its design, grid and values."
        ) from error


def _parse(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise DataError(f"Cannot read the plan {path}: {error.strerror}.") from None
    if len(data) > MAX_BYTES:
        raise DataError(
            f"{path} is over the limit of {MAX_BYTES:,} bytes for a plan. Check that it is the "
            "right file."
        )
    try:
        text = data.decode("utf-8-sig")
    except UnicodeDecodeError:
        raise DataError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
    too_deep = (
        f"{path} is nested beyond the limit of {_MAX_DEPTH} levels. Check its keys and brackets."
    )
    if _LONG_KEY.search(text):
        raise DataError(too_deep)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise DataError(
            f'{path} is not valid TOML: {error}. A quantity goes in quotes: lag = "20 s".'
        ) from None
    except RecursionError:
        raise DataError(too_deep) from None
    except ValueError:
        raise DataError(f"{path} has a number with thousands of digits. Correct it.") from None


def _check_values(value: object, name: str, depth: int) -> None:
    """Refuse what TOML allows but no setting can take."""
    if depth > _MAX_DEPTH:
        raise DataError(f"{name} is nested beyond the limit of {_MAX_DEPTH} levels.")
    if isinstance(value, dict):
        for key, each in value.items():
            _check_values(each, key, depth + 1)
    elif isinstance(value, list):
        for each in value:
            _check_values(each, name, depth + 1)
    elif isinstance(value, int) and value.bit_length() > 256:
        raise DataError(f"{name} is far too large a number. Correct it.")
    elif isinstance(value, str) and "\0" in value:
        raise DataError(f"{name} holds a null character. Type it again.")


def _study(plan: dict[str, Any], folder: Path, registry: Registry | None) -> Study:
    fields = attrs.fields_dict(Study)
    for key in plan:
        if key not in fields:
            raise ModelError(f"A plan has no '{key}'. {suggest(key, fields)}")
    plan["truth"] = _model(plan.get("truth", {}), "truth", folder, registry)
    if "estimators" in plan:
        plan["estimators"] = {
            name: _model(options, f"estimators.{name}", folder, registry)
            for name, options in _section(plan["estimators"], "estimators").items()
        }
    if "design" in plan:
        plan["design"] = _entry("design", plan["design"], folder)
    if isinstance(values := plan.get("values"), dict) and "frequencies" in values:
        values["frequencies"] = _entry("frequencies", values["frequencies"], folder)
    grid = _section(plan.get("grid", {}), "grid")
    for name, levels in grid.items():
        if isinstance(levels, list):
            grid[name] = [_entry(name, level, folder) for level in levels]
        elif isinstance(levels, Mapping):
            grid[name] = {label: _entry(name, level, folder) for label, level in levels.items()}
    if isinstance(plan.get("quantities"), Mapping):
        # TOML has no null.
        given = plan["quantities"].items()
        plan["quantities"] = {name: None if v == "simulated" else v for name, v in given}
    plan["grid"] = grid
    return Study(**plan)


def _section(value: object, name: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ModelError(f"'{name}' must be a section, headed [{name}]; not {value!r}.")
    return dict(value)


def _entry(name: str, value: Any, folder: Path) -> Any:
    """Check the units of a design's entry and find its files, or read a table of frequencies."""
    if name == "frequencies" and isinstance(value, dict):
        return {column: _numbered(shares) for column, shares in value.items()}
    if name == "design":
        return {key: _entry(key, each, folder) for key, each in _section(value, name).items()}
    if name in DESIGN_QUANTITIES:
        parse_quantity(value, DESIGN_QUANTITIES[name], name, require_unit=True)
    if name in ("effort", "strata") and isinstance(value, str):
        return str(folder / os.path.expanduser(value))
    if name == "effort":
        raise ModelError(f"effort is the name of a file, not {value!r}.")
    return value


def _numbered(shares: Any) -> Any:
    """Turn keys into numbers if all are plain ones, since every key in TOML is text."""
    if not isinstance(shares, dict) or not all(_NUMBER.fullmatch(key) for key in shares):
        return shares
    return {float(key) if "." in key else int(key): share for key, share in shares.items()}


def _model(section: object, where: str, folder: Path, registry: Registry | None) -> Any:
    options = _section(section, where)
    name, available = options.pop("model", DEFAULT_ESTIMATOR), registry or installed()
    known = list(available.names("estimator"))
    if name not in known:
        raise ModelError(f"[{where}]: there is no model '{name}'. {suggest(str(name), known)}")
    try:
        if "dives" in options:
            reading = {key: options.pop(key) for key in _DIVE_KEYS if key in options}
            options["dives"] = read_dives(folder / os.path.expanduser(options["dives"]), **reading)
        blank = available.create("estimator", name)
        fields = {field.alias for field in attrs.fields(type(blank)) if field.init}
        for key in options:
            if key not in fields or key == "registry":
                offered = suggest(key, {"model", *fields} - {"registry"})
                raise ModelError(f"the model '{name}' has no option '{key}'. {offered}")
        if registry is not None and "registry" in fields:
            options["registry"] = registry
        return attrs.evolve(blank, **options)
    except (LCEError, *WRONG_FORM) as error:
        raise ModelError(f"[{where}]: {error}") from None
