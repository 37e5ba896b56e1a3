"""Estimates and tables as plain text."""

import math
import textwrap
from collections.abc import Mapping, Sequence

import pandas as pd

from lce_framework.inference.estimates import Estimate, Status

_WIDTH = 96


def format_number(value: float, error: float = math.nan) -> str:
    """Round a number to suit its standard error, or to four figures without one."""
    if not math.isfinite(value):
        return "–" if math.isnan(value) else f"{value}"
    if value and not 1e-6 < abs(value) < 1e9:
        return f"{value:.2e}"
    if error > 1e-9 * abs(value) and math.isfinite(error):
        return f"{value:.{min(max(0, 1 - math.floor(math.log10(error))), 12)}f}"
    return f"{value:.4g}" if abs(value) < 1e4 else f"{value:.0f}"


def estimate_rows(estimates: Mapping[str, Estimate], interval: str) -> list[list[str]]:
    """Return a heading and a row of text cells for each estimate."""
    rows = [["", "estimate", "se", "cv", interval, "unit"]]
    for name, each in estimates.items():
        ends: list[tuple[float, Status]] = [
            (each.lower, each.lower_status),
            (each.upper, each.upper_status),
        ]
        # An interval can be far tighter than a doubtful standard error suggests.
        error = min(each.se, abs(each.estimate) or math.inf) if each.se > 0 else math.nan
        limits = [
            f"bound ({format_number(end)})" if status == "bound" else format_number(end, error)
            for end, status in ends
        ]
        rows.append(
            [
                name,
                format_number(each.estimate, error),
                format_number(each.se, error),
                f"{each.cv:.0%}" if each.cv < 10 and not each.unit.endswith("scale") else "–",
                "–" if limits == ["–", "–"] else " to ".join(limits),
                each.unit,
            ]
        )
    return rows


def table_rows(table: pd.DataFrame) -> list[list[str]]:
    """Return a heading and a row of text cells for each row of a table, its index first."""
    rows = [[str(table.index.name or ""), *map(str, table.columns)]]
    for row in table.itertuples():
        rows.append([format_number(c) if isinstance(c, float) else str(c) for c in row])
    return rows


def align(rows: Sequence[Sequence[str]], left: set[int]) -> str:
    """Lay out cells in columns, flush right but for those numbered in `left`."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if index in left else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    )


def format_estimates(estimates: Mapping[str, Estimate], interval: str) -> str:
    """Lay out estimates, each rounded to suit its error."""
    return align(estimate_rows(estimates, interval), left={0, 5})


def format_table(table: pd.DataFrame) -> str:
    """Lay out any table."""
    return align(table_rows(table), left={0})


def format_labelled(title: str, lines: Mapping[str, str]) -> str:
    """Put labelled lines under a title, with their texts in line."""
    width = max(map(len, lines)) + 1
    return "\n".join([title, *(f"{label + ':':<{width}} {line}" for label, line in lines.items())])


def wrap(paragraph: str) -> str:
    """Break a paragraph into lines."""
    return textwrap.fill(paragraph, _WIDTH, break_on_hyphens=False)


def format_remarks(label: str, remarks: Sequence[str]) -> str:
    """Wrap each remark as a labelled paragraph."""
    return "\n".join(
        textwrap.fill(f"{label}: {remark}", _WIDTH, subsequent_indent="  ") for remark in remarks
    )
