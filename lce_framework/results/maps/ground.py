"""Relates the coordinates of a user's layers to the km in which a fit's places are measured."""

import math
from typing import Any

import attrs
import geopandas
import numpy as np
import shapely

from lce_framework.base.arrays import Floats
from lce_framework.base.errors import DataError
from lce_framework.data.geometry.geography import Geography
from lce_framework.data.geometry.projection import LocalProjection, repaired
from lce_framework.data.geometry.strata import in_km
from lce_framework.files.layers import shapes_of
from lce_framework.files.table import Problems, Table
from lce_framework.results.abundance.density import FittedDensity
from lce_framework.results.abundance.region import Region

_UNITS = (1.0, 1e-3)  # The km in one unit of x and y that are in km, or in m.


@attrs.frozen(eq=False)
class Ground:
    """The flat map of a fit, in km, and the coordinate system `crs` of the user's region.

    With a `projection`, that is the map. Without one, the map is the survey's own `x` and `y`,
    of which one unit is `unit` km, and a region must be drawn on the same axes.
    """

    projection: LocalProjection | None
    crs: Any
    unit: float = 1.0

    @classmethod
    def of(cls, population: FittedDensity, region: Table) -> "Ground":
        """Choose the map on which a region and the fit's effort can both be placed."""
        geography, crs = population.strips.geography, region.frame.crs
        if geography is not None and (geography.projected or not population._uses_position):
            return cls(geography.projection, crs or geography.crs)
        if crs is not None and not population._uses_position:
            degrees = shapely.get_coordinates(shapes_of(region, "polygons").to_crs(4326))
            return cls(LocalProjection.around(*degrees.T[::-1]), crs)
        if crs is not None and not crs.is_projected:
            raise DataError(
                f"{region.source} is in degrees, but the survey's x and y are plain columns. Give "
                "the region in the same coordinates as they are, or read the survey's transects "
                "as lines with segment= or --segment."
            )
        return cls(None, crs, _unit_of(population.strips))

    @property
    def layer_unit(self) -> float | None:
        """The km in one unit of `crs`, or None if it is in degrees."""
        if self.crs is None:
            return self.unit
        crs = geopandas.GeoSeries([], crs=self.crs).crs
        return crs.axis_info[0].unit_conversion_factor / 1000 if crs.is_projected else None

    def polygons(self, layer: Table) -> Any:
        """Return a layer's checked polygons on the map."""
        if self.projection is None:
            return self.to_km(shapes_of(layer, "polygons"))
        frame: Any = layer.frame if layer.frame.crs else layer.frame.set_crs(self.crs)
        return in_km(attrs.evolve(layer, frame=frame), self.projection)

    def to_km(self, shapes: Any) -> Any:
        """Put a GeoSeries on the map. Shapes with no coordinate system are taken to be in `crs`."""
        shapes = geopandas.GeoSeries(shapes)
        if self.crs is not None:
            shapes = shapes if shapes.crs else shapes.set_crs(self.crs)
        if self.projection is not None:
            return self.projection.shapes(shapes)
        unit = self.layer_unit
        shapes = shapes if self.crs is None else shapes.to_crs(self.crs)
        return shapely.transform(shapes.to_numpy(), lambda points: points * unit)

    def from_km(self, shapes: Any) -> Any:
        """Return shapes on the map as an array in `crs`."""
        if self.projection is not None:
            layer = geopandas.GeoSeries(shapes, crs=self.projection.crs)
            return repaired(layer.to_crs(self.crs).to_numpy())
        unit = self.layer_unit
        return shapely.transform(shapes, lambda points: points / unit)

    def effort(self, strips: Region) -> list[Floats]:
        """Return the points `(n, 2)` of each stretch that was searched, if they are known."""
        geography: Geography | None = strips.geography
        placed = geography is not None and self.projection == geography.projection
        if geography is not None and placed and geography._routes:
            return geography.stretches(strips.table.frame)
        if (placed or self.projection is None) and "x" in strips.table and "y" in strips.table:
            return list(self.unit * _places(strips.table)[:, None])
        return []


def _places(table: Table) -> Floats:
    return np.column_stack([table.numbers(Problems(), name, blank_ok=True) for name in "xy"])


def _unit_of(strips: Region) -> float:
    """Tell km from m by how far x and y move between stretches that follow one another."""
    table = strips.table
    if not all(name in table for name in ("x", "y", "transect", "start", "end")):
        return 1.0
    frame = table.frame
    flown = np.diff((frame["start"] + frame["end"]) / 2)
    moved = np.linalg.norm(np.diff(_places(table), axis=0), axis=1)
    follows = (frame["transect"] == frame["transect"].shift()).to_numpy()[1:] & (moved > 0)
    if not follows.any():
        return 1.0
    ratio = float(np.median(flown[follows] / moved[follows]))
    for unit in _UNITS:
        if abs(math.log(ratio / unit)) < 0.2:
            return unit
    raise DataError(
        f"{table.source}, columns 'x' and 'y': one unit of them is about {ratio:.3g} km of "
        "transect, so the area of a region cannot be worked out. Give them in km or in m."
    )
