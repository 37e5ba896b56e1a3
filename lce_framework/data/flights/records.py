"""Timed detections, each with a place on the ground, a pixel box, or neither."""

from collections.abc import Iterator, Mapping, Sequence

import attrs
import numpy as np

from lce_framework.base.arrays import Bools, Floats, Ints
from lce_framework.data.flights.observers import Observer
from lce_framework.data.flights.track import Places, ahead_and_right
from lce_framework.data.geometry.projection import LocalProjection
from lce_framework.files.boxes import BOX, box_centres, one_per_track
from lce_framework.files.clock import Clock
from lce_framework.files.degrees import read_position
from lce_framework.files.table import Doubt, Problems, Table
from lce_framework.files.times import Times, read_times

_ABOARD_ACROSS, _ABOARD_ALONG = 0.012, 0.2  # km by which two logs of one aircraft may differ.


@attrs.frozen(eq=False)
class Records:
    """A table of detections, on the track's clock and map.

    `observer` is 0 where the table does not say. `place` is NaN where only the time is known.
    `swapped` are the places if latitude and longitude were exchanged.
    """

    table: Table
    observer: Ints
    time: Floats
    place: Places
    swapped: Places

    @classmethod
    def read(
        cls,
        table: Table,
        clock: Clock,
        like: Times,
        clock_offsets: Mapping[int, float],
        projection: LocalProjection,
    ) -> "Records":
        """Read a table whose observers are numbered, and keep one row for each tracker's id."""
        table.need("time")
        problems = Problems()
        times = read_times(table, problems, clock=clock, like=like)
        problems.raise_any()
        # The seconds travel with the table, because collapsing the tracks leaves rows out.
        timed = table.assign(_seconds=times.seconds)
        timed = one_per_track(timed.noting(*times.notes), ["observer"], times.seconds)
        table = timed.without("_seconds")
        observer = np.zeros(len(table), dtype=np.intp)
        if "observer" in table:
            observer = table.frame["observer"].to_numpy(dtype=np.intp)
        fast = np.array([clock_offsets.get(number or 1, 0.0) for number in range(3)])
        time = timed.frame["_seconds"].to_numpy() - fast[observer]
        place = swapped = np.full(len(table), np.nan, dtype=complex)
        if "latitude" in table or "longitude" in table:
            table.need("latitude", "longitude")
            position = read_position(table, problems, blank_ok=True)
            problems.raise_any()
            degrees = (position.latitude, position.longitude)
            place, swapped = (_on_map(projection, *pair) for pair in (degrees, degrees[::-1]))
            table = table.noting(*position.notes)
            if (blank := np.isnan(place)).any():
                table = table.noting(f"{table.where(blank)}: no position, so placed by time alone.")
        return cls(table, observer, time, place, swapped)

    def take(self, rows: Ints) -> "Records":
        """Return these rows."""
        place, swapped = self.place[rows], self.swapped[rows]
        return Records(self.table.take(rows), self.observer[rows], self.time[rows], place, swapped)

    def by_observer(self, observers: Sequence[Observer]) -> Iterator[tuple[Observer, Bools]]:
        """Yield each observer and its rows. Rows that name none go with the first."""
        yield observers[0], self.observer != 2
        yield observers[1], self.observer == 2

    def grounded(self, observers: Sequence[Observer]) -> "Records":
        """Put boxes on the ground, and set aside positions that are only the aircraft's."""
        boxed = any(name in self.table for name in BOX)
        if boxed and observers[0].camera is not None:
            return self._from_boxes(observers)
        if self._are_aircrafts(observers):
            note = (
                f"{self.table.source}: the positions are the aircraft's, so only times were used."
            )
            nowhere = np.full(len(self.table), np.nan, dtype=complex)
            return attrs.evolve(self, table=self.table.noting(note), place=nowhere)
        if boxed and np.isnan(self.place).all():
            doubt = Doubt(
                f"{self.table.source} has pixel boxes, but only their times were used. To put "
                "them on the ground, describe the cameras with cameras= or --camera."
            )
            return attrs.evolve(self, table=self.table.noting(doubt))
        return self

    def _from_boxes(self, observers: Sequence[Observer]) -> "Records":
        problems, place = Problems(), np.full(len(self.table), np.nan, dtype=complex)
        for observer, rows in self.by_observer(observers):
            assert observer.camera is not None
            column, row = box_centres(self.table.take(rows), problems, observer.camera.pixels)
            place[rows] = observer.ground(self.time[rows], column, row)
        problems.raise_any()
        return attrs.evolve(self, place=place)

    def _are_aircrafts(self, observers: Sequence[Observer]) -> bool:
        aboard = np.zeros(len(self.table), dtype=bool)
        for observer, rows in self.by_observer(observers):
            aircraft = observer.track.steady.at(self.time[rows])
            ahead, right = ahead_and_right(self.place[rows], aircraft.place, aircraft.course)
            aboard[rows] = (np.abs(ahead) < _ABOARD_ALONG) & (np.abs(right) < _ABOARD_ACROSS)
        return bool(aboard.sum() > 0.8 * np.isfinite(self.place).sum())


def _on_map(projection: LocalProjection, latitude: Floats, longitude: Floats) -> Places:
    x, y = projection.to_km(latitude, longitude)
    known = np.isfinite(x) & np.isfinite(y)
    return np.asarray(np.where(known, x, np.nan) + 1j * np.where(known, y, np.nan))
