"""Derivatives through the linear predictors, carried to the coefficients by the chain rule.

A parameter may have hundreds of coefficients, yet one term of a likelihood reads its value in only
a few groups of rows. So the groups are coloured, such that no term reads two of one colour. One
step then moves the linear predictor of every group of a colour, and each term's change is due to
the one group that it reads. The number of steps does not depend on the number of coefficients.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from lce_framework.base.arrays import Floats, Ints, distinct
from lce_framework.inference.derivatives import Expansion, stencil
from lce_framework.inference.parameters import ParameterSet

#: A parameter with no more coordinates than this is differenced in those coordinates.
FEW_COORDINATES = 3
#: From a parameter's name to arrays `(term, group)` that list every group that each term reads.
Reads: TypeAlias = Callable[[str], tuple[Ints, Ints] | None]


class ChainRule:
    """Differentiates `count` terms, given their values at `points`.

    `reads` is asked only about a parameter with many coefficients. Its groups are the columns of
    `ParameterSet.group_values`. It may list too many, which costs time, but never too few. If it
    returns None, that parameter is differenced in its coordinates.
    """

    def __init__(self, parameters: ParameterSet, count: int, reads: Reads) -> None:
        self._size, self._count = parameters.size, count
        #: The parameter that each direction of the stencil moves.
        self.owners: tuple[str, ...] = ()
        moved: list[Ints] = []  # For each direction, the entries of a point that it moves.
        read: list[Ints] = []  # For each direction, the one of those that each term reads.
        designs = {}
        for name in parameters.free:
            coordinates = np.arange(parameters.size)[parameters.columns(name)]
            colour = None
            if len(coordinates) > FEW_COORDINATES and (listed := reads(name)) is not None:
                colour = _colour(*listed, most=len(coordinates) - 1)
            if colour is None or listed is None:
                moved += list(coordinates[:, None])
                read += [np.broadcast_to(each, count) for each in coordinates]
            else:
                (term, group), first = listed, parameters._nudges[name].start
                designs[name] = parameters._linear_design(name)
                table = np.zeros((colour.max() + 1, count), dtype=np.intp)
                table[colour[group], term] = first + group
                moved += [first + np.flatnonzero(colour == each) for each in range(len(table))]
                read += list(table)
            self.owners += (name,) * (len(moved) - len(self.owners))
        self._rule, self._direct = stencil(len(moved)), not designs
        self._offsets = self._rule.offsets
        if designs:
            self._lay_out(parameters, moved, np.array(read), designs)

    def _lay_out(
        self, parameters: ParameterSet, moved: list[Ints], read: Ints, designs: dict[str, Floats]
    ) -> None:
        directions = np.zeros((len(moved), parameters.nudged_size))
        for direction, entries in zip(directions, moved, strict=True):
            direction[entries] = 1.0
        self._offsets = self._rule.offsets @ directions
        #: The derivative by `theta` of what each entry of a point moves.
        self._design = np.eye(parameters.nudged_size, parameters.size)
        for name, design in designs.items():
            self._design[parameters._nudges[name], parameters.columns(name)] = design
        # Terms that read the same groups form a cell, and are summed before they are differenced.
        chosen, self._cell = distinct(*read)
        self._read, self._cell_read = read, read[:, chosen]

    def points(self, theta: Floats, *, second_order: bool = True) -> Floats:
        """Return the points at which the terms are needed. The first is `theta`.

        A point may be longer than `theta`. Read it only through the `ParameterSet`.
        """
        offsets = self._offsets if second_order else self._offsets[: 2 * len(self.owners) + 1]
        points = offsets.copy()
        points[:, : self._size] += theta
        return points

    def slopes(self, terms: Floats) -> Floats:
        """Turn the terms at the points, `(points, count)`, into their derivatives: `(k, count)`."""
        local = self._rule.gradient(terms)
        if self._direct:
            return local
        shape = self._count, len(self._design)
        spread = _sparse(local, np.arange(self._count), self._read, shape)
        return np.ascontiguousarray((spread @ self._design).T)

    def expand(self, terms: Floats, weights: Floats | None = None) -> Expansion:
        """Expand the weighted sum of the terms, given their values `(points, count)`."""
        weights = np.ones(self._count) if weights is None else weights
        changes = self.sums(terms - terms[0], weights)
        return Expansion(float(terms[0] @ weights), *self.derivatives(changes))

    def sums(self, terms: Floats, weights: Floats) -> Floats:
        """Do the first half of `expand`, which can take a few points at a time."""
        if self._direct:
            # With @, BLAS would start threads that gain nothing and then keep a core busy.
            return np.asarray(np.einsum("...t,t", terms, weights))
        shape = self._cell_read.shape[1], self._count
        return np.asarray((_sparse(weights, self._cell, np.arange(self._count), shape) @ terms.T).T)

    def derivatives(self, sums: Floats) -> tuple[Floats, Floats]:
        """Turn the `sums` at all the points into the gradient and the Hessian."""
        gradient, hessian = self._rule.gradient(sums), self._rule.hessian(sums)
        if self._direct:
            return gradient, hessian
        read, design = self._cell_read, self._design
        by_entry = np.bincount(read.ravel(), gradient.ravel(), len(design))
        by_pair = _sparse(hessian, read[:, None], read[None], (len(design), len(design)))
        return by_entry @ design, design.T @ (by_pair @ design)


def _sparse(values: Floats, row: Ints, column: Ints, shape: tuple[int, int]) -> Any:
    """Make a sparse matrix of arrays that broadcast together. Values in one place are added."""
    from scipy.sparse import csr_array

    data, *place = (each.ravel() for each in np.broadcast_arrays(values, row, column))
    return csr_array((data, tuple(place)), shape)


def _colour(term: Ints, group: Ints, most: int) -> Ints | None:
    """Give each group a colour, or −1 if no term reads it. Return None if `most` are too few."""
    if not len(term):
        return None
    shape = int(group.max()) + 1, int(term.max()) + 1
    read_by = _sparse(np.ones(1), group, term, shape)
    read_by.sum_duplicates()  # SciPy 1.13.0 keeps repeated entries apart.
    if np.bincount(read_by.indices).max() > most:
        return None
    together = read_by @ read_by.T
    starts, others = together.indptr.tolist(), together.indices.tolist()
    colour = [-1] * shape[0]
    # Groups along a line need the fewest colours when they are taken in the order listed.
    for each in dict.fromkeys(group.tolist()):
        taken = {colour[other] for other in others[starts[each] : starts[each + 1]]}
        colour[each] = next(free for free in range(len(taken) + 1) if free not in taken)
        if colour[each] >= most:
            return None
    return np.array(colour)
