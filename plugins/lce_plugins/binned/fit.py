"""The fit of the binned model."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, ClassVar

import attrs
import numpy as np
import pandas as pd
from scipy.special import expit

from lce_framework import DataError, Fit, GoodnessOfFit, ModelError, Sightings
from lce_framework.toolkit import (
    Chart,
    Estimand,
    Objective,
    Table,
    check_robust_levels,
    choose_seed,
    random_generator,
    sum_by_transect,
    table_distances,
)
from lce_plugins.binned import charts, checks, simulation, text
from lce_plugins.binned.abundance import Abundance
from lce_plugins.binned.groups import NONE, Groups
from lce_plugins.binned.likelihood import Likelihood

if TYPE_CHECKING:
    from lce_plugins.binned.model import Model


@attrs.frozen(kw_only=True, eq=False, slots=False, repr=False)
class BinnedFit(Fit):
    """What `binned.Model.fit` returns."""

    model: "Model"
    data: Sightings
    _groups: Groups
    _likelihood: Likelihood

    title: ClassVar[str] = "Abundance from matched, binned distances"
    interval_kinds: ClassVar[tuple[str, ...]] = ("profile", "wald", "robust")
    predicted: ClassVar[str] = "detection"

    @property
    def bootstrap_kinds(self) -> tuple[str, ...]:  # type: ignore[override]
        """The kinds of bootstrap on offer. Transects come first if there are enough of them."""
        return ("transect", "parametric") if self._replicated else ("parametric", "transect")

    @property
    def _replicated(self) -> bool:
        return self.data.has_effort and self.data.transects["stratum"].value_counts().min() > 1

    def objective(self) -> Objective:
        return self._likelihood

    def transect_scores(self) -> pd.DataFrame:
        for formula in self.model._all_formulas.values():
            check_robust_levels(self.data, formula, self._groups.rows)
        scores = self._likelihood.scores(self.optimum.theta)[self._likelihood.index]
        return sum_by_transect(self.data, self._groups.rows, scores)

    def predictor(self, parameter: str, table: Table) -> Estimand:
        """With dependent observers, "detection" is of a group that the other observer missed."""
        if parameter != "detection":
            return super().predictor(parameter, table)
        if self.model._curve is None:
            if "distance" in table:
                table = table.assign(distance=table_distances(table))
            logits = self.parameters.predictor(parameter, table)
        else:
            logits = self.model._curve.predictor(self.parameters, table, self.data.distance_factor)
        return Estimand(lambda theta: expit(logits(theta)), "logit")

    # Abundance.

    @functools.cached_property
    def _abundance(self) -> Abundance:
        population = Abundance.of(self._groups, self._likelihood, self.optimum)
        return attrs.evolve(population, labels=self.settings.get("labels", ()))

    def own_population(self) -> Abundance:
        return self._abundance

    # Simulation and checks.

    def simulate(self, *, seed: int | np.random.Generator | None = None) -> Sightings:
        """Survey the estimated population again. Each group copies the covariates of one seen."""
        return simulation.from_fit(self._groups, self._abundance, random_generator(seed))

    def check_bootstrap(self, kind: str) -> None:
        super().check_bootstrap(kind)
        if kind == "transect" and not self._replicated:
            raise DataError(
                "A bootstrap over transects needs their effort, and two or more of them in every "
                "stratum. Give those, or use the parametric bootstrap."
            )

    def replicate(self, kind: str, rng: np.random.Generator) -> "BinnedFit":
        data = self.data.resample(rng) if kind == "transect" else self.simulate(seed=rng)
        truth = None if kind == "transect" else self.optimum.theta
        fixed = self.model.fixed | self.parameters.draw_external(rng, truth)
        # A replicate keeps the bins and the rows of abundance, even those that it leaves empty.
        model = attrs.evolve(self.model, fixed=fixed, bins=self._groups.bins.recorded_edges)
        new = model.fit(data, start=self.settings.get("start"))
        labels = self._abundance.split(self.model.by).labels
        return attrs.evolve(new, settings={**new.settings, "labels": labels})

    @functools.cached_property
    def _records(self) -> checks.Records:
        return checks.Records(self._groups, self._likelihood)

    def goodness_of_fit(self, replicates: int = 199, *, seed: int | None = None) -> GoodnessOfFit:
        """Test the histories, each observer's bins and their differences, by simulation.

        Each replicate draws the parameters from their normal approximation, and then a new
        record for every group. The model is not fitted again, so the tests are conservative.
        """
        if not self.converged:
            raise ModelError(f"Cannot test the fit. {self.warnings[0]}")
        records = self.announce()._records
        return records.goodness_of_fit(self.optimum, replicates, choose_seed(seed)).with_warnings()

    def own_charts(self) -> dict[str, Callable[..., Chart]]:
        theta, process = self.optimum.theta, self._likelihood.process
        found: dict[str, Callable[..., Chart]] = {
            "detection": lambda: charts.detection_chart(self._groups, process, self._records, theta)
        }
        if self.model.method == "marginal":
            found["kernels"] = lambda: charts.kernel_chart(self._groups, process, theta)
        return found

    # Words.

    def observations(self) -> dict[str, object]:
        groups, marginal = self._groups, self.model.method == "marginal"
        records = groups.recorded if marginal else groups.recorded != NONE
        return {
            "kind of model": "binned distances" if marginal else "histories given distances",
            "bins": groups.bins.recorded_edges,
            "records": records[:, np.lexsort(records)].astype(float),
        }

    def describe(self) -> dict[str, str]:
        return text.describe(self, self._groups)

    def methods(self) -> tuple[str, list[str]]:
        return text.methods(self, self._groups)

    def own_warnings(self) -> list[str]:
        return text.warnings(self, self._groups, self._likelihood)

    def own_notes(self) -> list[str]:
        return text.notes(self, self._groups)
