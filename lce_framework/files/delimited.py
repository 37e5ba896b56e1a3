"""CSV, TSV and the other delimited text that Excel, R and Windows write."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lce_framework.base.arrays import Ints
from lce_framework.base.errors import DataError
from lce_framework.files import limits
from lce_framework.files.grid import HEADER_SEARCH, blank_rows, find_header, square, tabulate
from lce_framework.files.layout import Layout
from lce_framework.files.limits import check_size
from lce_framework.files.table import Doubt, Table
from lce_framework.files.text import decode

_DECLARATION = re.compile(r'"?sep=([^\w\n"])"?[,;\t ]*(?=\n)', re.I)
_HEAD = 200_000


def read_delimited(data: bytes, source: str, layout: Layout, encoding: str | None) -> Table:
    notes: list[str] = []
    check_size(source, rows=data.count(b"\n") or data.count(b"\r"))
    text = decode(data, source, encoding, notes)
    if text.startswith("```"):  # Pasted from a page of Markdown.
        text = re.sub(r"(?m)^```\w*$", "", text)
    if declared := _DECLARATION.match(text):
        text, separator = text[declared.end() :], declared[1]
    else:
        separator = _find_separator(text[:_HEAD], layout, source)
    _check_shape(text, separator, source)
    grid, counts, lines = _split(text, separator, source)
    top, _ = find_header(grid[:HEADER_SEARCH], layout)
    body = np.flatnonzero(counts[top + 1 :] > 1) + top + 1
    one_more = len(body) and (counts[body] == counts[top] + 1).all()
    if one_more and _has_row_names(text, separator, grid[body], lines[body[0]]):
        grid[top] = np.roll(grid[top], 1)
    elif len(grid):
        width = max((i + 1 for i, cell in enumerate(grid[top]) if cell.strip()), default=0)
        short = np.flatnonzero(counts[top:] < width) + top
        short = short[~blank_rows(grid[short])]
        if len(short):
            fault = f"{Table(pd.DataFrame(), source, lines).where(short)}: fewer cells than headers"
            if separator == " ":
                raise DataError(f"{fault}. Write NA for a blank, or save the file as CSV.")
            notes.append(Doubt(f"{fault}, so the last columns are blank. Check that none is lost."))
    return tabulate(grid, lines, layout, source, notes, separator)


def _check_shape(text: str, separator: str, source: str) -> None:
    """Refuse text beyond the limits, before any memory is spent on its cells."""
    rows = text.count("\n") + (not text.endswith("\n"))
    check_size(source, rows=rows)
    allowed = min(limits.MAX_COLUMNS, limits.MAX_CELLS // max(rows, 1))
    mark = re.escape(separator)
    ending = " ++(?!$)" if separator == " " else mark
    cell = rf' *+(?:"[^"\n]*+")*+[^{mark}\n]*+{ending}'
    if re.search(rf"\n(?:{cell}){{{allowed}}}", "\n" + text, re.MULTILINE):
        check_size(source, rows=rows, columns=allowed + 1)


def _rows(text: str, separator: str) -> Any:
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)


def _first_rows(head: str, separator: str, source: str) -> Iterator[list[str]]:
    try:
        for row in islice(_rows(head, separator), HEADER_SEARCH):
            if separator != " ":
                check_size(source, columns=len(row))
            yield row
    except csv.Error:
        return


def _find_separator(head: str, layout: Layout, source: str) -> str:
    """Choose the separator that reveals the most known headers."""
    # Tabs come first so that a tie, as in a single column, leaves decimal commas whole.
    scores = {s: find_header(_first_rows(head, s, source), layout)[1] for s in "\t;,|"}
    best = max(scores, key=scores.__getitem__)
    if scores[best][0] < 2:
        known, _ = find_header(_first_rows(head, " ", source), layout)[1]
        if known > scores[best][0] and (known > 1 or scores[best][1] < 2):
            return " "
    return best


def _split(text: str, separator: str, source: str) -> tuple[NDArray[Any], Ints, Ints]:
    """Return the grid of cells, and each row's number of cells and first line."""
    if '"' not in text and separator in ",;\t|" and text.strip():
        return _split_unquoted(text, separator, source)
    cells: list[str] = []
    counts, ends = [], [0]
    reader = _rows(text, separator)
    try:
        for row in reader:
            cells += row
            counts.append(len(row))
            ends.append(reader.line_num)
    except csv.Error:
        raise DataError(
            f"{source}, row {ends[-1] + 1}: a cell is too long to be data. Look for a quotation "
            "mark that is not closed."
        ) from None
    sizes = np.array(counts, dtype=int)
    grid, lines = square(cells, sizes, source), np.array(ends[:-1], dtype=int) + 1
    usual = int(np.median(sizes)) if counts else 0
    for index in np.flatnonzero(np.diff(ends) > 1):
        # A line break in a cell is allowed, but not one that has swallowed a row of data.
        if any("\n" in cell and cell.count(separator) >= usual - 1 for cell in grid[index]):
            raise DataError(
                f"{source}, row {lines[index]}: a quotation mark opens a cell that runs on to "
                f"row {ends[index + 1]}. Close or remove the quotation mark."
            )
    return grid, sizes, lines


def _split_unquoted(text: str, separator: str, source: str) -> tuple[NDArray[Any], Ints, Ints]:
    """Split text in which each line is a row, with pandas, which is quicker than `csv`."""
    data = text.removesuffix("\n").encode(errors="replace") + b"\n"
    raw = np.frombuffer(data, dtype=np.uint8)
    ends = np.flatnonzero((raw == ord(separator)) | (raw == ord("\n")))
    if np.diff(ends, prepend=0).max() > csv.field_size_limit():
        raise DataError(f"{source} has a cell too long to be data. Check that it is a table.")
    breaks = raw[ends]
    counts = np.diff(np.flatnonzero(breaks == ord("\n")), prepend=-1)
    width = int(counts.max())
    check_size(source, rows=len(counts), columns=width)
    # A first line of full width stops pandas from taking any column for an index.
    header = separator.join(map(str, range(width))).encode() + b"\n"
    frame = pd.read_csv(
        io.BytesIO(header + data),
        sep=separator,
        dtype=object,
        na_filter=False,
        skip_blank_lines=False,
    )
    return frame.to_numpy(copy=True), counts, np.arange(len(counts)) + 1


def _has_row_names(text: str, separator: str, rows: NDArray[Any], line: int) -> bool:
    """Whether R's write.table has begun each row with a name that has no header."""
    if (rows[:, -1] == "").all():
        return False
    quoted = text.split("\n", line)[line - 1].startswith('"')
    # Between commas, unquoted numbers could as well be the halves of a decimal comma.
    counted = separator != "," and rows[:, 0].tolist() == [str(i + 1) for i in range(len(rows))]
    return counted or (quoted and len(set(rows[:, 0])) == len(rows))
