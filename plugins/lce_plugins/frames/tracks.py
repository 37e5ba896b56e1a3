"""The most probable division of the detections into tracks."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, min_weight_full_bipartite_matching

from lce_framework.toolkit import Floats, Ints, require_gis
from lce_plugins.frames.likelihood import Division, Likelihood
from lce_plugins.frames.photos import Photos


def best_links(count: int, earlier: Ints, later: Ints, log_weights: Floats) -> Ints:
    """Return the links of the division whose product of weights is greatest."""
    good = np.flatnonzero(log_weights > 0)
    # Each detection also has a column of its own, which it takes if it ends a track.
    top, own = log_weights.max(initial=0) + 1, np.arange(count)
    cost = np.append(top - log_weights[good], np.full(count, top))
    rows = np.append(earlier[good], own).astype(np.int32)
    columns = np.append(later[good], own + count).astype(np.int32)
    matrix = csr_array((cost, (rows, columns)), (count, 2 * count))
    successor = min_weight_full_bipartite_matching(matrix)[1]
    return np.asarray(good[successor[earlier[good]] == later[good]])


def link_table(likelihood: Likelihood, division: Division) -> pd.DataFrame:
    """Tabulate every candidate link, by the positions of its detections in their table."""
    own, row = likelihood.intensities, likelihood.problem.row
    return pd.DataFrame(
        {
            "first": row[own.earlier[own.real]],
            "second": row[own.later[own.real]],
            "lag": own.lag,
            "distance": np.sqrt(own.square),
            "probability": np.clip(division.link[own.real], 0, 1),
        }
    )


def track_table(likelihood: Likelihood, division: Division) -> pd.DataFrame:
    """Return the table of detections, with each one's place in the most probable tracks."""
    own, problem, count = likelihood.intensities, likelihood.problem, likelihood.count
    best = best_links(count, own.earlier, own.later, division.log_weights)
    earlier, later = own.earlier[best], own.later[best]
    graph = csr_array((np.ones(len(best)), (earlier, later)), (count, count))
    piece = connected_components(graph, directed=False)[1]
    false = np.zeros(count, dtype=bool)
    false[earlier[earlier == later]] = True
    track = pd.Series(pd.NA, index=range(count), dtype="Int64")
    track[~false] = pd.factorize(piece[~false])[0] + 1
    probability = division.first.copy()
    probability[later] = division.link[best]
    found = pd.DataFrame(
        {
            "track": track,
            "sighting": (track.groupby(track).cumcount() + 1).astype("Int64"),
            "probability": np.clip(probability, 0, 1),
        }
    )
    frame = problem.photos.detections.frame
    found = found.iloc[np.argsort(problem.row)].set_axis(frame.index)
    geography = problem.photos.geography
    if geography is not None and "latitude" not in frame:
        latitude, longitude = geography.projection.to_degrees(*problem.photos.position.T)
        found = found.assign(latitude=latitude, longitude=longitude)
    # A column of the user's that has one of these names is kept under another.
    frame = frame.rename(columns={name: f"{name}_given" for name in found.columns})
    return pd.concat([frame, found], axis=1)


def track_layer(photos: Photos, table: pd.DataFrame) -> Any:
    """Return a line for each track of the table. A single sighting is a line of no length."""
    geopandas = require_gis("A layer of tracks")
    import shapely

    rows = table[["track", "sighting", "probability"]].assign(
        time=photos.time[photos.image], x=photos.position[:, 0], y=photos.position[:, 1]
    )
    rows = rows.dropna().sort_values(["track", "sighting"])
    tracks = rows.groupby("track").agg(
        sightings=("time", "size"),
        first_time=("time", "first"),
        last_time=("time", "last"),
        probability=("probability", "min"),
    )
    index = rows["track"].to_numpy(dtype=int) - 1
    copies = np.where(tracks["sightings"].to_numpy()[index] == 1, 2, 1)
    places = np.repeat(rows[["x", "y"]].to_numpy(), copies, axis=0)
    lines = shapely.linestrings(places, indices=np.repeat(index, copies))
    layer = geopandas.GeoDataFrame(tracks.reset_index(), geometry=lines)
    if photos.geography is None:
        return layer
    return layer.set_crs(photos.geography.projection.crs).to_crs(photos.geography.crs)
