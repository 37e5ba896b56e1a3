"""Sets our Table 1 beside the paper's, and accounts for the differences."""

import numpy as np
import pandas as pd
from paper_studies import DENSITY, DESIGN, HALF_WIDTH, LENGTH, MODEL
from scipy.special import ndtr

import lce_framework as lce

PAPERS_REPLICATES = 1000
#: The paper does not state this buffer, so we take it to reach this many standard deviations of
#: the shift beyond the strip. `best_buffer` shows how well other widths fit its CVs.
BUFFER = 5.0
NOTABLE = 3.0  # Standard errors.


def rows(result: lce.StudyResult) -> pd.DataFrame:
    """One row for each scenario, with the columns of both estimators and the forecast."""
    own, other = (
        result.table[result.table["estimator"] == name].set_index("scenario")
        for name in ("lce", "ccr")
    )
    table = own.join(other.add_prefix("ccr_"))
    table["n"] = (table["detections_1"] + table["detections_2"]) / 2
    table["correlation"] = [correlation(result, scenario) for scenario in table.index]
    table["forecast"] = [
        lce.forecast(
            MODEL, lce.Design(**DESIGN, lag=r.lag), density=DENSITY, gamma=r.gamma, sigma=r.sigma
        ).cv
        for r in table.itertuples()
    ]
    return table


def estimates(result: lce.StudyResult, scenario: int) -> pd.DataFrame:
    """A scenario's estimates, a column for each estimator, where neither failed."""
    own = result.replicates.query("scenario == @scenario and failure == ''")
    return own.pivot(index="replicate", columns="estimator", values="estimate").dropna()


def correlation(result: lce.StudyResult, scenario: int) -> float:
    return float(estimates(result, scenario).corr().iloc[0, 1])


def held(table: pd.DataFrame, column: str, buffer: float = BUFFER) -> pd.Series:
    """The CV if the number N of animals in the buffer were fixed: its square falls by 1/N."""
    width = 2 * (HALF_WIDTH + buffer * table["sigma"] * np.sqrt(table["lag"]))
    return np.sqrt(table[column] ** 2 - 1 / (DENSITY * LENGTH * width))


def z_scores(table: pd.DataFrame, paper: pd.DataFrame, buffer: float = BUFFER) -> pd.DataFrame:
    """Ours less the paper's, in Monte Carlo errors of the difference."""
    both = np.sqrt(1 + table["replicates"] / PAPERS_REPLICATES)
    z = {}
    for name, prefix in (("lce", ""), ("ccr", "ccr_")):
        bias, cv = (paper[f"{name}_{each}_pct"] / 100 for each in ("bias", "cv"))
        error = both * table[f"{prefix}cv_se"]
        z[f"{name} bias"] = (table[f"{prefix}bias"] - bias) / (both * table[f"{prefix}bias_se"])
        z[f"{name} CV"] = (table[f"{prefix}cv"] - cv) / error
        z[f"{name} CV, N fixed"] = (held(table, f"{prefix}cv", buffer) - cv) / error
    ours, theirs = table["wald_coverage"], paper["lce_coverage"]
    variance = ours * (1 - ours) / table["replicates"] + theirs * (1 - theirs) / PAPERS_REPLICATES
    error = np.sqrt(variance + 0.01**2 / 12)  # The paper rounds to two places.
    # An interval made for a varying N is too wide when N is fixed.
    gain = 2 * ndtr(1.96 * table["cv"] / held(table, "cv", buffer)) - 1.95
    z["Wald coverage"] = (ours - theirs) / error
    z["Wald coverage, N fixed"] = (ours + gain - theirs) / error
    return pd.DataFrame(z)


def best_buffer(table: pd.DataFrame, paper: pd.DataFrame) -> dict[int, float]:
    """The root mean square z of the LCE CVs, for each width of buffer."""
    return {
        width: round(
            float(np.sqrt((z_scores(table, paper, width)["lce CV, N fixed"] ** 2).mean())), 2
        )
        for width in (2, 3, 4, 5, 6, 8, 12, 20)
    }


def markdown(table: pd.DataFrame, paper: pd.DataFrame | None) -> str:
    """Our Table 1, with the paper's values in brackets."""

    def cell(ours: pd.Series, column: str | None = None, scale: float = 1, places: int = 1) -> list:
        if paper is None or column is None:
            return [f"{value:.1f}" for value in ours]
        return [
            f"{a:.1f} ({scale * b:.{places}f})" for a, b in zip(ours, paper[column], strict=True)
        ]

    columns = {
        "Row": map(str, table.index),
        "γ, lag, σ": (f"{r.gamma:g}, {r.lag:g}, {1000 * r.sigma:g}" for r in table.itertuples()),
        "n": cell(table["n"], "mean_n"),
        "m": cell(table["duplicates"], "mean_m"),
        "LCE bias": cell(100 * table["bias"], "lce_bias_pct"),
        "LCE CV": cell(100 * table["cv"]),
        "N fixed": cell(100 * held(table, "cv"), "lce_cv_pct"),
        "Forecast": cell(100 * table["forecast"]),
        "Wald": cell(100 * table["wald_coverage"], "lce_coverage", 100, 0),
        "Profile": cell(100 * table["profile_coverage"]),
        "CCR bias": cell(100 * table["ccr_bias"], "ccr_bias_pct"),
        "CCR CV": cell(100 * table["ccr_cv"], "ccr_cv_pct"),
    }
    lines = [list(columns), ["--:"] * len(columns), *zip(*columns.values(), strict=True)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
