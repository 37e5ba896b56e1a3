"""A fit beside its data: goodness of fit by simulation, and charts."""

import itertools

import numpy as np
import pandas as pd

from lce_framework import GoodnessOfFit
from lce_framework.toolkit import Chart, Floats, Ints, Layer, Optimum, compare_counts
from lce_plugins.binned.groups import NONE, Groups
from lce_plugins.binned.likelihood import Likelihood
from lce_plugins.binned.process import Process
from lce_plugins.binned.terms import Terms

_HISTORIES = np.array(["", "observer 1 only", "observer 2 only", "both"])


class Records:
    """Every record that a group of each kind could leave. Counts are `(kinds, records)`."""

    def __init__(self, groups: Groups, likelihood: Likelihood) -> None:
        self._groups, self._process = groups, likelihood.process
        self._totals, size = likelihood.kind_counts, self._process.bins.n_recorded
        pairs = np.array(list(itertools.product(range(NONE, size), repeat=2))[1:]).T
        self._kind = np.repeat(np.arange(len(self._totals)), pairs.shape[1])
        self._recorded = np.tile(pairs, len(self._totals))
        self._terms = Terms(self._process, self._kind, self._recorded)
        self.observed = np.zeros((len(self._totals), pairs.shape[1]), dtype=int)
        first, second = likelihood.recorded - NONE
        self.observed[likelihood.kind, first * (size + 1) + second - 1] = likelihood.counts

    def shares(self, theta: Floats) -> Floats:
        """Return the probability of each record, given that there is one."""
        chances = self._terms.probabilities(theta).reshape(self.observed.shape)
        return np.asarray(chances / chances.sum(axis=1, keepdims=True))

    def _classes(self) -> dict[str, pd.DataFrame]:
        """For each test, the class in which it counts a record, indexed by the record."""
        groups, (first, second) = self._groups, self._recorded
        history = _HISTORIES[(first != NONE) + 2 * (second != NONE)]
        if self._process.model.method != "marginal":
            distance = groups.kinds.covariates["distance"].to_numpy()[self._kind]
            return {"histories": pd.DataFrame({"distance": distance, "history": history})}
        base = pd.DataFrame({"moving": groups.kinds.moving[self._kind].astype(int)})
        difference = np.clip(second - first, -2, 2)  # Larger ones are too rare to test apart.
        placed = (
            base.assign(observer=index + 1, bin=own + 1)[own != NONE]
            for index, own in enumerate(self._recorded)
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
        points = rng.multivariate_normal(optimum.theta, optimum.covariance, max(replicates, 0))
        draws = (count(rng.multinomial(self._totals, self.shares(point))) for point in points)
        return compare_counts(count(self.observed), draws, seed)

    def detection_chart(self, theta: Floats) -> Chart:
        """Chart each observer's records by distance, as observed and as fitted."""
        groups = self._groups
        edges = groups.bins.edges_in(groups.sightings.distance_factor)
        expected = self.shares(theta) * self._totals[:, None]
        layers = []
        for index, own in enumerate(self._recorded):
            x = ((edges[1:] + edges[:-1]) / 2)[own]
            if self._process.model.method != "marginal":
                x = groups.kinds.covariates["distance"].to_numpy()[self._kind]
            frame = pd.DataFrame({"x": x, "observed": self.observed.flat, "fitted": expected.flat})
            sums = frame[own != NONE].groupby("x").sum()
            observed, fitted = (sums[name].rename("y").reset_index() for name in sums)
            layers.append(Layer("line", f"Observer {index + 1}, fitted", fitted))
            layers.append(Layer("points", f"Observer {index + 1}, observed", observed))
        return Chart(
            title="Detections by distance",
            x_label=f"Recorded distance ({groups.sightings.distance_unit})",
            y_label="Groups",
            layers=layers,
        )


def kernel_chart(groups: Groups, process: Process, theta: Floats) -> Chart:
    """Chart where a group in the middle of the strip moves to, and where it is put.

    A kernel that has covariates is averaged over the groups.
    """
    bins, kind, data = process.bins, groups.kind, groups.sightings
    origin = (bins.first + bins.stop - 1) // 2
    x = bins.midpoints / data.distance_factor
    moves, errors = process.kernels(theta)
    shares = {"Measurement error": errors[process.error_group[:, kind].ravel(), origin]}
    if (moving := groups.kinds.moving[kind]).any():
        shares = {"Movement": moves[process.movement_group[kind[moving]], origin], **shares}
    return Chart(
        title=f"Kernels for a group at {x[origin]:.4g} {data.distance_unit}",
        x_label=f"Change in distance ({data.distance_unit})",
        y_label="Probability",
        layers=[
            Layer("line", name, pd.DataFrame({"x": x - x[origin], "y": rows.mean(axis=0)}))
            for name, rows in shares.items()
        ],
    )
