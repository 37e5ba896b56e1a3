"""The search for the maximum: its starts, its rivals, and its last steps in a crowd."""

import contextlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from lce_framework.base.arrays import Floats
from lce_framework.base.errors import DataError, EnumerationError, ModelError
from lce_framework.components.position_error import EstimatedError
from lce_framework.data.survey.survey import Survey
from lce_framework.inference.derivatives import Objective
from lce_framework.inference.names import ValueName
from lce_framework.inference.newton import approach, climb
from lce_framework.inference.optimum import Optimum, lower_maxima, maximise
from lce_framework.two_pass.likelihood.confounding import check_design
from lce_framework.two_pass.likelihood.mixing import set_apart
from lce_framework.two_pass.likelihood.parts import SHIFT_ACROSS, SHIFT_ALONG
from lce_framework.two_pass.likelihood.problem import TOLERANCE, Problem
from lce_framework.two_pass.likelihood.refusals import (
    require_accuracy,
    require_symmetry,
    require_usable_shift,
)
from lce_framework.two_pass.likelihood.rivals import likely_spreads
from lce_framework.two_pass.likelihood.shift_search import ShiftSearch
from lce_framework.two_pass.likelihood.short_lag import (
    TOO_SHORT_FOR_DIVES,
    longest_lag,
    refuse_dives,
)
from lce_framework.two_pass.likelihood.starting import WITHIN_ONE_SD, Excess, typical_lag
from lce_framework.two_pass.likelihood.total import Likelihood, Pairing

_SAME_SPREAD = 1.4  # A rival whose spread is within this factor of a maximum's would lead to it.
_STEERED_GAIN = 1e-4  # What a climb with a rough Hessian may leave of log L, before its last step.
_ROUNDS, _MOST_WIDENING = 8, 4  # Changes of d_max, and the largest factor of one.
_IMPOSSIBLE_SPEED = 0.5  # km/s. Faster movement is a mistake of unit.
_ROUGH_ERROR = 1e-3  # The most by which a rough sum is taken to miss log L, for each detection.


def _check_detections(survey: Survey) -> None:
    silent = [observer for observer in (1, 2) if not len(survey.seen(observer))]
    if len(silent) == 2:
        raise DataError(f"{survey.table.source} has no detections, so there is nothing to fit.")
    if silent:
        raise DataError(
            f"{survey.table.source}, column 'observer': observer {silent[0]} detected nothing. "
            "Without duplicates the share of animals missed cannot be estimated. Check the "
            "observer labels, and that camera's records."
        )


def _check_movement(problem: Problem, theta: Floats, lag: float) -> None:
    if (reach := problem.conditions.spread(theta, 0.1).along) > _IMPOSSIBLE_SPEED * max(lag, 1.0):
        known = (problem.parameters.parameters[n] for n in problem.conditions.parts.movement_names)
        units = " and ".join(f"{each.name} is in {each.unit}" for each in known if each.unit)
        raise ModelError(
            f"With the values given, animals move up to {reach:.3g} km in the {lag:.3g} s between "
            f"the passes, which is impossible. Check the units: without one, {units}."
        )


def _find_shifts(problem: Problem, given: Mapping[str, Any]) -> ShiftSearch:
    """Look for each common shift that is estimated, and has no value to start from."""
    parameters, conditions = problem.parameters, problem.conditions
    if given:
        parameters.check_names(given)
    search = ShiftSearch(problem.weights, parameters.point(given))
    require_usable_shift(conditions, search.theta)
    unknown = set(conditions.parts.shift_names) & set(parameters.free)
    unknown -= {*parameters.external, *(ValueName.parse(key).parameter for key in given)}
    if SHIFT_ALONG in unknown:
        search.find_along()
    if SHIFT_ACROSS in unknown:
        search.find_across()
    return search


def _start(
    problem: Problem, given: Mapping[str, Any], excess: Excess, shifts: Floats
) -> tuple[Floats, Likelihood]:
    """Return a starting point, with the shifts of `shifts`, and a likelihood that suits it."""
    survey, parts, parameters = problem.survey, problem.conditions.parts, problem.parameters
    is_shift = np.array([owner in parts.shift_names for owner in parameters.owners], dtype=bool)
    lag = typical_lag(survey)
    guess: dict[str, Any] = dict(parameters.external)
    if parts.across:
        guess |= parts.detection.start(np.abs(problem.weights.located.across))
    elif places := [state.distance for state in parts.states if state.distance is not None]:
        guess |= parts.detection.start(np.array(places))
    movement = parts.apparent if isinstance(parts.apparent, EstimatedError) else parts.movement
    spread = max(excess.spread**2 - 2 * parts.position_error**2, excess.spread**2 / 10) ** 0.5
    guess |= {**movement.start(spread, lag), "density": 1.0, **given}
    start = np.where(is_shift, shifts, parameters.point(guess))
    if {*problem.model.fixed, *given} & set(parts.movement_names):
        _check_movement(problem, start, lag)
    require_symmetry(problem.conditions, start)
    likelihood = problem.likelihood(problem.first_d_max(start, rough=not excess.or_wider))
    if "density" in parameters.free and not any(name.startswith("density") for name in given):
        animals = len(survey) - min(excess.duplicates, len(survey) / 2)
        expected = likelihood.expected(start)
        if not 0 < expected < np.inf:
            raise ModelError("Under this model no animal can be detected. Check the fixed values.")
        start = np.where(
            is_shift, shifts, parameters.point(guess | {"density": animals / expected})
        )
    return set_apart(problem.conditions, start), likelihood


class Maximum(NamedTuple):
    """The maximum that a search found. `loss` is the most that a wider d_max could add to log L."""

    optimum: Optimum
    likelihood: Likelihood
    pairing: Pairing
    loss: float
    start: Floats


def fit(problem: Problem, start: Mapping[str, Any]) -> Maximum:
    """Maximise the likelihood, from each spread of duplicates that the close pairs suggest."""
    _check_detections(problem.survey)
    if longest_lag(problem.survey.design) < TOO_SHORT_FOR_DIVES:
        refuse_dives(problem.model.parts, problem.model.fixed, problem.model.formulas)
    shifts = _find_shifts(problem, start)
    likeliest, *rivals = likely_spreads(problem.survey, shifts.along())
    first, likelihood = _start(problem, start, likeliest, shifts.theta)
    theta = first
    if likelihood.is_crowded:
        theta = _approach(problem, first, likelihood)
        likelihood = _suited(problem, theta, likelihood)
    searches = [_search(problem, first, theta, likelihood)]
    if start or not set(problem.conditions.parts.movement_names) & set(problem.parameters.free):
        rivals = []
    for rival in rivals:
        # A wide rival may be past an exact sum's limit.
        with contextlib.suppress(EnumerationError):
            if found := _search_rival(problem, rival, shifts.theta, searches):
                searches.append(found)
    # A rough sum may misjudge which is highest, so every search that comes near is finished.
    converged, height = max(map(_rank, searches))
    cutoff = converged, height - _ROUGH_ERROR * len(problem.survey)
    finished = [_finish(problem, each) for each in searches if _rank(each) >= cutoff]
    searches = finished + [each for each in searches if _rank(each) < cutoff]
    best = max(finished, key=_rank)
    require_symmetry(problem.conditions, best.optimum.theta)
    if best.optimum.converged:
        require_accuracy(problem.conditions, best.optimum.theta)
    if len(searches) == 1:
        return best
    values = [each.optimum.log_likelihood for each in searches if each.optimum.converged]
    others = lower_maxima(values, best.optimum.log_likelihood)
    return best._replace(optimum=attrs.evolve(best.optimum, other_maxima=others))


def _spread(problem: Problem, theta: Floats) -> float:
    """The km within which one standard deviation of the duplicates lie."""
    return problem.conditions.spread(theta, 1 - WITHIN_ONE_SD).along


def _leads_to(spread: float, maxima: Iterable[float]) -> bool:
    """Whether a search from this spread would end at a maximum that has one of the others."""
    return any(spread / _SAME_SPREAD < each < spread * _SAME_SPREAD for each in maxima)


def _search_rival(
    problem: Problem, rival: Excess, shifts: Floats, searches: Sequence[Maximum]
) -> Maximum | None:
    """Search near a rival spread, and give up once that leads to a maximum already found."""
    known = [_spread(problem, each.optimum.theta) for each in searches if each.optimum.converged]
    if _leads_to(rival.spread, known) or (rival.or_wider and max(known, default=0) > rival.spread):
        return None
    smooth_sd = searches[0].optimum.smooth_sd
    movement = problem.conditions.parts.movement_names
    first, likelihood = _start(problem, {}, rival, shifts)
    # The movement is held at first, or it would slide off the peak.
    first = _approach(problem, first, likelihood, smooth_sd, held=movement)
    theta = _approach(problem, first, likelihood, smooth_sd)
    if _leads_to(_spread(problem, theta), known):
        return None
    return _search(problem, first, theta, _suited(problem, theta, likelihood), smooth_sd)


def _penalised(problem: Problem, objective: Objective, smooth_sd: Sequence[float]) -> Objective:
    parameters = problem.parameters
    roughness = parameters.roughness(smooth_sd or [1.0] * len(parameters.smooths))
    return roughness.apply(parameters.penalty.apply(objective))


def _approach(
    problem: Problem,
    theta: Floats,
    likelihood: Likelihood,
    smooth_sd: Sequence[float] = (),
    held: Sequence[str] = (),
) -> Floats:
    """Return a point near a maximum, without moving the parameters that are `held`."""
    parameters, objective = problem.parameters, _penalised(problem, likelihood.rough(), smooth_sd)
    return approach(objective, theta, parameters.folded, np.isin(parameters.owners, held))


def _suited(problem: Problem, theta: Floats, likelihood: Likelihood) -> Likelihood:
    """Return a crowded likelihood anew, if its d_max is far from what `theta` needs."""
    if problem.model.d_max is not None or not likelihood.is_crowded:
        return likelihood
    d_max = min(problem.reach(theta), _MOST_WIDENING * likelihood.d_max)
    return likelihood if 0.9 < d_max / likelihood.d_max < 1.05 else problem.likelihood(d_max)


def _rank(found: Maximum) -> tuple[bool, float]:
    return found.optimum.converged, found.optimum.log_likelihood


def _pared(problem: Problem, found: Maximum) -> Likelihood:
    """Return a search's likelihood, with the least d_max that will do if that is worth while.

    Each detection that leaves the frontier halves the cost of an exact sum, or may allow one.
    """
    likelihood, theta = found.likelihood, found.optimum.theta
    if problem.model.d_max is not None or not (likelihood.is_crowded and found.optimum.converged):
        return likelihood
    if not likelihood.is_slow and problem.is_past_exact(theta):
        return likelihood
    _, enough = problem.check_d_max(likelihood, theta, found.pairing, problem.reach(theta) / 2)
    narrow = problem.likelihood(min(enough, likelihood.d_max))
    gain = likelihood.approximated - narrow.approximated
    return narrow if gain > 0 or (gain == 0 and likelihood.is_slow) else likelihood


def _finish(problem: Problem, found: Maximum) -> Maximum:
    """Resume a search if it used a rough sum, or if fewer pairs allow a more exact one."""
    optimum, theta, likelihood = found.optimum, found.optimum.theta, _pared(problem, found)
    if likelihood.is_slow:
        steered = _penalised(problem, likelihood.steered, optimum.smooth_sd)
        summit = climb(steered, theta, tolerance=_STEERED_GAIN, folded=problem.parameters.folded)
        theta = summit.theta + summit.step
    elif likelihood is found.likelihood:
        return found
    return _search(problem, found.start, theta, likelihood, optimum.smooth_sd, rough=False)


def _search(
    problem: Problem,
    first: Floats,
    theta: Floats,
    likelihood: Likelihood,
    smooth_sd: Sequence[float] = (),
    *,
    rough: bool = True,
) -> Maximum:
    """Maximise the likelihood from `theta`, and widen d_max until it leaves nothing out.

    The search began at `first`. Slow sums give way to `rough` ones.
    """
    for remaining in reversed(range(_ROUNDS)):
        used = likelihood.rough() if rough else likelihood
        objective = problem.parameters.penalty.apply(used)
        optimum = maximise(objective, problem.parameters, [theta], smooth_sd=smooth_sd)
        theta, smooth_sd = optimum.theta, optimum.smooth_sd
        pairing = used.near(theta)
        if not optimum.converged:
            return Maximum(optimum, likelihood, pairing, 0.0, first)
        loss, enough = problem.check_d_max(likelihood, theta, pairing, likelihood.d_max)
        if loss < TOLERANCE or problem.model.d_max is not None or not remaining:
            break
        d_max = max(enough, problem.reach(theta))
        likelihood = problem.likelihood(min(d_max, _MOST_WIDENING * likelihood.d_max))
    optimum = check_design(likelihood.rough(), optimum, first)
    return Maximum(optimum, likelihood, pairing, loss, first)
