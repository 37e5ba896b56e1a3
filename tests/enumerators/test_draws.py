"""Draws of whole pairings."""

import numpy as np
import pytest
import twins
from hypothesis import given
from numpy.testing import assert_array_equal
from pair_graphs import complete, from_matrix, survey
from scipy import special, stats

from lce_framework import DataError
from lce_framework.testing import brute_force, weighted_graphs
from lce_framework.testing.enumerators import pairings
from lce_plugins.enumerators import Auto, Backtracking, Bethe, Sweep

ALL = [Auto(), Backtracking(), Bethe(), Sweep()]


def assert_binomial(counts, n, probabilities):
    tails = stats.binom.cdf(counts, n, probabilities), stats.binom.sf(counts - 1, n, probabilities)
    assert np.minimum(*tails).min(initial=1) > 1e-7


@given(weighted_graphs(extreme=True))
def test_draws_are_pairings_and_exact_ones_match_the_probabilities(case):
    graph, log_weights = case
    probabilities = np.minimum(brute_force(graph, log_weights)[1], 1)
    for enumerator in ALL:
        n = 10 if enumerator == Bethe() else 300
        draws = enumerator.prepare(graph).sample(log_weights, n, np.random.default_rng(0))
        assert (draws.shape, draws.dtype) == ((n, graph.n_pairs), bool)
        assert not draws[:, log_weights == -np.inf].any()
        for ends in (graph.first, graph.second):
            assert (draws @ (ends[:, None] == np.arange(5)).astype(int)).max() <= 1
        if enumerator != Bethe():
            assert_binomial(draws.sum(axis=0), n, probabilities)


@pytest.mark.parametrize("enumerator", ALL)
@pytest.mark.parametrize("level", [0, 300])
def test_whole_pairings_come_with_their_own_frequencies(enumerator, level):
    graph = from_matrix(np.array([[1, 1, 1, 0], [1, 1, 1, 0], [1, 1, 1, 0], [0, 0, 0, 1]]))
    log_weights = level + np.random.default_rng(0).uniform(-1, 1, graph.n_pairs)
    table = pairings(graph)
    expected = special.softmax(twins.pairing_log_weights(table, log_weights))
    draws = enumerator.prepare(graph).sample(log_weights, 8000, np.random.default_rng(1))
    for half in np.split(draws, 2):  # so the order of the draws is random too
        assert_binomial((half[:, None] == table).all(axis=2).sum(axis=0), len(half), expected)


@pytest.mark.parametrize("enumerator", [Bethe(), Sweep()])
def test_draws_along_a_dense_line(enumerator):
    graph, log_weights = survey(120, 50)
    draws = enumerator.prepare(graph).sample(log_weights, 1000, np.random.default_rng(0))
    assert_binomial(draws.sum(axis=0), 1000, Sweep().prepare(graph)(log_weights)[1])


@pytest.mark.parametrize("enumerator", ALL)
def test_the_generator_decides_the_draws(enumerator):
    total, rng = enumerator.prepare(complete(4, 4)), np.random.default_rng(5)
    draws = total.sample(np.zeros(16), 20, rng)
    assert_array_equal(draws, total.sample(np.zeros(16), 20, np.random.default_rng(5)))
    assert (draws != total.sample(np.zeros(16), 20, rng)).any()
    assert total.sample(np.zeros(16), 0, rng).shape == (0, 16)
    with pytest.raises(DataError, match="number of draws"):
        total.sample(np.zeros(16), -1, rng)
