"""The contract of an enumerator."""

import numpy as np
from scipy.special import logsumexp

from lce_framework.base.arrays import Bools, Floats
from lce_framework.components.enumerator import Enumerator
from lce_framework.components.graph import PairGraph
from lce_framework.testing.contract import component_of, expect, expect_close, for_all
from lce_framework.testing.strategies import weighted_graphs


def pairings(graph: PairGraph) -> Bools:
    """List every pairing, as a row of Booleans with one for each pair."""
    table = np.zeros((1, graph.n_pairs), dtype=bool)
    for pair, (i, j) in enumerate(zip(graph.first, graph.second, strict=True)):
        rivals = (graph.first == i) | (graph.second == j)
        with_pair = table[~table[:, rivals].any(axis=1)]
        with_pair[:, pair] = True
        table = np.vstack([table, with_pair])
    return table


def brute_force(graph: PairGraph, log_weights: Floats) -> tuple[float, Floats]:
    """Return log Z and the pair probabilities, from every pairing one by one."""
    table = pairings(graph)
    terms = np.where(table, log_weights, 0.0).sum(axis=1)
    log_z = float(logsumexp(terms))
    return log_z, np.exp(terms - log_z) @ table


def check_enumerator(enumerator: Enumerator | str, *, examples: int = 50) -> None:
    """Check log Z and the probabilities on any small graph, with moderate and extreme weights.

    They must equal brute force unless the sum says that it is `approximated`. Either way the
    probabilities must be the derivatives of log Z.
    """
    component = component_of("enumerator", enumerator)

    def test(case: tuple[PairGraph, Floats]) -> None:
        graph, log_weights = case
        pairing_sum, given = component.prepare(graph), log_weights.copy()
        log_z, probabilities = pairing_sum(given)
        expect(given == log_weights, "The sum must not change the log weights that it is given.")
        expect(np.shape(probabilities) == given.shape, "There must be one probability a pair.")
        expect(
            np.isfinite(log_z + np.sum(probabilities)),
            "log Z and the probabilities must be finite for weights from 1e-300 to 1e300, and 0.",
        )
        if not getattr(pairing_sum, "approximated", 0):
            fault = "is not exact, yet the sum does not say that it is `approximated`"
            true_log_z, true_probabilities = brute_force(graph, log_weights)
            expect_close(log_z, true_log_z, 1e-9 * (1 + abs(true_log_z)), f"log Z {fault}")
            expect_close(probabilities, true_probabilities, 1e-9, f"A probability {fault}")
        if (np.abs(log_weights) <= 4).all():
            kept, steps = np.array(probabilities), 1e-4 * np.eye(graph.n_pairs)
            slopes = [(pairing_sum(given + h)[0] - pairing_sum(given - h)[0]) / 2e-4 for h in steps]
            expect_close(kept, slopes, 1e-6, "A probability is not the derivative of log Z")

    for extreme in (False, True):
        for_all(examples, test, weighted_graphs(4, extreme))
