"""log L = −Λ + Σ log a + Σ log b + log Z, with its derivatives."""

import copy
import itertools
import math

import attrs
import numpy as np

from lce_framework.base.arrays import Bools, Floats, totals
from lce_framework.base.errors import PluginError
from lce_framework.components.enumerator import PairingSum
from lce_framework.inference.chain import FEW_COORDINATES, ChainRule
from lce_framework.inference.derivatives import Expansion
from lce_framework.two_pass.likelihood.candidates import find_candidates
from lce_framework.two_pass.likelihood.intensity import PairIntensity
from lce_framework.two_pass.likelihood.reads import Reads
from lce_framework.two_pass.likelihood.sectors import Sectors, mixture_terms
from lce_framework.two_pass.likelihood.weights import AtUnitDensity, Terms, Weights, on_pieces

_NUDGE = 2e-5  # The step by which pair probabilities are differentiated.
_RULED_OUT = -100.0  # A log weight that counts for nothing.
_NUMBERS_AT_ONCE = 2**17  # So few stay in the processor's cache.
_NEARBY = 2e-3  # Points whose coordinates differ by less than this pair the detections alike.


@attrs.frozen(eq=False)
class Pairing:
    """The pairing sum at a point: each pair's probability, and each detection's of no pair."""

    log_likelihood: float
    terms: Terms
    log_weights: Floats
    probability: Floats
    alone: tuple[Floats, Floats]


class Likelihood:
    """The likelihood of one survey, over the pairs within `d_max`."""

    def __init__(self, weights: Weights, d_max: float, sectors: Sectors | None) -> None:
        self.weights, self.d_max, self.sectors = weights, d_max, sectors
        survey, conditions = weights.survey, weights.conditions
        self.parameters = conditions.parameters
        self.pairs = find_candidates(survey, d_max)
        self.graph = self.pairs.graph(survey)
        self.pairing_sum = conditions.parts.enumerator.prepare(self.graph)
        self._intensity = PairIntensity(conditions, weights.located, self.pairs)
        self._chain: tuple[float, ChainRule] | None = None
        #: The integrals that `expected` did, by the chain rule and the point that they serve.
        self._prepared: dict[tuple[ChainRule, bytes], AtUnitDensity] = {}
        self._latest: tuple[Floats, Pairing] | None = None
        counts = 0, self.graph.n_first, self.graph.n_second, len(self.pairs)
        ends = list(itertools.accumulate(counts))
        #: Where log a, log b, log c and the exposures lie among the stacked terms.
        self._parts = [slice(*each) for each in itertools.pairwise([*ends, None])]
        self._count = ends[-1] + len(conditions.sources)
        rates = zip((1, 2), conditions.parts.false_positives, strict=True)
        self._false = sum(rate * survey.design.covered_area(o) for o, rate in rates if rate)
        if sectors is not None:
            self._occupied = sectors.counts(survey, 1) + sectors.counts(survey, 2)

    @property
    def approximated(self) -> float:
        """The share of detections whose pairings are not summed exactly."""
        return float(getattr(self.pairing_sum, "approximated", 0.0))

    @property
    def is_slow(self) -> bool:
        """Whether the enumerator offers a much quicker, rough sum to search with."""
        return getattr(self.pairing_sum, "rough", None) is not None

    @property
    def is_crowded(self) -> bool:
        """Whether the sum over pairings is slow or approximate."""
        return self.is_slow or self.approximated > 0

    def rough(self) -> "Likelihood":
        """Return this likelihood with the enumerator's rough sum, if it offers one."""
        quick = getattr(self.pairing_sum, "rough", None)
        return self if quick is None else self._summed_by(quick)

    def within(self, d_max: float) -> "Likelihood":
        """Return this likelihood without the pairs beyond `d_max`, summed by the same method."""
        far = np.abs(self.pairs.gap[: self.graph.n_pairs]) > d_max
        return self._summed_by(lambda weights: self.pairing_sum(np.where(far, _RULED_OUT, weights)))

    def _summed_by(self, pairing_sum: PairingSum) -> "Likelihood":
        twin = copy.copy(self)
        twin.pairing_sum, twin._latest = pairing_sum, None
        return twin

    def _log_weights(self, first: Floats, second: Floats, both: Floats) -> Floats:
        return both - first.take(self.pairs.first, axis=1) - second.take(self.pairs.second, axis=1)

    def _sum(self, log_weights: Floats) -> tuple[float, Floats]:
        doubtful = self.graph.n_pairs  # Pairs that are certain come last.
        log_z, probability = self.pairing_sum(log_weights[:doubtful])
        if np.shape(probability) != (doubtful,):
            raise PluginError(
                f"The enumerator returned probabilities of shape {np.shape(probability)} for "
                f"{doubtful} pairs. It must return log Z and one probability for each pair."
            )
        if doubtful == len(log_weights):
            return log_z, np.array(probability)
        certain = log_weights[doubtful:]
        return log_z + float(certain.sum()), np.append(probability, np.ones(len(certain)))

    def _exposure(self, points: Floats, terms: Terms) -> Floats:
        """What each source piece adds to log L apart from its detections: −Λ, and empty habitat."""
        if self.sectors is None:
            return -terms.expected
        sector, count = self.weights.conditions.sector, self.sectors.count
        by_sector = np.array([totals(sector, row, count) for row in terms.expected])
        empty = self.parameters.group_values(points, "empty")
        shares = mixture_terms(empty, by_sector, self._occupied) / np.bincount(sector, None, count)
        return shares[:, sector] - terms.expected

    def _pairing(self, terms: Terms, stacked: Floats) -> Pairing:
        """Sum over pairings at the first row of `terms`, which `stacked` holds too."""
        centre = Terms(*(each[:1].copy() for each in terms))
        log_weights = self._log_weights(centre.first, centre.second, centre.both)[0]
        value = stacked[0, : self._parts[1].stop].sum() + stacked[0, self._parts[-1]].sum()
        if math.isfinite(value + log_weights.sum()):
            log_z, probability = self._sum(log_weights)
        else:
            log_z, probability = -math.inf, np.zeros(len(log_weights))
        alone = (
            1 - totals(self.pairs.first, probability, self.graph.n_first),
            1 - totals(self.pairs.second, probability, self.graph.n_second),
        )
        return Pairing(float(value + log_z - self._false), centre, log_weights, probability, alone)

    def at(self, theta: Floats) -> Pairing:
        """Evaluate the survey's own likelihood at one point."""
        with np.errstate(all="ignore"):
            unit = self.weights.at_unit_density(theta[None], self._intensity)
            terms = self.weights.terms(theta[None], self._intensity, unit)
            return self._pairing(terms, self._stack(theta[None], terms))

    def near(self, theta: Floats) -> Pairing:
        """Like `at`, but good enough only for checks: a search's last point stands for its end."""
        if self._latest is not None and np.abs(self._latest[0] - theta).max(initial=0) < _NEARBY:
            return self._latest[1]
        return self.at(theta)

    def expected(self, theta: Floats) -> float:
        """Return Λ. The integrals are kept for a search that starts here, at any density."""
        chain = self._chain_at(theta)
        with np.errstate(all="ignore"):
            unit = self.weights.at_unit_density(chain.points(theta), self._intensity, chain.owners)
        self._prepared = {(chain, self._apart_from_density(theta)): unit}
        return float((unit.expected[0] * self.weights.conditions.density(theta[None])).sum())

    def _apart_from_density(self, theta: Floats) -> bytes:
        others = theta.copy()
        others[self.parameters.columns("density")] = 0.0
        return others.tobytes()

    def _integrals(self, theta: Floats, points: Floats, chain: ChainRule) -> AtUnitDensity:
        unit = self._prepared.pop((chain, self._apart_from_density(theta)), None)
        return unit or self.weights.at_unit_density(points, self._intensity, chain.owners)

    def _chain_at(self, theta: Floats) -> ChainRule:
        """Return the chain rule, made anew if the terms now reach other pieces of the line."""
        few = self.parameters.size <= FEW_COORDINATES
        limit = 0.0 if few else self.weights.limit(theta)
        if self._chain is None or self._chain[0] != limit:
            reads = Reads(self.weights, self.pairs, limit, by_sector=self.sectors is not None)
            self._chain = limit, ChainRule(self.parameters, self._count, reads)
        return self._chain[1]

    def _stack(self, points: Floats, terms: Terms) -> Floats:
        """Put log a, log b, log c and the exposures side by side."""
        each = terms.first, terms.second, terms.both, self._exposure(points, terms)
        return np.concatenate(each, axis=1)

    def _shares(self, pairing: Pairing) -> Floats:
        """The weight of each stacked term in the gradient of log L."""
        sources = np.ones(len(self.weights.conditions.sources))
        return np.concatenate([*pairing.alone, pairing.probability, sources])

    def _at_stencil(self, theta: Floats, chain: ChainRule) -> tuple[Pairing, Floats, Floats]:
        """Return the pairing at `theta`, and how the terms change at the chain rule's points.

        The second result has their sums at every point, with the pair probabilities held. The
        third has each term, at the points that give first derivatives.
        """
        points, first_order = chain.points(theta), 2 * len(chain.owners) + 1
        unit = self._integrals(theta, points, chain)
        step = max(_NUMBERS_AT_ONCE // self._count, 1)
        held, nearby = [], np.empty((first_order, self._count))
        for start in range(0, len(points), step):
            part = slice(start, start + step)
            some = unit._replace(row=unit.row[part])
            terms = self.weights.terms(points[part], self._intensity, some)
            changes = self._stack(points[part], terms)
            if not start:
                pairing = self._pairing(terms, changes)
                centre, shares = changes[0].copy(), self._shares(pairing)
            changes -= centre
            held.append(chain.sums(changes, shares))
            if start < first_order:
                nearby[part] = changes[: first_order - start]
        return pairing, np.concatenate(held), nearby

    def __call__(self, theta: Floats) -> Expansion:
        """Return the value, gradient and Hessian.

        With the pair probabilities held, log L changes as a weighted sum of the log terms does,
        so the gradient needs one pairing sum. The Hessian adds the change in the probabilities.
        """
        size, chain = len(theta), self._chain_at(theta)
        pairing, held, nearby = self._at_stencil(theta, chain)
        gradient, hessian = chain.derivatives(held)
        slopes = chain.slopes(nearby)
        slopes = self._log_weights(*(slopes[:, part] for part in self._parts[:3]))
        if not math.isfinite(pairing.log_likelihood + slopes.sum() + hessian.sum()):
            return Expansion(-math.inf, np.zeros(size), np.zeros((size, size)))
        self._latest = theta.copy(), pairing
        changes = np.zeros(slopes.shape)
        for column, slope in enumerate(slopes):
            if slope.any():
                changes[column] = (
                    self._sum(pairing.log_weights + _NUDGE * slope)[1] - pairing.probability
                )
        covariance = changes @ slopes.T / _NUDGE
        hessian += (covariance + covariance.T) / 2
        return Expansion(pairing.log_likelihood, gradient, hessian)

    def steered(self, theta: Floats) -> Expansion:
        """Return the value and gradient with the rough Hessian, for the cost of one full sum."""
        if not self.is_slow:
            return self(theta)
        slopes, pairing = self._slopes(theta)
        gradient = slopes @ self._shares(pairing)
        return Expansion(pairing.log_likelihood, gradient, self.rough()(theta).hessian)

    def _slopes(self, theta: Floats) -> tuple[Floats, Pairing]:
        """The derivatives of the stacked terms, `(k, terms)`, and the pairing that weights them."""
        chain = self._chain_at(theta)
        points = chain.points(theta, second_order=False)
        unit = self.weights.at_unit_density(points, self._intensity, chain.owners)
        terms = self.weights.terms(points, self._intensity, unit)
        stacked = self._stack(points, terms)
        return chain.slopes(stacked), self._pairing(terms, stacked)

    def transect_scores(self, theta: Floats) -> Floats:
        """Each transect's part of the gradient: `(transects, k)`."""
        slopes, pairing = self._slopes(theta)
        shares = self._shares(pairing)
        survey, sources = self.weights.survey, self.weights.conditions.sources
        first, second = survey.seen(1).transect, survey.seen(2).transect
        transect = np.concatenate([first, second, first[self.pairs.first], sources.transect])
        count = len(survey.design.transects)
        return np.array([totals(transect, each * shares, count) for each in slopes]).T

    def matched_information(self, theta: Floats) -> Floats:
        """The information that these data would hold if the duplicates were known."""
        slopes, pairing = self._slopes(theta)
        shares = self._shares(pairing)
        seen = slice(self._parts[-1].start)
        return np.asarray(slopes[:, seen] * shares[seen] @ slopes[:, seen].T)

    def distant(
        self, theta: Floats, pairing: Pairing, narrowest: float, widest: float
    ) -> tuple[Floats, Floats]:
        """For the pairs with gaps in this range, the gaps and the most each could add to log L."""
        weights = self.weights
        pairs = find_candidates(weights.survey, widest)
        extra: Bools = (np.abs(pairs.gap) > narrowest) & ~pairs.certain
        pairs = pairs.take(extra)
        if not len(pairs):
            return np.zeros(0), np.zeros(0)
        intensity = PairIntensity(weights.conditions, weights.located, pairs)
        log_c = intensity.log(weights.batch(theta[None])) + weights.log_marks(theta[None], pairs)
        log_c += np.log(on_pieces(weights.conditions.density(theta[None]), intensity.source))
        log_r = (
            log_c[0] - pairing.terms.first[0, pairs.first] - pairing.terms.second[0, pairs.second]
        )
        free = np.minimum(pairing.alone[0][pairs.first], pairing.alone[1][pairs.second])
        return np.abs(pairs.gap), np.log1p(np.exp(np.minimum(log_r, 600)) * np.maximum(free, 0))
