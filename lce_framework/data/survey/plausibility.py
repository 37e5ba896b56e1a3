"""Recognises the usual mistakes in a survey whose every row is valid on its own."""

from collections.abc import Iterator, Sequence

import numpy as np

from lce_framework.base.errors import DataError
from lce_framework.data.magnitudes import doubt_coverage, doubt_sizes
from lce_framework.data.survey.design import Design
from lce_framework.data.survey.detections import Seen
from lce_framework.files.table import Table

_BY_CHANCE = 1e-6
_FALSE_ALARM = 1e-4  # Every survey is checked, so a false warning must be rare.
_MATERIAL = 0.01  # The share of an observer's detections that could bias density.
_LEAST_ONWARD = 0.3  # The chance that a run goes on, which a small survey may understate.


def refuse_mistakes(table: Table, design: Design, seen: Sequence[Seen]) -> None:
    """Raise `DataError` for a pattern that no real survey would show."""
    if len(table) >= 20 and _largest_share(design, seen) <= 1e-3:
        raise DataError(
            f"{table.source}, column 'along': every detection lies in the first thousandth of its "
            "transect. The lengths of the effort are probably metres taken as km. Give their "
            "unit, as in length='500 m' or the header 'length (m)'."
        )
    if _leads(design, seen[1]):
        raise DataError(
            f"{table.source}, column 'observer': observer 1 searched only short stretches, each "
            "around a detection by observer 2. In a circle-back survey the observers are then "
            "swapped: observer 1 is the first pass and observer 2 the repeat. Exchange them."
        )


def _largest_share(design: Design, seen: Sequence[Seen]) -> float:
    """How far through its transect the farthest detection lies."""
    _, ends = design.extent(0.0)
    shares = [np.abs(each.along) / np.maximum(ends[each.transect], 1e-9) for each in seen]
    return float(np.concatenate(shares).max())


def _leads(design: Design, second: Seen) -> bool:
    """Whether observer 1's stretches were evidently placed around observer 2's detections."""
    if not len(second) or not 0 < design.length(1) <= design.length(2) * 0.8:
        return False
    runs = design.runs(1)
    stretch, within = design.nearest(1, second.transect, second.along)
    expected = runs.length * len(second) / design.length(2)
    occupied = len(np.unique(runs.of_stretch[stretch[within]]))
    return occupied == len(expected) and bool(np.prod(-np.expm1(-expected)) < _BY_CHANCE)


def doubts(table: Table, design: Design, seen: Sequence[Seen]) -> Iterator[str]:
    """Yield a warning for each pattern that is more often a mistake than not."""
    longest = float(design.column("end").max() - min(design.column("start").min(), 0))
    if longest >= 1000 and 0 < len(table) < 0.01 * design.length(1):
        yield (
            f"A transect runs to {longest:.0f} km, with under one detection in 100 km. If "
            "positions and lengths are in metres, say so in their headers, as in 'along (m)'."
        )
    for each in seen:
        same = (each.transect[1:] == each.transect[:-1]) & (each.along[1:] == each.along[:-1])
        same &= ~(each.across[1:] > each.across[:-1])
        if same.any():
            yield (
                f"{table.where(np.sort(each.row[1:][same]))}: the same observer has another "
                "detection at exactly this position. Each counts as a separate group. Keep them "
                "if positions are rounded, and remove only one that was entered twice."
            )
    yield from _silent_observer(table, design, seen)
    yield from _repeated_effort(design, seen)
    yield from doubt_coverage(design.covered_area(1), sum(design.areas.values()))
    if "size" in table:
        yield from doubt_sizes(table, table.frame["size"].to_numpy(dtype=float))


def _silent_observer(table: Table, design: Design, seen: Sequence[Seen]) -> Iterator[str]:
    """Look for long runs of one observer's detections where both were searching.

    Their lengths are taken as geometric. Duplicates make long runs rarer still.
    """
    if design.column("observer").any():
        shared = [design.nearest(2 - i, own.transect, own.along)[1] for i, own in enumerate(seen)]
    else:  # Both observers searched all the effort.
        shared = [np.ones(len(own), dtype=bool) for own in seen]
    counts = np.array([each.sum() for each in shared])
    if not counts.all():
        return
    transect, along, row = (
        np.concatenate([getattr(each, name)[kept] for each, kept in zip(seen, shared, strict=True)])
        for name in ("transect", "along", "row")
    )
    order = np.argsort(design.key(transect, along), kind="stable")
    second = order >= counts[0]
    edges = np.flatnonzero(np.concatenate([[True], second[1:] != second[:-1], [True]]))
    starts, lengths = edges[:-1], np.diff(edges)
    by = second[starts].astype(int)
    runs = np.bincount(by, minlength=2)
    goes_on = np.clip(1 - runs / counts, _LEAST_ONWARD, counts / counts.sum())
    log_chance = np.log(len(starts)) + (lengths - 1) * np.log(goes_on)[by]
    for index in (0, 1):
        rare = np.flatnonzero((log_chance < -1) & (by == index))
        material = lengths[rare].sum() > _MATERIAL * counts[index]
        if material and log_chance[rare].sum() < np.log(_FALSE_ALARM):
            longest = rare[lengths[rare].argmax()]
            run = order[starts[longest] :][: lengths[longest]]
            begin, end = (
                f"{along[i]:.4g} km on transect '{design.transects[transect[i]]}'"
                for i in run[[0, -1]]
            )
            among = f" (the longest of {len(rare)} such gaps)" if len(rare) > 1 else ""
            yield (
                f"{table.where(row[run])}: observer {2 - index} detected nothing from {begin} to "
                f"{end}, while the other made these {len(run)} detections{among}. If that observer "
                "was not recording, density is biased high: give the effort there to observer "
                f"{index + 1} alone, with its 'observer' column."
            )


def _repeated_effort(design: Design, seen: Sequence[Seen]) -> Iterator[str]:
    """Look for rows that repeat an earlier one, and so lengthen a transect with empty line."""
    if len(design.column("start")) == len(design.transects) or not len(seen[0]):
        return
    frame = design.table.frame.drop(columns=["start", "end"]).round({"length": 7})
    repeated, own = frame.duplicated().to_numpy(), design.stretches(1)
    for observer, each in zip((1, 2), seen, strict=True):
        if repeated[design.stretches(observer).row[each.stretch]].any():
            return
    length = float((own.end - own.start)[repeated[own.row]].sum())
    if len(seen[0]) * np.log1p(-length / design.length(1)) < np.log(100 * _FALSE_ALARM):
        yield (
            f"{design.table.where(repeated)}: the same as an earlier row, and with no detections. "
            f"Such rows follow one another along the transect, which adds {length:.4g} km of "
            "effort. Remove any that was entered twice. If the line was flown again, keep the "
            "row, and tell the flights apart with a column 'visit'."
        )
