"""Intervals of the line."""

import attrs
import numpy as np

from lce_framework.base.arrays import Floats, Ints


@attrs.frozen(eq=False)
class Pieces:
    """Intervals of the line, in order. Those of one `kind` differ at most in density."""

    transect: Ints
    start: Floats
    end: Floats
    kind: Ints

    def __len__(self) -> int:
        return len(self.start)

    @property
    def middle(self) -> Floats:
        """A point within each interval, which may be infinite at one end."""
        low = np.where(self.start == -np.inf, self.end - 1, self.start)
        return np.asarray((low + np.where(self.end == np.inf, low + 1, self.end)) / 2)

    def merged(self, *keys: Ints) -> tuple["Pieces", Ints]:
        """Join touching pieces that agree in kind and in every key. Return each one's first too."""
        new = np.ones(len(self), dtype=bool)
        new[1:] = self.start[1:] != self.end[:-1]
        for key in (self.transect, self.kind, *keys):
            new[1:] |= key[1:] != key[:-1]
        first = np.flatnonzero(new)
        last = np.append(first[1:], len(self))[: len(first)] - 1
        joined = Pieces(self.transect[first], self.start[first], self.end[last], self.kind[first])
        return joined, first
