"""Starting values, and the search that widens the candidate links until they suffice."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.optimize import nnls

import lce_framework as lce
from lce_framework.toolkit import Floats, Optimum, maximise
from lce_plugins.frames.animals import ERROR, FALSE
from lce_plugins.frames.excess import fit_excess
from lce_plugins.frames.likelihood import Likelihood
from lce_plugins.frames.palm import Palm
from lce_plugins.frames.problem import Problem
from lce_plugins.frames.terms import Intensities, pairs_within

_MOST_DETECTIONS = 4000  # These are enough for starting values.
_EVIDENCE = 4.0  # The rise in log-likelihood that shows repeats among the pairs at some lags.
# The spread at the estimate must be within these ratios to that for which the links were listed.
_TOO_WIDE, _TOO_NARROW = 0.5, 1.2
_SETTLED = 0.1  # The rise in log-likelihood over which thinned links are listed again.
_ROUNDS = 6


def _spreads(problem: Problem) -> tuple[float, float]:
    """Return the variance that error adds to a displacement, and that which each second adds.

    They come from the excess of close pairs between overlapping looks, at each class of lag.
    """
    looks, seen = problem.looks, problem.seen[:_MOST_DETECTIONS]
    earlier, later = pairs_within(
        problem.overlapping, seen, lambda lag: np.full_like(lag, looks.size)
    )
    lag, square = seen.gaps(looks, earlier, later)
    covered = looks.outside(seen.look[later], seen.place[earlier]) <= 0
    entry, look = problem.overlapping.pairs(seen.look, seen.look, len(looks))
    inside = looks.outside(look, seen.place[entry]) <= 0
    every_lag = (looks.time[look] - looks.time[seen.look[entry]])[inside]

    def kind(lag: Floats) -> Floats:
        return np.asarray(np.floor(np.log2(lag + 0.01)))

    kinds, counts = np.unique(kind(every_lag), return_counts=True)
    background, rows = len(problem.row) / looks.area.sum(), []
    for each, chances in zip(kinds, counts, strict=True):
        own = covered & (kind(lag) == each)
        found = fit_excess(square[own], background, chances, looks.size)
        if found.gain > _EVIDENCE:
            rows.append((lag[own].mean(), found.variance, np.sqrt(found.rate * chances)))
    if not rows:
        return (0.02 * looks.size) ** 2, (0.002 * looks.size) ** 2
    lags, variances, weights = np.array(rows).T
    design = np.column_stack([np.ones(len(lags)), lags]) * (weights / variances)[:, None]
    error, growth = nnls(design, weights)[0]
    # Neither part may start at 0, from where the search could not move it.
    return max(error, 0.1 * variances[0]), max(growth, 0.1 * variances[-1] / max(lags[-1], 0.01))


def starting_point(problem: Problem, start: Mapping[str, Any]) -> Floats:
    """Return the point at which the search begins. The values in `start` take precedence."""
    parameters = problem.parameters
    parameters.check_names(start)
    error, growth = _spreads(problem)
    rate = len(problem.row) / problem.looks.area.sum()
    guesses = {ERROR: np.sqrt(error / 2), FALSE: 0.05 * rate}
    guesses |= problem.animals.movement.start(np.sqrt(growth), 1.0)
    guesses = {k: v for k, v in guesses.items() if k not in parameters.external}
    theta = parameters.point(guesses | dict(start))[None]
    up = problem.animals.share_up(problem.values(theta))
    seen = up[0] * parameters.group_values(theta, "p").mean()
    if problem.in_herds and (herds := problem.herds):
        guesses["herd_mates"] = herds.mates / seen
        guesses["herd_spread"] = np.sqrt(herds.variance / 2)
        guesses["herd_background"] = herds.background / seen * up[0]
    return parameters.point({"density": rate / seen} | guesses | dict(start))


def suffices(intensities: Intensities, theta: Floats, narrowest: float = 0.0) -> bool:
    """Whether the links were listed for a spread that is near enough to that at `theta`."""
    problem = intensities.problem
    lags = np.append(intensities.lag, np.median(np.diff(problem.looks.time, prepend=0)))
    ratio = problem.spread(theta)(lags) / intensities.spread(lags)
    return bool(narrowest <= ratio.min() and ratio.max() <= _TOO_NARROW)


def climb(likelihood: Likelihood | Palm, theta: Floats) -> Optimum:
    """Maximise one likelihood, with any priors on fixed values."""
    parameters = likelihood.problem.parameters
    return maximise(parameters.penalty.apply(likelihood), parameters, [theta])


def _settled(likelihood: Likelihood, optimum: Optimum) -> bool:
    """Whether listing the links again, at the maximum, would make no difference that matters."""
    intensities = likelihood.intensities
    if not suffices(intensities, optimum.theta, _TOO_WIDE):
        return False
    if not intensities.thinned:
        return True
    # A link that is all but impossible at one point can be likely at another, even a near one.
    listed, found = (likelihood.at(theta) for theta in (intensities.reference, optimum.theta))
    return abs(found.log_likelihood - listed.log_likelihood) < _SETTLED


def search(problem: Problem, start: Mapping[str, Any]) -> tuple[Likelihood, Optimum]:
    """Maximise the likelihood, listing the links again if the spread was guessed badly.

    Herds are fitted by the Palm likelihood. The likelihood that is returned then gives the tracks.
    """
    if len(problem.row) < 2:
        source = problem.photos.detections.source
        raise lce.DataError(f"{source} needs at least two detections to be fitted.")
    reference = first = theta = starting_point(problem, start)
    if problem.in_herds:
        optimum = climb(Palm(problem), first)
        return Likelihood(Intensities(problem, optimum.theta)), optimum
    for _ in range(_ROUNDS):
        likelihood = Likelihood(Intensities(problem, reference))
        optimum = climb(likelihood, theta)
        if not optimum.converged or _settled(likelihood, optimum):
            break
        reference = optimum.theta
        # A search that began on a plateau or far along a ridge could not leave it.
        theta = first if len(optimum.boundary) or len(optimum.confounded) else reference
    return likelihood, optimum
