"""Starting values, from the excess of close pairs of detections."""

import attrs
import numpy as np

from lce_framework.base.arrays import Floats
from lce_framework.data.survey.survey import Survey

_SAMPLE = 20_000
_RATIO, _RADII = 1.6, 18
FASTEST_ANIMAL = 0.03  # km/s, beyond any animal that a survey could follow.
WITHIN_ONE_SD = 0.683
# A second peak of z is a rival if it is this high, this near the first, and beyond a dip this deep.
_RIVAL_HEIGHT, _RIVAL_GAP, _RIVAL_DIP = 3.0, 2.0, 1.0
BEYOND_CHANCE = 6.0


@attrs.frozen
class Excess:
    """What close pairs suggest: the spread of the shift in km, the duplicates, and how clearly.

    `or_wider` says that no wider spread was tried, so that the best one may lie beyond.
    """

    spread: float
    duplicates: float
    z: float
    or_wider: bool = False


def typical_lag(survey: Survey) -> float:
    """The mean lag over observer 2's effort."""
    two = survey.design.stretches(2)
    lengths = two.end - two.start
    return float((survey.design.column("lag")[two.row] * lengths).sum() / lengths.sum())


def widest_shift(lag: float) -> float:
    """The km beyond which a common shift of duplicates must be a mistake."""
    return 2.0 + FASTEST_ANIMAL * lag


def _peaks(z: Floats) -> list[int]:
    """Return the highest peak, and its rival if it has one."""
    best = int(z.argmax())
    dips = np.append(np.minimum.accumulate(z[best::-1])[:0:-1], np.minimum.accumulate(z[best:]))
    rivals = np.where(z - dips > _RIVAL_DIP, z, -np.inf)
    if z[best] > BEYOND_CHANCE:  # These are duplicates, and a wider crowd is patchy habitat.
        rivals[best:] = -np.inf
    high = rivals.max() > max(_RIVAL_HEIGHT, z[best] - _RIVAL_GAP)
    return [best, int(rivals.argmax())] if high else [best]


def close_pair_spreads(
    survey: Survey, *, labelled: bool = True, shift: Floats | float = 0.0
) -> list[Excess]:
    """List the spreads of the gap between duplicates that close pairs suggest, the clearest first.

    Each has its `spread` in km, the number of `duplicates`, and a score `z` for how clear it is.
    In a dense survey chance can crowd them as clearly at another distance, which then comes second.
    Each radius is compared with the ring around it, so patchy density is not taken for movement.
    Unless the detections are `labelled` with their observers, any two of them count as a pair.
    `shift` is how far along the line each of observer 1's detections is expected to be found again.
    """
    design, seen = survey.design, (survey.seen(1), survey.seen(2))
    firsts, seconds = (seen[:1], seen[1:]) if labelled else (seen, seen)
    stride, lag = sum(map(len, firsts)) // _SAMPLE + 1, typical_lag(survey)
    radii = (3 * FASTEST_ANIMAL * lag + 0.5) / _RATIO ** np.arange(_RADII)[::-1]
    transect = np.concatenate([each.transect for each in firsts])[::stride]
    along = (np.concatenate([each.along for each in firsts]) + shift)[::stride]
    ends = along + np.append(-radii, radii)[:, None]
    keys = np.sort(np.concatenate([design.key(each.transect, each.along) for each in seconds]))
    totals = (
        np.searchsorted(keys, design.key(transect, ends)).sum(axis=1),
        design.flown_before(2, transect, ends).sum(axis=1),
    )
    pairs, effort = (total[_RADII:] - total[:_RADII] for total in totals)
    if not labelled:  # Each detection was counted beside itself, and each pair from both ends.
        pairs = (pairs - len(along)) / 2
    ring_pairs, ring_effort = pairs[2:] - pairs[:-2], effort[2:] - effort[:-2]
    share = effort[:-2] / np.maximum(ring_effort, 1e-12)
    excess = pairs[:-2] - ring_pairs * share
    z = np.where(share < 10, excess / np.sqrt(pairs[2:] * share + 1), 0.0)
    if z.max() <= 0:
        return [Excess(1e-3 * max(lag, 1.0), 0.0, 0.0)]
    found = []
    for peak in _peaks(z):
        # Look a little farther out, to take in the tails, unless chance pairs swamp them there.
        last = peak + int(peak + 1 < len(z) and z[peak + 1] > 0.75 * z[peak])
        chance = ring_pairs[last] / ring_effort[last] * effort[: last + 1]
        growth = np.maximum.accumulate(pairs[: last + 1] - chance)
        radius = np.exp(np.interp(excess[last] * WITHIN_ONE_SD, growth, np.log(radii[: last + 1])))
        found.append(Excess(float(radius), float(excess[last] * stride), float(z[peak])))
    return found
