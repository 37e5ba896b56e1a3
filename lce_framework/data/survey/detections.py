"""Checks a table of detections, and finds each one's place on the effort."""

from typing import Any

import attrs
import numpy as np
import pandas as pd

from lce_framework.base.arrays import Floats, Ints
from lce_framework.data.columns import read_answers
from lce_framework.data.survey import spellings
from lce_framework.data.survey.design import Design
from lce_framework.data.survey.effort import ROUNDING
from lce_framework.files.table import Problems, Table

_SLIGHT = 0.01  # The share of the half-width that rounding or a map projection can explain.


@attrs.frozen(eq=False)
class Seen:
    """One observer's detections in order along the line. `row` points into the table."""

    row: Ints
    transect: Ints
    along: Floats
    across: Floats
    stretch: Ints

    def __len__(self) -> int:
        return len(self.row)


def check_detections(table: Table, problems: Problems) -> dict[str, Any]:
    """Return the standard columns, in km, or none if a required one is absent."""
    spellings.require(table, problems, spellings.OBSERVER)
    table.require(problems, "along")
    if "observer" not in table or "along" not in table:
        return {}
    _refuse_misses(table, problems)
    labels = table.labels(problems, "observer")
    first, second = labels == "1", labels == "2"
    fault = "must be 1 (passes first) or 2. Correct it, or name the observers with observers=."
    table.report(problems, ~first & ~second & (labels != ""), "observer", fault)
    columns = {"observer": first + 2 * second, "along": table.numbers(problems, "along")}
    if "transect" in table:
        columns["transect"] = table.labels(problems, "transect")
    for name in ("across", "size"):
        if name in table:
            columns[name] = table.numbers(problems, name, blank_ok=True)
    if "size" in columns:
        table.report(problems, columns["size"] <= 0, "size", "a group size must be above 0.")
    return columns


def _refuse_misses(table: Table, problems: Problems) -> None:
    """Report the rows that matched data have for a miss, which would count as detections."""
    for column in (name for name in table.frame.columns if str(name).lower() == "detected"):
        table.report(
            problems,
            read_answers(table, column) == 0,
            column,
            "this row is a miss, but every row of a survey is a detection. Remove the misses, or "
            "read matched data with read_sightings and convert them with to_survey.",
        )


def locate(
    table: Table, columns: dict[str, Any], design: Design, problems: Problems
) -> tuple[Seen, Seen]:
    """Find each detection's stretch, recording those that lie in none."""
    if "transect" in columns:
        numbers = {name: number for number, name in enumerate(design.transects)}
        codes, names = pd.factorize(columns["transect"])
        transect = np.array([numbers.get(name, -1) for name in names], dtype=np.intp)[codes]
        fault = "the effort has no such transect. Correct the name, or add the transect."
        table.report(problems, (transect < 0) & (columns["transect"] != ""), "transect", fault)
    else:
        if len(design.transects) > 1 and len(table):
            table.require(problems, "transect")
            problems.raise_any()
        transect = np.zeros(len(table), dtype=np.intp)
        columns["transect"] = np.full(len(table), design.transects[0], dtype=object)
    along, across = columns["along"], columns.get("across", np.full(len(table), np.nan))
    off_line = np.zeros(len(table), dtype=bool)
    found = []
    for observer in (1, 2):
        rows = np.flatnonzero(
            (columns["observer"] == observer) & (transect >= 0) & (along == along)
        )
        rows = rows[np.lexsort((across[rows], along[rows], transect[rows]))]
        stretch, within = design.nearest(observer, transect[rows], along[rows])
        off_line[rows[~within]] = True
        found.append(Seen(rows, transect[rows], along[rows], across[rows], stretch))
    if off_line.any():
        hint = _explain_off_effort(design, found)
        table.report(problems, off_line, "along", f"this is off that observer's effort. {hint}")
    return found[0], found[1]


def _explain_off_effort(design: Design, seen: list[Seen]) -> str:
    """Return the likely reason why detections lie off the effort, with the remedy."""

    def fits(observers: tuple[int, int], scale: float) -> bool:
        return all(
            design.nearest(observer, each.transect, each.along * scale)[1].all()
            for observer, each in zip(observers, seen, strict=True)
        )

    along = np.concatenate([each.along for each in seen])
    if fits((2, 1), 1.0):
        return "All would fit if the observers were swapped: observer 1 must be the first to pass."
    if np.median(along) > design.column("end").max() and fits((1, 2), 1e-3):
        return "All would fit if the column were in metres. If it is, name it 'along (m)'."
    return (
        "Correct the position or the effort. Remove the row only if it was made off effort, as "
        "removing any other biases density low."
    )


def off_strip(seen: tuple[Seen, Seen], design: Design, count: int) -> Floats:
    """Return the km by which each detection lies beyond its strip, or is short of it (negative).

    A detection is short of the strip if it is in the blind strip. One inside the strip has 0.
    """
    excess = np.zeros(count)
    for observer, each in zip((1, 2), seen, strict=True):
        placed = each.stretch >= 0
        rows = design.stretches(observer).row[each.stretch[placed]]
        distance = abs(each.across[placed])
        edges = design.column("blind")[rows], design.column("half_width")[rows]
        excess[each.row[placed]] = distance - np.clip(distance, *edges)
    return np.where(abs(excess) > ROUNDING, excess, 0.0)


def settle_strays(table: Table, design: Design, excess: Floats) -> Table:
    """Deal with positions that lie outside the strip by `excess`, as `off_strip` gives it.

    If all are within the error of a map projection they move on to the edge. Otherwise only `along`
    is kept, since an aircraft's positions stray like that.
    """
    where, metres = table.where(excess != 0), 1000 * abs(excess[excess != 0])
    least, most = f"{metres.min():.4g}", f"{metres.max():.4g}"
    if abs(excess).max() < _SLIGHT * design.column("half_width").min():
        across = table.frame["across"].to_numpy()
        return table.assign(across=np.copysign(abs(across) - excess, across)).noting(
            f"{where}: positions up to {most} m outside the strip, as rounding or a map projection "
            "can leave them, were moved on to its edge."
        )
    span = most if least == most else f"{least} to {most}"
    return table.without("across").doubting(
        f"{where}: these positions lie {span} m outside the strip, so all were taken to be the "
        "aircraft's, and only their places along the line are used. If they are the animals', "
        "density is biased high: give the half-width as truncate= or --truncate."
    )
