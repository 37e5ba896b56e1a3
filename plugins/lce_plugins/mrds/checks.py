"""Chi-square tests of the distances and the histories, and the Cramér–von Mises test."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import chdtrc, gammaln, kv

from lce_framework import GoodnessOfFit
from lce_framework.toolkit import Floats, Quantity
from lce_plugins.mrds.likelihood import Likelihood
from lce_plugins.mrds.strip import Strip

_BATCH = 500_000


def classes(likelihood: Likelihood, bins: Sequence[Quantity] | None) -> Strip:
    """Return the bins of a test or a histogram: these, the fit's own, or √n / 2 equal ones."""
    count = max(4, round(math.sqrt(len(likelihood.distance)) / 2))
    return likelihood.sample.strip.divided(bins, count)


def assess(likelihood: Likelihood, theta: Floats, strip: Strip) -> GoodnessOfFit:
    """Test a fit in the bins of `strip`, with asymptotic p-values."""
    method, key = likelihood.curves.method, likelihood.key_columns
    counts = {"distance": _distance_counts(likelihood, theta, strip)}
    # A value that other data estimated costs no degree of freedom, as in AIC.
    parameters = likelihood.curves.parameters
    estimated = [name not in parameters.external for name in parameters.owners]
    df = {"distance": len(strip.labels) - 1 - sum(estimated[key])}
    if method.histories:
        counts["mark_recapture"] = table = _history_counts(likelihood, theta, strip)
        occupied = (table["observed"].to_numpy().reshape(len(strip.labels), -1).any(axis=1)).sum()
        free_counts = (len(method.histories) - 1) * int(occupied)
        df["mark_recapture"] = free_counts - sum(estimated[: key.start])
    statistics = {name: _pearson(table) for name, table in counts.items()}
    if method.histories:
        statistics["total"], total = sum(statistics.values()), sum(df.values())
        # Under full independence both parts depend on the same parameters.
        df = (df if method.has_key else {}) | {"total": total}
    rows = {}
    for name, statistic in statistics.items():
        freedom = df[name] if df.get(name, 0) > 0 else math.nan
        rows[name] = statistic, freedom, float(chdtrc(freedom, statistic))
    if not likelihood.sample.strip.binned:
        fitted = np.sort(_distribution(likelihood, theta))
        n = len(fitted)
        statistic = 1 / (12 * n) + float(((fitted - (np.arange(n) + 0.5) / n) ** 2).sum())
        rows["cramer_von_mises"] = statistic, math.nan, cramer_von_mises_tail(statistic)
    tests = pd.DataFrame.from_dict(rows, orient="index", columns=["statistic", "df", "p_value"])
    sparse = tuple(
        f"The {name} test expects fewer than 1 object in {few} of its {len(table)} classes, so its "
        "chi-square p-value is rough. Use wider bins, or simulate with replicates."
        for name, table in counts.items()
        if (few := int(table["expected"].between(0, 1, "neither").sum()))
    )
    return GoodnessOfFit(tests=tests.rename_axis("test"), counts=counts, warnings=sparse)


def _pearson(table: pd.DataFrame) -> float:
    observed, expected = table["observed"].to_numpy(), table["expected"].to_numpy()
    return float(((observed - expected) ** 2 / np.maximum(expected, 1e-300)).sum())


def _distance_counts(likelihood: Likelihood, theta: Floats, strip: Strip) -> pd.DataFrame:
    integrals = likelihood.integrals(strip, likelihood.panels)(theta[None])[0, likelihood.kind]
    columns = {
        "observed": np.bincount(strip.bin_of(likelihood.distance), minlength=len(strip.labels)),
        "expected": (integrals / integrals.sum(axis=1, keepdims=True)).sum(axis=0),
    }
    return pd.DataFrame(columns, index=pd.Index(strip.labels, name="bin"))


def _history_counts(likelihood: Likelihood, theta: Floats, strip: Strip) -> pd.DataFrame:
    sample, histories = likelihood.sample, likelihood.curves.method.histories
    marked = sample.history >= 0
    bins = strip.bin_of(sample.distance[marked])
    observed = np.zeros((len(strip.labels), len(histories)), dtype=int)
    expected = np.zeros(observed.shape)
    np.add.at(observed, (bins, sample.history[marked]), 1)
    np.add.at(expected, bins, np.concatenate(likelihood.history_chances(theta[None])).T)
    index = pd.MultiIndex.from_product([strip.labels, histories], names=["bin", "seen_by"])
    return pd.DataFrame({"observed": observed.ravel(), "expected": expected.ravel()}, index=index)


def _distribution(likelihood: Likelihood, theta: Floats) -> Floats:
    """Return each object's fitted distribution function at its own distance."""
    strip, point = likelihood.sample.strip, theta[None]
    nodes, weights = strip.quadrature(likelihood.panels)
    share = np.maximum(likelihood.distance - strip.left, 0) / strip.span
    below = np.empty(len(share))
    for rows in np.array_split(np.arange(len(share)), 1 + len(share) * len(nodes) // _BATCH):
        x = strip.left + share[rows, None] * (nodes - strip.left)
        shape = likelihood.curves.shape(likelihood.objects.take(rows), x)
        ground = strip.spread(x) / strip.spread(nodes)
        below[rows] = share[rows] * ((shape(point)[0] * ground) @ weights[:, 0])
    return np.asarray(
        below / likelihood.integrals(strip, likelihood.panels)(point)[0, likelihood.kind, 0]
    )


def cramer_von_mises_tail(statistic: float) -> float:
    """Return the asymptotic chance of a larger statistic (Anderson and Darling 1952)."""
    if statistic > 7:  # The chance is below rounding error.
        return 0.0
    j = np.arange(30)
    z = (4 * j + 1) ** 2 / (16 * statistic)
    terms = np.exp(gammaln(j + 0.5) - gammaln(j + 1) - z) * np.sqrt(4 * j + 1) * kv(0.25, z)
    return float(np.clip(1 - terms.sum() / (math.pi**1.5 * math.sqrt(statistic)), 0, 1))
