"""The numbers of the maps in a report: the survey itself, and the density that was fitted."""

import functools
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lce_framework.base.arrays import Floats
from lce_framework.base.errors import ModelError
from lce_framework.data.geometry.projection import LocalProjection
from lce_framework.data.survey.survey import Survey
from lce_framework.files.layers import require_gis
from lce_framework.files.table import Table
from lce_framework.results.abundance.density import FittedDensity
from lce_framework.results.charts import Chart, Layer

if TYPE_CHECKING:
    from lce_framework.results.fit import Fit

_SHOWN = {"density": ("Density", "per km²"), "cv": ("CV of density", "")}


def map_charts(fit: "Fit", cells: Any = None) -> dict[str, Callable[..., Chart]]:
    """Name the maps that can be drawn of a fit alone, or of `cells` from its `map`."""
    charts: dict[str, Callable[..., Chart]] = {}
    if isinstance(fit.data, Survey) and fit.data.geography and fit.data.geography._routes:
        charts["map"] = functools.partial(survey_map, fit.data)
    population = fit.own_population() if _may_vary(fit) or cells is not None else None
    if isinstance(population, FittedDensity) and (cells is not None or _drawable(population)):
        usual = functools.cache(lambda: _usual_cells(fit, population) if cells is None else cells)
        for column in _SHOWN:
            charts[f"{column}_map"] = functools.partial(_surface, population, column, usual)
    return charts


def _may_vary(fit: "Fit") -> bool:
    return bool({"x", "y"} & set(fit.parameters.covariates("density")))


def _drawable(population: FittedDensity) -> bool:
    """Whether the fit itself knows density everywhere."""
    strips = population.strips
    known = {"x", "y", "stratum"} if population._sums_polygons else {"x", "y"}
    return set(population.covariates) <= known and "x" in strips.table and "y" in strips.table


def _usual_cells(fit: "Fit", population: FittedDensity) -> Any:
    """Map the strata, or else the ground between the outermost transects."""
    geopandas = require_gis("A map of density")
    import shapely

    geography = population.strips.geography
    if population._sums_polygons:
        return fit.map()
    crs = geography.projection.crs if geography is not None and geography.projected else None
    points = population.strips.table.frame[["x", "y"]].to_numpy(dtype=float)
    hull = shapely.multipoints(points).convex_hull
    if hull.area <= 1e-6 * hull.length**2:
        raise ModelError("The effort lies on one line. Give fit.map a region.")
    return fit.map(geopandas.GeoSeries([hull], crs=crs))


def _surface(
    population: FittedDensity, column: str, usual: Callable[[], Any], *, cells: Any = None
) -> Chart:
    """A column of a map's cells, with the effort on top."""
    cells = usual() if cells is None else cells
    import shapely

    from lce_framework.results.maps.ground import Ground

    ground = Ground.of(population, Table(cells, "the map"))
    shapes, (title, unit) = ground.to_km(cells.geometry), _SHOWN[column]
    parts, row = shapely.get_parts(shapes, return_index=True)
    outlines = pd.DataFrame({"outline": _points(shapely.get_exterior_ring(parts))})
    beyond = cells["beyond"].to_numpy()[row]
    layers = [Layer("cells", unit or "CV", outlines.assign(value=cells[column].to_numpy()[row]))]
    if beyond.any():
        hatched = outlines[beyond].assign(value=np.nan)
        layers.append(Layer("cells", "Beyond the data", hatched, reference=True))
    geography = population.strips.geography
    if geography is not None and ground.projection is not None and geography.strata:
        layers.append(_borders(geography.polygons.values()))
    if searched := ground.effort(population.strips):
        layers.append(Layer("paths", "Effort", _joined(searched)))
    return _chart(title, layers, ground.projection, "Hatched cells are extrapolated.")


def survey_map(survey: Survey) -> Chart:
    """The strata, track, effort and detections, as they were read."""
    geography, effort = survey.geography, survey.design.table.frame
    if geography is None or not geography._routes:
        raise ModelError("The survey has no places on the ground, and so no map.")
    layers = [_borders(geography.polygons.values())] if geography.strata else []
    if geography.track is not None:
        layers.append(Layer("paths", "Track", geography.track, reference=True))
    leading = effort[effort["observer"] != 2]
    layers.append(Layer("paths", "Effort", _joined(geography.stretches(leading))))
    if survey.design.length(2) < 0.9 * survey.design.length(1):
        stretches = geography.stretches(effort[effort["observer"] != 1])
        layers.append(Layer("paths", "Effort of observer 2", _joined(stretches)))
    seen = positions(survey)
    for observer in (1, 2):
        own = seen[survey.table.frame["observer"].to_numpy() == observer]
        layers.append(
            Layer("points", f"Observer {observer}", pd.DataFrame(own, columns=["x", "y"]))
        )
    first = leading.groupby("transect")["start"].min()
    start, on = (geography.place(first.index, first.to_numpy() + km) for km in (0, 0.1))
    arrows = pd.DataFrame(np.hstack([start, on]), columns=["x", "y", "x_end", "y_end"])
    layers.append(Layer("arrows", "Start and direction", arrows))
    caption = "Check the lines' places and directions, and that every one has its detections."
    return _chart("The survey", layers, geography.projection, caption)


def positions(survey: Survey) -> Floats:
    """Return the point on the map that each detection stands for: `(n, 2)`."""
    design, frame, right = survey.design, survey.table.frame, np.zeros(len(survey))
    assert design.geography is not None
    for observer in (1, 2):
        seen = survey.seen(observer)
        offset = design.column("offset")[design.stretches(observer).row[seen.stretch]]
        right[seen.row] = offset + np.nan_to_num(seen.across)
    return design.geography.place(frame["transect"], frame["along"].to_numpy(), right)


def _chart(
    title: str, layers: list[Layer], projection: LocalProjection | None, caption: str
) -> Chart:
    x_label, y_label = "x (km)", "y (km)"
    if projection is not None:
        x_label, y_label = f"km east of {projection}", "km north"
    return Chart(
        title=title, layers=layers, caption=caption, is_map=True, x_label=x_label, y_label=y_label
    )


def _borders(polygons: Iterable[Any]) -> Layer:
    import shapely

    rings = shapely.get_rings(shapely.get_parts(list(polygons)))
    return Layer("paths", "Strata", _joined(_points(rings)), reference=True)


def _points(rings: Any) -> list[Floats]:
    import shapely

    ends = np.cumsum(shapely.get_num_coordinates(rings))
    return np.split(shapely.get_coordinates(rings), ends[:-1])


def _joined(paths: Iterable[Floats]) -> pd.DataFrame:
    """Put paths in one table, with a row of NaN after each."""
    rows = [each for path in paths for each in (path, np.full((1, 2), np.nan))]
    return pd.DataFrame(np.vstack(rows or [np.empty((0, 2))]), columns=["x", "y"])
