"""Where, and under what conditions, each observer searched."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np
import pandas as pd

from lce_framework.base.arrays import Bools, Floats, Ints
from lce_framework.base.counts import MAX_TRANSECTS, as_whole, check_count
from lce_framework.base.errors import DataError
from lce_framework.base.units import Quantity
from lce_framework.base.wording import counted
from lce_framework.data.geometry.geography import Geography
from lce_framework.data.survey import cutting
from lce_framework.data.survey.effort import (
    EFFORT_COLUMNS,
    ROUNDING,
    Runs,
    Stretches,
    check_effort,
    lay_out,
    stratum_areas,
)
from lce_framework.data.survey.files import area_table, read_effort
from lce_framework.files.table import Frame, Problems, Table

Strata: TypeAlias = Frame | Table | Mapping[str, Quantity]


@attrs.frozen(init=False, eq=False, slots=False, repr=False)
class Design:
    """A survey's effort, without its detections.

    `effort` has one row for each stretch of constant conditions, and a keyword stands for a
    constant column. Without it there are `transects` lines, each of the given `length`. `blind`
    is the half-width of the strip under the aircraft in which nothing is seen. `strata` gives
    each stratum's area, as a mapping or as a table of `stratum` and `area`. `columns`,
    `observers`, `segment`, `crs` and GIS layers are as for `Survey`.
    """

    _source: Table
    _columns: Mapping[str, Any]
    #: The transects' names, in the order in which the effort first mentions them.
    transects: tuple[str, ...]
    #: Each stratum's area in km², if areas were given.
    areas: Mapping[str, float]
    _stretches: tuple[Stretches, Stretches]
    #: Where the survey is on the ground, if that is known.
    geography: Geography | None = None

    def __init__(
        self,
        effort: Frame | Table | None = None,
        *,
        length: Quantity | None = None,
        half_width: Quantity | None = None,
        lag: Quantity | None = None,
        speed: Quantity | None = None,
        blind: Quantity | None = None,
        transects: int | None = None,
        strata: Strata | None = None,
        columns: Mapping[str, str] | None = None,
        observers: Sequence[object] | None = None,
        segment: Quantity | None = None,
        crs: object = None,
        geography: Geography | None = None,
    ) -> None:
        transects = as_whole(transects)
        if transects is not None and (effort is not None or type(transects) is not int):
            raise DataError("transects must be a whole number, and cannot go with an effort table.")
        if effort is not None and not isinstance(effort, Table):
            given = Table.of(effort, "effort")
            effort, strata, drawn = read_effort(given, strata, columns, observers, crs, segment)
            geography = geography or drawn
        if effort is None:
            count = 1 if transects is None else transects
            check_count("transects", count, 1, MAX_TRANSECTS, error=DataError)
            effort = Table(pd.DataFrame({"transect": np.arange(count) + 1}), "the design")
        keywords: dict[str, Any] = {"length": length, "half_width": half_width, "lag": lag}
        keywords |= {"speed": speed, "blind": blind}
        if cutting.wanted(geography, strata, segment):
            whole = Design(effort, **keywords)
            areas = (whole.areas or None) if strata is None else strata
            effort, strata, geography = cutting.cut(whole.table, geography, areas, segment)
            keywords = {}
        table, problems = Table.of(effort, "effort").standardise(EFFORT_COLUMNS), Problems()
        checked = check_effort(table, keywords, problems)
        problems.raise_any()
        codes, names = pd.factorize(checked["transect"])
        stretches = lay_out(table, checked, codes, problems)
        areas = stratum_areas(table, checked["stratum"], area_table(strata), problems)
        problems.raise_any()
        self.__attrs_init__(table, checked, tuple(names), areas, stretches, geography)

    def with_effort(self, effort: Table) -> "Design":
        """Return a design with other effort on the same lines, and in the same strata."""
        return Design(effort, strata=dict(self.areas) or None, geography=self.geography)

    @functools.cached_property
    def table(self) -> Table:
        """The effort with every standard column filled in, and where each row came from."""
        given = self._source.frame
        columns = dict(self._columns)
        columns["observer"] = np.where(columns["observer"] > 0, columns["observer"], np.nan)
        columns["length"] = columns["end"] - columns["start"]
        others = {name: given[name].array for name in given.columns if name not in EFFORT_COLUMNS}
        frame = pd.DataFrame(columns | others, index=given.index)
        return attrs.evolve(self._source, frame=frame, factors={})

    @property
    def effort(self) -> pd.DataFrame:
        """A copy of the effort table, in km and s."""
        return self.table.frame.copy()

    def column(self, name: str) -> Any:
        """A standard column of the effort as an array. In `observer`, 0 means both."""
        return self._columns[name]

    def stretches(self, observer: int) -> Stretches:
        """The stretches of observer 1 or 2, in order."""
        return self._stretches[as_whole(observer) - 1]

    def runs(self, observer: int) -> Runs:
        """The unbroken effort of observer 1 or 2, in which stretches that touch are joined."""
        own = self.stretches(observer)
        first = np.ones(len(own), dtype=bool)
        first[1:] = (own.transect[1:] != own.transect[:-1]) | (own.start[1:] > own.end[:-1])
        last = np.concatenate([first[1:], first[:1]])
        return Runs(own.transect[first], own.start[first], own.end[last], np.cumsum(first) - 1)

    def flown_before(self, observer: int, transect: Ints, along: Floats) -> Floats:
        """The km that an observer searched before each position, through the transects in order."""
        own = self.stretches(observer)
        if not len(own):
            return np.zeros(np.shape(along))
        corners = self.key(own.transect[:, None], np.array([own.start, own.end]).T)
        flown = np.concatenate([[0], own.end - own.start]).cumsum().repeat(2)[1:-1]
        return np.asarray(np.interp(self.key(transect, along), corners.ravel(), flown))

    def length(self, observer: int) -> float:
        """The km of line that an observer searched."""
        stretches = self.stretches(observer)
        return float((stretches.end - stretches.start).sum())

    def covered_area(self, observer: int) -> float:
        """The km² that an observer searched."""
        stretches = self.stretches(observer)
        return float((stretches.end - stretches.start) @ self.strip_width[stretches.row])

    @property
    def strip_width(self) -> Floats:
        """The width searched on each row of the effort, both sides together."""
        return np.asarray(2 * (self._columns["half_width"] - self._columns["blind"]))

    def extent(self, margin: float) -> tuple[Floats, Floats]:
        """The ends of either observer's effort on each transect, `margin` km farther out."""
        low, high = np.full(len(self.transects), np.inf), np.full(len(self.transects), -np.inf)
        for stretches in self._stretches:
            np.minimum.at(low, stretches.transect, stretches.start)
            np.maximum.at(high, stretches.transect, stretches.end)
        return low - margin, high + margin

    @functools.cached_property
    def _extent(self) -> tuple[Floats, Floats, Floats]:
        low, high = self.extent(1.0)
        room = high - low + 1
        return low, high, np.cumsum(room) - room

    def key(self, transect: Ints, along: Floats) -> Floats:
        """Map positions to one number that sorts by transect and then along it, for searching.

        Positions over a km beyond the ends of a transect share a key.
        """
        low, high, base = (each[transect] for each in self._extent)
        return np.asarray(base + (np.minimum(np.maximum(along, low), high) - low))

    def nearest(self, observer: int, transect: Ints, along: Floats) -> tuple[Ints, Bools]:
        """Return an observer's nearest stretch to each position, and whether it lies within it.

        The stretch is −1 where the observer has none on that transect.
        """
        own = self.stretches(observer)
        if not len(own):
            return np.full(len(along), -1), np.zeros(len(along), dtype=bool)
        after = np.searchsorted(
            self.key(own.transect, own.start), self.key(transect, along), "right"
        )
        before, after = np.maximum(after - 1, 0), np.minimum(after, len(own) - 1)
        either = np.array([before, after])
        gaps = np.maximum(own.start[either] - along, along - own.end[either])
        gaps[own.transect[either] != transect] = np.inf
        gap = np.minimum(gaps[0], gaps[1])
        index = np.where(gaps[0] <= gaps[1], before, after)
        return np.where(gap < np.inf, index, -1), gap <= ROUNDING

    def describe(self) -> dict[str, str]:
        """Return labelled lines about the effort."""
        count, strata = len(self.transects), len(set(self._columns["stratum"]))
        first, second = (f"{self.length(observer):.6g} km" for observer in (1, 2))
        effort = first if first == second else f"{first} by observer 1 and {second} by observer 2"
        effort += f" on {counted(count, 'transect')}"
        if strata > 1:
            effort += f" in {strata} strata"
        effort += f", covering {self.covered_area(1):.4g} km2"
        if self.areas:
            effort += f" ({self.covered_area(1) / sum(self.areas.values()):.2%} of the region)"
        spans = []
        for name, factor, unit in (
            ("half_width", 1000, "m"),
            ("blind", 1000, "m"),
            ("offset", 1000, "m"),
            ("lag", 1, "s"),
            ("speed", 1000, "m/s"),
        ):
            values = self._columns[name][~np.isnan(self._columns[name])] * factor
            if values.any():
                ends = dict.fromkeys(f"{end:.4g}" for end in (values.min(), values.max()))
                spans.append(f"{name.replace('_', '-')} {' to '.join(ends)} {unit}")
        lines = {"Effort": effort, "Design": ", ".join(spans)}
        if self.geography is not None:
            lines["Place"] = f"around {self.geography.projection}"
        return lines

    def __repr__(self) -> str:
        return f"<Design: {'; '.join(self.describe().values())}>"
