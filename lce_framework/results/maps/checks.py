"""Reasons why a fit says less about a region than its figures suggest."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from lce_framework.results.maps.regions import Area, Pieces

_ROUNDING = 1e-3  # The share of a stratum by which two drawings of it may differ.
_MOST = 0.95  # A polygon that takes in this share of the surveyed ground stands for all of it.


def is_whole(area: Area, stratum: str, pieces: Pieces) -> bool:
    """Whether the region takes in exactly this one of the survey's strata."""
    population, own = area.population, pieces.stratum == stratum
    size, geography = population.areas[stratum], population.strips.geography
    if geography is None or not population._sums_polygons:
        return bool(abs(pieces.area[own].sum() - size) < _ROUNDING * size)
    apart = shapely.union_all(pieces.shapes[own]) ^ geography.polygons[stratum]
    return bool(apart.area < _ROUNDING * size)


def doubts(area: Area, pieces: Pieces, names: Any) -> Iterator[str]:
    """Point out what is outside the survey, or has only its mean density. `names` label pieces."""
    surveyed, has_part = _surveyed(area), False
    for name in dict.fromkeys(names):
        rows = np.flatnonzero(names == name)
        own = pieces.parts(pieces.shapes[rows], rows)
        shape = shapely.union_all(own.shapes)
        if surveyed is not None and (gap := shape.distance(surveyed)) > 0:
            yield (
                f"'{name}' lies outside the survey area, {gap:.3g} km from it, so the survey did "
                "not measure its density. Check the polygon and its coordinate system."
            )
        elif _is_part(area, own, shape, surveyed):
            has_part = True
    covariates = set(area.population.covariates)
    if has_part and covariates <= {"stratum"}:
        scope = "stratum" if covariates else "survey"
        yield (
            f"Density does not vary within the {scope} in this model, so the figure for a part of "
            "it is only the mean density times the area. The true number there may be far outside "
            "the interval. Fit a surface, with --formula 'density=~s(x, y)' and --segment, or with "
            "formulas={'density': '~ s(x, y)'} and segment=."
        )


def _surveyed(area: Area) -> Any:
    """Return the survey's strata as one shape, or else the hull of its effort, if that is known."""
    geography = area.population.strips.geography
    if geography is not None and geography.strata and area.ground.projection is not None:
        return shapely.union_all(list(geography.polygons.values()))
    return area.hull()


def _is_part(area: Area, pieces: Pieces, shape: Any, surveyed: Any) -> bool:
    """Whether the pieces that make up `shape` are neither whole strata nor the whole survey."""
    if surveyed is not None and (shape & surveyed).area > _MOST * surveyed.area:
        return False
    known = area.population.areas
    return not all(name in known and is_whole(area, name, pieces) for name in set(pieces.stratum))
