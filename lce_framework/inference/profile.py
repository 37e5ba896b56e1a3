"""Profile-likelihood intervals, for a parameter or any smooth function of the parameters."""

import math
from typing import NamedTuple

import attrs
import numpy as np
from scipy.special import ndtri

from lce_framework.base.arrays import Bools, Floats
from lce_framework.base.counts import check_count
from lce_framework.base.errors import EnumerationError
from lce_framework.inference.derivatives import (
    STEP,
    Expansion,
    Objective,
    jacobian,
    objective_from_values,
)
from lce_framework.inference.estimates import Status, check_level
from lce_framework.inference.links import LINKS
from lce_framework.inference.newton import FLAT, climb, evaluate
from lce_framework.inference.optimum import Optimum
from lce_framework.inference.parameters import Estimand

# A quantity that can move this far on its link scale, a factor of 10⁷, is not limited by the data.
_FAR = 16.0
_MAX_STEPS = 60
_MAX_POINTS = 10_000
# With more coordinates the quantity's own curvature is left out, because its cost grows with their
# square. That slows the search for each point a little, and does not move the point.
_MAX_CURVED = 12
# The last step of each search is taken without being checked. Newton's method converges so fast
# that these leave a limit within about 0.001 standard errors.
_ROOT_TOLERANCE = 0.06
_GAIN_TOLERANCE = 0.015
# The first point on each side mostly shows where to look next, so its climb may leave this much.
_ROUGH_GAIN = 0.6


@attrs.frozen(eq=False)
class _Point:
    """The best `theta` at which the profiled quantity is `position`, and log L there.

    `slope` and `tangent` are the derivatives of log L and of that `theta` by the position. A
    `rough` point is too far from where log L was last worked out to give a limit.
    """

    position: float
    theta: Floats
    value: float
    slope: float
    tangent: Floats
    rough: bool = False


class _Limit(NamedTuple):
    """One end of an interval, and the last point that the search for it solved."""

    value: float
    status: Status
    point: _Point | None


@attrs.frozen(eq=False)
class _OnSurface:
    """A `theta` on the surface where the quantity is held.

    The columns of `along` lie in the surface, and `outward` raises the position by 1. `slope` is
    the derivative of log L along `outward`, and `slope_change` is its derivative along the surface.
    """

    theta: Floats
    along: Floats
    outward: Floats
    slope: float
    slope_change: Floats


class Profile:
    """The likelihood maximised over everything but one quantity.

    The quantity is followed through a `position`: the one coordinate on which it depends, or
    else its link-scale value, scaled so that a unit is about a unit step in `theta`.
    """

    def __init__(
        self, objective: Objective, optimum: Optimum, estimand: Estimand, folded: Bools
    ) -> None:
        self._objective, self._optimum, self._estimand = objective, optimum, estimand
        self._folded = folded
        theta, link = optimum.theta, LINKS[estimand.link]
        probes = estimand.function(theta + np.vstack([0 * theta, 0.3 * np.eye(len(theta))]))
        moved = np.broadcast_to(probes, len(theta) + 1)
        self._involved = np.flatnonzero(moved[1:] != moved[0])
        self._constraint: Objective | None = None
        self._gradient: Floats = np.zeros(len(theta))
        self._gradient[self._involved] = 1.0
        self.centre = float(theta @ self._gradient)
        if len(self._involved) > 1:
            with np.errstate(all="ignore"):
                value, gradient = jacobian(lambda t: link.forward(estimand.function(t)), theta)
            self._scale = scale = float(np.linalg.norm(gradient))
            curved = len(theta) <= _MAX_CURVED
            self._constraint = objective_from_values(self._position) if curved else self._tangent
            self._gradient = gradient / scale if scale > 0 else np.nan * gradient
            self.centre = float(value) / scale if scale > 0 else math.nan
        self.rose = 0.0  # How far the profile was ever above the supposed maximum.

    def _position(self, points: Floats) -> Floats:
        """The position of a quantity that depends on several coordinates."""
        return LINKS[self._estimand.link].forward(self._estimand.function(points)) / self._scale

    def _tangent(self, theta: Floats) -> Expansion:
        value, gradient = jacobian(self._position, theta)
        return Expansion(float(value), gradient, np.zeros((len(theta), len(theta))))

    def natural(self, point: _Point, position: float) -> float:
        """The quantity's value at a position near a known point."""
        theta = self._onto_surface(point.theta, position, self._normal(point.theta))
        return float(self._estimand.function(theta[None])[0])

    def _meets_fold(self, side: int) -> bool:
        """Whether going this way leads a probability to 1, where the position must stop."""
        return self._constraint is None and bool(self._folded[self._involved[0]]) and side < 0

    def _normal(self, theta: Floats) -> Floats:
        gradient = self._gradient if self._constraint is None else self._constraint(theta).gradient
        return gradient / float(gradient @ gradient)

    def _plane(self, normal: Floats) -> Floats:
        """Return columns that span the directions at right angles to `normal`."""
        if self._constraint is None:
            return np.eye(len(normal))[:, normal == 0]
        return np.asarray(np.linalg.svd(normal[None])[2][1:].T)

    def _onto_surface(self, theta: Floats, position: float, normal: Floats) -> Floats:
        """Move along `normal` to where the quantity is at `position`."""
        if self._constraint is None:
            return theta + (position - float(theta @ self._gradient)) * normal
        for _ in range(30):
            here, up, down = self._position(theta + np.outer([0, STEP, -STEP], normal))
            if abs(position - here) < 1e-9:
                return theta
            theta = theta + np.clip((position - here) * 2 * STEP / (up - down), -2, 2) * normal
        return theta * np.nan

    def _solve(self, position: float, guess: Floats, tolerance: float) -> _Point | None:
        """Maximise on the surface where the quantity is at `position`."""
        normal = self._normal(guess)
        if not np.isfinite(normal).all():
            return None
        plane = self._plane(normal)
        visited: dict[bytes, _OnSurface] = {}

        def restricted(shift: Floats) -> Expansion:
            theta = self._onto_surface(guess + plane @ shift, position, normal)
            if not np.isfinite(theta).all():
                return Expansion(-math.inf, shift, np.eye(len(shift)))
            value, gradient, hessian = self._objective(theta)
            along, outward = plane, normal
            if self._constraint is not None:
                held = self._constraint(theta)
                outward = normal / np.float64(held.gradient @ normal)
                along = plane - np.outer(outward, held.gradient @ plane)
                hessian = hessian - float(gradient @ outward) * held.hessian
            visited[shift.tobytes()] = _OnSurface(
                theta, along, outward, float(gradient @ outward), outward @ hessian @ along
            )
            return Expansion(value, gradient @ along, along.T @ hessian @ along)

        summit = climb(restricted, np.zeros(plane.shape[1]), tolerance=tolerance)
        if not summit.converged:
            return None
        best = visited[summit.theta.tobytes()]
        stiffness = -summit.expansion.hessian + 2 * FLAT * np.eye(plane.shape[1])
        return _Point(
            position=position,
            theta=best.theta + best.along @ summit.step,
            value=summit.value,
            slope=best.slope + float(best.slope_change @ summit.step),
            tangent=best.outward + best.along @ np.linalg.solve(stiffness, best.slope_change),
            rough=summit.remaining >= _GAIN_TOLERANCE,
        )

    def advance(
        self, known: _Point, position: float, tolerance: float = _GAIN_TOLERANCE
    ) -> _Point | None:
        """Solve at a new position, starting from the best guess that a known point gives."""
        step = (position - known.position) * known.tangent
        guess = known.theta + step / max(1.0, float(np.linalg.norm(step)) / 2)
        try:
            with np.errstate(all="ignore"):
                point = self._solve(position, guess, tolerance)
        except EnumerationError:
            return None
        if point is not None and not point.rough:
            self.rose = max(self.rose, point.value - self._optimum.log_likelihood)
        return point

    def top(self) -> tuple[_Point, float]:
        """The maximum, and the position's standard error there (0 on a boundary)."""
        spread = self._optimum.covariance @ self._gradient
        variance = float(self._gradient @ spread)
        firm = variance > 1e-12
        tangent = spread / variance if firm else self._gradient / (self._gradient @ self._gradient)
        point = _Point(self.centre, self._optimum.theta, self._optimum.log_likelihood, 0.0, tangent)
        return point, math.sqrt(variance) if firm else 0.0

    def _limit(self, side: int, z: float, hint: _Point | None = None) -> _Limit:
        """Find where the signed root of the deviance reaches `z`, going one way."""
        top, se = self.top()
        meets_fold = self._meets_fold(side)
        farthest = self.centre if meets_fold else _FAR + (0 if se else 2 * _FAR)
        known, inside, outside = top, 0.0, math.inf
        distance = min(z * se if se else 0.3, 1.0, farthest)
        if hint is not None:
            known, distance = hint, abs(hint.position - self.centre)
        for tolerance in (_ROUGH_GAIN, *[_GAIN_TOLERANCE] * _MAX_STEPS):
            point = (
                self.advance(known, self.centre + side * distance, tolerance) if distance else top
            )
            if point is None:
                if distance - inside < 1e-3:
                    break
                distance = (inside + distance) / 2
                continue
            root = math.sqrt(2 * max(top.value - point.value, 0.0))
            rate = -side * point.slope / root if root > 1e-3 else 0.0
            newton = distance + (z - root) / rate if rate > 1e-9 else math.inf
            ceiling = min(2 * distance + 0.2, farthest)
            if point.rough:
                known = point if root < 2 * z else known
                distance = min(max(newton, distance / 2), ceiling)
                continue
            if (
                abs(root - z) < _ROOT_TOLERANCE
                and abs(newton - distance) < 0.05
                and newton <= farthest
            ):
                return _Limit(self.natural(point, self.centre + side * newton), "found", point)
            if root < z and distance >= farthest:
                return _Limit(self.natural(point, point.position), "bound", point)
            inside, outside = (distance, outside) if root < z else (inside, distance)
            if outside - inside < 1e-6:
                return _Limit(self.natural(point, point.position), "found", point)
            known = point if root < 2 * z else known
            if not inside < newton < outside:
                newton = (inside + outside) / 2
            distance = min(newton, ceiling)
        return _Limit(math.nan, "unavailable", None)

    def _hint(self, side: int, z: float, guide: Objective) -> _Point | None:
        """Return a point near the limit that the objective `guide` would have."""
        height = evaluate(guide, self._optimum.theta).value
        optimum = attrs.evolve(self._optimum, log_likelihood=height)
        return Profile(guide, optimum, self._estimand, self._folded)._limit(side, z).point

    def interval(self, level: float, guide: Objective | None = None) -> list[tuple[float, Status]]:
        """Return the lower and the upper limit, each with its status.

        `guide` is a quick approximation to a slow objective. The search starts at its limits.
        """
        z, link = float(ndtri(check_level(level))), LINKS[self._estimand.link]
        if not len(self._involved) or not math.isfinite(self.centre):
            return [(math.nan, "unavailable")] * 2
        top, _ = self.top()
        rising = self._constraint is not None or (
            self.natural(top, self.centre + 0.2) > self.natural(top, self.centre + 0.1)
        )
        limits = []
        for side, end in zip((-1, 1) if rising else (1, -1), (link.lower, link.upper), strict=True):
            hint = None if guide is None else self._hint(side, z, guide)
            limit, status, _ = self._limit(side, z, hint)
            meets_fold = self._meets_fold(side)
            limits.append((end if status == "bound" and not meets_fold else limit, status))
        return limits

    def curve(self, points: int, z: float = 3.0) -> tuple[Floats, Floats]:
        """Return values of the quantity out to about `z` standard errors, and log L at each."""
        check_count("points", points, 0, _MAX_POINTS)
        top, _ = self.top()
        found = [(self.natural(top, self.centre), top.value)]
        for side in (-1, 1):
            known = top
            for position in self._grid(side, z, max(points // 2, 1)):
                if (point := self.advance(known, position)) is None:
                    break
                known = point
                found.append((self.natural(point, position), point.value))
                if top.value - point.value > z * z / 2:
                    break
        values, log_likelihoods = np.array(sorted(found)).T
        return values, log_likelihoods

    def _grid(self, side: int, z: float, count: int) -> list[float]:
        se = self.top()[1]
        span = min(1.3 * z * se, 3.0) if se else 1.0
        if self._meets_fold(side):
            span = min(span, self.centre)
        return [self.centre + side * span * i / count for i in range(1, count + 1) if span]
