"""Reads the pattern of leading and repeat effort from a survey, and checks it."""

from typing import Self

import attrs
import numpy as np

from lce_framework import Design, Survey
from lce_framework.toolkit import Floats, Ints, Problems

_SLIVER = 1e-6  # km. Less shared effort than this is rounding.
_BY_CHANCE = 1e-3


@attrs.frozen(eq=False)
class Runs:
    """One observer's unbroken effort, in order. `of_stretch` is the run of each stretch."""

    transect: Ints
    start: Floats
    end: Floats
    of_stretch: Ints

    @classmethod
    def of(cls, design: Design, observer: int) -> Self:
        own = design.stretches(observer)
        new = np.ones(len(own), dtype=bool)
        new[1:] = (own.transect[1:] != own.transect[:-1]) | (own.start[1:] > own.end[:-1])
        last = np.roll(new, -1)
        return cls(own.transect[new], own.start[new], own.end[last], np.cumsum(new) - 1)

    def __len__(self) -> int:
        return len(self.start)

    @property
    def length(self) -> Floats:
        return self.end - self.start


def flown_before(design: Design, transect: Ints, along: Floats) -> Floats:
    """Return the km of leading effort before each position, through the transects in order."""
    own = design.stretches(1)
    if not len(own):
        return np.zeros(len(along))
    corners = design.key(own.transect[:, None], np.stack([own.start, own.end], axis=1))
    flown = np.repeat(np.cumsum(np.r_[0, own.end - own.start]), 2)[1:-1]
    return np.asarray(np.interp(design.key(transect, along), corners.ravel(), flown))


def led(design: Design) -> Floats:
    """Return the km of each repeat stretch that the leading pass searched too."""
    own = design.stretches(2)
    before, after = (flown_before(design, own.transect, end) for end in (own.start, own.end))
    return after - before


def check_repeats(design: Design) -> None:
    """Raise `DataError` for each repeat stretch with no leading effort."""
    problems, bad = Problems(), np.zeros(len(design.table), dtype=bool)
    bad[design.stretches(2).row[led(design) < _SLIVER]] = True
    fault = (
        "this repeat stretch has no leading effort: observer 1 searched none of it. Add the "
        "first pass as a row for observer 1, or correct the transect, start and end."
    )
    design.table.report(problems, bad, "start", fault)
    problems.raise_any()


def lacks_single_effort(survey: Survey) -> bool:
    """Whether the leading effort seems to be only the stretches that were flown again."""
    design, runs = survey.design, Runs.of(survey.design, 1)
    seen = survey.seen(1)
    if led(design).sum() < 0.8 * design.length(1):
        return False
    expected = runs.length * len(seen) / design.length(1)
    occupied = len(np.unique(runs.of_stretch[seen.stretch]))
    return occupied == len(runs) and bool(np.prod(-np.expm1(-expected)) < _BY_CHANCE)
