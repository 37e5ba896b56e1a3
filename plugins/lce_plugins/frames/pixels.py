"""Signs that a detector's boxes, or the poses that put them on the ground, are wrong."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial import cKDTree

from lce_framework.toolkit import Doubt, Floats, Ints, Problems
from lce_plugins.frames.footprints import typical_side

if TYPE_CHECKING:
    from lce_plugins.frames.photos import Photos

_ENOUGH = 30  # Boxes, or pairs of them.
_UNUSED_BEYOND = 0.8  # The share of an image's width and height.
_SAME_BOX = 0.2  # The distance between two centres, as a share of a box's shorter side.
_MANY_DOUBLED = 0.02  # The share of the boxes.
_CLOSE = 0.05  # The distance between two sightings of an animal, as a share of a footprint's side.
_FAR_APART = 1e6  # A third coordinate in steps of this keeps each image's points to themselves.


def doubts(photos: "Photos") -> Iterator[Doubt]:
    """Point out boxes from resized images, boxes drawn twice, and images that are turned round."""
    if len(photos) < _ENOUGH:
        return
    if photos.cameras and "xmin" in photos.detections:
        low, high = (
            np.column_stack([photos.detections.numbers(Problems(), axis + end) for axis in "xy"])
            for end in ("min", "max")
        )
        yield from _resized(photos, high)
        yield from _doubled(photos, low, high)
    yield from _turned(photos)


def by_image(points: Floats, image: Ints) -> cKDTree:
    """Return a tree in which points are close only if they have the same `image`."""
    return cKDTree(np.column_stack([points, _FAR_APART * image]), balanced_tree=False)


def _resized(photos: "Photos", high: Floats) -> Iterator[Doubt]:
    pixels = np.min([camera.pixels for camera in photos.cameras.values()], axis=0)
    right, bottom = reach = high.max(axis=0)
    if (reach < _UNUSED_BEYOND * pixels).all():
        yield Doubt(
            f"{photos.detections.source}: no box goes beyond pixel {right:.0f} across or "
            f"{bottom:.0f} down, in images of {pixels[0]}x{pixels[1]}. If the detector saw smaller "
            "copies, every position is wrong. Multiply the boxes up to the full size."
        )


def _doubled(photos: "Photos", low: Floats, high: Floats) -> Iterator[Doubt]:
    tree = by_image((low + high) / 2, photos.image)
    gap = np.asarray(tree.query(tree.data, k=2)[0])[:, 1]
    doubled = gap < _SAME_BOX * (high - low).min(axis=1)
    if doubled.mean() > _MANY_DOUBLED and doubled.sum() > _ENOUGH / 3:
        yield Doubt(
            f"{photos.detections.where(doubled)}: each of these boxes nearly covers another in its "
            "image. Each counts as an animal, so density is too high if they are copies, as from "
            "overlapping tiles. Keep one of each, as non-maximum suppression does."
        )


def _turned(photos: "Photos") -> Iterator[Doubt]:
    """Count the close pairs between consecutive images, with each turned about its centre.

    A wrong turn leaves only pairs that are close by chance, so the three turns should be alike.
    """
    rank = np.argsort(np.argsort(photos.time, kind="stable"))[photos.image]
    centre, close = photos.centre[photos.image], _CLOSE * typical_side(photos.corners)
    offset, pairs = photos.position - centre, {}
    for degrees in (0, 90, 180, 270):
        this, following = (by_image(centre + offset, rank - step) for step in (0, 1))
        pairs[degrees] = this.count_neighbors(following, close)
        offset = offset[:, ::-1] * [1, -1]
    as_given = pairs.pop(0)
    best, chance = max(pairs, key=pairs.__getitem__), sorted(pairs.values())[1]
    if pairs[best] > _ENOUGH + 3 * chance + as_given / 10:
        yield Doubt(
            f"{photos.images.source}: {pairs[best]:,} detections would repeat one in the image "
            f"before if the images were turned by {best}° clockwise, and {as_given:,} do as they "
            "are. If some images are laid the wrong way round, density is far too high. Check the "
            "heading and roll on each line, the camera's turn, and that pixels count from the top "
            "left."
        )
