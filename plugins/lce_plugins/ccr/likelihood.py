"""The Palm likelihood of the pairs of detections (Stevenson, Borchers and Fewster 2019)."""

import math
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.special import erf

import lce_framework as lce
from lce_framework.toolkit import Floats, ParameterSet, Passage, Strip, Table, Values
from lce_plugins.ccr.rings import Rings, constant

Number = TypeVar("Number", float, Floats)
_REACH = 7.5  # Standard deviations, beyond which a pair adds under 1e-12 of its peak.
_MAX_PAIRS = 30_000_000
_CHUNK = 2**14
_LCE_ONLY = ("shift_along", "shift_across", "position_error")


class Process(NamedTuple):
    """All that the Palm likelihood depends on, at each of some points."""

    rate: Floats  # λ, an observer's detections per km.
    q: Floats  # The chance that the other observer sees a detected animal too.
    sd: Floats  # Of the gap between the two detections of an animal.


def _no_covariates(name: str) -> Table:
    raise lce.ModelError(
        f"In CCR {name} is one number, without covariates or a value for each observer. For "
        "those, use lce.Model."
    )


class Palm:
    """The objective for one survey. Only close pairs are listed, and the rest are counted.

    The number of pairs pins down λ, an observer's detections per km, far more tightly than
    anything else, which leaves a narrow curved ridge in density and gamma. So the search runs in
    *level* coordinates, which hold a scaled log λ in density's place.
    """

    def __init__(
        self, animals: lce.Model, survey: lce.Survey, radius: float | None, labelled: bool
    ) -> None:
        self.rings, self.parts = Rings(survey, radius, labelled), animals.parts
        self.survey = survey
        self.parameters = ParameterSet(
            [each for each in self.parts.parameters if each.name not in _LCE_ONLY],
            fixed=animals.fixed,
            formulas=animals.formulas,
            table=_no_covariates,
            fixed_se=animals.fixed_se,
        )
        names = ("lag", "speed", "half_width", "blind")
        lag, speed, *edges = (np.array([constant(survey.design, name)]) for name in names)
        first, second = (np.array([constant(survey.design, "offset", each)]) for each in (1, 2))
        strip, self.lag = Strip(edges[0], edges[1], first), float(lag[0])
        other = strip if first == second else Strip(edges[0], edges[1], second)
        self._passage = Passage(lag, speed, np.zeros(1), lag, strip, other, self.parts.movement)
        if not self.lag:
            raise lce.ModelError(
                "CCR needs a lag. For two observers in one aircraft use "
                "lce.Model(availability='inout'), or lce fit --availability inout."
            )
        span = self.parts.availability.width(self._passage)
        self._span = strip.width if span is None else span
        self._streams = 1 if labelled else 2  # The observers whose detections a partner hides in.
        self._rate = self.rings.n_pairs / self.rings.exposure
        self._scale = math.sqrt(self.rings.n_pairs / len(self.rings))
        self._density = self.parameters.columns("density")
        self._listed = 0.0
        self._gaps: Floats = np.zeros(0)
        self._radii, ring = np.unique(self.rings.radii, return_inverse=True)
        self._counts = np.bincount(ring, self.rings.counts)

    def values(self, points: Floats) -> Values:
        """Each parameter's value at points `(n, k)`, as arrays `(n,)`, or `(1,)` if fixed."""
        return {
            n: self.parameters.group_values(points, n)[:, 0] for n in self.parameters.parameters
        }

    def _first_pass(self, values: Values) -> tuple[Floats, Floats]:
        """Return the chance of detection in each state, and of being in it and detected."""
        chance = self.parts.detection.probability(values, self.parts.states, None)
        return chance, self.parts.availability.initial(values, self._passage) * chance

    def process(self, points: Floats) -> Process:
        """Work out the process at points `(n, k)`."""
        values, ones = self.values(points), np.ones(len(points))
        chance, seen = self._first_pass(values)
        chain = self.parts.availability.transition(values, self._passage)
        once, twice = seen.sum(axis=-1), np.einsum("...u,...uv,...v", seen, chain, chance)
        return Process(
            rate=values["density"] * self._span * once * ones,
            q=twice / once * ones,
            sd=values["sigma"] * math.sqrt(self.lag) * ones,
        )

    def sd(self, theta: Floats) -> float:
        """The sd of the gap between duplicates, at one point."""
        return float(self.parameters.group_values(theta, "sigma")[0]) * math.sqrt(self.lag)

    def to_level(self, theta: Floats) -> Floats:
        """Turn points `(n, k)` into level coordinates."""
        values, level = self.values(theta), theta.copy()
        rate = values["density"] * self._span * self._first_pass(values)[1].sum(axis=-1)
        level[:, self._density] = self._scale * np.log(rate / self._rate)[:, None]
        return level

    def from_level(self, level: Floats) -> Floats:
        """Turn level coordinates `(n, k)` into points."""
        theta = level.copy()
        theta[:, self._density] = 0.0
        theta[:, self._density] = (level - self.to_level(theta))[:, self._density] / self._scale
        return theta

    def level_given(self, duplicates: float) -> float:
        """The best level coordinate of λ, if this many of the pairs are duplicates."""
        return self._scale * math.log1p(-duplicates / self.rings.n_pairs)

    def peak(self, q: Number, sd: Number, relative_rate: Number) -> Number:
        """The odds that a pair with no gap is one animal.

        `relative_rate` is λ as a share of what it would be if every pair were by chance.
        """
        return q / (math.sqrt(2 * math.pi) * self._streams * self._rate * sd * relative_rate)

    def gaps_within_reach(self, sd: float) -> Floats | None:
        """The gaps that could be those of duplicates, or None if there are too many to hold."""
        reach = _REACH * sd
        if reach > self._listed:
            if self.rings.n_pairs > _MAX_PAIRS and self.rings.count(reach) > _MAX_PAIRS:
                return None
            self._listed, self._gaps = 1.5 * reach, self.rings.gaps(1.5 * reach)
        return self._gaps[: np.searchsorted(self._gaps, reach, "right")]

    def at_level(self, level: Floats) -> Floats:
        """The objective at level coordinates `(n, k)`, less `constant`."""
        rate, q, sd = self.process(level)
        free = self._density.stop > self._density.start
        x = level[:, self._density.start] / self._scale if free else np.log(rate / self._rate)
        gaps = self.gaps_within_reach(float(sd.max()))
        if gaps is None:
            return np.full(len(level), -np.inf)
        caught = erf(self._radii / (math.sqrt(2) * sd[:, None])) @ self._counts
        total: Floats = self.rings.n_pairs * (x - np.expm1(x)) - q * caught / 2
        peak = self.peak(q, sd, np.exp(x))
        for start in range(0, len(gaps), _CHUNK):
            bump = np.exp((-0.5 / sd**2)[:, None] * gaps[start : start + _CHUNK] ** 2)
            total += np.log1p(peak[:, None] * bump).sum(axis=1)
        return total

    @property
    def constant(self) -> float:
        """What `at_level` leaves out, so that its differences keep their digits."""
        return self.rings.n_pairs * (math.log(self._streams * self._rate) - 1)
