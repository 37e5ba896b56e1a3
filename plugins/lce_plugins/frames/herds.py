"""Herds, measured from the detections that share an image and so are certainly different animals.

Near one animal, another is g times as likely as the mean density says. A link competes with the
chance that its second detection is such a neighbour, so its weight is divided by g. That is good
enough for tracks and for a warning. The estimates themselves come from `palm.py`.
"""

from collections.abc import Sequence

import attrs
import numpy as np

import lce_framework as lce
from lce_framework.toolkit import Floats, Mark, expand_ranges
from lce_plugins.frames.excess import fit_excess, share_inside
from lce_plugins.frames.looks import Looks, Spots

_EVIDENCE = 4.0  # The rise in log-likelihood, for each look at a place, that shows herds.
_ROUNDS = 6
_MOST_PAIRS = 2_000_000


def herd_parameters(marks: Sequence[str], *, diving: bool) -> list[lce.Parameter]:
    """Return the parameters that `herds=True` adds."""
    found = [
        lce.Parameter("herd_mates", start=1.0, meaning="other animals in an animal's herd"),
        lce.Parameter(
            "herd_spread",
            dimension="length",
            start=0.01,
            meaning="standard deviation of each coordinate of a herd's members in one image",
        ),
        lce.Parameter(
            "herd_background",
            dimension="density",
            start=1.0,
            meaning="visible animals of other herds per km2 around an animal",
        ),
        # This share may stray outside 0 to 1, since holding it at a limit would bias density.
        lce.Parameter(
            "shared_error",
            "identity",
            start=0.5,
            meaning="share of the position error's variance that is common to a frame; "
            "its estimate may stray outside 0 to 1",
        ),
    ]
    if diving:
        meaning = "1 if a herd's members dive together, and 0 if each dives by itself"
        found.append(lce.Parameter("herd_synchrony", "logit", default=1.0, meaning=meaning))
    for column in marks:
        own = Mark.parameter(column)
        meaning = f"as {own.name}, between two members of a herd"
        found.append(attrs.evolve(own, name=f"herd_{own.name}", meaning=meaning))
    return found


@attrs.frozen
class Herds:
    """A detection shares its image with `mates` of its herd, if none is cut off by the edge.

    The gap to one has this `variance` in each coordinate. `background` is the number of other
    detections per km² of its image.
    """

    mates: float
    variance: float
    background: float

    def __str__(self) -> str:
        return (
            f"The animals are in herds: a detection shares its image with {self.mates:.2g} others "
            f"of its herd, about {1000 * (np.pi / 2 * self.variance) ** 0.5:.2g} m away"
        )

    def log_crowding(self, square: Floats, moved: Floats) -> Floats:
        """Return log g at these squared distances, once the herd has `moved` with this variance."""
        variance = self.variance + moved
        near = self.mates * np.exp(-square / (2 * variance)) / (2 * np.pi * variance)
        return np.asarray(np.log1p(near / self.background))


def same_image_squares(seen: Spots) -> tuple[Floats, int]:
    """Return the squared gaps between detections in one image, each pair once.

    If the pairs are very many, only some detections give theirs. The number of those comes second.
    """
    count = len(seen)
    stop = np.searchsorted(seen.look, seen.look, side="right")
    anchor = np.arange(0, count, (stop - np.arange(count)).sum() // _MOST_PAIRS + 1)
    one, other = expand_ranges(anchor + 1, stop[anchor])
    return ((seen.place[anchor[one]] - seen.place[other]) ** 2).sum(axis=1), len(anchor)


def find_herds(looks: Looks, seen: Spots, looks_at_a_place: float) -> Herds | None:
    """Measure the herds, or return None if animals in one image are as close as chance has them."""
    square, anchors = same_image_squares(seen)
    if not len(square):
        return None

    chances = anchors / 2  # Each pair is listed once.
    # Density that varies from image to image raises the background, which is not herding.
    mean, room = len(seen) / looks.area.sum(), chances * looks.area[seen.look].mean()
    background = without_herds = max(mean, len(square) / room)
    for _ in range(_ROUNDS):
        found, used = fit_excess(square, background, chances, looks.size), background
        in_herds = found.rate * chances * share_inside(found.variance, looks.size)
        background = max(mean, (len(square) - in_herds) / room)
    gain = found.gain + len(square) * np.log(used / without_herds) - room * (used - without_herds)
    # The same two animals are in several images, which repeats the evidence.
    if gain < _EVIDENCE * looks_at_a_place:
        return None
    return Herds(found.rate, found.variance, float(used))
