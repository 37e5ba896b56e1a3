"""The one table reader: delimited text, workbooks and R data files."""

import os
from typing import TypeAlias

import numpy as np
import pandas as pd

from lce_framework.data.layout import IDENTIFIERS, Layout
from lce_framework.data.table import Table

FilePath: TypeAlias = str | os.PathLike[str]


def read_table(path: FilePath, layout: Layout, *, encoding: str | None = None) -> Table:
    """Read a table."""
    headers = list(pd.read_csv(path, nrows=0, encoding=encoding).columns)
    text = {h: str for h, n in zip(headers, layout.names(headers), strict=True) if n in IDENTIFIERS}
    frame = pd.read_csv(path, dtype=text, encoding=encoding)
    return Table(frame, str(path), np.arange(len(frame)) + 2)
