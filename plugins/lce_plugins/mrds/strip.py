"""The one description of the strip: its truncation and its bins, in the data's own unit."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Self

import attrs
import numpy as np

from lce_framework import DataError, ModelError, Sightings
from lce_framework.toolkit import (
    Bools,
    Floats,
    Ints,
    Quantity,
    gauss_legendre,
    parse_quantity,
    unit_factor,
)

# A change of unit must not move a distance that lies on an edge to its other side.
_SLACK = 1e-10
_NODES_PER_PANEL = 8
_FAR_BEYOND = 20


def lengths(values: Quantity | Sequence[Quantity] | Floats, unit: str, name: str) -> Floats:
    """Convert distances, which are km unless they are text with a unit, to `unit`."""
    factor = unit_factor(unit, "length", "distance_unit")
    listed = np.array(values, dtype=object).ravel()
    found = [parse_quantity(value, "length", name) / factor for value in listed]
    if min(found, default=0) < 0:
        raise ModelError(f"{name} is a distance from the line, so it cannot be negative.")
    return np.array([float(f"{value:.14g}") for value in found])


def bin_edges(bins: Sequence[Quantity], unit: str) -> Floats:
    """Convert and check the edges of some bins."""
    edges = lengths(bins, unit, "bins")
    if len(edges) < 2 or (np.diff(edges) <= 0).any():
        raise ModelError(
            "bins must be two or more edges in rising order, such as ['0 m', '50 m', '100 m']; "
            f"not {bins!r}."
        )
    return edges


def on_edge(values: Floats, edges: Floats) -> Bools:
    """Tell which values are one of the edges."""
    return np.asarray(np.isclose(values[:, None], edges, rtol=_SLACK, atol=0).any(axis=1))


@attrs.frozen(eq=False)
class Strip:
    """Distances from `edges[0]` to `edges[-1]`. There are inner edges only if it is `binned`."""

    edges: Floats
    binned: bool
    unit: str

    @classmethod
    def of(
        cls,
        left: Quantity | None,
        width: Quantity | None,
        bins: Sequence[Quantity] | None,
        unit: str,
    ) -> Self:
        """Make the strip that these choices describe, refusing any contradiction among them."""
        edges = None if bins is None else bin_edges(bins, unit)
        ends = np.array([0.0, np.inf]) if edges is None else edges[[0, -1]]
        for end, (name, value) in enumerate({"left": left, "width": width}.items()):
            if value is None:
                continue
            ends[end] = lengths([value], unit, name)[0]
            if edges is not None and not on_edge(ends[[end]], edges).all():
                raise ModelError(
                    f"{name} is {ends[end]:g} {unit}, which is no edge of the bins "
                    f"({', '.join(f'{edge:g}' for edge in edges)} {unit}). Truncate at an edge."
                )
        if ends[0] >= ends[1]:
            raise ModelError(
                f"width ({ends[1]:g} {unit}) must be more than left ({ends[0]:g} {unit}). "
                "A number without a unit is in km."
            )
        whole = cls(ends, False, unit)
        return whole if edges is None else cls(edges[whole.holds(edges)], True, unit)

    @classmethod
    def for_data(
        cls,
        left: Quantity | None,
        width: Quantity | None,
        bins: Sequence[Quantity] | None,
        data: Sightings,
    ) -> Self:
        """Make the strip, taking from the data whatever the choices leave open."""
        unit = data.distance_unit
        strip = cls.of(left, width, bins, unit)
        farthest = data.records["distend" if data.binned else "distance"].max()
        outer = bins[-1] if width is None and bins is not None else width
        if outer is None:
            strip = cls.of(left, f"{farthest:.17g} {unit}", None, unit)
        elif not isinstance(outer, str) and strip.width > _FAR_BEYOND * farthest:
            raise ModelError(
                f"A number without a unit is in km, so the strip ends at {outer:g} km, but the "
                f"distances reach only {farthest:g} {unit}. Did you mean '{outer:g} {unit}'?"
            )
        if not data.binned:
            return strip
        begin, end = data.records[["distbegin", "distend"]].to_numpy().T
        if bins is None:
            if left is None and begin.min() > 0:
                raise ModelError(
                    f"The first bin starts at {begin.min():g} {unit}. Give left='{begin.min():g} "
                    f"{unit}' (--left) if nothing nearer was searched, or else left='0 {unit}'."
                )
            own = np.union1d(begin, end)
            own = own[strip.holds(own) & ~on_edge(own, strip.edges)]
            strip = cls(np.union1d(own, strip.edges), True, unit)
        edges = strip.edges
        cut = (begin[:, None] < edges * (1 - _SLACK)) & (edges * (1 + _SLACK) < end[:, None])
        if cut.any():
            row, edge = np.argwhere(cut)[0]
            raise DataError(
                f"{data.where(cut.any(axis=1))}, columns 'distbegin' and 'distend': the edge at "
                f"{edges[edge]:g} {unit} cuts through the bin from {begin[row]:g} to {end[row]:g} "
                f"{unit}. Choose left, width and bins among the edges that all the data share."
            )
        return strip

    @property
    def left(self) -> float:
        return float(self.edges[0])

    @property
    def width(self) -> float:
        return float(self.edges[-1])

    @property
    def span(self) -> float:
        """The width searched on one side of the line."""
        return self.width - self.left

    @property
    def labels(self) -> list[str]:
        return [f"{a:g} to {b:g} {self.unit}" for a, b in pairwise(self.edges)]

    @property
    def midpoints(self) -> Floats:
        return (self.edges[:-1] + self.edges[1:]) / 2

    def holds(self, distance: Floats) -> Bools:
        """Tell which distances are in the strip, its ends included."""
        return (distance >= self.left * (1 - _SLACK)) & (distance <= self.width * (1 + _SLACK))

    def bin_of(self, distance: Floats) -> Ints:
        """Return each distance's bin. A bin holds its upper edge, and the first its lower too."""
        return np.searchsorted(self.edges[1:-1] * (1 + _SLACK), distance)

    def divided(self, bins: Sequence[Quantity] | None, count: int) -> "Strip":
        """Return the strip in these bins; or else in its own, or in `count` equal ones."""
        if bins is None:
            edges = self.edges if self.binned else np.linspace(self.left, self.width, count + 1)
            return Strip(edges, True, self.unit)
        edges = bin_edges(bins, self.unit)
        if not np.allclose(edges[[0, -1]], self.edges[[0, -1]], rtol=_SLACK, atol=0):
            raise ModelError(
                f"The bins must span the strip, from {self.left:g} to {self.width:g} {self.unit}, "
                f"not {edges[0]:g} to {edges[-1]:g}. A number without a unit is in km."
            )
        if self.binned and not on_edge(edges, self.edges).all():
            raise ModelError(f"These bins cut through those of the fit: {', '.join(self.labels)}.")
        return Strip(edges, True, self.unit)

    def quadrature(self, panels: int) -> tuple[Floats, Floats]:
        """Return nodes `(m,)`, and the weights `(m, bins)` that integrate over each bin.

        The first of the equal panels is halved again and again, to follow a spike on the line.
        """
        graded = 0.5 ** np.arange(1, panels.bit_length() * 2 - 2) / panels
        cuts = self.left + self.span * np.append(np.arange(1, panels) / panels, graded)
        cuts = np.union1d(cuts, self.edges)
        nodes, weights = (a.ravel() for a in gauss_legendre(cuts[:-1], cuts[1:], _NODES_PER_PANEL))
        return nodes, weights[:, None] * np.eye(len(self.edges) - 1)[self.bin_of(nodes)]
