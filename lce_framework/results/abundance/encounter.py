"""The estimators of encounter variance of Fewster et al. (2009).

Each takes the sums `(rows, k)` and the efforts `(k,)` of a stratum's two or more transects. It
returns residuals `(rows, k)`, whose squares add up to the variance of each row's total.
"""

import contextlib
import re
from collections.abc import Callable, Iterable

import numpy as np

from lce_framework.base.arrays import Floats, Ints


def _random(sums: Floats, effort: Floats) -> Floats:
    k, rate = len(effort), sums.sum(axis=1, keepdims=True) / effort.sum()
    return np.asarray(np.sqrt(k / (k - 1)) * (sums - effort * rate))


def _pairs(sums: Floats, effort: Floats) -> Floats:
    """Take each pair of neighbours as a stratum. An odd transect joins the last pair."""
    pairs = np.split(np.arange(len(effort)), np.arange(2, len(effort) - 1, 2))
    return np.hstack([_random(sums[:, pair], effort[pair]) for pair in pairs])


def _overlapping_pairs(sums: Floats, effort: Floats) -> Floats:
    """Compare each transect with the next. The last has no next, and so a residual of 0."""
    k, weight = len(effort), effort[1:] * effort[:-1] / (effort[1:] + effort[:-1])
    differences = np.sqrt(2 * k / (k - 1)) * weight * np.diff(sums / effort)
    return np.asarray(np.pad(differences, [(0, 0), (0, 1)]))


def _points(sums: Floats, effort: Floats) -> Floats:
    """Take the variance of a point's sum to be in proportion to its visits."""
    return np.asarray(_random(sums, effort) * np.sqrt(effort.mean() / effort))


ENCOUNTERS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "R2": _random,
    "S2": _pairs,
    "O2": _overlapping_pairs,
    "P3": _points,
}


def in_label_order(labels: Iterable[str]) -> Ints:
    """Return the order that sorts labels, with their digits read as numbers: T2 before T10.

    Labels that are all numbers, such as coordinates, are sorted by value.
    """
    labels = list(labels)
    with contextlib.suppress(ValueError):
        return np.argsort(np.array(labels, dtype=float), kind="stable")
    keys = [re.sub(r"\d+", lambda digits: digits[0].zfill(20), label) for label in labels]
    return np.argsort(keys, kind="stable")
