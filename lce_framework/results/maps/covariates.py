"""The values of a density formula's covariates at places off the transects."""

from collections.abc import Sequence
from typing import Any

import attrs
import geopandas
import numpy as np
import pandas as pd
import shapely

from lce_framework.base.arrays import Floats, Ints
from lce_framework.base.errors import DataError
from lce_framework.data.survey.gps import ALIASES, POSITION
from lce_framework.files.degrees import read_position
from lce_framework.files.layer_formats import DEGREES
from lce_framework.files.layers import has_shapes, shapes_of, without_shapes
from lce_framework.files.layout import Layout
from lce_framework.files.reader import read_table
from lce_framework.files.table import Problems, Table
from lce_framework.results.maps.ground import Ground

_KNOWN = Layout(dict.fromkeys((*POSITION, "x", "y"), "number"), ALIASES, shape="points")
_REACH = 1.5  # How many times its usual spacing a point's value is carried.


@attrs.frozen(eq=False)
class Covariates:
    """A table whose rows hold within polygons, or near points. `reach` is how near, in km."""

    table: Table
    tree: Any
    reach: float

    @classmethod
    def read(cls, source: Any, ground: Ground, needed: Sequence[str]) -> "Covariates":
        """Read a layer, or a table of latitude and longitude, or of `x` and `y`."""
        layout = attrs.evolve(_KNOWN, marks=tuple(needed))
        table = read_table(source, layout, name="covariates")
        table = layout.apply(table)
        if not len(table):
            raise DataError(f"{table.source} has no rows. Give one for each place.")
        if has_shapes(table) and table.frame.geom_type.str.contains("Polygon").any():
            shapes = ground.polygons(table)
            reach = 0.1 * np.sqrt(np.median(shapely.area(shapes)))
            return cls(without_shapes(table), shapely.STRtree(shapes), reach)
        points = ground.to_km(_points(table, ground))
        tree = shapely.STRtree(points)
        gaps = tree.query_nearest(points, exclusive=True, return_distance=True, all_matches=False)
        spacing = np.quantile(gaps[1], 0.95) if len(gaps[1]) else np.inf
        # A grid in degrees is much closer from east to west than from south to north.
        even = np.sqrt(shapely.convex_hull(shapely.multipoints(points)).area / len(points))
        return cls(without_shapes(table), tree, _REACH * max(spacing, even))

    def rows_at(self, places: Floats) -> Ints:
        """Return the row that holds at each place `(n, 2)`."""
        (_, rows), gap = self.tree.query_nearest(
            shapely.points(places), return_distance=True, all_matches=False
        )
        if (far := gap > self.reach).any():
            raise DataError(
                f"{self.table.source} has no covariates for {far.mean():.1%} of the region, which "
                f"lies up to {gap.max():.3g} km from any of its rows. Extend it or narrow the "
                "region, and check that both have the right coordinate system."
            )
        return np.asarray(rows)


def _points(table: Table, ground: Ground) -> Any:
    if has_shapes(table):
        return shapes_of(table, "points")
    problems = Problems()
    if "latitude" in table and ground.crs is not None:
        table.need(*POSITION)
        position = read_position(table, problems)
        x, y, crs = position.longitude, position.latitude, DEGREES
    else:
        table.need("x", "y")
        x, y, crs = table.numbers(problems, "x"), table.numbers(problems, "y"), None
        if ground.projection is None:  # Then they are in the unit of the survey's own x and y.
            x, y = (each * ground.unit / (ground.layer_unit or 1) for each in (x, y))
    problems.raise_any()
    return geopandas.GeoSeries(geopandas.points_from_xy(x, y), crs=crs)


def values_of(table: Table, rows: Ints, name: str) -> "pd.Series[Any]":
    """Return a column at some rows, none of which may be blank."""
    blank = np.zeros(len(table), dtype=bool)
    blank[rows] = table.frame[name].isna().to_numpy()[rows]
    table.refuse(blank, name, "the value is missing, and the map needs it. Fill it in.")
    return table.frame[name].iloc[rows].reset_index(drop=True)
