"""Horvitz–Thompson abundance, in the covered strips and by stratum."""

import functools
from collections.abc import Callable

import attrs
import numpy as np
import pandas as pd

from lce_framework import Estimate, ModelError, Sightings
from lce_framework.toolkit import (
    Floats,
    Ints,
    Optimum,
    abundance_table,
    suggest,
    total_estimate,
    wald,
)
from lce_plugins.mrds.likelihood import Likelihood

VARIANCES = {
    "innes": "the spread of estimated abundance among transects",
    "counts": "the spread of counts among transects, and of group sizes",
    "binomial": "the chance of missing objects in the covered strips, and nothing else",
}


def check_variance(name: str) -> str:
    """Check the name of an estimator of the encounter variance."""
    if not isinstance(name, str) or name not in VARIANCES:
        raise ModelError(f"There is no variance '{name}'. {suggest(str(name), VARIANCES)}")
    return name


@attrs.frozen(eq=False, slots=False)
class Abundance:
    """Scales the counted objects up to the strips and the strata. Lengths are in km."""

    data: Sightings
    likelihood: Likelihood
    optimum: Optimum

    @functools.cached_property
    def _index(self) -> Ints:
        return self.likelihood.sample.index[self.likelihood.sample.counted]

    @functools.cached_property
    def p(self) -> Floats:
        """Each counted object's inclusion probability."""
        return np.asarray(np.minimum(self.likelihood.inclusion(self.optimum.theta[None])[0], 1.0))

    def sizes(self, individuals: bool) -> Floats:
        """Return what each counted object adds to the count."""
        sizes = self.data.objects["size"].to_numpy(dtype=float)[self._index]
        return sizes if individuals else np.ones(len(sizes))

    def covered(self, individuals: bool, level: float) -> Estimate:
        """Return the abundance in the covered strips."""
        sizes = self.sizes(individuals)
        table = abundance_table(
            lambda theta: (sizes / self.likelihood.inclusion(theta)).sum(axis=1, keepdims=True),
            self.optimum,
            labels=["covered"],
            area=np.nan,
            sampling_variance=(sizes**2 * (1 - self.p) / self.p**2).sum(),
            level=level,
        )
        return total_estimate(table)

    # The design.

    @functools.cached_property
    def labels(self) -> list[str]:
        """The strata."""
        if not self.data.has_effort:
            raise ModelError(
                "Abundance by stratum needs the transects and their lengths (Sample.Label and "
                "Effort), which these data lack. Add them, or use covered_abundance()."
            )
        return list(self.data.strata["stratum"])

    @functools.cached_property
    def _home(self) -> Ints:
        """Each transect's stratum."""
        return pd.Index(self.labels).get_indexer(pd.Index(self.data.transects["stratum"]))

    @functools.cached_property
    def _transect(self) -> Ints:
        return self.data.transect_index()[self._index]

    @functools.cached_property
    def stratum(self) -> Ints:
        """Each counted object's stratum."""
        return self._home[self._transect]

    @functools.cached_property
    def _length(self) -> Floats:
        return self.data.transects["length"].to_numpy(dtype=float)

    def _sum(self, values: Floats | Ints | None, strata: Ints) -> Floats:
        return np.bincount(strata, values, len(self.labels)).astype(float)

    @functools.cached_property
    def transects(self) -> Floats:
        """The number of transects in each stratum."""
        return self._sum(None, self._home)

    @functools.cached_property
    def counts(self) -> Floats:
        """The number of counted objects in each stratum."""
        return self._sum(None, self.stratum)

    @functools.cached_property
    def _effort(self) -> Floats:
        return self._sum(self._length, self._home)

    @functools.cached_property
    def covered_area(self) -> Floats:
        """The km² searched in each stratum."""
        return 2 * self.likelihood.sample.strip.span * self.data.distance_factor * self._effort

    @functools.cached_property
    def area(self) -> Floats:
        """Each stratum's area, or its covered area if the data give none."""
        area = self.data.strata["area"].to_numpy(dtype=float)
        return np.where(np.isnan(area), self.covered_area, area)

    @functools.cached_property
    def _expansion(self) -> Floats:
        return self.area / self.covered_area

    def _residuals(self, values: Floats) -> Floats:
        """Return each transect's residual, such that their squares sum to the variance R2.

        That is the variance of the sum of `values` in a stratum (Fewster et al. 2009).
        """
        totals, k = np.bincount(self._transect, values, len(self._length)), self.transects
        rate = self._sum(totals, self._home) / self._effort
        factor = np.sqrt(k / np.maximum(k - 1, 1))
        return np.asarray(factor[self._home] * (totals - self._length * rate[self._home]))

    def _spread(self, values: Floats) -> Floats:
        return self._sum(self._residuals(values) ** 2, self._home)

    # The estimates.

    def by_stratum(self, individuals: bool) -> Callable[[Floats], Floats]:
        """Return the function from points `(n, k)` to abundances `(n, strata)`."""
        sizes = self.sizes(individuals)
        return lambda theta: (
            self._expansion
            * np.array(
                [self._sum(sizes / p, self.stratum) for p in self.likelihood.inclusion(theta)]
            )
        )

    def _sampling(self, individuals: bool, variance: str) -> tuple[Floats, Floats]:
        """Return each stratum's variance from encounters, and from the mean group size."""
        sizes, none = self.sizes(individuals), np.zeros(len(self.labels))
        if variance == "binomial":
            terms = sizes**2 * (1 - self.p) / self.p**2
            return self._expansion**2 * self._sum(terms, self.stratum), none
        estimate = self._expansion * self._sum(sizes / self.p, self.stratum)
        encounter, size = self._expansion**2 * self._spread(sizes / self.p), none
        if variance == "counts":
            n = np.maximum(self.counts, 1)
            encounter = estimate**2 * self._spread(self.sizes(False)) / n**2
            mean = self._sum(sizes, self.stratum) / n
            squares = self._sum((sizes / mean[self.stratum] - 1) ** 2, self.stratum)
            size = estimate**2 * squares / (n * np.maximum(n - 1, 1))
        return np.where(self.transects > 1, encounter, estimate), size

    def table(self, individuals: bool, variance: str, level: float) -> pd.DataFrame:
        """Tabulate abundance and density."""
        encounter, size = self._sampling(individuals, check_variance(variance))
        spread = encounter**2 / np.maximum(self.transects - 1, 1)
        spread += size**2 / np.maximum(self.counts - 1, 1)
        df = np.full(len(spread), np.inf)
        np.divide((encounter + size) ** 2, spread, out=df, where=spread > 0)
        residual_df = max(len(self.p) - len(self.optimum.theta), 1)
        table = abundance_table(
            self.by_stratum(individuals),
            self.optimum,
            labels=self.labels,
            area=self.area,
            sampling_variance=encounter + size,
            sampling_df=np.inf if variance == "binomial" else df,
            parameter_df=np.inf if variance == "binomial" else residual_df,
            level=level,
        )
        empty = np.append(self.counts == 0, False)
        if empty.any():
            table.loc[empty, table.columns.drop("area")] = 0.0
        return table

    def variance_shares(self, table: pd.DataFrame, individuals: bool, name: str) -> pd.DataFrame:
        """Split the variance in one of these tables by source."""
        sources = dict(
            zip(("encounter", "group_size"), self._sampling(individuals, name), strict=True)
        )
        if not (individuals and name == "counts"):
            del sources["group_size"]
        total = table["se"].where(table["se"] > 0) ** 2
        shares = {source: np.append(part, part.sum()) / total for source, part in sources.items()}
        return pd.DataFrame({"detection": table["parameter_share"].where(total > 0), **shares})

    def _with_total(self, columns: dict[str, Floats]) -> pd.DataFrame:
        return pd.DataFrame(columns, index=pd.Index([*self.labels, "Total"], name="stratum"))

    def group_sizes(self) -> pd.DataFrame:
        """Tabulate the expected group size: individuals over groups."""
        groups, individuals = self.by_stratum(False), self.by_stratum(True)

        def ratio(theta: Floats) -> Floats:
            return _and_sum(individuals(theta)) / _and_sum(groups(theta))

        found = wald(ratio, "log", self.optimum)
        mean, expansion = np.nan_to_num(found["estimate"]), self._expansion[self._home]
        of_individuals = expansion * self._residuals(self.sizes(True) / self.p)
        of_groups = expansion * self._residuals(1 / self.p)
        spread = np.append(
            self._sum((of_individuals - mean[self._home] * of_groups) ** 2, self._home),
            ((of_individuals - mean[-1] * of_groups) ** 2).sum(),
        )
        # One transect says nothing of the spread among transects.
        known = np.append(self.transects > 1, (self.transects[self.counts > 0] > 1).all())
        with np.errstate(invalid="ignore"):
            spread = spread / _and_sum(groups(self.optimum.theta[None]))[0] ** 2
        se = np.where(known, np.sqrt(found["se"] ** 2 + spread), np.nan)
        return self._with_total({"estimate": found["estimate"], "se": se})

    def effort(self) -> pd.DataFrame:
        """Tabulate the effort and the groups counted per km. The total rate is weighted by area."""
        rate, weight = self.counts / self._effort, self.area / self.area.sum()
        variance = self._spread(self.sizes(False)) / self._effort**2
        variance[self.transects == 1] = np.nan
        empty = np.bincount(self._transect, minlength=len(self._length)) == 0
        return self._with_total(
            {
                "transects": _and_sum(self.transects).astype(int),
                "empty": _and_sum(self._sum(None, self._home[empty])).astype(int),
                "length": _and_sum(self._effort),
                "covered_area": _and_sum(self.covered_area),
                "covered_fraction": _and_sum(self.covered_area) / _and_sum(self.area),
                "objects": _and_sum(self.counts).astype(int),
                "rate": np.append(rate, weight @ rate),
                "rate_se": np.sqrt(np.append(variance, weight**2 @ variance)),
            }
        )


def _and_sum(values: Floats) -> Floats:
    return np.concatenate([values, values.sum(axis=-1, keepdims=True)], axis=-1)
