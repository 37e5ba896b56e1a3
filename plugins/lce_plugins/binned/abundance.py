"""Horvitz–Thompson abundance, in the strips that were searched or in whole strata."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lce_framework import DataError, Estimate, ModelError
from lce_framework.toolkit import (
    Floats,
    Ints,
    Optimum,
    abundance_table,
    jacobian,
    parse_quantity,
    total_estimate,
)
from lce_plugins.binned.groups import Groups
from lce_plugins.binned.likelihood import Likelihood


def covered_areas(groups: Groups, sides: int, stated: str | float | None) -> tuple[Floats, float]:
    """Return the km² searched in each stratum and in all, or NaN where that is not known."""
    data = groups.sightings
    if not data.has_effort:
        total = np.nan if stated is None else parse_quantity(stated, "area", "covered_area")
        return np.full(len(data.strata), total if len(data.strata) == 1 else np.nan), total
    if stated is not None:
        raise DataError(
            "These sightings have their own effort, which gives the covered area. Leave out "
            "covered_area, and say with sides whether one side was searched or two."
        )
    lengths = data.transects.groupby("stratum")["length"].sum().reindex(data.strata["stratum"])
    areas = sides * groups.bins.strip_width * lengths.to_numpy(dtype=float)
    return areas, float(areas.sum())


def has_region(groups: Groups) -> bool:
    """Whether the data say enough to extend an estimate from the strips to whole strata."""
    return groups.sightings.has_effort and bool(groups.sightings.strata["area"].notna().all())


class Abundance:
    """What each group stands for at a fit's optimum, and tables of the sums."""

    def __init__(self, groups: Groups, likelihood: Likelihood, optimum: Optimum) -> None:
        self._groups, self._optimum, self._model = groups, optimum, likelihood.process.model
        self._likelihood = likelihood
        self.variance = self._model.variance

        def weights(points: Floats) -> Floats:
            return np.array([likelihood.weights(point) for point in points])

        with np.errstate(all="ignore"):
            found = *jacobian(weights, optimum.theta), *likelihood.expectations(optimum.theta)
        self._weight, self._gradient, self._chance, self._inside = (
            each[likelihood.index] for each in found
        )

    def _shares(self) -> tuple[Floats, Floats]:
        """Return each group's part in the sampling variance, and in its covariance with scores."""
        w, q, chance = self._weight, self._inside, self._chance
        if self.variance == "covariance":
            scores = self._likelihood.scores(self._optimum.theta)[self._likelihood.index]
            return w**2 - 2 * w * q + w, scores * (w - q)[:, None]
        with np.errstate(all="ignore"):
            spread = np.where(q > 0, np.maximum(1 - chance, 0) / chance**2, 0.0)
        return spread, np.zeros_like(self._gradient)

    def table(
        self, by: str, *, individuals: bool, region: bool, level: float, known: Sequence[str] = ()
    ) -> pd.DataFrame:
        """Tabulate by a column, with a row for each of the `known` labels even if it is absent."""
        groups, data = self._groups, self._groups.sightings
        if by == "transect":
            raise ModelError("Abundance cannot be split by transect. Split it by stratum.")
        covered, total = covered_areas(groups, self._model.sides, self._model.covered_area)
        areas = data.strata["area"].to_numpy(dtype=float) if region else covered
        total = float(areas.sum()) if region else total
        own = groups.labels(by)
        labels = list(data.strata["stratum"]) if by == "stratum" else sorted({*own, *known})
        row = pd.Index(labels).get_indexer(pd.Index(own))
        size = groups.sizes if individuals else np.ones(len(groups))
        if region:
            stratum = pd.Index(data.strata["stratum"]).get_indexer(
                pd.Index(groups.labels("stratum"))
            )
            size = size * (areas / covered)[stratum]
        parts = self._rows(
            labels, row, size, areas if by == "stratum" else total, region, level, by
        )
        # Species share transects, so the total's variance is not the sum of theirs.
        parts.iloc[-1] = self._rows(["all"], 0 * row, size, total, region, level, by).iloc[0]
        return parts

    def covered(self, *, individuals: bool, level: float) -> Estimate:
        """Return the total in the strips searched."""
        count = len(self._groups)
        size, row = self._groups.sizes if individuals else np.ones(count), np.zeros(count, np.intp)
        return total_estimate(self._rows(["all"], row, size, np.nan, False, level, "stratum"))

    def _rows(
        self,
        labels: Sequence[str],
        row: Ints,
        size: Floats,
        area: Floats | float,
        region: bool,
        level: float,
        by: str,
    ) -> pd.DataFrame:
        def sums(values: Floats) -> Floats:
            totals = np.zeros((len(labels), *values.shape[1:]))
            np.add.at(totals, row, values)
            return totals

        optimum = self._optimum
        estimate, gradient = sums(size * self._weight), sums(size[:, None] * self._gradient)
        df: Floats | float = np.inf
        if region:
            variance, df = self._between_transects(len(labels), row, size * self._weight)
        else:
            spread, influence = self._shares()
            shared = (gradient @ optimum.covariance) * sums(size[:, None] * influence)
            variance = sums(size**2 * spread) + 2 * shared.sum(axis=1)
        # A Huggins–Alho interval is that of the number missed, and so starts above the number seen.
        seen = sums(size) * (self._model.method != "marginal" and not region)
        table = abundance_table(
            lambda theta: estimate - seen + (theta - optimum.theta) @ gradient.T,
            optimum,
            labels=labels,
            area=area,
            sampling_variance=variance,
            sampling_df=df,
            level=level,
            by=by,
        )
        if not seen.any():
            return table
        columns = dict(zip(table.columns, table.to_numpy().T, strict=True))
        for count in ("estimate", "lower", "upper"):
            columns[count] = columns[count] + np.append(seen, seen.sum())
            density = "density" if count == "estimate" else f"density_{count}"
            columns[density] = columns[count] / columns["area"]
        with np.errstate(invalid="ignore"):
            columns["cv"] = columns["se"] / columns["estimate"]
        return pd.DataFrame(columns, table.index)

    def _between_transects(self, count: int, row: Ints, amount: Floats) -> tuple[Floats, Floats]:
        """Return each row's encounter variance (R2 of Fewster et al. 2009) and its df."""
        data = self._groups.sightings
        sums, squares = np.zeros((2, count, len(data.transects)))
        cells = row, data.transect_index()[self._groups.rows]
        np.add.at(sums, cells, amount)
        np.add.at(squares, cells, amount**2)
        variance, spread = np.zeros((2, count))
        for members in data.transects.groupby("stratum").indices.values():
            own, length = sums[:, members], data.transects["length"].to_numpy()[members]
            if (k := len(members)) == 1:
                variance += squares[:, members].sum(
                    axis=1
                )  # As if groups were scattered at random.
                continue
            residual = own - own.sum(axis=1, keepdims=True) * length / length.sum()
            part = k / (k - 1) * (residual**2).sum(axis=1)
            variance += part
            spread += part**2 / (k - 1)
        return variance, np.divide(variance**2, spread, np.full(count, np.inf), where=spread > 0)
