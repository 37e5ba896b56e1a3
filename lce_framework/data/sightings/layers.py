"""The areas of regions that are polygons, and the effort of samples that are lines."""

import attrs
import numpy as np

from lce_framework.base.arrays import Floats
from lce_framework.base.units import Dimension, unit_factor
from lce_framework.data.geometry.projection import earth
from lce_framework.data.geometry.strata import measured
from lce_framework.data.survey.spellings import POLYGON_NAME, STRATUM, adopt
from lce_framework.files.layers import in_degrees, without_shapes
from lce_framework.files.table import Table


def with_areas(regions: Table, unit: object) -> Table:
    """Give each polygon the area of its stratum, in the user's unit or else in km²."""
    regions = adopt(adopt(regions, STRATUM), POLYGON_NAME)
    areas = measured(regions, None)[1].frame["area"].to_numpy()
    return _with(regions, "area", areas, "area", unit or "km2")


def with_lengths(samples: Table, unit: object) -> Table:
    """Give each line its geodesic length as its effort, in the user's unit or else in km."""
    solver = earth()
    metres = np.array([solver.geometry_length(line) for line in in_degrees(samples, "lines")])
    return _with(samples, "effort", metres / 1000, "length", unit or "km")


def _with(table: Table, column: str, values: Floats, dimension: Dimension, unit: object) -> Table:
    factor = unit_factor(str(unit), dimension, f"{column}_unit")
    table = without_shapes(table).assign(**{column: values / factor})
    note = f"{table.source}: {column} came from the layer's shapes."
    return attrs.evolve(table, factors={**table.factors, column: factor}).noting(note)
