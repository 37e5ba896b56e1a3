"""What assuming exponential spells would do to a survey of animals that dive as tagged ones did."""

import numpy as np

from lce_framework.base.arrays import Floats
from lce_framework.data.dives.record import Dives


def exponential_bias(
    dives: Dives, gamma: float, lags: Floats, lengths: Floats, *, estimated: bool
) -> float:
    """Return the relative bias of density in a long survey, with `lengths` flown at the `lags`.

    The exponential model has the tags' mean cycle, and must explain the share of animals that are
    up again. It does so by gamma if that is `estimated`, and otherwise by p. The rate of
    detections is density times those two, so density errs by the inverse of their error.
    """
    from scipy.optimize import brentq

    def up_again(share: float, forgotten: Floats) -> float:
        return float(np.average(1 - (1 - share) * forgotten, weights=lengths))

    def exponential(share: float) -> float:
        return up_again(share, -np.expm1(-lags / max(dives.tau * share * (1 - share), 1e-100)))

    real = up_again(gamma, np.array([dives._pooled_forgotten(lag).value for lag in lags]))
    if not estimated:
        return exponential(gamma) / real - 1
    if real <= 0:
        return np.inf
    return gamma / brentq(lambda share: exponential(share) - real, 0, 1) - 1
