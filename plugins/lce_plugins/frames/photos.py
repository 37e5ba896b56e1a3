"""Photographs with their footprints on the ground, and the detections in them."""

import copy
import functools
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lce_framework import Camera, DataError, LCEWarning
from lce_framework.toolkit import (
    Clock,
    Doubt,
    Floats,
    Geography,
    Ints,
    Pose,
    Problems,
    Table,
    as_cameras,
    stratify,
    unit_factor,
)
from lce_plugins.frames import footprints, pixels, plausibility, reading
from lce_plugins.frames.layouts import corner_columns
from lce_plugins.frames.placing import Ground


class Photos:
    """Every image of a survey, empty ones included, and the detections in them.

    Args:
        detections: A row for each animal in each image: its `image`, and `x` and `y`, `latitude`
            and `longitude`, a shape, or a pixel box. None gives a design with no detections.
        images: A row for each image: `image`, `time` and a footprint, as corners (`x1`, `y1`, …),
            a polygon or a camera's pose. It may have `transect`, `stratum` and covariates.
        unit: The unit of plain coordinates and of altitudes, unless their headers name one.
        crs: The coordinate system of `x` and `y`, and of layers that have none.
        cameras: An `lce.Camera`, or several by the names in the images' column `camera`.
        legs: The times on effort: `transect`, `start_time` and `end_time`. They give the images
            their transects, and those in no leg are left out.
        strata: The strata's areas, as a mapping or a table, or a layer of their polygons. One
            region may be a plain area, such as "12 km2".
        classes: The values of the detections' `label` to keep.
        min_confidence: The lowest `confidence` to keep.
        date_order: "day-first" or "month-first", for dates such as 03/04/2024.
        time_zone: The zone of times that name none, such as "Europe/Oslo" or "+02:00".
        columns: Your header for each standard column that has another name.
        encoding: The encoding of text files that have no byte-order mark.
        geography: The map of tables that have been read before, as `arguments` gives them.

    The arrays are in km and s, in the order of the rows of the two tables.

    Attributes:
        images: The table of images, for covariates.
        detections: The table of detections, for marks.
        cameras: The cameras that gave the footprints, by name.
        time: When each image was taken. Times by the clock count from the first image.
        corners: Each convex footprint, anticlockwise: `(images, corners, 2)`. One with fewer
            corners than the others repeats its last.
        centre: The centre of each footprint.
        transect: Each image's transect.
        stratum: Each image's stratum.
        areas: The km² of each stratum, where they are known.
        image: The row of `images` in which each detection was made.
        position: Where each detection is on the ground, inside its footprint: `(detections, 2)`.
    """

    detections: Table

    def __init__(
        self,
        detections: Any,
        images: Any,
        *,
        unit: str | None = None,
        crs: object = None,
        cameras: Any = None,
        legs: Any = None,
        strata: Any = None,
        classes: str | Sequence[object] | None = None,
        min_confidence: float | None = None,
        date_order: str | None = None,
        time_zone: str | None = None,
        columns: Mapping[str, str] | None = None,
        encoding: str | None = None,
        geography: Geography | None = None,
    ) -> None:
        if unit is not None:
            unit_factor(unit, "length", "unit")
        self.cameras: dict[str, Camera] = as_cameras(cameras)
        is_new = not (_is_placed(images, "x1") and _is_placed(detections, "x"))
        if is_new:
            clock, ground = Clock(date_order, time_zone), Ground(unit, crs)
            tables = reading.read_pair(detections, images, legs, columns, encoding, clock)
            detections, images, geography = reading.place(
                *tables, ground, self.cameras, clock, classes, min_confidence
            )
        elif legs is not None:
            raise DataError("These tables have been read before. Give legs with the original ones.")
        self.geography = geography
        self._take_images(images, strata, crs)
        self._take_detections(detections, reading.find_images(detections, self.images))
        if is_new:
            self.detections = self.detections.noting(*pixels.doubts(self))

    def _take_images(self, images: Table, strata: Any, crs: object) -> None:
        problems = Problems()
        corners = [
            [images.numbers(problems, name, blank_ok=True) for name in pair]
            for pair in corner_columns(images, "x", "y")
        ]
        self.time: Floats = images.numbers(problems, "time")
        problems.raise_any()
        images, self.corners = footprints.made_convex(images, np.transpose(corners, (2, 0, 1)))
        self.centre: Floats = footprints.centres(self.corners)
        self.areas: dict[str, float] = {}
        if strata is not None:
            images, self.areas, self.geography = stratify(
                images, self.centre, strata, self.geography, crs
            )
        self.images: Table = reading.with_corners(images, self.corners)
        self.transect = self._labels(problems, "transect")
        self.stratum = self._labels(problems, "stratum")
        problems.raise_any()

    def _take_detections(self, detections: Table, image: Ints) -> None:
        problems = Problems()
        given = np.column_stack([detections.numbers(problems, axis) for axis in "xy"])
        if "size" in detections:
            fault = "must be above 0. Correct it, or remove the row."
            detections.report(problems, detections.numbers(problems, "size") <= 0, "size", fault)
        problems.raise_any()
        self.image: Ints = image
        self.position: Floats = footprints.drawn_inside(self.corners[image], given)
        detections = plausibility.check_moves(
            detections, self.corners[image], self.position - given
        )
        self.detections = reading.with_position(detections, self.position)

    def _labels(self, problems: Problems, column: str) -> NDArray[Any]:
        if column in self.images:
            return self.images.labels(problems, column)
        return np.full(len(self.images), "all", dtype=object)

    def __len__(self) -> int:
        return len(self.image)

    def __repr__(self) -> str:
        return f"<Photos: {len(self):,} detections in {len(self.images):,} images>"

    def __str__(self) -> str:
        lines = [f"{label}: {line}" for label, line in self.describe().items()]
        lines += [f"Note: {note}" for note in self.notes]
        return "\n".join([*lines, *(f"Warning: {warning}" for warning in self.warnings)])

    @functools.cached_property
    def covered_area(self) -> float:
        """The km² that were photographed, counting each place once."""
        return footprints.union_area(self.corners)

    @property
    def notes(self) -> tuple[str, ...]:
        """How the tables were read, and which rows were left out."""
        every = dict.fromkeys([*self.images.notes, *self.detections.notes])
        return tuple(note for note in every if not isinstance(note, Doubt))

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to doubt the data."""
        every = [*self.images.notes, *self.detections.notes, *plausibility.doubts(self)]
        return tuple(dict.fromkeys(str(note) for note in every if isinstance(note, Doubt)))

    def arguments(self) -> dict[str, Any]:
        """Return the keywords that make these photographs again."""
        tables = {"detections": self.detections, "images": self.images}
        cameras = {"cameras": self.cameras} if self.cameras else {}
        return {**tables, **cameras, "strata": self.areas or None, "geography": self.geography}

    def as_files(self) -> dict[str, pd.DataFrame]:
        """Return the tables that `lce frames` reads: the detections, then the `--images`."""
        pairs = corner_columns(self.images, "x", "y")
        units = {name: f"{name} (km)" for pair in (*pairs, ("x", "y")) for name in pair}
        images = self.images.frame.assign(time=self.time)
        if self.areas:
            images = images.assign(stratum=self.stratum)
        tables = {"detections": self.detections.frame, "images": images}
        return {name: frame.rename(columns=units) for name, frame in tables.items()}

    def with_detections(self, image: Ints, position: Floats, **columns: Any) -> "Photos":
        """Return the same images with other detections, given as `image` and `position` are."""
        names = self.images.frame["image"].iloc[image].to_numpy()
        table = Table(pd.DataFrame({"image": names, **columns}), "the detections")
        photos = copy.copy(self)
        photos._take_detections(reading.with_position(table, position), np.asarray(image))
        return photos

    def describe(self) -> dict[str, str]:
        """Return labelled lines about the data."""
        areas = footprints.areas(self.corners)
        count = len(self.images)
        empty = count - len(np.unique(self.image))
        footprint = f"{1e6 * np.median(areas):,.0f} m2 (median)"
        if self.corners.shape[1] == 4:
            long, short = 1000 * np.median(footprints.sides(self.corners), axis=0)
            footprint = f"{long:.4g} m by {short:.4g} m, {footprint}"
        lines = {
            "Images": f"{count:,} over {np.ptp(self.time):,.0f} s, {empty:,} of them empty",
            **{f"Camera {name}".strip(): _optics(each) for name, each in self.cameras.items()},
            "Footprint": footprint,
            "Covered": f"{self.covered_area:.4g} km2, in {areas.sum() / self.covered_area:.2f} "
            "images on average",
            "Detections": f"{len(self):,}",
        }
        if self.areas:
            lines["Region"] = f"{sum(self.areas.values()):,.6g} km2"
        return lines


def _optics(camera: Camera) -> str:
    """Describe a camera by both fields of view, since one is easily given for the other."""
    width, height = camera.pixels
    level = attrs.evolve(camera, forward=0, right=0, turn=0)
    right, ahead = level.ground(width, 0, Pose(altitude=1.0))
    horizontal, diagonal = 2 * np.degrees(np.arctan([right, np.hypot(right, ahead)]))
    line = f"{width}x{height} pixels, field of view {horizontal:.1f}° horizontal"
    mounting = {"forward": camera.forward, "right": camera.right, "turn": camera.turn}
    angles = [f"{name} {angle:g}°" for name, angle in mounting.items() if angle]
    return ", ".join([f"{line} and {diagonal:.1f}° diagonal", *angles])


def _is_placed(table: object, column: str) -> bool:
    """Whether this is a table that has been read before, and is in km."""
    return isinstance(table, Table) and table.factors.get(column) == 1.0


def read(detections: Any, images: Any = None, **options: Any) -> Photos:
    """Read photographs from files, and warn of anything doubtful. `options` are those of `Photos`.

    Each table is a path, a frame, or a list of them with the same columns, as from several
    cameras. SeeOtter's file of predictions lists its images too, and so needs no `images`.
    """
    if images is None and not reading.lists_images(detections, options.get("encoding")):
        raise DataError(
            "Give the images too (--images): a row for each, with its time and footprint. Those "
            "with no detections count as much as the others."
        )
    photos = Photos(detections, detections if images is None else images, **options)
    for warning in photos.warnings:
        warnings.warn(warning, LCEWarning, stacklevel=2)
    return photos
