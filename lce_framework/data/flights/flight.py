"""Works out how a survey was flown, and each observer's passes."""

import enum
from collections.abc import Iterator, Sequence

import attrs
import numpy as np
import pandas as pd

from lce_framework.base.errors import DataError
from lce_framework.data.flights import legs as timing
from lce_framework.data.flights.legs import BOTH, Leg
from lce_framework.data.flights.mistakes import check_heading
from lce_framework.data.flights.observers import Observer
from lce_framework.data.flights.passes import Pass, find_repeats, one_behind, side_by_side
from lce_framework.data.flights.stretches import Effort
from lce_framework.data.flights.track import bearing_of
from lce_framework.data.survey.effort import EFFORT_COLUMNS
from lce_framework.files.table import Doubt, Table
from lce_framework.files.times import Times

_LEGS_LISTED = 20
_MUCH_LOST = 0.2  # The share of an observer's time on effort whose loss deserves a warning.
_MAP_STEP = 2  # Seconds between the points that draw the track.


class Formation(enum.Enum):
    """How the two passes were made."""

    TOGETHER = "two observers in one aircraft"
    TANDEM = "two aircraft in tandem"
    CIRCLING = "one aircraft that circles back"


class Flight:
    """The passes of a flight. `legs` are those of the `table`, which is None if none was given."""

    def __init__(
        self,
        formation: Formation,
        observers: Sequence[Observer],
        times: Times,
        table: Table | None,
        legs: list[Leg],
    ) -> None:
        """Follow the `legs` of the `table` or, without one, the track's straight runs."""
        self.formation, self.observers, self.times = formation, observers, times
        self.table, self.legs = table, legs
        first, second = observers
        if table is None:
            legs = _found_legs(formation, first, second)
        elif formation is Formation.CIRCLING and not _name_their_passes(legs):
            legs = find_repeats(first, [attrs.evolve(leg, observer=BOTH) for leg in legs])
        if formation is Formation.TOGETHER:
            passes = side_by_side(first, second, legs)
        else:
            own = [
                attrs.evolve(leg, observer=observer.number)
                for observer in observers
                for leg in timing.on_track(legs, observer.track.parts)
                if leg.includes(observer.number)
            ]
            passes = one_behind(first, second, own)
        _require_both(formation, first, passes, found=table is None)
        self.effort = Effort.of(passes, circling=formation is Formation.CIRCLING)

    def effort_table(self) -> Table:
        """Return the stretches, each with the covariates of its leg."""
        frame, index = self.effort.frame(self.times.show)
        if (frame["lag"] < 0).any():
            raise DataError(
                "Observer 2's strip passes over the ground before observer 1's. Observer 1 must "
                "look farther ahead: check the distances ahead or the cameras' angles, and say "
                "which observer is which with observers=(first, second) or --observers."
            )
        if not self.observers[0].track.has_heading:
            frame = frame.drop(columns="crab")
        if self.table is None:
            return Table(frame, f"the legs found in {self.observers[0].track.source}")
        table = self.table.take(np.array([each.leg.row for each in self.effort.passes])[index])
        given = table.frame.reset_index(drop=True)
        derived = [name for name in (*frame.columns, "length") if name in given]
        used = ("transect", "observer", "half_width", "start_time", "end_time")
        if replaced := [name for name in derived if name not in used]:
            table = table.noting(f"{table.source}: the track gave {', '.join(replaced)} afresh.")
        factors = {
            k: v for k, v in table.factors.items() if k in EFFORT_COLUMNS and k not in derived
        }
        frame = pd.concat([frame, given.drop(columns=derived)], axis=1)
        return attrs.evolve(table, frame=frame, factors=factors)

    def track_points(self) -> pd.DataFrame:
        """Return `x` and `y` that draw the whole flight, with a row of NaN at each gap."""
        places = [
            np.append(
                np.interp(part.times()[::_MAP_STEP], own.steady.time, own.steady.place), np.nan
            )
            for own in dict.fromkeys(each.track for each in self.observers)
            for part in own.parts
        ]
        place = np.concatenate(places)
        points = pd.DataFrame({"x": place.real, "y": np.where(np.isnan(place), np.nan, place.imag)})
        return points.round(4)

    def notes(self) -> Iterator[str]:
        """Say what was derived, and what was left out of the legs."""
        first, passes, given = self.observers[0], self.effort.passes, self.legs
        repeats = sum(each.observer == 2 for each in passes)
        found = f", with {repeats} repeats" if self.formation is Formation.CIRCLING else ""
        yield (
            f"{first.track.source} was read as {self.formation.value}{found}. Each stretch's "
            "length, direction, speed, lag and offset came from the track."
        )
        for observer in self.observers:
            yield from check_heading(observer, passes)
        if self.table is None:
            yield from self._show_legs()
            return
        for observer in self.observers:
            own = [leg for leg in given if leg.includes(observer.number)]
            alike = self.formation is not Formation.TANDEM
            yield from timing.doubt_gaps(given if alike else own, observer.track, self.times)
            if self.formation is not Formation.CIRCLING:
                yield from timing.doubt_turns(self.table, given if alike else own, observer.track)
                yield from self._note_unused(observer, own)
        if self.formation is Formation.CIRCLING:
            flown = sum(leg.window.duration for leg in timing.on_track(given, first.track.parts))
            lost = flown - sum(each.window.duration for each in passes)
            if lost >= 1:
                yield (
                    f"{self.table.source}: {lost:.0f} s of {flown:.0f} s were left out, as "
                    "circuits or as repeats of line that was not searched before."
                )

    def _note_unused(self, observer: Observer, legs: list[Leg]) -> Iterator[str]:
        flown = sum(leg.window.duration for leg in timing.on_track(legs, observer.track.parts))
        own = (each for each in self.effort.passes if each.observer == observer.number)
        lost = flown - sum(each.window.duration for each in own)
        if lost >= 1:
            note = (
                f"{lost:.0f} s of observer {observer.number}'s {flown:.0f} s on effort were left "
                "out, because that strip was not following the line that observer 1 searched."
            )
            yield Doubt(note) if lost > _MUCH_LOST * flown else note

    def _show_legs(self) -> Iterator[str]:
        transects: dict[str, list[Pass]] = {}
        for each in self.effort.passes:
            if each.observer == 1:
                transects.setdefault(each.line.transect, []).append(each)
        yield Doubt(
            f"No legs were given, so each of the {len(transects)} straight runs of a minute or "
            "more counts as effort. If nobody was searching on one, as in transit, density is "
            "biased low: give the times on effort as legs or with --legs."
        )
        for name, own in list(transects.items())[:_LEGS_LISTED]:
            length = sum(each.line.length for each in own)
            course = bearing_of(own[-1].line.place[-1] - own[0].line.place[0]).round() % 360
            start, end = self.times.show(own[0].window.start), self.times.show(own[-1].window.end)
            yield f"Leg {name}: {start} to {end}, {length:.1f} km on a course of {course:03.0f}°."
        if len(transects) > _LEGS_LISTED:
            yield "The effort lists every leg, and lce check --out writes it."


def _found_legs(formation: Formation, first: Observer, second: Observer) -> list[Leg]:
    if formation is Formation.TANDEM:
        leading = timing.long_enough(timing.straight_legs(first.track, 1))
        return leading + timing.straight_legs(second.track, 2)
    legs = timing.straight_legs(first.track, BOTH)
    return timing.long_enough(
        find_repeats(first, legs) if formation is Formation.CIRCLING else legs
    )


def _name_their_passes(legs: list[Leg]) -> bool:
    """Whether the legs say which pass each is, as opposed to who was on effort at once."""
    leading = [leg.window for leg in legs if leg.includes(1)]
    repeats = [leg.window for leg in legs if leg.includes(2)]
    return bool(repeats) and not any(window.shared_with(leading) for window in repeats)


def _require_both(
    formation: Formation, first: Observer, passes: list[Pass], *, found: bool
) -> None:
    searched = {each.observer for each in passes}
    if searched == {1, 2}:
        return
    if 1 not in searched and found:
        fault = "there is no straight run of a minute. Give the times on effort as legs."
    elif 1 not in searched:
        fault = "there are no fixes during observer 1's legs. Check their dates and time zone."
    elif formation is Formation.CIRCLING:
        fault = (
            "no line is flown again in the same direction, so there is no second pass. If both "
            "observers were in this aircraft, say how far ahead each looks, as in --ahead "
            "fore=513m --ahead aft=-513m or ahead=, with 0m for a seat. For two aircraft, give "
            "both tracks. If it circled back, the legs must take in the repeats."
        )
    else:
        fault = (
            "observer 2 never follows a line that observer 1 searched within the hour before. "
            "Check the legs and the clocks. Two tracks are read as two aircraft, so put all of "
            "one aircraft's flights in one table."
        )
    raise DataError(f"{first.track.source}: {fault}")
