"""Slow, obvious versions of the pairing sum."""

import numpy as np


def pairing_log_weights(table, log_weights):
    return np.where(table, log_weights, 0.0).sum(axis=1)


def _log_zeta(graph, odds):
    """Return −log det(I − B M), where B steps from a directed pair to one that goes on from it."""
    tail = np.concatenate([graph.first, graph.n_first + graph.second])
    head = np.roll(tail, graph.n_pairs)
    onward = (head[:, None] == tail) & (tail[:, None] != head)
    return -np.linalg.slogdet(np.eye(len(tail)) - onward * np.tile(odds, 2))[1]


def bethe(graph, log_weights, *, corrected=True):
    """Return the Bethe value of log Z with its loop correction, from dense matrices."""
    weights = np.exp(log_weights)
    others = ~np.eye(graph.n_pairs, dtype=bool)
    same_first = (graph.first[:, None] == graph.first) & others
    same_second = (graph.second[:, None] == graph.second) & others
    from_second = np.ones(graph.n_pairs)
    for _ in range(100_000):
        from_first = 1 / (1 + same_first @ (weights * from_second))
        previous, from_second = from_second, 1 / (1 + same_second @ (weights * from_first))
        if np.abs(from_second / previous - 1).max(initial=0) < 2e-15:
            break
    odds = weights * from_first * from_second
    p = odds / (1 + odds)
    single = (
        1 - np.bincount(graph.first, p, graph.n_first),
        1 - np.bincount(graph.second, p, graph.n_second),
    )
    log_z = p @ (log_weights - np.log(p)) + (1 - p) @ np.log1p(-p)
    log_z -= sum(u @ np.log(u) for u in single)
    if not corrected:
        return log_z
    kept = [1 - 0.01 * np.exp(-u / 0.02) for u in single]
    odds = odds * kept[0][graph.first] * kept[1][graph.second]
    return log_z + (_log_zeta(graph, odds) - _log_zeta(graph, odds**2)) / 2
