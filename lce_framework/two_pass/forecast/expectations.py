"""What a design is expected to yield, from the model's own integrals."""

import functools
from collections.abc import Iterator

import attrs
import numpy as np

from lce_framework.base.arrays import Floats, Ints, distinct
from lce_framework.base.errors import ModelError
from lce_framework.components.states import Strip
from lce_framework.inference.derivatives import stencil
from lce_framework.two_pass.forecast.information import Rates, best_weights
from lce_framework.two_pass.likelihood.candidates import Candidates
from lce_framework.two_pass.likelihood.intensity import PairIntensity
from lce_framework.two_pass.likelihood.line import Batch, Detector, expand, width
from lce_framework.two_pass.likelihood.problem import Problem
from lce_framework.two_pass.likelihood.refusals import require_usable_shift

_TAIL = 1e-5
_GAPS, _GAPS_WITH_POSITIONS = 96, 24
_BINS_ACROSS = 24  # Across a strip, when positions are used.
_LONGEST_GAP = 10  # The longest gap that is resolved, in distances between the observers.
_MAX_NODES = 40  # In each of those bins.


def _across(strip: Strip, count: int) -> tuple[Floats, float]:
    """Return evenly spaced positions from the track, left to right, and the km of each."""
    step = float(strip.width[0]) / count
    right = strip.blind[0] + step * (np.arange(count // 2) + 0.5)
    return np.concatenate([-right[::-1], right]), step


class _Line:
    """Rates on an endless line under the conditions of one source piece and one target."""

    def __init__(self, problem: Problem, theta: Floats, source: int, target: int) -> None:
        self._problem = problem
        self._conditions = conditions = problem.conditions.shifted_at(theta)
        self._pieces, self._parts = (source, max(target, 0)), conditions.parts
        self._kinds = conditions.sources.kind[[source]], conditions.targets.kind[[max(target, 0)]]
        self._site = site = conditions.site(*self._kinds)
        self._searching = bool(conditions.searched[self._kinds[0][0]]), target >= 0
        names = self._parts.animal_names
        centre = site.values(conditions.grouped(theta[None], names), names)
        reach = self._parts.apparent.reach(centre, site.lag, site.speed, _TAIL)
        self._behind, self._ahead, self._sideways = (
            float(np.max(each)) for each in (reach.behind, reach.ahead, reach.across)
        )
        if not self._ahead <= _LONGEST_GAP * float(np.max(site.lag * site.speed)):
            raise ModelError(
                f"These animals could move {self._ahead:.3g} km between the passes, outrunning the "
                "observers. Check the units: bare numbers are in km and s."
            )

    def _detections(self, observer: int, batch: Batch) -> Floats:
        """One observer's detections per km at unit density: `(points, bins)`."""
        conditions, parts, site = self._conditions, self._parts, self._site
        values = site.values(batch.animal.values, parts.animal_names)
        passage = site.passage(parts, np.zeros(1))
        state = parts.availability.initial(values, passage) * width(parts, passage)[..., None]
        if observer == 2:
            chain = parts.availability.transition(values, passage)
            state = np.asarray(np.einsum("...u,...uv->...v", state, chain))
        search = (conditions.first_search, conditions.second_search)[observer - 1]
        search, bins, step = search[self._kinds[observer - 1]], 1, 1.0
        if parts.across:
            x, step = _across((site.first, site.second)[observer - 1], _BINS_ACROSS * _MAX_NODES)
            look, bins = Detector(conditions, search.repeat(len(x)), x >= 0), _BINS_ACROSS
            chance: Floats = look(batch.detection, abs(x)) * np.ones((len(x), 1))
        else:
            chance = Detector(conditions, search)(batch.detection)
        seen: Floats = expand(state, batch.animal.index, 3)
        seen = seen * expand(chance, batch.detection.index, 3)
        seen = seen.sum(axis=-1).reshape(len(seen), bins, -1).sum(axis=-1) * step
        return np.asarray(seen[batch.row % len(seen)] * self._searching[observer - 1])

    def _duplicates(self, batch: Batch) -> tuple[Floats, float]:
        """Duplicates per km at unit density, `(points, gaps, bins, bins)`, and the step."""
        site, across = self._site, self._parts.across
        count, bins = (_GAPS_WITH_POSITIONS, _BINS_ACROSS) if across else (_GAPS, 1)
        step = (self._behind + self._ahead) / count
        if not all(self._searching):
            return np.zeros((len(batch.row), 1, bins, bins)), step
        one: Floats = np.zeros(1)
        two, nodes, area = one, 1, step
        if across:
            widest = float(max(site.first.width[0], site.second.width[0]))
            nodes = int(np.clip(np.ceil(10 * widest / bins / self._sideways), 2, _MAX_NODES))
            (one, dx), (two, dy) = (_across(s, bins * nodes) for s in (site.first, site.second))
            area *= dx * dy
        displacement = site.second.centre + two - site.first.centre - one[:, None]
        i, j = np.nonzero((abs(displacement) <= self._sideways) | (not across))
        located = attrs.evolve(
            self._problem.weights.located,
            source=np.full(len(one), self._pieces[0]),
            target=np.full(len(two), self._pieces[1]),
            across=np.concatenate([one, two]),
            record={},
            trait=np.zeros(len(one) + len(two), dtype=np.intp),
        )
        gap, pair = np.divmod(np.arange(count * len(i)), max(len(i), 1))
        first_gap = self._conditions.shift.along[self._kinds[0]] - self._behind
        pairs = Candidates(i[pair], j[pair], first_gap + step * (gap + 0.5), gap < 0)
        intensity = np.exp(PairIntensity(self._conditions, located, pairs).log(batch))
        cell = (gap * bins + pairs.first // nodes) * bins + pairs.second // nodes
        both = np.array([np.bincount(cell, row, count * bins**2) for row in intensity])
        return area * both[batch.row].reshape(-1, count, bins, bins), step

    def unit_rates(self, points: Floats) -> Rates:
        """The rates of real animals at unit density, at the first points of a stencil."""
        batch = self._problem.weights.batch(points)
        first, second = (self._detections(observer, batch) for observer in (1, 2))
        return Rates(first, second, *self._duplicates(batch))

    def rates(self, unit: Rates, density: Floats) -> Rates:
        """The rates at this density for each point, with false positives."""
        strips, singles = (self._site.first, self._site.second), []
        for index, own in enumerate((unit.first, unit.second)):
            false = self._parts.false_positives[index] if self._searching[index] else 0.0
            singles.append(density[:, None] * own + false * strips[index].width / own.shape[1])
        return Rates(singles[0], singles[1], density[:, None, None, None] * unit.both, unit.step)


def _parts_of_line(problem: Problem) -> tuple[Ints, Ints, Floats]:
    """Cut the effort into parts: each one's source piece, its target (or −1), and its km."""
    conditions = problem.conditions
    sources, targets = conditions.sources, conditions.targets
    target, source = conditions.overlapping(sources, targets.transect, targets.start, targets.end)
    shared = np.minimum(sources.end[source], targets.end[target])
    shared = np.maximum(shared - np.maximum(sources.start[source], targets.start[target]), 0)
    alone = np.where(conditions.searched[sources.kind], sources.end - sources.start, 0.0)
    length = np.append(shared, alone - np.bincount(source, shared, len(sources)))
    keep = length > 1e-9
    source = np.append(source, np.arange(len(sources)))
    return source[keep], np.append(target, np.full(len(sources), -1))[keep], length[keep]


def _groups(*keys: Ints) -> Iterator[Ints]:
    chosen, group = distinct(*keys)
    return (np.flatnonzero(group == index) for index in range(len(chosen)))


class Expectations:
    """Adds up every part of the line, when the true point is `theta`."""

    def __init__(self, problem: Problem, theta: Floats) -> None:
        require_usable_shift(problem.conditions, theta)
        self._problem, self._theta = problem, theta
        conditions = problem.conditions
        source, target, length = _parts_of_line(problem)
        target_kind = np.where(target < 0, -1, conditions.targets.kind[target])
        #: Each kind of line, with a source piece and the total km for each density on it.
        self._lines: list[tuple[_Line, list[tuple[int, float]]]] = []
        for alike in _groups(conditions.sources.kind[source], target_kind):
            groups = (alike[same] for same in _groups(conditions.density_group[source[alike]]))
            line = _Line(problem, theta, source[alike[0]], target[alike[0]])
            self._lines.append((line, [(source[same[0]], length[same].sum()) for same in groups]))

    def _density(self, points: Floats) -> Floats:
        conditions = self._problem.conditions
        return np.broadcast_to(conditions.density(points), (len(points), len(conditions.sources)))

    @functools.cached_property
    def _per_km(self) -> list[Floats]:
        """On each kind of line at unit density, those seen by observer 1, by 2 and by both."""
        units = (line.unit_rates(self._theta[None]) for line, _ in self._lines)
        return [np.array([u.first.sum(), u.second.sum(), u.both.sum()]) for u in units]

    def numbers(self) -> tuple[float, float, float]:
        """The animals seen by observer 1, by 2 and by both, allowing for the ends of lines."""
        conditions = self._problem.conditions
        sources, terms = conditions.sources, self._problem.likelihood(0.0).at(self._theta).terms
        searched = np.where(conditions.searched[sources.kind], sources.end - sources.start, 0.0)
        first = float(terms.rates[0] @ searched)
        second = float(self.endless()[1])
        return first, second, max(first + second - float(terms.expected.sum()), 0.0)

    def endless(self) -> Floats:
        """The `numbers` that there would be if no animal crossed the end of a stretch."""
        density = self._density(self._theta[None])[0]
        amounts = [sum(density[source] * km for source, km in parts) for _, parts in self._lines]
        return np.asarray(np.array(amounts) @ np.array(self._per_km))

    def widths(self) -> Floats:
        """Where both search, the effective km of width seen by observer 1, by 2 and by both."""
        seen = np.array(self._per_km)
        km = np.array([sum(km for _, km in parts) for _, parts in self._lines])
        km *= (seen[:, :2] > 0).all(axis=1)
        return np.asarray(km @ seen / (km.sum() or np.nan))

    def _rates(self, theta: Floats) -> Iterator[tuple[Rates, float]]:
        points = theta + stencil(len(theta)).offsets[: 2 * len(theta) + 1]
        density = self._density(points)
        for line, parts in self._lines:
            unit = line.unit_rates(points)
            yield from ((line.rates(unit, density[:, source]), km) for source, km in parts)

    @functools.cached_property
    def _weights(self) -> list[Floats]:
        return [km * best_weights(rates) for rates, km in self._rates(self._theta)]

    def score(self, theta: Floats) -> tuple[Floats, Floats]:
        """The expected weighted counts if animals followed `theta`, and their derivatives.

        At the true point the derivatives are the information. The ends of lines are ignored.
        """
        parts = zip(self._rates(theta), self._weights, strict=True)
        total = np.sum([rates.counts() @ weights.T for (rates, _), weights in parts], axis=0)
        return total[0], stencil(len(theta)).gradient(total).T
