"""The excess of close pairs over chance, which shows repeats and herds with no matching."""

from typing import NamedTuple

import numpy as np
from scipy.special import erf

from lce_framework.toolkit import Floats

_CLASSES = 200


class Excess(NamedTuple):
    """Each detection has `rate` partners, displaced from it with this `variance` in a coordinate.

    `gain` is the rise in log-likelihood over chance, if the pairs were independent.
    """

    rate: float
    variance: float
    gain: float


def share_inside(variance: Floats | float, size: float) -> Floats:
    """Return the share of partners that are in the same square of this `size` as the detection."""
    z = size / np.sqrt(2 * variance)
    return np.asarray((erf(z) + np.expm1(-(z**2)) / (z * np.sqrt(np.pi))) ** 2)


def fit_excess(square: Floats, background: float, chances: float, size: float) -> Excess:
    """Fit a normal excess, of any spread up to half of `size`, to pairs' squared distances.

    By chance a detection has `background` partners per km². `chances` is the number of times
    that a footprint, whose side is `size`, held a detection's place and so could show its partner.
    """
    edges = (size * np.geomspace(1e-5, 3, _CLASSES)) ** 2
    kind = np.searchsorted(edges, square)
    counts = np.bincount(kind)
    square, counts = np.bincount(kind, square)[counts > 0] / counts[counts > 0], counts[counts > 0]
    variance = (size * np.geomspace(1e-4, 0.5, 170)) ** 2
    ratio = np.exp(-square[:, None] / (2 * variance)) / (2 * np.pi * variance * background)
    exposure, rate = chances * share_inside(variance, size), np.full(len(variance), 0.3)
    for _ in range(20):
        rate = counts @ (rate * ratio / (1 + rate * ratio)) / exposure
    gain = counts @ np.log1p(rate * ratio) - exposure * rate
    best = gain.argmax()
    return Excess(float(rate[best]), float(variance[best]), float(gain[best]))
