"""Fits the model to a survey: starts, the search, and a d_max that leaves nothing out."""

import contextlib
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import attrs
import numpy as np

from lce_framework.base.arrays import Floats
from lce_framework.base.errors import DataError, EnumerationError, ModelError
from lce_framework.base.units import Quantity, parse_quantity
from lce_framework.components.position_error import EstimatedError
from lce_framework.data.survey.survey import Survey
from lce_framework.inference.names import ValueName
from lce_framework.inference.newton import climb_some
from lce_framework.inference.optimum import Optimum, lower_maxima, maximise, spectrum
from lce_framework.inference.parameters import Fixed
from lce_framework.two_pass.likelihood.candidates import neighbours
from lce_framework.two_pass.likelihood.conditions import Conditions
from lce_framework.two_pass.likelihood.mixing import set_apart
from lce_framework.two_pass.likelihood.parts import SHIFT_ACROSS, SHIFT_ALONG, parts_for
from lce_framework.two_pass.likelihood.refusals import (
    require_accuracy,
    require_symmetry,
    require_usable_shift,
)
from lce_framework.two_pass.likelihood.rivals import likely_spreads
from lce_framework.two_pass.likelihood.sectors import Sectors, default_sector_length
from lce_framework.two_pass.likelihood.shift_search import ShiftSearch
from lce_framework.two_pass.likelihood.short_lag import (
    TOO_SHORT_FOR_DIVES,
    longest_lag,
    refuse_dives,
)
from lce_framework.two_pass.likelihood.starting import WITHIN_ONE_SD, Excess, typical_lag
from lce_framework.two_pass.likelihood.total import Likelihood, Pairing
from lce_framework.two_pass.likelihood.traits import Traits, detection_formulas
from lce_framework.two_pass.likelihood.weights import Weights

if TYPE_CHECKING:
    from lce_framework.two_pass.model import Model

TOLERANCE = 1e-3  # The most that widening d_max may add to log L.
_SAME_SPREAD = 1.4  # A rival whose spread is within this factor of a maximum's would lead to it.
_ROUGH_GAIN = 0.2  # A climb that only prepares for another may leave this much of log L.
_ROUNDS = 8
_IMPOSSIBLE_SPEED = 0.5  # km/s. Faster movement is a mistake of unit.
# Detections within d_max of one by the other observer: cheap to sum, and near an exact sum's limit.
_FEW, _COSTLY = 8, (24, 60)
_ROUGH_SHARE = 0.003  # Of duplicates, left out by a rough d_max.
_ROUGH_ERROR = 1e-3  # The most by which a rough sum is taken to miss log L, for each detection.
_AWAY_FROM_LIMIT = 0.45  # A probability of 0.9, as a folded coordinate.
_UNINFORMED = 0.1


class Problem:
    """A model joined to a survey, ready to give its likelihood at any d_max."""

    def __init__(
        self,
        model: "Model",
        survey: Survey,
        fixed: Fixed,
        formulas: Mapping[str, str],
        fixed_se: Mapping[str, Quantity] | None = None,
    ) -> None:
        if not isinstance(survey, Survey):
            raise DataError(f"This model needs a Survey, not {type(survey).__name__}.")
        for observer in (1, 2):
            if not len(survey.design.stretches(observer)):
                raise DataError(f"Observer {observer} has no effort. Both must search some line.")
        self.model, self.survey, self.sectors = model, survey, None
        if model.empty_habitat:
            length = model.sector_length or default_sector_length(survey)
            self.sectors = Sectors(survey.design, length)
        texts = detection_formulas(formulas, model.parts.detection_names)
        traits = Traits.recorded(texts, survey.design.table, survey.table)
        parts = parts_for(model, survey.design)
        if parts.tagged is not None and fixed_se is not None:
            fixed = {**dict.fromkeys(parts.tagged.errors, 0.0), **fixed}
            fixed_se = {**dict.fromkeys(parts.tagged.errors, 1.0), **fixed_se}
        self.conditions = Conditions(
            survey.design, parts, fixed, formulas, self.sectors, fixed_se, traits
        )
        self.parameters = self.conditions.parameters
        self.weights = Weights(survey, self.conditions, model.marks)

    @classmethod
    def to_fit(cls, model: "Model", survey: Survey) -> "Problem":
        """Set up a fit, in which a fixed value that has a standard error is free but held."""
        return cls(model, survey, model.fixed, model.formulas, model.fixed_se)

    def likelihood(self, d_max: float) -> Likelihood:
        return Likelihood(self.weights, d_max, self.sectors)

    def reach(self, theta: Floats, lost: float = TOLERANCE / 10) -> float:
        """Return the d_max at which about `lost` duplicates are expected to be left out."""
        return self.conditions.reach(theta, lost / max(len(self.survey), 1)).along

    def movement_warnings(self, theta: Floats) -> list[str]:
        """Return the movement model's reasons to distrust the likelihood at `theta`."""
        parts, design = self.conditions.parts, self.survey.design
        values = {name: self.parameters.values(theta, name) for name in parts.movement_names}
        slowest = float(design.column("speed")[design.stretches(2).row].min())
        return list(parts.movement.warnings(values, typical_lag(self.survey), slowest))

    def first_d_max(self, theta: Floats, *, rough: bool = False) -> float:
        """Return the user's d_max, or one that will probably do, with room to spare if cheap.

        Near the limit of an exact sum the cost rises steeply with d_max, so there a `rough` one
        is only enough to approach the maximum.
        """
        if self.model.d_max is not None:
            return parse_quantity(self.model.d_max, "length", "d_max")
        roomy = 1.5 * self.reach(theta)
        starts, stops = neighbours(self.survey, roomy)
        crowd = (stops - starts).max(initial=0)
        if rough and _COSTLY[0] < crowd < _COSTLY[1]:
            return self.conditions.reach(theta, _ROUGH_SHARE).along
        return roomy if crowd <= _FEW else roomy / 1.5

    def check_d_max(
        self, likelihood: Likelihood, theta: Floats, pairing: Pairing
    ) -> tuple[float, float]:
        """Return the most that a wider d_max could add to log L, and a d_max that is enough."""
        widest = 1.3 * max(likelihood.d_max, self.reach(theta))
        gaps, gains = likelihood.omitted(theta, pairing, widest)
        order = np.argsort(-gaps)
        needed = gaps[order][np.cumsum(gains[order]) > TOLERANCE / 4]
        return float(gains.sum()), 1.02 * float(needed[0]) if len(needed) else likelihood.d_max


def evaluate(problem: Problem, theta: Floats) -> tuple[float, float]:
    """Return log L at `theta`, and the share of detections that was approximated."""
    require_usable_shift(problem.conditions, theta)
    require_symmetry(problem.conditions, theta)
    require_accuracy(problem.conditions, theta)
    likelihood = problem.likelihood(problem.first_d_max(theta))
    pairing = likelihood.at(theta)
    if problem.model.d_max is None:
        loss, enough = problem.check_d_max(likelihood, theta, pairing)
        if loss >= TOLERANCE:
            likelihood = problem.likelihood(enough)
            pairing = likelihood.at(theta)
    return pairing.log_likelihood, likelihood.approximated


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
    likelihood = problem.likelihood(problem.first_d_max(start, rough=True))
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
    searches = [_search(problem, *_start(problem, start, likeliest, shifts.theta))]
    if start or not set(problem.conditions.parts.movement_names) & set(problem.parameters.free):
        rivals = []
    for rival in rivals:
        if any(_has_spread(problem, each.optimum, rival.spread) for each in searches):
            continue
        # A wide rival may be past an exact sum's limit.
        with contextlib.suppress(EnumerationError):
            searches.append(_search_rival(problem, rival, shifts.theta, searches[0].optimum))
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


def _has_spread(problem: Problem, optimum: Optimum, spread: float) -> bool:
    """Whether a maximum's duplicates are spread over about so many km."""
    own = problem.conditions.spread(optimum.theta, 1 - WITHIN_ONE_SD).along
    return optimum.converged and spread / _SAME_SPREAD < own < spread * _SAME_SPREAD


def _search_rival(problem: Problem, rival: Excess, shifts: Floats, known: Optimum) -> Maximum:
    """Search near a rival spread. The movement is held at first, or it would slide off the peak."""
    parameters = problem.parameters
    theta, likelihood = _start(problem, {}, rival, shifts)
    objective = parameters.penalty.apply(likelihood.rough())
    objective = parameters.roughness(known.smooth_sd).apply(objective)
    others = ~np.isin(parameters.owners, problem.conditions.parts.movement_names)
    theta = climb_some(objective, theta, others, tolerance=_ROUGH_GAIN)
    return _search(problem, theta, likelihood, known.smooth_sd)


def _rank(found: Maximum) -> tuple[bool, float]:
    return found.optimum.converged, found.optimum.log_likelihood


def _finish(problem: Problem, found: Maximum) -> Maximum:
    """If a search used a rough sum, resume it with the full one."""
    if not found.likelihood.is_slow:
        return found
    optimum = found.optimum
    return _search(problem, found.start, found.likelihood, optimum.smooth_sd, near=optimum.theta)


def _search(
    problem: Problem,
    first: Floats,
    likelihood: Likelihood,
    smooth_sd: Sequence[float] = (),
    near: Floats | None = None,
) -> Maximum:
    """Maximise the likelihood from the point `first`, and change d_max until it suits.

    Slow sums give way to rough ones, unless the search resumes from a point `near` the maximum.
    """
    automatic = problem.model.d_max is None
    theta = first if near is None else near
    for attempt in range(_ROUNDS):
        used = likelihood.rough() if near is None else likelihood
        objective = problem.parameters.penalty.apply(used)
        optimum = maximise(objective, problem.parameters, [theta], smooth_sd=smooth_sd)
        pairing, smooth_sd = used.near(optimum.theta), optimum.smooth_sd
        if not optimum.converged:
            return Maximum(optimum, likelihood, pairing, 0.0, first)
        loss, d_max = problem.check_d_max(likelihood, optimum.theta, pairing)
        if loss >= TOLERANCE:
            d_max = min(max(d_max, problem.reach(optimum.theta)), 4 * likelihood.d_max)
        elif (likelihood.approximated or used is not likelihood) and not attempt:
            d_max = problem.reach(optimum.theta)  # A narrower one may allow a quick, exact sum.
        if (
            not automatic
            or attempt == _ROUNDS - 1
            or (loss < TOLERANCE and d_max > 0.9 * likelihood.d_max)
        ):
            break
        theta, likelihood = optimum.theta, problem.likelihood(d_max)
    return Maximum(_check_design(problem, used, optimum, first), likelihood, pairing, loss, first)


def _check_design(
    problem: Problem, likelihood: Likelihood, optimum: Optimum, start: Floats
) -> Optimum:
    """Find parameters that the design confounds, even where a boundary hides the ridge.

    One lag cannot tell gamma from p or tau, yet the search may end with one of them at a limit
    and the other looking well determined. So look at the information away from the limits: a
    design that can separate the parameters shows it somewhere.
    """
    parameters, parts = problem.parameters, problem.conditions.parts
    # The gaps show these directly. Without positions, shift_across shows only as lost duplicates.
    shown = [
        *parts.movement_names,
        *(n for n in parts.shift_names if parts.across or n == SHIFT_ALONG),
    ]
    rivals = {*parts.animal_names, *parts.detection_names} - set(shown)
    if len(rivals & set(parameters.free)) < 2:
        return optimum
    owners, folded = np.array(parameters.owners), parameters.folded
    inside = np.where(folded, np.maximum(optimum.theta, _AWAY_FROM_LIMIT), optimum.theta)
    neutral = np.where(np.isin(owners, shown), optimum.theta, start)
    times = np.isin(owners, [each.name for each in parts.parameters if each.dimension == "time"])
    ridges = list(optimum.confounded)
    points = [inside, neutral]
    if times.any():
        points += [neutral + 2 * times, neutral - 2 * times]
    for theta in points:
        with np.errstate(all="ignore"):
            information = np.nan_to_num(likelihood.matched_information(theta))
        information += parameters.penalty.information
        information += parameters.roughness(optimum.smooth_sd).information
        amounts, axes = spectrum(information, np.isin(owners, ["density", *rivals]))
        weak = [(axis, set(owners[np.abs(axis) > 0.1])) for axis in axes[amounts < _UNINFORMED]]
        if all(involved == {"density"} for _, involved in weak):
            return optimum
        ridges += [axis for axis, involved in weak if len(involved) > 1]
    return attrs.evolve(optimum, confounded=np.reshape(ridges, (len(ridges), parameters.size)))
