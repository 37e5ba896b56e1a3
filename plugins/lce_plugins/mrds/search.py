"""Finds the maximum, and gives it the covariance that distance sampling customarily uses."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from lce_framework import ModelError
from lce_framework.toolkit import Floats, Optimum, jacobian, maximise
from lce_plugins.mrds.likelihood import Likelihood, within
from lce_plugins.mrds.methods import MARK_RECAPTURE
from lce_plugins.mrds.monotone import Monotone

FIRST_PANELS, MOST_PANELS = 4, 256
#: The relative error allowed in an integral.
TOLERANCE = 1e-6
# Factors on the starting scale and on a key's other parameters: spiked, then broad-shouldered.
_SPREAD = ((1.0, 1.0), (0.3, 0.5), (0.6, 2.0), (1.5, 3.0))
# Less information than this is a standard error above 10 on the log scale.
_NO_INFORMATION = 0.01
# The terms of a series can be so alike that only their sum is well known, which does no harm.
_NO_INFORMATION_IN_SERIES = 1e-6
_VANISHING = 1e-9


def starting_points(likelihood: Likelihood, start: Mapping[str, Any]) -> list[Floats]:
    """Return the user's start, if any, and those that the data suggest."""
    curves, parameters = likelihood.curves, likelihood.curves.parameters
    parameters.check_names(start)
    free = [parameters.parameters[name] for name in curves.key_names if name in parameters.free]
    base = {each.name: each.start for each in free if each.start is not None}
    if curves.key is not None and hasattr(curves.key, "start"):
        base |= curves.key.start(likelihood.distance * curves.km)
    spread = [each.name for each in free if each.link == "log" and each.name in base]
    keys = [
        base | {name: base[name] * (scale if name == "scale" else other) for name in spread}
        for scale, other in (_SPREAD if len(free) > 1 else _SPREAD[:1])
    ]
    # Of the mark-recapture likelihoods, only that of removal can have several maxima.
    chances = (0.7, 0.3) if curves.method.design == "rem" else (0.7,)
    values = [{MARK_RECAPTURE: p, **key} for p, key in itertools.product(chances, keys)]
    if start:
        values.insert(0, {**values[0], **start})
    points = [parameters.point(each) for each in values]
    return list({point.tobytes(): point for point in points}.values())


def search(likelihood: Likelihood, starts: list[Floats]) -> tuple[Likelihood, Optimum, float]:
    """Maximise, with finer panels until the integrals are right. Return their error too."""
    while True:
        optimum, error = _highest_proper(likelihood, starts), math.inf
        if optimum is not None:
            with np.errstate(all="ignore"):
                error = likelihood.quadrature_error(optimum.theta)
        if error <= TOLERANCE or likelihood.panels >= MOST_PANELS:
            break
        likelihood = attrs.evolve(likelihood, panels=4 * likelihood.panels)
    if optimum is None:
        raise ModelError(
            "The probability of detection runs to zero, so there is no estimate of abundance. If "
            "distances are rounded to 0, use bins. Otherwise check width, or try another key."
        )
    likelihood.check_key(optimum.theta)
    return likelihood, _with_score_covariance(likelihood, optimum), error


def _highest_proper(likelihood: Likelihood, starts: list[Floats]) -> Optimum | None:
    """Maximise, passing over any start from which the probability of detection runs to zero.

    With a distance of exactly 0, a hazard-rate likelihood rises without limit along that path.
    """
    own = likelihood.key_columns

    def climb(points: list[Floats]) -> list[Optimum]:
        if likelihood.curves.adjustment and own.start < own.stop:
            found = Monotone(likelihood).maximise(points)
        else:
            found = maximise(likelihood.objective, likelihood.curves.parameters, points)
        with np.errstate(all="ignore"):
            return [found] if likelihood.inclusion(found.theta[None]).min() > _VANISHING else []

    proper = climb(starts) or [found for start in starts for found in climb([start])]
    return max(proper, key=lambda found: (found.converged, found.log_likelihood), default=None)


def _with_score_covariance(likelihood: Likelihood, optimum: Optimum) -> Optimum:
    """Give the key's parameters the inverse of Σ uuᵀ, where u is an object's score.

    A direction in which no object has a score, as for a level with one object, is confounded.
    A constraint on an adjusted key is left out: to take it as known would shrink the errors.
    """
    own, theta = likelihood.key_columns, optimum.theta
    if own.start == own.stop or not optimum.converged:
        return optimum
    with np.errstate(all="ignore"):
        scores = jacobian(within(likelihood.distance_terms, theta, own), theta[own])[1]
    flat = np.vstack([optimum.boundary, optimum.confounded])[:, own]
    overlap, directions = np.linalg.eigh(flat.T @ flat)
    firm = directions[:, overlap < 0.01]
    external = likelihood.curves.parameters.penalty.information[own, own]
    information, axes = np.linalg.eigh(firm.T @ (scores.T @ scores + external) @ firm)
    least = _NO_INFORMATION_IN_SERIES if likelihood.curves.adjustment else _NO_INFORMATION
    axes, informed = firm @ axes, information > least
    covariance = optimum.covariance.copy()
    covariance[own, own] = axes[:, informed] / information[informed] @ axes[:, informed].T
    lost = np.zeros((int((~informed).sum()), len(theta)))
    lost[:, own] = axes[:, ~informed].T
    return attrs.evolve(
        optimum, covariance=covariance, confounded=np.vstack([optimum.confounded, lost])
    )
