"""The one description of the strip: its truncation and its bins, in the data's own unit."""

from collections.abc import Sequence
from typing import Self

import attrs
import numpy as np

from lce_framework import ModelError, Sightings
from lce_framework.toolkit import (
    DistanceBins,
    Floats,
    Quantity,
    as_edges,
    distances_in,
    gauss_legendre,
    unit_factor,
)

_NODES_PER_PANEL = 8
_FAR_BEYOND = 20


@attrs.frozen(eq=False)
class Strip(DistanceBins):
    """Distances from `edges[0]` to `edges[-1]`. There are inner edges only if it is `binned`.

    A `radial` strip is the ring around a point.
    """

    binned: bool
    radial: bool = False

    @classmethod
    def of(
        cls,
        left: Quantity | None,
        width: Quantity | None,
        bins: Sequence[Quantity] | None,
        unit: str,
    ) -> Self:
        """Make the strip that these choices describe, refusing any contradiction among them."""
        edges = None if bins is None else distances_in(bins, unit, "bins")
        ends = np.array([0.0, np.inf]) if edges is None else edges[[0, -1]]
        for end, (name, value) in enumerate({"left": left, "width": width}.items()):
            if value is None:
                continue
            if isinstance(value, list | tuple):
                raise ModelError(f"{name} is one distance, such as '400 m'; not {value!r}.")
            ends[end] = distances_in([value], unit, name)[0]
            if edges is not None and not DistanceBins(edges, unit).on_edge(ends[[end]]).all():
                raise ModelError(
                    f"{name} is {ends[end]:g} {unit}, which is no edge of the bins "
                    f"({', '.join(f'{edge:g}' for edge in edges)} {unit}). Truncate at an edge."
                )
        if ends[0] >= ends[1]:
            raise ModelError(
                f"width ({ends[1]:g} {unit}) must be more than left ({ends[0]:g} {unit}). "
                "A number without a unit is in km."
            )
        whole = cls(ends, unit, binned=False)
        return whole if edges is None else cls(edges[whole.holds(edges)], unit, binned=True)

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
        strip = attrs.evolve(strip, radial=data.transect == "point")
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
            own = own[strip.holds(own) & ~strip.on_edge(own)]
            strip = attrs.evolve(strip, edges=np.union1d(own, strip.edges), binned=True)
        strip.check_records(data)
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

    def spread(self, x: Floats) -> Floats:
        """Return how much ground lies at each distance: the circumference, or 1 beside a line."""
        return 2 * np.pi * x if self.radial else np.ones_like(x)

    def ground(self, x: Floats) -> Floats:
        """Return the integral of `spread` from `left` to each distance."""
        return np.pi * (x**2 - self.left**2) if self.radial else x - self.left

    @property
    def size(self) -> float:
        """The integral of `spread` over the whole strip."""
        return float(self.ground(self.edges)[-1])

    def searched(self, sides: int) -> float:
        """Return the km² searched along one km of line, or on one visit to a point."""
        km = unit_factor(self.unit, "length", "distance_unit")
        return self.size * km**2 if self.radial else sides * self.size * km

    def scatter(self, count: int, rng: np.random.Generator) -> Floats:
        """Draw the distances of objects that are spread evenly over the ground."""
        if self.radial:
            return np.sqrt(rng.uniform(self.left**2, self.width**2, count))
        return rng.uniform(self.left, self.width, count)

    def divided(self, bins: Sequence[Quantity] | None, count: int) -> "Strip":
        """Return the strip in these bins; or else in its own, or in `count` equal ones."""
        if bins is None:
            edges = self.edges if self.binned else np.linspace(self.left, self.width, count + 1)
            return attrs.evolve(self, edges=edges, binned=True)
        edges = distances_in(as_edges(bins), self.unit, "bins")
        if not DistanceBins(self.edges[[0, -1]], self.unit).on_edge(edges[[0, -1]]).all():
            raise ModelError(
                f"The bins must span the strip, from {self.left:g} to {self.width:g} {self.unit}, "
                f"not {edges[0]:g} to {edges[-1]:g}. A number without a unit is in km."
            )
        if self.binned and not self.on_edge(edges).all():
            raise ModelError(f"These bins cut through those of the fit: {', '.join(self.labels)}.")
        return attrs.evolve(self, edges=edges, binned=True)

    def quadrature(self, panels: int) -> tuple[Floats, Floats]:
        """Return nodes `(m,)`, and the weights `(m, bins)` that integrate over each bin's ground.

        The first of the equal panels is halved again and again, to follow a spike on the line.
        """
        graded = 0.5 ** np.arange(1, panels.bit_length() * 2 - 2) / panels
        cuts = self.left + self.span * np.append(np.arange(1, panels) / panels, graded)
        cuts = np.union1d(cuts, self.edges)
        nodes, weights = (a.ravel() for a in gauss_legendre(cuts[:-1], cuts[1:], _NODES_PER_PANEL))
        weights = weights * self.spread(nodes)
        return nodes, weights[:, None] * np.eye(len(self.edges) - 1)[self.bin_of(nodes)]
