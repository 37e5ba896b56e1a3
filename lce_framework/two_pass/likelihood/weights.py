"""The intensities a, b and c, and the expected number of animals seen, at many points at once."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from lce_framework.base.arrays import Floats, Ints
from lce_framework.data.survey.survey import Survey
from lce_framework.inference.derivatives import stencil
from lce_framework.two_pass.likelihood.candidates import Candidates
from lce_framework.two_pass.likelihood.cases import Cases, Located, Role
from lce_framework.two_pass.likelihood.conditions import Conditions, Farthest
from lce_framework.two_pass.likelihood.intensity import TINY, PairIntensity
from lce_framework.two_pass.likelihood.line import (
    FLOOR,
    TAIL,
    AlongOnly,
    Batch,
    Distinct,
    Integrals,
)
from lce_framework.two_pass.likelihood.marks import Mark
from lce_framework.two_pass.likelihood.mixing import mixed_integrals
from lce_framework.two_pass.likelihood.plane import WithPositions
from lce_framework.two_pass.likelihood.shifts import shifted_integrals

_ROOM = 1.8  # Cases are listed for displacements this much longer than are needed now.
_Names: TypeAlias = tuple[str, ...]


class Terms(NamedTuple):
    """The terms of the likelihood, with one row for each point."""

    first: Floats  # log a, for each detection by observer 1.
    second: Floats  # log b, for each detection by observer 2.
    both: Floats  # log c, for each candidate pair.
    expected: Floats  # Each source piece's part of Λ.
    rates: Floats  # Observer 1's detections per km, on each source piece.


class AtUnitDensity(NamedTuple):
    """What the terms are made from. `row` gives each point's row in the other arrays."""

    cases: Cases
    row: Ints
    value: Floats  # Each case's integral.
    only_first: Floats  # a, without false positives.
    log_both: Floats  # log c, without marks.
    expected: Floats
    rates: Floats


class _Listing(NamedTuple):
    """The cases for displacements up to `limit`, and what works them out."""

    limit: Farthest
    cases: Cases
    integrate: Callable[[Batch], Integrals]


class _Repeats(NamedTuple):
    """The points that differ in some parameters, and which of them stands for each point."""

    chosen: Ints
    stands_for: Ints


def _unique(offsets: Floats, owners: Sequence[str], names: Sequence[str]) -> _Repeats:
    columns = [k for k, owner in enumerate(owners) if owner in names]
    seen: dict[tuple[float, ...], int] = {}
    index = [seen.setdefault(tuple(row), len(seen)) for row in offsets[:, columns].tolist()]
    return _Repeats(np.array([index.index(row) for row in range(len(seen))]), np.array(index))


@functools.lru_cache(64)
def _repeats(count: int, owners: _Names, *views: _Names) -> tuple[Ints, list[_Repeats]]:
    """Find the repeats among the first `count` points of a stencil whose directions have `owners`.

    Return each point's row among those that differ in any of the `views`, and each view's repeats.
    """
    rule = stencil(len(owners))
    offsets = rule.offsets[:count] if count > len(rule.single) else rule.single[:count]
    kept, row = _unique(offsets, owners, [name for names in views for name in names])
    each = (_unique(offsets[kept], owners, names) for names in views)
    return row, [_Repeats(kept[chosen], stands_for) for chosen, stands_for in each]


def on_pieces(values: Floats, pieces: Ints) -> Floats:
    """Pick these source pieces from values shaped like those of `Conditions.density`."""
    return values if values.shape[1] == 1 else values.take(pieces, axis=1)


class Weights:
    """Evaluates the terms of the likelihood for one survey.

    Density only multiplies the integrals, so they are worked out at unit density, and only for
    the points that differ in something else.
    """

    def __init__(self, survey: Survey, conditions: Conditions, marks: Sequence[str]) -> None:
        self.survey, self.conditions = survey, conditions
        self.located = Located.of(survey, conditions)
        traits = () if conditions.traits is None else conditions.traits.names
        # A trait already informs the pairing, so it is no mark as well.
        self._marks = [Mark(survey.table, column) for column in marks if column not in traits]
        self._listing: _Listing | None = None
        parts, design, sources = conditions.parts, survey.design, conditions.sources
        self._length = np.where(conditions.searched[sources.kind], sources.end - sources.start, 0.0)
        #: The intensity of false positives at each detection of each observer.
        self.false_intensity: list[Floats | float] = list(parts.false_positives)
        for observer, rate in enumerate(parts.false_positives, start=1):
            if rate and not parts.across:
                rows = design.stretches(observer).row[survey.seen(observer).stretch]
                self.false_intensity[observer - 1] = rate * design.strip_width[rows]

    def _listing_at(self, centre: Floats) -> _Listing:
        """Return the cases, listing them anew if they do not suit the movement at `centre`."""
        conditions, reach = self.conditions, self.conditions.reach(centre, TAIL)
        if self._listing is None or not all(
            limit / 4 < needed <= limit
            for needed, limit in zip(reach, self._listing.limit, strict=True)
        ):
            limit = Farthest(_ROOM * reach.along, _ROOM * reach.across)
            cases = Cases(conditions, self.located, limit.along)

            def prepare(conditions: Conditions, cases: Cases) -> Callable[[Batch], Integrals]:
                if conditions.parts.across:
                    return WithPositions(conditions, self.located, cases, limit.across)
                return AlongOnly(conditions, self.located, cases)

            integrate = shifted_integrals(conditions, cases, prepare)
            integrate = mixed_integrals(conditions, self.located, cases, integrate)
            self._listing = _Listing(limit, cases, integrate)
        return self._listing

    def limit(self, theta: Floats) -> float:
        """The km along the line beyond which, near `theta`, no term depends on a piece."""
        return self._listing_at(theta).limit.along

    def batch(self, points: Floats, owners: tuple[str, ...] = ()) -> Batch:
        """Return the components' parameter values at these points.

        The points are the first of a stencil. `owners` names the parameter that each of its
        directions moves; by default, those of the coordinates.
        """
        parts = self.conditions.parts
        views = parts.movement_names, parts.animal_names, parts.detection_names
        owners = owners or tuple(self.conditions.parameters.owners)
        row, repeats = _repeats(len(points), owners, *views)
        movement, animal, detection = (
            Distinct(self.conditions.grouped(points.take(chosen, axis=0), names), stands_for)
            for names, (chosen, stands_for) in zip(views, repeats, strict=True)
        )
        return Batch(movement, animal, detection, row)

    def at_unit_density(
        self, points: Floats, intensity: PairIntensity, owners: _Names = ()
    ) -> AtUnitDensity:
        """Do the integrals for all the points. `owners` is as for `batch`."""
        listing, batch = self._listing_at(points[0]), self.batch(points, owners)
        cases, (value, moment) = listing.cases, listing.integrate(batch)
        first, reseen = cases.uses[Role.FIRST], cases.uses[Role.RESEEN]
        seen = value.take(first.case, axis=1)
        only_first = np.maximum(seen - reseen.total(value.take(reseen.case, axis=1)), FLOOR * seen)
        search, missed = cases.uses[Role.SEARCH], cases.uses[Role.MISSED]
        rates = search.total(value.take(search.case, axis=1))
        second_only = value.take(missed.case, axis=1) * cases.level
        second_only += moment.take(missed.case, axis=1) * cases.slope
        expected = rates * self._length + missed.total(second_only)
        log_both = intensity.log(batch)
        return AtUnitDensity(cases, batch.row, value, only_first, log_both, expected, rates)

    def terms(self, points: Floats, intensity: PairIntensity, unit: AtUnitDensity) -> Terms:
        """Multiply in the density at each point, and add what false positives and marks give."""
        density, row = self.conditions.density(points), unit.row
        first, second = unit.cases.uses[Role.FIRST], unit.cases.uses[Role.SECOND]
        a = unit.only_first.take(row, axis=0) * on_pieces(density, first.source)
        b = unit.value.take(row, axis=0).take(second.case, axis=1)
        b = second.total(b * on_pieces(density, second.source))
        both = unit.log_both.take(row, axis=0) + on_pieces(np.log(density), intensity.source)
        if self._marks:
            both += self.log_marks(points, intensity.pairs)
        for single, false in zip((a, b), self.false_intensity, strict=True):
            np.log(np.add(single, false + TINY, out=single), out=single)
        return Terms(a, b, both, unit.expected[row] * density, unit.rates[row] * density)

    def log_marks(self, points: Floats, pairs: Candidates) -> Floats | float:
        """The log of what the marks multiply each pair's weight by."""
        rows = self.survey.seen(1).row[pairs.first], self.survey.seen(2).row[pairs.second]
        values = self.conditions.parameters.group_values
        return sum(mark.log_factor(values(points, mark.name), *rows) for mark in self._marks)
