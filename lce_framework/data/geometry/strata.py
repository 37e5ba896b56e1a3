"""Strata, or any other named areas, from a layer of polygons."""

from typing import Any

import numpy as np
import pandas as pd

from lce_framework.base.errors import DataError
from lce_framework.data.columns import optional_labels, own_numbers
from lce_framework.data.geometry.projection import LocalProjection
from lce_framework.files.layers import in_degrees, shapes_of, without_shapes
from lce_framework.files.table import Problems, Table

#: The share of a polygon that another may cover because their borders were drawn imperfectly.
_SLIVER = 1e-3
_AREA_UNITS = (1.0, 1e-2, 1e-6)  # km², ha and m².


def in_km(table: Table, projection: LocalProjection | None = None) -> Any:
    """Return a layer's polygons in a projection, or else in their own. Edges are straight there."""
    import shapely

    degrees = in_degrees(table, "polygons")
    projection = projection or LocalProjection.around(*shapely.get_coordinates(degrees).T[::-1])
    return projection.shapes(degrees)


def names_of(table: Table) -> Any:
    """Return the stratum of each polygon. A single polygon needs no name."""
    problems, plain = Problems(), without_shapes(table)
    if not len(plain):
        raise DataError(f"{plain.source} has no polygons. Give one for each stratum.")
    if len(plain) > 1:
        plain.need("stratum")
    names = optional_labels(plain, problems, "stratum")
    problems.raise_any()
    return names


def measured(table: Table, projection: LocalProjection | None) -> tuple[dict[str, Any], Table]:
    """Return each stratum's polygon in km, and a table of their areas."""
    names, plain, shapes = names_of(table), without_shapes(table), in_km(table, projection)
    parts = partition(table, shapes, names)
    frame = pd.DataFrame({"stratum": names, "area": [parts[name].area for name in names]})
    areas = Table(frame.set_axis(plain.frame.index), plain.source, plain.lines)
    stated = own_numbers(plain, Problems(), "area")[:, None] * _AREA_UNITS
    drawn = np.array([each.area for each in shapes])[:, None]
    wrong = (np.abs(stated / drawn - 1) > 0.02).all(axis=1)
    if wrong.any():
        areas = areas.doubting(
            f"{plain.where(wrong)}, column 'area': this differs from the polygon's own area, "
            f"{drawn[wrong][0, 0]:.6g} km2, which was used. Check the polygon."
        )
    return parts, areas


def merged(shapes: Any, names: Any) -> dict[str, Any]:
    """Unite the polygons that share a name."""
    import shapely

    return {name: shapely.union_all(shapes[names == name]) for name in dict.fromkeys(names)}


def partition(table: Table, shapes: Any, names: Any) -> dict[str, Any]:
    """Return each name's part of the region, and refuse parts that overlap.

    `shapes` are the table's polygons in km. A sliver that two of them share goes to the first.
    """
    import shapely

    parts, problems = merged(shapes, names), Problems()
    # A border that is shared as drawn can bend into a sliver in another projection.
    drawn = merged(shapes_of(table, "polygons").to_numpy(), names)
    labels, whole = list(parts), np.array(list(parts.values()))
    for first, second in shapely.STRtree(whole).query(whole, "intersects").T:
        if first >= second:
            continue
        a, b = labels[first], labels[second]
        if min(_shared(each[a], each[b]) for each in (parts, drawn)) > _SLIVER:
            problems.add(
                f"{without_shapes(table).where(np.isin(names, [a, b]))}: the strata '{a}' and "
                f"'{b}' overlap by {(parts[a] & parts[b]).area:.4g} km2, which would be counted "
                "twice. Cut one out of the other."
            )
        else:
            parts[b] = parts[b] - parts[a]
    problems.raise_any()
    return parts


def _shared(one: Any, other: Any) -> float:
    return float((one & other).area / min(one.area, other.area))
