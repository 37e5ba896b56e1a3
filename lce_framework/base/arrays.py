"""Array types and small array tools."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]

_SELDOM = 30


def vector(entries: Sequence[ArrayLike]) -> Floats:
    """Stack arrays that broadcast together into vectors of shape `(..., len(entries))`."""
    # Each entry stays contiguous in memory, which keeps numpy's inner loops long.
    if len(entries) > 32:
        return np.moveaxis(np.array(np.broadcast_arrays(*entries), dtype=float), 0, -1)
    out = np.empty((len(entries), *np.broadcast(*entries).shape))
    for index, entry in enumerate(entries):
        out[index] = entry
    return out.transpose(*range(1, out.ndim), 0)


def matrix(rows: Sequence[Sequence[ArrayLike]]) -> Floats:
    """Stack rows of arrays that broadcast together into matrices of shape `(..., S, S)`."""
    flat = vector([entry for row in rows for entry in row])
    return flat.reshape(*flat.shape[:-1], len(rows), -1 if flat.size else len(rows))


def totals(owner: Ints, values: Floats, size: int = 0) -> Floats:
    """Sum values by owner, for at least `size` owners."""
    return np.asarray(np.bincount(owner, values, size), dtype=float)


def expand_ranges(starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """List every `(i, j)` with `starts[i] <= j < stops[i]`, in order."""
    counts = np.maximum(stops - starts, 0)
    owner = np.arange(len(counts)).repeat(counts)
    return owner, np.arange(len(owner)) + (starts - counts.cumsum() + counts)[owner]


def distinct(*columns: NDArray[Any]) -> tuple[Ints, Ints]:
    """Group equal rows: return one row's index for each group, and each row's group."""
    order = np.lexsort(columns[::-1])
    new = np.zeros(len(order), dtype=bool)
    new[:1] = True
    for column in columns:
        ordered = column[order]
        new[1:] |= ordered[1:] != ordered[:-1]
    group = np.empty(len(order), dtype=np.intp)
    group[order] = new.cumsum() - 1
    return order[new], group


class Sums:
    """Sums entries by owner, along axis 1. The owners are in order, and there are `size` in all."""

    def __init__(self, owner: Ints, size: int) -> None:
        new = np.ones(len(owner), dtype=bool)
        new[1:] = owner[1:] != owner[:-1]
        self._first, self._owners, self._size = new.nonzero()[0], owner[new], size
        self._later = (~new).nonzero()[0]

    def __call__(self, values: Floats) -> Floats:
        if len(self._later) * _SELDOM > len(self._first):
            values = np.add.reduceat(values, self._first, axis=1)
        elif len(self._later):
            # When few owners have a second entry, it is quicker to add those entries one by one.
            later, values = values.take(self._later, axis=1), values.take(self._first, axis=1)
            owner = self._first.searchsorted(self._later) - 1
            np.add.at(values.swapaxes(0, 1), owner, later.swapaxes(0, 1))
        if len(self._first) == self._size:
            return values
        totals = np.zeros((len(values), self._size, *values.shape[2:]))
        totals[:, self._owners] = values
        return totals
