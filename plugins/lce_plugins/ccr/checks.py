"""Reasons to doubt a CCR fit."""

import math

from lce_framework.toolkit import Floats
from lce_plugins.ccr.likelihood import Palm

#: What it means to fail each test of goodness of fit.
FAILURES = {
    "gaps": "Close detections do not follow the fitted movement, so density may be biased.",
    "clustering": "One observer's detections are not spread at random, so density may be biased.",
}
_LOST = 0.01  # The share of duplicates that may cross the ends of transects without a warning.
_ROOM = 10.0  # Standard deviations of the gap that a radius should span.
_EXCESS = 3.0  # Standard errors by which close pairs should outnumber chance.


def doubts(palm: Palm, theta: Floats) -> list[str]:
    """Return the ways in which this survey strains CCR's approximations."""
    rings, sd, found = palm.rings, palm.sd(theta), []
    lost = sd * math.sqrt(2 / math.pi) * len(rings.lengths) / rings.lengths.sum()
    if lost > _LOST:
        found.append(
            f"About {min(lost, 1):.0%} of duplicates move past the end of a transect. CCR takes "
            "them for dives, which raises density. lce.Model allows for them."
        )
    widest = float(rings.radii.max())
    if widest < _ROOM * sd and widest < rings.lengths.max() / 2:
        found.append(
            f"The radius, {widest:g} km, is only {widest / sd:.1f} times the spread of the gap "
            "between duplicates, so the estimates are unstable. Widen it, or leave it out."
        )
    chance = rings.by_chance(1.5 * sd)
    if len(rings.gaps(1.5 * sd)) - chance < _EXCESS * math.sqrt(chance + 1):
        found.append(
            "Close pairs are hardly more common than chance would make them, so these data say "
            "little about duplicates, or density. Check the positions and the lag."
        )
    return found
