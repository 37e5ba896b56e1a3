"""Times as people have them, read as seconds on a scale that several tables can share."""

import contextlib
import re

import attrs
import numpy as np
import pandas as pd

from lce_framework.base.arrays import Floats
from lce_framework.base.errors import DataError
from lce_framework.files.clock import Clock as Clock
from lce_framework.files.clock import fixed_offset
from lce_framework.files.stamps import DAY, Stamps, parse_stamps
from lce_framework.files.table import Doubt, Problems, Table, label
from lce_framework.files.time_column import Kind, TimeColumn
from lce_framework.files.time_column import Times as Times
from lce_framework.files.time_numbers import excel_days, from_numbers

TIME_ALIASES = dict.fromkeys(
    ("datetime", "date_time", "timestamp", "time_stamp", "time_utc", "utc_time", "datetime_utc"),
    "time",
)
_MIDNIGHT_GAP = 6 * 3600.0


def read_times(
    table: Table,
    problems: Problems,
    column: str = "time",
    *,
    clock: Clock | None = None,
    like: Times | None = None,
    blank_ok: bool = False,
) -> Times:
    """Read a column of times, with the table's column `date` if they have no date of their own.

    With `like`, the seconds are on the scale of those times, which also settle what is ambiguous.
    """
    if like is not None and np.isnan(like.seconds).all():
        like = None
    reader = _Reader(table, column, clock or Clock(), like)
    if not blank_ok:
        table.report(problems, ~reader.given, column, "the time is missing. Fill it in.")
    seconds, kind, offset = np.full(len(table), np.nan), like.kind if like else "elapsed", None
    if reader.given.any():
        try:
            seconds, kind, offset = reader.read()
        except DataError as error:
            problems.found += error.problems
    return Times(seconds, kind, table.source, offset, tuple(reader.notes))


class _Reader(TimeColumn):
    """The steps from a column's cells to seconds."""

    def read(self) -> tuple[Floats, Kind, float | None]:
        cells = self.table.frame[self.column]
        # Numbers may be held as text. To Python, the stamp 20240630_140509 is a number too.
        if cells.dtype.kind == "O" and "_" not in str(cells.iloc[int(self.given.argmax())]):
            with contextlib.suppress(ValueError, TypeError):
                cells = cells.astype(float)
        if cells.dtype.kind in "iuf":
            numbers = cells.to_numpy(dtype=float, na_value=np.nan)
            self.refuse(~np.isfinite(numbers), "not a finite number. Correct it.")
            stamps = from_numbers(self, numbers)
            if stamps is None:
                return self.elapsed(numbers * self.table.factors.get(self.column, 1.0))
        else:
            stamps = self.from_text(cells)
        if stated := re.search(r"(?<![a-z])(utc|gmt)( ?[-+][\d:]+)?", self.header, re.I):
            stamps.offset[np.isnan(stamps.offset)] = fixed_offset(stated[0])
        dated_by = self.column
        if not stamps.dated.any() and (dated_by := self.date_column or ""):
            stamps = self.with_dates(stamps, dated_by)
        if stamps.dated.any():
            seconds = DAY * self.days(stamps, dated_by) + stamps.seconds
            return self.placed(seconds, "dated", stamps.offset)
        return self.placed(self.across_midnight(stamps.seconds), "daily", stamps.offset)

    def from_text(self, cells: "pd.Series[str]") -> Stamps:
        stamps = _stamps(cells, dates=False)
        timed = ~np.isnan(stamps.seconds)
        unread = ~timed & ~stamps.dated & self.given
        self.refuse(
            unread,
            "not a time. Write it as 2024-06-30 14:05:09.5 or 14:05:09.5, or give every time in "
            "seconds. If a spreadsheet has cut the hours off, export the column again.",
        )
        if not timed.any():
            self.refuse(self.given, "a date with no time of day. Give the time to the second.")
        if stamps.dated.any():
            self.refuse(~stamps.dated, "this time has no date, though others have. Add it.")
        if stamps.coarse[timed].all():
            self.note(
                "the times have no seconds, and were read as hours and minutes. If a spreadsheet "
                "has cut the seconds off, export the column again in the format hh:mm:ss.000.",
                Doubt,
            )
        stamps.seconds[~timed & stamps.dated] = 0.0  # Workbooks write midnight as a date alone.
        return stamps

    def elapsed(self, seconds: Floats) -> tuple[Floats, Kind, None]:
        if self.like and self.like.kind != "elapsed":
            self.refuse(
                self.given,
                f"these are plain numbers, but {self.like.source} has times by the clock. Write "
                "both alike or, if they are seconds since midnight, add (s) to the header.",
            )
        if self.column not in self.table.factors:
            self.note("the numbers were read as seconds.")
        return seconds, "elapsed", None

    def with_dates(self, times: Stamps, column: str) -> Stamps:
        cells = self.table.frame[column]
        dates = _stamps(cells, dates=True)
        if cells.dtype.kind in "iuf":
            days = excel_days(cells.to_numpy(dtype=float, na_value=np.nan))
            rows = ~np.isnan(days)
            dates.days[rows] = dates.month_first[rows] = days[rows]
        self.refuse(~dates.dated, "not a date. Write it on every row, as 2024-06-30.", column)
        same_day = np.diff(np.fmin(dates.days, dates.month_first), prepend=np.nan) == 0
        self.refuse(
            same_day & (np.diff(times.seconds, prepend=np.nan) < 3600 - DAY),
            "the time passes midnight here but the date stays the same. Correct the date.",
            column,
        )
        return attrs.evolve(times, days=dates.days, month_first=dates.month_first)

    def days(self, stamps: Stamps, column: str) -> Floats:
        """Choose between day first and month first."""
        readings = {"day-first": stamps.days, "month-first": stamps.month_first}
        if np.array_equal(stamps.days, stamps.month_first, equal_nan=True):
            return stamps.days
        if order := self.clock.date_order:
            fault = f"not a date if read {order}. Correct it, or date_order (--date-order)."
            self.refuse(np.isnan(readings[order]), fault, column)
            return readings[order]
        orders = [name for name, days in readings.items() if not np.isnan(days[self.given]).any()]
        if not orders:
            fault = "this date has its month first, but others have their day first. Use one order."
            self.refuse(np.isnan(stamps.days), fault, column)
        if len(orders) == 2 and self.like and self.like.kind == "dated":
            first, last = self.like.span / DAY
            near = {name: (days > first - 2) & (days < last + 1) for name, days in readings.items()}
            orders = [name for name in orders if near[name][self.given].all()]
        if len(orders) != 1:
            self.refuse(
                stamps.days != stamps.month_first,
                "the day or the month could come first. Say which with date_order='day-first' or "
                "'month-first' (--date-order).",
                column,
            )
        self.note(f"the dates were read {orders[0]}.")
        return readings[orders[0]]

    def across_midnight(self, seconds: Floats) -> Floats:
        """Start the day after the longest pause, if times lie close to midnight on both sides."""
        ordered = np.unique(seconds[self.given])
        pauses = np.diff(ordered, append=ordered[0] + DAY)
        if ordered[-1] >= DAY or pauses[-1] >= min(pauses.max(), _MIDNIGHT_GAP):
            return seconds
        self.note("the times were taken to run through midnight, into a second day.")
        return np.where(seconds <= ordered[pauses.argmax()], seconds + DAY, seconds)

    def placed(
        self, local: Floats, kind: Kind, stated: Floats
    ) -> tuple[Floats, Kind, float | None]:
        """Move times to UTC where their zone is known, and on to the scale of `like`."""
        like = self.like
        if like and like.kind == "elapsed":
            fault = f"these are times by the clock, but {like.source} has plain seconds."
            self.refuse(self.given, f"{fault} Write both alike.")
        offsets = self.offsets(local, kind, stated)
        if offsets is None:
            offset, seconds = None, local
            if like and like.offset is not None:
                offset, seconds = like.offset, local - like.offset
                self.doubt_zone(self.table.source, like.source, like.offset)
        else:
            offset, seconds = float(offsets[self.given][0]), local - offsets
            if like and like.offset is None:
                self.doubt_zone(like.source, self.table.source, offset)
                offset, seconds = None, seconds + offsets[self.given][0]
        if like is None or kind == like.kind == "dated":
            return seconds, kind, offset
        first, last = like.span
        if max(last - first, np.nanmax(seconds) - np.nanmin(seconds)) >= DAY:
            undated = self.table.source if kind == "daily" else like.source
            fault = f"the times span more than a day, but {undated} has no dates."
            self.refuse(self.given, f"{fault} Add a column 'date' to it.")
        return seconds + DAY * np.rint(((first + last) / 2 - seconds) / DAY), like.kind, offset

    def offsets(self, local: Floats, kind: Kind, stated: Floats) -> Floats | None:
        """Return the seconds by which each time is ahead of UTC, or None if that is not known."""
        bare = np.isnan(stated) & self.given
        if not bare.any():
            return stated
        if self.clock.time_zone is None:
            if (bare == self.given).all():
                return None
            fault = "this time names no zone, though others do. Give it with time_zone="
            self.refuse(bare, f"{fault} (--time-zone).")
        moments = local[bare]
        if kind == "daily" and self.like and self.like.kind == "dated":
            moments = np.full(len(moments), self.like.span.mean())
        elif kind == "daily" and fixed_offset(str(self.clock.time_zone)) is None:
            fault = "without a date, summer time cannot be known. Add a column 'date', or give"
            self.refuse(bare, f"{fault} time_zone as an offset such as +02:00.")
        offsets = stated.copy()
        offsets[bare] = self.clock._offsets(moments)
        self.refuse(
            np.isnan(offsets),
            f"the clocks changed in {self.clock.time_zone} at this time, so it came twice or not "
            "at all. Give time_zone as an offset such as +02:00.",
        )
        return offsets

    def doubt_zone(self, bare: str, zoned: str, offset: float) -> None:
        self.notes.append(
            Doubt(
                f"The times in {bare} name no zone, and were taken to be in UTC{offset / 3600:+g} "
                f"like those in {zoned}. Give their zone with time_zone= or --time-zone."
            )
        )


def _stamps(cells: "pd.Series[str]", *, dates: bool) -> Stamps:
    if cells.dtype.kind != "M":
        texts = cells.to_numpy(dtype=object, na_value="").tolist()
        return parse_stamps(list(map(label, texts)), dates=dates)
    moments = pd.DatetimeIndex(cells)
    local = moments.tz_localize(None)
    seconds = (local.to_numpy() - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    if moments.tz is None:
        return Stamps.since_1970(seconds)
    return Stamps.since_1970(seconds, (local - moments.tz_convert(None)).total_seconds().to_numpy())
