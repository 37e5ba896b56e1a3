"""Pairs of detections that are known to be, or not to be, one animal."""

from collections.abc import Hashable, Iterable
from typing import TypeAlias

import numpy as np
import pandas as pd

from lce_framework.base.errors import DataError

Pins: TypeAlias = Iterable[tuple[Hashable, Hashable]]
CheckedPins: TypeAlias = tuple[tuple[Hashable, Hashable], ...]


def check_pins(frame: pd.DataFrame, pairs: Pins) -> CheckedPins:
    """Return the pairs once each, with observer 1's detection first."""
    checked = []
    for pair in pairs:
        if not isinstance(pair, tuple | list | np.ndarray) or len(pair) != 2:
            raise DataError(f"A pin is a pair of index labels, such as (3, 7); not {pair!r}.")
        rows = frame.index.get_indexer(pd.Index(list(pair)))
        if (rows < 0).any():
            raise DataError(f"The pinned pair {pair} names a row that the detections do not have.")
        observers, transects = frame["observer"].iloc[rows], frame["transect"].iloc[rows]
        if observers.nunique() == 1 or transects.nunique() == 2:
            raise DataError(
                f"The pinned pair {pair} must have one detection by each observer, on one transect."
            )
        first, second = frame.index[rows[np.argsort(observers.to_numpy())]].tolist()
        checked.append((first, second))
    return tuple(dict.fromkeys(checked))


def check_consistent(certain: CheckedPins, impossible: CheckedPins) -> None:
    """Raise `DataError` for pins that contradict each other."""
    for pair in set(certain) & set(impossible):
        raise DataError(f"The pair {pair} is pinned as both certain and impossible. Choose one.")
    labels = [name for pair in certain for name in pair]
    if len(set(labels)) < len(labels):
        twice = next(name for name in labels if labels.count(name) > 1)
        raise DataError(f"Detection {twice} is in two certain pairs. Remove one of them.")
