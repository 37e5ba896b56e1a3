"""From latitude and longitude to positions along and across geodesic transects (WGS 84)."""

from typing import TYPE_CHECKING, NamedTuple

import attrs
import numpy as np
import pandas as pd

from lce_framework.base.arrays import Floats
from lce_framework.data.columns import join, look_up, optional_labels, optional_numbers, places
from lce_framework.data.geometry.geography import Geography
from lce_framework.data.geometry.projection import LocalProjection, earth
from lce_framework.data.geometry.routes import Route
from lce_framework.files.degrees import Position, read_position
from lce_framework.files.table import Problems, Table

if TYPE_CHECKING:
    from lce_framework.data.survey.design import Design


class EndPoints(NamedTuple):
    """Where some lines start and end, in degrees."""

    start_latitude: Floats
    start_longitude: Floats
    end_latitude: Floats
    end_longitude: Floats


POSITION = ("latitude", "longitude")
END_POINTS = EndPoints._fields
_SHORT = {"lat": "latitude", "lon": "longitude", "long": "longitude", "lng": "longitude"}
ALIASES = _SHORT | {
    spelling: f"{end}_{name}"
    for short, name in (_SHORT | {name: name for name in POSITION}).items()
    for end in ("start", "end")
    for spelling in (f"{end}_{short}", f"{short}_{end}", f"{end}{short}", f"{short}{end}")
}
_EARTH_RADIUS = 6371e3
FARTHEST = 20.0  # km from the line: beyond any strip and offset together.


def line_positions(lines: EndPoints, latitude: Floats, longitude: Floats) -> tuple[Floats, Floats]:
    """Return km along, and km to the right of, each point's line."""
    solver = earth()
    # pyproj takes an array of one element for a scalar, which numpy deprecates; lists are safe.
    start = (lines.start_longitude.tolist(), lines.start_latitude.tolist())
    course, _, _ = solver.inv(*start, lines.end_longitude.tolist(), lines.end_latitude.tolist())
    along = np.zeros(len(latitude))
    # Each step moves to the foot of the perpendicular on a sphere, and gains about three digits.
    for _ in range(10):
        *foot, back = solver.fwd(*start, course, along.tolist())
        bearing, _, distance = np.array(solver.inv(*foot, longitude.tolist(), latitude.tolist()))
        turn, arc = np.radians(bearing - np.array(back) + 180), distance / _EARTH_RADIUS
        step = _EARTH_RADIUS * np.arctan2(np.sin(arc) * np.cos(turn), np.cos(arc))
        along = along + step
        if (np.abs(step) < 1e-6).all():
            break
    return along / 1000, distance * np.sin(turn) / 1000


@attrs.frozen(eq=False)
class Projection:
    """Detections and effort in km. `lengths` are the geodesic lengths for the effort's rows.

    `measured` says that `across` came with the detections, and not from their positions.
    """

    detections: Table
    effort: Table
    lengths: Floats
    measured: bool

    def fit_to(self, detections: Table, design: "Design") -> Table:
        """Check the effort against the end points, and measure `across` from each own track."""
        problems, (_, reach) = Problems(), design.extent(0.0)
        known = places(design.table, problems, ["transect"]).drop_duplicates()
        excess = reach[look_up(places(design.table, problems, ["transect"]), known)] - self.lengths
        # Stretches given by length alone must fill the line, or their places on it are unknown.
        frame = self.effort.frame
        placed = (frame["start"].notna() | frame["end"].notna()).to_numpy()
        self.effort.refuse(
            np.where(placed, excess, np.abs(excess)) > 0.02 * self.lengths + 0.05,
            "length" if "length" in frame else "end",
            "the transect's effort does not match the distance between its end points. Correct "
            "them or, if only part was searched, give start and end in km from the first point.",
        )
        frame = detections.frame
        if self.measured or "observer" not in frame:
            return detections
        transect = look_up(places(detections, problems, ["transect"]), known)
        along, across = frame["along"].to_numpy(), frame["across"].to_numpy().copy()
        for observer in (1, 2):
            rows = np.flatnonzero(frame["observer"] == observer)
            stretch, _ = design.nearest(observer, transect[rows], along[rows])
            offsets = design.column("offset")[design.stretches(observer).row]
            across[rows] -= np.append(offsets, 0.0)[stretch]
        return detections.assign(across=across)


def lay_out(
    detections: Table | None, effort: Table, to_cut: bool
) -> tuple[Projection | None, Table, Geography | None]:
    """Return the places of any detections in degrees, the effort in km, and any geography.

    Without detections, the end points are read only for lengths that are absent, or `to_cut`.
    """
    problems = Problems()
    if detections is None:
        has_lengths = "length" in effort or "end" in effort
        if (has_lengths and not to_cut) or not all(name in effort for name in END_POINTS):
            return None, effort, None
        filled, lines, _ = _measure(effort, problems)
        geography = _geography(effort, lines) if to_cut else None
        return None, effort if has_lengths else filled, geography
    detections, points = positions(detections, problems)
    named, flown = (places(table, problems, ["transect"]) for table in (detections, effort))
    rows = join(detections, named, flown, effort.source, problems)
    effort, lines, lengths = _measure(effort, problems)
    own = EndPoints(*(degrees[rows] for degrees in lines))
    along, across = line_positions(own, points.latitude, points.longitude)
    return placed(detections, along, across, effort, lengths), effort, _geography(effort, lines)


def _measure(effort: Table, problems: Problems) -> tuple[Table, EndPoints, Floats]:
    """Return the effort with its blank ends filled in, and each row's end points and length."""
    effort.require(problems, *END_POINTS)
    if not len(effort):
        problems.add(f"{effort.source} has no rows. Give one row for each transect.")
    if not len(effort) or not all(name in effort for name in END_POINTS):
        problems.raise_any()
    lines = _end_points(effort, problems)
    start, end, length = (optional_numbers(effort, problems, n) for n in ("start", "end", "length"))
    problems.raise_any()
    lengths, _ = line_positions(lines, lines.end_latitude, lines.end_longitude)
    effort.refuse(lengths < 1e-3, "end_latitude", "the transect ends where it starts.")
    whole = np.isnan(end) & np.isnan(length)
    frame = effort.frame.assign(
        start=np.where(whole, np.nan_to_num(start), start), end=np.where(whole, lengths, end)
    )
    factors = {k: v for k, v in effort.factors.items() if k not in ("start", "end")}
    return attrs.evolve(effort, frame=frame, factors=factors), lines, lengths


def positions(detections: Table, problems: Problems) -> tuple[Table, Position]:
    """Return the detections with any notes on their degrees, and those degrees."""
    detections.need(*POSITION)
    points = read_position(detections, problems)
    return detections.noting(*points.notes), points


def placed(
    detections: Table, along: Floats, across: Floats, effort: Table, lengths: Floats
) -> Projection:
    """Give the detections their places on the transects, and refuse any that is far away."""
    detections.refuse(
        np.abs(across) > FARTHEST,
        "latitude",
        f"this position is over {FARTHEST:g} km from its transect. Check the transect's name, "
        "that south and west are negative, and that latitude and longitude are not swapped.",
    )
    measured = "across" in detections
    found = {"along": along} if measured else {"along": along, "across": across}
    note = f"{detections.source}: {' and '.join(found)} came from latitude and longitude."
    return Projection(detections.assign(**found).noting(note), effort, lengths, measured)


def _geography(effort: Table, lines: EndPoints) -> Geography:
    """Return the transects' lines on the ground."""
    latitudes = np.column_stack([lines.start_latitude, lines.end_latitude])
    longitudes = np.column_stack([lines.start_longitude, lines.end_longitude])
    projection = LocalProjection.around(latitudes, longitudes)
    names = optional_labels(effort, Problems(), "transect")
    ends = dict(zip(names, np.stack([longitudes, latitudes], axis=-1), strict=True))
    routes = {name: Route.through(degrees, projection) for name, degrees in ends.items()}
    return Geography._of_routes(projection, routes)


def _end_points(effort: Table, problems: Problems) -> EndPoints:
    """Return each row's end points, which may be written on just one row of a transect."""
    labels = places(effort, problems, ["transect"])
    transect, found = look_up(labels, labels), {}
    start = read_position(effort, problems, "start_latitude", "start_longitude", blank_ok=True)
    end = read_position(effort, problems, "end_latitude", "end_longitude", blank_ok=True)
    written = EndPoints(start.latitude, start.longitude, end.latitude, end.longitude)
    for column, values in written._asdict().items():
        found[column] = agreed = pd.Series(values).groupby(transect).transform("first").to_numpy()
        blank = np.isnan(agreed) & effort.frame[column].isna().to_numpy()
        effort.report(problems, blank, column, "the transect lacks an end point. Fill it in.")
        effort.report(
            problems,
            np.abs(values - agreed) > 1e-9,
            column,
            "another row gives this transect other end points. Give the whole transect's on "
            "each row, or give each straight leg a transect name of its own.",
        )
    return EndPoints(**found)
