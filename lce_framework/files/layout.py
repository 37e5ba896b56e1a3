"""The columns that a kind of table may have, and the names that users give them."""

import functools
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence

import attrs
import numpy as np
import pandas as pd

from lce_framework.base.arrays import Ints
from lce_framework.base.errors import DataError, suggest
from lce_framework.base.units import Dimension
from lce_framework.files.table import (
    BLANK_LABEL,
    Problems,
    Table,
    header_key,
    header_spellings,
    label,
    recognise,
)

IDENTIFIERS = frozenset({"image", "object", "observer", "species", "stratum", "transect"})
DISTANCE_NAMES = {"Region.Label": "stratum", "Sample.Label": "transect"}
_SEATS = (("1", "2"), ("front", "rear"), ("fore", "aft"))
_LEVELS_COMPARED = 5_000
_CELLS_KEPT = 4_096
_LEADING_ZEROS = re.compile(r"(?<![\d.])0+(?=\d)")


@attrs.frozen
class Alike:
    """A label, and a note of an earlier one that was probably meant to be the same."""

    text: str
    note: str


def spelt_alike(texts: Sequence[str]) -> Alike | None:
    """Find two labels that differ only in case, spacing or leading zeros."""
    seen: dict[str, str] = {}
    for text in texts[:_LEVELS_COMPARED]:
        key = " ".join(unicodedata.normalize("NFKC", text).casefold().split())
        key = _LEADING_ZEROS.sub("", key.removesuffix(".0").rstrip("."))
        if seen.setdefault(key, text) != text:
            both = f"'{text}' and '{seen[key]}'"
            return Alike(text, f"{both} are spelt differently, and were read as different labels.")
    return None


@attrs.frozen
class Layout:
    """The `known` columns of a table, their `aliases`, and the user's own names (`columns`).

    In a file of several tables, the one wanted is that which has one of the `marks` columns.
    If several have, those with one of the `unless` columns are passed over. `purpose` names the
    option that the table is read for, in case the user has to choose. A GIS layer keeps its
    geometry if the layout has a `shape`: "points", "lines" or "polygons".
    """

    known: Mapping[str, Dimension]
    aliases: Mapping[str, str] = DISTANCE_NAMES
    columns: Mapping[str, str] = attrs.Factory(dict)
    marks: tuple[str, ...] = ()
    unless: Mapping[str, Dimension] = attrs.Factory(dict)
    purpose: str = ""
    shape: str = ""

    def with_columns(self, columns: Mapping[str, str] | None) -> "Layout":
        """Add the user's names, which map a standard name or an alias to a header."""
        if not isinstance(columns, Mapping | None) or not all(
            isinstance(text, str) for pair in (columns or {}).items() for text in pair
        ):
            raise DataError("columns must map standard names to headers, as in {'size': 'Count'}.")
        usual = header_spellings(self.known, None, self.aliases)
        chosen = {usual.get(header_key(name), name): own for name, own in (columns or {}).items()}
        return attrs.evolve(self, columns={n: own for n, own in chosen.items() if n in self.known})

    def names(self, headers: Iterable[str]) -> list[str]:
        """Return each header's standard name, or the header itself if it has none."""
        return [self._name_of(header) for header in headers]

    @functools.cached_property
    def _name_of(self) -> Callable[[str], str]:
        # The search for a header row reads the same cells several times.
        known, spellings = self.known, header_spellings(self.known, self.columns, self.aliases)
        return functools.lru_cache(_CELLS_KEPT)(lambda cell: recognise(cell, known, spellings)[0])

    def finds_own_column(self, table: Table) -> bool:
        """Whether a table has any of the headers that the user named."""
        spellings = {header_key(own): name for name, own in self.columns.items()}
        return any(
            header_key(own) in spellings or recognise(own, self.known, spellings)[0] != own.strip()
            for own in map(str, table.frame.columns)
        )

    def apply(self, table: Table) -> Table:
        """Standardise a table, and point out labels that may be misspellings of each other."""
        table = table.standardise(self.known, self.columns, self.aliases)
        for name in sorted(IDENTIFIERS & self.known.keys()):
            if name not in table or table.frame[name].dtype.kind != "O":
                continue
            labels = table.labels(Problems(), name, blank_ok=True)
            if alike := spelt_alike(pd.unique(labels).tolist()):
                where = table.where(np.flatnonzero(labels == alike.text)[:1])
                table = table.doubting(f"{where}, column '{name}': {alike.note}")
        return table


def standardise_all(
    tables: Sequence[tuple[Table | None, Layout]], columns: Mapping[str, str] | None
) -> list[Table | None]:
    """Standardise tables that share one `columns` mapping, every entry of which must be used."""
    layouts = [layout.with_columns(columns) for _, layout in tables]
    problems = Problems()
    given = [(table, layout) for table, layout in tables if table is not None]
    headers = sorted({str(header) for table, _ in given for header in table.frame.columns})
    for name, own in (columns or {}).items():
        mapped = [(table, layout.with_columns({name: own})) for table, layout in given]
        if not any(layout.columns for _, layout in mapped):
            known = {known for _, layout in given for known in layout.known}
            problems.add(
                f"columns: '{name}' is not a standard column. Give the standard name first and "
                f"your header second. {suggest(name, known)}"
            )
        elif not any(layout.finds_own_column(table) for table, layout in mapped):
            problems.add(f"columns: there is no column '{own}'. {suggest(own, headers)}")
    problems.raise_any()
    pairs = zip(tables, layouts, strict=True)
    return [None if table is None else layout.apply(table) for (table, _), layout in pairs]


def observer_seats(
    table: Table, problems: Problems, observers: Sequence[object] | None, *, blank_ok: bool = False
) -> Ints:
    """Return 1 or 2 for each row's `observer`, and 0 where it is blank or at fault."""
    codes, levels = pd.factorize(table.frame["observer"])
    found = [label(level) for level in levels]
    if observers is None:
        found = [name.lower().removesuffix(".0") for name in found]
        pair = max(_SEATS, key=lambda pair: sum(name in pair for name in found))
        remedy = (
            "observers must be 1 and 2, front and rear, or fore and aft. For other labels, say "
            "which came first with observers=(first, second) or --observers."
        )
    else:
        given = [] if isinstance(observers, str) else [label(name) for name in observers]
        if len(given) != 2 or given[0] == given[1]:
            raise DataError(
                f"observers must be two different labels, (first, second), not {observers!r}."
            )
        pair = (given[0], given[1])
        remedy = f"the observer is neither '{pair[0]}' nor '{pair[1]}'. Correct it."
    seats = np.array([*(pair.index(name) + 1 if name in pair else 0 for name in found), 0])[codes]
    blank = np.array([*(name == "" for name in found), True])[codes]
    table.report(problems, (seats == 0) & ~blank, "observer", remedy)
    if not blank_ok:
        table.report(problems, blank, "observer", BLANK_LABEL)
    return np.asarray(seats)
