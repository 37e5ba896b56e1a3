"""What a survey remembers of its place on the ground."""

import functools
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lce_framework.base.arrays import Floats
from lce_framework.base.errors import require
from lce_framework.data.geometry.projection import LocalProjection
from lce_framework.data.geometry.routes import Route


@attrs.frozen(eq=False, slots=False)
class Geography:
    """A survey's lines, track and strata, in the km of its `projection`.

    Attributes:
        lines: The `transect`, `along`, `x` and `y` of every vertex, in the order flown.
        track: The `x` and `y` of the whole flight, with a row of NaN at each gap.
        strata: Each stratum's polygon, as hexadecimal WKB.
        crs: The coordinate system of the user's own layers, in which results are given.
        projected: Whether the `x` and `y` that formulas see are those of the projection.
    """

    projection: LocalProjection
    lines: pd.DataFrame | None = None
    track: pd.DataFrame | None = None
    strata: Mapping[str, str] = attrs.Factory(dict)
    crs: str = "EPSG:4326"
    projected: bool = False

    @classmethod
    def _of_routes(
        cls, projection: LocalProjection, routes: Mapping[str, Route], **others: Any
    ) -> "Geography":
        """Make the `lines` from each transect's route."""
        lines = pd.DataFrame(
            np.vstack([np.column_stack([each.along, each.points]) for each in routes.values()]),
            columns=["along", "x", "y"],
        )
        names = np.repeat(list(routes), [len(each.along) for each in routes.values()])
        return cls(projection, lines.assign(transect=names), **others)

    @functools.cached_property
    def _routes(self) -> dict[str, Route]:
        """The line of each transect."""
        if self.lines is None:
            return {}
        values = self.lines[["along", "x", "y"]].to_numpy(dtype=float)
        groups = self.lines.groupby("transect", sort=False).indices
        return {str(name): Route(values[k, 0], values[k, 1:]) for name, k in groups.items()}

    @functools.cached_property
    def polygons(self) -> dict[str, Any]:
        """The strata as shapely's shapes."""
        if not self.strata:
            return {}
        shapely = require("shapely", "gis", "A survey whose strata are polygons")
        return {name: shapely.from_wkb(text) for name, text in self.strata.items()}

    def stretches(self, effort: pd.DataFrame) -> list[Floats]:
        """Return the points `(n, 2)` of each row, which has a `transect`, `start` and `end`."""
        rows = zip(effort["transect"], effort["start"], effort["end"], strict=True)
        return [self._routes[name].between(start, end) for name, start, end in rows]

    def place(self, transect: ArrayLike, along: Floats, right: Floats | float = 0.0) -> Floats:
        """Return `(n, 2)` points that lie so far along their transects, and to the right."""
        points, right = np.empty((len(along), 2)), np.broadcast_to(right, len(along))
        names = np.asarray(transect)
        for name, rows in pd.Series(along).groupby(names).indices.items():
            points[rows] = self._routes[str(name)].place(along[rows], right[rows])
        return points
