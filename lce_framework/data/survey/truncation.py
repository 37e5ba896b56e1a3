"""Narrows a survey's strip, and sets aside the detections outside it or outside the strata."""

import numpy as np
import pandas as pd

from lce_framework.base.arrays import Bools
from lce_framework.base.errors import DataError
from lce_framework.base.units import Quantity, parse_quantity
from lce_framework.data.survey.design import Design
from lce_framework.data.survey.detections import Seen
from lce_framework.files.table import Doubt, Problems, Table

_PROMPTED = 0.8  # The least share of repeats with a leading detection, in a circle-back survey.


def narrowed(design: Design, truncate: Quantity) -> Design:
    """Return the design with no half-width above `truncate`."""
    distance = parse_quantity(truncate, "length", "truncate")
    if not design.column("blind").max() < distance <= 10:
        raise DataError(
            f"truncate must be beyond the track and any blind strip, and at most 10 km; not "
            f"{truncate!r}. Give it with its unit, as in '100 m'."
        )
    half_width = np.minimum(design.column("half_width"), distance)
    return design.with_effort(design.table.assign(half_width=half_width))


def check_distances(table: Table, problems: Problems) -> None:
    """Record any detection of which it cannot be told whether it lies in the strip."""
    if "across" not in table:
        problems.add(
            f"{table.source} has no column 'across', so it cannot be truncated. Add it, or fit "
            "the whole strip that was searched."
        )
        return
    fault = "truncation needs every distance. Fill it in, or fit the whole strip that was searched."
    table.report(problems, table.frame["across"].isna().to_numpy(), "across", fault)


def truncated(
    table: Table, design: Design, seen: tuple[Seen, Seen], outside: Bools
) -> tuple[Table, Design]:
    """Return the survey inside the strip, with notes that count what was left out."""
    observers = table.frame["observer"].to_numpy()[outside]
    note = (
        f"Truncation left out {outside.sum()} of {len(table)} detections, which lie outside the "
        f"strip: {(observers == 1).sum()} by observer 1 and {(observers == 2).sum()} by observer 2."
    )
    if 2 * outside.sum() > len(table):
        note = Doubt(f"{note} If 'across' is in metres, name it 'across (m)'.")
    table, kept = table.noting(note), ~outside
    stray = _stray_repeats(design, seen[0], outside)
    if stray.any():
        kept[seen[1].row[stray[seen[1].stretch]]] = False
        rows = np.setdiff1d(np.arange(len(design.table)), design.stretches(2).row[stray])
        design = design.with_effort(design.table.take(rows))
        table = table.noting(
            f"Truncation also left out {stray.sum()} of {len(stray)} repeat stretches, which were "
            f"flown for detections outside the strip, and {(~kept & ~outside).sum()} more "
            "detections by observer 2 on them."
        )
    return table.take(kept), design


def within_strata(table: Table, design: Design, seen: tuple[Seen, Seen], cut: Design) -> Table:
    """Set aside the detections on effort that `design` has, but that `cut` has left out."""
    outside = np.zeros(len(table), dtype=bool)
    renumbered = pd.Index(cut.transects).get_indexer(pd.Index(design.transects))
    for observer, each in zip((1, 2), seen, strict=True):
        transect = renumbered[each.transect]
        within = cut.nearest(observer, np.maximum(transect, 0), each.along)[1]
        outside[each.row] = ~within | (transect < 0)
    if not outside.any():
        return table
    return table.take(~outside).doubting(
        f"{table.where(outside)}: {outside.sum()} of {len(table)} detections were made outside "
        "every stratum, and were left out with the effort there."
    )


def _stray_repeats(design: Design, first: Seen, outside: Bools) -> Bools:
    """Mark observer 2's stretches that were flown only for detections outside the strip.

    Such a stretch is known to have an animal beside it, so it is no fair sample of the line.
    """
    runs = design.runs(2)
    stretch, within = design.nearest(2, first.transect, first.along)
    run = runs.of_stretch[stretch[within]]
    prompted = np.bincount(run, minlength=len(runs)) > 0
    inside = np.bincount(run[~outside[first.row[within]]], minlength=len(runs)) > 0
    alone = design.column("observer")[design.stretches(2).row] == 2
    if prompted.sum() < _PROMPTED * len(runs) or not alone.all():
        return np.zeros(len(alone), dtype=bool)
    return np.asarray((prompted & ~inside)[runs.of_stretch])
