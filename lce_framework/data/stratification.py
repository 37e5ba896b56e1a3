"""Strata for samples that lie at points, such as photographs, and not along transects."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from lce_framework.base.arrays import Floats
from lce_framework.base.errors import DataError
from lce_framework.base.units import parse_quantity
from lce_framework.data.geometry.geography import Geography
from lce_framework.data.geometry.strata import measured
from lce_framework.data.survey.effort import stratum_areas
from lce_framework.data.survey.files import read_strata
from lce_framework.files.layers import has_shapes
from lce_framework.files.table import Problems, Table


def stratify(
    samples: Table, points: Floats, strata: Any, geography: Geography | None, crs: object = None
) -> tuple[Table, dict[str, float], Geography | None]:
    """Return the samples with their `stratum`, each stratum's km², and the geography with polygons.

    `strata` is a mapping or a table of areas, a layer of polygons, or the area of the only stratum.
    A sample that names no stratum takes the only one, or the polygon nearest to its point.
    """
    if _is_area(strata):
        own = set(samples.labels(Problems(), "stratum")) if "stratum" in samples else {"all"}
        if len(own) > 1:
            raise DataError("The survey has several strata. Give an area for each of them.")
        strata = {own.pop(): strata}
    given = read_strata(strata, crs)
    if isinstance(given, Table) and has_shapes(given):
        if geography is None:
            raise DataError(
                f"{given.source} cannot be laid on plain x and y. Name their coordinate system "
                "with crs= or --crs, or give the strata as a table of areas."
            )
        polygons, given = measured(given, geography.projection)
        geography = attrs.evolve(geography, strata={k: v.wkb_hex for k, v in polygons.items()})
        if "stratum" not in samples:
            samples = _in_polygons(samples, points, polygons)
    problems, names = Problems(), list(given) if isinstance(given, Mapping) else []
    if isinstance(given, Table):
        samples = samples.noting(*given.notes)
        names = list(given.labels(problems, "stratum")) if "stratum" in given else []
    if "stratum" not in samples and len(set(names)) == 1:
        samples = samples.assign(stratum=names[0])
    samples.require(problems, "stratum")
    problems.raise_any()
    labels = attrs.evolve(samples, frame=samples.frame[["stratum"]])
    areas = stratum_areas(labels, labels.labels(problems, "stratum"), given, problems)
    problems.raise_any()
    return samples, areas, geography


def _is_area(strata: object) -> bool:
    """Whether this is a number, or text such as "12 km2", and so names no file."""
    if not isinstance(strata, str | int | float):
        return False
    try:
        parse_quantity(strata, "area", "strata")
    except DataError:
        return False
    return True


def _in_polygons(samples: Table, points: Floats, polygons: Mapping[str, Any]) -> Table:
    import shapely

    shapes = list(polygons.values())
    inside = np.array([shapely.intersects_xy(each, *points.T) for each in shapes])
    own, outside = inside.argmax(axis=0), np.asarray(~inside.any(axis=0))
    if outside.any():
        gaps = np.array(
            [shapely.distance(each, shapely.points(points[outside])) for each in shapes]
        )
        own[outside] = gaps.argmin(axis=0)
        samples = samples.doubting(
            f"{samples.where(outside)}: these lie outside every stratum, by up to "
            f"{gaps.min(axis=0).max():.3g} km, and were counted with the nearest. Remove any "
            "that are off effort."
        )
    return samples.assign(stratum=np.array(list(polygons), dtype=object)[own])
