"""A fit's density in the cells of a grid, and its abundance in any polygon."""

from typing import TYPE_CHECKING, Any

import attrs
import geopandas
import numpy as np
import pandas as pd
import shapely

from lce_framework.base.arrays import Bools, Floats, Ints, totals
from lce_framework.base.errors import DataError, ModelError, warn
from lce_framework.base.units import Quantity, parse_quantity
from lce_framework.data.geometry.grid import grid
from lce_framework.data.geometry.strata import merged
from lce_framework.data.survey.spellings import with_keys
from lce_framework.files.table import Problems, Table
from lce_framework.results.abundance import TOTAL
from lce_framework.results.abundance.region import Region
from lce_framework.results.maps import checks
from lce_framework.results.maps.regions import Area, Pieces

if TYPE_CHECKING:
    from lce_framework.results.fit import Fit

_LABEL = "row of the table"  # A column of places that no formula can name.
_CELLS_AT_ONCE = 2_000
_OVERLAP = 1e-3  # The share of a region that its polygons may cover twice through rounding.
_FAR_SHARE = 0.25  # The share of abundance beyond the data that deserves a warning.


@attrs.frozen(eq=False)
class Surface:
    """The question that is put to a fit about a region: what to count, and with which interval."""

    fit: "Fit"
    area: Area
    individuals: bool
    interval: str
    level: float

    def _table(self, places: Region, labels: Any) -> pd.DataFrame:
        """Tabulate the abundance of the places that share each label, as any abundance is."""
        region = attrs.evolve(places, table=places.table.assign(**{_LABEL: labels}))
        population = attrs.evolve(self.area.population, region=region)
        return population.table(self.fit, _LABEL, self.individuals, self.interval, self.level)

    def _nodes(self, pieces: Pieces, cover: Floats, size: float) -> tuple[Pieces, Region, Ints]:
        """Cut pieces into the finer ones over which density is summed, and say whose each is."""
        shapes, owner = grid(pieces.shapes, size)
        fine = pieces.parts(shapes, owner)
        share = fine.area / totals(owner, fine.area)[owner]
        return fine, self.area.places(fine, share * cover[owner]), owner

    def _beyond(self, shapes: Any, places: Region) -> Bools:
        """Mark what lies outside the effort's convex hull, or a covariate's range on the effort."""
        population, beyond = self.area.population, np.zeros(len(shapes), dtype=bool)
        if (hull := self.area.hull()) is not None:
            shapely.prepare(hull)
            beyond |= ~shapely.intersects(hull, shapes)
        for name in set(population.covariates) - {"x", "y"}:
            beyond |= population._beyond(places, name)
        return beyond

    def cells(self, cell: Quantity | None) -> Any:
        """Return the GeoDataFrame of `Fit.map`."""
        if self.interval in ("profile", "bootstrap"):
            raise ModelError(
                f"A {self.interval} for every cell of a map is too slow. Use another kind of "
                "interval if the fit has one, or abundance_within."
            )
        area, pieces = self.area, self.area.pieces()
        twice = pieces.area.sum() - shapely.union_all(pieces.shapes).area
        if twice > _OVERLAP * pieces.area.sum():
            raise DataError(
                f"The polygons of {area.table.source} overlap by {twice:.4g} km2, which a map "
                "would count twice. Cut one out of the other, or use abundance_within."
            )
        doubts = list(checks.doubts(area, pieces, np.full(len(pieces.row), "region")))
        warn(*doubts, stacklevel=3)
        doubted = doubts or self.fit.warnings
        fine = area.fine_size(pieces)
        size = fine if cell is None else parse_quantity(cell, "length", "cell")
        if size <= 0:
            raise DataError(f"cell must be a length above 0, such as '1 km'; not {cell!r}.")
        cells, drawn, cover = area.cells(pieces, size)
        centres = area.places(cells, cover)
        places = centres
        owner: Ints = np.arange(len(cover))
        if size > fine:
            _, places, owner = self._nodes(cells, cover, fine)
        blocks = np.split(
            np.arange(len(owner)),
            np.searchsorted(owner, np.arange(_CELLS_AT_ONCE, len(cover), _CELLS_AT_ONCE)),
        )
        found = pd.concat(
            self._table(places.take(rows), owner[rows]).drop(index=TOTAL) for rows in blocks
        )
        found = found.set_axis(found.index.astype(int)).sort_index().reset_index(drop=True)
        factor = self._to_totals(pieces, cells, found["estimate"].to_numpy())
        columns: dict[str, Any] = {
            "area": cover,
            "density": found["density"] * factor,
            "cv": found["cv"],
            "lower": found["density_lower"] * factor,
            "upper": found["density_upper"] * factor,
            "abundance": found["estimate"] * factor,
            "beyond": self._beyond(cells.shapes, centres),
            "flags": ", ".join(self.fit.flags) or ("SEE WARNINGS" if doubted else ""),
        }
        frame = centres.table.frame.assign(**columns)
        return geopandas.GeoDataFrame(frame, geometry=drawn, crs=area.ground.crs)

    def _to_totals(self, pieces: Pieces, cells: Pieces, abundance: Floats) -> Floats:
        """Return the factors that make the cells of whole strata add up to what the fit reports.

        They differ from 1 only because the fit sums the same surface over another grid. If the fit
        instead scales up its transects, the two answers are different ones, and a warning says so.
        """
        population, factor = self.area.population, np.ones(len(abundance))
        if not population.areas:
            return factor
        counts = population.counts("stratum", self.individuals)
        reported = counts.function(self.fit.optimum.theta[None])[0]
        for name, total in zip(counts.split.labels, reported, strict=False):
            own = cells.stratum == name
            if not checks.is_whole(self.area, name, pieces):
                continue
            ratio = total / abundance[own].sum()
            if population._sums_polygons:
                factor[own] = ratio
            elif abs(ratio - 1) > 0.01:
                warn(
                    f"The cells of stratum '{name}' add up to {abundance[own].sum():.5g}, but the "
                    f"fit reports {total:.5g}, as it knows the covariates only on the transects. "
                    "For the map's total and its interval, use abundance_within.",
                    stacklevel=3,
                )
        return factor

    def within(self, by: str | None, buffer: Quantity | None) -> pd.DataFrame:
        """Return the table of `Fit.abundance_within`."""
        area, problems = self.area, Problems()
        by = by or _naming_column(area.table)
        names = np.full(len(area.table), "region", dtype=object)
        if by is not None:
            area.table.need(by)
            names = area.table.labels(problems, by)
            problems.raise_any()
        if buffer is not None:
            area, names = _with_rings(area, names, parse_quantity(buffer, "length", "buffer"))
        surface = attrs.evolve(self, area=area)
        pieces = area.pieces()
        counted = _each_once(pieces, names[pieces.row])
        warn(*checks.doubts(area, counted, names[counted.row]), stacklevel=3)
        table = surface._summed(counted, names, warn_beyond=True)
        if table["area"][TOTAL] > (1 + _OVERLAP) * shapely.union_all(pieces.shapes).area:
            union = _each_once(pieces, np.zeros(len(pieces.row)))
            table.loc[TOTAL] = surface._summed(union, names, warn_beyond=False).loc[TOTAL]
        order = [*dict.fromkeys(names), TOTAL]
        return table.loc[order].rename_axis(by or "region")

    def _summed(self, pieces: Pieces, names: Any, *, warn_beyond: bool) -> pd.DataFrame:
        """Tabulate abundance by the names of the region's rows, with the share beyond the data."""
        fine, places, _ = self._nodes(pieces, pieces.area, self.area.fine_size(pieces))
        labels, population = names[fine.row], self.area.population
        table = self._table(places, labels)
        groups = places.groups(population.parameters)(population.theta[None])[0]
        beyond = self._beyond(shapely.centroid(fine.shapes), places)
        sums = pd.DataFrame({"all": groups, "far": groups * beyond})
        sums = sums.groupby(labels).sum()
        sums.loc[TOTAL] = sums.sum()
        table["beyond"] = sums["far"] / sums["all"]
        if warn_beyond and table["beyond"].max() > _FAR_SHARE:
            warn(
                f"{table['beyond'].max():.0%} of the abundance in '{table['beyond'].idxmax()}' "
                "lies beyond the data, where it rests on the model alone.",
                stacklevel=3,
            )
        return table


def _naming_column(table: Table) -> str | None:
    """Return the column that names a region's polygons, if it has one."""
    filled = [name for name in with_keys(table, "name") if table.frame[name].notna().all()]
    return next((name for name in ("name", "stratum", *filled) if name in table), None)


def _with_rings(area: Area, names: Any, km: float) -> tuple[Area, Any]:
    """Add a ring of this width around each name's polygons, called 'NAME buffer'."""
    if km <= 0:
        raise DataError("buffer must be a length above 0, such as '4 km'.")
    whole = merged(area.shapes, names)
    rings = [shape.buffer(km, quad_segs=64) - shape for shape in whole.values()]
    first = np.array([np.flatnonzero(names == name)[0] for name in whole])
    table: Table = area.table.take(np.r_[np.arange(len(names)), first])
    labels = np.array([*names, *(f"{name} buffer" for name in whole)], dtype=object)
    return attrs.evolve(area, table=table, shapes=np.array([*area.shapes, *rings])), labels


def _each_once(pieces: Pieces, groups: Any) -> Pieces:
    """Take from each piece what an earlier one of its group has, so that nothing counts twice."""
    shapes = pieces.shapes.copy()
    for earlier, later in shapely.STRtree(pieces.shapes).query(pieces.shapes, "intersects").T:
        if earlier < later and groups[earlier] == groups[later]:
            shapes[later] = shapes[later] - pieces.shapes[earlier]
    kept = np.flatnonzero(shapely.area(shapes) > 0)
    return pieces.parts(shapes[kept], kept)
