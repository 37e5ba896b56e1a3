"""From corners, polygons, poses, points and pixel boxes to km on one flat map."""

import re
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from lce_framework import Camera, DataError
from lce_framework.toolkit import (
    Floats,
    Ints,
    LocalProjection,
    Pose,
    Problems,
    Table,
    box_centres,
    expand_ranges,
    has_shapes,
    read_position,
    suggest,
    unit_factor,
    with_positions,
)
from lce_plugins.frames.exports import has_dji_altitude
from lce_plugins.frames.layouts import MOST_CORNERS, corner_columns

_RING = re.compile(r"\s*(?:multi)?polygon ?z? ?\(+([^()]+)\)+\s*", re.I)
_FARTHEST = 20  # Altitudes, from the point below a camera to the far edge of its image.


@attrs.define
class Ground:
    """The map. The first places that it is given decide whether it lies on the Earth, and where."""

    unit: str | None
    crs: Any
    projection: LocalProjection | None = None
    plain: bool = False
    own_crs: Any = None
    notes: list[str] = attrs.Factory(list)

    def from_degrees(self, table: Table, latitude: Floats, longitude: Floats) -> Floats:
        if self.plain:
            raise self._mixed(table)
        self.projection = self.projection or LocalProjection.around(latitude, longitude)
        return np.stack(self.projection.to_km(latitude, longitude), axis=-1)

    def from_coordinates(
        self, table: Table, column: str, points: Floats, crs: Any = None
    ) -> Floats:
        """Convert points of the shape `(rows, ..., 2)`, in a layer's `crs` or as the user said."""
        if (crs := crs or self.crs) is None:
            if self.projection:
                raise self._mixed(table)
            self.plain = True
            return points * self.factor(table, column)
        self.own_crs = self.own_crs or crs
        given = ~np.isnan(points).any(axis=-1)
        known = points[given]
        # If the outermost points are possible in this system, so are the others.
        outermost = np.unique([*known.argmin(axis=0), *known.argmax(axis=0)])
        rows = table.take(np.nonzero(given)[0][outermost])
        frame = pd.DataFrame(known[outermost], index=rows.frame.index, columns=["x", "y"])
        with_positions(attrs.evolve(rows, frame=frame, factors={}), crs)
        import pyproj

        axis = pyproj.CRS(crs).axis_info[0]
        if column in table.factors and not np.isclose(
            1000 * table.factors[column], axis.unit_conversion_factor
        ):
            raise DataError(
                f"{table.source}, column '{column}': its header gives another unit than that of "
                f"{crs}, which is the {axis.unit_name}. Convert the coordinates to that unit, or "
                "for a local grid leave out crs= (--crs)."
            )
        to_degrees = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
        longitude, latitude = np.array(to_degrees.transform(*known.T.tolist()))
        placed = np.full(points.shape, np.nan)
        placed[given] = self.from_degrees(table, latitude, longitude)
        return placed

    def factor(self, table: Table, column: str) -> float:
        if column in table.factors:
            return table.factors[column]
        if self.unit is not None:
            return unit_factor(self.unit, "length", "unit")
        if column == "altitude" and has_dji_altitude(table):
            return unit_factor("m", "length", "unit")
        remedy = f"Give unit='m' (--unit m), or name it in the header, as in '{column} (m)'."
        if column != "altitude":
            remedy = (
                "Give unit='m' (--unit m) for a local grid, or a coordinate system such as "
                "crs='EPSG:32630' (--crs)."
            )
        raise DataError(f"{table.source}, column '{column}': the numbers have no unit. {remedy}")

    def _mixed(self, table: Table) -> DataError:
        return DataError(
            f"{table.source} cannot be laid on the images: one table is on the Earth, and the "
            "other has plain x and y. Name the system of x and y with crs= or --crs."
        )

    def columns(self, table: Table, pairs: list[tuple[str, str]], required: int) -> Floats:
        """Return `(rows, pairs, 2)` places. Only the first `required` pairs must be filled in."""
        table.need(*(name for pair in pairs for name in pair))
        problems = Problems()
        in_degrees, points = pairs[0][0].startswith("latitude"), []
        for number, (first, second) in enumerate(pairs):
            optional = number >= required
            if in_degrees:
                found = read_position(table, problems, first, second, blank_ok=optional)
                points.append([found.latitude, found.longitude])
                self.notes += found.notes
            else:
                own = attrs.evolve(table, factors={})
                points.append(
                    [own.numbers(problems, c, blank_ok=optional) for c in (first, second)]
                )
            halved = table.frame[first].isna() != table.frame[second].isna()
            fault = f"only one of '{first}' and '{second}' is given. Fill in the other."
            table.report(problems, halved.to_numpy() & optional, first, fault)
        problems.raise_any()
        values = np.array(points).transpose(2, 0, 1)
        if in_degrees:
            return self.from_degrees(table, values[..., 0], values[..., 1])
        if self.crs is None:
            factors = np.array([[self.factor(table, name) for name in pair] for pair in pairs])
            values = values * (factors / factors[0, 0])
        return self.from_coordinates(table, pairs[0][0], values)

    def points(self, table: Table) -> Floats | None:
        """Return the place that each row's columns give, or None if there are no such columns."""
        for pair in (("latitude", "longitude"), ("x", "y"))[:: -1 if self.plain else 1]:
            if pair[0] in table or pair[1] in table:
                return self.columns(table, [pair], required=1)[:, 0]
        return None


def drawn_corners(images: Table, ground: Ground) -> Floats | None:
    """Return the corners that polygons or columns give, or None if the images have neither."""
    if has_shapes(images):
        return _layer_corners(images, ground)
    for axes in (("latitude", "longitude"), ("x", "y")):
        if pairs := corner_columns(images, *axes):
            return ground.columns(images, pairs, required=3)
    for column in ("footprint", "geometry"):
        if column in images:
            return _text_corners(images, column, ground)
    return None


def _layer_corners(images: Table, ground: Ground) -> Floats:
    shapes = images.frame.geometry.reset_index(drop=True)
    fault = "a footprint must be one polygon with no holes. Check that it is the right layer."
    whole = (shapes.count_geometries() == 1) & shapes.geom_type.str.endswith("Polygon")
    images.refuse(~whole.to_numpy(), "image", fault)
    polygons = shapes.get_geometry(0)
    images.refuse(polygons.count_interior_rings().to_numpy() > 0, "image", fault)
    rings = _padded(images, polygons.get_coordinates().to_numpy(), polygons.count_coordinates())
    return ground.from_coordinates(images, "geometry", rings, shapes.crs)


def _text_corners(images: Table, column: str, ground: Ground) -> Floats:
    problems = Problems()
    rings = [_ring(text) for text in images.labels(problems, column)]
    counts = np.array(list(map(len, rings)))
    fault = "not one polygon. Write it as POLYGON ((0 0, 90 0, 90 60, 0 60, 0 0))."
    images.report(problems, counts == 0, column, fault)
    problems.raise_any()
    points = np.array([point for ring in rings for point in ring])
    return ground.from_coordinates(images, column, _padded(images, points, counts))


def _ring(text: str) -> list[tuple[float, float]]:
    found = _RING.fullmatch(text)
    try:
        points = map(str.split, found[1].split(",") if found else ())
        ring = [(float(x), float(y)) for x, y, *_ in points]
    except ValueError:
        return []
    return ring if np.isfinite(sum(map(sum, ring))) else []


def _padded(images: Table, points: Floats, given: Any) -> Floats:
    counts = np.asarray(given)
    fault = f"the footprint has over {MOST_CORNERS} corners. Simplify it."
    images.refuse(counts > MOST_CORNERS + 1, "image", fault)
    corners = np.full((len(counts), counts.max(), 2), np.nan)
    corners[expand_ranges(np.zeros_like(counts), counts)] = points
    return corners


def ground_positions(detections: Table, ground: Ground) -> Floats | None:
    """Return where detections are, or None if they have only pixels. A shape gives its middle."""
    if not has_shapes(detections):
        return ground.points(detections)
    shapes = detections.frame.geometry
    west, south, east, north = shapes.bounds.to_numpy().T
    fault = "the detection has no place, though its image has. Map it, or remove the row."
    detections.refuse(np.isnan(west), "geometry", fault)
    middles = np.column_stack([west + east, south + north]) / 2
    return ground.from_coordinates(detections, "geometry", middles, shapes.crs)


@attrs.frozen(eq=False)
class Views:
    """Where each image was taken from. `own` is the number of its camera among the `cameras`."""

    cameras: list[Camera]
    own: Ints
    below: Floats
    poses: Floats

    @classmethod
    def of(cls, images: Table, cameras: Mapping[str, Camera], ground: Ground) -> "Views":
        problems, gimbal = Problems(), "gimbal_pitch" in images
        angles = (
            ("gimbal_yaw", "gimbal_pitch", "gimbal_roll")
            if gimbal
            else ("heading", "pitch", "roll")
        )
        below = ground.points(images)
        images.require(problems, "altitude", angles[0], *(("x", "y") if below is None else ()))
        if len(cameras) > 1:
            images.require(problems, "camera")
        if gimbal and any(each.forward or each.right or each.turn for each in cameras.values()):
            problems.add(f"{images.source} has a gimbal's angles, so give no mounting angles.")
        problems.raise_any()
        assert below is not None
        altitude = attrs.evolve(images, factors={}).numbers(problems, "altitude")
        images.report(problems, altitude <= 0, "altitude", "give the height above the ground.")
        heading, pitch, roll = (
            images.numbers(problems, name) if name in images else np.zeros(len(images))
            for name in angles
        )
        if absent := [f"'{name}'" for name in angles if name not in images]:
            ground.notes.append(f"{images.source} has no {' or '.join(absent)}, so 0° was used.")
        own = np.zeros(len(images), dtype=np.intp)
        if len(cameras) > 1:
            names = images.labels(problems, "camera")
            own = pd.Index(list(cameras)).get_indexer(pd.Index(names))
            fault = f"there is no such camera. {suggest(names[own.argmin()], cameras)}"
            images.report(problems, own < 0, "camera", fault)
        problems.raise_any()
        if projection := ground.projection:
            heading = projection.grid_bearing(*projection.to_degrees(*below.T), heading)
        # A gimbal's angles are those of the line of sight, as if it were an aircraft's nose.
        mounted = [attrs.evolve(each, forward=90) if gimbal else each for each in cameras.values()]
        altitude = altitude * ground.factor(images, "altitude")
        return cls(mounted, own, below, np.array([altitude, heading, pitch, roll]))

    def corners(self, images: Table) -> Floats:
        corners, problems = np.empty((len(images), 4, 2)), Problems()
        for number, camera in enumerate(self.cameras):
            rows = self.own == number
            corners[rows] = camera.corners(Pose(*self.poses[:, rows]))
            for column, extent in zip(("ImageWidth", "ImageHeight"), camera.pixels, strict=True):
                if column in images:
                    other = rows & (images.numbers(problems, column) != extent)
                    fault = f"the camera has {extent} pixels. Correct it, or remove the column."
                    images.report(problems, other, column, fault)
        reach = np.linalg.norm(corners, axis=2).max(axis=1) / self.poses[0]
        fault = (
            "the image reaches the horizon, or nearly. Remove it, or correct the angles: a level "
            "aircraft has a pitch of 0, and a gimbal that looks down has a gimbal_pitch of -90."
        )
        images.report(problems, ~(reach < _FARTHEST), "image", fault)
        problems.raise_any()
        return corners + self.below[:, np.newaxis]

    def positions(self, detections: Table, image: Ints) -> Floats:
        offsets, problems = np.empty((len(image), 2)), Problems()
        for number, camera in enumerate(self.cameras):
            rows = self.own[image] == number
            pixels = box_centres(detections.take(rows), problems, camera.pixels)
            offsets[rows] = np.transpose(camera.ground(*pixels, Pose(*self.poses[:, image[rows]])))
        problems.raise_any()
        return np.asarray(offsets + self.below[image])
