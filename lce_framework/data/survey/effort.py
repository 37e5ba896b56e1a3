"""Checks an effort table, and lays it out as each observer's stretches in order."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lce_framework.base.arrays import Floats, Ints
from lce_framework.base.errors import DataError
from lce_framework.base.units import Dimension, Quantity, parse_quantity
from lce_framework.data.columns import ONLY_LABEL, optional_labels, optional_numbers
from lce_framework.files.frames import is_by_name
from lce_framework.files.table import Problems, Table

EFFORT_COLUMNS: dict[str, Dimension] = {
    "transect": "number",
    "observer": "number",
    "stratum": "number",
    "start": "length",
    "end": "length",
    "length": "length",
    "half_width": "length",
    "blind": "length",
    "offset": "length",
    "lag": "time",
    "speed": "speed",
    "area": "area",
}
STRATUM_COLUMNS: dict[str, Dimension] = {"stratum": "number", "area": "area"}
ROUNDING = 1e-8  # Positions within this many km are the same place.

# Values beyond these are mistakes of unit: the limit, its unit, and the units probably meant.
_IMPOSSIBLE = {
    "half_width": (10.0, "km", ["m"]),
    "blind": (10.0, "km", ["m"]),
    "offset": (10.0, "km", ["m"]),
    "speed": (0.35, "km/s", ["knots", "km/h", "m/s"]),
    "lag": (86400.0, "s", []),
}


@attrs.frozen(eq=False)
class Stretches:
    """One observer's effort, sorted by transect and start. `row` points into the effort table."""

    row: Ints
    transect: Ints
    start: Floats
    end: Floats

    def __len__(self) -> int:
        return len(self.row)


@attrs.frozen(eq=False)
class Runs:
    """One observer's unbroken effort, in order. `of_stretch` is the run of each stretch."""

    transect: Ints
    start: Floats
    end: Floats
    of_stretch: Ints

    def __len__(self) -> int:
        return len(self.start)

    @property
    def length(self) -> Floats:
        """The km of each run."""
        return self.end - self.start


def _impossible(name: str, value: float) -> str:
    _, unit, others = _IMPOSSIBLE[name]
    meant = " or ".join(f"'{value:g} {other}'" for other in others)
    return (
        f"a {name} of {value:g} {unit} is impossible. "
        f"{f'Did you mean {meant}? ' if meant else ''}A number with no unit is in {unit}."
    )


def _column(table: Table, problems: Problems, name: str, keyword: Quantity | None) -> Floats:
    """Return a design column in km and s, from the table or the keyword; NaN where neither."""
    limit = _IMPOSSIBLE.get(name, (np.inf,))[0]
    least = {"lag": 0.0, "length": ROUNDING, "half_width": 1e-6, "speed": 1e-6}.get(name, -np.inf)
    rule = "must be above 0" if least else "must be 0 or more"
    values = optional_numbers(table, problems, name)
    if (huge := np.abs(values) > limit).any():
        table.report(problems, huge, name, _impossible(name, values[huge][0]))
    table.report(problems, values < least, name, f"{rule}. Correct it.")
    if keyword is None:
        return values
    value = parse_quantity(keyword, EFFORT_COLUMNS[name], name)
    if abs(value) > limit:
        problems.add(f"{name}={keyword!r}: {_impossible(name, value)}")
    if value < least:
        problems.add(f"{name} {rule}, not {keyword!r}.")
    fault = f"contradicts {name}={keyword!r}. Give it in one place."
    table.report(problems, np.abs(values - value) > 1e-9 * abs(value), name, fault)
    return np.where(np.isnan(values), value, values)


def _place(table: Table, problems: Problems, columns: dict[str, Any], length: Floats) -> None:
    """Fill in `start` and `end`. A row with only a length follows that observer's last row."""
    start, end = columns["start"], columns["end"]
    start = np.where(np.isnan(start), end - length, start)
    if np.isnan(start).any():
        reached: dict[tuple[str, int], float] = {}
        rows = zip(columns["transect"], columns["observer"].tolist(), strict=True)
        uneven = np.zeros(len(table), dtype=bool)
        for row, (transect, observer) in enumerate(rows):
            keys = [(transect, each) for each in ((observer,) if observer else (1, 2))]
            if np.isnan(start[row]):
                so_far = [reached.get(key, 0.0) for key in keys]
                start[row], uneven[row] = so_far[0], abs(so_far[0] - so_far[-1]) > ROUNDING
            stop = start[row] + length[row] if np.isnan(end[row]) else end[row]
            reached |= dict.fromkeys(keys, stop)
        fault = "the observers have reached different places. Give start and end."
        table.report(problems, uneven, "length", fault)
    end = np.where(np.isnan(end), start + length, end)
    if np.isnan(end).all() and not problems.found:
        problems.add("The survey has no length. Give length, or start and end for every stretch.")
    elif not problems.found:
        table.report(problems, np.isnan(end), "length", "give a length, or a start and an end.")
    table.report(problems, end <= start, "end", "must be beyond start, in the direction flown.")
    contradicts = np.abs(end - start - length) > 1e-3 * length + 1e-3
    table.report(problems, contradicts, "length", "is not end − start. Correct one of them.")
    columns["start"], columns["end"] = start, end


def _observers(table: Table, problems: Problems) -> Ints:
    """Return 1 or 2 for each row, or 0 for both."""
    if "observer" not in table:
        return np.zeros(len(table), dtype=np.intp)
    labels = table.labels(problems, "observer", blank_ok=True)
    bad = ~np.isin(labels, ["1", "2", "", "both"])
    table.report(problems, bad, "observer", "must be 1, 2, or blank for both.")
    return np.asarray((labels == "1") + 2 * (labels == "2"))


def check_effort(
    table: Table, keywords: Mapping[str, Quantity | None], problems: Problems
) -> dict[str, Any]:
    """Return the standard columns of an effort table, in km and s, recording every fault."""
    if not len(table):
        raise DataError(f"{table.source} has no rows. Give one row for each stretch of effort.")
    if "transect" not in table and len(table) > 1 and "start" not in table:
        table.require(problems, "transect")
    columns: dict[str, Any] = {
        "transect": optional_labels(table, problems, "transect"),
        "stratum": optional_labels(table, problems, "stratum"),
        "observer": _observers(table, problems),
    }
    for name in ("start", "end", "half_width", "blind", "offset", "lag", "speed"):
        columns[name] = _column(table, problems, name, keywords.get(name))
    _place(table, problems, columns, _column(table, problems, "length", keywords.get("length")))
    for name in ("blind", "offset"):
        columns[name] = np.nan_to_num(columns[name])
    for name, needed in (
        ("half_width", columns["observer"] >= 0),
        ("lag", columns["observer"] != 1),
        ("speed", columns["observer"] != 1),
    ):
        missing = np.isnan(columns[name]) & needed
        if name in table:
            blank = table.frame[name].isna().to_numpy()
            table.report(problems, missing & blank, name, "the value is missing. Fill it in.")
        elif missing.any():
            problems.add(f"The survey has no {name}. Give {name}, or a column of it in the effort.")
    bad = (columns["blind"] < 0) | (columns["blind"] >= columns["half_width"])
    if not problems.found:
        table.report(problems, bad, "blind", "must be from 0 to less than half_width.")
    return columns


def lay_out(
    table: Table, columns: Mapping[str, Any], transect: Ints, problems: Problems
) -> tuple[Stretches, Stretches]:
    """Sort each observer's stretches, recording any that overlap."""
    laid, reported = [], set()
    for observer in (1, 2):
        rows = np.flatnonzero(columns["observer"] != 3 - observer)
        rows = rows[np.lexsort((columns["start"][rows], transect[rows]))]
        start, end = columns["start"][rows], columns["end"][rows]
        same = transect[rows][1:] == transect[rows][:-1]
        gap = start[1:] - end[:-1]
        for first in np.flatnonzero(same & (gap < -ROUNDING))[:5]:
            pair = np.sort(rows[first : first + 2])
            if tuple(pair) not in reported:
                reported.add(tuple(pair))
                problems.add(
                    f"{table.where(pair)}, columns 'start' and 'end': these stretches of transect "
                    f"'{columns['transect'][pair[0]]}' overlap for observer {observer}. Correct "
                    "them, or tell the flights of a line apart with a column 'visit'."
                )
        end[:-1] = np.where(same & (np.abs(gap) <= ROUNDING), start[1:], end[:-1])
        laid.append(Stretches(rows, transect[rows], start, end))
    return laid[0], laid[1]


def stratum_areas(
    effort: Table, strata: NDArray[Any], given: object, problems: Problems
) -> dict[str, float]:
    """Return each stratum's area in km², from a table, a mapping or the effort's `area` column."""
    if is_by_name(given):
        areas = [parse_quantity(v, "area", f"The area of stratum '{k}'") for k, v in given.items()]
        given = pd.DataFrame({"stratum": list(given), "area": areas})
    sources = [(effort, strata)] if "area" in effort else []
    if given is not None:
        table = Table.of(given, "strata").standardise(STRATUM_COLUMNS)
        table.require(problems, "stratum", "area")
        problems.raise_any()
        sources.append((table, table.labels(problems, "stratum")))
    if "stratum" not in effort and any((labels != ONLY_LABEL).any() for _, labels in sources):
        effort.require(problems, "stratum")
        problems.raise_any()
    found: dict[str, float] = {}
    for table, labels in sources:
        values = table.numbers(problems, "area")
        first = np.array([found.setdefault(k, v) for k, v in zip(labels, values, strict=True)])
        table.report(problems, values <= 0, "area", "must be above 0.")
        fault = "differs from this stratum's area elsewhere. Give each stratum one area."
        table.report(problems, np.abs(values - first) > 1e-9 * first, "area", fault)
        fault = (
            "this stratum has no effort. Correct its name or, if it was not surveyed, remove it. "
            "Abundance then covers only the other strata."
        )
        table.report(problems, ~pd.Index(labels).isin(strata), "stratum", fault)
    if found:
        fault = "this stratum has no area. Add it to the strata."
        effort.report(problems, ~pd.Index(strata).isin(list(found)), "stratum", fault)
    return {name: float(area) for name, area in found.items()}
