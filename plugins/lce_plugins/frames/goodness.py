"""Tests of a fit to photographs, against surveys simulated from it."""

from collections.abc import Callable

import numpy as np
import pandas as pd

import lce_framework as lce
from lce_framework.toolkit import Floats, Ints, compare_counts
from lce_plugins.frames.herds import same_image_squares
from lce_plugins.frames.looks import Neighbours, Spots
from lce_plugins.frames.photos import Photos
from lce_plugins.frames.places import distance_from_centre
from lce_plugins.frames.terms import Intensities, pairs_within

_REACH = 3.0  # Standard deviations within which two detections are close.
_GEOMETRY = (
    "A wrong geometry of the camera does this too: check the footprint's size, the altitude, the "
    "heading, and whether the field of view is the horizontal or the diagonal one."
)
_FAILURES = {
    "gaps": "Close detections do not follow the fitted movement, so density may be biased. "
    + _GEOMETRY,
    "repeats": "Animals are seen again more or less often than the model says. If some are harder "
    "to see than others, density is too low. False detections make it too high. " + _GEOMETRY,
    "clustering": "Animals in one image are not spread at random. Try herds=True (--herds).",
    "centre": "Detections thin out towards the edge or the centre of the images. Try the formula "
    "p = ~ distance.",
}


def _tally(values: Floats | Ints, edges: Floats, name: str) -> "pd.Series[int]":
    index = pd.IntervalIndex.from_breaks(edges, closed="left", name=name)
    return pd.Series(np.histogram(values, edges)[0], index=index)


def goodness_of_fit(
    own: Intensities, simulate: Callable[[], Photos], replicates: int, seed: int
) -> lce.GoodnessOfFit:
    """Compare counts that need no matching with those of simulated surveys."""
    looks = own.problem.looks

    def reach(lag: Floats) -> Floats:
        return _REACH * own.spread(lag)

    neighbours = Neighbours(looks, reach, own.horizon)
    rings = np.append(np.sqrt(np.arange(5) / 8), np.inf)
    near = np.append(0, looks.size / 2.0 ** np.arange(5, 0, -1))

    def count(photos: Photos) -> dict[str, "pd.Series[int]"]:
        seen = Spots.in_order(looks, photos)[0]
        earlier, later = pairs_within(neighbours, seen, reach)
        lag, square = seen.gaps(looks, earlier, later)
        gap = np.sqrt(square) / own.spread(lag)
        partners = np.bincount(np.append(earlier, later), minlength=len(seen))
        outward = distance_from_centre(looks, seen.look, seen.place) / looks.radius[seen.look]
        return {
            "gaps": _tally(gap, np.linspace(0, _REACH, 7), "standard deviations"),
            "repeats": _tally(partners, np.array([0, 1, 2, 3, 5, 9, np.inf]), "close detections"),
            "clustering": _tally(np.sqrt(same_image_squares(seen)[0]), near, "km"),
            "centre": _tally(outward, rings, "share of the way to a corner"),
        }

    simulated = (count(simulate()) for _ in range(replicates))
    return compare_counts(count(own.problem.photos), simulated, seed).with_warnings(_FAILURES)
