"""A user's region, cut into places at which a fit can predict density."""

import os
from typing import Any

import attrs
import geopandas
import numpy as np
import pandas as pd
import shapely

from lce_framework.base.arrays import Floats, Ints, totals
from lce_framework.base.errors import DataError, suggest
from lce_framework.data.columns import ONLY_LABEL
from lce_framework.data.geometry.grid import grid, middles, only_areas, usual_size
from lce_framework.data.survey import spellings
from lce_framework.data.survey.files import STRATA
from lce_framework.files.layers import has_shapes, without_shapes
from lce_framework.files.reader import read_table
from lce_framework.files.table import Problems, Table
from lce_framework.results.abundance.density import FittedDensity
from lce_framework.results.abundance.region import Region
from lce_framework.results.maps.covariates import Covariates, values_of
from lce_framework.results.maps.ground import Ground

OUTSIDE = "outside the strata"
_SLIVER = 1e-4  # The share of a polygon that may stray over a border through rounding.


@attrs.frozen(eq=False)
class Pieces:
    """Polygons on the map, each with its `stratum` and the `row` of the region that it is from."""

    shapes: Any
    row: Ints
    stratum: Any

    @property
    def area(self) -> Floats:
        return np.asarray(shapely.area(self.shapes))

    def parts(self, shapes: Any, owner: Ints) -> "Pieces":
        """Return smaller pieces, each cut from its `owner` among these."""
        return Pieces(shapes, self.row[owner], self.stratum[owner])


@attrs.frozen(eq=False)
class Area:
    """A region on a fit's map. `table` has a row of attributes for each of its `shapes`."""

    population: FittedDensity
    ground: Ground
    table: Table
    shapes: Any
    covariates: Covariates | None

    @classmethod
    def read(cls, population: FittedDensity, region: Any, covariates: Any) -> "Area":
        """Read a layer or a shapely polygon. Without either, the region is the survey's strata."""
        layer = _layer(population, region)
        ground = Ground.of(population, layer)
        if covariates is not None:
            covariates = Covariates.read(covariates, ground, population.covariates)
        area = cls(population, ground, without_shapes(layer), ground.polygons(layer), covariates)
        area._check_near()
        return area

    def hull(self) -> Any:
        """Return the convex hull of the effort, or None if its place is not known."""
        searched = self.ground.effort(self.population.strips)
        if not searched:
            return None
        return shapely.LineString(np.vstack([*searched, searched[0]])).convex_hull

    def _check_near(self) -> None:
        if (hull := self.hull()) is not None:
            gap = shapely.distance(hull, self.shapes).min()
            if gap > max(hull.length / 2, 1.0):
                raise DataError(
                    f"{self.table.source} lies {gap:.4g} km from the survey. Check its coordinate "
                    "system or unit, and that latitude and longitude, or x and y, are not swapped."
                )

    def pieces(self) -> Pieces:
        """Give each polygon its stratum: its own, or else by cutting it at the survey's borders."""
        rows, geography = np.arange(len(self.shapes)), self.population.strips.geography
        if "stratum" in self.table:
            problems = Problems()
            names = self.table.labels(problems, "stratum")
            problems.raise_any()
            return Pieces(self.shapes, rows, names)
        if geography is None or not geography.strata or self.ground.projection is None:
            known = set(self.population.strips.stratum)
            if len(known) > 1 and "stratum" in self.population.covariates:
                raise DataError(
                    f"Density depends on the stratum, so {self.table.source} needs a column "
                    "'stratum'. Add it, or read the survey with its strata as polygons."
                )
            name = known.pop() if len(known) == 1 else ONLY_LABEL
            return Pieces(self.shapes, rows, np.full(len(rows), name, dtype=object))
        strata = np.array(list(geography.polygons.values()))
        inside = shapely.intersection(self.shapes[:, None], strata)
        outside = shapely.difference(self.shapes, shapely.union_all(strata))
        cut = only_areas(np.column_stack([inside, outside]))
        kept = shapely.area(cut) > 0
        kept[:, -1] = shapely.area(outside) > _SLIVER * shapely.area(self.shapes)
        row, which = np.nonzero(kept)
        return Pieces(cut[kept], row, np.array([*geography.strata, OUTSIDE], dtype=object)[which])

    def fine_size(self, pieces: Pieces) -> float:
        """The side in km of cells so small that density hardly changes within one."""
        return usual_size(float(pieces.area.sum()))

    def cells(self, pieces: Pieces, size: float) -> tuple[Pieces, Any, Floats]:
        """Return a grid's cells, their shapes in the region's coordinates, and their km².

        Where those coordinates are true to scale, the cells are square in them.
        """
        unit, drawn = self.ground.layer_unit, self.ground.from_km(pieces.shapes)
        if unit and abs(shapely.area(drawn).sum() * unit**2 / pieces.area.sum() - 1) < 0.02:
            drawn, owner = grid(drawn, size / unit)
            cells = pieces.parts(self.ground.to_km(drawn), owner)
        else:
            shapes, owner = grid(pieces.shapes, size)
            cells, drawn = pieces.parts(shapes, owner), self.ground.from_km(shapes)
        # An edge that is straight in one projection bends a little in another.
        area = cells.area
        return cells, drawn, area * pieces.area[owner] / totals(owner, area)[owner]

    def places(self, pieces: Pieces, cover: Floats) -> Region:
        """Return the pieces with their covariates, each standing for `cover` km²."""
        at = middles(pieces.shapes)
        frame = pd.DataFrame(at / self.ground.unit, columns=["x", "y"])
        frame.insert(0, "stratum", pieces.stratum)
        needed = [name for name in self.population.covariates if name not in frame]
        given = self.covariates
        rows = given.rows_at(at) if given is not None and needed else None
        for name in needed:
            if given is not None and rows is not None and name in given.table:
                frame[name] = values_of(given.table, rows, name)
            elif name in self.table:
                frame[name] = values_of(self.table, pieces.row, name)
            else:
                known = map(str, (self.table if given is None else given.table).frame.columns)
                raise DataError(
                    f"Density depends on '{name}', so the map needs it everywhere. Give a layer or "
                    f"table that has it as covariates= or --covariates. {suggest(name, known)}"
                )
        if "stratum" in self.population.covariates and OUTSIDE in pieces.stratum:
            raise DataError(
                f"Density depends on the stratum, and part of {self.table.source} lies in none. "
                "Clip it to the strata, or give it a column 'stratum'."
            )
        return Region(Table(frame, "the map's cells"), pieces.stratum, cover)


def _layer(population: FittedDensity, region: Any) -> Table:
    geography = population.strips.geography
    if region is None:
        if geography is None or not geography.strata:
            raise DataError(
                "The survey's strata are not polygons, so a map needs a region. Give a layer of "
                "polygons as region= or --region."
            )
        ground = Ground(geography.projection, geography.crs)
        shapes = ground.from_km(list(geography.polygons.values()))
        named = {"stratum": list(geography.strata)}
        return Table(geopandas.GeoDataFrame(named, geometry=shapes, crs=geography.crs), "strata")
    if isinstance(region, shapely.Geometry | geopandas.GeoSeries):
        region = geopandas.GeoDataFrame(geometry=geopandas.GeoSeries(region))
    if not isinstance(region, str | os.PathLike | pd.DataFrame):
        raise DataError(
            "region must be a GIS file, a GeoDataFrame or a shapely polygon, such as "
            f"shapely.box(0, 0, 10, 20); not {type(region).__name__}."
        )
    table = STRATA.apply(read_table(region, STRATA, name="the region"))
    if not has_shapes(table) or not len(table):
        raise DataError(
            f"{table.source} has no polygons. Give a GIS layer of them. For a table of cells with "
            "their areas, use fit.abundance(grid=)."
        )
    return spellings.adopt(table, spellings.STRATUM)
