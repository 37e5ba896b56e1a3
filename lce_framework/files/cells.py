"""From columns of cells to columns of numbers or text."""

import contextlib
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lce_framework.base.arrays import Bools, Ints
from lce_framework.files.frames import NO_LABEL
from lce_framework.files.layout import IDENTIFIERS, Layout, spelt_alike
from lce_framework.files.numbers import DecimalMark, Readings
from lce_framework.files.table import Doubt, Problems, Table, label

_NO_VALUE = NO_LABEL | {"na", "N/A", "n/a", "NaN", "nan", "NULL", "<NA>"}
_SAMPLE = 1_000


@attrs.frozen(eq=False)
class Column:
    """A column's cells, usually once each (`levels`), and which of them each row holds (`codes`).

    A level is text, or a number from a workbook. `readings` are those of the `textual` levels.
    """

    header: str
    known: bool
    codes: Ints
    levels: NDArray[Any]
    blank: Bools
    textual: Bools
    readings: Readings | None

    @classmethod
    def of(cls, header: str, name: str, cells: NDArray[Any], layout: Layout) -> "Column":
        identifier = name in IDENTIFIERS and name in layout.known
        if not identifier and len(set(cells[:_SAMPLE])) > _SAMPLE // 2:
            # Measurements seldom repeat, so looking for their distinct values would only cost time.
            with contextlib.suppress(TypeError):
                if plain := Readings.of_plain(cells.tolist()):
                    every, rows = np.ones(len(cells), dtype=bool), np.arange(len(cells))
                    return cls(header, name in layout.known, rows, cells, ~every, every, plain)
        codes, raw = pd.factorize(cells)
        missing = NO_LABEL if identifier else _NO_VALUE
        try:
            stripped = list(map(str.strip, raw))
            is_text = np.ones(len(raw), dtype=bool)
        except TypeError:
            stripped = [cell.strip() if isinstance(cell, str) else cell for cell in raw]
            is_text = np.array([isinstance(cell, str) for cell in raw])
        levels = np.array(stripped, dtype=object)
        blank = np.fromiter(map(missing.__contains__, stripped), dtype=bool, count=len(raw))
        textual = is_text & ~blank
        clock = name.endswith("time") and any(":" in text for text in levels[textual][:1])
        readings = None if identifier or clock else Readings.of(levels[textual].tolist())
        return cls(header, name in layout.known, codes, levels, blank, textual, readings)

    @property
    def numeric(self) -> bool:
        """Whether the column should hold numbers, or else holds nothing but numbers."""
        if self.readings is None:
            return False
        return self.known or self.readings.count == self.textual.sum()

    def as_text(self) -> "pd.Series[Any]":
        text = self.levels.copy()
        text[~self.textual] = [label(level) for level in text[~self.textual]]
        text[self.blank] = np.nan
        return pd.Series(text[self.codes], dtype=object)

    def as_numbers(self, mark: DecimalMark) -> "pd.Series[Any]":
        """Return numbers. Cells that are not numbers stay as text, for the checks to name."""
        assert self.readings is not None
        values = np.full(len(self.levels), np.nan)
        values[self.textual] = self.readings.values[mark]
        typed = ~self.textual & ~self.blank
        values[typed] = self.levels[typed]
        faulty = np.isnan(values) & ~self.blank
        if faulty.any():
            return pd.Series(np.where(faulty, self.levels, values)[self.codes], dtype=object)
        whole = (np.abs(values) < 2**53).all() and (values == np.rint(values)).all()
        return pd.Series((values.astype(np.int64) if whole else values)[self.codes])


def convert(
    headers: Sequence[str], cells: NDArray[Any], layout: Layout, separator: str, origin: Table
) -> Table:
    """Fill `origin`, which names the rows, with these cells as numbers and text."""
    names = zip(headers, layout.names(headers), cells.T, strict=True)
    columns = [Column.of(header, name, column, layout) for header, name, column in names]
    proven = {m for c in columns if c.readings and c.numeric for m in c.readings.proofs}
    problems = Problems()
    notes: list[str] = []
    series = []
    for column in columns:
        mark = None
        if column.numeric:
            mark = _decimal_mark(column, proven, separator, origin, problems, notes)
        if mark is None and column.readings is not None:  # Layout.apply compares identifiers.
            notes += _doubts_about_text(column, origin)
        series.append(column.as_text() if mark is None else column.as_numbers(mark))
    problems.raise_any()
    frame = pd.DataFrame(dict(enumerate(series)), copy=False).set_axis(list(headers), axis=1)
    return attrs.evolve(origin, frame=frame, notes=(*origin.notes, *map(Doubt, notes)))


def _cell(column: Column, text: str, origin: Table) -> str:
    rows = np.flatnonzero((column.levels == text)[column.codes])
    return f"{origin.where(rows[:1])}, column '{column.header}'"


def _decimal_mark(
    column: Column,
    proven: set[DecimalMark],
    separator: str,
    origin: Table,
    problems: Problems,
    notes: list[str],
) -> DecimalMark | None:
    """Choose by the column's own numbers, then by the rest of the file, then by its separator."""
    assert column.readings is not None
    proofs, doubtful = column.readings.proofs, column.readings.doubtful
    if len(proofs) == 2:
        (problems.found if column.known else notes).append(
            f"{_cell(column, proofs[','], origin)}: '{proofs[',']}' has a decimal comma but "
            f"'{proofs['.']}' has a decimal point, so the column cannot be read as numbers. "
            "Use one decimal mark."
        )
        return None
    if doubtful is None:
        return next(iter(proofs), ".")
    written: DecimalMark = "," if "," in doubtful else "."
    usual: DecimalMark = "," if separator == ";" else "."
    candidates = set(proofs) or proven
    where = _cell(column, doubtful, origin)
    if len(candidates) == 1:
        (mark,) = candidates
        if mark == written:
            return mark
        # Other columns may have come from another program, so they cannot prove a thousands mark.
        if proofs or mark == usual:
            notes.append(f"{where}: '{doubtful}' was read as {doubtful.replace(written, '')}.")
            return mark
    elif written == usual:
        if written == ",":
            notes.append(f"{where}: the comma in '{doubtful}' was read as a decimal comma.")
        return written
    (problems.found if column.known else notes).append(
        f"{where}: '{doubtful}' could have a decimal mark or a thousands separator, so the column "
        f"cannot be read as numbers. Write {doubtful.replace(written, '')} or {doubtful}0."
    )
    return None


def _doubts_about_text(column: Column, origin: Table) -> list[str]:
    """Point out likely slips that would silently add a level to a factor."""
    texts = column.levels[column.textual].tolist()
    if column.readings is not None and not column.numeric:
        wordy = np.zeros(len(column.levels), dtype=bool)
        wordy[column.textual] = np.isnan(list(column.readings.values.values())).all(axis=0)
        if 0 < 2 * wordy[column.codes].sum() < (~column.blank)[column.codes].sum():
            word = column.levels[wordy][0]
            return [
                f"{_cell(column, word, origin)}: '{word}' is not a number, so the whole column "
                "was read as text."
            ]
    if alike := spelt_alike(texts):
        return [f"{_cell(column, alike.text, origin)}: {alike.note}"]
    return []
