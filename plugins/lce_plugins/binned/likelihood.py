"""The marginal likelihood, and each record's Horvitz–Thompson weight."""

import functools

import numpy as np

from lce_framework.toolkit import ChainRule, Expansion, Floats, Ints, distinct
from lce_plugins.binned.derivatives import Derivatives
from lce_plugins.binned.groups import NONE
from lce_plugins.binned.process import Process
from lce_plugins.binned.terms import Terms


class Likelihood:
    """The objective, over the distinct records. `index` gives each group's record."""

    def __init__(self, process: Process, kind: Ints, recorded: Ints) -> None:
        self.process = process
        recorded = np.minimum(recorded, process.bins.n_recorded - 1)
        chosen, self.index = distinct(kind, *recorded)
        self.kind, self.recorded, kinds = kind[chosen], recorded[:, chosen], len(process.kinds)
        self.counts, self.kind_counts = np.bincount(self.index), np.bincount(kind, None, kinds)
        # Each kind's p* follows the records, as one more with a negative count.
        self._counts = np.concatenate([self.counts, -self.kind_counts])
        self._terms = terms = Terms(
            process,
            np.concatenate([self.kind, np.arange(kinds)]),
            np.hstack([self.recorded, np.full((2, kinds), NONE)]),
        )
        self._any_record = np.argsort(terms.record, kind="stable")[
            (terms.record < len(chosen)).sum() :
        ]

    @functools.cached_property
    def _derivatives(self) -> Derivatives:
        return Derivatives(self._terms, self._counts)

    @functools.cached_property
    def _chain(self) -> ChainRule:
        parameters, records = self.process.parameters, np.arange(len(self.kind))

        def reads(name: str) -> tuple[Ints, Ints] | None:
            groups = parameters.groups(name)
            if groups is None or name.startswith("dependence"):  # That is read from `design`.
                return None
            by_observer = groups.reshape(-1, len(self.process.kinds))[:, self.kind]
            return np.tile(records, len(by_observer)), by_observer.ravel()

        return ChainRule(parameters, len(records), reads)

    def probabilities(self, theta: Floats) -> Floats:
        """Return the probability that a group anywhere in the latent bins leaves each record."""
        return self._terms.probabilities(theta)[: len(self.kind)]

    def by_record(self, points: Floats) -> Floats:
        """Return each record's term in the log-likelihood at points `(n, k)`: `(n, records)`."""
        logs = np.log([self._terms.probabilities(theta) for theta in points])
        return np.asarray(logs[:, : len(self.kind)] - logs[:, len(self.kind) + self.kind])

    def __call__(self, theta: Floats) -> Expansion:
        return self.process.parameters.penalty.apply(self._expand)(theta)

    def _expand(self, theta: Floats) -> Expansion:
        if self.process.model._curve is not None:  # `Derivatives` needs logits linear in `theta`.
            return self._chain.expand(self.by_record(self._chain.points(theta)), self.counts * 1.0)
        values, scores, curvature = self._derivatives(theta)
        weighted = scores.T * self._counts
        value = float(self._counts @ np.log(values))
        return Expansion(value, weighted.sum(axis=1), curvature - weighted @ scores)

    def scores(self, theta: Floats) -> Floats:
        """Return the gradient of each record's term in the log-likelihood."""
        if self.process.model._curve is not None:
            points = self._chain.points(theta, second_order=False)
            return self._chain.slopes(self.by_record(points)).T
        scores = self._derivatives(theta)[1]
        return scores[: len(self.kind)] - scores[len(self.kind) + self.kind]

    def _chances(self, theta: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the terms' vectors, and for each kind M and p* by the two true bins."""
        vectors, joint = self._terms.parts(theta, for_abundance=True)
        u, v = vectors[:, self._any_record].reshape(2, len(joint), -1, joint.shape[-1])
        return vectors, joint, np.maximum(u.swapaxes(1, 2) @ v, 1e-300)

    def _mean(self, vectors: Floats, joint: Floats, values: Floats | float) -> Floats:
        """Average over the true bins given each record, counting 0 outside the strip."""
        inside = joint * self.process.bins.inside[:, None]
        total, whole = (self._terms.combine(vectors, each) for each in (inside * values, joint))
        return total[: len(self.kind)] / whole[: len(self.kind)]

    def weights(self, theta: Floats) -> Floats:
        """Return the number of groups in the strip that each record stands for."""
        vectors, joint, chance = self._chances(theta)
        return self._mean(vectors, joint, 1 / chance)

    def expectations(self, theta: Floats) -> tuple[Floats, Floats]:
        """Return each record's mean p*, and the probability that its group was in the strip."""
        vectors, joint, chance = self._chances(theta)
        return self._mean(vectors, joint, chance), self._mean(vectors, joint, 1.0)

    def largest_chance(self, theta: Floats) -> float:
        """Return the largest p* at bins that groups reach, which should be at most 1."""
        _, joint, chance = self._chances(theta)
        return float(chance[joint > 1e-4].max(initial=0))
