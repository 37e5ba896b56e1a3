"""Fits an adjusted key so that it never rises with distance, and never falls below 0."""

import functools
from typing import Any, NamedTuple

import attrs
import numpy as np

from lce_framework.toolkit import Expansion, Floats, Optimum, jacobian, maximise
from lce_plugins.mrds.curves import Curve
from lce_plugins.mrds.likelihood import Likelihood, within

_GRID = np.linspace(0, 1, 101)  # Where the curve is checked, as shares of the width.
_TOUCHING = 1e-5  # A constraint with less slack than this is met exactly.
_LEVEL = 1e-4  # A slope of log L, for each object, that counts as none.
_GAIN = 1e-3  # The search has converged if log L has less than this left to gain.
_LEAST_INFORMATION = 1e-3
_REACH = 15.0  # How far a coordinate may move from its start.
# A power of x matters only where the key is small, so its coefficient may need to be large.
_REACH_OF_POWERS = 1e4


class _Peak(NamedTuple):
    converged: bool
    value: float
    point: Floats


def _remaining_gain(slope: Floats, scores: Floats, normals: Floats) -> float:
    """Return what a Newton step could gain without crossing the constraints that are touched.

    `slope` is that of −log L. At a maximum it is a positive sum of those constraints' `normals`.
    """
    from scipy.optimize import nnls

    information, axes = np.linalg.eigh(scores.T @ scores)
    standard = axes / np.sqrt(np.maximum(information, _LEAST_INFORMATION))
    if not len(normals):
        return float(np.sum((slope @ standard) ** 2) / 2)
    return float(nnls((normals @ standard).T, slope @ standard)[1] ** 2 / 2)


@attrs.frozen(eq=False, slots=False)
class Monotone:
    """The constraints on a likelihood whose key has an adjustment."""

    likelihood: Likelihood

    @functools.cached_property
    def _factors(self) -> tuple[Curve, Curve]:
        curves, kinds = self.likelihood.curves, self.likelihood.kinds
        x = curves.width * _GRID[None]
        return curves.bare_key(kinds, x), curves.series(kinds, x)

    def slack(self, theta: Floats) -> Floats:
        """Return what must not be negative for any object: `(n, grid)`.

        That is the curve's fall over each step, and then its last value. Each is divided by the
        key, so that it keeps its size in the tail. A fall is also divided by the step in x²,
        since the curve is level on the line.
        """
        key, series = (each(theta) for each in self._factors)
        kept = key[..., 1:] / np.maximum(key[..., :-1], np.finfo(float).tiny)
        falls = (series[..., :-1] - kept * series[..., 1:]) / np.diff(_GRID**2)
        return np.asarray(np.concatenate([falls, series[..., -1:]], axis=-1).min(axis=1))

    def rises(self, theta: Floats) -> bool:
        """Whether the curve breaks a constraint, as fixed coefficients can make it do."""
        return not self.slack(theta[None]).min() > -_TOUCHING

    def binds(self, theta: Floats) -> bool:
        """Whether the likelihood would be higher without the constraints."""
        slope = jacobian(self._mean, theta)[1]
        return bool(self.slack(theta[None]).min() < _TOUCHING and (np.abs(slope) > _LEVEL).any())

    def _mean(self, theta: Floats) -> Floats:
        """The log-likelihood of the distances, less any penalty, for each object."""
        total = self.likelihood.distances(theta)
        penalty = self.likelihood.curves.parameters.penalty
        if penalty.priors:
            total = total - np.array([penalty.at(point) for point in theta])
        return total / len(self.likelihood.distance)

    @functools.cached_property
    def _reach(self) -> Floats:
        """How far each coordinate may move from its start."""
        curves = self.likelihood.curves
        assert curves.adjustment is not None
        powers = [] if curves.adjustment.series == "cosine" else curves.adjustment.names
        return np.where(np.isin(curves.parameters.owners, powers), _REACH_OF_POWERS, _REACH)

    def _climb(self, start: Floats) -> _Peak:
        """Maximise over the key's coordinates."""
        from scipy.optimize import Bounds, minimize

        own = self.likelihood.key_columns
        loss, slack = within(lambda t: -self._mean(t), start, own), within(self.slack, start, own)
        # The search asks for the constraints and for their normals apart, at the same points.
        slack_at = functools.lru_cache(1)(lambda *point: jacobian(slack, np.array(point)))
        no_rise: Any = {
            "type": "ineq",
            "fun": lambda point: slack_at(*point)[0],
            "jac": lambda point: slack_at(*point)[1],
        }
        loss_and_slope: Any = functools.partial(jacobian, loss)
        found = minimize(
            loss_and_slope,
            start[own],
            jac=True,
            method="SLSQP",
            bounds=Bounds((start - self._reach)[own], (start + self._reach)[own]),
            constraints=no_rise,
            options={"ftol": 1e-11, "maxiter": 200},
        )
        (value, slope), (room, normals) = jacobian(loss, found.x), slack_at(*found.x)
        if not (np.isfinite(value + slope.sum() + normals.sum()) and room.min() > -_TOUCHING):
            return _Peak(False, -np.inf, start[own])
        scores = jacobian(within(self.likelihood.distance_terms, start, own), found.x)[1]
        gain = _remaining_gain(len(scores) * slope, scores, normals[room < _TOUCHING])
        return _Peak(gain < _GAIN, -float(value), found.x)

    def maximise(self, starts: list[Floats]) -> Optimum:
        """Return the constrained maximum. Its covariance is right only outside the key's block."""
        free = maximise(self.likelihood.objective, self.likelihood.curves.parameters, starts)
        with np.errstate(all="ignore"):
            falls = self.slack(free.theta[None]).min() > _TOUCHING
        if falls and free.converged and not (free.boundary.size or free.confounded.size):
            # The lower maxima may belong to curves that rise, so they are not reported.
            return attrs.evolve(free, other_maxima=())
        return self._maximise_within_limits(starts)

    def _maximise_within_limits(self, starts: list[Floats]) -> Optimum:
        """Search under the constraints, which is several times as slow as without them."""
        likelihood, own = self.likelihood, self.likelihood.key_columns
        distinct = {start[own].tobytes(): start for start in starts}
        with np.errstate(all="ignore"):
            peaks = [self._climb(start) for start in distinct.values()]
        best = max(peaks, key=lambda peak: peak.value + 1e-5 * peak.converged)

        def with_key_held(theta: Floats) -> Expansion:
            value, gradient, hessian = likelihood.objective(theta)
            gradient[own], hessian[own, own] = 0.0, -np.eye(len(best.point))
            return Expansion(value, gradient, hessian)

        others = {start[: own.start].tobytes(): start[: own.start] for start in starts}
        points = [np.append(each, best.point) for each in others.values()]
        optimum = maximise(with_key_held, likelihood.curves.parameters, points)
        return attrs.evolve(optimum, converged=optimum.converged and best.converged)
