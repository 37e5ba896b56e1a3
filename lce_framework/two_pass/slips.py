"""Signs in a fit of the slips that are common in the field, and that no single row shows."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from lce_framework.base.arrays import Floats
from lce_framework.two_pass.checks import FALSE_ALARM
from lce_framework.two_pass.likelihood.problem import Problem
from lce_framework.two_pass.likelihood.short_lag import ONE_AIRCRAFT
from lce_framework.two_pass.likelihood.starting import FASTEST_ANIMAL, typical_lag

# Smaller departures bias the estimates too little to matter, however clear they are.
_MATERIAL_REACH, _MATERIAL_RATIO = 0.9, 1.2
_MATERIAL_MOVEMENT = 0.25  # As a share of the recorded gap.
_SELDOM_UP, _LONG_CYCLE = 0.05, 20.0  # A share of the time, and a number of lags.


def _pace(problem: Problem, theta: Floats) -> float:
    """The km/s at which the faster animals move along the line between the passes."""
    conditions, lag = problem.conditions, typical_lag(problem.survey)
    parts, site = conditions.parts, conditions.every_kind
    values = site.values(conditions.grouped(theta[None], parts.animal_names), parts.animal_names)
    with np.errstate(all="ignore"):
        moved, recorded = (
            float(each.reach(values, np.array([lag]), site.speed, 1 / 3).ahead.min())
            for each in (parts.movement, parts.apparent)
        )
    # Brownian movement is fast over any short enough time, which is harmless if error hides it.
    return moved / lag if moved > _MATERIAL_MOVEMENT * recorded else 0.0


def outruns_observers(problem: Problem, theta: Floats) -> bool:
    """Whether the fitted animals commonly move faster than the observers do."""
    return _pace(problem, theta) > _top_speed(problem)


def _top_speed(problem: Problem) -> float:
    design = problem.survey.design
    return float(design.column("speed")[design.stretches(2).row].max())


def fast_animals(problem: Problem, theta: Floats) -> Iterator[str]:
    """Warn if the gaps between duplicates are too wide to be movement in so short a lag."""
    pace = _pace(problem, theta)
    outruns = pace > _top_speed(problem)
    if outruns or pace > FASTEST_ANIMAL:
        design = problem.survey.design
        lag = np.median(design.column("lag")[design.stretches(2).row])
        yield (
            f"The faster of the fitted animals move at {1000 * pace:,.0f} m/s, "
            f"{'and outrun the observers' if outruns else 'which is hardly possible'}. Position "
            "error has probably been taken for movement, which biases density high. Check the "
            f"lag and its unit: it was read as {lag:.3g} s. If that is right, give "
            f"position_error. {ONE_AIRCRAFT}"
        )


def seldom_up(problem: Problem, theta: Floats) -> Iterator[str]:
    """Warn if the fit has animals almost always down, as it does when tau is far too long."""
    parameters = problem.parameters
    if "gamma" not in parameters.free or "tau" not in {*parameters.fixed, *parameters.external}:
        return
    gamma = float(parameters.group_values(theta, "gamma").max())
    tau = float(parameters.group_values(theta, "tau").max())
    if gamma < _SELDOM_UP and tau > _LONG_CYCLE * typical_lag(problem.survey):
        yield (
            f"The fitted animals are near the surface only {gamma:.1%} of the time. That follows "
            f"from a dive cycle of {tau:,.0f} s, and density is nearly proportional to it. Check "
            "tau and its unit."
        )


def unused_width(problem: Problem) -> Iterator[str]:
    """Warn if detections stop short of the edge of a strip that is taken to be searched evenly."""
    survey, parts = problem.survey, problem.conditions.parts
    scaled = any(each.dimension == "length" for each in parts.detection.parameters)
    if "across" not in survey.table or scaled or any(state.distance for state in parts.states):
        return
    seen, design = survey.seen(1), survey.design
    rows = design.stretches(1).row[seen.stretch]
    blind, half_width = design.column("blind")[rows], design.column("half_width")[rows]
    shares = (np.abs(seen.across) - blind) / (half_width - blind)
    shares = shares[np.isfinite(shares)]
    reach = shares.max(initial=0.0)
    if 0 < reach < _MATERIAL_REACH and len(shares) * math.log(reach) < math.log(FALSE_ALARM):
        yield (
            f"Observer 1 detected nothing in the outer {1 - reach:.0%} of the strip, which biases "
            "density low. half_width runs from the track to one edge: check it, and the unit of "
            "'across'. If detection falls with distance, use across=True and 'half_normal'."
        )


def unequal_strata(problem: Problem, rates: Floats) -> Iterator[str]:
    """Warn if the strata's counts reject the fitted densities, on which their abundances rest.

    `rates` are observer 1's expected detections per km on each source piece.
    """
    design, conditions = problem.survey.design, problem.conditions
    if len(design.areas) < 2 or problem.sectors is not None:
        return
    own = design.stretches(1)
    codes, names = pd.factorize(design.column("stratum")[own.row])
    piece = conditions.locate(conditions.sources, own.transect, (own.start + own.end) / 2)
    false = conditions.parts.false_positives[0] * design.strip_width[own.row]
    expected = np.bincount(codes, (rates[piece] + false) * (own.end - own.start))
    observed = np.bincount(codes[problem.survey.seen(1).stretch], minlength=len(names))
    if len(names) < 2 or not (observed.any() and expected.all()):
        return
    expected *= observed.sum() / expected.sum()
    misfit = 4 * (np.sqrt(observed + 0.375) - np.sqrt(expected + 0.375)) ** 2
    worst = int(misfit.argmax())
    ratio = observed[worst] / expected[worst]
    material = not 1 / _MATERIAL_RATIO < ratio < _MATERIAL_RATIO
    if material and chdtrc(len(names) - 1, misfit.sum()) < 10 * FALSE_ALARM:
        yield (
            f"The strata differ more than the model allows: observer 1 made {observed[worst]} "
            f"detections in '{names[worst]}', where {expected[worst]:.0f} are expected. Their "
            "abundances, and the total, are then biased. Add stratum to the formula for density "
            "(--formula 'density=~stratum')."
        )
