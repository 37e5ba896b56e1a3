"""The intensities s, e and ℓ of a track's start, end and links, and the integrand of Λ."""

from typing import NamedTuple

import numpy as np

from lce_framework.toolkit import Bools, Floats, Ints, expand_ranges
from lce_plugins.frames.animals import FALSE, Spread
from lce_plugins.frames.looks import ByLag, Neighbours, Spots, batches
from lce_plugins.frames.misses import Misses
from lce_plugins.frames.places import distance_from_centre
from lce_plugins.frames.problem import Problem

LINK_REACH = 5.0  # The standard deviations within which two detections may be one animal.
UNLIKELY = 1e-3  # The rough probability below which a crowded link is dropped.
_CROWDED = 3.0  # Links for each detection.
_SCALINGS = 50
_TINY = 1e-300


class Terms(NamedTuple):
    """The terms at unit density, each with the shape `(points, items)`.

    `first`, `last` and `link` are log s, log e and log ℓ. A false detection is a link from a
    detection to itself. `expected` is each node's part of Λ, and `false` is the false rate.
    """

    first: Floats
    last: Floats
    link: Floats
    expected: Floats
    false: Floats

    def leading(self, points: int) -> "Terms":
        """Return the terms at the first few points."""
        return Terms(*(each[:points] for each in self))


def pairs_within(neighbours: Neighbours, seen: Spots, reach: ByLag) -> tuple[Ints, Ints]:
    """List each detection with those in later looks that are within `reach`."""
    looks, found = neighbours.looks, []
    for part, entry, look in neighbours.between(seen.look, seen.look, len(looks)):
        start, stop = seen.rows_in(look)
        for run in batches(stop - start):
            pair, later = expand_ranges(start[run], stop[run])
            earlier = entry[run][pair] + part.start
            gaps = seen.gaps(looks, earlier, later)
            near = gaps.square <= reach(gaps.lag) ** 2
            found.append(np.array([earlier[near], later[near]]))
    earlier, later = np.concatenate(found, axis=1)
    return earlier, later


def _balanced(weights: Floats, earlier: Ints, later: Ints, count: int) -> Floats:
    """Return rough link probabilities, by Sinkhorn's scaling. It errs towards unlikely links."""
    free = np.ones(count)
    for _ in range(_SCALINGS):
        ending = 1 / (1 + np.bincount(earlier, weights * free[later], count))
        free = 1 / (1 + np.bincount(later, weights * ending[earlier], count))
    return np.asarray(weights * ending[earlier] * free[later])


class Intensities:
    """Works out the terms, over the looks and links that matter near the point `reference`.

    Link `e` joins the detection `earlier[e]` to `later[e]`. The first `n_links` are `real`, and any
    others are the detections' links to themselves. Crowded links are `thinned` of those that are
    all but impossible, which would make the exact sum slow.
    """

    def __init__(self, problem: Problem, reference: Floats) -> None:
        self.problem, self.reference = problem, reference
        looks, seen, nodes = problem.looks, problem.seen, problem.nodes
        self.spread = spread = problem.spread(reference)
        self.horizon = problem.model._longest_gap or spread.horizon(looks.size)

        def reach(lag: Floats) -> Floats:
            return LINK_REACH * spread(lag)

        neighbours = Neighbours(looks, reach, self.horizon)
        self._starts = nodes.joined(seen)
        self._before = Misses(neighbours, spread, None, self._starts)
        self._after = Misses(neighbours, spread, seen, None)
        earlier, later = pairs_within(neighbours, seen, reach)
        self.thinned = len(earlier) > _CROWDED * len(seen)
        if self.thinned:
            likely = self._likely(neighbours, earlier, later)
            earlier, later = earlier[likely], later[likely]
        self._link(neighbours, earlier, later)

    def _link(self, neighbours: Neighbours, earlier: Ints, later: Ints) -> None:
        """Make these the candidate links."""
        looks, seen, parameters = self.problem.looks, self.problem.seen, self.problem.parameters
        self.n_links, self.real = len(earlier), slice(len(earlier))
        self.lag, self.square = seen.gaps(looks, earlier, later)
        self._lags, self._lag_class = np.unique(self.lag, return_inverse=True)
        between = Misses(neighbours, self.spread, seen[earlier], seen[later])
        self._misses = self._before, self._after, between
        self._tabulate_p(self.spread)
        doubted = FALSE in parameters.free or parameters.fixed[FALSE][0] > 0
        own = np.arange(len(seen) if doubted else 0)
        self.earlier, self.later = np.append(earlier, own), np.append(later, own)

    def _likely(self, neighbours: Neighbours, earlier: Ints, later: Ints) -> Bools:
        """Say which links are worth keeping."""
        problem, seen, point = self.problem, self.problem.seen, self.reference[None]
        self._link(neighbours, earlier, later)
        density = problem.predictor("density", problem.table(seen))(point)[0]
        log_weights = self.log_weights(self(point))[0] - np.log(density[self.later])
        if problem.model.herds:
            log_weights -= self.log_crowding()
        weights = np.exp(np.minimum(log_weights, 300))
        return _balanced(weights, self.earlier, self.later, len(seen))[self.real] > UNLIKELY

    def log_weights(self, terms: Terms) -> Floats:
        """Return log r, which is log ℓ less log e and log s, at unit density."""
        return terms.link - terms.last[:, self.earlier] - terms.first[:, self.later]

    def _tabulate_p(self, spread: Spread) -> None:
        """List the distinct conditions in which p is needed, and find each step's among them."""
        problem, looks, starts = self.problem, self.problem.looks, self._starts
        every = [chains for misses in self._misses for chains in misses.batches]
        needed = "distance" in problem.variables("p")
        conditions = [
            problem.condition(chains.look, chains.distances(looks, spread) if needed else 0.0)
            for chains in every
        ]
        own = problem.condition(starts.look, distance_from_centre(looks, starts.look, starts.place))
        self._p, (self._start_row, *rows) = problem.detector([own, *conditions])
        of_batches = iter(rows)
        self._rows = [[next(of_batches) for _ in misses.batches] for misses in self._misses]

    def log_crowding(self) -> Floats:
        """Return the log of the factor by which herds make each link's rival more likely."""
        found, herds = np.zeros(len(self.earlier)), self.problem.herds
        if herds is not None:
            # Short lags can hardly tell movement from error, so it counts from the shortest.
            variance = self.spread(self.lag) ** 2
            moved = variance - variance.min(initial=np.inf)
            found[self.real] = herds.log_crowding(self.square, moved)
        return found

    def __call__(self, points: Floats) -> Terms:
        """Return the terms at these points of the parameters."""
        problem, count = self.problem, len(self.problem.row)
        values, p = problem.values(points), self._p(points)
        # A miss keeps a chance of 0.0001 at p = 1, where its logarithm would have no derivative.
        miss = np.ascontiguousarray((1 - p + 1e-4 * p**100).T)
        before, after, between = (
            np.maximum(misses(problem.animals, values, miss, rows), _TINY)
            for misses, rows in zip(self._misses, self._rows, strict=True)
        )
        p = p[:, self._start_row]
        at_nodes, first = np.hsplit(before * p, [len(problem.nodes)])
        p_seen = p[:, len(problem.nodes) :]
        earlier, later = self.earlier[self.real], self.later[self.real]
        variance = problem.animals.variance(values, self._lags).T[:, self._lag_class]
        link = np.log(between * p_seen[:, later] / (2 * np.pi * variance))
        link -= self.square / (2 * variance)
        for mark in problem.marks:
            link += mark.log_factor(
                values[mark.name][:, None], problem.row[earlier], problem.row[later]
            )
        false = values[FALSE][:, None]
        if len(self.earlier) > self.n_links:
            link = np.hstack([link, np.broadcast_to(np.log(false), (len(points), count))])
        expected = at_nodes * problem.nodes.weight
        return Terms(np.log(first), np.log(after), link, expected, false)
