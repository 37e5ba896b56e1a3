"""Numerical derivatives, from one call of a function on a whole batch of points."""

import functools
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from lce_framework.base.arrays import Floats

# Coordinates are scaled to be of order 1. This step leaves errors near 1e-7 of the curvature.
STEP = 5e-4


class Expansion(NamedTuple):
    """A function's value, gradient and Hessian at a point."""

    value: float
    gradient: Floats
    hessian: Floats


Objective: TypeAlias = Callable[[Floats], Expansion]


def remembered(objective: Objective, points: int) -> Objective:
    """Return an objective that is not worked out again at any of its latest `points`."""
    cached = functools.lru_cache(points)(lambda key: objective(np.frombuffer(key).copy()))
    return lambda theta: cached(np.asarray(theta, dtype=float).tobytes())


class Stencil:
    """Points around a centre, and the weights that turn values there into derivatives.

    The centre comes first, then a step up each coordinate, then a step down each. The rest, a
    step up and down each pair of coordinates together, serve only the Hessian.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        self._pairs, self._diagonal = np.triu_indices(size, 1), np.diag_indices(size)
        #: The offsets that serve the gradient.
        self.single = STEP * np.vstack([np.zeros((1, size)), np.eye(size), -np.eye(size)])

    @functools.cached_property
    def offsets(self) -> Floats:
        """Each point's offset from the centre."""
        up = self.single[1 : self.size + 1]
        double = up[self._pairs[0]] + up[self._pairs[1]]
        return np.vstack([self.single, double, -double])

    def gradient(self, values: Floats) -> Floats:
        """Turn values of shape `(points, ...)` into derivatives of shape `(size, ...)`."""
        k = self.size
        return (values[1 : k + 1] - values[k + 1 : 2 * k + 1]) / (2 * STEP)

    def hessian(self, values: Floats) -> Floats:
        """Turn values of shape `(points, ...)` into second derivatives: `(size, size, ...)`."""
        k, (i, j) = self.size, self._pairs
        change = (values - values[0]) / STEP**2
        diagonal = change[1 : k + 1] + change[k + 1 : 2 * k + 1]
        both = change[2 * k + 1 :].reshape(2, len(i), *values.shape[1:]).sum(axis=0)
        hessian = np.empty((k, *diagonal.shape))
        hessian[self._diagonal] = diagonal
        hessian[i, j] = hessian[j, i] = (both - diagonal[i] - diagonal[j]) / 2
        return hessian


stencil = functools.cache(Stencil)


def _at_each(function: Callable[[Floats], Floats], points: Floats) -> Floats:
    """Call a function, which may give a single row if it is the same at every point."""
    values = np.asarray(function(points))
    shape = len(points), *values.shape[1:]
    return values if values.shape == shape else np.broadcast_to(values, shape)


def jacobian(function: Callable[[Floats], Floats], theta: Floats) -> tuple[Floats, Floats]:
    """Return a function's value `(...)` and derivatives `(..., k)` at `theta`.

    `function` maps points of shape `(n, k)` to values of shape `(n, ...)`.
    """
    rule = stencil(len(theta))
    values = _at_each(function, theta + rule.single)
    return values[0], rule.gradient(values).transpose(*range(1, values.ndim), 0)


def objective_from_values(function: Callable[[Floats], Floats]) -> Objective:
    """Make an objective of a function from points `(n, k)` to log-likelihoods `(n,)`."""

    def objective(theta: Floats) -> Expansion:
        rule = stencil(len(theta))
        values = _at_each(function, theta + rule.offsets)
        return Expansion(float(values[0]), rule.gradient(values), rule.hessian(values))

    return objective
