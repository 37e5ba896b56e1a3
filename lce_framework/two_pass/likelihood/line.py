"""Integrals along the line, and the model that has no positions across it."""

from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np

from lce_framework.base.arrays import Bools, Floats, Ints, distinct
from lce_framework.base.errors import ModelError
from lce_framework.components.states import Passage, Values
from lce_framework.two_pass.likelihood.cases import Cases, Located, Role
from lce_framework.two_pass.likelihood.conditions import Conditions
from lce_framework.two_pass.likelihood.parts import Parts
from lce_framework.two_pass.likelihood.sites import Site, pick

TAIL = 1e-8  # The share of displacements that the integrals leave out.
FLOOR = 1e-10  # A difference of two integrals is known only to about this share of them.
_CHUNK = 2**21  # Numbers in the largest array that is made at once.


def chunks(count: int, numbers_each: int) -> Iterator[slice]:
    """Split work into slices whose arrays stay small enough for the processor's cache."""
    step = max(_CHUNK // numbers_each, 1)
    return (slice(start, start + step) for start in range(0, max(count, 1), step))


@attrs.frozen(eq=False)
class Distinct:
    """Parameter values by group at a batch of points, with repeats taken out.

    The first point is the centre, which places the quadrature nodes. `index` gives each point's
    row in `values`.
    """

    values: Values
    index: Ints


@attrs.frozen(eq=False)
class Batch:
    """Values at the same points: of movement, of movement and availability, and of detection.

    Points that differ only in density are listed once. `row` gives each point's place in the list.
    """

    movement: Distinct
    animal: Distinct
    detection: Distinct
    row: Ints

    @property
    def movement_of_animal(self) -> Ints:
        """The movement row of each animal row."""
        index = np.empty(self.animal.index.max() + 1, dtype=np.intp)
        index[self.animal.index] = self.movement.index
        return index


class Integrals(NamedTuple):
    """Each case's integral, and its first moment in the displacement along: `(points, cases)`."""

    value: Floats
    moment: Floats


def expand(array: Floats, index: Ints, ndim: int) -> Floats:
    """Give an array of `ndim` axes a row for each index, unless it is the same for all."""
    return array if array.ndim < ndim or len(array) == 1 else array[index]


def visible(chance: Floats) -> list[int]:
    """The states in which anything can be detected."""
    return [state for state in range(chance.shape[-1]) if np.count_nonzero(chance[..., state])]


def width(parts: Parts, passage: Passage) -> Floats:
    """The km across the line that the hidden states stand for; 1 if positions are recorded."""
    if parts.across:
        return np.ones(())
    span = parts.availability.width(passage)
    if span is None and passage.second is not passage.first:
        raise ModelError(
            "The observers' strips differ, so the model must say how animals move between them. "
            "Add 'inout' to the availability, or use across=True."
        )
    return passage.first.width if span is None else span


def along_nodes(
    parts: Parts, site: Site, centre: Values, lower: Floats, upper: Floats
) -> tuple[Floats, Floats]:
    """Return nodes and weights `(n, K)` for the displacements that are within reach."""
    values = {name: value[0] for name, value in site.values(centre, list(centre)).items()}
    reach = parts.apparent.reach(values, site.lag, site.speed, TAIL)
    ends = np.empty((3, len(lower)))
    ends[0], ends[1], ends[2] = lower, np.minimum(np.maximum(lower, 0), upper), upper
    ends = np.minimum(np.maximum(ends, -reach.behind), reach.ahead).T
    nodes, weights = parts.apparent.along_rule(
        ends[:, :2], ends[:, 1:], site.lag[:, None], site.speed[:, None]
    )
    shape = len(lower), 2 * nodes.shape[-1]
    return nodes.reshape(shape), weights.reshape(shape)


def _filled(array: Floats, shape: tuple[int, ...]) -> Floats:
    """Broadcast an array to this shape, unless it has it."""
    return array if array.shape == shape else np.broadcast_to(array, shape)


class Spans:
    """Integrates m δ Γ along the line, once for each distinct span of displacements."""

    def __init__(self, conditions: Conditions, cases: Cases, which: Ints) -> None:
        self._parts = conditions.parts
        source, target = cases.source_kind[which], cases.target_kind[which]
        lower, upper = cases.lower[which], cases.upper[which]
        settings = conditions.source_setting[source], conditions.target_setting[target]
        chosen, self._span = distinct(*settings, lower, upper)
        self._blocks = [
            (
                conditions.site(source[chosen[part]], target[chosen[part]]),
                lower[chosen[part]],
                upper[chosen[part]],
            )
            for part in chunks(len(chosen), 256 * len(self._parts.states) ** 2)
        ]

    def __call__(self, batch: Batch) -> tuple[Floats, Floats]:
        """Return δ `(rows, cases, S)` and ∫ (1, along) m δΓ `(rows, cases, 2, S, S)`, × width."""
        blocks = [self._integrate(batch.animal, *block) for block in self._blocks]
        start, moments = (np.concatenate(each, axis=1) for each in zip(*blocks, strict=True))
        rows = batch.animal.index
        return start[rows].take(self._span, 1), moments[rows].take(self._span, 1)

    def _integrate(
        self, rows: Distinct, site: Site, lower: Floats, upper: Floats
    ) -> tuple[Floats, Floats]:
        parts, size = self._parts, len(self._parts.states)
        along, weights = along_nodes(parts, site, rows.values, lower, upper)
        values, passage = (
            site.values(rows.values, parts.animal_names, 1),
            site.passage(parts, along),
        )
        count, spans, nodes = rows.index.max() + 1, *along.shape
        mass = weights * parts.apparent.along_density(values, along, passage.lag, passage.speed)
        powers = np.empty((count, spans, 2, nodes))
        powers[:, :, 0], powers[:, :, 1] = mass, mass * along
        initial = parts.availability.initial(values, passage) * width(parts, passage)[..., None]
        start = _filled(initial, (count, spans, nodes, size))[:, :, 0]
        chain = _filled(
            parts.availability.transition(values, passage), (count, spans, nodes, size, size)
        )
        moments = powers @ chain.reshape(count, spans, nodes, size * size)
        return start, moments.reshape(count, spans, 2, size, size) * start[:, :, None, :, None]


class Detector:
    """One observer's detection probabilities for a list of searches."""

    def __init__(self, conditions: Conditions, search: Ints, right: Bools | bool = False) -> None:
        self._parts, self._groups = conditions.parts, conditions.search_groups(search, right)

    def __call__(
        self, rows: Distinct, distance: Floats | None = None, record: Values | None = None
    ) -> Floats:
        """Return the diagonal of P: `(rows, n, ..., S)`, for any detection or for these records."""
        parts = self._parts
        extra = 0 if distance is None else distance.ndim - 1
        values = pick(rows.values, parts.detection_names, self._groups, extra)
        if record:
            deeper = {name: column[(..., *[None] * extra)] for name, column in record.items()}
            chance = parts.detection.recorded(values, parts.states, distance, deeper)
        else:
            chance = parts.detection.probability(values, parts.states, distance)
        return chance.reshape((1,) * (extra + 3 - chance.ndim) + chance.shape)


class AlongOnly:
    """Works out the cases when the hidden states stand in for position across the line."""

    def __init__(self, conditions: Conditions, located: Located, cases: Cases) -> None:
        self._spans = Spans(conditions, cases, np.arange(len(cases.role)))
        self._first = Detector(conditions, conditions.first_search[cases.source_kind])
        self._second = Detector(conditions, conditions.second_search[cases.target_kind])
        self._record = {name: column[cases.detection] for name, column in located.record.items()}
        role = cases.role[:, None]
        self._searched = conditions.searched[cases.source_kind][:, None]
        self._moved, self._missed = cases.role >= Role.RESEEN, role >= Role.SECOND
        self._own_first = (role == Role.FIRST) | (role == Role.RESEEN)
        self._own_second = role == Role.SECOND

    def __call__(self, batch: Batch) -> Integrals:
        start, moments = self._spans(batch)
        first, second = self._first(batch.detection), self._second(batch.detection)
        if self._record:
            first = np.where(
                self._own_first, self._first(batch.detection, None, self._record), first
            )
            second = np.where(
                self._own_second, self._second(batch.detection, None, self._record), second
            )
        first = np.where(self._missed, 1 - first * self._searched, first)
        first, second = (expand(each, batch.detection.index, 3) for each in (first, second))
        both = first[..., :, None] * second[..., None, :]
        size = both.shape[-1] ** 2
        found = moments.reshape(*moments.shape[:3], size) @ both.reshape(*both.shape[:2], size, 1)
        unmoved = (first * start).sum(axis=-1)
        return Integrals(np.where(self._moved, found[..., 0, 0], unmoved), found[..., 1, 0])
