"""The fit of the cluster capture-recapture model."""

import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar

import attrs
import numpy as np
import pandas as pd

import lce_framework as lce
from lce_framework.toolkit import (
    Assumption,
    Chart,
    Detections,
    Estimand,
    FittedDensity,
    Floats,
    Objective,
    Optimum,
    Region,
    Values,
    choose_seed,
    gap_tests,
    objective_from_values,
    random_generator,
    survey_assumptions,
)
from lce_plugins.ccr import charts, checks, text
from lce_plugins.ccr.likelihood import Palm

if TYPE_CHECKING:
    from lce_plugins.ccr.model import Model

_LONG_MEMORY = 0.8
_NEARLY_ALWAYS_UP = 0.95
_DUPLICATE_REACH = 3.1  # The standard deviations within which all but 0.2% of duplicates lie.


def _coordinates(fit: lce.Fit) -> dict[str, float]:
    return {str(index): float(value) for index, value in enumerate(fit.optimum.theta)}


def _detections(survey: lce.Survey) -> Detections:
    return Detections.of(survey, np.ones(len(survey)))


def _with_own_sizes(real: lce.Survey, survey: lce.Survey, rng: np.random.Generator) -> lce.Survey:
    """Draw each simulated group's size again, from the real sizes of its stratum."""
    sizes = real.table.frame["size"].groupby(np.asarray(_detections(real).stratum))
    if sizes.ngroups == 1:
        return survey
    frame, strata = survey.table.frame, _detections(survey).stratum
    drawn = frame["size"].to_numpy().copy()
    for stratum, own in sizes:
        if own.count():
            rows = strata == stratum
            animal, animals = pd.factorize(frame["animal"][rows])
            drawn[rows] = rng.choice(own.dropna().to_numpy(), len(animals))[animal]
    return lce.Survey(survey.table.assign(size=drawn), survey.design)


@attrs.frozen(kw_only=True, eq=False, slots=False, repr=False)
class CCRFit(lce.Fit):
    """A CCR fit. It maximises no true likelihood, so it has no AIC and errors are by bootstrap."""

    model: "Model"
    data: lce.Survey
    _palm: Palm

    title: ClassVar[str] = "Cluster capture-recapture (CCR)"
    interval_kinds: ClassVar[tuple[str, ...]] = ("bootstrap",)
    bootstrap_kinds: ClassVar[tuple[str, ...]] = ("parametric", "transect")

    @property
    def aic(self) -> float:
        return math.nan

    def objective(self) -> Objective:
        palm = self._palm
        own = objective_from_values(lambda theta: palm.at_level(palm.to_level(theta)))
        return self.parameters.penalty.apply(own)

    def estimands(self) -> dict[str, Estimand]:
        hidden = self.model._tag_errors
        return {name: each for name, each in super().estimands().items() if name not in hidden}

    def derived_values(self, values: Values) -> dict[str, tuple[Floats, str]]:
        parts = self._palm.parts
        return parts.availability.derived(values) | parts.movement.derived(values, self._palm.lag)

    # The bootstrap.

    def simulate(self, *, seed: int | np.random.Generator | None = None) -> lce.Survey:
        """Simulate the same survey again from the fitted model."""
        frame = self.data.table.frame
        sizes = frame["size"].value_counts().to_dict() if "size" in frame else {}
        frequencies, rng = {"size": sizes} if sizes else {}, random_generator(seed)
        survey = self.model.simulate(
            self.data.design, seed=rng, frequencies=frequencies, **self.params
        )
        return _with_own_sizes(self.data, survey, rng) if sizes else survey

    @functools.cached_property
    def _draws(self) -> Floats:
        """The bootstrap's estimates of `theta`, or none if the fit cannot support one."""
        if self.flags or not self.parameters.size:
            return np.zeros((0, self.parameters.size))
        model = self.model
        found = self.bootstrap(
            model.replicates, seed=model.seed, statistic=_coordinates, progress=False
        )
        return found.replicates.to_numpy()

    def compute_estimate(self, estimand: Estimand, interval: str, level: float) -> lce.Estimate:
        value = estimand.function(self.optimum.theta[None])[0]
        enough = len(self._draws) >= self.model.replicates / 2
        return lce.Bootstrap(
            kind="parametric",
            seed=self.model.seed,
            replicates=pd.DataFrame({"value": estimand.function(self._draws) if enough else []}),
            failures={},
            original={"value": lce.Estimate(value, unit=estimand.unit)},
        ).estimate("value", level=level)

    def uncertainty(self, interval: str) -> tuple[Optimum, float]:
        if len(self._draws) < 2:
            return self.optimum, math.inf
        covariance = np.atleast_2d(np.cov(self._draws, rowvar=False))
        return attrs.evolve(self.optimum, covariance=covariance), math.inf

    @property
    def covariance(self) -> pd.DataFrame:
        """The bootstrap's covariance of `coefficients`."""
        terms = self.parameters.coefficients()
        return pd.DataFrame(
            {name: each.function(self._draws) for name, each in terms.items()}
        ).cov()

    # Abundance.

    def abundance(
        self,
        *,
        strata: Any = None,
        grid: pd.DataFrame | None = None,
        by: str | None = None,
        individuals: bool = False,
        interval: str | None = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Tabulate abundance in the survey's strata, in `strata` of other areas, or on a `grid`."""
        if strata is None and grid is None and not self.data.design.areas:
            raise lce.ModelError(
                "Abundance needs the size of the region. Give abundance(strata='1200 km2'), "
                "or give the survey strata={'north': '1200 km2', ...}."
            )
        population = self.announce().own_population().over(self.data.design, strata, grid)
        return population.table(self, by or population.by, individuals, interval, level)

    def own_population(self) -> FittedDensity:
        survey, theta = self.data, self.optimum.theta
        seen_twice = self._palm.process(theta[None]).q.item()
        return FittedDensity(
            by=self.model.by,
            parameters=self.parameters,
            theta=theta,
            strips=Region.covered(survey.design),
            areas=survey.design.areas,
            detections=attrs.evolve(_detections(survey), repeats=1 + seen_twice),
            uniform=True,
        )

    # Checks and words.

    def goodness_of_fit(
        self, replicates: int = 199, *, seed: int | None = None
    ) -> lce.GoodnessOfFit:
        """Test the gaps between close detections against surveys simulated from the fit."""
        return gap_tests(
            self.data,
            lambda rng: self.simulate(seed=rng),
            _DUPLICATE_REACH * self._palm.sd(self.optimum.theta),
            replicates,
            choose_seed(seed),
            labelled=self.model.observers == "known",
        ).with_warnings(checks.FAILURES)

    def own_charts(self) -> dict[str, Callable[..., Chart]]:
        return {"gaps": lambda: charts.gap_chart(self._palm, self.optimum.theta)}

    def own_warnings(self) -> list[str]:
        found, theta = list(self.data.warnings), self.optimum.theta
        estimated = "gamma" in self.parameters.free
        if estimated and self.parameters.group_values(theta, "gamma")[0] > _NEARLY_ALWAYS_UP:
            found.append(
                "gamma is estimated near 1. The bootstrap then simulates animals that hardly dive, "
                "so the interval of density may stop too low. Fit lce.Model, whose profile "
                "interval allows for that."
            )
        if (dives := self.model.dives) is not None:
            found += [*dives.warnings, *dives.check_lags([self._palm.lag])]
            memory = dives.memory([self._palm.lag])["memory"].item()
            if memory > _LONG_MEMORY and estimated:
                found.append(
                    f"The tags' memory at this lag is {memory:.2f}, so the survey may say almost "
                    "nothing about gamma or density. Fit lce.Model, which judges that."
                )
        return found if self.flags else [*found, *checks.doubts(self._palm, theta)]

    def own_assumptions(self) -> list[Assumption]:
        found = survey_assumptions(self.model._animals, self.data.design, self.optimum.theta)
        # CCR has no shift, so it could not refit with one.
        return [each for each in found if "shift_across" not in each.changes.get("fixed", ())]

    def observations(self) -> dict[str, object]:
        return {"kind of model": "ccr"}

    def describe(self) -> dict[str, str]:
        return text.describe(self, self._palm.rings)

    def methods(self) -> tuple[str, list[str]]:
        return text.methods(self, self._palm.rings)

    def own_notes(self) -> list[str]:
        return text.notes(self, len(self._draws))
