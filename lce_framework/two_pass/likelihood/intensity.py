"""The intensity c = D m q₁₁ of pairs of detections, which needs no integral."""

import itertools
from collections.abc import Callable

import numpy as np

from lce_framework.base.arrays import Floats
from lce_framework.base.interpolation import Cubic, grid_for
from lce_framework.two_pass.likelihood.candidates import Candidates
from lce_framework.two_pass.likelihood.cases import Located
from lce_framework.two_pass.likelihood.conditions import Conditions
from lce_framework.two_pass.likelihood.line import Batch, Detector, chunks, expand, visible, width
from lce_framework.two_pass.likelihood.mixing import mixed_pairs
from lce_framework.two_pass.likelihood.parts import Parts
from lce_framework.two_pass.likelihood.shifts import at_each_shift
from lce_framework.two_pass.likelihood.sites import Site

TINY = 1e-300
_FEW_STATES = 9
# A table of δΓ has a cell for so many pairs. One with too few cells is seldom smooth enough to use.
_PAIRS_PER_CELL, _FEWEST_CELLS = 32, 128


class _Passes:
    """The conditions under which n animals are passed twice, and how far each moves `along`."""

    def __init__(self, parts: Parts, site: Site, along: Floats) -> None:
        self.parts, self.site, self.along = parts, site, along
        self._passage = site.passage(parts, along)
        self._width = width(parts, self._passage)[..., None]

    def states(self, batch: Batch) -> tuple[Floats, Floats]:
        """Return δ × width `(rows, n, S)` and Γ `(rows, n, S, S)`, or less if they broadcast."""
        values = self.site.values(batch.animal.values, self.parts.animal_names)
        availability = self.parts.availability
        start = availability.initial(values, self._passage) * self._width
        return start, availability.transition(values, self._passage)

    def table(self, batch: Batch) -> Cubic | None:
        """Tabulate δΓ × width on a grid `along`. Return None if it is constant there, or rough."""
        start, chain = self.states(batch)
        if chain.shape[-3:-2] != self.along.shape:
            return None
        joint = start[..., None] * chain
        return Cubic.through(self.along, joint.reshape(-1, *joint.shape[-3:]))


class _Block:
    """Some pairs, few enough that their arrays stay in the processor's cache."""

    def __init__(self, conditions: Conditions, located: Located, pairs: Candidates) -> None:
        source = conditions.sources.kind[located.source[pairs.first]]
        target = conditions.targets.kind[located.target[pairs.second]]
        site = conditions.site(source, target)
        self.passes = _Passes(conditions.parts, site, pairs.gap - conditions.shift.along[source])
        i, j = pairs.first, len(located.source) + pairs.second
        first_x, second_x = located.across[i], located.across[j]
        self._first = Detector(conditions, conditions.first_search[source], first_x >= 0)
        self._second = Detector(conditions, conditions.second_search[target], second_x >= 0)
        self._first_record = {name: column[i] for name, column in located.record.items()}
        self._second_record = {name: column[j] for name, column in located.record.items()}
        self._sideways = self._first_distance = self._second_distance = None
        if conditions.parts.across:
            self._sideways = site.second.centre + second_x - site.first.centre - first_x
            self._first_distance, self._second_distance = abs(first_x), abs(second_x)

    def _moved(self, batch: Batch) -> Floats:
        """Return m, the density of each pair's displacement."""
        parts, site, along = self.passes.parts, self.passes.site, self.passes.along
        values = site.values(batch.animal.values, parts.animal_names)
        if self._sideways is None:
            return parts.apparent.along_density(values, along, site.lag, site.speed)
        return parts.apparent.density(values, along, self._sideways, site.lag, site.speed)

    def __call__(self, batch: Batch, table: Cubic | None) -> Floats:
        moved = self._moved(batch)
        first = self._first(batch.detection, self._first_distance, self._first_record)
        second = self._second(batch.detection, self._second_distance, self._second_record)
        animal, detection = batch.animal.index, batch.detection.index
        total = np.zeros((len(animal), len(self.passes.along)))
        states = list(itertools.product(visible(first), visible(second)))
        if table is not None:
            joint = (table.entry(u, v)(self.passes.along) for u, v in states)
        else:
            start, chain = self.passes.states(batch)
            if len(states) > _FEW_STATES and chain.shape[-3:-2] in ((), (1,)):
                # Every pair has the same Γ, so one matrix product serves them all.
                left = expand(moved[..., None] * start, animal, 3) * expand(first, detection, 3)
                onward = left @ expand(chain.reshape(-1, *chain.shape[-2:]), animal, 3)
                total += (onward * expand(second, detection, 3)).sum(axis=-1)
                return total
            joint = (start[..., u] * chain[..., u, v] for u, v in states)
        for (u, v), in_states in zip(states, joint, strict=True):
            both = expand(first[..., u] * second[..., v], detection, 2)
            total += expand(moved * in_states, animal, 2) * both
        return total


class PairIntensity:
    """c at unit density, for a list of pairs."""

    def __init__(self, conditions: Conditions, located: Located, pairs: Candidates) -> None:
        self.pairs, self._located = pairs, located
        recorded = located.trait[pairs.first], located.trait[len(located.source) + pairs.second]
        self._evaluate = mixed_pairs(
            conditions, *recorded, at_each_shift(conditions, self._prepare)
        )
        self.source = located.source[pairs.first]

    def _prepare(self, conditions: Conditions) -> Callable[[Batch], Floats]:
        pairs, size = self.pairs, 64 * len(conditions.parts.states) ** 2
        blocks = [
            _Block(conditions, self._located, pairs.take(part)) for part in chunks(len(pairs), size)
        ]
        # The table is no longer than a block, which bounds its memory.
        grid, cells = None, min(len(pairs) // _PAIRS_PER_CELL, len(blocks[0].passes.along))
        if cells >= _FEWEST_CELLS and conditions.is_uniform:
            along = np.concatenate([block.passes.along for block in blocks])
            grid = _Passes(conditions.parts, blocks[0].passes.site, grid_for(along, cells))

        def evaluate(batch: Batch) -> Floats:
            table = None if grid is None else grid.table(batch)
            return np.concatenate([block(batch, table) for block in blocks], axis=1)

        return evaluate

    def log(self, batch: Batch) -> Floats:
        """Return log c at unit density: `(points, pairs)`."""
        values = self._evaluate(batch)
        np.log(np.maximum(values, TINY, out=values), out=values)
        return values
