"""DataFrames as JSON, column by column, with their types, labels and every float intact."""

import datetime
import re
import zoneinfo
from typing import Any

import numpy as np
import pandas as pd

from lce_framework.base.errors import warn
from lce_framework.results.saving.values import decode, encode

# A file chooses among these types, and no others.
_NUMBERS = re.compile(r"bool|u?int(8|16|32|64)|float(16|32|64)")
_NULLABLE = re.compile(r"boolean|string|U?Int(8|16|32|64)|Float(32|64)")
_TIMES = re.compile(r"(datetime|timedelta)64\[(s|ms|us|ns)\]")


def encode_frame(frame: pd.DataFrame) -> dict[str, Any]:
    """Describe a DataFrame whose columns have distinct names, all text."""
    index = frame.index
    labels: dict[str, Any] = {"names": encode(list(index.names), "the names of the index")}
    if isinstance(index, pd.RangeIndex):
        labels["range"] = [index.start, index.stop, index.step]
    else:
        levels = (index.get_level_values(level) for level in range(index.nlevels))
        labels["levels"] = [_encode_column(pd.Series(level), "index") for level in levels]
    columns = [{"name": str(k), **_encode_column(v, str(k))} for k, v in frame.items()]
    return {"columns": columns, "index": labels}


def decode_frame(saved: dict[str, Any]) -> pd.DataFrame:
    """Rebuild what `encode_frame` was given."""
    labels = saved["index"]
    index: pd.Index[Any]
    if "range" in labels:
        index = pd.RangeIndex(*labels["range"])
    else:
        levels = [pd.Index(c, dtype=c.dtype) for c in map(_decode_column, labels["levels"])]
        index = levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)
    columns = {each["name"]: _decode_column(each) for each in saved["columns"]}
    if {len(column) for column in columns.values()} != {len(index)}:
        raise ValueError("the columns of a table differ in length")
    return pd.DataFrame(columns).set_axis(index.set_names(decode(labels["names"])))


def _encode_column(column: "pd.Series[Any]", name: str) -> dict[str, Any]:
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return {
            "type": "category",
            "categories": _encode_column(pd.Series(dtype.categories), name),
            "ordered": bool(dtype.ordered),
            "values": column.cat.codes.tolist(),
        }
    if isinstance(dtype, pd.DatetimeTZDtype):
        return {**_encode_column(column.dt.tz_convert(None), name), "zone": _zone_name(dtype.tz)}
    kind = str(dtype)
    if _TIMES.fullmatch(kind):
        times = column.to_numpy()
        spelt = np.datetime_as_string(times) if dtype.kind == "M" else times.astype(np.int64)
        return {"type": kind, "values": spelt.tolist()}
    if _NUMBERS.fullmatch(kind) or _NULLABLE.fullmatch(kind) or kind == "str":
        cells = column.to_numpy(dtype=object, copy=True)
        cells[column.isna().to_numpy()] = None
        if dtype.kind == "f":
            infinite = np.isinf(column.to_numpy(dtype=float, na_value=np.nan))
            cells[infinite] = [str(each) for each in cells[infinite]]
        return {"type": kind, "values": cells.tolist()}
    as_text: set[str] = set()

    def text(value: Any, _: str) -> str:
        as_text.add(type(value).__name__)
        return str(value)

    values = [v if type(v) is str else encode(v, name, text) for v in column.tolist()]
    if as_text:
        warn(
            f"The column '{name}' holds values of type {', '.join(sorted(as_text))}, which are "
            "saved as text."
        )
    if isinstance(dtype, pd.IntervalDtype):
        return {"type": "interval", "values": values}
    if dtype.kind in "biuf" and not as_text:
        # Other ways of holding numbers, such as Arrow's, must not come back as labels.
        return _encode_column(pd.Series(column.tolist()).convert_dtypes(), name)
    return {"type": "object", "values": values}


def _decode_column(saved: dict[str, Any]) -> "pd.Series[Any]":
    kind, values = saved["type"], saved["values"]
    if not isinstance(values, list):
        raise ValueError("a column has no list of values")
    if kind == "category":
        names = _decode_column(saved["categories"])
        dtype = pd.CategoricalDtype(pd.Index(names, dtype=names.dtype), saved["ordered"])
        return pd.Series(pd.Categorical.from_codes(values, dtype=dtype))
    if "zone" in saved:
        times = _decode_column({"type": kind, "values": values})
        return pd.Series(pd.DatetimeIndex(times, tz="UTC").tz_convert(_zone(saved["zone"])))
    if _NUMBERS.fullmatch(kind) or _TIMES.fullmatch(kind):
        return pd.Series(np.array(values, dtype=kind))
    if _NULLABLE.fullmatch(kind):
        cells = np.array(values, dtype=float if kind.startswith("Float") else object)
        # Python's own strings hold any text, whether or not pyarrow is installed.
        return pd.Series(pd.array(cells, dtype="string[python]" if kind == "string" else kind))
    if kind == "str":
        # Before pandas 3, text is held as objects.
        cells = np.array([np.nan if each is None else each for each in values], dtype=object)
        return pd.Series(cells, dtype=pd.Series([""]).dtype)
    if kind not in ("object", "interval"):
        raise ValueError(f"unknown type of column '{kind}'")
    return pd.Series([each if type(each) is str else decode(each) for each in values], dtype=kind)


def _zone_name(zone: datetime.tzinfo) -> str | float:
    """Name a time zone, or give its offset in seconds. One with neither becomes UTC."""
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return str(name)
    return (zone.utcoffset(None) or datetime.timedelta()).total_seconds()


def _zone(saved: str | float) -> datetime.tzinfo | str:
    if not isinstance(saved, str):
        return datetime.timezone(datetime.timedelta(seconds=saved))
    return saved if saved in zoneinfo.available_timezones() else datetime.UTC
