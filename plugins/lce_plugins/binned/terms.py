"""A record's probability, as a sum of terms uᵀ M v."""

from collections.abc import Callable

import numpy as np

from lce_framework.toolkit import Floats, Ints
from lce_plugins.binned.groups import NONE
from lce_plugins.binned.process import ALONE, ANYWHERE, INSIDE, MISSED, OUTSIDE, WITH, Process

_OWN = -4  # The outcome that the record itself names.
# The terms of each history: observer 1's detection factor and outcome, then observer 2's.
# Where neither observer has a bin, the terms add up to p*, the probability of any record.
_TERMS = {
    (True, True): [(WITH, _OWN, WITH, _OWN)],
    (True, False): [(WITH, _OWN, WITH, OUTSIDE), (ALONE, _OWN, MISSED, ANYWHERE)],
    (False, True): [(WITH, OUTSIDE, WITH, _OWN), (MISSED, ANYWHERE, ALONE, _OWN)],
    (False, False): [
        (WITH, INSIDE, WITH, ANYWHERE),
        (WITH, OUTSIDE, WITH, INSIDE),
        (ALONE, INSIDE, MISSED, ANYWHERE),
        (MISSED, ANYWHERE, ALONE, INSIDE),
    ],
}
_HISTORY = np.array([history for history, terms in _TERMS.items() for _ in terms])
_FACTORS = np.array([term for terms in _TERMS.values() for term in terms])
_OBSERVER = np.arange(2)[:, None]


def adder(owner: Ints) -> Callable[[Floats], Floats]:
    """Return a function that sums an array's rows by owner."""
    from scipy.sparse import csc_array

    count = len(owner)
    matrix = csc_array((np.ones(count), owner, np.arange(count + 1)), (owner.max() + 1, count))
    return lambda values: (matrix @ values.reshape(count, -1)).reshape(-1, *values.shape[1:])


class Terms:
    """The terms of some records, each given by a kind and the two observers' bins.

    They are in the order of their movement groups.
    """

    def __init__(self, process: Process, kind: Ints, recorded: Ints) -> None:
        self.process = process
        record, term = np.nonzero(((recorded.T != NONE)[:, None] == _HISTORY).all(axis=2))
        order = np.argsort(process.movement_group[kind[record]], kind="stable")
        record, term = record[order], term[order]
        self.record, self.kind = record, kind[record]
        #: Adds up each record's terms.
        self.total = adder(record)
        first_factor, first_outcome, second_factor, second_outcome = _FACTORS[term].T
        self.factor = np.array([first_factor, second_factor])
        outcome = np.array([first_outcome, second_outcome])
        outcome = np.where(outcome == _OWN, recorded[:, record], outcome)
        #: Indices into the process's tables.
        self.detection = _OBSERVER, self.factor, self.kind
        self.outcome = process.error_group[:, self.kind], outcome

    def parts(self, theta: Floats, for_abundance: bool = False) -> tuple[Floats, Floats]:
        """Return each term's two vectors `(2, T, Z)`, and M for each kind `(kinds, Z, Z)`."""
        process = self.process
        inward, outward, error = process.scales(theta)
        outcomes = process.outcomes(error, for_abundance)[self.outcome]
        joint = process.joint(inward, outward, for_abundance)[process.movement_group]
        return process.detection(theta)[self.detection] * outcomes, joint

    def combine(self, vectors: Floats, matrices: Floats) -> Floats:
        """Return the sum of uᵀ M v for each record, given a matrix for each kind."""
        onward = np.einsum("tab,tb->ta", matrices[self.kind], vectors[1])
        return self.total(np.einsum("ta,ta->t", vectors[0], onward))

    def probabilities(self, theta: Floats) -> Floats:
        """Return the probability that a group anywhere in the latent bins leaves each record."""
        return self.combine(*self.parts(theta))
