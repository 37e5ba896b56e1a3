"""Brings a flight's files or frames to standard columns and numbered observers."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from lce_framework.base.errors import DataError
from lce_framework.base.units import Dimension
from lce_framework.data.survey import gps, spellings
from lce_framework.data.survey.effort import EFFORT_COLUMNS
from lce_framework.data.survey.files import (
    DETECTION_COLUMNS,
    STRATA,
    named_strata,
    number_observers,
)
from lce_framework.files.boxes import BOX_ALIASES, BOX_COLUMNS, read_boxes
from lce_framework.files.frames import is_by_name
from lce_framework.files.layers import with_positions
from lce_framework.files.layout import DISTANCE_NAMES, Layout, standardise_all
from lce_framework.files.reader import read_table, read_tables
from lce_framework.files.table import Problems, Table
from lce_framework.files.times import TIME_ALIASES

_TIMED: dict[str, Dimension] = {"time": "time", "date": "number"}
_PLACED: dict[str, Dimension] = {**_TIMED, **dict.fromkeys(("observer", *gps.POSITION), "number")}
_ALIASES = TIME_ALIASES | gps.ALIASES
DETECTIONS = Layout(
    DETECTION_COLUMNS | _PLACED | BOX_COLUMNS,
    _ALIASES | BOX_ALIASES,
    marks=("observer", "xmin"),
    unless={"start_time": "time", "altitude": "length"},
    purpose="the detections",
    shape="points",
)
TRACK = Layout(
    {**_PLACED, "altitude": "length", "heading": "number", "pitch": "number", "roll": "number"},
    _ALIASES
    | dict.fromkeys(("true_heading", "heading_deg", "hdg", "yaw"), "heading")
    | {"alt": "altitude", "aircraft": "observer"},
    marks=("latitude",),
    unless={"observer": "number"},
    purpose="the track",
    shape="points",
)
LEGS = Layout(
    EFFORT_COLUMNS | {"start_time": "time", "end_time": "time", "date": "number"},
    DISTANCE_NAMES
    | {"halfwidth": "half_width", "leg": "transect"}
    | dict.fromkeys(("starttime", "time_start", "time_on"), "start_time")
    | dict.fromkeys(("endtime", "time_end", "time_off", "stop_time"), "end_time"),
    marks=("start_time",),
    purpose="the legs",
)


@attrs.frozen(eq=False)
class FlightTables:
    """A flight's tables, standardised. Two tables of a kind are observer 1's and observer 2's."""

    detections: list[Table]
    tracks: list[Table]
    legs: Table | None
    strata: Any

    @classmethod
    def read(
        cls,
        detections: Any,
        track: Any,
        legs: Any,
        strata: Any,
        columns: Mapping[str, str] | None,
        encoding: str | None,
        crs: object,
    ) -> "FlightTables":
        seen, flown = _one_or_two(detections, "detections"), _one_or_two(track, "track")
        wanted = [(each, DETECTIONS, "detections") for each in seen]
        wanted += [(each, TRACK, "track") for each in flown]
        wanted.append((legs, LEGS, "legs"))
        wanted.append((None if is_by_name(strata) else strata, STRATA, "strata"))
        tables = zip(read_tables(wanted, columns, encoding, _read), wanted, strict=True)
        laid_out = [(own, layout) for own, (_, layout, _) in tables]
        *standard, lines, areas = standardise_all(laid_out, columns)
        strata = strata if areas is None else named_strata(areas, crs)
        lines = None if lines is None else spellings.adopt(lines, spellings.TRANSECT)
        if lines is not None and (strata is not None or "area" in lines):
            lines = spellings.adopt(lines, spellings.STRATUM)
        placed = [with_positions(each, crs) for each in standard if each is not None]
        found, logs = placed[: len(seen)], placed[len(seen) :]
        return cls(list(map(_with_size, found)), logs, lines, strata)

    def labels(self) -> set[str]:
        """The detections' own names for the observers, in lower case."""
        named = (each for each in self.detections if "observer" in each)
        return {name.lower() for each in named for name in each.labels(Problems(), "observer")}

    def numbered(self, observers: Sequence[object] | None, *, optional: bool) -> "FlightTables":
        """Relabel the observers 1 and 2. With `optional`, the detections need not name them."""
        problems, legs = Problems(), self.legs
        detections, tracks = (_by_order(each) for each in (self.detections, self.tracks))
        if len(detections) == 1:
            if not optional:
                detections[0].require(problems, "observer")
            elif len(self.labels()) == 1:
                detections = [detections[0].without("observer")]
            detections = [number_observers(detections[0], observers, problems, effort=False)]
        if len(tracks) == 1 and self.aircraft() == 2:
            tracks = [number_observers(tracks[0], observers, problems, effort=False)]
        if legs is not None:
            legs = number_observers(legs, observers, problems, effort=True)
        problems.raise_any()
        return FlightTables(detections, tracks, legs, self.strata)

    def aircraft(self) -> int:
        """How many aircraft the tracks are of."""
        first = self.tracks[0]
        shared = "observer" in first and first.frame["observer"].nunique() > 1
        return 2 if shared else len(self.tracks)


def _read(given: Any, layout: Layout, *, encoding: str | None, name: str) -> Table:
    read = read_boxes if name == "detections" else read_table
    return read(given, layout, encoding=encoding, name=name)


def _one_or_two(given: Any, name: str) -> list[Any]:
    tables = list(given) if isinstance(given, list | tuple) else [given]
    if len(tables) not in (1, 2) or any(each is None for each in tables):
        raise DataError(f"{name} must be one table, or two: observer 1's and then observer 2's.")
    return tables


def _by_order(tables: list[Table]) -> list[Table]:
    if len(tables) == 1:
        return tables
    return [table.assign(observer=number) for number, table in enumerate(tables, 1)]


def _with_size(table: Table) -> Table:
    table = spellings.adopt(table, spellings.SIZE)
    return table.noting(*spellings.doubt_unused(table, [spellings.SIZE]))
