"""The places over which a density is summed: strips, strata, polygons or a grid."""

from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lce_framework.base.arrays import Floats, Ints, totals
from lce_framework.base.errors import DataError, warn
from lce_framework.base.units import Quantity
from lce_framework.data.columns import optional_labels
from lce_framework.data.geometry.geography import Geography
from lce_framework.data.geometry.grid import grid, middles, usual_size
from lce_framework.data.magnitudes import doubt_grid
from lce_framework.data.survey.design import Design, Strata
from lce_framework.data.survey.effort import STRATUM_COLUMNS, stratum_areas
from lce_framework.data.survey.files import area_table
from lce_framework.files.table import Problems, Table
from lce_framework.inference.parameters import ParameterSet


def density_covariates(parameters: ParameterSet) -> set[str]:
    """The columns of a place that its expected number depends on."""
    return {*parameters.covariates("density"), *parameters.covariates("empty")}


@attrs.frozen(eq=False)
class Region:
    """Places whose density is predicted. A row of `table` stands for `cover` km² of a stratum.

    Places that were `searched` have their own random effects. Elsewhere those are averaged over.
    The `geography` of the places that were searched lets a fit be mapped.
    """

    table: Table
    stratum: NDArray[Any]
    cover: Floats
    searched: bool = False
    geography: Geography | None = None

    @classmethod
    def covered(cls, design: Design) -> "Region":
        """Observer 1's strips."""
        own = design.stretches(1)
        cover = (own.end - own.start) * design.strip_width[own.row]
        strata = design.column("stratum")[own.row]
        return cls(design.table.take(own.row), strata, cover, True, design.geography)

    @classmethod
    def _of_polygons(cls, polygons: Mapping[str, Any]) -> "Region":
        """Strata that are polygons in km, as small cells with their `x` and `y`."""
        shapes = np.array(list(polygons.values()))
        cells, owner = grid(shapes, usual_size(np.sum([each.area for each in shapes])))
        area, names = np.array([each.area for each in cells]), np.array([*polygons], dtype=object)
        frame = pd.DataFrame(middles(cells), columns=["x", "y"]).assign(stratum=names[owner])
        return cls(Table(frame, "the strata"), names[owner], area)

    def take(self, rows: Ints) -> "Region":
        """Return some of the places."""
        return attrs.evolve(
            self, table=self.table.take(rows), stratum=self.stratum[rows], cover=self.cover[rows]
        )

    def scaled(self, areas: Mapping[str, float]) -> "Region":
        """Whole strata of these km², each with the mix of conditions that these places have."""
        if not areas:
            raise DataError(
                "Abundance needs the size of the region. Give abundance(strata='1200 km2'), or "
                "strata={'north': '1200 km2', ...}. A survey of lines also takes a column 'area' "
                "in the effort, or a prediction grid."
            )
        for name in areas.keys() - set(self.stratum):
            raise DataError(f"Observer 1 searched none of stratum '{name}'. Use a prediction grid.")
        stratum, names = pd.factorize(self.stratum)
        searched = totals(stratum, self.cover)[stratum]
        whole = np.array([areas[name] for name in names])[stratum]
        return attrs.evolve(self, cover=self.cover / searched * whole, searched=False)

    def _needs_polygons(self, areas: Mapping[str, float], parameters: ParameterSet) -> bool:
        """Whether density varies over the strata's polygons, and is known all over them."""
        geography, covariates = self.geography, density_covariates(parameters) - {"stratum"}
        if geography is None or not (geography.projected and geography.strata and areas):
            return False
        return bool(covariates) and covariates <= {"x", "y"}

    def whole(self, areas: Mapping[str, float], parameters: ParameterSet) -> "Region":
        """The strata over which this density is summed: their polygons, or else `scaled`."""
        if self.geography is not None and self._needs_polygons(areas, parameters):
            polygons = {name: self.geography.polygons[name] for name in areas}
            return self._of_polygons(polygons).scaled(areas)
        return self.scaled(areas)

    @classmethod
    def of_strata(cls, design: Design, areas: Strata | Quantity) -> "Region":
        """A design's strata, with other areas than its own."""
        strips = cls.covered(design)
        if isinstance(areas, str | int | float):
            if len(set(strips.stratum)) > 1:
                raise DataError("The survey has several strata. Give an area for each of them.")
            areas = {strips.stratum[0]: areas}
        problems = Problems()
        found = stratum_areas(design.table, design.column("stratum"), area_table(areas), problems)
        problems.raise_any()
        return strips.scaled(found)

    @classmethod
    def of_grid(cls, design: Design, grid: pd.DataFrame | Table) -> "Region":
        """Cells with an `area`, the covariates of density, and perhaps a `stratum`."""
        table, problems = Table.of(grid, "the grid").standardise(STRATUM_COLUMNS), Problems()
        table.need("area")
        cover = table.numbers(problems, "area")
        table.report(problems, cover < 0, "area", "cannot be negative.")
        names = optional_labels(table, problems, "stratum")
        if not len(table):
            problems.add("The grid has no rows.")
        problems.raise_any()
        warn(
            *doubt_grid(cover.sum(), sum(design.areas.values()), design.covered_area(1)),
            stacklevel=4,
        )
        return cls(table, names, cover)

    def groups(self, parameters: ParameterSet) -> Callable[[Floats], Floats]:
        """Return the function from points to the expected groups in each place: `(n, places)`."""
        density = parameters.predictor("density", self.table, own_effects=self.searched)
        if "empty" not in parameters.parameters:
            return lambda theta: density(theta) * self.cover
        empty = parameters.predictor("empty", self.table)
        return lambda theta: density(theta) * self.cover * (1 - empty(theta))
