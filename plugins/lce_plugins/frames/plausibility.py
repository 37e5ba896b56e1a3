"""Signs that photographs, or their detections, are not what the user meant."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lce_framework.toolkit import Bools, Doubt, Floats, Table
from lce_plugins.frames import selection
from lce_plugins.frames.footprints import areas, typical_side

if TYPE_CHECKING:
    from lce_plugins.frames.photos import Photos

# How far a detection may lie outside its footprint, as a share of the root of that one's area.
_ROUNDING, _SLIGHT, _FARTHEST = 1e-6, 0.01, 0.1
_WIDTHS = (0.002, 5.0)  # km. Any other footprint suggests a wrong unit.


def check_moves(detections: Table, corners: Floats, moves: Floats) -> Table:
    """Refuse detections that lay far outside their footprints, and note those just outside."""
    metres = 1000 * np.linalg.norm(moves, axis=1)
    share = metres / (1000 * np.sqrt(areas(corners)))
    if not (share > _ROUNDING).any():
        return detections
    fault = (
        f"the detection is outside this image, by up to {metres.max():,.1f} m. Check the image's "
        "name, and that the two tables have the same unit and order of coordinates."
    )
    detections.refuse(share > _FARTHEST, "image", fault)
    note = (
        f"{detections.where(share > _ROUNDING)}: detections up to {metres.max():.2g} m outside "
        "their images were moved on to the edge."
    )
    return detections.noting(Doubt(note) if share.max() > _SLIGHT else note)


def _repeated(*columns: Floats) -> Bools:
    return pd.DataFrame(np.column_stack(columns)).duplicated().to_numpy()


def doubts(photos: "Photos") -> Iterator[Doubt]:
    """Point out a likely wrong unit, repeated rows, and a table that lacks its empty images."""
    images = photos.images
    width = typical_side(photos.corners)
    if not _WIDTHS[0] < width < _WIDTHS[1]:
        yield Doubt(
            f"{images.source}: a typical footprint is {1000 * width:.3g} m across. Check the unit. "
            "If x and y are degrees, give crs='EPSG:4326'."
        )
    if (again := _repeated(photos.time, photos.centre)).any():
        yield Doubt(
            f"{images.where(again)}: an earlier image has the same time and place. Each counts as "
            "a look, so remove any copy, such as a raw file beside its JPEG."
        )
    if (again := _repeated(photos.image.astype(float), photos.position)).any():
        yield Doubt(
            f"{photos.detections.where(again)}: an earlier detection has the same image and place. "
            "Each counts as an animal, so remove any copy."
        )
    none_empty = list(selection.doubt_none_empty(images, photos.image))
    yield from none_empty or selection.doubt_gaps(photos)
