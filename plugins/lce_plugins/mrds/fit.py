"""The fit of a mark-recapture distance-sampling model."""

import functools
import warnings
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any, ClassVar, Self

import attrs
import numpy as np
import pandas as pd

from lce_framework import Bootstrap, Estimate, Fit, GoodnessOfFit, LCEWarning, ModelError, Sightings
from lce_framework.toolkit import (
    Chart,
    Estimand,
    Floats,
    Objective,
    Optimum,
    Quantity,
    Table,
    check_robust_levels,
    distances_in,
    jacobian,
    maximise,
    random_generator,
    sum_by_transect,
    wald,
)
from lce_plugins.mrds import checks, search, simulation, text
from lce_plugins.mrds.abundance import Abundance
from lce_plugins.mrds.averages import Average, at_distances
from lce_plugins.mrds.charts import detection_chart
from lce_plugins.mrds.curves import Curve
from lce_plugins.mrds.likelihood import Likelihood
from lce_plugins.mrds.methods import MARK_RECAPTURE, Observer
from lce_plugins.mrds.monotone import Monotone
from lce_plugins.mrds.multipliers import Multipliers, multipliers_of, redrawn
from lce_plugins.mrds.shoulder import limits_near_one
from lce_plugins.mrds.strip import Strip

if TYPE_CHECKING:
    from lce_plugins.mrds.model import Model


@attrs.frozen(kw_only=True, eq=False, slots=False, repr=False)
class MRDSFit(Fit):
    """What `mrds.Model.fit` returns. The key's scale is in km, whatever the data's unit."""

    model: "Model"
    data: Sightings
    likelihood: Likelihood
    #: The value and standard error of everything by which abundance is divided.
    multipliers: Multipliers = attrs.Factory(dict)

    title: ClassVar[str] = "Abundance by distance sampling"
    interval_kinds: ClassVar[tuple[str, ...]] = ("wald", "profile", "robust")
    predicted: ClassVar[str] = "detection"

    @classmethod
    def of(
        cls,
        model: "Model",
        data: Sightings,
        likelihood: Likelihood,
        optimum: Optimum,
        error: float,
    ) -> Self:
        """Make a fit from its optimum and the error of its integrals."""
        settings: dict[str, Any] = {
            "panels": likelihood.panels,
            "error": float(np.fmin(error, 1.0)),
        }
        if likelihood.curves.adjustment:
            settings["orders"] = list(likelihood.curves.adjustment.orders)
        return cls(
            model=model,
            data=data,
            parameters=likelihood.curves.parameters,
            optimum=optimum,
            settings=settings,
            likelihood=likelihood,
            multipliers=multipliers_of(model),
        )

    @property
    def orders(self) -> tuple[int, ...]:
        """The orders of the adjustment terms, whether they were given or chosen."""
        return tuple(self.settings.get("orders", ()))

    @functools.cached_property
    def constrained(self) -> bool:
        """Whether the adjusted curve would rise, or fall below 0, if it were free to."""
        return bool(self.orders) and Monotone(self.likelihood).binds(self.optimum.theta)

    def interval_kind(self, interval: str | None) -> str:
        if interval == "profile" and self.orders:
            raise ModelError(
                "A profile would not keep the adjusted curve from rising. Use 'wald' or 'robust' "
                "intervals, or a bootstrap."
            )
        return super().interval_kind(interval)

    def interval_kinds_of(self, name: str) -> list[str]:
        kinds = super().interval_kinds_of(name)
        return [kind for kind in kinds if kind != "profile"] if self.orders else kinds

    def statistics(self) -> dict[str, Estimate]:
        # A replicate chooses its own orders, so it need not have the same coefficients.
        adjustment = self.likelihood.curves.adjustment
        chosen = adjustment.names if adjustment and self.model.orders is None else []
        return {name: each for name, each in super().statistics().items() if name not in chosen}

    def objective(self) -> Objective:
        return self.likelihood.objective

    @functools.cached_property
    def log_likelihood(self) -> float:
        """The log-likelihood of the histories and of the distances, in the data's own unit."""
        return self.likelihood.at(self.optimum.theta)

    def transect_scores(self) -> pd.DataFrame:
        sample = self.likelihood.sample
        for name, formula in self.likelihood.curves.formulas.items():
            used = sample.history >= 0 if name == MARK_RECAPTURE else sample.counted
            check_robust_levels(self.data, formula, sample.index[used])
        scores = jacobian(self.likelihood.by_object, self.optimum.theta)[1]
        return sum_by_transect(self.data, sample.index, scores)

    def inverse_information(self) -> Floats:
        if self.orders:  # At a constraint, the curvature need not be that of a maximum.
            return self.optimum.covariance
        return maximise(self.objective(), self.parameters, [self.optimum.theta]).covariance

    def predictor(self, parameter: str, table: Table) -> Estimand:
        """The chance of "detection" is the row's `observer`'s, or without one as in `p0`."""
        if parameter != "detection":
            return super().predictor(parameter, table)
        return Estimand(self.likelihood.curves.on_rows(table), "logit")

    def predict(
        self,
        table: Any,
        parameter: str | None = None,
        *,
        interval: str | None = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        found = super().predict(table, parameter, interval=interval, level=level)
        is_key = parameter in (None, "detection") and not self.likelihood.curves.method.histories
        if not is_key or interval == "profile":
            return found
        curve = self.predictor("detection", Table.of(table, "the table to predict")).function
        optimum, df = self.uncertainty(interval or "wald")
        columns = {name: found[name].to_numpy() for name in ("estimate", "se", "lower", "upper")}
        return found.assign(**limits_near_one(curve, columns, optimum, level, df))

    @property
    def exact(self) -> bool:
        return bool(self.settings["error"] <= 100 * search.TOLERANCE)

    # Probabilities of detection.

    def derived_estimands(self) -> dict[str, Estimand]:
        likelihood, method = self.likelihood, self.likelihood.curves.method
        curves: dict[str, Curve] = {"average_p": likelihood.inclusion}
        for who in method.observers if method.histories else ():
            curves[_p0_name(who)] = functools.partial(likelihood.p0, who)
        return {k: Estimand(Average(v, likelihood.inclusion), "logit") for k, v in curves.items()}

    def compute_estimate(self, estimand: Estimand, interval: str, level: float) -> Estimate:
        found = super().compute_estimate(estimand, interval, level)
        if not isinstance(estimand.function, Average):
            return found
        wider = estimand.function.widen(attrs.asdict(found), self.optimum.theta, level)
        return attrs.evolve(found, se=wider["se"], lower=wider["lower"], upper=wider["upper"])

    def average_p(self, *, interval: str | None = None, level: float = 0.95) -> Estimate:
        """Return the probability that an object anywhere in the strip is counted."""
        return self.announce().estimate("average_p", interval=interval, level=level)

    def p0(
        self, *, observer: Observer | None = None, interval: str | None = None, level: float = 0.95
    ) -> Estimate:
        """Return the probability that an object on the line is seen by 1, 2 or "either".

        By default that is either observer, or observer 1 in a trial design.
        """
        method = self.likelihood.curves.method
        if not method.histories:
            raise ModelError("The method 'ds' assumes that p(0) is 1, and does not estimate it.")
        name = _p0_name(method.observer(observer))
        return self.announce().estimate(name, interval=interval, level=level)

    def detection_probability(
        self,
        distances: Quantity | Sequence[Quantity] | Floats,
        *,
        observer: Observer | None = None,
        covariates: Mapping[str, Any] | None = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Tabulate p(x), the probability that an object at each distance is seen.

        It is averaged over the population, but for any `covariates` that are given a value.
        `observer` is as for `p0`. The index is in the data's unit.
        """
        strip = self.announce().likelihood.sample.strip
        x = distances_in(distances, strip.unit, "distances")
        average = at_distances(self.likelihood, x, observer, covariates or {})
        found = wald(average, "logit", self.optimum, level)
        if not self.likelihood.curves.method.histories:
            found |= limits_near_one(average, found, self.optimum, level)
        found = average.widen(found, self.optimum.theta, level)
        return pd.DataFrame(found, index=pd.Index(x, name=f"distance ({strip.unit})"))

    # Abundance.

    @functools.cached_property
    def _abundance(self) -> Abundance:
        return Abundance.of(self, self.model)

    def own_population(self) -> Abundance:
        return self._abundance

    def abundance(
        self,
        *,
        by: str | None = None,
        individuals: bool = False,
        variance: str | None = None,
        interval: str | None = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Tabulate the number and density (per km²) of groups or individuals, by a column.

        `by` and `variance` replace the model's choices.
        """
        population = self.announce()._abundance
        if variance:
            encounter = None if variance == "binomial" else self.model.encounter
            population = Abundance.of(
                self, attrs.evolve(self.model, variance=variance, encounter=encounter)
            )
        if self.model.variance == "binomial" != population.variance:
            for message in population.lone_transect_warnings():
                warnings.warn(message, LCEWarning, stacklevel=2)
        return population.table(self, by or population.by, individuals, interval, level)

    # Simulation and checks.

    def simulate(self, *, seed: int | np.random.Generator | None = None) -> Sightings:
        """Simulate the same transects again, with the fitted density in each stratum."""
        return simulation.from_fit(self._abundance, random_generator(seed))

    def bootstrap(
        self, replicates: int = 999, *, kind: str | None = None, **options: Any
    ) -> Bootstrap:
        """Refit to resampled transects, or to simulated data: the default if there is no effort."""
        kind = kind or ("transect" if self.data.has_effort else "parametric")
        return super().bootstrap(replicates, kind=kind, **options)

    def check_bootstrap(self, kind: str) -> None:
        super().check_bootstrap(kind)
        if kind == "transect" and (
            not self.data.has_effort or self._abundance.lone_transect_warnings()
        ):
            raise ModelError(
                "A bootstrap over transects needs two or more in every stratum with detections. "
                "Use kind='parametric' (--bootstrap-kind parametric), or merge strata that have "
                "the same effort per unit of area."
            )

    def replicate(self, kind: str, rng: np.random.Generator) -> "MRDSFit":
        data = self.data.resample(rng) if kind == "transect" else self.simulate(seed=rng)
        # The strip must not follow the new data's largest distance.
        strip = self.likelihood.sample.strip
        edges = [f"{edge:.17g} {strip.unit}" for edge in strip.edges]
        bins = edges if strip.binned else None
        truth = None if kind == "transect" else self.optimum.theta
        fixed = self.model.fixed | self.parameters.draw_external(rng, truth)
        model = attrs.evolve(self.model, fixed=fixed, left=edges[0], width=edges[-1], bins=bins)
        new = model._fit_like(self, data)
        # A replicate keeps the rows of abundance, even those that it leaves empty.
        labels, drawn = self._abundance.split(self.model.by).labels, redrawn(self.multipliers, rng)
        settings = {**new.settings, "labels": labels, "multipliers": drawn}
        return attrs.evolve(new, multipliers=drawn, settings=settings)

    def goodness_of_fit(
        self,
        replicates: int | None = None,
        *,
        seed: int | None = None,
        bins: Sequence[Quantity] | None = None,
        executor: Executor | None = None,
    ) -> GoodnessOfFit:
        """Test the distances and the histories by chi-square, and by Cramér–von Mises.

        The p-values are asymptotic, or come from refitting to `replicates` simulated surveys.
        """
        strip = checks.classes(self.announce().likelihood, bins)
        result = checks.assess(self.likelihood, self.optimum.theta, strip)
        if replicates is None:
            return result.with_warnings()
        if replicates < 19:
            raise ModelError(
                f"A test by simulation needs at least 19 replicates, not {replicates}."
            )
        statistic = functools.partial(_test_statistics, strip)
        draws = self.bootstrap(
            replicates, kind="parametric", seed=seed, statistic=statistic, executor=executor
        )
        larger = (draws.replicates >= result.tests["statistic"]).sum()
        tests = result.tests.assign(df=np.nan, p_value=(1 + larger) / (1 + len(draws.replicates)))
        return attrs.evolve(result, tests=tests, warnings=(), seed=draws.seed).with_warnings()

    # Words and pictures.

    def observations(self) -> dict[str, object]:
        curves = self.likelihood.curves
        kind = {"kind of model": "mrds", "design (ds, io, trial or rem)": curves.method.design}
        return {**kind, **self.likelihood.sample.fingerprint(curves.km)}

    def to_dict(self, *, interval: str | None = None, level: float = 0.95) -> dict[str, Any]:
        own = {
            "objects": text.object_counts(self),
            "distance_unit": self.data.distance_unit,
            "orders": self.orders,
        }
        return super().to_dict(interval=interval, level=level) | own

    def describe(self) -> dict[str, str]:
        return text.describe(self)

    def methods(self) -> tuple[str, list[str]]:
        return text.methods(self)

    def own_warnings(self) -> list[str]:
        return text.warnings(self, self._abundance)

    def own_notes(self) -> list[str]:
        return text.notes(self, self._abundance)

    def charts(self) -> dict[str, Callable[..., Chart]]:
        found = super().charts()
        if self.orders:  # An adjusted curve has no profile.
            found.pop("profile", None)
        return found

    def own_charts(self) -> dict[str, Callable[..., Chart]]:
        return {"detection": functools.partial(detection_chart, self)}


def _p0_name(observer: Observer) -> str:
    return "p0[either]" if observer == "either" else f"p0[observer={observer}]"


def _test_statistics(strip: Strip, fit: MRDSFit) -> dict[str, float]:
    tests = checks.assess(fit.likelihood, fit.optimum.theta, strip).tests
    return {str(name): value for name, value in tests["statistic"].items()}
