"""Parameters that a survey's design cannot tell apart."""

import attrs
import numpy as np

from lce_framework.base.arrays import Floats
from lce_framework.inference.optimum import Optimum, spectrum
from lce_framework.two_pass.likelihood.parts import SHIFT_ALONG
from lce_framework.two_pass.likelihood.total import Likelihood

_AWAY_FROM_LIMIT = 0.45  # A probability of 0.9, as a folded coordinate.
_UNINFORMED = 0.1


def check_design(likelihood: Likelihood, optimum: Optimum, start: Floats) -> Optimum:
    """Find parameters that the design confounds, even where a boundary hides the ridge.

    One lag cannot tell gamma from p or tau, yet the search may end with one of them at a limit
    and the other looking well determined. So look at the information away from the limits: a
    design that can separate the parameters shows it somewhere.
    """
    parameters, parts = likelihood.parameters, likelihood.weights.conditions.parts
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
