"""Reads the pattern of leading and repeat effort from a survey, and checks it."""

import numpy as np

from lce_framework import Design, Survey
from lce_framework.toolkit import Floats

_SLIVER = 1e-6  # km. Less shared effort than this is rounding.
_BY_CHANCE = 1e-3


def led(design: Design) -> Floats:
    """Return the km of each repeat stretch that the leading pass searched too."""
    own = design.stretches(2)
    before, after = (design.flown_before(1, own.transect, end) for end in (own.start, own.end))
    return after - before


def check_repeats(design: Design) -> None:
    """Raise `DataError` for each repeat stretch with no leading effort."""
    bad = np.zeros(len(design.table), dtype=bool)
    bad[design.stretches(2).row[led(design) < _SLIVER]] = True
    fault = (
        "this repeat stretch has no leading effort: observer 1 searched none of it. Add the "
        "first pass as a row for observer 1, or correct the transect, start and end."
    )
    design.table.refuse(bad, "start", fault)


def lacks_single_effort(survey: Survey) -> bool:
    """Whether the leading effort seems to be only the stretches that were flown again."""
    design, runs = survey.design, survey.design.runs(1)
    seen = survey.seen(1)
    if led(design).sum() < 0.8 * design.length(1):
        return False
    expected = runs.length * len(seen) / design.length(1)
    occupied = len(np.unique(runs.of_stretch[seen.stretch]))
    return occupied == len(runs) and bool(np.prod(-np.expm1(-expected)) < _BY_CHANCE)
