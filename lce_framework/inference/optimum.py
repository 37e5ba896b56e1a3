"""The maximum of a likelihood, and how far to trust it."""

import math
from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from lce_framework.base.arrays import Bools, Floats
from lce_framework.base.errors import ModelError
from lce_framework.inference.derivatives import Objective, remembered
from lce_framework.inference.newton import FLAT, Summit, climb, evaluate
from lce_framework.inference.parameters import ParameterSet
from lce_framework.inference.smoothness import MarginalLikelihood, undersmooth

# A quantity takes part in a flat direction when their cosine is above this.
LOADING = 0.05
_ON_FOLD = 0.01  # A folded coordinate below this is a probability above 0.99995, taken as 1.
_DISTINCT_MAXIMA = 0.01  # Two maxima are the same unless log L differs by this much.
_SMOOTHING_ROUNDS = 40


@attrs.frozen(kw_only=True, eq=False)
class Optimum:
    """A maximum, in the optimiser's coordinates.

    The rows of `boundary` are directions in which the estimate has reached a limit, and those of
    `confounded` are directions that the data do not determine. `covariance` leaves both out.
    `other_maxima` holds the log-likelihoods of lower maxima reached from other starts.
    `smooth_sd` and `smooth_df` give each of `ParameterSet.smooths` its standard deviation and its
    effective degrees of freedom. `log_likelihood` is after every penalty. With smooths,
    `covariance` is that of a rougher fit, at `theta + interval_shift`, on which Wald intervals are
    centred.
    """

    theta: Floats
    log_likelihood: float
    covariance: Floats
    converged: bool
    boundary: Floats
    confounded: Floats
    other_maxima: tuple[float, ...] = ()
    smooth_sd: tuple[float, ...] = ()
    smooth_df: tuple[float, ...] = ()
    interval_shift: tuple[float, ...] = ()


def maximise(
    objective: Objective,
    parameters: ParameterSet,
    starts: Iterable[Floats],
    *,
    smooth_sd: Sequence[float] = (),
) -> Optimum:
    """Climb from each start, and examine the highest maximum.

    The penalty of any smooths is added here. The search for their smoothness starts at `smooth_sd`.
    """
    if parameters.smooths:
        sd = np.array(smooth_sd or [1.0] * len(parameters.smooths))
        return _maximise_smooth(objective, parameters, starts, sd)
    best, others = _highest(objective, starts, parameters.folded)
    return attrs.evolve(examine(objective, parameters, best), other_maxima=others)


def _maximise_smooth(
    objective: Objective, parameters: ParameterSet, starts: Iterable[Floats], sd: Floats
) -> Optimum:
    """Update the coefficients and the smoothness in turn, until both have settled."""
    expansion = remembered(objective, 2)  # Each climb starts at the point where the last one ended.

    def penalised(sd: Floats) -> Objective:
        return parameters.roughness(sd).apply(expansion)

    summit, others = _highest(penalised(sd), starts, parameters.folded)
    first_value = summit.value
    for remaining in reversed(range(_SMOOTHING_ROUNDS)):
        here = expansion(summit.theta)
        marginal = MarginalLikelihood(parameters.smooths, summit.theta, here)
        better = marginal.improve(sd)
        if better is None or not summit.converged or not remaining:
            break
        sd, summit = better, climb(penalised(better), summit.theta)
    optimum = examine(penalised(sd), parameters, summit)
    shift, covariance = undersmooth(parameters.smooths, sd, optimum.theta, optimum.covariance)
    return attrs.evolve(
        optimum,
        covariance=covariance,
        interval_shift=tuple(shift.tolist()),
        converged=optimum.converged and better is None,
        other_maxima=tuple(each - first_value + summit.value for each in others),
        smooth_sd=tuple(sd.tolist()),
        smooth_df=tuple(marginal.degrees_of_freedom(sd).tolist()),
    )


def _highest(
    objective: Objective, starts: Iterable[Floats], folded: Bools
) -> tuple[Summit, tuple[float, ...]]:
    """Return the best summit, and the log-likelihoods of the lower ones."""
    summits: list[Summit] = []
    for start in starts:
        summits.append(climb(objective, start, folded=folded, known=summits))
    best = max(summits, key=_merit)
    if _merit(best) == -math.inf:
        raise ModelError(
            "These data are impossible under this model at its starting values. Check the fixed "
            "values and their units, and that the design describes the data."
        )
    return best, lower_maxima((s.value for s in summits if s.converged), best.value)


def lower_maxima(values: Iterable[float], best: float) -> tuple[float, ...]:
    """Return the distinct log-likelihoods below the best, highest first."""
    others: list[float] = []
    for value in sorted(values, reverse=True):
        if value < (others[-1] if others else best) - _DISTINCT_MAXIMA:
            others.append(value)
    return tuple(others)


def _merit(summit: Summit) -> float:
    """Rank summits by log L. Of two at nearly the same height, one that converged is better."""
    if not math.isfinite(summit.expansion.value):
        return -math.inf
    return summit.value + _DISTINCT_MAXIMA if summit.converged else summit.value


def examine(objective: Objective, parameters: ParameterSet, summit: Summit) -> Optimum:
    """Sort the directions at a summit into firm ones, boundaries and confounded ones."""
    size, folded = parameters.size, parameters.folded
    if summit.converged and (np.linalg.eigvalsh(-summit.expansion.hessian) < 10 * FLAT).any():
        # Slightly off a curved ridge, the Hessian does not show that the ridge is flat.
        polished = climb(objective, summit.theta + summit.step)
        summit = polished if polished.converged else summit
    theta = summit.theta + summit.step
    sign = np.where(folded & (theta < 0), -1.0, 1.0)
    on_fold = folded & (np.abs(theta) < _ON_FOLD)
    theta = np.where(on_fold, 0.0, theta * sign)
    curvature, axes = spectrum(-summit.expansion.hessian * np.outer(sign, sign), ~on_fold)
    firm = curvature > FLAT
    boundary: list[Floats] = list(np.eye(size)[on_fold])
    confounded: list[Floats] = []
    if summit.converged and not firm.all():
        for direction in _separate(axes[~firm]):
            owners = {o for o, x in zip(parameters.owners, direction, strict=True) if abs(x) > 0.1}
            plateau = len(owners) == 1 and _one_sided(objective, theta, direction, summit.value)
            if plateau:
                boundary.append(direction)
            else:
                confounded.append(direction)
    return Optimum(
        theta=theta,
        log_likelihood=summit.value,
        covariance=axes[firm].T / curvature[firm] @ axes[firm],
        converged=summit.converged,
        boundary=np.reshape(boundary, (len(boundary), size)),
        confounded=np.reshape(confounded, (len(confounded), size)),
    )


def spectrum(information: Floats, keep: Bools) -> tuple[Floats, Floats]:
    """Return the eigenvalues within the kept coordinates, and the eigenvectors as full rows."""
    curvature, vectors = np.linalg.eigh(information[keep][:, keep])
    axes = np.zeros((len(curvature), len(keep)))
    axes[:, keep] = vectors.T
    return curvature, axes


def _separate(directions: Floats) -> Floats:
    """Re-express a flat subspace by directions that each involve few coordinates."""
    rows = directions.copy()
    for index in range(len(rows)):
        pivot = int(np.abs(rows[index]).argmax())
        others = np.arange(len(rows)) != index
        rows[others] -= np.outer(rows[others, pivot] / rows[index, pivot], rows[index])
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True))


def _one_sided(objective: Objective, theta: Floats, direction: Floats, top: float) -> bool:
    """Tell a plateau, from which the likelihood falls somewhere, from a wholly flat direction."""
    probes = (theta + distance * direction for distance in (3, -3, 10, -10, 30, -30))
    return any(evaluate(objective, probe).value < top - 0.5 for probe in probes)
