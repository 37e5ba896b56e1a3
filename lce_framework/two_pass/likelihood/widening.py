"""The likelihood for a profile, which visits faster movement and so needs more distant pairs."""

from typing import NamedTuple

import numpy as np

from lce_framework.base.arrays import Floats
from lce_framework.inference.derivatives import Expansion, Objective
from lce_framework.inference.optimum import Optimum
from lce_framework.two_pass.likelihood.problem import TOLERANCE, Problem
from lce_framework.two_pass.likelihood.total import Likelihood


class Widened(NamedTuple):
    """A log-likelihood and, if it is slow, a rough one that is quick."""

    full: Objective
    rough: Objective | None
    #: Whether `full` approximates what the distant pairs add to the fit's own sum.
    approximates: bool = False

    @classmethod
    def of(cls, likelihood: Likelihood) -> "Widened":
        return cls(likelihood.steered, likelihood.rough() if likelihood.is_slow else None)


def widen(problem: Problem, own: Likelihood, optimum: Optimum) -> Widened:
    """Give a fit's `own` likelihood the pairs that matter within 2.5 standard errors."""
    if problem.model.d_max is not None:
        return Widened.of(own)
    se = np.sqrt(np.diag(optimum.covariance))
    steps = optimum.covariance / np.where(se > 0, se, 1.0)
    steps = np.clip(2.5 * np.vstack([steps, -steps]), -1, 1)
    needed = problem.reach(optimum.theta + steps, 3 * TOLERANCE)
    if needed <= own.d_max:
        return Widened.of(own)
    wider = problem.likelihood(needed)
    if wider.approximated and not optimum.converged:  # It has no profile to approximate.
        return Widened.of(own)
    if wider.approximated == own.approximated:
        return Widened.of(wider)
    wide = wider.rough()
    narrow = wide.within(own.d_max)

    def with_distant_pairs(theta: Floats) -> Expansion:
        """Keep the fit's own sum, and approximate only what the distant pairs add to it."""
        exact, more, fewer = own.steered(theta), wide(theta), narrow(theta)
        return Expansion(
            exact.value + more.value - fewer.value,
            exact.gradient + more.gradient - fewer.gradient,
            exact.hessian + more.hessian - fewer.hessian,
        )

    return Widened(with_distant_pairs, wide if own.is_slow else None, approximates=True)
