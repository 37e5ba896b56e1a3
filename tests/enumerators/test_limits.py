"""Bad input, refusals, options, threads and Ctrl-C."""

import json
import signal
import threading
import tracemalloc

import attrs
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pair_graphs import complete, from_matrix, survey
from scipy.linalg import block_diag

from lce_framework import DataError, EnumerationError, ModelError, PairGraph, Registry
from lce_plugins.enumerators import Auto, Backtracking, Bethe, Sweep

ALL = [Auto(), Backtracking(), Bethe(), Sweep()]


@pytest.mark.parametrize("enumerator", ALL)
def test_registered_with_options_that_survive_json(enumerator):
    registry, name = Registry(), type(enumerator).__name__.lower()
    options = json.loads(json.dumps(attrs.asdict(enumerator), allow_nan=False))
    assert registry.create("enumerator", name, **options) == enumerator
    assert registry.name_of("enumerator", enumerator) == name


@pytest.mark.parametrize(
    "options",
    [
        {"threads": 0},
        {"threads": 1.5},
        {"max_width": 31},
        {"memory_mb": "1"},
        {"memory_mb": np.nan},
    ],
)
def test_a_bad_option_is_named(options):
    with pytest.raises(ModelError, match=next(iter(options))):
        Sweep(**options)


@pytest.mark.parametrize("enumerator", ALL)
@pytest.mark.parametrize("sizes", [(0, 0), (3, 0), (2, 5)])
def test_a_graph_without_pairs(enumerator, sizes):
    total = enumerator.prepare(from_matrix(np.zeros(sizes)))
    log_z, probabilities = total([])
    assert (log_z, probabilities.shape, total.approximated) == (0, (0,), 0)
    assert total.sample([], 3, np.random.default_rng(0)).shape == (3, 0)


@pytest.mark.parametrize("enumerator", ALL)
@pytest.mark.parametrize(
    "log_weights",
    [[0, np.nan], [np.inf, 0], [0, 1e308], [0], [[0, 0]], 0, ["a", "b"], [1j, 0], [[0], 0], None],
)
def test_bad_weights(enumerator, log_weights):
    total = enumerator.prepare(complete(1, 2))
    with pytest.raises(DataError, match="log weight"):
        total(log_weights)
    with pytest.raises(DataError, match="log weight"):
        total.sample(log_weights, 1, np.random.default_rng(0))


def test_weights_may_be_strided_read_only_or_single_precision():
    total = Auto().prepare(complete(2, 2))
    for log_weights in (np.broadcast_to(0.0, 4), np.zeros(8)[::2], np.zeros(4, np.float32)):
        assert total(log_weights)[0] == pytest.approx(np.log(7))


@pytest.mark.parametrize(
    "fault",
    [
        {"first": [0, 2]},
        {"second": [-1, 0]},
        {"first": [0]},
        {"first": [0, 0], "second": [1, 1]},
        {"first": [0.5, 1]},
        {"first": [[0, 1]]},
        {"n_first": -1},
    ],
)
def test_a_malformed_graph(fault):
    with pytest.raises(DataError, match="PairGraph"):
        PairGraph(**{"n_first": 2, "n_second": 2, "first": [0, 1], "second": [0, 1]} | fault)


@pytest.mark.parametrize("enumerator", ALL)
def test_only_a_checked_graph_reaches_a_kernel(enumerator):
    with pytest.raises(DataError, match="PairGraph"):
        enumerator.prepare(attrs.asdict(complete(2, 2)))


@pytest.mark.parametrize("graph", [complete(14, 14), survey(2000, 100)[0]])
def test_backtracking_refuses_and_names_the_sweep(graph):
    with pytest.raises(EnumerationError, match="'sweep'"):
        Backtracking().prepare(graph)


@pytest.mark.parametrize("options", [{}, {"max_width": 30}])
def test_the_sweep_refuses_before_allocating_and_names_the_others(options):
    tracemalloc.start()
    try:
        with pytest.raises(EnumerationError, match=r"'auto'.*'bethe'"):
            Sweep(**options).prepare(complete(28, 28))
        assert tracemalloc.get_traced_memory()[1] < 2**20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("kind", "sizes"),
    [(Backtracking, [7] * 5), (Sweep, [15, 16] * 2), (Bethe, [60] * 5), (Auto, [16, 70, 3] * 2)],
)
def test_any_number_of_threads_gives_the_same_bits(kind, sizes):
    graph = from_matrix(block_diag(*(np.ones((n, n)) for n in sizes)))
    log_weights = np.random.default_rng(0).normal(-1, 1, graph.n_pairs)
    sums = [kind(threads=threads).prepare(graph) for threads in (1, 2, 5)]
    assert len(sums[0]._batches) > 1
    results = [(*total(log_weights), total.sample(log_weights, 2, 0)) for total in sums]
    for result in results[1:]:
        for found, expected in zip(result, results[0], strict=True):
            assert_array_equal(found, expected)


def _long_sweep(level):
    graph = from_matrix(np.abs(np.arange(3000)[:, None] - np.arange(3000)) <= 10)
    return Sweep().prepare(graph), [np.full(graph.n_pairs, level)]


def _long_bethe():
    graph, log_weights = survey(10_000, 300)
    return Bethe().prepare(graph), [log_weights + 680]


@pytest.mark.parametrize(
    "make",
    [
        lambda: _long_sweep(0.0),
        lambda: _long_sweep(100.0),
        _long_bethe,
        lambda: (Bethe().prepare(complete(40, 40)).sample, [np.zeros(1600), 50_000]),
        lambda: (Backtracking(max_steps=1e15).prepare, [complete(13, 13)]),
    ],
    ids=["sweep", "logarithms", "bethe", "chain", "backtracking"],
)
def test_ctrl_c_stops_a_long_call_and_its_threads(make):
    """Left alone each runs for many seconds, and the timer could not fire if it held the GIL."""
    call, arguments = make()
    before = threading.active_count()
    timer = threading.Timer(0.1, signal.raise_signal, [signal.SIGINT])
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        timer.start()
        with pytest.raises(KeyboardInterrupt):
            call(*arguments)
    finally:
        timer.cancel()
        timer.join()
        signal.signal(signal.SIGINT, handler)
    assert threading.active_count() == before
