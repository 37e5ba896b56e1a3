"""Columns that surveys and sightings read alike: labels that link tables, and yes or no."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lce_framework.base.arrays import Floats, Ints
from lce_framework.files.table import Problems, Table, label

PLACE = ["stratum", "transect"]
ONLY_LABEL = "1"  # Names the transect, stratum or animal of data that have just one.
_ANSWERS = {"": np.nan} | {
    word: float(seen)
    for seen, words in enumerate(["0 0.0 false f no n", "1 1.0 true t yes y"])
    for word in words.split()
}


def read_answers(table: Table, column: str) -> Floats:
    """Return 1 for seen, 0 for missed, NaN for a blank and -1 for anything else."""
    codes, levels = pd.factorize(table.frame[column])
    answers = [_ANSWERS.get(label(level).lower(), -1.0) for level in levels]
    return np.asarray(np.array([*answers, np.nan])[codes])


def optional_numbers(table: Table, problems: Problems, column: str) -> Floats:
    """Return a column in km and s, with NaN for a blank, and throughout if it is absent."""
    if column not in table:
        return np.full(len(table), np.nan)
    return table.numbers(problems, column, blank_ok=True)


def own_numbers(table: Table, problems: Problems, column: str) -> Floats:
    """Return `optional_numbers` in the unit that they came in."""
    return optional_numbers(attrs.evolve(table, factors={}), problems, column)


def optional_labels(table: Table, problems: Problems, column: str) -> NDArray[Any]:
    """Return a column of labels, or `ONLY_LABEL` throughout if it is absent."""
    if column not in table:
        return np.full(len(table), ONLY_LABEL, dtype=object)
    return table.labels(problems, column)


def places(table: Table, problems: Problems, keys: Sequence[str] = PLACE) -> pd.DataFrame:
    """Return those of the `keys` columns that a table has, as text."""
    found = {key: table.labels(problems, key) for key in keys if key in table}
    return pd.DataFrame(found, index=pd.RangeIndex(len(table)), dtype=object)


def look_up(wanted: pd.DataFrame, known: pd.DataFrame) -> Ints:
    """Return the first row of `known` with each wanted row's labels, or -1."""
    keys = [key for key in wanted.columns if key in known.columns]
    if not keys or known.empty or wanted.empty:
        return np.full(len(wanted), 0 if len(known) else -1)
    codes = np.zeros(len(known) + len(wanted), dtype=np.intp)
    for key in keys:
        own, levels = pd.factorize(np.append(known[key], wanted[key]), use_na_sentinel=False)
        codes = pd.factorize(codes * len(levels) + own)[0]
    first = np.unique(codes, return_index=True)[1][codes[len(known) :]]
    return np.where(first < len(known), first, -1)


def join(
    table: Table, wanted: pd.DataFrame, known: pd.DataFrame, source: str, problems: Problems
) -> Ints:
    """Find each row of `table` in `known` by its labels, and report the rows that fail."""
    keys = [key for key in wanted.columns if key in known.columns]
    found = look_up(wanted, known)
    labelled = (wanted[keys] != "").all(axis=1).to_numpy()
    if keys:
        fault = f"{source} has no row with this {' and '.join(keys)}. Add one or correct the label."
        table.report(problems, (found < 0) & labelled, keys[-1], fault)
    distinct = known.drop_duplicates()
    if distinct.duplicated(keys).any() if keys else len(distinct) > 1:
        table.require(problems, *known.columns)
    return found
