"""A fit beside its data: goodness of fit by simulation."""

import itertools

import numpy as np
import pandas as pd

from lce_framework import GoodnessOfFit
from lce_framework.toolkit import Floats, Ints, Optimum, check_count, compare_counts
from lce_plugins.binned.groups import NONE, Groups
from lce_plugins.binned.likelihood import Likelihood
from lce_plugins.binned.terms import Terms

_HISTORIES = np.array(["", "observer 1 only", "observer 2 only", "both"])


class Records:
    """Every record that a group of each kind could leave. Counts are `(kinds, records)`."""

    def __init__(self, groups: Groups, likelihood: Likelihood) -> None:
        self._groups, self._process = groups, likelihood.process
        self.totals, size = likelihood.kind_counts, self._process.bins.n_recorded
        pairs = np.array(list(itertools.product(range(NONE, size), repeat=2))[1:]).T
        self.kind = np.repeat(np.arange(len(self.totals)), pairs.shape[1])
        self.recorded = np.tile(pairs, len(self.totals))
        self._terms = Terms(self._process, self.kind, self.recorded)
        self.observed = np.zeros((len(self.totals), pairs.shape[1]), dtype=int)
        first, second = likelihood.recorded - NONE
        self.observed[likelihood.kind, first * (size + 1) + second - 1] = likelihood.counts

    def shares(self, theta: Floats) -> Floats:
        """Return the probability of each record, given that there is one."""
        chances = self._terms.probabilities(theta).reshape(self.observed.shape)
        return np.asarray(chances / chances.sum(axis=1, keepdims=True))

    def _classes(self) -> dict[str, pd.DataFrame]:
        """For each test, the class in which it counts a record, indexed by the record."""
        groups, (first, second) = self._groups, self.recorded
        history = _HISTORIES[(first != NONE) + 2 * (second != NONE)]
        if self._process.model.method != "marginal":
            distance = groups.kinds.covariates["distance"].to_numpy()[self.kind]
            return {"histories": pd.DataFrame({"distance": distance, "history": history})}
        base = pd.DataFrame({"moving": groups.kinds.moving[self.kind].astype(int)})
        difference = np.clip(second - first, -2, 2)  # Larger ones are too rare to test apart.
        placed = (
            base.assign(observer=index + 1, bin=own + 1)[own != NONE]
            for index, own in enumerate(self.recorded)
        )
        return {
            "histories": base.assign(history=history),
            "distances": pd.concat(placed),
            "differences": base.assign(difference=difference)[history == "both"],
        }

    def goodness_of_fit(self, optimum: Optimum, replicates: int, seed: int) -> GoodnessOfFit:
        """Draw parameters, then a record for each group, and rank the data among the results."""
        tests = {}
        for name, frame in self._classes().items():
            grouped = frame.groupby(list(frame.columns))
            tests[name] = frame.index.to_numpy(), grouped.ngroup().to_numpy(), grouped.size().index

        def count(records: Ints) -> "dict[str, pd.Series[int]]":
            return {
                name: pd.Series(np.bincount(codes, records.ravel()[rows]).astype(int), classes)
                for name, (rows, codes, classes) in tests.items()
            }

        rng = np.random.default_rng(seed)
        replicates = check_count("replicates", replicates, 0)
        points = rng.multivariate_normal(optimum.theta, optimum.covariance, replicates)
        draws = (count(rng.multinomial(self.totals, self.shares(point))) for point in points)
        return compare_counts(count(self.observed), draws, seed)
