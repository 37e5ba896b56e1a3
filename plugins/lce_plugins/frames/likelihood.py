"""log L = −Λ + Σ log s + Σ log e + log Z, with its derivatives."""

import math
from typing import NamedTuple

import numpy as np

import lce_framework as lce
from lce_framework.toolkit import Expansion, Floats, Ints, stencil
from lce_plugins.frames.looks import Spots
from lce_plugins.frames.terms import Intensities, Terms

_NUDGE = 2e-5  # The step by which link probabilities are differentiated.
_NUMBERS_AT_ONCE = 2**24


class Division(NamedTuple):
    """The sum over all divisions into tracks, at one point.

    `link` is each link's probability. `first` and `last` are each detection's probabilities of
    beginning and ending a track. `density` is the density at each node.
    """

    log_likelihood: float
    log_weights: Floats
    link: Floats
    first: Floats
    last: Floats
    density: Floats


class Likelihood:
    """The likelihood of the photographs.

    Density only multiplies s, so its derivatives are exact however many coefficients it has. The
    other parameters are differenced. `herds` allows for herds even if the model does not.
    """

    def __init__(self, intensities: Intensities, *, herds: bool = False) -> None:
        self.intensities, problem = intensities, intensities.problem
        self.problem, parameters = problem, problem.parameters
        self.count = len(problem.row)
        graph = lce.PairGraph(
            n_first=self.count,
            n_second=self.count,
            first=intensities.earlier,
            second=intensities.later,
        )
        self.pairing_sum = problem.model._enumerator_object.prepare(graph)
        every = np.arange(parameters.size)
        self._own = every[parameters.columns("density")]
        self._others = np.setdiff1d(every, self._own)
        self._log_seen, self._seen_design = self._linear_density(problem.seen)
        self._log_crowding = intensities.log_crowding() if herds or problem.model.herds else 0.0
        self._log_nodes, self._node_design = self._linear_density(problem.nodes)

    def _linear_density(self, spots: Spots) -> tuple[Floats, Floats]:
        """Return log density at these places as an offset, and a row for each coordinate."""
        parameters = self.problem.parameters
        points = np.vstack([np.zeros(parameters.size), np.eye(parameters.size)[self._own]])
        density = self.problem.predictor("density", self.problem.table(spots))(points)
        return np.log(density[0]), np.log(density[1:] / density[0])

    @property
    def approximated(self) -> float:
        """The share of detections whose divisions are not summed exactly."""
        return float(getattr(self.pairing_sum, "approximated", 0.0))

    def _divide(self, theta: Floats, terms: Terms) -> Division:
        """Sum over divisions at `theta`, the first row of `terms`."""
        centre, own = terms.leading(1), theta[self._own]
        earlier, later = self.intensities.earlier, self.intensities.later
        log_density = self._log_seen + own @ self._seen_design
        density = np.exp(self._log_nodes + own @ self._node_design)
        log_weights = (
            self.intensities.log_weights(centre)[0] - log_density[later] - self._log_crowding
        )
        value = log_density.sum() + centre.first.sum() + centre.last.sum()
        value -= self._expected(centre, density)[0]
        log_z = -math.inf
        link: Floats = np.zeros(len(log_weights))
        if math.isfinite(value + log_weights.sum()):
            log_z, link = self.pairing_sum(log_weights)
        first, last = (
            1.0 - np.bincount(end, link, self.count).astype(float) for end in (later, earlier)
        )
        return Division(float(value + log_z), log_weights, np.array(link), first, last, density)

    def _expected(self, terms: Terms, density: Floats) -> Floats:
        false = terms.false[:, 0] * self.problem.looks.area.sum()
        return np.asarray(terms.expected @ density + false)

    def at(self, theta: Floats) -> Division:
        """Evaluate the likelihood at one point."""
        with np.errstate(all="ignore"):
            return self._divide(theta, self.intensities(theta[None]))

    def _around(self, theta: Floats, offsets: Floats) -> Floats:
        points = np.tile(theta, (len(offsets), 1))
        points[:, self._others] += offsets
        return points

    def __call__(self, theta: Floats) -> Expansion:
        """Return the value, gradient and Hessian.

        With the link probabilities held, log L changes as a weighted sum of the log terms does, so
        the gradient needs one pairing sum. The Hessian adds the change in the probabilities.
        """
        own, others, size = self._own, self._others, len(theta)
        rule = stencil(len(others))
        points = self._around(theta, rule.offsets)
        items = len(self.intensities.later) + 2 * self.count + len(self._log_nodes)
        nearby = len(rule.single)
        step = max(_NUMBERS_AT_ONCE // items, nearby)
        terms = self.intensities(points[:step])
        division = self._divide(theta, terms)
        if not math.isfinite(division.log_likelihood):
            return Expansion(-math.inf, np.zeros(size), np.zeros((size, size)))
        centre = Terms(*map(np.copy, terms.leading(1)))  # A view would keep them all in memory.

        def held(terms: Terms) -> Floats:
            change = Terms(*(each - base for each, base in zip(terms, centre, strict=True)))
            return (
                change.first @ division.first
                + change.last @ division.last
                + change.link @ division.link
                - self._expected(change, division.density)
            )

        weighted = self._node_design * division.density
        by_density = terms.expected[:nearby] @ weighted.T
        slopes = np.zeros((size, len(division.link)))
        slopes[others] = rule.gradient(self.intensities.log_weights(terms.leading(nearby)))
        slopes[own] = -self._seen_design[:, self.intensities.later]
        values = [held(terms)]
        del terms
        values += [
            held(self.intensities(points[i : i + step])) for i in range(step, len(points), step)
        ]

        gradient, hessian = np.zeros(size), np.zeros((size, size))
        gradient[others] = rule.gradient(np.concatenate(values))
        gradient[own] = self._seen_design @ division.first - by_density[0]
        hessian[np.ix_(others, others)] = rule.hessian(np.concatenate(values))
        hessian[np.ix_(own, own)] = -(weighted * centre.expected) @ self._node_design.T
        hessian[np.ix_(others, own)] = -rule.gradient(by_density)
        hessian[np.ix_(own, others)] = hessian[np.ix_(others, own)].T
        if not math.isfinite(slopes.sum() + hessian.sum()):
            return Expansion(-math.inf, np.zeros(size), np.zeros((size, size)))
        covariance = np.zeros((size, size))
        for index, slope in enumerate(slopes):
            change = self.pairing_sum(division.log_weights + _NUDGE * slope)[1] - division.link
            covariance[index] = slopes @ change / _NUDGE
        return Expansion(
            division.log_likelihood, gradient, hessian + (covariance + covariance.T) / 2
        )

    def scores(self, theta: Floats, unit: Ints) -> Floats:
        """Return each sampling unit's part of the gradient, given the unit of each look.

        A whole track's score goes to the unit of its detections. Each node's part of Λ goes to the
        unit of its look.
        """
        problem, own, others = self.problem, self._own, self._others
        rule = stencil(len(others))
        terms = self.intensities(self._around(theta, rule.single))
        division, slope = self._divide(theta, terms), Terms(*map(rule.gradient, terms))
        seen, nodes = unit[problem.seen.look], unit[problem.nodes.look]
        expected = terms.expected[0] * division.density
        scores = np.zeros((unit.max() + 1, len(theta)))
        for columns, where, parts in (
            (others, seen, slope.first * division.first + slope.last * division.last),
            (others, seen[self.intensities.earlier], slope.link * division.link),
            (others, nodes, -slope.expected * division.density),
            (others, unit, -slope.false * problem.looks.area),
            (own, seen, self._seen_design * division.first),
            (own, nodes, -self._node_design * expected),
        ):
            for column, part in zip(columns, parts, strict=True):
                scores[:, column] += np.bincount(where, part, len(scores))
        return scores
