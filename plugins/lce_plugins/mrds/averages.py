"""Probabilities averaged over the population, in which a counted object stands for 1/P."""

from collections.abc import Callable

import attrs
import numpy as np
from scipy.special import expit, logit, ndtri

from lce_framework.toolkit import Floats
from lce_plugins.mrds.curves import Curve


@attrs.frozen(eq=False)
class Average:
    """The mean of `curve`, `(n, objects, m)`, with the weights 1 / `inclusion`, `(n, objects)`."""

    curve: Curve
    inclusion: Callable[[Floats], Floats]

    def __call__(self, theta: Floats) -> Floats:
        weights = 1 / self.inclusion(theta)[..., None]
        mean = (self.curve(theta) * weights).sum(axis=1) / weights.sum(axis=1)
        return np.asarray(np.minimum(mean, 1.0))

    def sampling_variance(self, theta: Floats) -> Floats:
        """Return the variance that comes from which objects happened to be seen: `(m,)`."""
        point = theta[None]
        p, deviations = self.inclusion(point)[0], self.curve(point)[0] - self(point)
        return np.asarray(np.maximum(1 - p, 0) / p**2 @ deviations**2 / (1 / p).sum() ** 2)


def widen(found: dict[str, Floats], variance: Floats, level: float) -> dict[str, Floats]:
    """Add a variance to a probability's standard error, and to its interval on the logit scale."""
    value, se = found["estimate"], np.sqrt(found["se"] ** 2 + variance)
    with np.errstate(all="ignore"):
        centre = logit(value)
        extra = ndtri((1 + level) / 2) * np.sqrt(variance) / (value * (1 - value))
        limits = {
            end: np.where(
                variance > 1e-24,
                expit(centre + side * np.hypot(logit(found[end]) - centre, extra)),
                found[end],
            )
            for end, side in (("lower", -1), ("upper", 1))
        }
        return {"estimate": value, "se": se, "cv": se / value, **limits}
