"""From a user's files or frames to two plain tables, in km and s."""

import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from lce_framework import Camera, DataError
from lce_framework.toolkit import (
    Clock,
    Doubt,
    Floats,
    Geography,
    Ints,
    Layout,
    Problems,
    Table,
    has_shapes,
    read_boxes,
    read_table,
    read_times,
    select_boxes,
    suggest,
    without_shapes,
)
from lce_plugins.frames import exports, selection
from lce_plugins.frames.layouts import (
    DETECTIONS,
    IMAGES,
    LEGS,
    corner_columns,
    standardised,
)
from lce_plugins.frames.legs import on_effort
from lce_plugins.frames.placing import Ground, Views, drawn_corners, ground_positions

_FOLDERS = re.compile(r".*[/\\]")
_ENDING = re.compile(r"\.[a-z]\w{1,3}$")


def read_pair(
    detections: Any,
    images: Any,
    legs: Any,
    columns: Mapping[str, str] | None,
    encoding: str | None,
    clock: Clock,
) -> tuple[Table, Table]:
    """Read both tables, under their standard names and within any legs. Each may be a list."""
    if detections is None:
        detections = pd.DataFrame(columns=["image"])
    layouts = DETECTIONS.with_columns(columns), IMAGES.with_columns(columns)
    seen = _read_all(detections, read_boxes, layouts[0], encoding, "the detections")
    taken = _read_all(images, read_table, layouts[1], encoding, "the images")
    for name, header in (columns or {}).items():
        own = DETECTIONS.with_columns({name: header}), IMAGES.with_columns({name: header})
        if not any(layout.columns for layout in own):
            known = {*DETECTIONS.known, *(each for each in IMAGES.known if each[-1].isalpha())}
            raise DataError(f"columns: '{name}' is not a standard column. {suggest(name, known)}")
        if not (own[0].finds_own_column(seen) or own[1].finds_own_column(taken)):
            headers = map(str, {*seen.frame.columns, *taken.frame.columns})
            raise DataError(f"columns: there is no column '{header}'. {suggest(header, headers)}")
    seen, taken = standardised(seen, layouts[0]), standardised(taken, layouts[1])
    if "frame" in seen and "frame" in taken and not ("image" in seen and "image" in taken):
        seen, taken = (each.assign(image=each.frame["frame"]) for each in (seen, taken))
    if not len(seen) and "image" not in seen:
        seen = seen.assign(image=[])
    problems = Problems()
    seen.require(problems, "image")
    taken.require(problems, "image", "time")
    if not len(taken):
        problems.add(f"{taken.source} has no rows. Give one for each image, empty ones included.")
    problems.raise_any()
    if legs is None:
        return exports.adapt_detections(seen), exports.adapt_images(taken, seen)
    seen, taken = (
        exports.adapt_detections(seen),
        exports.adapt_images(taken.without("transect"), seen),
    )
    flown = standardised(_read_all(legs, read_table, LEGS, encoding, "the legs"), LEGS)
    kept = on_effort(taken, flown, clock)
    names = taken.labels(problems, "image")[find_images(seen, taken)]
    counted = pd.Index(names).isin(kept.labels(problems, "image"))
    note = (
        f"{taken.source}: {len(taken) - len(kept)} of {len(taken)} images are in no leg, and were "
        f"left out with their {np.count_nonzero(~counted)} detections."
    )
    return seen.take(counted), kept.noting(note)


def lists_images(detections: Any, encoding: str | None) -> bool:
    """Whether the detections are SeeOtter's, which hold the corners of every image too."""
    table = _read_all(detections, read_boxes, DETECTIONS, encoding, "the detections")
    return exports.is_see_otter(standardised(table, IMAGES))


def _read_all(
    given: Any, read: Callable[..., Table], layout: Layout, encoding: str | None, name: str
) -> Table:
    parts = given if isinstance(given, list | tuple) and given else [given]
    tables = [read(each, layout, encoding=encoding, name=name) for each in parts]
    if len(tables) == 1:
        return tables[0]
    first, frames = tables[0], []
    short = [os.path.basename(table.source) for table in tables]
    sources = short if len(set(short)) == len(short) else [table.source for table in tables]
    for table, source in zip(tables, sources, strict=True):
        frame = table.frame
        if set(frame.columns) != set(first.frame.columns) or table.units != first.units:
            raise DataError(
                f"{first.source} and {table.source} must have the same columns, as both were "
                f"given as {name}. On the command line, each file of images needs its own --images."
            )
        if has_shapes(table) and frame.crs != first.frame.crs:
            raise DataError(f"Save {first.source} and {table.source} in one coordinate system.")
        rows = frame.index if table.lines is None else table.lines
        frames.append(frame.set_axis([f"{row} of {source}" for row in rows]))
    notes = [note for table in tables for note in table.notes]
    if read is read_boxes:
        notes += _doubt_shared_images([standardised(table, layout) for table in tables])
    return Table(pd.concat(frames), name, notes=tuple(notes), units=first.units)


def _doubt_shared_images(tables: Sequence[Table]) -> Iterator[Doubt]:
    """Point out two files of detections that name the same image."""
    named_by: dict[str, str] = {}
    for table in tables:
        own = set(table.labels(Problems(), "image")) if "image" in table else set()
        if shared := sorted(own & named_by.keys()):
            other = named_by[shared[0]]
            two = "Two of the tables" if other == table.source else f"{other} and {table.source}"
            yield Doubt(
                f"{two} both have detections in the image '{shared[0]}'. If they are from two "
                "flights, density is too high: give each flight's images, under names of their "
                "own. If they belong together, join them."
            )
        named_by |= dict.fromkeys(own, table.source)


def find_images(detections: Table, images: Table) -> Ints:
    """Return the row of each detection's image. Folders, endings and letter case may differ."""
    problems = Problems()
    known = pd.Index(images.labels(problems, "image"), dtype=object)
    wanted = pd.Index(detections.labels(problems, "image"), dtype=object)
    fault = (
        "an earlier row has this name. Remove the repeat or, if it is another image, as from a "
        "second flight, give it a name of its own in both tables."
    )
    images.report(problems, known.duplicated() & (known != ""), "image", fault)
    problems.raise_any()
    found = known.get_indexer(wanted)
    if (found < 0).any():
        stems = pd.Index([stem(name) for name in known], dtype=object)
        single = np.flatnonzero(~stems.duplicated(keep=False))
        rest = pd.Index([stem(name) for name in wanted[found < 0]], dtype=object)
        found[found < 0] = np.append(single, -1)[stems[single].get_indexer(rest)]
    fault = (
        f"{images.source} has no single image of this name (its first is '{known[0]}'). Add the "
        "image, or correct the name."
    )
    detections.report(problems, found < 0, "image", fault)
    problems.raise_any()
    return np.asarray(found)


def stem(name: str) -> str:
    """Return an image's name in lower case, without its folders or its ending."""
    return _ENDING.sub("", _FOLDERS.sub("", name.lower()))


def place(
    detections: Table,
    images: Table,
    ground: Ground,
    cameras: Mapping[str, Camera],
    clock: Clock,
    classes: str | Sequence[object] | None,
    min_confidence: float | None,
) -> tuple[Table, Table, Geography | None]:
    """Return the detections with `x` and `y`, and the images with `time` and their corners."""
    images, left_out = exports.unsearched(images, image := find_images(detections, images))
    if left_out.all():
        raise DataError(f"{images.source} has no image with a footprint. Map the images first.")
    # Images may have been chosen for boxes that the class or the confidence is about to rule out.
    images = images.noting(*selection.doubt_none_empty(images, image, expected=5))
    images = images.noting(*selection.doubt_empty_end(images, image, left_out))
    names = images.labels(Problems(), "image")
    detections = detections.assign(image=names[image]).take(~left_out[image])
    detections = select_boxes(detections, classes=classes, min_confidence=min_confidence)
    images = images.assign(image=names).take(~left_out)

    problems = Problems()
    times = read_times(images, problems, clock=clock)
    with problems.included():
        corners, position = _on_ground(detections, images, ground, cameras)
    problems.raise_any()
    seconds = times.seconds - (0 if times.kind == "elapsed" else times.seconds.min())
    images = without_shapes(images).assign(time=seconds)
    images = attrs.evolve(images, factors={**images.factors, "time": 1.0})
    images = with_corners(images.noting(*times.notes, *ground.notes), corners)
    geography = None
    if ground.projection:
        geography = Geography(
            ground.projection, crs=str(ground.own_crs or "EPSG:4326"), projected=True
        )
    return with_position(without_shapes(detections), position), images, geography


def _on_ground(
    detections: Table, images: Table, ground: Ground, cameras: Mapping[str, Camera]
) -> tuple[Floats, Floats]:
    views = Views.of(images, cameras, ground) if cameras else None
    corners = views.corners(images) if views else drawn_corners(images, ground)
    if corners is None:
        raise DataError(
            f"{images.source} has no footprints. Give corners (x1, y1 … x4, y4, or lat1, lon1 …), "
            "polygons, or each image's position, altitude and heading with camera= or --camera."
        )
    if not len(detections):
        return corners, np.empty((0, 2))
    if views and "xmin" in detections:
        return corners, views.positions(detections, find_images(detections, images))
    position = ground_positions(detections, ground)
    if position is None:
        raise DataError(
            f"{detections.source} has no positions. Give x and y, or latitude and longitude, or "
            "pixel boxes (xmin, ymin, xmax, ymax) with the images' poses and camera= or --camera."
        )
    return corners, position


def _in_km(table: Table, columns: Mapping[str, Floats]) -> Table:
    added = pd.DataFrame(columns, index=table.frame.index)
    frame = pd.concat([table.frame.drop(columns=list(columns), errors="ignore"), added], axis=1)
    return attrs.evolve(
        table, frame=frame, factors={**table.factors, **dict.fromkeys(columns, 1.0)}
    )


def with_position(table: Table, position: Floats) -> Table:
    """Return a table whose `x` and `y` are these, in km."""
    return _in_km(table, dict(zip("xy", position.T, strict=True)))


def with_corners(images: Table, corners: Floats) -> Table:
    """Return images whose only footprints are these corners, in km."""
    pairs = [*corner_columns(images, "x", "y"), *corner_columns(images, "latitude", "longitude")]
    old = ["footprint", "geometry", *(name for pair in pairs for name in pair)]
    images = images.without(*old)
    numbers = range(corners.shape[1])
    return _in_km(
        images, {f"{axis}{k + 1}": corners[:, k, a] for k in numbers for a, axis in enumerate("xy")}
    )
