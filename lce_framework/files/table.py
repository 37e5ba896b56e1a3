"""A user's table, with enough of its origin to name the file, row and column of a fault."""

import contextlib
import functools
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeAlias

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lce_framework.base.arrays import Bools, Floats, Ints
from lce_framework.base.errors import DataError, suggest
from lce_framework.base.units import Dimension, find_unit, unit_factor
from lce_framework.base.wording import first_few
from lce_framework.files.frames import copy_frame

#: A DataFrame of pandas or polars, an Arrow table, or a mapping from names to columns.
Frame: TypeAlias = Any

BLANK_LABEL = "the label is blank or NA. Fill it in."
_ROWS_NAMED = 5
_DURATION = re.compile(r"\d+:[0-5]\d:[0-5]\d(\.\d+)?")
_CLOCK = re.compile(r"(utc|gmt)( ?[-+][\d:]+)?|local( time)?|.*hh:?mm.*", re.I)
_BRACKETED = re.compile(r"(.+?)\s*[(\[]([^()\[\]]+)[)\]]")


@functools.lru_cache(maxsize=1024)
def header_key(header: str) -> str:
    """Spell a header so that letter case, spaces and punctuation between words do not count."""
    return re.sub(r"[\s._/-]+", "_", header.strip().lower())


def header_spellings(
    known: Mapping[str, Dimension],
    columns: Mapping[str, str] | None,
    aliases: Mapping[str, str] | None,
) -> dict[str, str]:
    """Map the key of every accepted header to its standard name."""
    chosen = {header_key(header): name for name, header in (columns or {}).items() if name in known}
    usual = {**(aliases or {}), **{name: name for name in known}}
    return {header_key(header): name for header, name in usual.items() if name in known} | chosen


def recognise(
    header: str, known: Mapping[str, Dimension], spellings: Mapping[str, str]
) -> tuple[str, str | None]:
    """Return a header's standard name, or else the header itself, and the unit that it states."""
    header = header.strip()
    key = header_key(header)
    bracketed = _BRACKETED.fullmatch(header)
    if bracketed and (name := spellings.get(key) or spellings.get(header_key(bracketed[1]))):
        if name.endswith("time") and _CLOCK.fullmatch(bracketed[2]):
            return name, None
        if known[name] != "number":
            return name, bracketed[2]
        # "size (cm)" is a measurement of the animal, and not the size of its group.
        return header if key not in spellings and find_unit(bracketed[2], "length") else name, None
    for cut in (match.start() for match in re.finditer("_", key)):
        name = spellings.get(key) or spellings.get(key[:cut])
        suffix = key[cut + 1 :].strip("_").removeprefix("in_")
        for unit in (suffix, suffix.replace("_", "/")):
            if name and find_unit(unit, known[name]):
                return name, unit
    return spellings.get(key, header), None


class Doubt(str):
    """A note on a reading that may not be what the user meant, and so deserves a warning."""

    __slots__ = ()


def doubts_among(notes: Iterable[str]) -> list[str]:
    """Return the notes that deserve a warning, as plain text."""
    return [str(note) for note in notes if isinstance(note, Doubt)]


@attrs.define
class Problems:
    """Collects faults, so that a user hears of them all at once."""

    found: list[str] = attrs.Factory(list)

    def add(self, problem: str) -> None:
        self.found.append(problem)

    def raise_any(self) -> None:
        if self.found:
            raise DataError(*dict.fromkeys(self.found))

    @contextlib.contextmanager
    def included(self) -> Iterator[None]:
        """Add the faults found so far to any `DataError` raised within."""
        try:
            yield
        except DataError as error:
            raise DataError(*dict.fromkeys([*self.found, *error.problems])) from None


@attrs.frozen(eq=False)
class Table:
    """A DataFrame and where it came from.

    `lines` holds each row's line in the file; without it a row is named by its index label.
    `factors` converts a column's numbers to km and s. `notes` tell the user how it was read.
    `design` holds any design values, such as the lag, that the file keeps beside its rows.
    `renamed` gives the standard name that each of the user's headers now has. `units` gives the
    unit of each column whose values came with one, until `standardise` makes a factor of it.
    """

    frame: pd.DataFrame
    source: str
    lines: Ints | None = None
    factors: Mapping[str, float] = attrs.Factory(dict)
    notes: tuple[str, ...] = ()
    design: Mapping[str, float] = attrs.Factory(dict)
    renamed: Mapping[str, str] = attrs.Factory(dict)
    units: Mapping[str, str] = attrs.Factory(dict)

    @classmethod
    def of(cls, data: "Frame | Table", source: str) -> "Table":
        """Copy any `Frame`, which errors will call `source`.

        Numbers held as objects become numbers, durations become seconds, and R's NA becomes a
        blank. A Table is passed through.
        """
        if isinstance(data, Table):
            return data
        frame, units = copy_frame(data, source)
        # Plain columns have no index to name a row by, so count from 1, as R does.
        lines = np.arange(len(frame)) + 1 if isinstance(data, Mapping) else None
        return cls(frame, source, lines, units=units)

    def __contains__(self, column: str) -> bool:
        return column in self.frame.columns

    def __len__(self) -> int:
        return len(self.frame)

    def where(self, rows: Ints | Bools) -> str:
        """Name the source and the first few of these rows, given by position or by mask."""
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        names = self.frame.index if self.lines is None else self.lines
        if self.lines is not None:  # A line that was cut into several rows is named once.
            rows = rows[np.sort(np.unique(self.lines[rows], return_index=True)[1])]
        noun = "rows" if len(rows) > 1 else "row"
        return f"{self.source}, {noun} {first_few(list(names[rows]), _ROWS_NAMED)}"

    def report(self, problems: Problems, bad: Bools, column: str, fault: str) -> None:
        """Record `fault` (what is wrong, then the remedy) if any row is `bad`."""
        if bad.any():
            value = self.frame[column].iloc[int(bad.argmax())] if column in self else None
            found = "" if value is None or pd.isna(value) else f" (found '{value}')"
            problems.add(f"{self.where(bad)}, column '{column}'{found}: {fault}")

    def refuse(self, bad: Bools, column: str, fault: str) -> None:
        """Raise at once what `report` would record."""
        problems = Problems()
        self.report(problems, bad, column, fault)
        problems.raise_any()

    def header_of(self, column: str) -> str:
        """Return the header under which the user gave a column."""
        return next((own for own, name in self.renamed.items() if name == column), column)

    def noting(self, *notes: str) -> "Table":
        """Return this table with more notes on how it was read."""
        return attrs.evolve(self, notes=(*self.notes, *notes))

    def doubting(self, note: str) -> "Table":
        """Return this table with a note that deserves a warning."""
        return self.noting(Doubt(note))

    def assign(self, /, **columns: Any) -> "Table":
        """Return this table with columns added or replaced. Their `factors` stay as they are."""
        return attrs.evolve(self, frame=self.frame.assign(**columns))

    def without(self, *columns: str) -> "Table":
        """Return this table without any of these columns."""
        return attrs.evolve(self, frame=self.frame.drop(columns=list(columns), errors="ignore"))

    def take(self, rows: Ints | Bools) -> "Table":
        """Return these rows, which keep their names in errors."""
        lines = None if self.lines is None else self.lines[rows]
        return attrs.evolve(self, frame=self.frame.iloc[rows], lines=lines)

    def standardise(
        self,
        known: Mapping[str, Dimension],
        columns: Mapping[str, str] | None = None,
        aliases: Mapping[str, str] | None = None,
    ) -> "Table":
        """Give the `known` columns their standard names, and take units from their headers.

        `columns` maps a standard name to the user's header, and `aliases` maps other accepted
        headers to standard names.
        """
        spellings = header_spellings(known, columns, aliases)
        names: dict[str, str] = {}
        factors, units = dict(self.factors), dict(self.units)
        for header in map(str, self.frame.columns):
            name, unit = recognise(header, known, spellings)
            if name in names:
                raise DataError(
                    f"{self.source}: the columns '{names[name]}' and '{header}' both give "
                    f"'{name}'. Rename the one that is not meant."
                )
            names[name] = header
            where = f"{self.source}, column '{header}'"
            if unit is not None and name == "effort" and find_unit(unit, "time"):
                raise DataError(
                    f"{where}: effort cannot have a unit of time. For a cue count at points, take "
                    f"the unit out of the header, and give a cue_rate per {unit}."
                )
            if unit is not None:
                factors[name] = unit_factor(unit, known[name], where)
            if header in units and known.get(name, "number") != "number":
                own = units.pop(header)
                factor = unit_factor(own, known[name], where)
                # A duration is the same length of time whatever unit its header names.
                if known[name] != "time" and not math.isclose(factors.get(name, factor), factor):
                    raise DataError(f"{where}: its values are in {own}. Correct the header.")
                factors[name] = factor
        frame = self.frame
        if list(names) != list(frame.columns):
            frame = frame.set_axis(list(names), axis=1)
        renamed = {header: name for name, header in names.items() if header != name}
        renamed = {**self.renamed, **renamed}
        table = attrs.evolve(self, frame=frame, factors=factors, renamed=renamed, units=units)
        for name in names:
            if known.get(name) == "time" and not name.endswith("time"):  # Not a time of day.
                table = table._with_durations(name)
        return table

    def _with_durations(self, column: str) -> "Table":
        """Read a column of hours, minutes and seconds, such as 0:04:08, as seconds."""
        cells = self.frame[column]
        if cells.dtype.kind != "O":
            return self
        texts = cells.dropna().map(label)
        if texts.empty or not all(map(_DURATION.fullmatch, texts)):
            return self
        seconds = pd.to_timedelta(cells.map(label, na_action="ignore")).dt.total_seconds()
        note = (
            f"{self.source}, column '{column}': '{texts.iloc[0]}' was read as hours, minutes and "
            f"seconds, which is {seconds.dropna().iloc[0]:g} s."
        )
        table = attrs.evolve(
            self.assign(**{column: seconds}), factors={**self.factors, column: 1.0}
        )
        # A spreadsheet takes 4:08 for four hours, though minutes were probably meant.
        return table.doubting(note) if seconds.min() >= 3600 else table.noting(note)

    def remedy_for(self, column: str, usual: str = "") -> str:
        """Say what to do about a column that is absent."""
        if column in self.renamed:
            return f"Once read, that column is called '{self.renamed[column]}'. Use that name."
        return usual + suggest(column, map(label, self.frame.columns))

    def require(self, problems: Problems, *columns: str) -> None:
        """Record each of these columns that is absent."""
        for column in columns:
            if column not in self:
                usual = "Add it, or map your own name to it with columns= or --column. "
                problems.add(
                    f"{self.source} has no column '{column}'. {self.remedy_for(column, usual)}"
                )

    def need(self, *columns: str) -> None:
        """Raise at once what `require` would record."""
        problems = Problems()
        self.require(problems, *columns)
        problems.raise_any()

    def numbers(self, problems: Problems, column: str, *, blank_ok: bool = False) -> Floats:
        """Return a column in km and s, with NaN for a blank or faulty cell."""
        cells = self.frame[column]
        numeric = cells
        if cells.dtype.kind not in "fiub":  # As objects, dates are not taken for numbers.
            numeric = pd.to_numeric(cells.astype(object), errors="coerce")
        values = numeric.to_numpy(dtype=float, na_value=np.nan)
        faulty = ~np.isfinite(values)
        if faulty.any():
            blank = cells.isna().to_numpy()
            self.report(problems, faulty & ~blank, column, "not a finite number. Correct it.")
            if not blank_ok:
                self.report(problems, blank, column, "the value is missing. Fill it in.")
            values = np.where(faulty, np.nan, values)
        return np.asarray(values * self.factors.get(column, 1.0))

    def labels(self, problems: Problems, column: str, *, blank_ok: bool = False) -> NDArray[Any]:
        """Return a column of identifiers as text, with "" for a blank cell."""
        codes, levels = pd.factorize(self.frame[column])
        spell = str.strip if pd.api.types.infer_dtype(levels) == "string" else label
        names = np.array([*map(spell, levels.tolist()), ""], dtype=object)
        text = names[codes]
        if not blank_ok:
            self.report(problems, (names == "")[codes], column, BLANK_LABEL)
        return text


def label(value: object) -> str:
    """Spell an identifier as text. The numbers 1 and 1.0 are "1"; the text "01" stays "01"."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return str(value).strip()
