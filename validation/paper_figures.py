"""Figures 2 to 5 of Borchers et al. (2022), from our own results."""

import math

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from paper_studies import DENSITY, DESIGN, FIXED, HALF_WIDTH, MODEL, OUTPUT
from paper_table import estimates

import lce_framework as lce

_OFFSET = 8  # CCR's marks lie this far to the right of LCE's.
_N = "Mean detections by one observer"


def _save(figure: Figure, number: int) -> None:
    figure.savefig(OUTPUT / f"figure{number}.png", dpi=150)


def correlations(gamma: float, sigma: float) -> None:
    """Figure 2, for the porpoises' gamma and sigma."""
    lags = np.linspace(0.5, math.sqrt(500), 30) ** 2
    designs = [lce.Design(**DESIGN, lag=lag) for lag in lags]
    still = lce.Model(availability="dive", fixed=FIXED)

    def curve(model: lce.Model, buffer: float, **values: float) -> list[float]:
        expected = (lce.forecast(model, each, density=DENSITY, **values) for each in designs)
        return [each.correlation(buffer=buffer) for each in expected]

    figure = Figure(figsize=(7, 4.5), layout="constrained")
    ax = figure.subplots()
    for index, share in enumerate(np.arange(1, 10) / 10):
        labels = ("γ = 0.1 (lowest) to 0.9", "No movement") if not index else (None, None)
        ax.plot(lags, curve(MODEL, 2, gamma=share, sigma=sigma), "k", lw=0.7, label=labels[0])
        resting = curve(still, HALF_WIDTH, gamma=share, sigma=1e-6)
        ax.plot(lags, resting, "--", color="0.6", lw=0.7, label=labels[1])
    ax.plot(lags, curve(MODEL, 2, gamma=gamma, sigma=sigma), "k", lw=2.5, label=f"γ = {gamma:.2f}")
    ax.set(xlabel="Lag (s)", ylabel="Correlation between observers")
    ax.legend()
    _save(figure, 2)


def boxes(result: lce.StudyResult, table: pd.DataFrame) -> None:
    """Figure 3."""
    figure = Figure(figsize=(10, 4.5), layout="constrained")
    ax = figure.subplots()
    ax.boxplot([estimates(result, row)["lce"] for row in table.index], flierprops={"markersize": 2})
    ax.axhline(DENSITY, color="k", lw=0.8)
    for edge in (12.5, 24.5):
        ax.axvline(edge, color="0.5", ls="--")
    ax.set(xlabel="Row of Table 1", ylabel="LCE density (per km²)")
    _save(figure, 3)


def bias_and_cv(table: pd.DataFrame) -> None:
    """Figures 4 and 5."""
    bias, cv = Figure(layout="constrained"), Figure(figsize=(10, 4.5), layout="constrained")
    first, (left, right) = bias.subplots(), cv.subplots(1, 2)
    for ax, column, label in ((first, "bias", "Bias (%)"), (left, "cv", "CV (%)")):
        ax.plot(table["n"], 100 * table[column], "ko", fillstyle="none", label="LCE")
        ax.plot(table["n"] + _OFFSET, 100 * table[f"ccr_{column}"], "kx", label="CCR")
        ax.set(xlabel=_N, ylabel=label)
        ax.legend()
    right.plot(table["n"], 100 * (table["ccr_cv"] / table["cv"] - 1), "k.")
    right.set(xlabel=_N, ylabel="CCR's CV above LCE's (%)")
    for ax in (first, right):
        ax.axhline(0, color="0.5", lw=0.8)
    _save(bias, 4)
    _save(cv, 5)
