"""Abundance, for every model.

A fit supplies a `Population`: either `HorvitzThompson`, which scales up what was seen, or
`FittedDensity`, which sums a density over a region. Each turns a request into `Counts`, from
which this module makes the table.
"""

import functools
from collections.abc import Callable, Sequence

import attrs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from lce_framework.base.arrays import Floats, Ints, totals
from lce_framework.base.errors import DataError
from lce_framework.inference.estimates import Estimate, check_level, wald
from lce_framework.inference.optimum import Optimum
from lce_framework.inference.parameters import Estimand

TOTAL = "Total"


@functools.lru_cache(64)
def _index(*labels: str) -> "pd.Index[str]":
    """Return an index that is shared, since making one costs as much as a table's numbers."""
    return pd.Index(list(labels))


def with_total(values: Floats) -> Floats:
    """Add the sum to the end of the last axis."""
    return np.concatenate([values, values.sum(axis=-1, keepdims=True)], axis=-1)


@attrs.frozen(eq=False)
class Split:
    """Sorts items into the rows of a table by the column `by`. `row` is each item's label."""

    by: str
    labels: list[str]
    row: Ints

    def __attrs_post_init__(self) -> None:
        if TOTAL in self.labels:
            raise DataError(
                f"A {self.by} cannot be called '{TOTAL}', which names the sum. Rename it."
            )

    @classmethod
    def of(cls, by: str, own: ArrayLike, labels: Sequence[str] | None = None) -> "Split":
        """Split items by their `own` labels. The rows are `labels`, or else in sorted order."""
        items = np.asarray(own, dtype=object).tolist()
        labels = sorted(set(items)) if labels is None else list(labels)
        rows = {label: row for row, label in enumerate(labels)}
        return cls(by, labels, np.fromiter(map(rows.__getitem__, items), np.intp))

    def sum(self, values: Floats) -> Floats:
        """Sum values `(n, items)` by row and in total: `(n, rows + 1)`."""
        return with_total(np.array([totals(self.row, each, len(self.labels)) for each in values]))

    def cross(self, values: Floats, column: Ints, columns: int) -> Floats:
        """Sum values `(items,)` by row and by each item's `column`: `(rows + 1, columns)`."""
        cells = totals(self.row * columns + column, values, len(self.labels) * columns)
        return with_total(cells.reshape(-1, columns).T).T


@attrs.frozen(kw_only=True, eq=False, slots=False)
class Counts:
    """The numbers in a table of abundance. Every array has a value for each row, then the total.

    Attributes:
        function: Maps points `(n, k)` to abundances `(n, rows + 1)`.
        area: The km² that each row refers to.
        variance: What sampling adds to the variance from the parameters.
        variance_error: The sum of `variance² / df` over its independent parts, from which
            Satterthwaite's degrees of freedom follow. It is 0 if the variance is taken as known.
        parameter_df: The degrees of freedom of the variance from the parameters.
        floor: The number that is certainly there. The interval is that of the rest.
    """

    split: Split
    function: Callable[[Floats], Floats]
    area: Floats
    variance: Floats
    variance_error: Floats | float = 0.0
    parameter_df: float = np.inf
    floor: Floats | float = 0.0

    @functools.cached_property
    def estimands(self) -> dict[str, Estimand]:
        """Each row as a function of the parameters."""

        def row(index: int) -> Estimand:
            return Estimand(lambda theta: self.function(theta)[:, index])

        return {label: row(index) for index, label in enumerate([*self.split.labels, TOTAL])}

    def table(
        self,
        optimum: Optimum,
        level: float,
        df: float = np.inf,
        intervals: Sequence[Estimate] | None = None,
    ) -> pd.DataFrame:
        """Tabulate abundance and density, with log-normal intervals.

        `intervals` gives instead each row's error and limits from the parameters alone, as from a
        profile or a bootstrap. Sampling widens them in proportion, on the log scale.
        """
        fitted = wald(self.function, "log", optimum, level)
        estimate, error = fitted["estimate"], fitted["se"]
        if intervals is not None:
            error = np.array([each.se for each in intervals])
        variance = error**2 + self.variance
        se = np.sqrt(variance)
        with np.errstate(divide="ignore", invalid="ignore"):
            dfs = variance**2 / (error**4 / min(df, self.parameter_df) + self.variance_error)
            rest = estimate - self.floor
            margin = stdtrit(dfs, check_level(level)) * np.sqrt(np.log1p(variance / rest**2))
            factor = np.where(variance == 0, 1.0, np.exp(margin))
            limits = self.floor + np.array([rest / factor, rest * factor])
            if optimum.interval_shift:
                limits *= np.where(
                    error > 0, np.sqrt(fitted["lower"] * fitted["upper"]) / estimate, 1
                )
            if intervals is not None:
                given = np.array([(each.lower, each.upper) for each in intervals]).T
                widened = estimate * (given / estimate) ** np.where(self.variance, se / error, 1)
                limits = np.where(error == 0, limits, widened)
            columns = {
                "estimate": estimate,
                "se": se,
                "cv": se / estimate,
                "lower": limits[0],
                "upper": limits[1],
                "df": dfs,
                "area": self.area,
                "density": estimate / self.area,
                "density_se": se / self.area,
                "density_lower": limits[0] / self.area,
                "density_upper": limits[1] / self.area,
                "parameter_share": error**2 / variance,
                "sampling_share": self.variance / variance,
            }
        index = _index(*self.estimands).rename(self.split.by)
        return pd.DataFrame(np.array(list(columns.values())).T, index, _index(*columns).view())


def abundance_table(
    abundance: Callable[[Floats], Floats],
    optimum: Optimum,
    *,
    labels: Sequence[str],
    area: ArrayLike,
    total_area: float | None = None,
    sampling_variance: ArrayLike = 0.0,
    total_sampling_variance: float | None = None,
    sampling_df: ArrayLike = np.inf,
    parameter_df: float = np.inf,
    level: float = 0.95,
    by: str = "stratum",
) -> pd.DataFrame:
    """Tabulate abundance and density for each label and in total, with log-normal intervals.

    `abundance` maps points `(n, k)` to abundances `(n, len(labels))`, and `area` is in km². The
    variance has two sources: the parameters, which the rows share, and sampling, which is
    independent between rows unless `total_sampling_variance` is given. Degrees of freedom are
    Satterthwaite's. `total_area` is needed where rows overlap in space, as species do.
    """

    def column(values: ArrayLike, total: float | None = None) -> Floats:
        rows = np.broadcast_to(np.asarray(values, dtype=float), len(labels))
        return np.append(rows, rows.sum() if total is None else total)

    return Counts(
        split=Split(by, list(labels), np.arange(len(labels))),
        function=lambda theta: with_total(abundance(theta)),
        area=column(area, total_area),
        variance=column(sampling_variance, total_sampling_variance),
        variance_error=column(np.square(sampling_variance) / sampling_df),
    ).table(optimum, level, parameter_df)


def total_estimate(table: pd.DataFrame) -> Estimate:
    """Return the total of an abundance table."""
    return Estimate(*(table[column][TOTAL] for column in ("estimate", "se", "lower", "upper")))


def brief(table: pd.DataFrame) -> pd.DataFrame:
    """Leave out the columns of an abundance table that a page has no room for."""
    extra = [
        "df",
        "density_se",
        "density_lower",
        "density_upper",
        "parameter_share",
        "sampling_share",
    ]
    return table.drop(columns=extra) if set(extra) <= set(table.columns) else table


def is_log_normal(table: pd.DataFrame) -> bool:
    """Whether a table's intervals are symmetric on the log scale, whatever kind was asked for."""
    ends = table.reindex(columns=["estimate", "lower", "upper"]).dropna().to_numpy(dtype=float).T
    return bool(ends.size) and np.allclose(ends[1] * ends[2], ends[0] ** 2, rtol=1e-9, atol=0)


def log_normal_kind(interval: str | None) -> str:
    """Name a table's log-normal intervals, given the kind that was asked for."""
    return "robust log-normal" if interval == "robust" else "log-normal"
