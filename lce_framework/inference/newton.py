"""Newton's method with a trust region."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lce_framework.base.arrays import Bools, Floats
from lce_framework.base.errors import EnumerationError
from lce_framework.base.progress import search_progress, step_taken
from lce_framework.inference.derivatives import Expansion, Objective

# A direction with less curvature than this is flat: its standard error is over 10, where a unit
# multiplies a parameter (or its odds) by up to e.
FLAT = 0.01
_MAX_ITERATIONS = 200
_MAX_RADIUS = 4.0
# Below this promised gain, rounding and quadrature error can hide a true improvement.
_NOISE = 2e-3
_NEAR, _UNCHECKED = 0.2, 0.5  # The gain that an approach may leave, and its longest last step.
_SAME_HEIGHT, _BESIDE = 0.1, 0.2  # In log L, and in the coordinates.
_NEAR_FOLD = 1e-3  # Nearer to 0, a folded coordinate's effects on the others are lost in rounding.


class Summit(NamedTuple):
    """Where a climb ended: the last point evaluated, and the small step that remains.

    `remaining` is the gain that Newton's method still promised, flat directions included.
    """

    theta: Floats
    expansion: Expansion
    step: Floats
    converged: bool
    remaining: float = 0.0

    @property
    def value(self) -> float:
        return self.expansion.value + float(self.expansion.gradient @ self.step) / 2


def evaluate(objective: Objective, theta: Floats) -> Expansion:
    """Call an objective. A point where anything is not finite gets the value −inf."""
    with np.errstate(all="ignore"):
        result = objective(theta)
        finite = math.isfinite(result.value + result.gradient.sum() + result.hessian.sum())
    return result if finite else result._replace(value=-math.inf)


@search_progress()
def climb(
    objective: Objective,
    theta: Floats,
    *,
    tolerance: float = 1e-6,
    folded: Bools | None = None,
    known: Sequence[Summit] = (),
) -> Summit:
    """Climb until Newton's step promises to gain less than `tolerance`.

    It takes fewer steps if it is told which coordinates are `folded` probabilities. If it
    comes beside a `known` summit, it returns that one.
    """
    here, radius = evaluate(objective, theta), 1.0
    for _ in range(_MAX_ITERATIONS):
        step_taken()
        if here.value == -math.inf or radius < 1e-7:
            break
        curvature, axes = np.linalg.eigh(-here.hessian)
        slope = here.gradient @ axes
        remaining = float(slope @ (slope / np.maximum(curvature, FLAT / 10))) / 2
        if remaining < tolerance and (curvature > -FLAT).all():
            firm = curvature > FLAT
            step = axes[:, firm] @ (slope[firm] / curvature[firm])
            return Summit(theta, here, step, True, remaining)
        move = _bounded_step(slope, curvature, radius)
        promised = float(move @ (slope - curvature * move / 2))
        candidate = theta + axes @ move
        if folded is not None and np.count_nonzero(folded):
            candidate += _bend(theta, candidate, here.hessian, folded)
        for summit in known:
            if _leads_to(summit, candidate, here.value + promised):
                return summit
        try:
            trial = evaluate(objective, candidate)
        except EnumerationError:  # A step too far can give weights that no pairing sum can take.
            trial = here._replace(value=-math.inf)
        gain, length = trial.value - here.value, math.sqrt(move @ move)
        trusted = max(promised, abs(gain)) < _NOISE and curvature[0] > FLAT and length < 0.1
        if gain > 0 or trusted:
            theta, here = candidate, trial
        if gain < promised / 4 and not trusted:
            radius = length / 3
        elif gain > promised * 3 / 4:
            radius = min(max(radius, 2 * length), _MAX_RADIUS)
    return Summit(theta, here, np.zeros_like(theta), False)


def _leads_to(summit: Summit, candidate: Floats, promised: float) -> bool:
    """Whether a step ends beside a summit, and promises about that summit's height."""
    if not summit.converged or abs(promised - summit.value) > _SAME_HEIGHT:
        return False
    apart = candidate - summit.theta
    drop = -float(apart @ summit.expansion.hessian @ apart) / 2
    return drop < _SAME_HEIGHT and float(apart @ apart) < _BESIDE**2


def approach(objective: Objective, theta: Floats, folded: Bools, held: Bools) -> Floats:
    """Return a point near the maximum over the coordinates that are not `held`."""
    moved = ~held

    def whole(part: Floats) -> Floats:
        point = theta.copy()
        point[moved] = part
        return point

    def restricted(part: Floats) -> Expansion:
        value, gradient, hessian = objective(whole(part))
        return Expansion(value, gradient[moved], hessian[moved][:, moved])

    summit = climb(restricted, theta[moved], tolerance=_NEAR, folded=folded[moved])
    # Nothing checks the last step, so it is kept short.
    end = summit.theta + summit.step / max(math.hypot(*summit.step) / _UNCHECKED, 1.0)
    return whole(end + _bend(summit.theta, end, summit.expansion.hessian, folded[moved]))


def _bend(theta: Floats, candidate: Floats, hessian: Floats, folded: Bools) -> Floats:
    """Return the change in the other coordinates that keeps a step on the crest of a ridge.

    A ridge such as density × probability = constant is straight in log p, and so curved in the
    folded coordinate u, where log p = −log cosh u. The others must follow the whole change in
    log p, and Newton's step allows only for its first-order part.
    """
    curved, others = folded & (np.abs(theta) > _NEAR_FOLD), ~folded
    bend = np.zeros(len(theta))
    if curved.any() and np.isfinite(hessian).all():
        before, after = theta[curved], candidate[curved]
        unforeseen = np.log(np.cosh(after) / np.cosh(before)) / np.tanh(before) - (after - before)
        curvature, axes = np.linalg.eigh(-hessian[others][:, others])
        pull = hessian[others][:, curved] @ unforeseen @ axes
        bend[others] = axes @ (pull / (np.abs(curvature) + 1))  # Weak directions hardly follow.
    return bend


def _bounded_step(slope: Floats, curvature: Floats, radius: float) -> Floats:
    """Return an uphill step along the Hessian's axes that is no longer than `radius`."""
    # Adding the same amount to every stiffness shortens the step. Newton's method finds how much.
    stiffness = np.maximum(np.abs(curvature), 1e-6)
    move = slope / stiffness
    for _ in range(30):
        length = math.sqrt(move @ move)
        if length <= 1.05 * radius:
            break
        stiffness = stiffness + (length / radius - 1) * length**2 / (move @ (move / stiffness))
        move = slope / stiffness
    if curvature[0] < -FLAT and abs(move[0]) < radius / 4:
        move[0] = math.copysign(radius / 4, slope[0])  # Step off a saddle.
    return move
