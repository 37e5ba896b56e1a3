"""Approximates the density under other assumptions, without the data or a refit.

A survey measures two things: the rate of detections, and the share of them seen twice. Under a
changed model, the one parameter that the share determines moves until the share is the same
again, or until it reaches 1. Density then follows from the rate.
"""

import math
from typing import NamedTuple

import attrs
import numpy as np
from scipy.special import expit

from lce_framework.base.arrays import Floats, totals
from lce_framework.base.quadrature import gauss_legendre
from lce_framework.components.availability import Availability
from lce_framework.components.states import Values
from lce_framework.results.abundance.region import Region
from lce_framework.two_pass.curves import even_sample
from lce_framework.two_pass.likelihood.conditions import Conditions
from lce_framework.two_pass.likelihood.line import Detector, Distinct
from lce_framework.two_pass.likelihood.mixing import class_mean
from lce_framework.two_pass.likelihood.parts import SHIFT_ACROSS

_KINDS, _DISTANCES = 12, 12
_GRID = np.append(expit(np.linspace(-5, 5, 60)), 1.0)  # The values of a probability to try.


class _Chances(NamedTuple):
    """For each trial value and group: the chance of a detection, and the share seen again."""

    seen: Floats
    again: Floats


class Matching:
    """The rate and the share of a fit at `theta`, in an even sample of its conditions.

    `certain` is the number of plain duplicates per detection. It matters where the share cannot be
    matched, since the likelihood then keeps the number of distinct animals instead of the rate.
    """

    def __init__(self, conditions: Conditions, theta: Floats, certain: float) -> None:
        parts, parameters, sources = conditions.parts, conditions.parameters, conditions.sources
        self._conditions, self._certain = conditions.shifted_at(theta), certain
        self._values = conditions.grouped(
            theta[None], [*parts.animal_names, *parts.detection_names]
        )
        rivals = {each.name for each in parts.availability.parameters} | {"p", "p_down"}
        self._free = [n for n in parameters.free if n in rivals and n not in parameters.external]

        design, own = conditions.design, conditions.design.stretches(1)
        middle = (own.start + own.end) / 2
        piece = conditions.locate(sources, own.transect, middle)
        density = np.broadcast_to(conditions.density(theta[None])[0], len(sources))[piece]
        region = Region.covered(design)
        animals = density * (region.scaled(design.areas) if design.areas else region).cover
        kinds, weight = even_sample(totals(sources.kind[piece], animals), _KINDS)
        stretch = (sources.kind[piece] == kinds[:, None]).argmax(axis=1)
        target = conditions.locate(conditions.targets, own.transect[stretch], middle[stretch])
        self._kinds = kinds, conditions.targets.kind[np.maximum(target, 0)]
        self._site = site = self._conditions.site(*self._kinds)
        # Each group of the free parameter is matched by itself.
        group = next((site.groups[name] for name in self._free if name in site.groups), 0)
        group = np.broadcast_to(group, len(kinds))
        self._weight = weight[:, None] * (group[:, None] == np.unique(group))
        self._fitted = self._chances({}, None)

    def _detected(self, values: Values) -> list[Floats]:
        """Each observer's chance of a detection: `(1, kinds, distances, S)`."""
        conditions, strip, (source, target) = self._conditions, self._site.first, self._kinds
        distance = gauss_legendre(strip.blind, strip.half_width, _DISTANCES)[0]
        own = {name: values[name] for name in conditions.parts.detection_names}
        rows, found = Distinct(own, np.zeros(1, dtype=np.intp)), []
        for search in (conditions.first_search[source], conditions.second_search[target]):
            detector = Detector(conditions, search)
            if conditions.parts.across:
                found.append(class_mean(conditions, rows, detector, distance))
            else:
                found.append(class_mean(conditions, rows, detector, None)[..., None, :])
        return found

    def _chances(self, changed: Values, availability: Availability | None) -> _Chances:
        parts, site = self._conditions.parts, self._site
        availability = availability or parts.availability
        if SHIFT_ACROSS in changed:
            centre = site.second.centre - changed[SHIFT_ACROSS].item()
            site = attrs.evolve(site, second=attrs.evolve(site.second, centre=centre))
        own = {**site.values(self._values, parts.animal_names), **changed}
        usual = parts.apparent.reach(own, site.lag, site.speed, 0.5).ahead.ravel()
        passage = attrs.evolve(site.passage(parts, usual), time=site.lag)
        first, second = self._detected({**self._values, **changed})
        seen = availability.initial(own, passage)[..., None, :] * first
        both = (seen @ availability.transition(own, passage)) * second
        once, twice = (
            (each.sum(axis=-1).mean(axis=-1)[..., None] * self._weight).sum(axis=-2)
            for each in (seen, both)
        )
        return _Chances(*np.broadcast_arrays(once, twice / once))

    def ratio(self, changed: Values, availability: Availability | None) -> float:
        """Return the factor on density with these values, `(1, n)`, and perhaps another process.

        It is NaN unless at most one probability is free to take up the change.
        """
        known = self._conditions.parameters.parameters
        solvable = all(known[name].link == "logit" and name != "p_down" for name in self._free)
        if len(self._free) > 1 or not solvable:
            return math.nan
        with np.errstate(all="ignore"):
            fitted = self._fitted
            seen, again = self._matched(fitted.again[0], changed, availability)
            # Records are animals and their duplicates, and the animals are what is kept.
            distinct = (1 - self._certain) / (1 - self._certain * again / fitted.again[0])
            ratio = np.average(fitted.seen[0] / seen * distinct, weights=self._weight.sum(axis=0))
        return float(ratio) if 0 < ratio < math.inf else math.nan

    def _matched(
        self, share: Floats, changed: Values, availability: Availability | None
    ) -> _Chances:
        """Return each group's chances when its share seen again is as near as can be to `share`."""
        if self._free in ([], ["p"]):
            seen, again = (each[0] for each in self._chances(changed, availability))
            most = 1 / self._values["p"].mean() if self._free else 1.0
            factor = np.clip(share / again, 0.0 if self._free else 1.0, most)
            return _Chances(seen * factor, again * factor)
        trials = self._chances({**changed, self._free[0]: _GRID[:, None]}, availability)
        rising = np.maximum.accumulate(trials.again, axis=0)
        seen = [
            np.interp(wanted, rising[:, group], trials.seen[:, group], left=math.nan)
            for group, wanted in enumerate(share)
        ]
        return _Chances(np.array(seen), np.minimum(share, rising[-1]))
