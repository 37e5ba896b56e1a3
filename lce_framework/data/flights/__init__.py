"""From a GPS track, the times on effort and timed detections to a survey."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import attrs

from lce_framework.base.errors import warn
from lce_framework.base.units import Quantity
from lce_framework.data.camera import Cameras, as_cameras
from lce_framework.data.flights.files import FlightTables
from lce_framework.data.flights.reading import Setup, derive
from lce_framework.data.survey.survey import Survey
from lce_framework.files.boxes import select_boxes
from lce_framework.files.clock import Clock
from lce_framework.files.reader import FilePath
from lce_framework.files.table import Frame, doubts_among

_Source: TypeAlias = FilePath | Frame


def read_flight(
    detections: _Source | tuple[_Source, _Source],
    track: _Source | tuple[_Source, _Source],
    legs: _Source | None = None,
    *,
    half_width: Quantity | None = None,
    ahead: Mapping[str, Quantity] | None = None,
    cameras: Cameras | None = None,
    altitude: Quantity | None = None,
    clock_offset: Mapping[str, Quantity] | None = None,
    time_zone: str | None = None,
    date_order: str | None = None,
    classes: str | Sequence[object] | None = None,
    min_confidence: float | None = None,
    blind: Quantity | None = None,
    truncate: Quantity | None = None,
    strata: _Source | Mapping[str, Quantity] | None = None,
    segment: Quantity | None = None,
    columns: Mapping[str, str] | None = None,
    observers: Sequence[object] | None = None,
    crs: object = None,
    encoding: str | None = None,
) -> Survey:
    """Make a survey from a flight's own files. Any table may be a path or a DataFrame.

    Args:
        detections: `observer`, `time`, and a position on the ground, a pixel box, or neither. Two
            tables are observer 1's and observer 2's.
        track: `time`, `latitude`, `longitude`, and optionally `heading` (of the nose), `altitude`,
            `pitch` and `roll`. Two aircraft have a table each, or a column `observer`.
        legs: `transect`, `start_time`, `end_time`, and optionally `observer`, `stratum` and
            covariates. Without it, every straight run of the track is a leg.
        half_width: From the centre of each observer's strip to its edge.
        ahead: How far ahead of the aircraft each observer's strip is centred; negative is behind.
        cameras: In place of those two, each observer's `Camera`.
        altitude: The cameras' height above the ground, in place of the track's.
        clock_offset: How far an observer's clock is ahead of the track's.
        time_zone: The zone of any times that name none.
        date_order: "day-first" or "month-first", for dates such as 03/04/2024.
        classes: A detector's classes to keep.
        min_confidence: The least confidence to keep.

    The other arguments are those of `read_survey`.
    """
    setup = Setup(
        half_width=half_width,
        blind=blind,
        truncate=truncate,
        ahead=ahead or {},
        cameras=as_cameras(cameras),
        altitude=altitude,
        clock_offset=clock_offset or {},
        observers=observers,
    )
    clock = Clock(date_order, time_zone)
    tables = FlightTables.read(detections, track, legs, strata, columns, encoding, crs)
    chosen = [
        select_boxes(each, classes=classes, min_confidence=min_confidence)
        for each in tables.detections
    ]
    survey = derive(attrs.evolve(tables, detections=chosen), setup, clock, segment)
    warn(*doubts_among([*survey.design.table.notes, *survey.table.notes]))
    return survey
