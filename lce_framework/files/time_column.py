"""A column of times, while it is being read and afterwards."""

import functools
from typing import Literal, SupportsFloat, TypeAlias

import attrs
import numpy as np

from lce_framework.base.arrays import Bools, Floats
from lce_framework.files.clock import Clock
from lce_framework.files.table import Table, header_key

#: Times have a date, or are times of day, or are seconds from a start that is not known.
Kind: TypeAlias = Literal["dated", "daily", "elapsed"]


@attrs.frozen(eq=False)
class Times:
    """A column's `seconds`, with NaN for a blank or faulty cell.

    Dated times count from 1970, and times of day from their first midnight. `offset` is the
    seconds by which the table's first time was ahead of UTC, or None if its zone is not known.
    """

    seconds: Floats
    kind: Kind
    source: str
    offset: float | None = None
    notes: tuple[str, ...] = ()

    @property
    def span(self) -> Floats:
        """The earliest and the latest time."""
        return np.array([np.nanmin(self.seconds), np.nanmax(self.seconds)])

    def show(self, seconds: SupportsFloat) -> str:
        """Write a time on this scale as the table's own clock would."""
        seconds = float(seconds)
        if self.kind == "elapsed":
            return f"{seconds:.10g} s"
        text = str(np.datetime64(round(seconds + (self.offset or 0)), "s")).replace("T", " ")
        return text if self.kind == "dated" else text[-8:]


@attrs.define
class TimeColumn:
    """A column that is being read, which rows are `given`, and the notes so far."""

    table: Table
    column: str
    clock: Clock
    like: Times | None
    notes: list[str] = attrs.Factory(list)

    @functools.cached_property
    def given(self) -> Bools:
        return self.table.frame[self.column].notna().to_numpy()

    @property
    def header(self) -> str:
        return self.table.header_of(self.column)

    @property
    def date_column(self) -> str | None:
        headers = {header_key(str(header)): str(header) for header in self.table.frame.columns}
        return headers.get(self.column.removesuffix("time") + "date") or headers.get("date")

    def note(self, text: str, kind: type[str] = str) -> None:
        self.notes.append(kind(f"{self.table.source}, column '{self.header}': {text}"))

    def refuse(self, rows: Bools, reason: str, column: str = "") -> None:
        """Stop the reading at these rows. `column` is given if the fault lies in another one."""
        self.table.refuse(rows & self.given, column or self.column, reason)
