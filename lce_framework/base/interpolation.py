"""Cubic interpolation on an even grid, which is offered only where it is all but exact."""

import attrs
import numpy as np

from lce_framework.base.arrays import Floats

# The error is under a twentieth of the fourth difference, which may be this share of the value.
_ROUGHNESS = 2e-7
_ROUNDING = 1e-14


def grid_for(points: Floats, cells: int) -> Floats:
    """Return even nodes that span the points, with the three more that the last cell needs."""
    step = max(float(np.ptp(points)), 1e-9) / cells
    return np.asarray(points.min() + step * np.arange(cells + 4))


@attrs.frozen(eq=False)
class Cubic:
    """Newton's forward formula. `differences[n]` holds the nth differences, along axis 1."""

    nodes: Floats
    differences: list[Floats]

    @classmethod
    def through(cls, nodes: Floats, values: Floats) -> "Cubic | None":
        """Interpolate values `(rows, nodes, ...)`. Return None if they are not smooth enough."""
        differences = [values]
        for _ in range(4):
            differences.append(np.diff(differences[-1], axis=1))
        allowed = _ROUGHNESS * abs(values[:, :-4]) + _ROUNDING
        return cls(nodes, differences[:4]) if (abs(differences[4]) <= allowed).all() else None

    def entry(self, row: int, column: int) -> "Cubic":
        """Keep one entry, where the value at each node is a matrix."""
        return Cubic(self.nodes, [each[..., row, column] for each in self.differences])

    def __call__(self, points: Floats) -> Floats:
        """Return the values `(rows, points)`, where the value at each node is a number."""
        place = (points - self.nodes[0]) / (self.nodes[1] - self.nodes[0])
        cell = np.minimum(place.astype(np.intp), len(self.nodes) - 4)
        total: Floats = self.differences[3].take(cell, axis=1)
        for order in (2, 1, 0):
            total *= (place - cell - order) / (order + 1)
            total += self.differences[order].take(cell, axis=1)
        return total
