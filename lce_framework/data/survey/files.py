"""Brings a survey's files or frames to standard columns, labels and positions."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from lce_framework.base.errors import DataError
from lce_framework.base.units import Dimension, Quantity
from lce_framework.data.columns import look_up, places
from lce_framework.data.geometry.geography import Geography
from lce_framework.data.geometry.strata import measured
from lce_framework.data.survey import gps, spellings, visits
from lce_framework.data.survey.effort import EFFORT_COLUMNS, STRATUM_COLUMNS
from lce_framework.files.frames import is_by_name
from lce_framework.files.layers import has_shapes, with_crs, with_positions, without_shapes
from lce_framework.files.layout import DISTANCE_NAMES, Layout, observer_seats, standardise_all
from lce_framework.files.reader import read_tables
from lce_framework.files.table import Problems, Table, label

DETECTION_COLUMNS: dict[str, Dimension] = {
    "observer": "number",
    "transect": "number",
    "along": "length",
    "across": "length",
    "size": "number",
    "species": "number",
    "heading": "number",
}
DETECTIONS = Layout(
    DETECTION_COLUMNS | dict.fromkeys(("visit", *gps.POSITION), "number"),
    DISTANCE_NAMES | gps.ALIASES,
    marks=("along", "latitude"),
    shape="points",
)
EFFORT = Layout(
    EFFORT_COLUMNS | dict.fromkeys(("visit", *gps.END_POINTS), "number"),
    DISTANCE_NAMES | gps.ALIASES | {"Effort": "length", "halfwidth": "half_width"},
    marks=("length", "end", "end_latitude"),
    shape="lines",
)
STRATA = Layout(STRATUM_COLUMNS, marks=("area",), shape="polygons")
UNKNOWN = "unknown"  # As `observers`: nobody recorded which observer made each detection.


@attrs.frozen(eq=False)
class SurveyTables:
    """A survey's tables, standardised but not yet checked against a design.

    `strata` is a table or a mapping. `problems` are the faults found so far; their rows are no
    longer among the detections.
    """

    detections: Table
    effort: Table | None
    strata: Any
    problems: tuple[str, ...] = ()
    projection: gps.Projection | None = None
    geography: Geography | None = None

    @classmethod
    def read(
        cls,
        detections: Any,
        effort: Any = None,
        *,
        strata: Any = None,
        columns: Mapping[str, str] | None = None,
        observers: Sequence[object] | None = None,
        encoding: str | None = None,
        settled: bool = False,
        crs: object = None,
        segment: Quantity | None = None,
    ) -> "SurveyTables":
        """Read paths or frames. `settled` says that the effort is a Design's, and must stay so."""
        if detections is None:
            raise DataError("A survey needs a table of detections.")
        table, lines, strata = _standardised(detections, effort, strata, columns, encoding, crs)
        assert table is not None
        problems, projection, geography, unread = Problems(), None, None, _unread(columns)
        to_cut = segment is not None or has_shapes(strata)
        if has_shapes(lines) and "along" in table and not to_cut:
            lines = _plain_if_measured(lines)
        if lines is not None and not settled:
            lines = _effort(lines, strata, observers, unread, problems)
        faulty_effort = bool(problems.found)
        if lines is not None and ("transect" in lines or has_shapes(lines)):
            table = spellings.adopt(table, spellings.TRANSECT)
            if "transect" in table and len(lines) > 1:
                lines.require(problems, "transect")
                faulty_effort = bool(problems.found)
        table = spellings.adopt(table, spellings.SIZE)
        table = table.noting(*spellings.doubt_unused(table, (spellings.TRANSECT, spellings.SIZE)))
        if "visit" not in unread:
            table = spellings.adopt(table, spellings.VISIT)
            if not settled:
                lines = visits.repeat_effort(table, lines)
                lines = None if lines is None else visits.split_effort(lines)
            table = visits.split_detections(table, lines)
        if lines is not None:
            table = _without_placeholders(table, lines)
        table = number_observers(table, observers, problems, effort=False)
        geographic = "along" not in table and any(name in table for name in gps.POSITION)
        if geographic and lines is None:
            problems.add(
                f"{table.source} has latitude and longitude but no column 'along', so it needs an "
                f"effort table with the columns transect, {', '.join(gps.END_POINTS)}; or the "
                "effort as a GIS layer of lines."
            )
        if geographic and settled and lines is not None and "start_latitude" not in lines:
            raise DataError(
                f"{table.source} has no column 'along', and a Design's effort is already in km. "
                "Give the layer of lines in place of the Design."
            )
        if faulty_effort or (geographic and lines is None):
            problems.raise_any()
        if lines is not None:
            with problems.included():
                in_degrees = table if geographic else None
                projection, lines, geography = _on_the_ground(in_degrees, lines, to_cut)
        table = table if projection is None else projection.detections
        if "visit" not in unread:
            table = table.noting(*visits.doubt_shared_lines(table))
        return cls(table, lines, strata, tuple(problems.found), projection, geography)

    def gives(self, name: str) -> bool:
        """Whether the effort table has a column for this design value."""
        columns = ("length", "end") if name == "length" else (name,)
        return self.effort is not None and any(column in self.effort for column in columns)


def read_effort(
    effort: Any,
    strata: Any,
    columns: Mapping[str, str] | None,
    observers: Sequence[object] | None,
    crs: object = None,
    segment: Quantity | None = None,
    encoding: str | None = None,
) -> tuple[Table | None, Any, Geography | None]:
    """Return the effort, strata and geography alone, as `SurveyTables.read` would."""
    _, lines, strata = _standardised(None, effort, strata, columns, encoding, crs)
    if lines is None:
        return None, strata, None
    problems, to_cut = Problems(), segment is not None or has_shapes(strata)
    if has_shapes(lines) and not to_cut:
        lines = _plain_if_measured(lines)
    lines = _effort(lines, strata, observers, _unread(columns), problems)
    problems.raise_any()
    if "visit" not in _unread(columns):
        lines = visits.split_effort(lines)
    _, lines, geography = _on_the_ground(None, lines, to_cut)
    return lines, strata, geography


def read_strata(strata: Any, crs: object = None) -> Any:
    """Return strata alone, as `SurveyTables.read` would."""
    return _standardised(None, None, strata, None, None, crs)[2]


def area_table(strata: Any) -> Any:
    """Turn polygons that cut no lines into areas. Any other strata are returned as they are."""
    if not has_shapes(strata):
        return strata
    return without_shapes(strata) if "area" in strata else measured(strata, None)[1]


def _unread(columns: Mapping[str, str] | None) -> set[str]:
    """The roles that the user's `columns` give to no column, whatever its header."""
    chosen = columns if isinstance(columns, Mapping) else {}
    return {role for role in ("visit", "stratum") if chosen.get(role) == "none"}


def _plain_if_measured(effort: Any) -> Any:
    """Set aside the geometry of effort that gives its own km, when nothing needs the geometry."""
    return without_shapes(effort) if "length" in effort or "end" in effort else effort


def _on_the_ground(
    detections: Table | None, effort: Table, to_cut: bool
) -> tuple[gps.Projection | None, Table, Geography | None]:
    """Return the places of any detections in degrees, the effort in km, and any geography."""
    if has_shapes(effort):
        from lce_framework.data.survey.lines import Lines

        return Lines.of(effort).lay_out(detections)
    return gps.lay_out(detections, effort, to_cut)


def _standardised(
    detections: Any,
    effort: Any,
    strata: Any,
    columns: Mapping[str, str] | None,
    encoding: str | None,
    crs: object,
) -> tuple[Table | None, Table | None, Any]:
    layouts = [DETECTIONS, EFFORT, STRATA]
    if columns and (unread := _unread(columns)):
        columns = {role: header for role, header in columns.items() if role not in unread}
    given = [detections, effort, None if is_by_name(strata) else strata]
    names = ("detections", "effort", "strata")
    tables = read_tables(zip(given, layouts, names, strict=True), columns, encoding)
    if tables[0] is not None:
        headers = map(str, tables[0].frame.columns)
        if "along" in DETECTIONS.with_columns(columns).names(headers):
            # Any coordinates are marks, and keep their own names.
            layouts[0] = attrs.evolve(DETECTIONS, known=DETECTION_COLUMNS | {"visit": "number"})
    for index, table in enumerate(tables):
        if table is not None and table.lines is None:
            # A frame that has a standard column may keep a covariate under one of its aliases.
            aliases = {k: v for k, v in layouts[index].aliases.items() if v not in table}
            layouts[index] = attrs.evolve(layouts[index], aliases=aliases)
    table, lines, areas = standardise_all(list(zip(tables, layouts, strict=True)), columns)
    if table is not None:
        table = without_shapes(table) if "along" in table else with_positions(table, crs)
    if lines is not None and has_shapes(lines):
        lines = with_crs(lines, crs)
    elif lines is not None:
        lines = with_positions(with_positions(lines, crs, "start_"), crs, "end_")
    return table, lines, strata if areas is None else named_strata(areas, crs)


def named_strata(areas: Table, crs: object) -> Table:
    """Find the strata's names under their usual headers, and give a layer any system it lacks."""
    areas = spellings.adopt(with_crs(areas, crs), spellings.STRATUM)
    return spellings.adopt(areas, spellings.POLYGON_NAME) if has_shapes(areas) else areas


def _effort(
    lines: Table,
    strata: Any,
    observers: Sequence[object] | None,
    unread: set[str],
    problems: Problems,
) -> Table:
    """Find the effort's columns under their usual headers, and number its observers."""
    roles = [spellings.TRANSECT, spellings.VISIT]
    if has_shapes(lines):
        roles.append(spellings.LINE_NAME)
    elif "end" not in lines:
        roles.append(spellings.LENGTH)
    if strata is not None or "area" in lines:
        roles.append(spellings.STRATUM)
    roles = [role for role in roles if role.name not in unread]
    for role in roles:
        lines = spellings.adopt(lines, role)
    lines = lines.noting(*spellings.doubt_unused(lines, (*roles, *spellings.CONDITIONS)))
    if isinstance(strata, Table):
        lines = lines.noting(*strata.notes)
    return number_observers(lines, observers, problems, effort=True)


def number_observers(
    table: Table, observers: Sequence[object] | None, problems: Problems, *, effort: bool
) -> Table:
    """Relabel the observers 1 and 2. A row of effort may be for both, and is then left blank."""
    if isinstance(observers, str) and observers == UNKNOWN:
        if not effort:
            return table.assign(observer=1)
        observers = None
    if "observer" not in table:
        return table
    if effort:
        both = table.frame["observer"].map(lambda name: label(name).lower() == "both").astype(bool)
        table = table.assign(observer=table.frame["observer"].mask(both))
    seats = observer_seats(table, problems, observers, blank_ok=effort)
    table = table.assign(observer=np.where(seats > 0, seats, np.nan) if effort else seats)
    return table if effort or seats.all() else table.take(seats > 0)


def _without_placeholders(table: Table, effort: Table) -> Table:
    """Set aside rows that only name a transect of the effort on which nothing was detected."""
    if "transect" not in table or "transect" not in effort:
        return table
    measures = ["observer", "along", "across", "size", "species", *gps.POSITION]
    blank = table.frame.filter(measures).isna().all(axis=1).to_numpy()
    if not blank.any():
        return table
    named, flown = (places(each, Problems(), ["transect"]) for each in (table, effort))
    empty = blank & (look_up(named, flown) >= 0) & (look_up(named, named[~blank]) < 0)
    if not empty.any():
        return table
    note = f"{table.where(empty)}: no detection, so read as marking an empty transect."
    kept = table.take(~empty).noting(note)
    if kept.lines is None:  # The labels of a frame's rows are the user's own, and pins name them.
        return kept
    return attrs.evolve(kept, frame=kept.frame.reset_index(drop=True))
