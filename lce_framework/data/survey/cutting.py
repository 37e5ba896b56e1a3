"""Cuts a survey's effort where it crosses the border of a stratum, and into segments."""

import itertools
from collections.abc import Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np
import pandas as pd

from lce_framework.base.arrays import Floats, expand_ranges
from lce_framework.base.errors import DataError
from lce_framework.base.units import Quantity, parse_quantity
from lce_framework.data.columns import ONLY_LABEL
from lce_framework.data.geometry.geography import Geography
from lce_framework.data.geometry.routes import Route
from lce_framework.data.geometry.strata import measured
from lce_framework.files import limits
from lce_framework.files.layers import has_shapes
from lce_framework.files.table import Table

_SHORTEST = 1e-3  # km. Cuts that are closer together than this are one cut.
_NEAR = 0.1  # km. Effort that stays this near to a stratum counts as in it.


class Cut(NamedTuple):
    """The effort in its new rows, with the strata's areas and the geography that go with it."""

    effort: Table
    strata: Any
    geography: Geography


def wanted(geography: Geography | None, strata: object, segment: Quantity | None) -> bool:
    """Whether there is anything to cut."""
    return segment is not None or (geography is not None and has_shapes(strata))


def cut(effort: Table, geography: Geography | None, strata: Any, segment: Quantity | None) -> Cut:
    """Cut a `Design`'s table by `strata`, if they are polygons, and into equal segments.

    Both observers' rows are cut at the same places. Effort outside the strata is left out.
    """
    if geography is None:
        raise DataError(
            "segment= or --segment needs the transects' places on the ground. Give the effort as a "
            "GIS layer of lines, or give each transect's end points."
        )
    if has_shapes(strata):
        parts, strata = measured(strata, geography.projection)
        geography = attrs.evolve(geography, strata={k: v.wkb_hex for k, v in parts.items()})
        effort = effort.noting(*strata.notes)
    longest = _segment_length(effort, segment)
    frame, pieces = effort.frame.reset_index(drop=True), []
    for name, rows in frame.groupby("transect", sort=False):
        route, start, end = geography._routes[str(name)], rows["start"], rows["end"]
        edges, names = _by_stratum(route, _run_ends(rows), geography.polygons)
        edges, piece = _segments(edges, longest)
        first = np.searchsorted(edges, start + _SHORTEST, "right") - 1
        first = np.clip(first, 0, len(piece) - 1)
        last = np.maximum(np.searchsorted(edges, end - _SHORTEST), first + 1)
        row, part = expand_ranges(first, last)
        x, y = route.place((edges[part] + edges[part + 1]) / 2).T
        columns = {
            "row": rows.index[row],
            "start": np.where(part == first[row], start.to_numpy()[row], edges[part]),
            "end": np.where(part == last[row] - 1, end.to_numpy()[row], edges[part + 1]),
        }
        pieces.append(pd.DataFrame({**columns, "stratum": names[piece[part]], "x": x, "y": y}))
    new = pd.concat(pieces).sort_values("row", kind="stable")
    changed = ["start", "end"] if segment is None else ["start", "end", "x", "y"]
    if effort.lines is None and effort.frame.index.dtype.kind == "i":
        effort = attrs.evolve(effort, lines=effort.frame.index.to_numpy())  # For errors to name.
    table = effort.take(new["row"].to_numpy())
    if geography.strata:
        changed.append("stratum")
        table = _doubting_labels(table, new)
    frame = table.frame.assign(**{name: new[name].to_numpy() for name in changed})
    table = attrs.evolve(table, frame=frame.drop(columns="length").reset_index(drop=True))
    if segment is not None:
        geography = attrs.evolve(geography, projected=True)
    return Cut(_inside(table), strata, geography)


def _segment_length(effort: Table, segment: Quantity | None) -> float:
    if segment is None:
        return np.inf
    length = parse_quantity(segment, "length", "segment")
    if not effort.frame["length"].sum() < length * limits.MAX_ROWS or length < 10 * _SHORTEST:
        raise DataError(f"segment={segment!r} is too short. Give it with its unit, as in '2 km'.")
    if taken := [name for name in ("x", "y") if name in effort]:
        raise DataError(
            f"{effort.source} has a column '{taken[0]}', which the segments' own would replace. "
            "Rename it, or leave out segment= or --segment."
        )
    return length


def _run_ends(rows: pd.DataFrame) -> Floats:
    """Return the ends of a transect, and of each gap in observer 1's effort on it."""
    own = rows[rows["observer"] != 2].sort_values("start")
    start, end = own["start"].to_numpy(), own["end"].to_numpy()
    gap = start[1:] > end[:-1] + _SHORTEST
    return np.unique(np.r_[rows["start"].min(), end[:-1][gap], start[1:][gap], rows["end"].max()])


def _by_stratum(route: Route, ends: Floats, strata: Mapping[str, Any]) -> tuple[Floats, Any]:
    """Add the crossings of borders to `ends`. Name the stratum between each two, or ""."""
    if not strata:
        return ends, np.full(len(ends) - 1, "", dtype=object)
    import shapely

    shapes = np.array(list(strata.values()))
    met = shapely.get_coordinates(shapely.intersection(route.shape(), shapely.boundary(shapes)))
    crossings = np.sort(route.locate(met)[0])
    clear = np.abs(crossings[:, None] - ends).min(axis=1) > _SHORTEST
    clear &= (np.diff(crossings, prepend=-np.inf) > _SHORTEST) & (crossings > ends[0])
    edges, names = np.union1d(ends, crossings[clear & (crossings < ends[-1])]), []
    for start, end in itertools.pairwise(edges):
        places = shapely.points(route.place(np.linspace(start, end, 9)))
        distance = shapely.distance(shapes[:, None], places)
        distance[distance < _SHORTEST] = 0  # A line along a border goes to the first stratum.
        nearest = int(distance[:, 1:-1].mean(axis=1).argmin())
        names.append(list(strata)[nearest] if distance[nearest].max() <= _NEAR else "")
    labels = np.array(names, dtype=object)
    needed = np.r_[True, labels[1:] != labels[:-1]] | np.isin(edges[:-1], ends)
    return np.r_[edges[:-1][needed], edges[-1]], labels[needed]


def _segments(edges: Floats, target: float) -> tuple[Floats, Any]:
    """Divide each piece equally, as near to `target` km as can be. Return each segment's piece."""
    lengths = np.diff(edges)
    # The allowance keeps a piece of exactly 2.5 segments from depending on rounding.
    counts = np.maximum(np.floor(lengths / target + 0.501), 1).astype(np.intp)
    piece, step = expand_ranges(np.zeros_like(counts), counts)
    return np.r_[edges[piece] + step * (lengths / counts)[piece], edges[-1]], piece


def _doubting_labels(effort: Table, new: pd.DataFrame) -> Table:
    given, found = effort.frame["stratum"].to_numpy(), new["stratum"].to_numpy()
    differs = (given != found) & (found != "") & (new["end"] - new["start"] > _NEAR).to_numpy()
    if (given == ONLY_LABEL).all() or not differs.any():
        return effort
    return effort.doubting(
        f"{effort.where(differs)}, column 'stratum': effort labelled '{given[differs][0]}' lies in "
        f"the polygon of '{found[differs][0]}', and was counted there. To go by the labels, give "
        "the strata as a table of areas."
    )


def _inside(effort: Table) -> Table:
    """Leave out the effort that is in no stratum, and say how much that is."""
    frame = effort.frame
    outside = (frame["stratum"] == "").to_numpy()
    if outside.all():
        raise DataError(
            f"None of {effort.source} lies in the strata. Check both layers' coordinate systems, "
            "and that latitude and longitude are not swapped."
        )
    if not outside.any():
        return effort
    km = (frame["end"] - frame["start"]).to_numpy() * (frame["observer"] != 2).to_numpy()
    return effort.take(~outside).doubting(
        f"{effort.where(outside)}: {km[outside].sum():.4g} of {km.sum():.4g} km of effort lies "
        "outside every stratum, and was left out. To keep it, enlarge the strata."
    )
