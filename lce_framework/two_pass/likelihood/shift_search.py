"""Starting values for a common shift, which may be many times the spread of the duplicates."""

import math
from collections.abc import Collection, Iterable

import numpy as np

from lce_framework.base.arrays import Floats, Ints, expand_ranges
from lce_framework.inference.parameters import ParameterSet
from lce_framework.two_pass.likelihood.candidates import neighbours
from lce_framework.two_pass.likelihood.parts import SHIFT_ACROSS, SHIFT_ALONG
from lce_framework.two_pass.likelihood.starting import close_pair_spreads, typical_lag, widest_shift
from lce_framework.two_pass.likelihood.weights import Weights

_MOST_PAIRS = 20_000
_RADII = np.geomspace(0.003, 0.8, 9)  # km. The sizes of crowd that are looked for.
_RING = 3  # A crowd is compared with a window this many times as wide.
_BY_CHANCE = 3.0  # A crowd less clear than this, in standard errors, is not taken for a shift.


def _densest(gap: Floats, slope: Floats, radii: Iterable[float]) -> tuple[float, float]:
    """Return the multiple of `slope` around which the gaps crowd most clearly, and how clearly."""
    gap, slope = gap[slope != 0], slope[slope != 0]
    centre, best = gap / slope, (0.0, _BY_CHANCE)
    if not len(centre):
        return best
    places = np.sort(centre)

    def within(radius: float) -> Ints:
        lower, upper = (np.sort(centre + side * radius / abs(slope)) for side in (-1, 1))
        return np.searchsorted(lower, places, "right") - np.searchsorted(upper, places)

    for radius in radii:
        near, wide = within(radius), within(_RING * radius)
        z = (_RING * near - wide) / np.sqrt((_RING - 1) * (wide + 1))
        if z.max() > best[1]:
            crowd = abs(centre - places[z.argmax()]) * abs(slope) <= radius
            best = float(np.average(centre[crowd], weights=slope[crowd] ** 2)), float(z.max())
    return best


def _coordinates(design: Floats, group: Ints, gap: Floats, radii: Collection[float]) -> Floats:
    """Return the coordinates of a shift that best gathers the gaps, found one term at a time."""
    if len(design) == design.shape[1]:  # Each group has a shift of its own.
        own = [_densest(gap, 1.0 * (group == each), radii)[0] for each in range(len(design))]
        return np.linalg.solve(design, own)
    shift, left = np.zeros(len(design)), list(design.T)
    while left:
        found = [_densest(gap - shift[group], term[group], radii) for term in left]
        multiples, z = np.transpose(found)
        shift += multiples[z.argmax()] * left.pop(z.argmax())
    return np.linalg.lstsq(design, shift)[0]


class ShiftSearch:
    """Finds where the free shifts gather pairs of detections, starting from the point `theta`."""

    def __init__(self, weights: Weights, theta: Floats) -> None:
        self._survey, self._conditions = weights.survey, weights.conditions
        self._kind = weights.conditions.sources.kind[weights.located.source]
        self._parameters: ParameterSet = weights.conditions.parameters
        self.theta = theta.copy()

    def along(self) -> Floats:
        """The shift along the line so far, at each of observer 1's detections."""
        return self._conditions.shifted_at(self.theta).shift.along[self._kind]

    def _pairs(self, distance: float) -> tuple[Ints, Ints, Floats]:
        """List pairs within `distance` of the shift along, and their gaps beyond that shift."""
        survey, along = self._survey, self.along()
        starts, stops = neighbours(survey, distance + abs(along).max())
        stride = math.ceil((stops - starts).sum() / _MOST_PAIRS) or 1
        first, second = expand_ranges(starts[::stride], stops[::stride])
        first *= stride
        gap = survey.seen(2).along[second] - survey.seen(1).along[first] - along[first]
        near = abs(gap) <= distance
        return first[near], second[near], gap[near]

    def _move(self, name: str, first: Ints, gap: Floats, radii: Collection[float]) -> None:
        groups = self._conditions.site(self._kind[first]).groups
        group = np.broadcast_to(groups.get(name, 0), len(first))
        step = _coordinates(self._parameters.design(name), group, gap, radii)
        self.theta[self._parameters.columns(name)] += step

    def find_along(self) -> None:
        """Move to the shift along the line at which the gaps crowd."""
        distance = widest_shift(typical_lag(self._survey)) / 2
        first, _, gap = self._pairs(distance)
        self._move(SHIFT_ALONG, first, gap, _RADII[distance > _RING * _RADII])

    def find_across(self) -> None:
        """Move to the shift across the line of the pairs that are close along it."""
        survey, design = self._survey, self._survey.design
        if not self._conditions.parts.across:
            # Without positions a shift of 0 is a stationary point, which a search cannot leave.
            columns = self._parameters.columns(SHIFT_ACROSS)
            self.theta[columns] += design.column("half_width").mean() / 4
            return
        spread = close_pair_spreads(survey, shift=self.along())[0].spread
        first, second, _ = self._pairs(2 * spread)
        one, two = (
            survey.seen(o).across
            + design.column("offset")[design.stretches(o).row[survey.seen(o).stretch]]
            for o in (1, 2)
        )
        known = self._conditions.shifted_at(self.theta).shift.across[self._kind[first]]
        self._move(SHIFT_ACROSS, first, two[second] - one[first] - known, [1.5 * spread])
