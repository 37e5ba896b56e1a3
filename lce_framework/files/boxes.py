"""A detector's pixel boxes: reading them, choosing among them, and collapsing their tracks."""

import numbers
import os
from collections.abc import Sequence

import numpy as np
import pandas as pd

from lce_framework.base.arrays import Floats, distinct
from lce_framework.base.errors import DataError, suggest
from lce_framework.base.units import Dimension
from lce_framework.files.annotations import is_coco, is_viame, read_coco, read_viame
from lce_framework.files.layout import Layout, spelt_alike
from lce_framework.files.reader import FilePath, read_bytes, read_table
from lce_framework.files.table import Doubt, Frame, Problems, Table, label
from lce_framework.files.text import decode

BOX = ("xmin", "ymin", "xmax", "ymax")
BOX_COLUMNS: dict[str, Dimension] = dict.fromkeys(
    ("image", "frame", "track_id", *BOX, "label", "confidence"), "number"
)
BOX_ALIASES = {
    spelling: name
    for name, spellings in {
        "image": "image_name image_path image_file img_filename filename file_name",
        "frame": "frame_number frame_index frame_ref",
        "track_id": "trackid tracker_id",
        "xmin": "x_min xtl tl_x",
        "ymin": "y_min ytl tl_y",
        "xmax": "x_max xbr br_x",
        "ymax": "y_max ybr br_y",
        "label": "class class_name category",
        "confidence": "score conf",
    }.items()
    for spelling in spellings.split()
}
BOX_LAYOUT = Layout(BOX_COLUMNS, BOX_ALIASES)
_OVERHANG = 0.02  # The share of an image by which the centre of a box may lie outside it.
_LONGEST_PAUSE = 30.0  # s. A tracker that gives an id again after this has started afresh.


def read_boxes(
    path: FilePath | Frame, layout: Layout, *, encoding: str | None = None, name: str = "the table"
) -> Table:
    """Read detections as `read_table` does, or from VIAME CSV or COCO JSON."""
    text, source = "", ""
    notes: list[str] = []
    if isinstance(path, str | os.PathLike) and os.path.isfile(os.path.expanduser(path)):
        source = os.fspath(path)
        data = read_bytes(source)
        try:
            text = decode(data, source, encoding, notes)
        except DataError:  # Any other file may well not be text.
            if is_coco(data.decode("latin-1")):
                raise
    if is_coco(text):
        return read_coco(text, source).noting(*notes)
    if is_viame(text):
        return read_viame(text, source, layout, notes)
    return read_table(path, layout, encoding=encoding, name=name)


def select_boxes(
    table: Table,
    *,
    classes: str | Sequence[object] | None = None,
    min_confidence: float | None = None,
) -> Table:
    """Keep the rows of these classes that are confident enough, and note how many were left out."""
    return _confident(_of_classes(table, classes), min_confidence)


def _of_classes(table: Table, classes: str | Sequence[object] | None) -> Table:
    problems = Problems()
    given = [classes] if isinstance(classes, str | numbers.Real) else classes
    wanted = [] if given is None else [label(each) for each in given]
    column = "species" if wanted and "species" in table and "label" not in table else "label"
    if not len(table) or not (wanted or column in table):
        return table
    table.need(column)
    labels = table.labels(problems, column, blank_ok=not wanted)
    found = pd.unique(labels).tolist()
    if not wanted:
        note = (
            f"{table.source}: all {len(found)} classes were counted ({_tally(labels)}). To choose "
            "among them, use classes= or --class."
        )
        return table.doubting(note) if len(found) > 1 else table
    folded = np.array([each.casefold() for each in labels], dtype=object)
    absent = [each for each in wanted if each.casefold() not in folded]
    faults = [f"{table.source} has no class '{each}'. {suggest(each, found)}" for each in absent]
    if len(absent) == len(wanted):
        problems.found += faults
    problems.raise_any()
    kept = np.isin(folded, [each.casefold() for each in wanted])
    for other in pd.unique(labels[~kept]):
        if alike := spelt_alike([*wanted, other]):
            faults.append(f"{table.where(labels == other)} left out: {alike.note}")
    note = f"{table.source}: {(~kept).sum()} of {len(table)} rows were left out as other classes"
    note += "." if kept.all() else f" ({_tally(labels[~kept])})."
    note += f" The estimates are for {', '.join(wanted)}."
    return table.take(kept).noting(*map(Doubt, faults), note)


def _tally(labels: Sequence[str] | np.ndarray) -> str:
    counts = pd.Series(labels).value_counts().head(8)
    return ", ".join(f"{count} {name or 'unlabelled'}" for name, count in counts.items())


def _confident(table: Table, least: float | None) -> Table:
    if not len(table):
        return table
    if least is None:
        return _noting_unused_confidence(table)
    if isinstance(least, bool) or not isinstance(least, int | float) or not least >= 0:
        raise DataError(f"min_confidence must be a number such as 0.5, not {least!r}.")
    table.need("confidence")
    problems = Problems()
    confidence = table.numbers(problems, "confidence")
    problems.raise_any()
    kept = confidence >= least
    span = f"{table.source}: the confidences run from {confidence.min():g} to {confidence.max():g}"
    if not kept.any():
        raise DataError(f"{span}, so none reaches {least:g}. Lower min_confidence.")
    if 0 < least < 1 < confidence.min():
        table = table.doubting(f"{span}. If they are percentages, give the threshold as one.")
    return table.take(kept).noting(
        f"{table.source}: {(~kept).sum()} of {len(table)} rows were left out for a confidence "
        f"below {least:g}."
    )


def _noting_unused_confidence(table: Table) -> Table:
    """Say that a column of confidences chose no rows, as a doubt if some of them are low."""
    if "confidence" not in table:
        return table
    confidence = table.numbers(Problems(), "confidence", blank_ok=True)
    confidence = confidence[confidence >= 0]  # VIAME writes -1 where there is none.
    if not len(confidence):
        return table
    note = (
        f"{table.source}: the column '{table.header_of('confidence')}', which runs from "
        f"{confidence.min():g} to {confidence.max():g}, was not used to choose among the rows."
    )
    even_odds = 50 if confidence.max() > 1 else 0.5  # Confidences above 1 are percentages.
    low = np.count_nonzero(confidence < even_odds)
    if not low:
        return table.noting(note)
    return table.doubting(
        f"{note} So {low} of {len(table)} were counted with a confidence below {even_odds:g}, "
        "and any that are false make density too high. Give a threshold as min_confidence= or "
        "--min-confidence, or 0 if every row has been checked."
    )


def box_centres(table: Table, problems: Problems, pixels: tuple[int, int]) -> tuple[Floats, Floats]:
    """Return the column and row of each box's centre, in images of this width and height."""
    with problems.included():
        table.need(*BOX)
    size = f"{pixels[0]} × {pixels[1]} pixels"
    centres = []
    for axis, side, extent in zip("xy", ("image_width", "image_height"), pixels, strict=True):
        low, high = (table.numbers(problems, axis + end) for end in ("min", "max"))
        fault = f"this is below {axis}min. Give the far edge of the box, and not its size."
        table.report(problems, high < low, f"{axis}max", fault)
        if len(high) and high.max() <= 1 and (high % 1).any():
            fault = "the boxes are shares of the image. Multiply them by its size in pixels."
            table.report(problems, high <= 1, f"{axis}max", fault)
        centre = (low + high) / 2
        fault = f"the box is outside an image of {size}. Correct it, or the camera's pixels."
        outside = np.abs(centre / extent - 0.5) > 0.5 + _OVERHANG
        table.report(problems, outside, f"{axis}max", fault)
        if side in table:
            own = table.numbers(problems, side, blank_ok=True)
            fault = f"the camera has {size}. Give it those of the images that the detector saw."
            table.report(problems, (own > 0) & (own != extent), side, fault)
        centres.append(np.clip(centre, 0, extent))
    return centres[0], centres[1]


def one_per_track(table: Table, by: Sequence[str] = (), seconds: Floats | None = None) -> Table:
    """Keep the middle row of each `track_id`, counted apart for each value of the `by` columns.

    A row with a blank or negative id stands alone. Given each row's time in `seconds`, an id that
    returns after a long pause is a new track, as when a tracker starts again with each video.
    """
    if "track_id" not in table or not len(table):
        return table
    problems, rows = Problems(), np.arange(len(table))

    def codes(column: str) -> np.ndarray:
        return pd.factorize(table.labels(problems, column, blank_ok=True))[0]

    ids = pd.Series(table.labels(problems, "track_id", blank_ok=True), dtype=object)
    alone = ((ids == "") | ids.str.fullmatch(r"-\d+")).to_numpy()
    keys = [codes(column) for column in ("track_id", *by) if column in table]
    _, track = distinct(np.where(alone, rows, -1), *keys)
    moments = [codes(column) for column in ("time", "image", "frame") if column in table]
    if moments:
        first, same = distinct(track, *moments)
        fault = "another box in this frame has the same id. Correct it, or remove the column."
        table.refuse(first[same] != rows, "track_id", fault)
    order = np.lexsort((rows if seconds is None else seconds, track))
    starts = np.diff(track[order], prepend=-1) != 0
    if seconds is not None:
        starts |= np.diff(seconds[order], prepend=np.nan) > _LONGEST_PAUSE
    edges = np.append(np.flatnonzero(starts), len(table))
    kept = np.sort(order[(edges[:-1] + edges[1:] - 1) // 2])
    if len(kept) == len(table):
        return table
    return table.take(kept).noting(
        f"{table.source}: {len(table)} rows are {len(kept)} tracks by their 'track_id'. The middle "
        f"row of each was kept, and {len(table) - len(kept)} were left out as repeats."
    )
