"""The CV of the estimated density, without simulation."""

import math
from collections.abc import Callable

import numpy as np

from lce_framework.base.arrays import Floats
from lce_framework.components.tagged import TAG_ERRORS
from lce_framework.inference.derivatives import jacobian
from lce_framework.inference.links import FOLDED
from lce_framework.results.abundance.region import Region
from lce_framework.two_pass.forecast.expectations import Expectations
from lce_framework.two_pass.likelihood.problem import Problem

_INSIDE = 0.02  # A probability of 0.9998 as a folded coordinate. At 1 it has no derivative.
_RIDGE = 1e-7  # Information lent to every coordinate, so that one with none does no harm.
_KNOWN = 1e8  # Information that holds a coordinate still.
_HOPELESS = 1.0  # A first-order CV beyond which density is as good as unknown.
_BENT = 0.25  # Curvature is followed no farther than it reaches at this CV.
_STEPS = np.arange(0.5, 3.1, 0.5)
_NORMAL = np.linspace(-3, 3, 121)
_LONGEST = 1e4  # Times the design's length.


def _groups(problem: Problem) -> Callable[[Floats], Floats]:
    """Map points to the groups in each part of the strata, or of the strips without areas."""
    conditions, sources = problem.conditions, problem.conditions.sources
    design, parameters = conditions.design, problem.parameters
    if design.areas and parameters.covariates("density"):
        return Region.covered(design).whole(design.areas, parameters).groups(parameters)
    length = np.where(conditions.searched[sources.kind], sources.end - sources.start, 0.0)
    area = length * conditions.site(sources.kind).first.width
    return lambda points: conditions.density(points) * area


class Precision:
    """The CV of mean density when the survey is `scale` times as long.

    The information gives the CV of a long survey. In a real one, a small error in the share of
    duplicates can make a large error in gamma on one side, and none past gamma = 1 on the other.
    So the estimate is followed along the direction in which such errors move density most.
    The error between tagged animals is added afterwards, to first order.
    """

    def __init__(self, problem: Problem, theta: Floats, occupied: float) -> None:
        self._parameters = parameters = problem.parameters
        self._folded = parameters.folded
        self._theta = theta = np.where(self._folded, np.maximum(abs(theta), _INSIDE), theta)
        self._expected, self._occupied = Expectations(problem, theta), occupied
        self._centre, slopes = self._expected.score(theta)
        self._information = occupied * (slopes + slopes.T) / 2
        held = np.diag(parameters.penalty.information)
        self._given = np.where(held > 0, held, _RIDGE)
        self._outside = np.where(np.isin(parameters.owners, TAG_ERRORS), _KNOWN, self._given)
        groups = _groups(problem)
        self._log_density: Callable[[Floats], Floats] = lambda points: np.log(
            groups(points).sum(axis=1)
        )
        self._slope = jacobian(self._log_density, theta)[1]

    def _covariance(self, scale: float) -> Floats:
        return np.linalg.inv(scale * self._information + np.diag(self._outside))

    def _linear(self, scale: float) -> float:
        return math.sqrt(abs(self._slope @ self._covariance(scale) @ self._slope))

    def tag_variance(self, scale: float = 1.0) -> float:
        """The squared CV that the error between tagged animals adds."""
        covariance = np.linalg.inv(scale * self._information + np.diag(self._given))
        return max(float(self._slope @ (covariance - self._covariance(scale)) @ self._slope), 0.0)

    def _follow(self, scale: float, shift: Floats) -> list[float]:
        """Log density when the data err by so many steps, each worth `shift` to first order."""
        from scipy.optimize import least_squares

        folded, truth, weight = self._folded, self._theta, scale * self._occupied
        information = scale * self._information + np.diag(self._outside)
        whiten = np.linalg.inv(np.linalg.cholesky(information))
        latest: dict[bytes, tuple[Floats, Floats]] = {}

        def unfold(point: Floats) -> Floats:
            return np.where(folded, FOLDED.forward(point), point)

        def error(point: Floats) -> tuple[Floats, Floats]:
            if point.tobytes() not in latest:
                theta = unfold(point)
                score, slopes = self._expected.score(theta)
                value = weight * (score - self._centre) + self._outside * (theta - truth)
                slopes = weight * slopes + np.diag(self._outside)
                slopes /= np.where(folded, -point * np.tanh(theta), 1.0)
                latest[point.tobytes()] = whiten @ value, whiten @ slopes
            return latest[point.tobytes()]

        def residual(point: Floats, target: Floats) -> Floats:
            return error(point)[0] - target

        def derivative(point: Floats, target: Floats) -> Floats:
            return error(point)[1]

        # Probabilities are searched as they are, between limits.
        lower = np.where(folded, 1e-4, truth - 5)
        upper = np.where(folded, FOLDED.inverse(_INSIDE / 2), truth + 5)
        point, found = np.where(folded, FOLDED.inverse(truth), truth), []
        for step in _STEPS:
            target = step * whiten @ information @ shift
            point = least_squares(
                residual,
                np.clip(point, lower, upper),
                derivative,
                (lower, upper),
                method="dogbox",
                x_scale="jac",
                xtol=1e-3,
                ftol=1e-3,
                gtol=0.02,
                max_nfev=20,
                args=(target,),
            ).x
            found.append(float(self._log_density(unfold(point)[None])[0]))
        return found

    def _bend(self, scale: float) -> float:
        """The factor by which curvature and boundaries change the first-order CV."""
        scale *= max(self._linear(scale) / _BENT, 1.0) ** 2
        covariance, own = self._covariance(scale), self._parameters.columns("density")
        # With the other parameters known, density is a count. The rest of its error is theirs.
        known = np.zeros_like(covariance)
        known[own, own] = np.linalg.pinv(scale * self._information[own, own])
        counting = float(self._slope @ known @ self._slope)
        shift = (covariance - known) @ self._slope
        rest = float(self._slope @ shift)
        if rest < 1e-3 * counting:
            return 1.0
        below, above = (self._follow(scale, side * shift / math.sqrt(rest)) for side in (-1, 1))
        centre = float(self._log_density(self._theta[None])[0])
        logs = np.interp(_NORMAL, np.r_[-_STEPS[::-1], 0, _STEPS], [*below[::-1], centre, *above])
        weights, density = np.exp(-(_NORMAL**2) / 2), np.exp(logs - centre)
        spread = np.average(
            (density / np.average(density, weights=weights) - 1) ** 2, None, weights
        )
        spread /= np.average(_NORMAL**2, weights=weights)
        return math.sqrt((spread + counting) / (rest + counting))

    def cv(self, patchiness: float) -> float:
        """The CV of this design. `patchiness` is the squared CV that empty habitat adds."""
        linear = self._linear(1.0)
        if linear > _HOPELESS:
            return math.inf
        return math.sqrt((linear * self._bend(1.0)) ** 2 + patchiness + self.tag_variance())

    def scale_for(self, cv: float, patchiness: Callable[[float], float]) -> float:
        """How many times as long the survey must be for this CV; infinite if no length will do.

        `patchiness` gives the squared CV that empty habitat adds at each scale.
        """
        from scipy.optimize import brentq

        def excess(log_scale: float, bend: float) -> float:
            scale = math.exp(log_scale)
            own = (bend * self._linear(scale)) ** 2 + patchiness(scale)
            return own + self.tag_variance(scale) - cv**2

        bend, scale, limit = 1.0, 1.0, math.log(_LONGEST)
        for _ in range(6):
            if excess(limit, bend) > 0:
                return math.inf
            if excess(-3 * limit, bend) < 0:
                return 0.0
            scale = math.exp(brentq(excess, -3 * limit, limit, args=(bend,)))
            previous, bend = bend, self._bend(scale)
            if abs(bend / previous - 1) < 0.003:
                break
        return scale
