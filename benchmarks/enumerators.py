"""Time the enumerators, and compare their pair probabilities with pyehm's if it is installed."""

import functools
import sys
import timeit
from collections.abc import Callable
from pathlib import Path

import numpy as np

from lce_framework import PairGraph
from lce_framework.toolkit import Floats
from lce_plugins.enumerators import Auto

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from pair_graphs import survey


def best_time(task: Callable[[], object]) -> float:
    """Return the shortest of as many runs as fit in a third of a second, and three at least."""
    once = timeit.timeit(task, number=1)
    return min(once, *timeit.repeat(task, number=1, repeat=max(2, int(0.3 / once))))


def from_scratch(graph: PairGraph, log_weights: Floats) -> Floats:
    return Auto().prepare(graph)(log_weights)[1]


def against_pyehm() -> None:
    try:
        from pyehm.core import EHM, EHM2
    except ImportError:
        print("pyehm is not installed, so there is no comparison with it.")
        return
    print("550 detections, against the faster of pyehm's two methods. Target: 50 times, to 1e-9.")
    print("per km²  pyehm ms  call ms  ratio  with prepare ms  ratio  largest difference")
    for density in (1.24, 10, 20, 30):
        graph, log_weights = survey(550, density)
        likelihoods = np.zeros((graph.n_first, graph.n_second + 1))
        likelihoods[:, 0] = 1
        likelihoods[graph.first, graph.second + 1] = np.exp(log_weights)
        valid = (likelihoods > 0).astype(np.int32)
        theirs = min(best_time(functools.partial(m().run, valid, likelihoods)) for m in (EHM, EHM2))
        call = best_time(functools.partial(Auto().prepare(graph), log_weights))
        both = best_time(functools.partial(from_scratch, graph, log_weights))
        expected = EHM2().run(valid, likelihoods)[graph.first, graph.second + 1]
        difference = np.abs(from_scratch(graph, log_weights) - expected).max()
        print(
            f"{density:7g} {1e3 * theirs:9.2f} {1e3 * call:8.3f} {theirs / call:6.0f} "
            f"{1e3 * both:16.3f} {theirs / both:6.0f} {difference:19.1e}"
        )


def by_size_and_density() -> None:
    print("detections  per km²     pairs  approximated  prepare ms   call ms")
    for detections, density, reach in [
        (650, 1.24, 5),
        (100_000, 1.24, 5),
        (1_000_000, 1.24, 5),
        (2_000, 50, 5.5),
        (2_000, 500, 5),
        (20_000, 500, 5),
    ]:
        graph, log_weights = survey(detections, density, reach=reach)
        pairing_sum = Auto().prepare(graph)
        prepare = best_time(functools.partial(Auto().prepare, graph))
        call = best_time(functools.partial(pairing_sum, log_weights))
        print(
            f"{detections:10,} {density:8g} {graph.n_pairs:9,} {pairing_sum.approximated:13.0%} "
            f"{1e3 * prepare:11.3f} {1e3 * call:9.3f}"
        )


def main() -> None:
    against_pyehm()
    print()
    by_size_and_density()


if __name__ == "__main__":
    main()
