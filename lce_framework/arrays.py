"""Array types and small array tools."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]


def vector(entries: Sequence[ArrayLike]) -> Floats:
    """Stack arrays that broadcast together into vectors of shape `(..., len(entries))`."""
    # Each entry stays contiguous in memory, which keeps numpy's inner loops long.
    out = np.empty((len(entries), *np.broadcast_shapes(*map(np.shape, entries))))
    for index, entry in enumerate(entries):
        out[index] = entry
    return out.transpose(*range(1, out.ndim), 0)


def matrix(rows: Sequence[Sequence[ArrayLike]]) -> Floats:
    """Stack rows of arrays that broadcast together into matrices of shape `(..., S, S)`."""
    flat = vector([entry for row in rows for entry in row])
    return flat.reshape(*flat.shape[:-1], len(rows), -1 if flat.size else len(rows))


def expand_ranges(starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """List every `(i, j)` with `starts[i] <= j < stops[i]`, in order."""
    counts = np.maximum(stops - starts, 0)
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) + (starts - np.cumsum(counts) + counts)[owner]


def distinct(*columns: NDArray[Any]) -> tuple[Ints, Ints]:
    """Group equal rows: return one row's index for each group, and each row's group."""
    order = np.lexsort(columns[::-1])
    new = np.zeros(len(order), dtype=bool)
    new[:1] = True
    for column in columns:
        ordered = column[order]
        new[1:] |= ordered[1:] != ordered[:-1]
    group = np.empty(len(order), dtype=np.intp)
    group[order] = np.cumsum(new) - 1
    return order[new], group
