"""The circle-back protocol: which sightings make the aircraft fly a stretch again."""

import bisect
from typing import Self

import attrs
import numpy as np
import pandas as pd

from lce_framework import Design, ModelError, Survey
from lce_framework.toolkit import Floats, Ints, Quantity, Runs, expand_ranges, parse_quantity

_FLIGHT = ("lag", "speed", "half_width", "blind")
_SHORTEST = 1e-6  # km


@attrs.frozen
class Protocol:
    """The seconds of line flown again `before` and `after` a sighting, and the `dead_time` from
    the end of that repeat during which no sighting starts another."""

    before: float
    after: float
    dead_time: float

    @classmethod
    def parse(cls, repeat: Quantity, dead_time: Quantity) -> Self:
        """Make the protocol that flies `repeat` again on each side of a sighting."""
        side = parse_quantity(repeat, "time", "repeat")
        dead = parse_quantity(dead_time, "time", "dead_time")
        if side <= 0 or dead < 0:
            raise ModelError(
                f"repeat must be above 0 and dead_time at least 0; not {repeat!r}, {dead_time!r}."
            )
        return cls(side, side, dead)

    @classmethod
    def flown(cls, survey: Survey) -> Self | None:
        """Find the protocol that a flight log shows, or None for two aircraft in tandem.

        An aircraft that circles back cannot repeat more line than it flies during the lag, and
        its repeats hold leading sightings.
        """
        design, seen, runs = survey.design, survey.seen(1), survey.design.runs(2)
        stretch, within = design.nearest(2, seen.transect, seen.along)
        run, first = np.unique(runs.of_stretch[stretch[within]], return_index=True)
        if 2 * len(run) <= len(runs):
            return None
        along, rows = seen.along[within][first], design.stretches(2).row[stretch[within][first]]
        speed, lag = design.column("speed")[rows], design.column("lag")[rows]
        if np.median(runs.length[run] / (speed * lag)) >= 1:
            return None
        before = float(np.median((along - runs.start[run]) / speed))
        after = float(np.median((runs.end[run] - along) / speed))
        everywhere = design.runs(1), np.full(len(seen), np.median(speed))

        def few_enough(dead_time: int) -> bool:
            rule = cls(before, after, dead_time)
            return len(rule.choose(*everywhere, seen.stretch, seen.along)[0]) <= len(runs)

        # The shortest dead time under which these sightings start no more repeats than were flown.
        longest = int(design.length(1) / speed.min())
        return cls(before, after, bisect.bisect_left(range(longest), True, key=few_enough))

    def choose(
        self, runs: Runs, speed: Floats, stretch: Ints, along: Floats
    ) -> tuple[Ints, Floats, Floats]:
        """Return the transect, start and end of each repeat, given leading sightings in order.

        A repeat stays within the run of effort in which its sighting was made.
        """
        run = runs.of_stretch[stretch]
        transect = runs.transect[run]
        start = np.maximum(along - self.before * speed, runs.start[run])
        end = np.minimum(along + self.after * speed, runs.end[run])
        chosen: list[int] = []
        for index in range(len(along)):
            if chosen and transect[last := chosen[-1]] == transect[index]:
                if along[index] < end[last] + self.dead_time * speed[last]:
                    continue
                start[index] = max(start[index], end[last])
            chosen.append(index)
        return transect[chosen], start[chosen], end[chosen]

    def design(self, full: Design, transect: Ints, along: Floats) -> Design:
        """Cut observer 2's effort down to the repeats that these leading sightings start."""
        one, two = full.stretches(1), full.stretches(2)
        order = np.lexsort((along, transect))
        transect, along = transect[order], along[order]
        following, followed = full.nearest(2, transect, along)
        transect, along = transect[followed], along[followed]
        speed = full.column("speed")[two.row[following[followed]]]
        leading = full.nearest(1, transect, along)[0]
        transect, start, end = self.choose(full.runs(1), speed, leading, along)
        repeat, stretch = expand_ranges(
            np.searchsorted(full.key(two.transect, two.end), full.key(transect, start)),
            np.searchsorted(full.key(two.transect, two.start), full.key(transect, end)),
        )
        start = np.maximum(start[repeat], two.start[stretch])
        end = np.minimum(end[repeat], two.end[stretch])
        kept = end - start > _SHORTEST
        effort = full.effort.drop(columns="length")
        return join_passes(
            full,
            effort.iloc[one.row],
            effort.iloc[two.row[stretch[kept]]].assign(start=start[kept], end=end[kept]),
        )

    def fly(self, survey: Survey) -> Survey:
        """Keep what one aircraft would have had of a survey that two flew in tandem."""
        first, second = survey.seen(1), survey.seen(2)
        design = self.design(survey.design, first.transect, first.along)
        repeated = design.nearest(2, second.transect, second.along)[1]
        rows = np.sort(np.concatenate([first.row, second.row[repeated]]))
        return Survey(survey.detections.iloc[rows].reset_index(drop=True), design)


def repeatable(design: Design, rng: np.random.Generator) -> Design:
    """Return the design in which any stretch could be flown again as the real repeats were.

    Observer 2 follows all the leading effort, in its conditions. Each part takes the lag, speed,
    strip and offset of a real repeat, drawn at random.
    """
    one, two = design.stretches(1), design.stretches(2)
    effort, length = design.effort.drop(columns="length"), one.end - one.start
    cuts = np.ceil(length / design.length(1) * len(two)).astype(np.intp)
    stretch, part = expand_ranges(0 * cuts, cuts)
    start, end = (one.start[stretch] + length[stretch] * (part + k) / cuts[stretch] for k in (0, 1))
    drawn = rng.integers(len(two), size=len(stretch))
    flight = {name: design.column(name)[two.row[drawn]] for name in _FLIGHT}
    offset = design.column("offset")[one.row[stretch]] + track_offsets(design)[drawn]
    trailing = effort.iloc[one.row[stretch]].assign(start=start, end=end, offset=offset, **flight)
    return join_passes(design, effort.iloc[one.row], trailing)


def track_offsets(design: Design) -> Floats:
    """Return how far each repeat stretch lies to the right of the leading track, in km."""
    one, two, offset = design.stretches(1), design.stretches(2), design.column("offset")
    leading = design.nearest(1, two.transect, (two.start + two.end) / 2)[0]
    return np.asarray(offset[two.row] - offset[one.row[leading]])


def join_passes(like: Design, leading: pd.DataFrame, trailing: pd.DataFrame) -> Design:
    """Make a design of each observer's effort, in the strata of another."""
    passes = [leading.assign(observer=1), trailing.assign(observer=2)]
    effort = pd.concat(passes, ignore_index=True)
    return Design(effort, strata=dict(like.areas) or None, geography=like.geography)
