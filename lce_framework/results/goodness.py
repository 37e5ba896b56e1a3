"""Goodness of fit by simulation: observed counts beside those that the fitted model produces."""

from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from lce_framework.base.errors import ModelError, warn
from lce_framework.results.text import format_remarks, format_table

_FAILS = 0.01


@attrs.frozen(kw_only=True, eq=False)
class GoodnessOfFit:
    """Tests of a fit.

    `tests` has a `statistic` and a `p_value` for each test. `counts` has, for each test that
    uses classes, the `observed` and `expected` number in each class.
    """

    tests: pd.DataFrame
    counts: Mapping[str, pd.DataFrame]
    warnings: tuple[str, ...] = ()
    seed: int | None = None

    def with_warnings(self, meanings: Mapping[str, str] | None = None) -> "GoodnessOfFit":
        """Add and issue a warning for each test with p of 0.01 or less, saying what it means."""
        found = [
            f"The fit fails the {name} test (p = {p:.2g}). "
            + (meanings or {}).get(str(name), "Its estimates may be biased: try another model.")
            for name, p in self.tests["p_value"].items()
            if p <= _FAILS
        ]
        warn(*found, stacklevel=3)
        return attrs.evolve(self, warnings=(*found, *self.warnings))

    def to_dict(self) -> dict[str, Any]:
        """Return the tests, the warnings and the seed, for JSON."""
        return {"tests": self.tests.to_dict("index"), "warnings": self.warnings, "seed": self.seed}

    def __str__(self) -> str:
        return f"{format_table(self.tests)}\n{format_remarks('WARNING', self.warnings)}".strip()


def compare_counts(
    observed: Mapping[str, "pd.Series[int]"],
    simulated: Iterable[Mapping[str, "pd.Series[int]"]],
    seed: int,
) -> GoodnessOfFit:
    """Rank each set of observed counts among simulated ones, by Pearson's discrepancy.

    The counts gain `lower` and `upper`, between which 95% of the simulated ones lie.
    """
    draws = list(simulated)
    if len(draws) < 19:
        raise ModelError(f"A test by simulation needs at least 19 replicates, not {len(draws)}.")
    tests, counts = {}, {}
    for name, seen in observed.items():
        table = np.array([seen.to_numpy(), *(draw[name].to_numpy() for draw in draws)], dtype=float)
        mean = table.mean(axis=0)
        discrepancy = ((table - mean) ** 2 / np.where(mean > 0, mean, 1.0)).sum(axis=1)
        tests[name] = discrepancy[0], np.mean(discrepancy >= discrepancy[0])
        lower, upper = np.quantile(table[1:], [0.025, 0.975], axis=0, method="weibull")
        columns = {
            "observed": seen,
            "expected": table[1:].mean(axis=0),
            "lower": lower,
            "upper": upper,
        }
        counts[name] = pd.DataFrame(columns, index=seen.index)
    frame = pd.DataFrame.from_dict(tests, orient="index", columns=["statistic", "p_value"])
    return GoodnessOfFit(tests=frame.rename_axis("test"), counts=counts, seed=seed)
