"""The one table reader: delimited text, workbooks, R data files and GIS layers."""

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TypeAlias

from lce_framework.base.errors import DataError
from lce_framework.files import limits
from lce_framework.files.delimited import read_delimited
from lce_framework.files.inputs import note_inputs
from lce_framework.files.layer_formats import layer_format
from lce_framework.files.layers import read_layer
from lce_framework.files.layout import Layout
from lce_framework.files.r_data import is_r_data, read_r_data, unpack
from lce_framework.files.table import Frame, Problems, Table

FilePath: TypeAlias = str | os.PathLike[str]


def read_table(
    path: FilePath | Frame, layout: Layout, *, encoding: str | None = None, name: str = "the table"
) -> Table:
    """Read a table, under the headers that the file gives it. The content decides the format.

    `layout` says which headers to look for. A path such as `survey.xlsx#Effort` names a sheet,
    a layer, or an object in an R data file. A DataFrame may stand for the file, and errors then
    call it `name`.
    """
    if not isinstance(path, str | os.PathLike):
        return Table.of(path, name)
    source, wanted = os.fspath(path), None
    if "#" in source and not os.path.exists(source) and os.path.isfile(source.rpartition("#")[0]):
        source, _, wanted = source.rpartition("#")
    data = unpack(read_bytes(source), source)
    if data.startswith(b"PK\x03\x04"):
        from lce_framework.files.workbook import read_workbook

        return read_workbook(data, source, layout, wanted)
    if layer_format(data):
        return read_layer(data, source, layout, wanted, encoding)
    if is_r_data(data):
        return read_r_data(data, source, layout, wanted)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError(
            f"{source} is an old xls workbook, or has a password. Save it as plain xlsx or CSV."
        )
    if wanted is not None:
        raise DataError(f"{source} holds a single table. Remove '#{wanted}' from the path.")
    return read_delimited(data, source, layout, encoding)


def read_tables(
    files: Iterable[tuple[FilePath | Frame | None, Layout, str]],
    columns: Mapping[str, str] | None,
    encoding: str | None,
    read: Callable[..., Table] = read_table,
) -> list[Table | None]:
    """Read those of the files that are given, and report the faults of all of them together.

    Each comes with its layout, and with what errors call it if it is a DataFrame.
    """
    problems = Problems()
    tables: list[Table | None] = []
    for path, layout, name in files:
        own = layout.with_columns(columns)
        try:
            tables.append(None if path is None else read(path, own, encoding=encoding, name=name))
        except DataError as error:
            problems.found += error.problems
    problems.raise_any()
    return tables


def read_bytes(source: str) -> bytes:
    """Read a whole file, within the limit on size, and protect it from being written over."""
    note_inputs(source)
    path = Path(os.path.expanduser(source))
    try:
        limits.check_size(source, size=path.stat().st_size)
        with path.open("rb") as file:
            data = file.read(limits.MAX_BYTES + 1)
    except OSError as error:
        raise DataError(
            f"{source} cannot be read: {error.strerror}. Check the path, and that no other "
            "program has locked the file."
        ) from None
    limits.check_size(source, size=len(data))
    return data
