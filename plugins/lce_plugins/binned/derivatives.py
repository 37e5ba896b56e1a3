"""First and second derivatives of the records' probabilities.

A term depends on `theta` only through 2Z + 4 local values that are linear in it: each observer's
logit in each latent bin, then the logs of the two errors and of the inward and outward scales.
Terms of one kind with the same detection factors form a cell, and share that linear map.
"""

import itertools

import numpy as np

from lce_framework.toolkit import Floats, Ints
from lce_plugins.binned.process import ALONE, MISSED, WITH
from lce_plugins.binned.terms import Terms, adder

# The kernels are differenced in their log scales, at these multiples of the step.
_STEP = 5e-4
_LINE = np.exp(_STEP * np.array([0, 1, -1]))[:, None]
_PLANE = np.exp(_STEP * np.array([[0, 1, -1, 0, 0, 1, -1], [0, 0, 0, 1, -1, 1, -1]]))[..., None]


class Derivatives:
    """Differentiates some records, among which is p* for every kind."""

    def __init__(self, terms: Terms, counts: Ints) -> None:
        self._terms, self._counts, self._process = terms, counts, terms.process
        process, kinds = terms.process, len(terms.process.kinds)
        kernels = np.concatenate([process.error_design.swapaxes(0, 1), process.movement_design], 1)
        # Observer 1's detection factor settles observer 2's.
        blocks = process.design[0], process.design[1, [WITH, MISSED, ALONE]], [kernels] * 3
        self._cell_map = np.concatenate(blocks, axis=2).reshape(3 * kinds, -1, kernels.shape[-1])
        cell = terms.factor[0] * kinds + terms.kind
        self._term_map = self._cell_map[cell]
        self._by_cell = adder(cell)
        ends = np.cumsum(np.bincount(process.movement_group[terms.kind] + 1))
        self._members = [slice(*each) for each in itertools.pairwise(ends)]

    def _kernels(self, theta: Floats) -> tuple[Floats, Floats]:
        """Return the outcome factors and M, each stacked with its derivatives in the log scales.

        Those of M are by inward, outward, inward twice, outward twice, and both.
        """
        inward, outward, error = self._process.scales(theta)
        at, up, down = self._process.outcomes(error * _LINE)
        outcomes = np.array([at, (up - down) / (2 * _STEP), (up + down - 2 * at) / _STEP**2])
        joint = self._process.joint(inward * _PLANE[0], outward * _PLANE[1])
        at, up, down = joint[:1], joint[1::2], joint[2::2]
        second = (up + down - 2 * at) / _STEP**2
        second[2] = (second[2] - second[0] - second[1]) / 2
        return outcomes, np.concatenate([at, (up - down)[:2] / (2 * _STEP), second])

    def _carry(self, joint: Floats, vectors: Floats) -> Floats:
        """Return M v and uᵀ M, which the observers' vectors meet: `(n, 2, T, Z)`.

        `joint` holds n matrices for each movement group: `(n, groups, Z, Z)`.
        """
        carried, back = np.empty((len(joint), *vectors.shape)), joint.swapaxes(2, 3).copy()
        for group, members in enumerate(self._members):
            np.matmul(vectors[1, members], back[:, group], out=carried[:, 0, members])
            np.matmul(vectors[0, members], joint[:, group], out=carried[:, 1, members])
        return carried

    def __call__(self, theta: Floats) -> tuple[Floats, Floats, Floats]:
        """Return each record's probability L and ∇L / L, and the sum of count × ∇²L / L."""
        terms, size = self._terms, len(self._process.bins)
        outcomes, joint = self._kernels(theta)
        e, de, dde = outcomes[:, terms.outcome[0], terms.outcome[1]]
        p = self._process.detection(theta)[terms.detection]
        vectors, by_error = p * e, p * de
        by_logit = vectors * (1 - p)
        met = self._carry(joint, vectors)
        whole = np.einsum("jta,ta->jt", met[:, 0], vectors[0])
        values = terms.total(whole[0])

        def slopes(other: Floats) -> Floats:
            """The derivatives of each vector times `other`, by the logits and the errors."""
            logits, errors = by_logit * other, np.einsum("ota,ota->to", by_error, other)
            return np.concatenate([*logits, errors], axis=1)

        local = np.concatenate([slopes(met[0]), whole[1:3].T], axis=1)
        gradients = terms.total((local[:, None] @ self._term_map)[:, 0])

        # Half of the local Hessian, which its transpose completes.
        weight = (self._counts / values)[terms.record, None]
        half = np.zeros((len(self._cell_map), local.shape[1], local.shape[1]))

        def cells(each: Floats) -> Floats:
            return self._by_cell(weight * each)

        across = cells(slopes(self._carry(joint[:1], by_error)[0]))
        own = [cells(each) for each in met[0] * by_error * (1 - p)]
        half[:, -4, :-4] = np.hstack([own[0], across[:, size:-2]])
        half[:, -3, :-3] = np.hstack([across[:, :size], own[1], across[:, -1:]])
        half[:, -2, :-2], half[:, -1, :-2] = cells(slopes(met[1])), cells(slopes(met[2]))
        half[:, -1, -2] = cells(whole[5:].T)[:, 0]
        bends = local[:, :-4] * np.hstack([*(1 - 2 * p)]), np.einsum("ota,ota->to", met[0], p * dde)
        diagonal = np.arange(local.shape[1])
        half[:, diagonal, diagonal] = cells(np.hstack([*bends, whole[3:5].T])) / 2
        pairs = self._by_cell(np.einsum("ta,tb->tab", weight * by_logit[0], by_logit[1]))
        half[:, :size, size:-4] = pairs * joint[0, np.tile(self._process.movement_group, 3)]
        flat = self._cell_map.reshape(-1, len(theta))
        curvature = flat.T @ (half @ self._cell_map).reshape(flat.shape)
        return values, gradients / values[:, None], curvature + curvature.T
