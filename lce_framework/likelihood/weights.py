"""The intensities a, b and c, and the expected number of animals seen, at many points at once."""

import functools
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from lce_framework.arrays import Floats, Ints
from lce_framework.data.survey import Survey
from lce_framework.likelihood.cases import Cases, Located, Role
from lce_framework.likelihood.conditions import Conditions
from lce_framework.likelihood.line import (
    FLOOR,
    TAIL,
    AlongOnly,
    Batch,
    Rows,
    Search,
    chunks,
    expand,
    visible,
    width,
)
from lce_framework.likelihood.marks import Mark
from lce_framework.likelihood.plane import WithPositions
from lce_framework.pairs.candidates import Candidates

_TINY = 1e-300
_ROOM = 1.5  # Cases are listed for shifts this much longer than are needed now.


@attrs.frozen(eq=False)
class Terms:
    """One row for each point: log a, log b, log c, and Λ on each source piece."""

    first: Floats
    second: Floats
    both: Floats
    expected: Floats


class PairIntensity:
    """c at unit density, for a list of pairs."""

    def __init__(self, conditions: Conditions, located: Located, pairs: Candidates) -> None:
        self.pairs, self._conditions, self._located = pairs, conditions, located
        size = 8 * len(conditions.parts.states) ** 2
        self._blocks = [self._block(pairs.take(part)) for part in chunks(len(pairs), 8 * size)]
        self.source = located.source[pairs.first]

    def _block(self, pairs: Candidates) -> Callable[[Batch], Floats]:
        conditions, located, parts = self._conditions, self._located, self._conditions.parts
        source = conditions.sources.kind[located.source[pairs.first]]
        target = conditions.targets.kind[located.target[pairs.second]]
        site = conditions.site(source, target)
        passage = site.passage(parts, pairs.gap)
        span = width(parts, passage)
        searches, across = [], []
        for search, detection in (
            (conditions.first_search[source], pairs.first),
            (conditions.second_search[target], pairs.second + len(located.source)),
        ):
            x = located.across[detection] if parts.across else None
            record = {name: column[detection] for name, column in located.record.items()}
            look = Search(conditions, search, False if x is None else x >= 0)
            searches.append(
                functools.partial(look, distance=None if x is None else abs(x), record=record)
            )
            across.append(x)
        shift = (
            site.second.centre + across[1] - site.first.centre - across[0] if parts.across else None
        )

        def intensity(batch: Batch) -> Floats:
            values = site.values(batch.animal.values, parts.animal_names)
            if shift is None:
                moved = parts.apparent.along_density(values, pairs.gap, site.lag, site.speed)
            else:
                moved = parts.apparent.density(values, pairs.gap, shift, site.lag, site.speed)
            start = parts.availability.initial(values, passage) * span[..., None]
            chain = parts.availability.transition(values, passage)
            first, second = (search(batch.detection) for search in searches)
            total = np.zeros((len(batch.animal.index), len(pairs)))
            for u in visible(first):
                for v in visible(second):
                    animal = expand(moved * start[..., u] * chain[..., u, v], batch.animal.index, 2)
                    total += animal * expand(
                        first[..., u] * second[..., v], batch.detection.index, 2
                    )
            return total

        return intensity

    def log(self, batch: Batch) -> Floats:
        """Return log c at unit density: `(points, pairs)`."""
        values = np.concatenate([block(batch) for block in self._blocks], axis=1)
        return np.log(np.maximum(values, _TINY, out=values), out=values)


class Weights:
    """Evaluates the terms of the likelihood for one survey.

    Density only multiplies the integrals, so they are worked out at unit density, and only for
    the points that differ in something else.
    """

    def __init__(self, survey: Survey, conditions: Conditions, marks: Sequence[str]) -> None:
        self.survey, self.conditions = survey, conditions
        self.located = Located.of(survey, conditions)
        self._marks = [Mark(survey.table, column) for column in marks]
        self._cases: Cases | None = None
        self._limits = (0.0, 0.0)
        parts, design, sources = conditions.parts, survey.design, conditions.sources
        self._length = np.where(conditions.searched[sources.kind], sources.end - sources.start, 0.0)
        #: The intensity of false positives at each detection of each observer.
        self.false_intensity = [
            rate
            * (
                1.0
                if parts.across or not rate
                else design.strip_width[design.stretches(o).row][survey.seen(o).stretch]
            )
            for o, rate in zip((1, 2), parts.false_positives, strict=True)
        ]

    def _integrals(self, centre: Floats) -> tuple[Cases, Callable[[Batch], tuple[Floats, Floats]]]:
        reach = self.conditions.reach(centre, TAIL)
        fits = all(limit / 4 < r <= limit for r, limit in zip(reach, self._limits, strict=True))
        if self._cases is None or not fits:
            self._limits = along, across = _ROOM * reach[0], _ROOM * reach[1]
            self._cases = cases = Cases(self.conditions, self.located, along)
            self._integrate: Callable[[Batch], tuple[Floats, Floats]] = (
                WithPositions(self.conditions, self.located, cases, across)
                if self.conditions.parts.across
                else AlongOnly(self.conditions, self.located, cases)
            )
        return self._cases, self._integrate

    def batch(self, points: Floats) -> tuple[Batch, Ints]:
        """Describe the points that differ in more than density, and give each point's row."""
        conditions, parts = self.conditions, self.conditions.parts
        kept, index = self._unique(points, (*parts.animal_names, *parts.detection_names))
        points = points[kept]
        movement = tuple(each.name for each in parts.movement.parameters)
        rows = []
        for names in (movement, parts.animal_names, parts.detection_names):
            kept, inner = self._unique(points, names)
            rows.append(Rows(conditions.grouped(points[kept], names), inner))
        return Batch(*rows), index

    def _unique(self, points: Floats, names: Sequence[str]) -> tuple[list[int], Ints]:
        columns = [k for k, owner in enumerate(self.conditions.parameters.owners) if owner in names]
        seen: dict[tuple[float, ...], int] = {}
        index = [seen.setdefault(tuple(row), len(seen)) for row in points[:, columns].tolist()]
        return [index.index(row) for row in range(len(seen))], np.array(index)

    def __call__(self, points: Floats, intensity: PairIntensity) -> Callable[[slice], Terms]:
        """Do the integrals for all the points, and return a way to get the terms for some."""
        cases, integrate = self._integrals(points[0])
        batch, index = self.batch(points)
        value, moment = integrate(batch)
        first, search, reseen, second, missed = cases.uses
        n_first, n_second, n_pieces = len(first.owner), len(self.located.target), len(self._length)
        seen = value[:, first.case]
        only_first = np.maximum(seen - reseen.total(value[:, reseen.case], n_first), FLOOR * seen)
        spread = value[:, missed.case] * cases.level + moment[:, missed.case] * cases.slope
        expected = missed.total(spread, n_pieces)
        expected[:, search.owner] += value[:, search.case] * self._length[search.owner]
        log_both = intensity.log(batch)

        def terms(part: slice) -> Terms:
            rows, density = index[part], self.conditions.density(points[part])
            a = only_first[rows] * density[:, first.source] + self.false_intensity[0]
            b = second.total(value[rows][:, second.case] * density[:, second.source], n_second)
            b += self.false_intensity[1]
            both = log_both[rows] + np.log(density)[:, intensity.source]
            return Terms(
                np.log(np.maximum(a, _TINY)),
                np.log(np.maximum(b, _TINY)),
                both + self.log_marks(points[part], intensity.pairs),
                expected[rows] * density,
            )

        return terms

    def log_marks(self, points: Floats, pairs: Candidates) -> Floats | float:
        """The log of what the marks multiply each pair's weight by."""
        if not self._marks:
            return 0.0
        rows = self.survey.seen(1).row[pairs.first], self.survey.seen(2).row[pairs.second]
        values = self.conditions.parameters.group_values
        return sum(mark.log_factor(values(points, mark.name), *rows) for mark in self._marks)

    def first_rates(self, theta: Floats) -> Floats:
        """Observer 1's expected detections of animals per km, on each source piece."""
        cases, integrate = self._integrals(theta)
        value, _ = integrate(self.batch(theta[None])[0])
        search, rates = cases.uses[Role.SEARCH], np.zeros(len(self._length))
        rates[search.owner] = value[0, search.case]
        return np.asarray(rates * self.conditions.density(theta[None])[0])
