"""Gives a survey that was flown in nearly constant conditions the constant ones that CCR needs."""

from typing import Any

import attrs
import numpy as np

from lce_framework import Design, Survey
from lce_framework.toolkit import Floats, expand_ranges

_LEAST_SHARED = 0.8  # Of each observer's effort.
# The largest standard deviations that are averaged over: of the lag and the speed as shares of
# their means, and of the strips' edges as a share of the half-width.
_TIMING, _EDGES = 0.25, 0.25
_ROUNDING = 1e-6


def averaged(survey: Survey) -> Survey:
    """Return the effort that both observers searched, in its mean conditions, with a note.

    A survey that needs no change, or that varies too much, is returned as it is.
    """
    design = survey.design
    if len(design.table) == 1:
        return survey
    one, two, key = design.stretches(1), design.stretches(2), design.key
    first, second = expand_ranges(
        np.searchsorted(key(two.transect, two.end), key(one.transect, one.start)),
        np.searchsorted(key(two.transect, two.start), key(one.transect, one.end)),
    )
    start = np.maximum(one.start[first], two.start[second])
    end = np.minimum(one.end[first], two.end[second])
    kept = end - start > _ROUNDING
    leading, trailing = one.row[first[kept]], two.row[second[kept]]
    length = (end - start)[kept]
    share = length.sum() / max(design.length(1), design.length(2))
    if share < _LEAST_SHARED:
        return survey

    def both(name: str) -> Floats:
        return np.stack([design.column(name)[leading], design.column(name)[trailing]])

    values = {name: both(name)[1] for name in ("lag", "speed")}
    values |= {name: both(name) for name in ("half_width", "blind")}
    # Movement is the same to either side, so only the distance between the strips matters.
    values["offset"] = np.abs(np.diff(both("offset"), axis=0))
    mean = {name: _mean(own, length) for name, own in values.items()}
    spread = {name: _mean((own - mean[name]) ** 2, length) ** 0.5 for name, own in values.items()}
    allowed = {name: _TIMING * mean[name] for name in ("lag", "speed")}
    edges = _EDGES * mean["half_width"]
    if any(spread[name] > allowed.get(name, edges) for name in values):
        return survey
    if share > 1 - _ROUNDING and max(spread.values()) < 1e-12 and np.ptp(both("offset")[0]) == 0:
        return survey

    rows = design.table.take(np.tile(leading, 2))
    frame = rows.frame.reset_index(drop=True).drop(columns="length")
    columns: dict[str, Any] = {
        "start": np.tile(start[kept], 2),
        "end": np.tile(end[kept], 2),
        **mean,
    }
    columns["observer"] = np.repeat([1, 2], len(length))
    columns["offset"] = np.repeat([0, mean["offset"]], len(length))
    even = design.with_effort(attrs.evolve(rows, frame=frame.assign(**columns)))
    return _on_effort(survey, even, share, mean)


def _mean(values: Floats, length: Floats) -> float:
    return float(np.mean(values @ length) / length.sum())


def _on_effort(survey: Survey, even: Design, share: float, mean: dict[str, float]) -> Survey:
    table, kept = survey.table, np.zeros(len(survey), dtype=bool)
    numbers = {name: index for index, name in enumerate(even.transects)}
    renumbered = np.array([numbers.get(name, -1) for name in survey.design.transects])
    for observer in (1, 2):
        seen = survey.seen(observer)
        transect = renumbered[seen.transect]
        kept[seen.row] = (transect >= 0) & even.nearest(1, transect.clip(0), seen.along)[1]
    note = (
        f"CCR needs constant conditions, so it used the mean lag ({mean['lag']:.3g} s), speed and "
        f"strip, with the strips {1000 * mean['offset']:.0f} m apart. It used the {share:.0%} of "
        f"the effort that both observers searched, which leaves out {(~kept).sum()} detections. "
        "lce.Model uses everything as it was flown."
    )
    return Survey(table.without("across").take(kept).noting(note), even)
