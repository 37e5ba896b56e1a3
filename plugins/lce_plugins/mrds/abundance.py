"""The population that a fit implies, and the further tables that users of Distance expect."""

import functools
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import pandas as pd

from lce_framework import ModelError
from lce_framework.toolkit import Counts, Floats, HorvitzThompson, Split, wald
from lce_plugins.mrds.likelihood import Likelihood
from lce_plugins.mrds.multipliers import Multipliers, binomial_share, product

if TYPE_CHECKING:
    from lce_framework import Fit
    from lce_plugins.mrds.fit import MRDSFit
    from lce_plugins.mrds.model import Model

VARIANCES = {
    "innes": "the spread of estimated abundance among transects",
    "counts": "the spread of counts among transects, and of group sizes",
    "binomial": "the chance of missing objects in the covered strips, and nothing else",
}
ENCOUNTERS = {
    "R2": "transects placed at random",
    "S2": "a systematic design, in pairs of neighbouring labels",
    "O2": "a systematic design, in overlapping pairs of neighbouring labels",
    "P3": "points placed at random",
}


@attrs.frozen(kw_only=True, eq=False, slots=False)
class Abundance(HorvitzThompson):
    """Each counted object stands for one over its inclusion probability.

    Every count is divided by the `multipliers`, whose errors are independent of the survey's.
    """

    likelihood: Likelihood
    multipliers: Multipliers

    @classmethod
    def of(cls, fit: "MRDSFit", model: "Model") -> "Abundance":
        """Describe a fit's population, with this model's choices for abundance."""
        sample = fit.likelihood.sample
        usual = "P3" if sample.strip.radial else "R2"
        return cls(
            by=model.by,
            labels=fit.settings.get("labels", ()),
            data=fit.data,
            optimum=fit.optimum,
            rows=sample.index[sample.counted],
            width=sample.strip.searched(model.sides),
            encounter=model.encounter or usual,
            multipliers=fit.multipliers,
            variance=model.variance,
            parameter_df=max(sample.counted.sum() - len(fit.optimum.theta), 1),
            likelihood=fit.likelihood,
        )

    def weights(self, theta: Floats) -> Floats:
        return 1 / self.likelihood.inclusion(theta)

    @functools.cached_property
    def p(self) -> Floats:
        """Each counted object's inclusion probability."""
        return np.minimum(1 / self.weight, 1.0)

    @property
    def reported(self) -> list[str]:
        if self.data.has_effort or self.by != "stratum":
            return super().reported
        return [f"covered_{name}" for name in super().reported]

    def count(self, by: str | None, individuals: bool) -> Counts:
        if by == "stratum" and not self.data.has_effort:
            raise ModelError(
                "Abundance by stratum needs the transects and their lengths (Sample.Label and "
                "Effort), which these data lack. Add them, or use covered_abundance()."
            )
        objects, divisor = super().count(by, individuals), product(self.multipliers)
        estimate = objects.function(self.optimum.theta[None])[0]
        variance = objects.variance + estimate**2 * sum(self._squared_cvs.values())
        return attrs.evolve(
            objects,
            function=lambda theta: objects.function(theta) / divisor,
            variance=variance / divisor**2,
            variance_error=objects.variance_error / divisor**4,
        )

    @property
    def _squared_cvs(self) -> dict[str, float]:
        return {name: (se / value) ** 2 for name, (value, se) in self.multipliers.items() if se}

    def binomial_variance(self, split: Split, amount: Floats) -> Floats:
        share = binomial_share(self.multipliers)
        return np.asarray(split.sum((amount**2 * self.weight * (self.weight - share))[None])[0])

    def table(
        self, fit: "Fit", by: str | None, individuals: bool, *arguments: Any, **options: Any
    ) -> pd.DataFrame:
        # As in R, a stratum without detections has zeros throughout.
        table = super().table(fit, by, individuals, *arguments, **options)
        estimate = self.counts(by, individuals).function(self.optimum.theta[None])[0]
        if (empty := estimate == 0).any():
            table.loc[empty, table.columns.drop("area")] = 0.0
        return table

    def tables(self, fit: "Fit", interval: str | None, level: float) -> dict[str, pd.DataFrame]:
        kind = interval if interval in self.interval_kinds(fit) else None
        rows = ["objects", "individuals"][: len(super().reported)]
        strips = [self.table(fit, None, row == "individuals", kind, level) for row in rows]
        covered = pd.DataFrame([each.to_numpy()[-1] for each in strips], rows, strips[0].columns)
        tables = {"covered_abundance": covered.loc[:, "estimate":"upper"]}
        if self.multipliers:
            given = pd.DataFrame(self.multipliers, ["estimate", "se"]).T.rename_axis("multiplier")
            tables["multipliers"] = given.assign(cv=given["se"] / given["estimate"])
        main = super().tables(fit, kind, level)
        if not self.data.has_effort:
            return tables | main
        tables["effort"] = self._effort_table()
        for name, table in main.items():
            tables[name] = table
            shares = self._variance_shares(table, name.endswith("_individuals"))
            tables[name.replace("abundance", "variance_shares")] = shares
        if len(main) > 1:
            tables["group_size"] = self._group_sizes(main["abundance"].index)
        return tables

    def _variance_shares(self, table: pd.DataFrame, individuals: bool) -> pd.DataFrame:
        """Split the variance in a table of abundance by source."""
        outside = {name: each / table["cv"] ** 2 for name, each in self._squared_cvs.items()}
        encounter = table["sampling_share"] - sum(outside.values())
        shares = {"detection": table["parameter_share"], "encounter": encounter}
        if individuals and self.variance == "counts":
            amounts = self.amounts(individuals) / product(self.multipliers)
            sources = self.sampling(self.split(self.by), amounts)
            shares |= {
                name: s.variance.sum(axis=1) / table["se"] ** 2 for name, s in sources.items()
            }
        shares |= outside
        known = table["se"].to_numpy() > 0
        return pd.DataFrame({k: np.where(known, v, np.nan) for k, v in shares.items()}, table.index)

    def _group_sizes(self, index: "pd.Index[str]") -> pd.DataFrame:
        """Tabulate the expected group size: individuals over groups."""
        split = self.split(self.by)
        groups, individuals = (self.counts(self.by, each).function for each in (False, True))
        found = wald(lambda theta: individuals(theta) / groups(theta), "log", self.optimum)
        of_groups, of_individuals = (
            self.residuals(split, self.amounts(each) * self.weight) for each in (False, True)
        )
        residuals = of_individuals - found["estimate"][:, None] * of_groups
        residuals /= product(self.multipliers)
        with np.errstate(invalid="ignore"):
            spread = (residuals**2).sum(axis=1) / groups(self.optimum.theta[None])[0] ** 2
        # One transect says nothing of the spread among transects.
        on_lone = split.sum((self.transects[self.strata.row] == 1)[None] * 1.0)[0]
        se = np.where(on_lone, np.nan, np.sqrt(found["se"] ** 2 + spread))
        return pd.DataFrame({"estimate": found["estimate"], "se": se}, index)

    def _effort_table(self) -> pd.DataFrame:
        """Tabulate the effort, and the groups per km or visit. The total is weighted by area."""
        rate, weight = self.objects / self.effort, self.area / self.area.sum()
        squares = (self.residuals(self.strata, self.sizes(False))[:-1] ** 2).sum(axis=1)
        variance = np.where(self.transects > 1, squares / self.effort**2, np.nan)
        empty = np.bincount(self.transect, minlength=len(self.length)) == 0
        columns = {
            "transects": _and_sum(self.transects).astype(int),
            "empty": self.lines.sum(empty[None] * 1.0)[0].astype(int),
            "visits" if self.data.transect == "point" else "length": _and_sum(self.effort),
            "covered_area": _and_sum(self.covered_area),
            "covered_fraction": _and_sum(self.covered_area) / _and_sum(self.area),
            "objects": _and_sum(self.objects).astype(int),
            "rate": np.append(rate, weight @ rate),
            "rate_se": np.sqrt(np.append(variance, weight**2 @ variance)),
        }
        return pd.DataFrame(columns, pd.Index([*self.strata.labels, "Total"], name="stratum"))


def _and_sum(values: Floats) -> Floats:
    return np.append(values, values.sum())
