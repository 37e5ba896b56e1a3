"""Intervals for a probability of detection that is within its own error of 1."""

from collections.abc import Callable, Mapping

import numpy as np
from scipy.special import stdtrit

from lce_framework.toolkit import Floats, Optimum, jacobian


def limits_near_one(
    curve: Callable[[Floats], Floats],
    found: Mapping[str, Floats],
    optimum: Optimum,
    level: float,
    df: float = np.inf,
) -> dict[str, Floats]:
    """Correct the `lower` and `upper` that `wald` found for a curve `(n, rows)`.

    On the shoulder of a curve its logit is far from linear in the parameters, and a lower limit
    from the logit falls towards 0. There the limits are the curve's own values at two points on
    the edge of the parameters' confidence region: those that the row's gradient points to.
    """
    estimate, se = found["estimate"], found["se"]
    lower, upper = np.array(found["lower"]), np.array(found["upper"])
    rows = np.flatnonzero((estimate > 0.5) & (se > (1 - estimate) / 2))
    if len(rows):
        gradient, z = jacobian(curve, optimum.theta)[1], stdtrit(df, (1 + level) / 2)
        for row in rows:
            step = z * optimum.covariance @ gradient[row] / se[row]
            ends = curve(optimum.theta + np.array([-step, step]))[:, row]
            lower[row] = np.clip(ends.min(), 0, estimate[row])
            upper[row] = np.clip(ends.max(), estimate[row], 1)
    return {"lower": lower, "upper": upper}
