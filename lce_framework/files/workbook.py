"""Excel workbooks."""

import datetime
import functools
import importlib
import io
import math
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from lce_framework.base.arrays import Ints
from lce_framework.base.errors import DataError, LCEError, require
from lce_framework.base.units import Dimension, find_unit
from lce_framework.files.choice import choose
from lce_framework.files.grid import (
    HEADER_SEARCH,
    Measure,
    find_header,
    headers_of,
    square,
    tabulate,
)
from lce_framework.files.layout import Layout
from lce_framework.files.limits import check_size
from lce_framework.files.table import Doubt, Table
from lce_framework.files.text import tidy

# Cells and rows that have a format but no content. A sheet may be padded with millions.
_EMPTY_CELL = re.compile(rb'<c r="[^>]*+(?:(?<=/)>|></c>)')
_EMPTY_ROW = re.compile(rb'<row r="[^>]*+(?:(?<=/)>|></row>)')
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_SHOWN_UNIT = re.compile(r'[#0.,]+\\? ?"([^"]+)"')
_DIMENSIONS: tuple[Dimension, ...] = ("length", "time", "speed", "area")


def read_workbook(data: bytes, source: str, layout: Layout, wanted: str | None) -> Table:
    notes: list[str] = []
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_size(source, size=sum(member.file_size for member in archive.infolist()))
        with warnings.catch_warnings(action="ignore"):  # openpyxl warns of styles it cannot keep.
            openpyxl = require("openpyxl", "excel", "Reading a workbook")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True)
            sheets = {each.title: _Sheet(each) for each in book.worksheets}
            name = choose({n: s.header(layout) for n, s in sheets.items()}, wanted, layout, source)
            if len(sheets) > 1:
                notes.append(f"{source}: the sheet '{name}' was read.")
                source = f"{source}#{name}"
            grid, lines = sheets[name].grid(source)
            merged = [openpyxl.utils.range_boundaries(each) for each in sheets[name].merged()]
    except LCEError:
        raise
    except Exception as error:  # A damaged archive can fail anywhere in zipfile or openpyxl.
        raise DataError(
            f"{source} cannot be read as an xlsx workbook ({error}). Open it and save it again as "
            "xlsx or CSV."
        ) from error
    if merged and len(grid):
        notes += _fill_merged(grid, lines, merged, layout, source)
    return tabulate(grid, lines, layout, source, notes, separator="")


@attrs.frozen(eq=False, slots=False)
class _Sheet:
    """A sheet, read with openpyxl's own parser, as its `iter_rows` pads rows and hides merges."""

    sheet: Any

    @functools.cached_property
    def _xml(self) -> bytes:
        with self.sheet._get_source() as stream:
            return _EMPTY_ROW.sub(b"", _EMPTY_CELL.sub(b"", stream.read()))

    def _rows(self, *, computed: bool) -> Iterator[tuple[int, list[dict[str, Any]]]]:
        book = self.sheet.parent
        parser = importlib.import_module("openpyxl.worksheet._reader").WorkSheetParser(
            io.BytesIO(self._xml),
            self.sheet._shared_strings,
            data_only=computed,
            epoch=book.epoch,
            date_formats=book._date_formats,
            timedelta_formats=book._timedelta_formats,
        )
        yield from parser.parse()

    @functools.cached_property
    def _units(self) -> dict[int, str]:
        """The unit that each style, such as `0.0 "m"`, shows after its number."""
        units = {}
        cell_type = importlib.import_module("openpyxl.cell.read_only").ReadOnlyCell
        for style in range(len(self.sheet.parent._cell_styles)):
            shown = _SHOWN_UNIT.fullmatch(cell_type(self.sheet, 1, 1, 0, "n", style).number_format)
            if shown and any(find_unit(shown[1], dimension) for dimension in _DIMENSIONS):
                units[style] = shown[1].strip()
        return units

    def _values(self, cells: list[dict[str, Any]]) -> list[Any]:
        """Return a row's values, as far as the last that is filled."""
        filled = [cell for cell in cells if cell["value"] is not None]
        values: list[Any] = [""] * max((cell["column"] for cell in filled), default=0)
        for cell in filled:
            values[cell["column"] - 1] = _plain(cell["value"], self._units.get(cell["style_id"]))
        return values

    def header(self, layout: Layout) -> list[str]:
        first = islice(self._rows(computed=True), HEADER_SEARCH)
        rows = [[value for value in self._values(cells) if value != ""] for _, cells in first]
        return headers_of(rows[find_header(rows, layout)[0]]) if rows else []

    def merged(self) -> list[str]:
        return [found.decode() for found in _MERGED.findall(self._xml)]

    def grid(self, source: str) -> tuple[NDArray[Any], Ints]:
        """Return the rows that hold anything, and their numbers. Formulas give saved results."""
        rows = self._xml.count(b"</row>")
        check_size(source, rows=rows)
        flat: list[Any] = []
        counts, lines = [], []
        results = self._rows(computed=True)
        for line, cells in self._rows(computed=False):
            if any(cell["data_type"] == "f" for cell in cells):
                saved = next(row for number, row in results if number == line)
                _use_results(cells, saved, source)
            if values := self._values(cells):
                check_size(source, rows=max(rows, line), columns=len(values))
                flat += values
                counts.append(len(values))
                lines.append(line)
        return square(flat, np.array(counts, dtype=int), source), np.array(lines, dtype=int)


def _use_results(cells: list[dict[str, Any]], saved: list[dict[str, Any]], source: str) -> None:
    for cell, result in zip(cells, saved, strict=True):
        if cell["data_type"] == "f" and result["value"] is None and result["data_type"] != "str":
            letter = importlib.import_module("openpyxl.utils").get_column_letter(cell["column"])
            raise DataError(
                f"{source}, cell {letter}{cell['row']}: the formula has no saved result. "
                "Open the workbook in a spreadsheet program and save it."
            )
        cell["value"] = result["value"]


def _plain(value: Any, unit: str | None) -> str | float:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float) and math.isfinite(value):
        return value if unit is None else Measure(value, unit)
    if isinstance(value, datetime.timedelta):
        return Measure(value.total_seconds(), "s")
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return tidy(str(value))


def _fill_merged(
    grid: NDArray[Any], lines: Ints, merged: list[Any], layout: Layout, source: str
) -> list[str]:
    """Give every cell of a merged range below the header the value that the range shows."""
    top, _ = find_header(grid[:HEADER_SEARCH], layout)
    headers = headers_of(grid[top])
    names = layout.names(headers)
    notes: dict[int, str] = {}
    for left, first, right, last in merged:
        start, stop = np.searchsorted(lines, [first, last + 1])
        columns = [index for index in range(left - 1, min(right, len(headers))) if headers[index]]
        if start <= top or start == stop or lines[start] != first or not columns:
            continue
        grid[start:stop, columns] = grid[start, left - 1]
        note = (
            f"{source}, column '{headers[columns[0]]}': merged cells, as in row {first}, were "
            "read as the same value in each cell."
        )
        if len(columns) > 1 or names[columns[0]] in ("length", "size"):
            note = Doubt(f"{note} If the value is their total, give each cell its own share.")
        notes.setdefault(columns[0], note)
    return list(notes.values())
