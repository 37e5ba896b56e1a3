"""Transects as a GIS layer of lines, and the places of detections on them."""

from typing import Any

import attrs
import numpy as np
import pandas as pd

from lce_framework.base.arrays import Floats, Ints
from lce_framework.base.errors import DataError
from lce_framework.data.columns import join, optional_numbers, own_numbers, places
from lce_framework.data.geometry.geography import Geography
from lce_framework.data.geometry.projection import LocalProjection
from lce_framework.data.geometry.routes import Route, chained
from lce_framework.data.survey import directions, gps
from lce_framework.files.layers import in_degrees, without_shapes
from lce_framework.files.table import Doubt, Problems, Table

_SAME_PLACE = 1e-3  # km.
_CORRIDOR = 0.03  # km on each side, within which a line must not come back beside itself.


@attrs.frozen(eq=False)
class Lines:
    """A row of `effort` for each drawn piece, whose two `ends` lie on its transect's route.

    `feature` is the row of the layer that each piece came from.
    """

    effort: Table
    feature: Ints
    ends: Floats
    routes: dict[str, Route]
    projection: LocalProjection
    crs: str

    @classmethod
    def of(cls, layer: Table) -> "Lines":
        """Join the pieces of each transect, in the direction in which the first is drawn."""
        import shapely

        if not len(layer):
            raise DataError(f"{layer.source} has no rows. Give one line for each transect.")
        parts, row = shapely.get_parts(in_degrees(layer, "lines").to_numpy(), return_index=True)
        effort, problems = without_shapes(layer), Problems()
        if "transect" not in effort:
            effort = effort.assign(transect=np.arange(len(effort)) + 1)
            if len(effort) > 1:
                effort = effort.noting(f"{effort.source}: the transects were numbered in order.")
        effort = _with_width_in_metres(effort).take(row)
        names = effort.labels(problems, "transect")
        effort.report(problems, shapely.length(parts) == 0, "geometry", "the line has no length.")
        problems.raise_any()
        longitude, latitude = shapely.get_coordinates(parts).T
        projection, routes = LocalProjection.around(latitude, longitude), {}
        following = own_numbers(effort, problems, "observer") == 2
        for name, rows in pd.Series(row).groupby(names, sort=False).indices.items():
            leading = rows if following[rows].all() else rows[~following[rows]]
            distinct = {shapely.normalize(parts[each]).wkb: each for each in leading[::-1]}
            pieces = [shapely.get_coordinates(parts[each]) for each in sorted(distinct.values())]
            routes[str(name)] = route = Route.through(chained(pieces), projection)
            if route.shape().buffer(_CORRIDOR).area < 1.6 * _CORRIDOR * route.length:
                problems.add(
                    f"{effort.where(np.asarray(rows))}: transect '{name}' goes over the same "
                    "ground twice. Give each pass its own label, or tell them apart with a column "
                    "'visit'."
                )
        problems.raise_any()
        ends = np.array([shapely.get_coordinates(part)[[0, -1]] for part in parts])
        ends = np.stack(projection.to_km(ends[..., 1], ends[..., 0]), axis=-1)
        return cls(effort, row, ends, routes, projection, layer.frame.crs.to_string())

    def lay_out(self, detections: Table | None) -> tuple[gps.Projection | None, Table, Geography]:
        """Return the places of any detections in degrees, the effort in km, and the geography."""
        if detections is None:
            lines = self._as_flown(None)
            return None, lines._stretches()[0], lines._geography()
        problems = Problems()
        detections, position = gps.positions(detections, problems)
        problems.raise_any()
        points = np.column_stack(self.projection.to_km(position.latitude, position.longitude))
        if "transect" not in detections:
            detections = self._on_nearest(detections, points)
        named, flown = (places(each, problems, ["transect"]) for each in (detections, self.effort))
        join(detections, named, flown, self.effort.source, problems)
        problems.raise_any()
        names = named["transect"].to_numpy()
        drawn = self._locate(names, points)[0]
        lines = self._as_flown(directions.from_times(detections, names, drawn))
        effort, lengths = lines._stretches()
        along, across = lines._locate(names, points)
        return gps.placed(detections, along, across, effort, lengths), effort, lines._geography()

    def _geography(self) -> Geography:
        return Geography._of_routes(self.projection, self.routes, crs=self.crs)

    def _locate(self, names: Any, points: Floats) -> Floats:
        """Return the km along and across of points, each on the transect named for it."""
        found = np.empty((2, len(points)))
        for name, rows in pd.Series(names).groupby(names).indices.items():
            route = self.routes[str(name)]
            along, found[1, rows] = route.locate(points[rows])
            within = np.clip(along, 0, route.length)
            found[0, rows] = np.where(np.abs(along - within) < _SAME_PLACE, within, along)
        return found

    def _on_nearest(self, detections: Table, points: Floats) -> Table:
        """Give detections that name no transect the nearest one."""
        import shapely

        tree = shapely.STRtree([route.shape() for route in self.routes.values()])
        seen = shapely.points(points)
        (_, nearest), gap = tree.query_nearest(seen, return_distance=True, all_matches=False)
        near = tree.query(seen, "dwithin", distance=1.5 * gap + 10 * _SAME_PLACE)[0]
        unclear = (np.bincount(near, minlength=len(seen)) > 1) & (gap < gps.FARTHEST)
        names = np.array(list(self.routes), dtype=object)[nearest]
        detections = detections.assign(transect=names)
        note = f"{detections.source}: each detection was put on the nearest transect."
        if unclear.any():
            note = Doubt(
                f"{detections.where(unclear)}: about as near to two transects, and put on the "
                "nearer. Give the detections a column 'transect'."
            )
        return detections.noting(note)

    def _as_flown(self, by_time: dict[str, bool] | None) -> "Lines":
        """Reverse each line that was flown against the direction in which it was drawn."""
        against = (by_time or {}) | directions.from_courses(
            self.effort, self.routes, self.projection
        )
        routes = {k: v.reversed() if against.get(k) else v for k, v in self.routes.items()}
        notes = directions.notes(self.effort, against, len(routes))
        return attrs.evolve(self, routes=routes, effort=self.effort.noting(*notes))

    def _stretches(self) -> tuple[Table, Floats]:
        """Return the effort with each row's start and end, and the length of its whole line."""
        effort, problems = self.effort, Problems()
        names = effort.labels(problems, "transect")
        lengths = np.array([self.routes[name].length for name in names])
        along, across = self._locate(np.repeat(names, 2), self.ends.reshape(-1, 2))
        start, end = _snapped(np.sort(along.reshape(-1, 2)), names).T
        closed = (self.ends[:, 0] == self.ends[:, 1]).all(axis=1)
        start, end = np.where(closed, 0, start), np.where(closed, lengths, end)
        drawn = np.bincount(self.feature, end - start).astype(float)
        _check_lengths(effort, drawn[self.feature], problems)
        # A row that has the whole line may say which stretch of it is meant.
        whole = end - start > lengths - _SAME_PLACE
        found = {"start": start, "end": end}
        for name in ("start", "end"):
            stated = optional_numbers(effort, problems, name)
            found[name] = np.where(whole & ~np.isnan(stated), stated, found[name])
        problems.raise_any()
        beside = across.reshape(-1, 2).mean(axis=1)
        if "offset" not in effort and (np.abs(beside) > _SAME_PLACE).any():
            found["offset"] = beside
            effort = effort.noting(f"{effort.source}: offset came from observer 2's own lines.")
        frame = effort.frame.assign(**found).drop(columns="length", errors="ignore")
        factors = {name: each for name, each in effort.factors.items() if name not in found}
        return attrs.evolve(effort, frame=frame.reset_index(drop=True), factors=factors), lengths


def _snapped(ends: Floats, names: Any) -> Floats:
    """Give the ends of pieces that meet on a transect exactly the same place."""
    frame = pd.DataFrame({"name": np.repeat(names, 2), "along": ends.ravel()})
    frame = frame.sort_values(["name", "along"])
    apart = ~(frame.groupby("name")["along"].diff() < _SAME_PLACE)
    return np.asarray(frame["along"].where(apart).ffill().sort_index()).reshape(-1, 2)


def _check_lengths(effort: Table, drawn: Floats, problems: Problems) -> None:
    """Report a stated length that is not that of the drawn line, in its own unit, km or m."""
    if "length" not in effort or "end" in effort:
        return
    stated = effort.numbers(problems, "length", blank_ok=True)
    wrong = [np.abs(stated * unit - drawn) > 0.02 * drawn + 0.05 for unit in (1.0, 1e-3)]
    effort.report(
        problems,
        min(wrong, key=np.sum),
        "length",
        "this is not the length of the line that is drawn. Check the layer's coordinate system, "
        "and that latitude and longitude are not swapped. To go by the line, remove the column.",
    )


def _with_width_in_metres(effort: Table) -> Table:
    """A shapefile cuts 'half_width_m' to ten characters, and so drops the unit."""
    cut_short = effort.source.lower().endswith(".shp") and "half_width" not in effort.factors
    if not cut_short or not (own_numbers(effort, Problems(), "half_width") > 10).all():
        return effort
    return attrs.evolve(effort, factors={**effort.factors, "half_width": 1e-3}).doubting(
        f"{effort.source}, column 'half_width': read as metres, since a shapefile has no room for "
        "the unit. To be sure, name the column hw_m and give --column half_width=hw."
    )
