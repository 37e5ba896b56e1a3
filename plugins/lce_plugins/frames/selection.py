"""Signs that the images listed are not those that were searched."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lce_framework.toolkit import Bools, Doubt, Ints, Problems, Table
from lce_plugins.frames.footprints import typical_side

if TYPE_CHECKING:
    from lce_plugins.frames.photos import Photos

_ENOUGH_IMAGES = 20
_GAP = 1.5  # A step in time of more than this many usual intervals lacks an exposure.
_MANY_GAPS = 0.05  # The share of steps that is more than turns would explain.
_LONG_END = 0.1  # The share of the images.
_TIMES_LONGER = 4
_UNLIKELY = 3.5  # Standard deviations.
_REMEDY = (
    "If the empty ones were left out, density will be far too high. Give a row for every image "
    "that was searched."
)


def doubt_none_empty(images: Table, image: Ints, expected: float = 1.0) -> Iterator[Doubt]:
    """Point out that no image is empty, if chance would leave more than `expected` of them so."""
    counts = np.bincount(image, minlength=len(images))
    if len(images) < _ENOUGH_IMAGES or not counts.all():
        return
    if len(images) * np.exp(-counts.mean()) > expected:
        yield Doubt(f"{images.source}: every image has a detection. {_REMEDY}")


def doubt_empty_end(images: Table, image: Ints, left_out: Bools) -> Iterator[Doubt]:
    """Point out a run of empty images, at either end, that is far longer than any between."""
    rows = np.flatnonzero(~left_out)
    occupied = np.flatnonzero(np.isin(rows, image))
    if len(occupied) < 2 * _ENOUGH_IMAGES:
        return
    longest = max(_TIMES_LONGER * np.diff(occupied).max(), _LONG_END * len(rows))
    for end, run in (("first", rows[: occupied[0]]), ("last", rows[occupied[-1] + 1 :])):
        if len(run) > longest:
            yield Doubt(
                f"{images.source}: the {end} {len(run):,} of {len(rows):,} images have no "
                "detection of any kind. Check that they were searched. If they were not, as when "
                "a detector stops early or a file is left out, density is wrong: add their "
                "detections, or remove their rows."
            )


def doubt_gaps(photos: "Photos") -> Iterator[Doubt]:
    """Point out many gaps in the exposures, beside which too few images are empty.

    Detections that fall at random leave a known share of images empty, and herds or patchy ground
    only raise that share. Turns and dropouts do not lower it, but choosing the images does.
    """
    before, after = _gaps(photos)
    if len(before) < _MANY_GAPS * len(photos.time):
        return
    beside = _apart(photos, pd.unique(np.column_stack([before, after]).ravel()))
    counts = np.bincount(photos.image, minlength=len(photos.time))[beside]
    if len(counts) < _ENOUGH_IMAGES:
        return
    # These are the mean and variance of the number of empty images, given the total count.
    size, mean = len(counts), counts.mean()
    expected = size * (1 - 1 / size) ** counts.sum()
    variance = expected * (1 - (1 + mean) * np.exp(-mean))
    empty = np.count_nonzero(counts == 0)
    if expected - empty > 0.5 + _UNLIKELY * np.sqrt(variance):
        yield Doubt(
            f"{photos.images.source}: the images look chosen for their detections. The exposures "
            f"have {len(before):,} gaps, and {1 - empty / size:.0%} of the images beside them hold "
            f"a detection, where chance would give {1 - expected / size:.0%}. {_REMEDY}"
        )


def _gaps(photos: "Photos") -> tuple[Ints, Ints]:
    """Return the images before and after each gap in a camera's exposures."""
    camera = np.zeros(len(photos.time), dtype=np.intp)
    if "camera" in photos.images:
        camera = pd.factorize(photos.images.labels(Problems(), "camera", blank_ok=True))[0]
    order = np.lexsort((photos.time, camera))
    steps = np.where(np.diff(camera[order]) == 0, np.diff(photos.time[order]), 0.0)
    interval = np.quantile(steps[steps > 0], 0.25) if steps.any() else np.inf
    gaps = np.flatnonzero(steps > _GAP * interval)
    return order[gaps], order[gaps + 1]


def _apart(photos: "Photos", images: Ints) -> Ints:
    """Thin a sequence of images, so that one seldom shows the same animals as the one before."""
    width = typical_side(photos.corners)
    kept = list(images[:1])
    for image in images[1:]:
        if np.linalg.norm(photos.centre[image] - photos.centre[kept[-1]]) > 0.75 * width:
            kept.append(image)
    return np.array(kept, dtype=np.intp)
