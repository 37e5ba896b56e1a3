"""Puts timed detections on the passes, and says why any cannot be put there."""

from collections.abc import Iterator
from typing import Literal, TypeAlias

import attrs
import numpy as np

from lce_framework.base.arrays import Bools, Floats, Ints
from lce_framework.data.flights.records import Records
from lce_framework.data.flights.stretches import Effort
from lce_framework.files.table import Doubt, Problems, Table

#: What becomes of a position outside the strip.
Outside: TypeAlias = Literal["refuse", "crop", "keep"]

_EARLY = 5.0  # Seconds by which a detection may come before or after its strip's centre.
_ERROR, _ERROR_SHARE = 0.01, 0.15  # The km, or share of a half-width, that a position may be out.
_MOST_MISLABELLED = 0.1


@attrs.frozen(eq=False)
class Placed:
    """Each detection's pass, or −1, and its place on that pass's line.

    `local` is the strip's half-width just there, and `half_width` that of its stretch.
    """

    index: Ints
    along: Floats
    across: Floats
    local: Floats
    half_width: Floats


def place_records(
    records: Records, effort: Effort, *, by_pass: bool, blind: float, outside: Outside
) -> Table:
    """Return the detections on effort, with `transect`, `observer`, `along` and `across`.

    With `by_pass`, a detection's observer is that of the pass being flown at its time.
    """
    placed = _locate(records, effort, by_pass)
    table, kept, problems = records.table, placed.index >= 0, Problems()
    passes = effort.passes
    observer = np.array([each.observer for each in passes])[placed.index]
    columns = {
        "transect": np.array([each.line.transect for each in passes], dtype=object)[placed.index],
        "observer": observer,
        "along": np.array([effort.origins[each.line] for each in passes])[placed.index]
        + placed.along,
    }
    mislabelled = kept & (records.observer > 0) & (records.observer != observer)
    if mislabelled.sum() > _MOST_MISLABELLED * kept.sum():
        fault = (
            "the track shows the other pass at this time. If both observers were in the aircraft "
            "at once, say where each looks with ahead= or --ahead. If not, remove the column."
        )
        table.report(problems, mislabelled, "observer", fault)
    notes = list(_note_off_effort(table, ~kept))
    if mislabelled.any():
        notes.append(f"{table.where(mislabelled)}: the track shows the other pass, which was used.")
    if "across" not in table and np.isfinite(placed.across).any():
        columns["across"] = placed.across
        if outside == "crop":
            columns["across"], beside = _cropped(placed, blind)
            kept &= ~beside
            if beside.any():
                notes.append(
                    f"{table.where(beside)}: {beside.sum()} of {len(beside)} detections lie "
                    "outside the strip that their camera covers in full, and were left out."
                )
        elif outside == "refuse":
            columns["across"] = _on_strip(table, placed, blind, problems)
            moved = 1000 * np.abs(columns["across"] - placed.across)
            if (moved > 0).any():
                notes.append(
                    f"{table.where(moved > 0)}: up to {np.nanmax(moved):.1f} m outside the strip, "
                    "which was put down to position error. These were moved on to its edge."
                )
    problems.raise_any()
    return table.assign(**columns).take(kept).noting(*notes)


def _locate(records: Records, effort: Effort, by_pass: bool) -> Placed:
    count, order = len(records.time), np.argsort(records.time, kind="stable")
    found = Placed(np.full(count, -1), *(np.full(count, np.nan) for _ in range(4)))
    times = records.time[order]
    # A detection goes to the pass that was being flown, before any that began or ended near then.
    for margin in (0.0, _EARLY):
        for index, flown in enumerate(effort.passes):
            start, end = flown.window
            rows = order[
                times.searchsorted(start - margin) : times.searchsorted(end + margin, "right")
            ]
            rows = rows[
                (found.index[rows] < 0) & (by_pass | (records.observer[rows] == flown.observer))
            ]
            if margin:
                rows = rows[np.isfinite(records.place[rows])]
            if not len(rows):
                continue
            along = np.interp(records.time[rows], flown.trace.time, flown.along)
            across, seen = np.full(len(rows), np.nan), np.isfinite(records.place[rows])
            along[seen], across[seen] = flown.line.locate(records.place[rows[seen]], along[seen])
            across -= np.interp(along, flown.along, flown.offset)
            local = np.interp(along, flown.along, flown.trace.half_width)
            within = (along >= flown.along[0]) & (along <= flown.along[-1])
            if margin:
                within &= np.abs(across) <= local
            stretch = np.searchsorted(effort.edges[index][1:-1], along, "right")
            rows = rows[within]
            found.index[rows], found.along[rows] = index, along[within]
            found.across[rows], found.local[rows] = across[within], local[within]
            found.half_width[rows] = effort.half_widths[index][stretch[within]]
    return found


def _note_off_effort(table: Table, off: Bools) -> Iterator[str]:
    if off.any():
        note = (
            f"{table.where(off)}: {off.sum()} of {len(off)} detections lie off that observer's "
            "effort, and were left out."
        )
        doubt = Doubt(f"{note} That is many: check the legs, and each observer's clock.")
        yield doubt if off.sum() > max(len(off) / 4, 5) else note


def _cropped(placed: Placed, blind: float) -> tuple[Floats, Bools]:
    """Scale positions to their stretch's mean width, and mark those beside the strip."""
    across = placed.across * placed.half_width / placed.local
    return across, (np.abs(across) > placed.half_width) | (np.abs(across) < blind)


def _on_strip(table: Table, placed: Placed, blind: float, problems: Problems) -> Floats:
    """Move a position that lies just outside the strip on to its edge, and refuse one far out."""
    edge = np.copysign(np.clip(np.abs(placed.across), blind, placed.half_width), placed.across)
    beyond = np.abs(edge - placed.across)
    table.report(
        problems,
        beyond > np.maximum(_ERROR, _ERROR_SHARE * placed.half_width),
        "latitude",
        f"this is outside the strip, by up to {1000 * np.nanmax(beyond):.0f} m. Check the "
        "half-width, and that the track has the true heading. To keep only a narrower strip, "
        "which must have been searched in full, give its half-width as truncate= or --truncate.",
    )
    return np.asarray(edge)
