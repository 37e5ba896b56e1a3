"""Finds the maximum of the Palm likelihood, from where the close pairs say that it lies."""

import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from lce_framework.toolkit import (
    Floats,
    Optimum,
    close_pair_spreads,
    jacobian,
    maximise,
    objective_from_values,
)
from lce_plugins.ccr.likelihood import Palm

_CLEAR = 6.0  # An excess of close pairs this many standard errors high needs no other start.
_MOST_ROUNDS, _SETTLED = 30, 3e-4
_SCAN = np.linspace(0.05, 3, 48)  # The coordinates of probabilities from 0.999 down to 0.1.


def search(palm: Palm, start: Mapping[str, Any]) -> Optimum:
    """Maximise. The curvature of this objective is no variance, so the covariance is NaN."""
    parameters = palm.parameters
    objective = parameters.penalty.apply(objective_from_values(palm.at_level))
    found = maximise(objective, parameters, _starts(palm, start))
    theta, slopes = jacobian(palm.from_level, found.theta)
    boundary, confounded = found.boundary, found.confounded
    if boundary.size or confounded.size:
        boundary, confounded = (
            turned / np.linalg.norm(turned, axis=1, keepdims=True)
            for turned in (boundary @ slopes.T, confounded @ slopes.T)
        )
        # A plateau along which density changes leaves it unknown.
        adrift = (np.abs(boundary[:, parameters.columns("density")]) > 0.05).any(axis=1)
        boundary, confounded = boundary[~adrift], np.vstack([confounded, boundary[adrift]])
    return attrs.evolve(
        found,
        theta=theta,
        log_likelihood=found.log_likelihood + palm.constant,
        covariance=np.full_like(found.covariance, np.nan),
        boundary=boundary,
        confounded=confounded,
        other_maxima=tuple(value + palm.constant for value in found.other_maxima),
    )


def _starts(palm: Palm, start: Mapping[str, Any]) -> list[Floats]:
    """Return the points from which to climb, in level coordinates."""
    parameters = palm.parameters

    def point(sd: float | None = None, duplicates: float = 0.0) -> Floats:
        guess = {} if sd is None else palm.parts.movement.start(sd, palm.lag)
        level = parameters.point({**guess, **start})
        level[parameters.columns("density")] = palm.level_given(duplicates)
        return level

    if start:
        parameters.check_names(start)
    if "sigma" in {*start, *parameters.external}:
        return [point()]
    best = close_pair_spreads(palm.survey, labelled=palm.rings.labelled)[0]
    sd = min(best.spread, float(palm.rings.radii.max()))
    if best.z <= _CLEAR:
        return [point(sd), point(sd / 4), point(sd * 3)]
    if start:
        return [point(sd)]
    sd, duplicates = _refined(palm, sd, best.duplicates)
    return [_matching(palm, point(sd, duplicates), 2 * duplicates / len(palm.rings))]


def _refined(palm: Palm, sd: float, duplicates: float) -> tuple[float, float]:
    """Improve the gap's sd and the number of duplicates by EM, whose steps need no components."""
    gaps, pairs = palm.gaps_within_reach(sd), palm.rings.n_pairs
    squares = np.zeros(0) if gaps is None else gaps**2
    for _ in range(_MOST_ROUNDS):
        if not 0 < duplicates < pairs / 2:
            break
        q, share_by_chance = 2 * duplicates / len(palm.rings), 1 - duplicates / pairs
        odds = palm.peak(q, sd, share_by_chance) * np.exp(squares * (-0.5 / sd**2))
        chance = odds / (1 + odds)  # That each pair is one animal.
        total, spread = float(chance.sum()), float(chance @ squares)
        if not spread > 0:
            break
        before, sd, duplicates = sd * duplicates, math.sqrt(spread / total), total
        if abs(sd * duplicates / before - 1) < _SETTLED:
            break
    return sd, min(duplicates, pairs / 2)


def _matching(palm: Palm, level: Floats, q: float) -> Floats:
    """If the survey alone estimates just one probability, give it the value that yields q."""
    parameters = palm.parameters
    (columns,) = parameters.folded.nonzero()
    if len(columns) != 1 or parameters.owners[columns[0]] in parameters.external:
        return level
    scan = np.repeat(level[None], len(_SCAN), axis=0)
    scan[:, columns[0]] = _SCAN
    falling = np.minimum.accumulate(palm.process(scan).q)
    # Near 1, a probability is linear in the square of its coordinate.
    level[columns[0]] = math.sqrt(np.interp(-q, -falling, _SCAN**2))
    return level
