"""Measure the error of `bethe` against the sweep as the frontier grows. Exits with 1 on a miss.

Each row averages simulated lines of 1,000 detections whose widest frontier is as stated, with the
weights at their true values. The sum of the probabilities is the expected number of duplicates.
"""

import itertools
import sys
from pathlib import Path

import numpy as np

from lce_plugins.enumerators import Bethe, Sweep
from lce_plugins.enumerators._layout import Layout

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from pair_graphs import survey

DENSITY_FOR_FRONTIER = {15: 50, 18: 70, 21: 85, 24: 100}
SURVEYS = 4
LARGEST_DUPLICATE_ERROR = 0.005  # as a share of the exact number


def errors(frontier: int, again: float) -> np.ndarray:
    lines = (
        survey(1000, DENSITY_FOR_FRONTIER[frontier], seed=seed, again=again)
        for seed in itertools.count()
    )
    chosen = (line for line in lines if Layout(line[0]).width.max() == frontier)
    rows = []
    for graph, log_weights in itertools.islice(chosen, SURVEYS):
        (log_z, p), (exact_log_z, exact) = (
            enumerator.prepare(graph)(log_weights) for enumerator in (Bethe(), Sweep())
        )
        rows.append([log_z - exact_log_z, p.sum() / exact.sum() - 1, np.abs(p - exact).max()])
    return np.array(rows)


def main() -> None:
    missed = False
    print("re-sighting  frontier  log Z  duplicates  worst pair")
    for again, frontier in itertools.product((0.75, 0.9), DENSITY_FOR_FRONTIER):
        log_z, duplicates, pair = errors(frontier, again).T
        missed |= bool(np.abs(duplicates).max() > LARGEST_DUPLICATE_ERROR)
        print(
            f"{again:11} {frontier:9} {log_z.mean():+6.2f} {duplicates.mean():+11.3%} "
            f"{pair.max():11.3f}"
        )
    sys.exit(missed)


if __name__ == "__main__":
    main()
