"""A private copy of a caller's table, from pandas, polars, Arrow or R, read as a file would be."""

import datetime
import decimal
import numbers
import re
import sys
from collections.abc import Mapping
from typing import Any, TypeGuard, cast

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from lce_framework.base.counts import R_INTEGER_NA
from lce_framework.base.errors import DataError, warn

NO_LABEL = frozenset({"", "NA", "#N/A"})
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?")


def copy_frame(data: Any, source: str) -> tuple[pd.DataFrame, dict[str, str]]:
    """Return the copy, and the unit of each column that came with one. Durations become seconds."""
    frame = _as_pandas(data, source)
    _warn_of_r_logicals(frame, source)
    # setup.R notes here the columns of R's class "units". They must not outlive this reading.
    units: dict[str, str] = frame.attrs.pop("r_units", {})
    for position, (header, given) in enumerate(list(frame.items())):
        column = _plain(given)
        if column.dtype.kind == "m":
            column, units[str(header)] = column.dt.total_seconds(), "s"
        if column is not given:
            frame.isetitem(position, column)  # type: ignore[arg-type]
    return frame, units


def is_by_name(strata: object) -> TypeGuard[Mapping[str, Any]]:
    """Whether strata map each name to an area, and are not the columns of a table."""
    if not isinstance(strata, Mapping):
        return False
    one_row = {"stratum", "area"} <= strata.keys()
    return not one_row and not any(map(is_list_like, strata.values()))


def _warn_of_r_logicals(frame: pd.DataFrame, source: str) -> None:
    """Reticulate turns a logical NA into True, and leaves no trace of it."""
    if "rpytools" not in sys.modules:  # Reticulate imports this when it starts Python.
        return
    doubtful = [f"'{name}'" for name, own in frame.items() if own.dtype == bool and own.any()]
    if doubtful:
        warn(
            f"{source}, column {', '.join(doubtful)}: R hands over a logical NA as TRUE, so a "
            "missing value cannot be noticed. Run source(lce$R_SETUP) first, and give the table "
            "as a data frame. read.csv() makes an empty column logical too.",
        )


def _from_columns(columns: Mapping[Any, Any], source: str) -> pd.DataFrame:
    """A single value stands for a whole column, as in R, where it is a vector of length 1."""
    cells = {name: list(own) for name, own in columns.items() if is_list_like(own)}
    lengths = {len(own) for own in cells.values()}
    if len(lengths) > 1 or any(isinstance(own, Mapping | set) for own in columns.values()):
        found = ", ".join(f"'{name}' has {len(own)}" for name, own in cells.items())
        raise DataError(f"The columns of {source} must be lists of one length, but {found}.")
    rows = max(lengths, default=1)
    return pd.DataFrame({name: cells.get(name, [own] * rows) for name, own in columns.items()})


def _as_pandas(data: Any, source: str) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        shapes = [name for name, dtype in data.dtypes.items() if dtype.name == "geometry"]
        if shapes and getattr(data, "active_geometry_name", None) not in shapes:
            plain: Any = pd.DataFrame(data)  # A join can lose the class, which geopandas restores.
            data = plain.set_geometry(shapes[0])
        return cast(pd.DataFrame, data.copy())
    if isinstance(data, Mapping):
        return _from_columns(data, source)
    # Lists are the one route that needs no further package, and that keeps every missing value.
    if hasattr(data, "get_columns"):  # A polars frame.
        headers, columns = data.columns, [each.to_list() for each in data.get_columns()]
    elif hasattr(data, "column_names") and hasattr(data, "to_pydict"):  # An Arrow table.
        headers, columns = data.column_names, [each.to_pylist() for each in data.columns]
    else:
        remedy = "For a file, use read_survey or read_sightings."
        if hasattr(data, "collect"):
            remedy = "Call its collect() first."
        raise DataError(
            f"{source} must be a DataFrame of pandas or polars, or an Arrow table, or map names to "
            f"columns; not {type(data).__name__}. {remedy}"
        )
    return pd.DataFrame(dict(enumerate(map(pd.Series, columns)))).set_axis(headers, axis=1)


def _plain(column: "pd.Series[Any]") -> "pd.Series[Any]":
    """Return a column with numbers as numbers and blanks as missing; itself if it is so already."""
    if isinstance(column.dtype, pd.ArrowDtype):
        column = pd.Series(column.to_numpy(object, na_value=np.nan).tolist(), index=column.index)
    if isinstance(column.dtype, pd.CategoricalDtype):
        blanks = [level for level in column.dtype.categories if _is_blank(level)]
        return column.cat.remove_categories(blanks) if blanks else column
    if column.dtype.kind in "if":
        # R's NA for a float is a signalling NaN, about which arithmetic warns, so replace it too.
        missing = column.to_numpy(dtype=float, na_value=R_INTEGER_NA) == R_INTEGER_NA
        return column.mask(missing) if missing.any() else column
    if column.dtype.kind != "O" or column.dtype.name == "geometry":
        return column
    try:
        levels = column.dropna().unique().tolist()
    except TypeError:  # The cells are lists or the like, which no model can use.
        return column
    if blanks := [level for level in levels if _is_blank(level)]:
        column = column.mask(column.isin(blanks))
    levels = [level for level in levels if not _is_blank(level)]
    if levels and all(isinstance(level, datetime.timedelta | np.timedelta64) for level in levels):
        return pd.to_timedelta(column)
    if any(map(_is_number, levels)) and all(map(_spells_number, levels)):
        values = column.to_numpy(dtype=object, na_value=np.nan).astype(float)
        whole = all(isinstance(level, numbers.Integral) for level in levels)
        if whole and column.notna().all():
            values = values.astype(np.int64)
        return pd.Series(values, index=column.index)
    return column


def _is_blank(cell: object) -> bool:
    if isinstance(cell, str):
        return cell.strip() in NO_LABEL
    return _is_number(cell) and cell == R_INTEGER_NA


def _is_number(cell: object) -> bool:
    """Whether a float can stand for this cell. Very long integers are labels."""
    if isinstance(cell, bool | np.timedelta64):
        return False
    if isinstance(cell, numbers.Integral):
        return abs(int(cell)) < 2**53
    return isinstance(cell, numbers.Real | decimal.Decimal)


def _spells_number(cell: object) -> bool:
    return bool(_PLAIN_NUMBER.fullmatch(cell)) if isinstance(cell, str) else _is_number(cell)
