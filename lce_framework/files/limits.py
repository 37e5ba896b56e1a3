"""How large a file may be. Each limit is far above any real survey."""

from lce_framework.base.errors import DataError

MAX_BYTES = 250_000_000
MAX_ROWS = 2_000_000
MAX_COLUMNS = 1_000
MAX_CELLS = 30_000_000


def check_size(source: str, *, size: int = 0, rows: int = 0, columns: int = 0) -> None:
    """Refuse a file beyond a limit. `size` is in bytes, after any unpacking."""
    for found, limit, what in (
        (size, MAX_BYTES, "bytes"),
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if found > limit:
            raise DataError(
                f"{source} has more than the limit of {limit:,} {what}. Check that it is the "
                "right file. Leave out columns that no model uses, or split the survey into parts, "
                "each with all its detections and effort."
            )
