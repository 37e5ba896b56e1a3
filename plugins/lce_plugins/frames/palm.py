"""The Palm likelihood, which fits animals in herds from the distances between detections.

Near a detection, another image shows the same animal, its herd mates and strangers. Its own image
shows only mates and strangers. The difference measures p, whatever the sizes of the herds are. The
number of detections then gives density. Pairs are not independent, so only a sandwich variance
is valid.
"""

import numpy as np

from lce_framework.toolkit import (
    Expansion,
    Floats,
    Values,
    jacobian,
    objective_from_values,
)
from lce_plugins.frames.animals import ERROR, FALSE
from lce_plugins.frames.looks import batches
from lce_plugins.frames.problem import Problem
from lce_plugins.frames.rings import Rings

_NUMBERS_AT_ONCE = 2**22


class Palm:
    """The composite likelihood of the detections singly, and of their neighbours given each."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._unit = problem.sampling_units()[0]
        self._rings = rings = Rings(problem, self._unit)
        self._visible = [
            (problem.predictor("density", table), problem.predictor("p", table))
            for table in map(problem.table, (problem.seen, problem.nodes))
        ]
        owners = self._unit[problem.seen.look], self._unit[problem.nodes.look]
        self._owner = np.concatenate([*owners, rings.pairs.unit, rings.area.unit])

    def _singly(self, points: Floats, values: Values) -> list[Floats]:
        """Return the Poisson terms of the detections and of the nodes."""
        up = self.problem.animals.share_up(values)[:, None]
        seen, nodes = (
            values[FALSE][:, None] + up * density(points) * p(points)
            for density, p in self._visible
        )
        return [np.log(seen), -nodes * self.problem.nodes.weight]

    def _in_rings(self, variance: Floats) -> Floats:
        """Return a normal displacement's mean density in each ring: `(points, lags, rings)`."""
        squares = self._rings.edges**2
        beyond = np.exp(-squares / (2 * variance.T[..., None]))
        return np.asarray(-np.diff(beyond) / (np.pi * np.diff(squares)))

    def _relatives(self, values: Values) -> tuple[Floats, Floats]:
        """Return the density in each cell of the anchor itself and of its mates, while up."""
        problem, animals, lags = self.problem, self.problem.animals, self._rings.lags
        elsewhere = (np.arange(len(lags)) > 0)[:, None]
        still_up = animals.still_up(values, lags)
        real = 1 - values[FALSE] * problem.looks.area.sum() / len(problem.row)
        together = values.get("herd_synchrony", 1.0)
        mates_up = together * still_up + (1 - together) * animals.share_up(values)
        # An error that a whole frame shares does not change the gaps within that frame.
        blur = 2 * values["shared_error"] * values[ERROR] ** 2 + animals.moved(values, lags)
        gap = 2 * values["herd_spread"] ** 2 + elsewhere * blur
        itself, mates = (
            ((real * number).T[..., None] * self._in_rings(variance)).reshape(len(real), -1)
            for number, variance in (
                (elsewhere * still_up, animals.variance(values, lags)),
                (values["herd_mates"] * mates_up, np.where(gap > 0, gap, np.nan)),
            )
        )
        return itself, mates

    def _in_pairs(self, points: Floats, values: Values) -> list[Floats]:
        """Return the Poisson terms of the pairs and of the areas. Each pair is listed twice."""
        pairs, area, members = self._rings.pairs, self._rings.area, self._rings.members
        p, strangers = self._rings.detector(points), values["herd_background"][:, None]
        itself, mates = self._relatives(values)
        expected = (strangers + itself + mates)[:, area.cell] * p[:, area.condition]
        itself, mates = itself[:, pairs.cell], mates[:, pairs.cell]
        for mark in self.problem.marks:
            itself *= np.exp(mark.log_factor(values[mark.name][:, None], *members))
            mates *= np.exp(mark.log_factor(values[f"herd_{mark.name}"][:, None], *members))
        found = np.log((strangers + itself + mates) * p[:, pairs.condition])
        return [found * pairs.amount / 2, -expected * area.amount / 2]

    def _terms(self, points: Floats) -> list[Floats]:
        values = self.problem.values(points)
        return self._singly(points, values) + self._in_pairs(points, values)

    def _totals(self, points: Floats) -> Floats:
        runs = batches(np.full(len(points), len(self._owner)), _NUMBERS_AT_ONCE)
        parts = (self._terms(points[run]) for run in runs if run.stop > run.start)
        return np.concatenate([sum(each.sum(axis=1) for each in terms) for terms in parts])

    def __call__(self, theta: Floats) -> Expansion:
        """Return the value, gradient and Hessian."""
        return objective_from_values(self._totals)(theta)

    def scores(self, theta: Floats) -> Floats:
        """Return each sampling unit's part of the gradient."""

        def by_unit(points: Floats) -> Floats:
            terms = (np.hstack(self._terms(point[None]))[0] for point in points)
            return np.array([np.bincount(self._owner, t, self._unit.max() + 1) for t in terms])

        return jacobian(by_unit, theta)[1]
