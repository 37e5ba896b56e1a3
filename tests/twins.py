"""Slow, obvious versions of the pairing sum."""

import numpy as np
from scipy.special import logsumexp


def pairings(graph):
    """List every pairing, as a Boolean array of shape (pairings, pairs)."""
    found = [[]]
    for pair, (i, j) in enumerate(zip(graph.first, graph.second, strict=True)):
        found += [
            [*chosen, pair]
            for chosen in found
            if all(graph.first[e] != i and graph.second[e] != j for e in chosen)
        ]
    table = np.zeros((len(found), graph.n_pairs), dtype=bool)
    for row, chosen in zip(table, found, strict=True):
        row[chosen] = True
    return table


def pairing_log_weights(table, log_weights):
    return np.where(table, log_weights, 0.0).sum(axis=1)


def brute_force(graph, log_weights):
    """Return log Z and the pair probabilities, from every pairing one by one."""
    table = pairings(graph)
    terms = pairing_log_weights(table, log_weights)
    log_z = logsumexp(terms)
    return float(log_z), np.exp(terms - log_z) @ table
