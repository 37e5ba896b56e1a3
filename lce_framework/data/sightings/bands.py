"""Distances that are written as bands: ranges such as 0-50, or the letters A, B, C."""

import re
import string
from typing import Any

import attrs
import numpy as np
import pandas as pd

from lce_framework.base.arrays import Floats
from lce_framework.base.errors import DataError
from lce_framework.files.table import Doubt, Table, label

_NUMBER = r"(\d+(?:\.\d+)?)"
_RANGE = re.compile(rf"[(\[]?{_NUMBER}\s*(?:-|–|to)\s*{_NUMBER}[)\]]?")
_LETTERS = np.array(list(string.ascii_uppercase), dtype=object)
_RANKS = {letter: float(rank) for rank, letter in enumerate(_LETTERS)}


def read_bands(table: Table) -> tuple[Table, bool]:
    """Turn ranges into `distbegin` and `distend`, and letters into their ranks, with 0 for A.

    Also return whether there were letters.
    """
    if "distance" not in table or table.frame["distance"].dtype.kind in "fiu":
        return table, False
    cells = table.frame["distance"].map(label, na_action="ignore").astype("string")
    ranks = cells.str.upper().map(_RANKS).astype(float)
    is_range = cells.str.fullmatch(_RANGE.pattern).fillna(False).astype(bool)
    if 2 * (ranks.count() + is_range.sum()) <= cells.count():
        return table, False
    if "distbegin" in table:  # The limits are given, so the band's name adds nothing.
        return table.without("distance"), False
    if ranks.count() > is_range.sum():
        fault = "the other distances are bands, each a single letter. Give this one its letter."
        table.refuse((cells.notna() & ranks.isna()).to_numpy(), "distance", fault)
        return table.assign(distance=ranks.to_numpy()), True
    fault = "the other distances are bands such as 0-50. Give this one both of its limits."
    table.refuse((cells.notna() & ~is_range).to_numpy(), "distance", fault)
    begin, end = cells.str.extract(_RANGE.pattern).astype(float).to_numpy().T
    frame = table.frame.drop(columns="distance").assign(distbegin=begin, distend=end)
    factors = dict(table.factors)
    if "distance" in factors:
        factors["distbegin"] = factors["distend"] = factors.pop("distance")
    return attrs.evolve(table, frame=frame, factors=factors), False


def letters(ranks: "pd.Series[float]") -> Any:
    """Return the letter of each rank."""
    return _LETTERS[np.asarray(ranks, dtype=np.intp)]


def with_limits(
    records: pd.DataFrame, origin: Table, edges: Floats | None, unit: str
) -> tuple[pd.DataFrame, str]:
    """Replace the letters in `distance` by bins, of which A is the nearest. Also return a note."""
    ranks = records["distance"].map(_RANKS).to_numpy(dtype=int)
    needed, last = ranks.max() + 1, _LETTERS[ranks.max()]
    if edges is None or len(edges) - 1 < needed:
        given = "none" if edges is None else len(edges)
        raise DataError(
            f"{origin.source}, column 'distance': the bands A to {last} need {needed + 1} edges, "
            f"and {given} were given. Give every edge, nearest first, with bins= or --bins. If A "
            "is not the nearest band, B the next and so on, give each row's limits in the "
            "columns 'distbegin' and 'distend'."
        )
    begin, end = edges[ranks], edges[ranks + 1]
    limits = (f"{_LETTERS[k]} {edges[k]:g} to {edges[k + 1]:g}" for k in range(needed))
    note = f"The bands were read as {', '.join(limits)} {unit}."
    if len(edges) - 1 > needed:
        note = Doubt(
            f"{note} No band in the data lies beyond that, but the bins go on to {edges[-1]:g} "
            f"{unit}. Check that there is one bin for each band."
        )
    return records.assign(distance=(begin + end) / 2, distbegin=begin, distend=end), note
