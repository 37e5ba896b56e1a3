"""The exact enumerators against brute force, known counts and each other."""

import math

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal
from pair_graphs import LOG_HUGE, complete, from_matrix, shuffled, survey

from lce_framework import EnumerationError, PairGraph
from lce_framework.testing import brute_force, weighted_graphs
from lce_plugins.enumerators import Auto, Backtracking, Sweep

EXACT = [Auto(), Backtracking(), Sweep()]


@pytest.mark.parametrize("extreme", [False, True], ids=["moderate", "extreme"])
def test_equal_brute_force(extreme):
    @given(weighted_graphs(extreme=extreme))
    def check(case):
        graph, log_weights = case
        log_z, probabilities = brute_force(graph, log_weights)
        for enumerator in EXACT:
            pairing_sum = enumerator.prepare(graph)
            found = pairing_sum(log_weights)
            assert found[0] == pytest.approx(log_z, rel=1e-13, abs=1e-12)
            assert_allclose(found[1], probabilities, rtol=1e-10, atol=1e-80)
            assert pairing_sum.approximated == 0

    check()


@pytest.mark.parametrize("spread", [1, 15, 40, LOG_HUGE])
def test_vector_kernels_equal_backtracking(spread):
    """Frontiers of 5 to 8 use the blocked kernels, with bits leaving from every position."""
    rng = np.random.default_rng(0)
    for _ in range(12):
        graph = from_matrix(rng.random((9, 8)) < 0.55)
        log_weights = rng.uniform(-spread, spread, graph.n_pairs)
        found, expected = (e.prepare(graph)(log_weights) for e in (Sweep(), Backtracking()))
        assert found[0] == pytest.approx(expected[0], rel=1e-13)
        assert_allclose(found[1], expected[1], rtol=1e-10, atol=1e-80)


@pytest.mark.parametrize(
    ("enumerator", "n", "m"),
    [(e, n, m) for e in EXACT for n, m in [(1, 1), (1, 9), (3, 2), (7, 6)]]
    + [(Sweep(), 14, 14), (Auto(), 6, 300), (Auto(), 300, 6)],
)
def test_unit_weights_count_the_pairings(enumerator, n, m):
    count = sum(math.comb(m, k) * math.perm(n, k) for k in range(min(n, m) + 1))
    log_z, _ = enumerator.prepare(complete(n, m))(np.zeros(n * m))
    assert log_z == pytest.approx(math.log(count), rel=1e-13)


@pytest.mark.parametrize("level", [-LOG_HUGE, -30, 10, 35, 40, 45, 50, 60, LOG_HUGE])
def test_equal_weights_on_either_side_of_the_change_to_logarithms(level):
    sizes = np.arange(11)
    terms = np.log([float(math.comb(10, k) * math.perm(10, k)) for k in range(11)]) + level * sizes
    expected = np.logaddexp.reduce(terms)
    log_z, probabilities = Sweep().prepare(complete(10, 10))(np.full(100, level))
    assert log_z == pytest.approx(expected, rel=1e-13, abs=1e-13)
    assert_allclose(probabilities, np.exp(terms - expected) @ sizes / 100, rtol=1e-10)


@given(weighted_graphs())
def test_probabilities_are_the_derivatives(case):
    graph, log_weights = case
    for enumerator in EXACT:
        total = enumerator.prepare(graph)
        steps = 1e-5 * np.eye(graph.n_pairs)
        slopes = [(total(log_weights + h)[0] - total(log_weights - h)[0]) / 2e-5 for h in steps]
        assert_allclose(total(log_weights)[1], slopes, atol=1e-8)


def test_numbering_changes_neither_the_result_nor_the_reach():
    graph, log_weights = survey(1000, 50)
    other, order = shuffled(graph, np.random.default_rng(0))
    expected = Sweep(max_width=18).prepare(graph)(log_weights)
    found = Sweep(max_width=18).prepare(other)(log_weights[order])
    assert found[0] == pytest.approx(expected[0], rel=1e-13)
    assert_allclose(found[1], expected[1][order], rtol=1e-11)


def test_a_branching_piece_is_swept_depth_first():
    child = np.arange(1, 2047)
    parent = (child - 1) // 2
    odd = np.log2(child + 1).astype(int) % 2 == 1
    ends = {"first": np.where(odd, parent, child), "second": np.where(odd, child, parent)}
    graph = PairGraph(n_first=2047, n_second=2047, **ends)
    total = free = 1  # the pairings of a subtree, and those that leave its root single
    for _ in range(10):
        total, free = total**2 + 2 * total * free, total**2
    # The frontier lies along one path, of at most 20 pairs. Level by level it would reach 256.
    log_z, _ = Sweep(max_width=20).prepare(graph)(np.zeros(2046))
    assert log_z == pytest.approx(math.log(total), rel=1e-13)


@pytest.mark.parametrize("shift", [0, 100], ids=["fast", "logarithms"])
def test_checkpoints_change_nothing(shift):
    graph = from_matrix(np.abs(np.arange(200)[:, None] - np.arange(200)) <= 4)
    log_weights = shift + np.random.default_rng(0).normal(size=graph.n_pairs)
    # Keeping every table would take 200 × 2⁸ × 8 bytes, or 0.4 MB.
    tight, roomy = Sweep(memory_mb=0.05).prepare(graph), Sweep().prepare(graph)
    assert tight(log_weights)[0] == roomy(log_weights)[0]
    assert_array_equal(tight(log_weights)[1], roomy(log_weights)[1])
    assert_array_equal(tight.sample(log_weights, 5, 1), roomy.sample(log_weights, 5, 1))
    with pytest.raises(EnumerationError, match=r"needs .* MB and memory_mb is 0\.02"):
        Sweep(memory_mb=0.02).prepare(graph)


def test_detections_without_pairs_cost_no_memory():
    big = 2**31 - 1
    graph = PairGraph(n_first=big, n_second=big, first=[5, big - 1], second=[big - 1, big - 1])
    assert Auto().prepare(graph)([0, 0])[0] == pytest.approx(math.log(3))
