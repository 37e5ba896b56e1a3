"""The spreads of duplicates near which the likelihood may have a maximum.

They come from a rough likelihood, in which each of observer 1's detections is either anywhere, or
a normal step from any of observer 2's. Two may take the same partner, so it needs no pairing sum.
"""

import math

import attrs
import numpy as np

from lce_framework.base.arrays import Floats, Sums, expand_ranges, totals
from lce_framework.data.survey.survey import Survey
from lce_framework.two_pass.likelihood.starting import (
    BEYOND_CHANCE,
    Excess,
    close_pair_spreads,
    typical_lag,
)

_SAMPLE = 2_000
_CUT = 4.0  # Standard deviations beyond which a gap counts for nothing.
_NOTHING = -100.0  # Lower exponents change no sum, and underflow is slow.
_TIED = 1e-9  # km. A smaller gap is 0, apart from rounding.
_REFINEMENTS = 4
_RATIO = 1.2  # Between one spread that is tried and the next.
_SHARES = np.geomspace(0.005, 0.9, 24)  # Of observer 1's detections, that are duplicates.
# The widest spread has this many chance neighbours on each side, or is as far as brisk animals go.
_CROWD, _BRISK, _POSITION_ERRORS = 3.0, 0.007, 0.15  # A count, km/s and km.
# This many peaks are followed up, if their gain in log L is within this margin of the highest.
_MOST, _MARGIN = 4, 2.5


class _Gaps:
    """The gaps around a sample of observer 1's detections, for spreads up to about `widest` km."""

    def __init__(self, survey: Survey, shift: Floats | float, widest: float) -> None:
        one, two, key = survey.seen(1), survey.seen(2), survey.design.key
        self._widest, self._stride = widest, len(one) // _SAMPLE + 1
        transect, along = one.transect[:: self._stride], (one.along + shift)[:: self._stride]
        ends = key(transect, along + _CUT * np.array([[-widest], [widest]]))
        self._first, second = expand_ranges(*np.searchsorted(key(two.transect, two.along), ends))
        self._squares = (two.along[second] - along[self._first]) ** 2
        self._count, self._rate = len(along), _second_rate(survey)

    def _odds(self, spread: Floats | float) -> Floats:
        """How much likelier each gap is for a duplicate than by chance."""
        peak = 1 / (math.sqrt(2 * math.pi) * self._rate * spread)
        exponent = np.maximum(self._squares * (-0.5 / spread**2), _NOTHING)
        return np.asarray(peak * np.exp(exponent))

    def refine(self, excess: Excess) -> Excess:
        """Take a few steps of the EM algorithm from a first guess."""
        spread, detections = excess.spread, self._count * self._stride
        share = min(excess.duplicates / detections, _SHARES[-1])
        for _ in range(_REFINEMENTS):
            odds = share * self._odds(spread)
            chance = odds / (1 - share + totals(self._first, odds, self._count))[self._first]
            duplicates = float(chance.sum())
            # With @, BLAS would start threads that gain nothing and then keep a core busy.
            variance = float((chance * self._squares).sum()) / (duplicates or 1.0)
            # Tied positions would draw the spread to 0.
            spread = max(math.sqrt(variance), excess.spread / 2)
            share = min(duplicates / self._count, _SHARES[-1])
        return Excess(spread, share * detections, excess.z)

    def peaks(self) -> list[Excess]:
        """Return the highest peaks of the gain in log L over no duplicates, highest first."""
        closest = math.sqrt(self._squares[self._squares > _TIED**2].min(initial=self._widest**2))
        steps = math.log(2 * self._widest / closest, _RATIO)
        spreads = self._widest / _RATIO ** np.arange(steps)[::-1]
        odds = Sums(self._first, self._count)(self._odds(spreads[:, None]))
        gains = np.array([np.log1p(share * (odds - 1)).sum(axis=1) for share in _SHARES])
        gain = gains.max(axis=0)
        duplicates = _SHARES[gains.argmax(axis=0)] * self._count * self._stride
        # The narrowest spread is never a peak, since tied positions make the gain rise without end.
        beside = np.r_[np.inf, gain, -np.inf]
        peaks = np.flatnonzero((gain > beside[:-2]) & (gain >= beside[2:]) & (gain > 0))
        peaks = peaks[gain[peaks] > gain[peaks].max(initial=0) - _MARGIN]
        return [
            Excess(
                float(spreads[peak]),
                float(duplicates[peak]),
                math.sqrt(2 * gain[peak]),
                or_wider=bool(peak == len(spreads) - 1),
            )
            for peak in peaks[np.argsort(-gain[peaks])][:_MOST]
        ]


def _second_rate(survey: Survey) -> float:
    """Observer 2's detections per km."""
    return len(survey.seen(2)) / survey.design.length(2)


def likely_spreads(survey: Survey, shift: Floats | float) -> list[Excess]:
    """Return the spread to start from, and then its rivals. `shift` is as for `close_pair_spreads`.

    When chance neighbours nearly hide the duplicates, any crowd of gaps can make a maximum.
    """
    likeliest, *rivals = close_pair_spreads(survey, shift=shift)
    if likeliest.z > BEYOND_CHANCE:
        return [_Gaps(survey, shift, likeliest.spread).refine(likeliest), *rivals]
    # A wider start is costly and seldom right, and a climb can still go there.
    widest = min(_CROWD / _second_rate(survey), _BRISK * typical_lag(survey) + _POSITION_ERRORS)
    if likeliest.spread > widest:
        likeliest = attrs.evolve(likeliest, spread=widest, or_wider=True)
    return [likeliest, *_Gaps(survey, shift, widest).peaks()]
