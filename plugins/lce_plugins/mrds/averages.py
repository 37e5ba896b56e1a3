"""Probabilities averaged over the population, in which a counted object stands for 1/P."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from scipy.special import expit, logit, ndtri

from lce_framework import ModelError
from lce_framework.toolkit import DistanceBins, Floats, Table, suggest
from lce_plugins.mrds.curves import Curve
from lce_plugins.mrds.likelihood import Likelihood
from lce_plugins.mrds.methods import Observer
from lce_plugins.mrds.sample import Objects


@attrs.frozen(eq=False)
class Average:
    """The mean of `curve`, `(n, ..., objects)`, with weights 1 / `inclusion`, `(n, objects)`."""

    curve: Curve
    inclusion: Curve

    def __call__(self, theta: Floats) -> Floats:
        weights = 1 / self.inclusion(theta)
        shares = weights / weights.sum(axis=1, keepdims=True)
        return np.asarray(np.minimum(np.einsum("n...o,no->n...", self.curve(theta), shares), 1.0))

    def widen(self, found: Mapping[str, Floats], theta: Floats, level: float) -> dict[str, Floats]:
        """Add the variance from which objects happened to be seen, to an error and its interval."""
        value, p = found["estimate"], self.inclusion(theta[None])[0]
        deviations = self.curve(theta[None])[0] - np.asarray(value)[..., None]
        variance = deviations**2 @ (np.maximum(1 - p, 0) / p**2) / (1 / p).sum() ** 2
        se = np.sqrt(found["se"] ** 2 + variance)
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


def at_distances(
    likelihood: Likelihood, x: Floats, observer: Observer | None, covariates: Mapping[str, Any]
) -> Average:
    """Return p(x), averaged over every covariate that is not given a value."""
    curves, strip, objects = likelihood.curves, likelihood.sample.strip, likelihood.objects
    if not len(x) or not DistanceBins(np.array([0, strip.width]), strip.unit).holds(x).all():
        raise ModelError(
            f"Give distances from 0 to the width, {strip.width:g} {strip.unit}. A number without "
            "a unit is in km."
        )
    known = curves.covariates(*curves.formulas)
    if curves.method.histories:
        known = [name for name in known if name != "observer"]
    for name, value in covariates.items():
        if name not in known or np.ndim(value):
            raise ModelError(
                f"Cannot set '{name}': give one value for a covariate of the model. "
                f"{suggest(name, known)}"
            )
    if covariates:
        frames = [table.frame.assign(**covariates) for table in objects.rows]
        objects = Objects.of([Table(frame, "the covariates") for frame in frames])
    kinds, kind = objects.kinds(known)
    curve = curves.probability(kinds, x[None], curves.method.observer(observer))
    return Average(lambda theta: curve(theta)[:, kind].swapaxes(1, 2), likelihood.inclusion)
