"""Lines that were flown more than once. Each visit becomes a transect, named LINE/VISIT."""

from collections.abc import Iterator

import attrs
import numpy as np
import pandas as pd

from lce_framework.base.errors import DataError
from lce_framework.data.columns import (
    look_up,
    optional_labels,
    optional_numbers,
    own_numbers,
    places,
)
from lce_framework.data.survey.effort import ROUNDING
from lce_framework.data.survey.spellings import with_keys
from lce_framework.files.table import Doubt, Problems, Table

_OCCASIONS = "visit date day flight year month season survey occasion replicate repeat session"
_REGIONS = "stratum strata region block zone site"


def _lines(table: Table) -> "pd.Series[str]":
    return pd.Series(optional_labels(table, Problems(), "transect"), dtype=object)


def _named(table: Table) -> Table:
    problems = Problems()
    names = _lines(table) + "/" + table.labels(problems, "visit")
    problems.raise_any()
    return table.assign(transect=names.to_numpy())


def _overlap(table: Table, column: str, low: object, high: object) -> bool:
    """Whether one observer's rows for two values of `column` cover the same part of a line."""
    rows = pd.DataFrame({"line": _lines(table), "low": low, "high": high, "observer": ""})
    for name, own in (("observer", "observer"), ("value", column)):
        if own in table:
            rows[name] = table.labels(Problems(), own, blank_ok=True)
    groups = rows[rows["value"] != ""].groupby(["line", "observer", "value"])
    spans = groups.agg({"low": "min", "high": "max"}).sort_values("low")
    reached = spans.groupby(level=["line", "observer"])["high"].shift()
    return bool((spans["low"] < reached - ROUNDING).any())


def _seen_again(detections: Table, column: str) -> bool:
    if column not in detections or "along" not in detections:
        return False
    along = own_numbers(detections, Problems(), "along")
    return _overlap(detections, column, along, along)


def split_effort(effort: Table) -> Table:
    """Give each visit its own transect, unless the visits searched different parts of a line."""
    if "visit" not in effort:
        return effort
    start, end, length = (
        optional_numbers(effort, Problems(), n) for n in ("start", "end", "length")
    )
    start = np.nan_to_num(np.where(np.isnan(start), end - length, start))
    end = np.where(np.isnan(end), start + np.nan_to_num(length, nan=np.inf), end)
    if not _overlap(effort, "visit", start, end):
        return effort
    return _named(effort).noting(f"{effort.source}: each visit to a line counts as a transect.")


def repeat_effort(detections: Table, effort: Table | None) -> Table | None:
    """Repeat effort that names no visits, once for each visit that the detections name."""
    if "visit" not in detections or (effort is not None and "visit" in effort):
        return effort
    visits = pd.DataFrame({"transect": _lines(detections)})
    visits["visit"] = detections.labels(Problems(), "visit")
    visits = visits[visits["visit"] != ""].drop_duplicates()
    if not visits["transect"].duplicated().any():
        return effort
    if effort is None:
        if visits["transect"].nunique() > 1:
            return None  # Several transects need an effort table, as Survey will say.
        effort = Table(visits[["transect"]][:1], "the design")
    elif _lines(effort).duplicated().any() and not _seen_again(detections, "visit"):
        return effort  # The line's stretches were flown one after another.
    rows = pd.DataFrame({"transect": _lines(effort), "row": np.arange(len(effort))})
    if "transect" not in detections or "transect" not in effort:
        visits, rows = visits.assign(transect=""), rows.assign(transect="")
    rows = rows.merge(visits, how="left").fillna({"visit": visits["visit"].iloc[0]})
    effort = effort.take(rows["row"].to_numpy())
    frame = effort.frame.assign(visit=rows["visit"].to_numpy()).reset_index(drop=True)
    return attrs.evolve(effort, frame=frame).doubting(
        f"{detections.source} has a column 'visit' but the effort has none, so each line's length "
        "was counted once for each visit named there. Visits with no detections are then missed, "
        "which biases density high. Give the effort a row for every visit."
    )


def split_detections(detections: Table, effort: Table | None) -> Table:
    """Name the detections' transects as `split_effort` has named the effort's."""
    if effort is None or "visit" not in effort or not len(detections):
        return detections
    flown = places(effort, Problems(), ["transect", "visit"])
    pairs = zip(_lines(effort), flown["visit"], strict=True)
    if not all(line.endswith(f"/{visit}") for line, visit in pairs):
        return detections
    seen = places(detections, Problems(), ["transect"])
    if "transect" in seen and (look_up(seen, flown) >= 0).all():
        return detections
    if "visit" not in detections:
        raise DataError(
            f"{effort.source} has several visits to a line, so {detections.source} needs a column "
            "'visit' too. Add it, or map your own name to it with columns= or --column."
        )
    return _named(detections)


def doubt_shared_lines(detections: Table) -> Iterator[Doubt]:
    """Point out a column that shows one transect label to stand for several flights or lines."""
    for keys, remedy in (
        (
            _OCCASIONS,
            "If it was flown more than once, give the effort a row for each visit, and read this "
            "column in both tables as 'visit' with columns= or --column.",
        ),
        (_REGIONS, "If these are different lines, give each its own label and row of effort."),
    ):
        for header in with_keys(detections, keys):
            if _seen_again(detections, header):
                yield Doubt(
                    f"{detections.source}, column '{header}': one part of a transect has "
                    "detections under several values, but its effort counts once, which may bias "
                    f"density high. {remedy}"
                )
                return
