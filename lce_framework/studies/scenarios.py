"""Turns a study's design, values and grid into one scenario for each combination."""

import inspect
import itertools
import math
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, get_args

import attrs
import numpy as np

from lce_framework.base.counts import MAX_TRANSECTS, as_whole, check_count
from lce_framework.base.errors import DataError, ModelError, suggest
from lce_framework.base.units import Dimension, parse_quantity
from lce_framework.data.readers import read_design
from lce_framework.data.survey.design import Design
from lce_framework.data.survey.effort import EFFORT_COLUMNS
from lce_framework.studies.truth import true_abundances

DESIGN_QUANTITIES: dict[str, Dimension] = {
    name: EFFORT_COLUMNS[name] for name in ("length", "half_width", "blind", "lag", "speed")
}
DESIGN_KEYWORDS = (*DESIGN_QUANTITIES, "transects", "effort", "strata", "segment", "crs")
MAX_SCENARIOS = 10_000


@attrs.frozen(eq=False)
class Scenario:
    """One cell of the grid. `labels` are its grid values, and `truths` what should be found."""

    labels: dict[str, Any]
    design: Any
    values: dict[str, Any]
    truths: dict[str, float]


def as_number(value: object) -> float | None:
    """Convert a quantity of any dimension to km and s. Return None for anything else."""
    for dimension in get_args(Dimension):
        try:
            return parse_quantity(value, dimension, "")  # type: ignore[arg-type]
        except DataError:
            continue
    return None


def _levels(name: str, levels: object) -> list[tuple[Any, Any]]:
    """Return each level of one axis of the grid with its label."""
    if isinstance(levels, Mapping) and levels:
        return [(str(label), value) for label, value in levels.items()]
    listed = levels.tolist() if isinstance(levels, np.ndarray) else levels
    if isinstance(listed, str) or not isinstance(listed, Sequence) or not listed:
        raise ModelError(f"In the grid, {name} needs a list of values, not {levels!r}.")
    numbers = [as_number(value) for value in listed]
    if None not in numbers:
        return list(zip(numbers, listed, strict=True))
    if name in ("design", "effort") and not all(isinstance(value, str) for value in listed):
        raise ModelError(f"In the grid, name each {name}: {{'short': ..., 'long': ...}}.")
    return [(str(value), value) for value in listed]


def count_scenarios(grid: Mapping[str, Any]) -> int:
    """Count the combinations in a grid without listing them, and refuse too many."""
    count = math.prod(len(_levels(name, levels)) for name, levels in grid.items())
    check_count("The number of scenarios in the grid", count, 1, MAX_SCENARIOS)
    return count


def _check_transects(design: Any, grid: Mapping[str, Any]) -> None:
    """Refuse designs that would together have too many transects, before any is made."""

    def levels(name: str, otherwise: Any) -> list[Any]:
        return [value for _, value in _levels(name, grid[name])] if name in grid else [otherwise]

    bases = [base if isinstance(base, Mapping) else {} for base in levels("design", design)]
    counts = [count for base in bases for count in levels("transects", base.get("transects"))]
    designs = count_scenarios({name: grid[name] for name in DESIGN_KEYWORDS if name in grid})
    total = sum(count for count in as_whole(counts) if isinstance(count, int) and count > 0)
    total *= designs // len(levels("transects", None))
    check_count("The number of transects in all the designs", total, 0, MAX_TRANSECTS)


def _design(base: Any, changes: Mapping[str, Any], make: Callable[..., Any] | None) -> Any:
    """`make` turns keywords into the true model's own kind of design, if it has one."""
    if base is None and not changes:
        raise ModelError("A study needs a design: a Design, or a mapping of its keywords.")
    if base is not None and not isinstance(base, Mapping):
        if changes:
            raise ModelError(
                f"To vary {', '.join(changes)} in the grid, give the design as a mapping of "
                "keywords, such as {'length': '500 km', 'half_width': '125 m'}."
            )
        return base
    keywords = {**(base or {}), **changes}
    known = DESIGN_KEYWORDS if make is None else tuple(inspect.signature(make).parameters)
    for name in keywords:
        if name not in known:
            raise ModelError(f"A design has no '{name}'. {suggest(str(name), known)}")
    if make is not None:
        return make(**keywords)
    files = any(isinstance(keywords.get(name), str | os.PathLike) for name in ("effort", "strata"))
    return read_design(**keywords) if files else Design(**keywords)


def _truth(name: str, given: Any, known: Mapping[str, Any], index: int, count: int) -> float:
    if isinstance(given, list | tuple):
        if len(given) != count:
            raise ModelError(f"Give {name} one true value, or one for each of {count} scenarios.")
        given = given[index]
    number = as_number(known.get(name) if given is None else given)
    if number is None:
        raise ModelError(
            f"The true value of '{name}' is not one number among the simulated values. Correct "
            f"the name, or give the value: quantities={{'{name}': 1.5}}. {suggest(name, known)}"
        )
    return number


def list_scenarios(
    design: Any,
    values: Mapping[str, Any],
    grid: Mapping[str, Any],
    quantities: Mapping[str, Any],
    simulator: object,
) -> tuple[Scenario, ...]:
    """List every combination in the grid, whose last axis changes fastest."""
    cells = list(itertools.product(*(_levels(name, levels) for name, levels in grid.items())))
    _check_transects(design, grid)
    scenarios, designs = [], {}
    for index, cell in enumerate(cells):
        labels = {name: label for name, (label, _) in zip(grid, cell, strict=True)}
        chosen = {name: value for name, (_, value) in zip(grid, cell, strict=True)}
        base = chosen.pop("design", design)
        changes = {name: chosen.pop(name) for name in DESIGN_KEYWORDS if name in chosen}
        # Scenarios that differ only in their true values share one design.
        shared = (id(base), *map(id, changes.values()))
        if shared not in designs:
            designs[shared] = _design(base, changes, getattr(simulator, "design", None))
        own = {**values, **chosen}
        known = {**getattr(simulator, "fixed", {}), **own}
        if any(name.startswith("abundance") and quantities[name] is None for name in quantities):
            known |= true_abundances(simulator, designs[shared], own)
        truths = {
            name: _truth(name, given, known, index, len(cells))
            for name, given in quantities.items()
        }
        scenarios.append(Scenario(labels, designs[shared], own, truths))
    return tuple(scenarios)
