"""Two observers' detections, and the effort that produced them."""

import functools
from collections.abc import Hashable, Iterable
from typing import Any, TypeAlias

import attrs
import numpy as np
import pandas as pd

from lce_framework.arrays import Floats, Ints, expand_ranges
from lce_framework.data import plausibility
from lce_framework.data.design import Design, Strata
from lce_framework.data.effort import ROUNDING
from lce_framework.data.sighting_records import ANSWERS
from lce_framework.data.table import Problems, Table
from lce_framework.errors import DataError, ModelError
from lce_framework.units import Dimension, Quantity

DETECTION_COLUMNS: dict[str, Dimension] = {
    "observer": "number",
    "transect": "number",
    "along": "length",
    "across": "length",
    "size": "number",
    "species": "number",
    "heading": "number",
}
Pins: TypeAlias = Iterable[tuple[Hashable, Hashable]]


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


@attrs.frozen(init=False, eq=False, slots=False, repr=False)
class Survey:
    """Detections by two observers, with no word on which are the same animal.

    `detections` has `observer` (1 passes first) and `along`, and optionally `transect`, `across`
    (from that observer's own track, positive to the right), `size` and marks. `effort` and the
    keywords are those of `Design`, or `effort` is a `Design`. `certain` and `impossible` list
    pairs of detections, by index label, known to be or not to be one animal.
    """

    table: Table
    design: Design
    _seen: tuple[Seen, Seen]
    certain: tuple[tuple[Hashable, Hashable], ...]
    impossible: tuple[tuple[Hashable, Hashable], ...]

    def __init__(
        self,
        detections: pd.DataFrame | Table,
        effort: pd.DataFrame | Table | Design | None = None,
        *,
        length: Quantity | None = None,
        half_width: Quantity | None = None,
        lag: Quantity | None = None,
        speed: Quantity | None = None,
        blind: Quantity | None = None,
        strata: Strata | None = None,
        certain: Pins = (),
        impossible: Pins = (),
    ) -> None:
        table = Table.of(detections, "detections").standardise(DETECTION_COLUMNS)
        problems = Problems()
        columns = _check_detections(table, problems)
        keywords: dict[str, Any] = {"length": length, "half_width": half_width, "lag": lag}
        keywords |= {"speed": speed, "blind": blind, "strata": strata}
        try:
            design = _design(effort, keywords, table, columns)
        except DataError as error:
            raise DataError(*problems.found, *error.problems) from None
        if not columns:
            problems.raise_any()
        seen = _locate(table, columns, design, problems)
        problems.raise_any()
        plausibility.refuse_mistakes(table, design, seen)
        frame = table.frame.assign(**columns)
        if not frame.index.is_unique:
            frame = frame.reset_index(drop=True)
        table = attrs.evolve(table, frame=frame, factors={})
        pins = [_check_pins(frame, pairs) for pairs in (certain, impossible)]
        _check_consistent(*pins)
        self.__attrs_init__(table, design, seen, *pins)

    @property
    def detections(self) -> pd.DataFrame:
        """A copy of the detections, in km."""
        return self.table.frame.copy()

    @property
    def effort(self) -> pd.DataFrame:
        """A copy of the effort table, in km and s."""
        return self.design.effort

    def seen(self, observer: int) -> Seen:
        """The detections of observer 1 or 2, as arrays in order along the line."""
        return self._seen[observer - 1]

    def arguments(self) -> dict[str, Any]:
        """Return the DataFrames and plain values from which `Survey(**arguments)` is rebuilt."""
        return {
            "detections": self.detections,
            "effort": self.effort,
            "strata": dict(self.design.areas) or None,
            "certain": [list(pair) for pair in self.certain],
            "impossible": [list(pair) for pair in self.impossible],
        }

    def pin(self, *, certain: Pins = (), impossible: Pins = ()) -> "Survey":
        """Return a copy in which these pairs are also known to be, or not to be, one animal."""
        certain, impossible = (*self.certain, *certain), (*self.impossible, *impossible)
        return Survey(self.table, self.design, certain=certain, impossible=impossible)

    @functools.cached_property
    def warnings(self) -> tuple[str, ...]:
        """What looks wrong with these data, though it may be right."""
        return tuple(plausibility.doubts(self.table, self.design, self._seen))

    def describe(self) -> dict[str, str]:
        """Return labelled lines about the detections and the effort."""
        first, second = self._seen
        used = len(np.union1d(first.transect, second.transect))
        empty = len(self.design.transects) - used
        line = f"{len(first)} by observer 1 and {len(second)} by observer 2"
        line += f"; {empty} transect{'s have' if empty > 1 else ' has'} none" * (empty > 0)
        lines = {"Detections": line, **self.design.describe()}
        if self.certain or self.impossible:
            lines["Pinned"] = f"{len(self.certain)} certain, {len(self.impossible)} impossible"
        return lines

    def transect_strata(self) -> Ints:
        """Number each transect's stratum. One that crosses strata goes by its first row."""
        transects = pd.factorize(self.design.column("transect"))[0]
        strata = pd.factorize(self.design.column("stratum"))[0]
        return np.asarray(strata[np.unique(transects, return_index=True)[1]])

    def check_replicated(self, purpose: str) -> None:
        """Raise `ModelError` unless every stratum has at least two transects."""
        counts = np.bincount(self.transect_strata())
        if (counts == 1).any():
            name = pd.unique(self.design.column("stratum"))[int((counts == 1).argmax())]
            where = f"stratum '{name}'" if len(counts) > 1 else "the survey"
            raise ModelError(
                f"{purpose} needs several transects in each stratum, and {where} has one. Merge "
                "strata, cut long lines into transects, or use a model-based method."
            )

    def resample(self, rng: np.random.Generator) -> "Survey":
        """Draw transects with replacement, within each stratum."""
        strata = self.transect_strata()
        groups = (np.flatnonzero(strata == each) for each in np.unique(strata))
        drawn = np.concatenate([rng.choice(group, len(group)) for group in groups])
        frames, names = [], pd.Index(self.design.transects)
        for frame in (self.table.frame, self.design.table.frame):
            codes = names.get_indexer(pd.Index(frame["transect"]))
            order = np.argsort(codes, kind="stable")
            copy, rows = expand_ranges(*np.searchsorted(codes[order], [drawn, drawn + 1]))
            frames.append(frame.iloc[order[rows]].assign(transect=copy))
        place = {
            (copy, name): row
            for row, (name, copy) in enumerate(frames[0]["transect"].items())
            if self.certain or self.impossible
        }
        certain, impossible = (
            [
                (place[copy, first], place[copy, second])
                for copy in range(len(drawn))
                for first, second in pins
                if (copy, first) in place and (copy, second) in place
            ]
            for pins in (self.certain, self.impossible)
        )
        detections, effort = (frame.reset_index(drop=True) for frame in frames)
        areas = {k: v for k, v in self.design.areas.items() if k in set(effort["stratum"])}
        return Survey(
            detections, effort, strata=areas or None, certain=certain, impossible=impossible
        )

    def __len__(self) -> int:
        return len(self.table)

    def __str__(self) -> str:
        return "\n".join(f"{label}: {line}" for label, line in self.describe().items())

    def __repr__(self) -> str:
        return f"<Survey: {len(self)} detections; {self.design.describe()['Effort']}>"


def _check_detections(table: Table, problems: Problems) -> dict[str, Any]:
    table.require(problems, "observer", "along")
    if problems.found:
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
        answers = table.labels(problems, column, blank_ok=True)
        table.report(
            problems,
            np.array([ANSWERS.get(answer.lower()) == 0 for answer in answers], dtype=bool),
            column,
            "this row is a miss, but every row of a survey is a detection. Remove the misses, or "
            "read matched data with read_sightings and convert them with to_survey.",
        )


def _design(
    effort: pd.DataFrame | Table | Design | None,
    keywords: dict[str, Any],
    table: Table,
    columns: dict[str, Any],
) -> Design:
    if isinstance(effort, Design):
        if given := [name for name, value in keywords.items() if value is not None]:
            raise DataError(f"The Design already says everything. Remove {', '.join(given)}.")
        return effort
    names = sorted(set(columns.get("transect", ())) - {""})
    if effort is None and len(names) > 1:
        raise DataError(
            f"{table.source}, column 'transect': there are {len(names)} transects but no effort "
            "table. Give one with a row for every transect, including those with no detections."
        )
    if effort is None and names:
        effort = Table(pd.DataFrame({"transect": names}), "the design")
    return Design(effort, **keywords)


def _locate(
    table: Table, columns: dict[str, Any], design: Design, problems: Problems
) -> tuple[Seen, Seen]:
    """Find each detection's stretch, recording those that lie in none."""
    if "transect" in columns:
        transect = pd.Index(design.transects).get_indexer(pd.Index(columns["transect"]))
        fault = "the effort has no such transect. Correct the name, or add the transect."
        table.report(problems, (transect < 0) & (columns["transect"] != ""), "transect", fault)
    else:
        if len(design.transects) > 1 and len(table):
            table.require(problems, "transect")
            problems.raise_any()
        transect = np.zeros(len(table), dtype=np.intp)
        columns["transect"] = np.full(len(table), design.transects[0], dtype=object)
    along, across = columns["along"], columns.get("across", np.full(len(table), np.nan))
    off_line, off_strip = np.zeros((2, len(table)), dtype=bool)
    found = []
    for observer in (1, 2):
        rows = np.flatnonzero(
            (columns["observer"] == observer) & (transect >= 0) & (along == along)
        )
        rows = rows[np.lexsort((across[rows], along[rows], transect[rows]))]
        stretch, within = design.nearest(observer, transect[rows], along[rows])
        off_line[rows[~within]] = True
        effort_rows, distance = (
            design.stretches(observer).row[stretch[within]],
            abs(across[rows[within]]),
        )
        off_strip[rows[within]] = (
            distance > design.column("half_width")[effort_rows] + ROUNDING
        ) | (distance < design.column("blind")[effort_rows] - ROUNDING)
        found.append(Seen(rows, transect[rows], along[rows], across[rows], stretch))
    if off_line.any():
        hint = plausibility.explain_off_effort(design, found)
        table.report(problems, off_line, "along", f"this is off that observer's effort. {hint}")
    fault = (
        "this is outside the strip searched, measured from that observer's own track. If the "
        "column is in metres, name it 'across (m)'. Otherwise remove the row, or widen the strip."
    )
    table.report(problems, off_strip, "across", fault)
    return found[0], found[1]


def _check_pins(frame: pd.DataFrame, pairs: Pins) -> tuple[tuple[Hashable, Hashable], ...]:
    """Return the pairs once each, with observer 1's detection first."""
    checked = []
    for pair in pairs:
        if not isinstance(pair, tuple | list | np.ndarray) or len(pair) != 2:
            raise DataError(f"A pin is a pair of index labels, such as (3, 7); not {pair!r}.")
        rows = frame.index.get_indexer(pd.Index(list(pair)))
        if (rows < 0).any():
            raise DataError(f"The pinned pair {pair} names a row that the detections do not have.")
        observers, transects = frame["observer"].iloc[rows], frame["transect"].iloc[rows]
        if observers.nunique() == 1 or transects.nunique() == 2:
            raise DataError(
                f"The pinned pair {pair} must have one detection by each observer, on one transect."
            )
        first, second = frame.index[rows[np.argsort(observers.to_numpy())]].tolist()
        checked.append((first, second))
    return tuple(dict.fromkeys(checked))


def _check_consistent(
    certain: tuple[tuple[Hashable, Hashable], ...],
    impossible: tuple[tuple[Hashable, Hashable], ...],
) -> None:
    for pair in set(certain) & set(impossible):
        raise DataError(f"The pair {pair} is pinned as both certain and impossible. Choose one.")
    labels = [name for pair in certain for name in pair]
    if len(set(labels)) < len(labels):
        twice = next(name for name in labels if labels.count(name) > 1)
        raise DataError(f"Detection {twice} is in two certain pairs. Remove one of them.")
