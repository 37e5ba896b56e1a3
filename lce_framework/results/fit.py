"""The result of fitting any model: its intervals, with abundance, refits and output."""

import functools
from collections.abc import Callable
from concurrent.futures import Executor
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, cast

import attrs
import numpy as np
import pandas as pd

from lce_framework.base.errors import ModelError, suggest, warn
from lce_framework.base.units import Quantity
from lce_framework.data.survey.survey import Survey
from lce_framework.files.layers import require_gis
from lce_framework.files.table import Table
from lce_framework.inference.estimates import Estimate
from lce_framework.inference.names import ValueName
from lce_framework.inference.parameters import Estimand
from lce_framework.results import display
from lce_framework.results.abundance import TOTAL
from lce_framework.results.abundance.density import FittedDensity
from lce_framework.results.abundance.population import Cell, Population
from lce_framework.results.bootstrap import Bootstrap, Statistic, bootstrap
from lce_framework.results.charts import Chart
from lce_framework.results.export import write_estimates
from lce_framework.results.intervals import Intervals
from lce_framework.results.sensitivity import Assumption, refitted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from lce_framework.results.maps.surface import Surface

_VISITS = (
    "Robust intervals and bootstraps over transects take the visits to a line as independent. If "
    "animals keep to the same places, they are too narrow. Give the effort a column that names "
    "each line, such as 'route', and use the Wald interval of a fit with re(route) in the formula "
    "for density. In place of CCR, that needs lce.Model."
)


@attrs.frozen(kw_only=True, eq=False, slots=False, repr=False)
class Fit(Intervals):
    """Estimates, and how far to trust them.

    Every fit is saved as its model, data, optimum and `settings`, from which the model's
    `restore` rebuilds it. So whatever else a fit must remember goes in `settings`, as JSON values.
    """

    title: ClassVar[str] = "Estimates"
    #: The kinds of bootstrap on offer. The first is the default.
    bootstrap_kinds: ClassVar[tuple[str, ...]] = ("transect", "parametric")

    # What a model's fit may supply, besides what `PointEstimates` and `Intervals` list.

    def simulate(self, *, seed: int | np.random.Generator | None = None) -> Any:
        """Simulate the same survey again from the fitted model."""
        raise ModelError(f"{type(self).__name__} cannot simulate data.")

    def replicate(self, kind: str, rng: np.random.Generator) -> "Fit":
        """Fit the model to one new data set, made as a bootstrap of this kind makes it.

        By default that is `data.resample(rng)`, or this fit's `simulate(seed=rng)`. Fixed values
        that have standard errors are drawn afresh.
        """
        data = self.data.resample(rng) if kind == "transect" else self.simulate(seed=rng)
        model: Any = self.model
        truth = None if kind == "transect" else self.optimum.theta
        if drawn := self.parameters.draw_external(rng, truth):
            model = attrs.evolve(model, fixed=model.fixed | drawn)
        return self._refit(model, data)

    def _refit(self, model: Any, data: Any) -> "Fit":
        """Fit a variant of this model, or data like these, from any `start` in the settings."""
        if "start" not in self.settings:
            return cast(Fit, model.fit(data))
        estimated = {each.name for each in model.parameters} - model.fixed.keys()
        start = {
            name: value
            for name, value in self.settings["start"].items()
            if ValueName.parse(name).parameter in estimated
        }
        return cast(Fit, model.fit(data, start=start))

    def describe(self) -> dict[str, str]:
        """Return labelled lines about the data and the model."""
        return {}

    def methods(self) -> tuple[str, list[str]]:
        """Return a paragraph that states the method, and the works that it cites."""
        return f"{self.title}, by maximum likelihood.", []

    def observations(self) -> dict[str, object]:
        """Name the data that the likelihood is of, as float arrays or plain values.

        `compare` refuses fits that differ in any of them. By default they are all of the data.
        """
        return {"kind of model": self.title, **_comparable(self.data)}

    def own_population(self) -> Population | None:
        """Describe the animals, which gives the fit every table and estimate of abundance."""
        return None

    def tables(
        self, *, interval: str | None = None, level: float = 0.95
    ) -> dict[str, pd.DataFrame]:
        """Return further tables to show with the estimates, such as "abundance"."""
        return {} if self._population is None else self._population.tables(self, interval, level)

    def own_charts(self) -> dict[str, Callable[..., Chart]]:
        """Name the model's own plots. Each function works without arguments."""
        return {}

    def own_assumptions(self) -> list[Assumption]:
        """List the alternatives to what density rests on. Printing calls it, so it cannot refit."""
        return []

    # Abundance.

    @functools.cached_property
    def _population(self) -> Population | None:
        return self.own_population()

    def _needed_population(self) -> Population:
        self.announce()
        if self._population is None:
            raise ModelError("This model does not estimate abundance.")
        return self._population

    def _cell(self, name: str | Estimand) -> Cell | None:
        if not isinstance(name, str) or name in self._reported or self._population is None:
            return None
        return self._population.find(self, name)

    def _estimand(self, name: str | Estimand) -> Estimand:
        if cell := self._cell(name):
            cell.population.interval_kind(self, "profile")  # Only a profile asks for it here.
            return cell.estimand
        return super()._estimand(name)

    def estimate(
        self, name: str | Estimand, *, interval: str | None = None, level: float = 0.95
    ) -> Estimate:
        """Return one quantity, with its interval and the status of each end.

        It is a parameter, a derived value, or an abundance such as "abundance[Total]".
        """
        if cell := self._cell(name):
            return cell.estimate(self, interval, level)
        return super().estimate(name, interval=interval, level=level)

    def interval_kinds_of(self, name: str) -> list[str]:
        """List the kinds of interval that `estimate` has for a quantity, the default first."""
        cell = self._cell(name)
        if cell is not None:
            return cell.population.interval_kinds(self)
        return list(dict.fromkeys([self.interval_kind(None), *self.interval_kinds]))

    def abundance(
        self,
        *,
        by: str | None = None,
        individuals: bool = False,
        interval: str | None = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Tabulate the number and density of groups, or of individuals, by a column and in total.

        The column is the model's `by`, normally the stratum, unless another is given.
        """
        population = self._needed_population()
        return population.table(self, by or population.by, individuals, interval, level)

    def covered_abundance(
        self, *, individuals: bool = False, interval: str | None = None, level: float = 0.95
    ) -> Estimate:
        """Return the number of groups, or of individuals, in the strips that were searched."""
        population = self._needed_population()
        kind = population.interval_kind(self, interval)
        return Cell(population, None, individuals, TOTAL).estimate(self, kind, level)

    def abundance_within(
        self,
        region: Any = None,
        *,
        by: str | None = None,
        buffer: Quantity | None = None,
        covariates: Any = None,
        individuals: bool = False,
        interval: str | None = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Tabulate abundance in polygons, such as a wind farm, like `abundance`.

        The rows are named by the region's column `by`, or its `name` or `stratum`. `buffer` adds a
        ring around each. The total counts any overlap once. The other arguments are those of `map`.
        """
        return self._surface(region, covariates, individuals, interval, level).within(by, buffer)

    def map(
        self,
        region: Any = None,
        *,
        cell: Quantity | None = None,
        covariates: Any = None,
        individuals: bool = False,
        interval: str | None = None,
        level: float = 0.95,
    ) -> Any:
        """Return a GeoDataFrame of square cells, with their `density`, `cv` and `abundance`.

        `region` is a GIS file, a GeoDataFrame or a shapely polygon; by default, the strata.
        `covariates` is a layer or table of whatever else than `x` and `y` density depends on.
        """
        return self._surface(region, covariates, individuals, interval, level).cells(cell)

    def _surface(
        self, region: Any, covariates: Any, individuals: bool, interval: str | None, level: float
    ) -> "Surface":
        population = self._needed_population()
        if not isinstance(population, FittedDensity):
            raise ModelError(
                "This model scales up what was seen in each stratum, and fits no density from "
                "which a map could be made. Use abundance()."
            )
        require_gis("A map")
        from lce_framework.results.maps.regions import Area
        from lce_framework.results.maps.surface import Surface

        area = Area.read(population, region, covariates)
        return Surface(self, area, individuals, population.interval_kind(self, interval), level)

    # Refits.

    def sensitivity(self) -> pd.DataFrame:
        """Refit under each assumption that these data cannot test.

        Each row has an `assumption`, the mean `density` of groups per km², its relative `change`,
        the `detail` of what was assumed, the refit's `flags`, and a `remedy`. The first row is the
        model as fitted.
        """
        if not (self.converged and self.identifiable):
            raise ModelError(f"Cannot vary the assumptions. {self.warnings[0]}")
        if self._population is None and "density" not in self.params:
            raise ModelError("This model does not estimate density.")
        return refitted(self.announce(), self.own_assumptions())

    def statistics(self) -> dict[str, Estimate]:
        """Return the point estimates that a bootstrap records: the reported ones, and abundance."""
        found = {
            name: Estimate(estimand.function(self.optimum.theta[None])[0], unit=estimand.unit)
            for name, estimand in self._reported.items()
        }
        if self._population is not None:
            return found | self._population.statistics(self)
        for name, table in self.tables().items():
            if name.startswith("abundance"):
                found |= {f"{name}[{k}]": Estimate(v) for k, v in table["estimate"].items()}
        return found

    def bootstrap(
        self,
        replicates: int = 999,
        *,
        kind: str | None = None,
        seed: int | None = None,
        statistic: Statistic | None = None,
        executor: Executor | None = None,
        progress: bool = True,
    ) -> Bootstrap:
        """Refit to resampled transects (`kind="transect"`) or simulated data ("parametric").

        `statistic` maps a fit to the named numbers to record, in place of `statistics`.
        """
        kind = kind or self.bootstrap_kinds[0]
        if kind not in self.bootstrap_kinds:
            offered = suggest(kind, self.bootstrap_kinds)
            raise ModelError(f"This fit has no '{kind}' bootstrap. {offered}")
        self.check_bootstrap(kind)
        if statistic is None and self._population is not None:
            self._population.check_bootstrap(kind)
        return bootstrap(self.announce(), replicates, kind, seed, statistic, executor, progress)

    def check_bootstrap(self, kind: str) -> None:
        """Raise `ModelError` if these data cannot support a bootstrap of this kind."""
        if not self.converged:
            raise ModelError(f"Cannot bootstrap. {self.warnings[0]}")
        if kind == "transect" and hasattr(self.data, "check_replicated"):
            self.data.check_replicated("A bootstrap over transects")
            self._doubt_visits()
        if type(self).replicate is not Fit.replicate:
            return  # The model makes its replicates in its own way.
        if kind == "transect" and not hasattr(self.data, "resample"):
            raise ModelError("This fit has no 'transect' bootstrap: its data cannot be resampled.")
        if kind != "transect" and type(self).simulate is Fit.simulate:
            raise ModelError(f"This fit has no '{kind}' bootstrap: it cannot simulate data.")

    def _doubt_visits(self) -> None:
        """Add a warning if errors between transects would count each visit to a line as one."""
        if _revisits_lines(self.data) and _VISITS not in self._warnings:
            self._warnings.append(_VISITS)
            warn(_VISITS, stacklevel=3)

    def __reduce__(self) -> tuple[Any, ...]:
        # Caches hold compiled objects and closures, so a copy is rebuilt as a saved fit is.
        return self.model.restore, (self.data, self.optimum, self.settings)

    # Showing and keeping.

    def facts(self) -> dict[str, str]:
        """Return labelled lines about the fixed values and the state of the fit."""
        return display.facts(self)

    def to_text(self, *, interval: str | None = None, level: float = 0.95) -> str:
        """Return what `print(fit)` shows, with a choice of interval."""
        return display.as_text(self, interval, level)

    def to_dict(self, *, interval: str | None = None, level: float = 0.95) -> dict[str, Any]:
        """Return what `--json` prints. A number that is not known or not finite is None."""
        return display.as_dict(self, interval, level)

    def charts(self) -> dict[str, Callable[..., Chart]]:
        """Name every plot of this fit, with the function that gives its numbers."""
        from lce_framework.results.common_charts import common_charts

        return self.own_charts() | common_charts(self)

    def chart(self, name: str, /, **options: Any) -> Chart:
        """Return the numbers that `plot` draws."""
        known = self.charts()
        if name not in known:
            raise ModelError(f"This fit has no plot '{name}'. {suggest(name, known)}")
        return known[name](**options)

    def plot(self, name: str, /, *, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw one of `charts`, and return its matplotlib axes."""
        from lce_framework.results.drawing import draw

        return draw(self.chart(name, **options), ax=ax, caution=", ".join(self.flags))

    def save(self, path: str | Path) -> None:
        """Write the data, model and results as JSON, for `lce.load`."""
        from lce_framework.results.saving import save

        save(self, path)

    def to_csv(self, path: str | Path, *, interval: str | None = None, level: float = 0.95) -> None:
        """Write the estimates, and any warnings, as a CSV file that is safe in a spreadsheet."""
        write_estimates(self, path, interval=interval, level=level)

    def report(
        self,
        path: str | Path,
        *,
        interval: str | None = None,
        level: float = 0.95,
        cells: Any = None,
    ) -> None:
        """Write one self-contained HTML page of the data, estimates, warnings and plots.

        `cells` are a result of `map`, to draw in place of the usual map of density.
        """
        from lce_framework.results.report import write_report

        write_report(self, path, interval=interval, level=level, cells=cells)

    def __str__(self) -> str:
        return self.to_text()

    def __repr__(self) -> str:
        hidden = {name for each in self.parameters.smooths for name in each.names}
        hidden |= self.parameters.external.keys() - self._shown.keys()
        values = ", ".join(f"{k}={v:.4g}" for k, v in self.params.items() if k not in hidden)
        return f"<{type(self).__name__}: {values}; {self.facts()['Fit']}>"

    def _repr_html_(self) -> str:
        from lce_framework.results.report import fit_html

        return fit_html(self)


def _revisits_lines(data: Any) -> bool:
    """Whether two of a survey's transects are visits to one line, and so named LINE/VISIT."""
    if not isinstance(data, Survey) or "visit" not in data.design.table:
        return False
    lines = [name.rpartition("/")[0] for name in data.design.transects if "/" in name]
    return len(set(lines)) < len(lines)


def _comparable(data: Any) -> dict[str, object]:
    """The arguments of any data, with each table as text."""
    from lce_framework.results.saving.objects import arguments_of

    bare = isinstance(data, pd.DataFrame | Table | np.ndarray)
    found = {"data": data} if bare else arguments_of(data)
    for name, value in found.items():
        if isinstance(value, pd.DataFrame | Table):
            table = Table.of(value, name)
            found[name] = table.frame.to_csv(index=False), dict(table.factors)
    return found
