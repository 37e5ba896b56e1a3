"""Observer 1's counts, by segment and by transect, against those that the fit expects.

That observer's detections are a Poisson process whichever of them observer 2 saw again.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtri, pdtr

from lce_framework.base.arrays import Floats
from lce_framework.results.charts import Chart, Layer

if TYPE_CHECKING:
    from lce_framework.two_pass.fit import SurveyFit

_FALSE_ALARM = 1e-3
_MATERIAL = 1.25  # A variance this many times the Poisson one makes errors 12% too small.
_MOST_POINTS = 5000
_EDGE = 1e-12  # Keeps a quantile residual finite.


def by_segment(fit: "SurveyFit", rates: Floats) -> pd.DataFrame:
    """Return `SurveyFit.residuals`, given the detections expected per km on each source piece."""
    design, conditions = fit.data.design, fit.problem.conditions
    own = design.stretches(1)
    rows = design.table.frame.iloc[own.row]
    piece = conditions.locate(conditions.sources, own.transect, (own.start + own.end) / 2)
    false = conditions.parts.false_positives[0] * design.strip_width[own.row]
    expected = (rates[piece] * (1 - fit.params.get("empty", 0.0)) + false) * (own.end - own.start)
    observed = np.bincount(fit.data.seen(1).stretch, minlength=len(own))
    # The residuals are randomised quantiles. The seed makes them repeatable.
    below = np.where(observed > 0, pdtr(np.maximum(observed - 1, 0), expected), 0.0)
    share = np.random.default_rng(0).random(len(own))
    quantile = below + share * (pdtr(observed, expected) - below)
    columns = {
        "transect": np.array(design.transects, dtype=object)[own.transect],
        "start": own.start,
        "end": own.end,
        **{name: rows[name].to_numpy() for name in ("x", "y") if name in rows},
        "observed": observed,
        "expected": expected,
        "residual": ndtri(np.clip(quantile, _EDGE, 1 - _EDGE)),
    }
    return pd.DataFrame(columns)


def _by_transect(segments: pd.DataFrame) -> pd.DataFrame:
    return segments.groupby("transect", sort=False)[["observed", "expected"]].sum()


class _Dispersion(NamedTuple):
    """The variance of some counts over the Poisson variance, and the chance of so much."""

    ratio: float
    p_value: float

    @classmethod
    def of(cls, counts: pd.DataFrame) -> "_Dispersion":
        observed, expected = counts[counts["expected"] > 0][["observed", "expected"]].to_numpy().T
        ratio = float(np.mean((observed - expected) ** 2 / expected))
        # Small counts make the ratio vary more, as a chi-squared with fewer degrees would.
        df = 2 * len(expected) / np.mean(2 + 1 / expected)
        return cls(ratio, float(chdtrc(df, df * ratio)))

    @property
    def too_high(self) -> bool:
        return self.ratio > _MATERIAL and self.p_value < _FALSE_ALARM


def _has_smooth_density(fit: "SurveyFit") -> bool:
    return any(each.name.startswith("density:") for each in fit.parameters.smooths)


def notes(fit: "SurveyFit", rates: Floats) -> list[str]:
    """Say if the transects differ more than a density without smooths allows."""
    if fit.sectors is not None or _has_smooth_density(fit) or not fit.converged:
        return []
    if len(fit.data.design.transects) < 2:
        return []
    found = _Dispersion.of(_by_transect(by_segment(fit, rates)))
    if not found.too_high:
        return []
    return [
        f"The counts vary {found.ratio:.1f} times as much between transects as chance would give. "
        "Profile and Wald intervals are then too narrow: report the robust ones (--interval "
        "robust), or let density vary with covariates or s(x, y)."
    ]


def warnings(fit: "SurveyFit", rates: Floats) -> list[str]:
    """Warn if the counts vary about a smooth density more than the model allows."""
    if fit.sectors is not None or not _has_smooth_density(fit):
        return []
    segments = by_segment(fit, rates)
    if (found := _Dispersion.of(_by_transect(segments))).too_high:
        return [
            f"The counts vary {found.ratio:.1f} times as much between transects as the model "
            "allows, so the surface may follow noise and the intervals are too narrow. Add "
            "re(transect) to the formula for density."
        ]
    if (found := _Dispersion.of(segments)).too_high:
        return [
            f"The counts vary {found.ratio:.1f} times as much between segments as the model "
            "allows, so the surface may follow noise and the intervals are too narrow. Add "
            "covariates or raise k, and prefer the robust interval. See the plot 'residuals'."
        ]
    return []


def _chart(points: pd.DataFrame, unit: str, y_label: str, dispersion: _Dispersion) -> Chart:
    ends = [points["x"].min(), points["x"].max()]
    lines = [
        Layer("line", label, pd.DataFrame({"x": ends, "y": y}), reference=True)
        for label, y in (("95% should lie between", 1.96), ("", -1.96))
    ]
    step = math.ceil(len(points) / _MOST_POINTS)
    thinned = f" One in {step} is shown." if step > 1 else ""
    return Chart(
        title=f"Residuals by {unit}",
        x_label=f"Detections expected by observer 1 on the {unit}",
        y_label=y_label,
        layers=[Layer("points", "", points.iloc[::step]), *lines],
        caption=f"There should be no trend. The counts have {dispersion.ratio:.2f} times the "
        f"variance of Poisson counts, where about 1 is expected.{thinned}",
    )


def segment_chart(fit: "SurveyFit") -> Chart:
    """Each segment's residual against its expected count."""
    segments = fit.residuals()
    points = pd.DataFrame({"x": segments["expected"], "y": segments["residual"]})
    return _chart(points, "segment", "Randomised quantile residual", _Dispersion.of(segments))


def transect_chart(fit: "SurveyFit") -> Chart:
    """Each transect's residual against its expected count."""
    counts = _by_transect(fit.residuals())
    pearson = (counts["observed"] - counts["expected"]) / np.sqrt(counts["expected"])
    points = pd.DataFrame({"x": counts["expected"], "y": pearson}).reset_index(drop=True)
    return _chart(points, "transect", "Pearson residual", _Dispersion.of(counts))
