"""Reads GPS logs into tracks, and finds their spikes and dropouts."""

from collections.abc import Iterator

import attrs
import numpy as np

from lce_framework.base.arrays import Bools, Floats, Ints
from lce_framework.base.errors import DataError
from lce_framework.data.columns import optional_numbers
from lce_framework.data.flights.track import Attitude, Places, Track, Window, towards, true_runs
from lce_framework.data.geometry.projection import LocalProjection
from lce_framework.files.clock import Clock
from lce_framework.files.degrees import Position, read_position
from lce_framework.files.table import Doubt, Problems, Table
from lce_framework.files.times import Times, read_times

_DROPOUT, _DROPOUT_STEPS = 10.0, 3.5  # A dropout lasts this many seconds, and usual steps.
_NEIGHBOURS = 11  # The steps whose median velocity a step is compared with.
_JUMP = 0.05  # km by which a step may miss, besides what the aircraft's turning explains.
_ACCELERATION = 0.005  # km/s², as in a turn at 27 degrees of bank.
_LONGEST_SPIKE = 10.0  # Seconds.
_LONGEST_BLANK = 30.0  # Seconds without a heading that pass unremarked.
_MOST_SPIKES = 0.2  # A larger share of the fixes means that the log is no track.
_HIGHEST = 10.0  # km.


@attrs.frozen(eq=False)
class Log:
    """A table of fixes, with its times and positions read."""

    table: Table
    times: Times
    position: Position

    @classmethod
    def read(cls, table: Table, clock: Clock, like: Times | None) -> "Log":
        table.need("time", "latitude", "longitude")
        problems = Problems()
        times = read_times(table, problems, clock=clock, like=like, blank_ok=True)
        position = read_position(table, problems, blank_ok=True)
        problems.raise_any()
        if np.isfinite(times.seconds + position.latitude + position.longitude).sum() < 2:
            raise DataError(f"{table.source} needs at least two fixes with a time and a position.")
        return cls(table.noting(*times.notes, *position.notes), times, position)

    def projection(self) -> LocalProjection:
        """Return a map centred on the flight, whatever stray fixes it has."""
        degrees = (self.position.latitude, self.position.longitude)
        return LocalProjection.around(
            *(np.nanquantile(d, [0.1, 0.9], method="lower") for d in degrees)
        )

    def track(
        self, projection: LocalProjection, rows: Bools, altitude: float | None
    ) -> tuple[Track, list[str]]:
        """Make a track of these rows, with notes. `altitude` is None to take the log's own."""
        x, y = projection.to_km(self.position.latitude, self.position.longitude)
        time, place, notes = self.times.seconds, x + 1j * y, []
        blank = rows & ~np.isfinite(time + x + y)
        if blank.any():
            notes.append(f"{self.table.where(blank)}: no time or no position, so not a fix.")
        usable = np.flatnonzero(rows & ~blank)
        usable = usable[np.argsort(time[usable], kind="stable")]
        fixes = self._distinct(usable, place)
        spikes = _spikes(time[fixes], place[fixes])
        if spikes.mean() > _MOST_SPIKES or len(fixes) - spikes.sum() < 2:
            raise DataError(
                f"{self.table.source}: the positions do not make a flight. Check the times, and "
                "that the log is of one aircraft, or has a column 'observer' for two."
            )
        if spikes.any():
            notes.append(
                Doubt(
                    f"{self.table.where(np.sort(fixes[spikes]))}: a GPS spike, far off the path of "
                    "the fixes around it. The track was drawn without it."
                )
            )
        fixes = fixes[~spikes]
        breaks = np.flatnonzero(_dropouts(time[fixes]) | _jumps(time[fixes], place[fixes]))
        ends = zip(time[fixes[np.r_[0, breaks + 1]]], time[fixes[np.r_[breaks, -1]]], strict=True)
        parts = [Window(float(start), float(end)) for start, end in ends if end > start]
        if not parts:
            raise DataError(f"{self.table.source}: no two fixes follow on. Check their times.")
        # Angles may be logged more often than positions, so they keep every distinct time.
        timed = usable[np.diff(time[usable], prepend=-np.inf) > 0]
        passing = np.asarray(np.interp(time[timed], time[fixes], place[fixes]), dtype=complex)
        logged, has_heading = self._attitude(projection, timed, passing, altitude)
        if has_heading:
            notes += self._doubt_blank_headings(timed)
        return Track.through(self.table.source, parts, logged, has_heading), notes

    def _doubt_blank_headings(self, rows: Ints) -> Iterator[Doubt]:
        blank, time = self.table.frame["heading"].isna().to_numpy()[rows], self.times.seconds[rows]
        for run in true_runs(blank):
            if np.ptp(time[run]) > _LONGEST_BLANK:
                yield Doubt(
                    f"{self.table.where(rows[run])}, column 'heading': blank for "
                    f"{np.ptp(time[run]):.0f} s, and filled in from either side. If the aircraft "
                    "turned meanwhile, the crab is wrong: leave those times out of the legs."
                )

    def _distinct(self, rows: Ints, place: Places) -> Ints:
        """Pass over a fix that repeats the last one's time or, as when a GPS stalls, its place."""
        same_time = np.diff(self.times.seconds[rows], prepend=-np.inf) == 0
        step = np.abs(np.diff(place[rows], prepend=np.inf))
        if (clash := same_time & (step > 10 * _JUMP)).mean() > _MOST_SPIKES:
            raise DataError(
                f"{self.table.where(np.sort(rows[clash]))}: another fix has this time but a "
                "distant position. Give the times their dates and seconds or, for two aircraft, "
                "add a column 'observer'."
            )
        return np.asarray(rows[~same_time & (step > 0)])

    def _attitude(
        self, projection: LocalProjection, rows: Ints, place: Places, altitude: float | None
    ) -> tuple[Attitude, bool]:
        time, problems = self.times.seconds[rows], Problems()
        heading, pitch, roll = (
            optional_numbers(self.table, problems, name)[rows]
            for name in ("heading", "pitch", "roll")
        )
        height = (
            np.full(len(rows), altitude) if altitude is not None else self._altitude(rows, problems)
        )
        problems.raise_any()
        nose = np.full(len(rows), np.nan, dtype=complex)
        if (given := np.isfinite(heading)).any():
            latitude, longitude = projection.to_degrees(place.real[given], place.imag[given])
            grid = projection.grid_bearing(latitude, longitude, heading[given])
            nose = np.interp(time, time[given], towards(grid))
        pitch, roll, height = (_filled(time, each) for each in (pitch, roll, height))
        return Attitude(time, place, nose, nose, height, pitch, roll), bool(given.any())

    def _altitude(self, rows: Ints, problems: Problems) -> Floats:
        values = optional_numbers(self.table, problems, "altitude")[rows]
        if np.isnan(values).all():
            problems.add(
                f"A camera needs the height above the ground, and {self.table.source} has no "
                "column 'altitude'. Add it, or give altitude= or --altitude."
            )
        elif "altitude" not in self.table.factors or np.nanmedian(values) > _HIGHEST:
            problems.add(
                f"{self.table.source}, column 'altitude': give its unit in the header, as in "
                "'altitude (m)' or 'altitude (ft)', or give altitude= or --altitude."
            )
        return values


def _filled(time: Floats, values: Floats) -> Floats:
    """Interpolate over blanks. A column with nothing but blanks is 0."""
    given = np.isfinite(values)
    return np.interp(time, time[given], values[given]) if given.any() else np.zeros(len(time))


def _dropouts(time: Floats) -> Bools:
    steps = np.diff(time)
    return np.asarray(steps > max(_DROPOUT, _DROPOUT_STEPS * float(np.median(steps))))


def _jumps(time: Floats, place: Places) -> Bools:
    """Mark the steps that the aircraft cannot have flown, given the steps around them."""
    from scipy.ndimage import median_filter

    seconds, moved = np.diff(time), np.diff(place)
    east, north = (
        median_filter(part / seconds, _NEIGHBOURS, mode="mirror")
        for part in (moved.real, moved.imag)
    )
    miss = np.abs(moved - (east + 1j * north) * seconds)
    allowed = _JUMP + 4 * np.median(miss) + _ACCELERATION * seconds**2
    return np.asarray((miss > allowed) & ~_dropouts(time))


def _spikes(time: Floats, place: Places) -> Bools:
    """Mark the fixes of each brief excursion that begins or ends with a jump."""
    if len(time) < 3:
        return np.zeros(len(time), dtype=bool)
    jumps = _jumps(time, place)
    cuts = jumps | _dropouts(time)
    first, last = np.flatnonzero(np.r_[True, cuts]), np.flatnonzero(np.r_[cuts, True])
    brief = time[last] - time[first] < _LONGEST_SPIKE
    jumped = np.r_[False, jumps][first] | np.r_[jumps, False][last]
    return np.repeat(brief & jumped, last - first + 1)
