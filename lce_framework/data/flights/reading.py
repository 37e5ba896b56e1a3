"""From a flight's tables, and what the user says of its observers, to a survey."""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np
import pandas as pd

from lce_framework.base.errors import DataError
from lce_framework.base.units import Dimension, Quantity, parse_quantity
from lce_framework.data.camera import Camera
from lce_framework.data.flights.files import FlightTables
from lce_framework.data.flights.fixes import Log
from lce_framework.data.flights.flight import Flight, Formation
from lce_framework.data.flights.legs import Leg, read_legs
from lce_framework.data.flights.mistakes import check_records
from lce_framework.data.flights.observers import Observer, by_number
from lce_framework.data.flights.placing import Outside, place_records
from lce_framework.data.flights.records import Records
from lce_framework.data.flights.track import Track
from lce_framework.data.geometry.geography import Geography
from lce_framework.data.geometry.projection import LocalProjection
from lce_framework.data.survey.survey import Survey
from lce_framework.files.clock import Clock
from lce_framework.files.table import Problems, Table

_FARTHEST = 10.0  # km. A greater distance ahead, half-width or altitude is a mistake of unit.


@attrs.frozen
class Setup:
    """The arguments of `read_flight` that describe the observers."""

    half_width: Quantity | None
    blind: Quantity | None
    truncate: Quantity | None
    ahead: Mapping[str, Quantity]
    cameras: Mapping[str, Camera]
    altitude: Quantity | None
    clock_offset: Mapping[str, Quantity]
    observers: Sequence[object] | None

    def __attrs_post_init__(self) -> None:
        for name, example in (("ahead", "'513 m', 'aft': '-513 m'"), ("clock_offset", "'2 s'")):
            if not isinstance(getattr(self, name), Mapping):
                raise DataError(f"{name} must name each observer, as in {{'fore': {example}}}.")
        if self.ahead and self.cameras:
            raise DataError(
                "Give ahead or cameras, not both: a camera's angles say where it looks."
            )
        if len(self.ahead) == 1:
            raise DataError("ahead must give both observers' distances, with 0 for straight down.")

    def formation(self, tables: FlightTables) -> Formation:
        """Tell how the survey was flown."""
        if tables.aircraft() == 2:
            return Formation.TANDEM
        if self.ahead or len(self.cameras) > 1:
            return Formation.TOGETHER
        labels = tables.labels()
        if labels & {"fore", "aft"}:
            raise DataError(
                f"{tables.detections[0].source} has a fore and an aft camera. Say where they look: "
                "with cameras= or --camera, or as in --ahead fore=513m --ahead aft=-513m or "
                "ahead={'fore': '513 m', 'aft': '-513 m'}."
            )
        return Formation.TOGETHER if labels & {"front", "rear"} else Formation.CIRCLING

    def order(self) -> Sequence[object] | None:
        """Return the labels of (first, second). Unless they are given, the first looks ahead."""
        forward = {name: _distance(own, "ahead") for name, own in self.ahead.items()}
        forward |= {name: camera.forward for name, camera in self.cameras.items()}
        usual = {str(name).lower() for name in forward} & {"1", "front", "fore"}
        if self.observers is not None or usual or len(set(forward.values())) != 2:
            return self.observers
        return sorted(forward, key=forward.__getitem__, reverse=True)

    def by_number(self, name: str, dimension: Dimension) -> dict[int, float]:
        """Return `ahead` or `clock_offset`, in km or s, for observers 1 and 2."""
        given = by_number(getattr(self, name), self.order(), name)
        return {number: parse_quantity(own, dimension, name) for number, own in given.items()}

    def observer(self, number: int, track: Track, legs: Table | None) -> Observer:
        """Return observer 1 or 2, in the aircraft that flew this track."""
        camera = next(iter(self.cameras.values()), None)
        if len(self.cameras) > 1:
            camera = by_number(self.cameras, self.order(), "cameras")[number]
        widths = [self.half_width, self.truncate if camera or self.half_width is None else None]
        half_width = min(
            (_distance(each, "half_width", positive=True) for each in widths if each is not None),
            default=np.inf,
        )
        if np.isinf(half_width) and not (camera or (legs is not None and "half_width" in legs)):
            raise DataError(
                "The survey has no half_width. Give half_width= or --half-width, a column of it "
                "in the legs, or the cameras."
            )
        ahead = self.by_number("ahead", "length").get(number, 0.0)
        return Observer(number, track, ahead, camera, half_width)

    def height(self) -> float | None:
        """Return the altitude in km, or None if the track must give it."""
        if self.altitude is not None:
            return _distance(self.altitude, "altitude", positive=True)
        return None if self.cameras else 0.0

    def outside(self) -> Outside:
        """Say what becomes of a position outside the strip."""
        if self.cameras:
            return "crop"
        return "refuse" if self.truncate is None else "keep"


def _distance(value: Quantity, name: str, *, positive: bool = False) -> float:
    km = parse_quantity(value, "length", name)
    if abs(km) > _FARTHEST:
        raise DataError(
            f"{name}: {km:g} km is impossible. Did you mean '{km:g} m'? "
            "A number with no unit is in km."
        )
    if positive and km <= 0:
        raise DataError(f"{name} must be above 0, not {value!r}.")
    return km


def derive(tables: FlightTables, setup: Setup, clock: Clock, segment: Quantity | None) -> Survey:
    """Follow the track, and put the detections on it."""
    formation = setup.formation(tables)
    circling = formation is Formation.CIRCLING
    tables = tables.numbered(setup.order(), optional=circling)
    logs = [Log.read(tables.tracks[0], clock, None)]
    times, projection = logs[0].times, logs[0].projection()
    logs += [Log.read(table, clock, times) for table in tables.tracks[1:]]
    tracks, notes = _tracks(logs, projection, formation, setup.height())
    observers = [setup.observer(number, own, tables.legs) for number, own in enumerate(tracks, 1)]
    legs: list[Leg] = []
    if tables.legs is not None:
        legs, read = read_legs(tables.legs, clock, times, tracks[0].parts + tracks[1].parts)
        notes += read
    flight = Flight(formation, observers, times, tables.legs, legs)
    notes = [*flight.notes(), *notes]
    effort = flight.effort_table()
    blind = 0.0 if setup.blind is None else _distance(setup.blind, "blind")
    clock_offsets, placed = setup.by_number("clock_offset", "time"), []
    for table in tables.detections:
        records = Records.read(table, clock, times, clock_offsets, projection).grounded(observers)
        doubts = list(check_records(records, observers, flight.effort.passes, times))
        own = place_records(
            records, flight.effort, by_pass=circling, blind=blind, outside=setup.outside()
        )
        placed.append(own.noting(*doubts))
    return Survey(
        _joined(placed),
        attrs.evolve(effort, notes=tuple(dict.fromkeys([*notes, *effort.notes]))),
        blind=setup.blind,
        truncate=setup.truncate,
        strata=tables.strata,
        segment=segment,
        geography=Geography(projection, flight.effort.lines(), flight.track_points()),
    )


def _tracks(
    logs: list[Log], projection: LocalProjection, formation: Formation, altitude: float | None
) -> tuple[list[Track], list[str]]:
    """Return the track of observer 1 and that of observer 2, with notes."""
    notes = [note for log in logs for note in log.table.notes]
    if formation is not Formation.TANDEM:
        everything = np.ones(len(logs[0].table), dtype=bool)
        track, found = logs[0].track(projection, everything, altitude)
        return [track, track], notes + found
    tracks = []
    for number, log in ((1, logs[0]), (2, logs[-1])):
        rows = log.table.frame["observer"].to_numpy() == number
        track, found = log.track(projection, rows, altitude)
        tracks.append(track)
        notes += found
    return tracks, notes


def _joined(tables: list[Table]) -> Table:
    """Put the detections in one table, with `along` and any `across` in km."""
    frames = []
    for table in tables:
        frame, problems = table.frame, Problems()
        if "across" in table:
            frame = frame.assign(across=table.numbers(problems, "across", blank_ok=True))
        problems.raise_any()
        frames.append(frame)
    if len(tables) == 1:
        return attrs.evolve(tables[0], frame=frames[0], factors={})
    numbered = [each.lines for each in tables if each.lines is not None]
    return Table(
        pd.concat(frames, ignore_index=True),
        " and ".join(dict.fromkeys(each.source for each in tables)),
        np.concatenate(numbered) if len(numbered) == len(tables) else None,
        notes=tuple(dict.fromkeys(note for each in tables for note in each.notes)),
    )
