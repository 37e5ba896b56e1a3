"""First and second derivatives of the records' probabilities.

A term depends on `theta` only through 2Z + 4 local values that are linear in it: each observer's
logit in each latent bin, then the logs of the two errors and of the inward and outward scales.
Terms of one kind with the same detection factors form a cell, and share that linear map.
docs/likelihood.md derives the formulas.
"""

import itertools
from typing import NamedTuple

import numpy as np

from lce_framework.toolkit import Floats, Ints, stencil
from lce_plugins.binned.process import ALONE, MISSED, WITH
from lce_plugins.binned.terms import Terms, adder


class _Placed(NamedTuple):
    """The outcome factors, and their derivatives in the log of the error."""

    value: Floats
    by_error: Floats
    by_error_twice: Floats


class _Joint(NamedTuple):
    """Something linear in M, and its derivatives in the logs of the inward and outward scales."""

    value: Floats
    by_inward: Floats
    by_outward: Floats
    by_inward_twice: Floats
    by_outward_twice: Floats
    by_both: Floats


class _Local:
    """Where each local value lies in a term's gradient, for `size` latent bins."""

    def __init__(self, size: int) -> None:
        self.first_logits, self.second_logits = slice(size), slice(size, 2 * size)
        self.logits, self.logits_and_errors = slice(2 * size), slice(2 * size + 2)
        self.count = 2 * size + 4
        self.first_error, self.second_error, self.inward, self.outward = range(2 * size, self.count)


class Derivatives:
    """Differentiates some records, among which is p* for every kind."""

    def __init__(self, terms: Terms, counts: Ints) -> None:
        self._terms, self._counts, self._process = terms, counts, terms.process
        process, kinds = terms.process, len(terms.process.kinds)
        kernels = np.concatenate([process.error_design.swapaxes(0, 1), process.movement_design], 1)
        # Observer 1's detection factor settles observer 2's.
        first, second = process.design
        blocks = first, second[[WITH, MISSED, ALONE]], [kernels] * 3
        self._cell_map = np.concatenate(blocks, axis=2).reshape(3 * kinds, -1, kernels.shape[-1])
        cell = terms.factor[0] * kinds + terms.kind
        self._term_map = self._cell_map[cell]
        self._by_cell, self._local = adder(cell), _Local(len(process.bins))
        self._cell_group = np.tile(process.movement_group, 3)
        ends = np.cumsum(np.bincount(process.movement_group[terms.kind] + 1))
        self._members = [slice(*each) for each in itertools.pairwise(ends)]

    def _placed(self, error: Floats) -> _Placed:
        """Difference each term's outcome factors: `(2, T, Z)` each."""
        rule = stencil(1)
        values = self._process.outcomes(error * np.exp(rule.offsets))
        (slope,), ((bend,),) = rule.gradient(values), rule.hessian(values)
        return _Placed(*np.array([values[0], slope, bend])[:, *self._terms.outcome])

    def _joint(self, inward: Floats, outward: Floats) -> _Joint:
        """Difference M for each movement group: `(groups, Z, Z)` each."""
        rule = stencil(2)
        on_inward, on_outward = np.exp(rule.offsets).T[..., None]
        values = self._process.joint(inward * on_inward, outward * on_outward)
        (inward_twice, by_both), (_, outward_twice) = rule.hessian(values)
        by_inward, by_outward = rule.gradient(values)
        return _Joint(values[0], by_inward, by_outward, inward_twice, outward_twice, by_both)

    def _carry(self, joint: Floats, vectors: Floats) -> Floats:
        """Return M v and uᵀ M, which multiply observer 1's u and 2's v: `(n, 2, T, Z)`.

        `joint` holds n matrices for each movement group: `(n, groups, Z, Z)`.
        """
        carried, back = np.empty((len(joint), *vectors.shape)), joint.swapaxes(2, 3).copy()
        for group, members in enumerate(self._members):
            np.matmul(vectors[1, members], back[:, group], out=carried[:, 0, members])
            np.matmul(vectors[0, members], joint[:, group], out=carried[:, 1, members])
        return carried

    def __call__(self, theta: Floats) -> tuple[Floats, Floats, Floats]:
        """Return each record's probability L and ∇L / L, and the sum of count × ∇²L / L."""
        terms, local = self._terms, self._local
        inward, outward, error = self._process.scales(theta)
        placed, joint = self._placed(error), self._joint(inward, outward)
        p = self._process.detection(theta)[terms.detection]
        vectors, by_error = p * placed.value, p * placed.by_error
        by_logit = vectors * (1 - p)
        stacked = self._carry(np.array(joint), vectors)
        onward, _ = stacked.swapaxes(0, 1)
        carried, term = _Joint(*stacked), _Joint(*np.einsum("jta,ta->jt", onward, vectors[0]))
        values = terms.total(term.value)

        def slopes(other: Floats) -> Floats:
            """The derivatives of each vector times `other`, by the logits and the errors."""
            logits, errors = by_logit * other, np.einsum("ota,ota->to", by_error, other)
            return np.concatenate([*logits, errors], axis=1)

        gradient = np.column_stack([slopes(carried.value), term.by_inward, term.by_outward])
        gradients = terms.total((gradient[:, None] @ self._term_map)[:, 0])

        # Half of each cell's local Hessian, which its transpose completes.
        weight = (self._counts / values)[terms.record, None]
        half = np.zeros((len(self._cell_map), local.count, local.count))

        def cells(each: Floats) -> Floats:
            return self._by_cell(weight * each)

        # An observer's error, with its own logits and with the other observer's logits and error.
        first_own, second_own = map(cells, carried.value * by_error * (1 - p))
        other = cells(slopes(*self._carry(joint.value[None], by_error)))
        half[:, local.first_error, local.first_logits] = first_own
        half[:, local.first_error, local.second_logits] = other[:, local.second_logits]
        half[:, local.second_error, local.first_logits] = other[:, local.first_logits]
        half[:, local.second_error, local.second_logits] = second_own
        half[:, local.second_error, local.first_error] = other[:, local.second_error]
        half[:, local.inward, local.logits_and_errors] = cells(slopes(carried.by_inward))
        half[:, local.outward, local.logits_and_errors] = cells(slopes(carried.by_outward))
        half[:, local.outward, local.inward] = cells(term.by_both[:, None]).ravel()
        logits_twice = gradient[:, local.logits] * np.hstack([*(1 - 2 * p)])
        errors_twice = np.einsum("ota,ota->to", carried.value, p * placed.by_error_twice)
        twice = logits_twice, errors_twice, term.by_inward_twice, term.by_outward_twice
        diagonal = np.arange(local.count)
        half[:, diagonal, diagonal] = cells(np.column_stack(twice)) / 2
        pairs = self._by_cell(np.einsum("ta,tb->tab", weight * by_logit[0], by_logit[1]))
        half[:, local.first_logits, local.second_logits] = pairs * joint.value[self._cell_group]
        flat = self._cell_map.reshape(-1, len(theta))
        curvature = flat.T @ (half @ self._cell_map).reshape(flat.shape)
        return values, gradients / values[:, None], curvature + curvature.T
