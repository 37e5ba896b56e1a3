"""Bins of distance from the line."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

import attrs
import numpy as np

from lce_framework.base.arrays import Bools, Floats, Ints
from lce_framework.base.counts import MAX_BINS, check_count
from lce_framework.base.errors import DataError, ModelError
from lce_framework.base.units import Quantity, parse_quantity, unit_factor
from lce_framework.files.table import Problems, Table

if TYPE_CHECKING:
    from lce_framework.data.sightings.sightings import Sightings

# A change of unit must not move a distance that lies on an edge to its other side.
_SLACK = 1e-9


def distances_in(values: Quantity | Sequence[Quantity] | Floats, unit: str, name: str) -> Floats:
    """Convert distances, which are km unless they are text with a unit, to `unit`."""
    factor = unit_factor(unit, "length", "distance_unit")
    listed = np.array(values, dtype=object).ravel()
    found = [parse_quantity(value, "length", name) / factor for value in listed]
    if min(found, default=0) < 0:
        raise ModelError(f"{name} is a distance from the line, so it cannot be negative.")
    return np.array([float(f"{value:.14g}") for value in found])


def table_distances(table: Table) -> Floats:
    """Return the column `distance` of a table at whose rows detection is to be predicted."""
    table.need("distance")
    problems = Problems()
    distance = table.numbers(problems, "distance")
    table.report(problems, distance < 0, "distance", "cannot be negative. Drop its sign.")
    problems.raise_any()
    return distance


def as_edges(values: Iterable[Quantity]) -> tuple[Quantity, ...]:
    """Check the edges of bins, and keep them as the user wrote them."""
    given: tuple[Quantity, ...] = ()
    if isinstance(values, Iterable) and not isinstance(values, str):
        given = tuple(edge.item() if isinstance(edge, np.generic) else edge for edge in values)
    check_count("The number of bins", len(given[1:]), 0, MAX_BINS)
    if len(given) < 2 or (np.diff(distances_in(given, "km", "bins")) <= 0).any():
        raise ModelError(
            "bins must list edges, two or more in rising order, such as ['0 m', '50 m', '100 m'];"
            f" not {values!r}."
        )
    return given


@attrs.frozen(eq=False)
class DistanceBins:
    """Bins between rising `edges`. Each holds its upper edge, and the first its lower edge too."""

    edges: Floats
    unit: str

    @property
    def labels(self) -> list[str]:
        """The name of each bin."""
        return [f"{a:g} to {b:g} {self.unit}" for a, b in pairwise(self.edges)]

    @property
    def midpoints(self) -> Floats:
        """The middle of each bin."""
        return (self.edges[:-1] + self.edges[1:]) / 2

    def holds(self, distance: Floats) -> Bools:
        """Tell which distances are in any bin."""
        near, far = self.edges[0] * (1 - _SLACK), self.edges[-1] * (1 + _SLACK)
        return np.asarray((near <= distance) & (distance <= far))

    def bin_of(self, distance: Floats) -> Ints:
        """Return the bin of each distance, counted from 0."""
        return np.searchsorted(self.edges[1:-1] * (1 + _SLACK), distance)

    def on_edge(self, distance: Floats) -> Bools:
        """Tell which distances are one of the edges."""
        return np.asarray(np.isclose(distance[:, None], self.edges, _SLACK, 0).any(axis=1))

    def check_records(self, data: "Sightings") -> None:
        """Raise `DataError` if an edge cuts through a bin in which a distance was recorded."""
        if not data.binned:
            return
        begin, end = data.records[["distbegin", "distend"]].to_numpy().T
        edges, unit = self.edges, self.unit
        cut = (begin[:, None] < edges * (1 - _SLACK)) & (edges * (1 + _SLACK) < end[:, None])
        if cut.any():
            row, edge = np.argwhere(cut)[0]
            raise DataError(
                f"{data.where(cut.any(axis=1))}, columns 'distbegin' and 'distend': the edge at "
                f"{edges[edge]:g} {unit} cuts through the bin from {begin[row]:g} to {end[row]:g} "
                f"{unit}. Choose bins and any truncation among the edges that all the data share."
            )
