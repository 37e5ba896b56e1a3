"""A survey's unbroken lines, each wrapped into a ring, and the pairs of detections on them."""

import math

import numpy as np

from lce_framework import DataError, Design, ModelError, Survey
from lce_framework.toolkit import Floats, Ints, expand_ranges

_SHORT_OF_HALF = 0.5 * (1 - 1e-9)  # So that no pair is found both ways round its ring.


def constant(design: Design, name: str, observer: int | None = None) -> float:
    """Return a design value, which must be the same everywhere, or for this observer."""
    values = design.column(name)
    if len(values) == 1:
        return float(values[0])
    if observer is not None:
        values = values[design.stretches(observer).row]
    values = values[~np.isnan(values)]
    if not math.isclose(values.min(), values.max(), rel_tol=1e-9):
        raise ModelError(
            f"CCR needs one {name} for the whole survey, but the effort has {values.min():g} to "
            f"{values.max():g}. Fit each part on its own, or use lce.Model, which allows this."
        )
    return float(values[0])


class Rings:
    """The pairs that count: those within `radius` on one ring, or without it, every pair.

    `n_pairs` is their number, and `exposure` is its expectation at one detection per km by each
    observer. `radii` and `counts` are each ring's radius and number of detections.
    """

    def __init__(self, survey: Survey, radius: float | None, labelled: bool) -> None:
        runs, others = survey.design.runs(1), survey.design.runs(2)
        ends = [np.array([each.transect, each.start, each.end]) for each in (runs, others)]
        if len(runs) != len(others) or np.abs(ends[0] - ends[1]).max() > 1e-6:
            raise ModelError(
                "CCR needs both observers to search the same line, and here their effort differs. "
                "Keep only the shared stretches, or use lce.Model, which allows this."
            )
        one, two = survey.seen(1), survey.seen(2)
        ring = np.concatenate([runs.of_stretch[one.stretch], others.of_stretch[two.stretch]])
        self.lengths = runs.length
        along = np.concatenate([one.along, two.along]) - runs.start[ring]
        length = self.lengths[ring]
        # Each ring is laid out twice over, so that a search can run past its end.
        key = np.clip(along, 0, length) + 3 * (np.cumsum(self.lengths) - self.lengths)[ring]
        order = np.argsort(key, kind="stable")
        self._key, self._ring, length = key[order], ring[order], length[order]
        twice = np.concatenate([self._key, self._key + length])
        merged = np.argsort(twice, kind="stable")
        self._twice, self._place = twice[merged], np.argsort(merged)[: len(key)]
        self._second, self.labelled = order >= len(one), labelled
        self._second_twice = np.tile(self._second, 2)[merged]
        self.counts = np.bincount(ring, minlength=len(self.lengths))
        self.radii = np.minimum(self.lengths / 2, np.inf if radius is None else radius)
        if radius is None:
            self.n_pairs = len(key) * (len(key) - 1) // 2
            self.exposure = float(len(key) * self.lengths.sum())
        else:
            whole = radius >= self.lengths * _SHORT_OF_HALF
            ahead = self._stops(radius) - self._place - 1
            self.n_pairs = int(ahead[~whole[self._ring]].sum())
            self.n_pairs += int((self.counts * (self.counts - 1) // 2)[whole].sum())
            self.exposure = float(2 * self.counts @ self.radii)
        if not self.n_pairs:
            raise DataError(
                f"{survey.table.source} has no two detections within the radius, so there is "
                "nothing to fit."
            )

    def __len__(self) -> int:
        return len(self._key)

    def _stops(self, distance: float) -> Ints:
        limit = np.minimum(np.minimum(self.radii, self.lengths * _SHORT_OF_HALF), distance)
        stops = np.searchsorted(self._twice, self._key + limit[self._ring], "right")
        return np.asarray(np.maximum(stops, self._place + 1))

    def count(self, distance: float) -> int:
        """Count the pairs that are this close, whoever saw them."""
        return int((self._stops(distance) - self._place - 1).sum())

    def by_chance(self, distance: float) -> float:
        """How many `gaps` there would be if no two detections were of one animal."""
        share = 2 * self.counts @ np.minimum(self.radii, distance) / self.exposure
        return float(self.n_pairs * share / (2 if self.labelled else 1))

    def gaps(self, distance: float) -> Floats:
        """List, in rising order, the gaps of the close pairs that could be one animal."""
        own, other = expand_ranges(self._place + 1, self._stops(distance))
        gaps = self._twice[other] - self._key[own]
        if self.labelled:
            gaps = gaps[self._second[own] != self._second_twice[other]]
        return np.sort(gaps)
