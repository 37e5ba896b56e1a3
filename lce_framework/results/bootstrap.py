"""Bootstraps, the same for every kind of fit."""

import functools
import warnings
from collections import Counter
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import pandas as pd

from lce_framework.base.counts import as_whole, check_count
from lce_framework.base.errors import LCEError, LCEWarning, ModelError, warn
from lce_framework.base.parallel import run_tasks
from lce_framework.inference.estimates import Estimate, check_level, estimates_table
from lce_framework.results.abundance.density import FittedDensity
from lce_framework.results.text import format_estimates

if TYPE_CHECKING:
    from lce_framework.results.fit import Fit

Statistic = Callable[[Any], Mapping[str, float]]


@attrs.frozen(kw_only=True, eq=False)
class Bootstrap:
    """Replicate estimates: a row for each replicate that worked, and why the others did not."""

    kind: str
    seed: int
    replicates: pd.DataFrame
    failures: Mapping[int, str]
    original: Mapping[str, Estimate]

    @property
    def failed(self) -> int:
        """The number of replicates that gave no usable fit."""
        return len(self.failures)

    def estimate(self, name: str, *, level: float = 0.95) -> Estimate:
        """Return the original estimate with the replicates' spread and percentile interval."""
        upper, draws = check_level(level), self.replicates[name].to_numpy()
        original = self.original[name]
        if len(draws) < 2:
            return original
        # This takes ranks (n + 1) p. NumPy's default gives 90% limits for 95% at n = 39.
        low, high = np.quantile(draws, [1 - upper, upper], method="weibull")
        return Estimate(original.estimate, draws.std(ddof=1), low, high, original.unit)

    def summary(self, *, level: float = 0.95) -> pd.DataFrame:
        """Return a table like `Fit.summary`, with percentile intervals."""
        return estimates_table({name: self.estimate(name, level=level) for name in self.original})

    def to_dict(self, *, level: float = 0.95) -> dict[str, Any]:
        """Return the summary and the counts, for JSON."""
        return {
            "kind": self.kind,
            "seed": self.seed,
            "replicates": len(self.replicates) + self.failed,
            "failed": self.failed,
            "estimates": self.summary(level=level).to_dict("index"),
        }

    def __str__(self) -> str:
        return self.to_text()

    def to_text(self, *, level: float = 0.95) -> str:
        """Return what `print` shows, with a choice of level."""
        total = len(self.replicates) + self.failed
        lines = [
            f"Bootstrap ({self.kind}): {total} replicates, {self.failed} failed, seed {self.seed}"
        ]
        lines += [f"  {n} × {why}" for why, n in Counter(self.failures.values()).most_common()]
        estimates = {name: self.estimate(name, level=level) for name in self.original}
        return "\n".join(
            [*lines, format_estimates(estimates, f"{100 * level:g}% percentile interval")]
        )


def choose_seed(seed: int | None) -> int:
    """Return the seed given, or a fresh one that can be reported and used again."""
    if seed is None:
        return int(np.random.default_rng().integers(2**32))
    seed = as_whole(seed)
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise ModelError(f"A seed must be a whole number from 0 up, not {seed!r}.")
    return int(seed)


def _replicate(
    fit: "Fit", kind: str, seed: int, statistic: Statistic | None, index: int
) -> Mapping[str, float] | str:
    try:
        with warnings.catch_warnings(action="ignore", category=LCEWarning):
            refit = fit.replicate(kind, np.random.default_rng([seed, index]))
            if not refit.converged:
                return "the fit did not converge"
            if fit.identifiable and not refit.identifiable:
                return "the model could not be identified"
            if kind == "transect" and (lost := _lost_strata(fit, refit)):
                return f"the replicate has no transect in stratum '{lost[0]}'"
            if statistic is not None:
                return statistic(refit)
            return {name: each.estimate for name, each in refit.statistics().items()}
    except LCEError as error:
        return str(error)


def _lost_strata(fit: "Fit", refit: "Fit") -> list[str]:
    """List the strata whose area a replicate's abundance leaves out.

    A stratum is lost if all its transects start in other strata, and none of them is drawn.
    """
    whole, drawn = fit._population, refit._population
    if isinstance(whole, FittedDensity) and isinstance(drawn, FittedDensity):
        return [name for name in whole.areas if name not in drawn.areas]
    return []


def _recorded(result: Mapping[str, float], name: str) -> float | None:
    """Read a replicate's value.

    A replicate has no row for a species that it did not draw, and no table of individuals if all
    its groups are single.
    """
    if name in result or not (name.startswith("abundance") and "abundance[Total]" in result):
        return result.get(name)
    return result.get(name.replace("abundance_individuals", "abundance", 1), 0.0)


def bootstrap(
    fit: "Fit",
    replicates: int,
    kind: str,
    seed: int | None,
    statistic: Statistic | None,
    executor: Executor | None,
    progress: bool,
) -> Bootstrap:
    """Refit to `replicates` new data sets. Replicate `i` depends only on the seed and `i`."""
    replicates = check_count("A bootstrap's replicates", replicates, 2)
    seed = choose_seed(seed)
    if statistic is None:
        original = fit.statistics()
    else:
        original = {name: Estimate(value) for name, value in statistic(fit).items()}
    task = functools.partial(_replicate, fit, kind, seed, statistic)
    label = "Bootstrap" if progress else None
    results = dict(run_tasks(task, range(replicates), executor=executor, progress=label))
    rows, failures = {}, {}
    for index, result in sorted(results.items()):
        if isinstance(result, str):
            failures[index] = result
        elif absent := [name for name in original if _recorded(result, name) is None]:
            failures[index] = f"the replicate has no data for {absent[0]}"
        else:
            rows[index] = [_recorded(result, name) for name in original]
    if failures:
        commonest = Counter(failures.values()).most_common(1)[0][0]
        warn(
            f"{len(failures)} of {replicates} bootstrap replicates failed, so the interval may "
            f"be too narrow. Most often: {commonest}"
        )
    table = pd.DataFrame(list(rows.values()), index=list(rows), columns=list(original), dtype=float)
    return Bootstrap(kind=kind, seed=seed, replicates=table, failures=failures, original=original)
