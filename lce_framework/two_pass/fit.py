"""The fit of the two-observer model with unknown duplicates."""

import functools
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self, cast

import attrs
import numpy as np
import pandas as pd

from lce_framework.base.arrays import Floats
from lce_framework.base.counts import as_whole, random_generator
from lce_framework.base.errors import warn
from lce_framework.base.units import Quantity, parse_quantity
from lce_framework.components import pairings
from lce_framework.components.tagged import TAG_ERRORS
from lce_framework.data.survey.design import Strata
from lce_framework.data.survey.survey import Survey
from lce_framework.files.table import Table
from lce_framework.inference.derivatives import Objective
from lce_framework.inference.estimates import Estimate
from lce_framework.inference.names import ValueName
from lce_framework.inference.optimum import Optimum
from lce_framework.inference.parameters import Estimand
from lce_framework.results.abundance.density import FittedDensity
from lce_framework.results.bootstrap import choose_seed
from lce_framework.results.charts import Chart
from lce_framework.results.fit import Fit
from lce_framework.results.goodness import GoodnessOfFit
from lce_framework.results.sensitivity import Assumption
from lce_framework.two_pass import checks, residuals, sizes, slips, tags, text
from lce_framework.two_pass.assumptions import assumptions
from lce_framework.two_pass.likelihood import fitting
from lce_framework.two_pass.likelihood.problem import Problem
from lce_framework.two_pass.likelihood.sectors import Sectors
from lce_framework.two_pass.likelihood.starting import typical_lag
from lce_framework.two_pass.likelihood.total import Likelihood, Pairing
from lce_framework.two_pass.likelihood.traits import TILT
from lce_framework.two_pass.likelihood.widening import Widened, widen

if TYPE_CHECKING:
    from lce_framework.two_pass.model import Model


@attrs.frozen(kw_only=True, eq=False, slots=False, repr=False)
class SurveyFit(Fit):
    """What `Model.fit` returns."""

    model: "Model"
    data: Survey
    problem: Problem

    title: ClassVar[str] = "Density by latent capture-history enumeration"
    interval_kinds: ClassVar[tuple[str, ...]] = ("profile", "wald", "robust")
    bootstrap_kinds: ClassVar[tuple[str, ...]] = ("parametric", "transect")

    @classmethod
    def of(cls, problem: Problem, optimum: Optimum, settings: Mapping[str, Any]) -> Self:
        """Make the fit of a problem from its optimum."""
        return cls(
            model=problem.model,
            data=problem.survey,
            parameters=problem.parameters,
            optimum=optimum,
            settings=settings,
            problem=problem,
        )

    @classmethod
    def search(cls, problem: Problem, start: Mapping[str, Any]) -> Self:
        """Fit a problem."""
        optimum, likelihood, pairing, loss, _ = fitting.fit(problem, start)
        settings = {
            "d_max": likelihood.d_max,
            "d_max_loss": loss,
            "approximated": likelihood.approximated,
        }
        fit = cls.of(problem, optimum, settings)
        vars(fit).update(_likelihood=likelihood, _checked=pairing)  # Spares working them out again.
        return fit

    @functools.cached_property
    def _likelihood(self) -> Likelihood:
        return self.problem.likelihood(self.d_max)

    @functools.cached_property
    def _pairing(self) -> Pairing:
        return self._likelihood.at(self.optimum.theta)

    @functools.cached_property
    def _checked(self) -> Pairing:
        """What the warnings examine. A search leaves here the pairing of its last step."""
        return self._pairing

    @property
    def d_max(self) -> float:
        """The largest gap, in km, at which two detections could be paired."""
        return float(self.settings["d_max"])

    @property
    def searches(self) -> Table:
        """The rows on which detection parameters vary, as `parameters.groups` numbers them.

        There is one for each stretch of observer 1 and then of observer 2 on the left, and then
        the same on the right. All of them are repeated for each class of `class_shares`.
        """
        return self.problem.conditions.search_table

    def class_shares(self, theta: Floats) -> Floats:
        """Return the share of groups in each class of detectability, for points `(n, k)`.

        There is one class, unless detection depends on a trait or has a mixture.
        """
        conditions = self.problem.conditions
        if conditions.traits is None:
            return np.ones((len(theta), 1))
        shares = conditions.traits.shares(
            conditions.grouped(theta, conditions.parts.detection_names)
        )
        return np.broadcast_to(shares, (len(theta), shares.shape[1]))

    @property
    def sectors(self) -> Sectors | None:
        """The sectors of possibly empty habitat, if the model has them."""
        return self.problem.sectors

    def reach(self, lost: float) -> float:
        """Return the km along the line within which all but a share `lost` of duplicates lie."""
        return self.problem.conditions.reach(self.optimum.theta, lost).along

    @property
    def approximated(self) -> float:
        """The share of detections whose pairings were not summed exactly."""
        return float(self.settings["approximated"])

    @property
    def exact(self) -> bool:
        return not self.approximated

    @property
    def flags(self) -> tuple[str, ...]:
        if slips.outruns_observers(self.problem, self.optimum.theta):
            return (*super().flags, "ANIMALS TOO FAST")
        return super().flags

    @functools.cached_property
    def _widened(self) -> Widened:
        return widen(self.problem, self._likelihood, self.optimum)

    def objective(self) -> Objective:
        return self.parameters.penalty.apply(self._widened.full)

    def _rough_objective(self) -> Objective | None:
        rough = self._widened.rough
        return None if rough is None else self.parameters.penalty.apply(rough)

    def estimands(self) -> dict[str, Estimand]:
        hidden = (TILT, *TAG_ERRORS)
        return {k: v for k, v in super().estimands().items() if not k.startswith(hidden)}

    @property
    def params(self) -> dict[str, float]:
        """The estimated and the fixed values, in km and s."""
        tilts = [name for name in self.parameters.free if name.startswith(TILT)]
        theta = self.optimum.theta
        return super().params | {n: self.parameters.group_values(theta, n).item() for n in tilts}

    def derived_values(self, values: Mapping[str, Floats]) -> dict[str, tuple[Floats, str]]:
        parts, lag = self.problem.conditions.parts, typical_lag(self.data)
        found = parts.availability.derived(values) | parts.movement.derived(values, lag)
        if "empty" in values:
            found["mean_density"] = (1 - values["empty"]) * values["density"], "per km2"
        return found

    def transect_scores(self) -> pd.DataFrame:
        checks.require_replicated_levels(self.problem, "A robust interval")
        self._doubt_visits()
        names = pd.unique(self.data.design.column("stratum"))
        scores = self._likelihood.transect_scores(self.optimum.theta)
        return pd.DataFrame(scores, index=names[self.data.transect_strata()])

    # Pairings.

    @property
    def _probability(self) -> Floats:
        # Those of an approximate sum are a gradient, which can stray just outside the range.
        return np.clip(self._pairing.probability, 0, 1)

    def _labelled(self, which: Any, **columns: Any) -> pd.DataFrame:
        pairs, index = self._likelihood.pairs, self.data.table.frame.index
        first, second = self.data.seen(1).row[pairs.first], self.data.seen(2).row[pairs.second]
        return pd.DataFrame(
            {"first": index[first[which]], "second": index[second[which]], **columns}
        )

    def pairs(self) -> pd.DataFrame:
        """List the candidate pairs, by index label, with the probability that each is true."""
        return self.announce()._labelled(slice(None), probability=self._probability)

    @property
    def expected_duplicates(self) -> float:
        """The number of animals seen by both observers, averaged over pairings."""
        return float(self._pairing.probability.sum())

    def best_pairing(self) -> pd.DataFrame:
        """List the pairs of the most probable whole pairing, like `pairs`."""
        chosen = pairings.most_probable(self._likelihood.graph, self._pairing.log_weights)
        return self.announce()._labelled(chosen, probability=self._probability[chosen])

    def sample_pairings(self, draws: int, *, seed: int | None = None) -> pd.DataFrame:
        """Draw whole pairings. Each row is a pair in one of them: `first`, `second`, `draw`."""
        likelihood, rng = self._likelihood, np.random.default_rng(choose_seed(seed))
        drawn = pairings.sample(
            likelihood.graph,
            likelihood.pairing_sum,
            self._pairing.log_weights,
            as_whole(draws),
            rng,
        )
        draw, pair = np.nonzero(drawn)
        return self.announce()._labelled(pair, draw=draw)

    # Abundance.

    def own_population(self) -> FittedDensity:
        return sizes.population(self, self._pairing)

    def mean_group_size(self) -> Estimate:
        """Return the mean of `size`, counting each animal once through the pair probabilities.

        If detection depends on traits, it is the mean of all groups, seen or not.
        """
        return self.own_population().detections.mean_size(self.optimum)

    def abundance(
        self,
        *,
        strata: Strata | Quantity | None = None,
        grid: pd.DataFrame | None = None,
        by: str | None = None,
        individuals: bool = False,
        interval: str | None = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Tabulate the number of groups, or of individuals, by a column and in total.

        The region is the survey's strata, or those whose areas `strata` gives, or the cells of
        `grid`: a table of `area`, the covariates of density and perhaps `stratum`.
        """
        population = self.announce().own_population().over(self.data.design, strata, grid)
        return population.table(self, by or population.by, individuals, interval, level)

    # Simulation and checks.

    def simulate(self, *, seed: int | np.random.Generator | None = None) -> Survey:
        """Simulate the same survey again from the fitted model."""
        from lce_framework.two_pass.resimulation import from_fit

        return from_fit(self, random_generator(seed))

    @property
    def _shift_start(self) -> dict[str, float]:
        """The estimated shifts, from which a refit starts.

        The search for a shift has a limited reach, so this fit may have needed the user's `start`.
        """
        parameters, start = self.parameters, {}
        smoothed = {ValueName.parse(each.name).parameter for each in parameters.smooths}
        for shift in self.problem.conditions.parts.shift_names:
            if shift not in parameters.free or shift in parameters.external:
                continue
            if shift in smoothed:  # A smooth may have other terms in a resampled survey.
                start[shift] = float(parameters.values(self.optimum.theta, shift).mean())
            else:
                start |= {
                    name: value
                    for name, value in self.params.items()
                    if ValueName.parse(name).parameter == shift
                }
        return start

    def _refit(self, model: Any, data: Any) -> Fit:
        if start := self._shift_start:
            return cast(Fit, model.fit(data, start=start))
        return super()._refit(model, data)

    def check_bootstrap(self, kind: str) -> None:
        super().check_bootstrap(kind)
        if kind == "transect":
            checks.require_replicated_levels(self.problem, "A bootstrap over transects")
        elif self.data.certain or self.data.impossible:
            warn(
                "Simulated surveys have no pinned pairs, so this bootstrap's intervals may be too "
                "wide. Use kind='transect' (--bootstrap-kind transect), which keeps the pins."
            )

    def goodness_of_fit(self, replicates: int = 199, *, seed: int | None = None) -> GoodnessOfFit:
        """Test the gaps between observers, clustering within one, and distances, by simulation."""
        distance = self.reach(0.002)
        result = checks.gap_tests(
            self.data, lambda rng: self.simulate(seed=rng), distance, replicates, choose_seed(seed)
        )
        return result.with_warnings(checks.failures(result))

    def residuals(self) -> pd.DataFrame:
        """Tabulate the detections `observed` and `expected` on each of observer 1's segments.

        If the model is right, each `residual` is standard normal.
        """
        return residuals.by_segment(self.announce(), self._pairing.terms.rates[0])

    def d_max_sensitivity(self, d_max: Iterable[Quantity] | None = None) -> pd.DataFrame:
        """Refit at each d_max; by default from a quarter of this fit's to one and a half times."""
        if d_max is None:
            d_max = [self.d_max * factor for factor in (0.25, 0.5, 0.75, 1.0, 1.5)]
        rows = {}
        for each in d_max:
            problem = Problem.to_fit(attrs.evolve(self.model, d_max=each), self.data)
            fit = self.search(problem, self._shift_start)
            rows[parse_quantity(each, "length", "d_max")] = {
                **{name: value for name, value in fit.params.items() if name in self.estimands()},
                "log_likelihood": fit.log_likelihood,
                "pairs": len(fit._likelihood.pairs),
                **{flag: getattr(fit, flag) for flag in ("converged", "identifiable", "exact")},
            }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("d_max")

    # Words.

    def observations(self) -> dict[str, object]:
        return text.observations(self)

    def tables(
        self, *, interval: str | None = None, level: float = 0.95
    ) -> dict[str, pd.DataFrame]:
        found = super().tables(interval=interval, level=level)
        if self.model.dives is None:
            return found
        return {"tags": tags.comparison(self, self.model.dives, interval, level), **found}

    def describe(self) -> dict[str, str]:
        return text.describe(self)

    def methods(self) -> tuple[str, list[str]]:
        return text.methods(self)

    def own_warnings(self) -> list[str]:
        return text.warnings(self, self._likelihood.pairs, self._checked)

    def own_assumptions(self) -> list[Assumption]:
        certain = float(self._probability @ self._probability) / len(self.data)
        return assumptions(self.model, self.problem.conditions, self.optimum.theta, certain)

    def own_charts(self) -> dict[str, Callable[..., Chart]]:
        from lce_framework.two_pass.charts import survey_charts

        return survey_charts(self)

    def own_notes(self) -> list[str]:
        found = text.notes(self, self._checked)
        widened = vars(self).get("_widened")  # It is there once a profile has needed it.
        if self.exact and widened is not None and widened.approximates:
            found.append(
                "The estimates are exact, but profile intervals are approximate: they need more "
                "distant pairs, which are too crowded to sum exactly. That matters mainly for "
                "the upper limit of sigma. Wald intervals (--interval wald) use the exact sum."
            )
        return found
