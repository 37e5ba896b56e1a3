"""What a user may say about times that do not speak for themselves."""

import datetime
import re
import zoneinfo

import attrs
import numpy as np
import pandas as pd

from lce_framework.base.arrays import Floats
from lce_framework.base.errors import DataError

DATE_ORDERS = ("day-first", "month-first")
_OFFSET = re.compile(r"(?:utc|gmt)? ?(?:([-+])(1[0-4]|0?\d)(?::?([0-5]\d))?)?", re.I)


def fixed_offset(text: str) -> float | None:
    """Return the seconds by which a zone such as UTC or +02:00 is ahead of UTC."""
    found = _OFFSET.fullmatch(text.strip()) if text.strip() else None
    if found is None:
        return None
    ahead = 3600.0 * int(found[2] or 0) + 60 * int(found[3] or 0)
    return -ahead if found[1] == "-" else ahead


@attrs.frozen
class Clock:
    """`date_order` settles dates such as 03/04/2024. `time_zone` is for times that name none."""

    date_order: str | None = None
    time_zone: str | None = None

    def __attrs_post_init__(self) -> None:
        if self.date_order not in (None, *DATE_ORDERS):
            raise DataError(
                f"date_order must be 'day-first' or 'month-first', not {self.date_order!r}."
            )
        if self.time_zone is not None:
            self._zone()

    def _zone(self) -> datetime.tzinfo:
        name = str(self.time_zone)
        if (ahead := fixed_offset(name)) is not None:
            return datetime.timezone(datetime.timedelta(seconds=ahead))
        try:
            return zoneinfo.ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise DataError(
                f"time_zone: {name!r} is not known. Give a name such as Europe/London, or UTC, or "
                "an offset such as +02:00."
            ) from None

    def _offsets(self, local: Floats) -> Floats:
        """Return the seconds ahead of UTC at these local times, or NaN while the clocks change."""
        minutes, own = np.unique(local // 60, return_inverse=True)
        shown = pd.DatetimeIndex(minutes.astype(np.int64).astype("datetime64[m]"))
        placed = shown.tz_localize(self._zone(), ambiguous="NaT", nonexistent="NaT")
        return (shown - placed.tz_convert(None)).total_seconds().to_numpy()[own]
