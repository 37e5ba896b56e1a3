"""The plots that fits of any model share: a profile likelihood, abundance and maps."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING

import pandas as pd
from scipy.special import ndtri

from lce_framework.base.errors import ModelError
from lce_framework.inference.estimates import check_level
from lce_framework.results.abundance import TOTAL
from lce_framework.results.charts import Chart, Layer
from lce_framework.results.maps.charts import map_charts
from lce_framework.results.text import format_number

if TYPE_CHECKING:
    from lce_framework.results.fit import Fit


def common_charts(fit: "Fit") -> dict[str, Callable[..., Chart]]:
    """Name those of the shared plots that this fit has."""
    charts: dict[str, Callable[..., Chart]] = {}
    if "profile" in fit.interval_kinds and fit.estimands():
        charts["profile"] = functools.partial(profile, fit)
    if "abundance" in fit.tables(interval=fit._quick_interval):
        charts["abundance"] = functools.partial(abundance, fit)
    return charts | map_charts(fit)


def profile(
    fit: "Fit", *, parameter: str | None = None, level: float = 0.95, points: int = 30
) -> Chart:
    """The profile likelihood of a parameter or derived value; by default, of the first."""
    drop, names = float(ndtri(check_level(level))) ** 2 / 2, list(fit.estimands())
    name = parameter or next((each for each in names if each not in fit.confounded), names[0])
    curve = fit.profile(name, points=points)
    x, y = curve["value"], curve["log_likelihood"] - fit.optimum.log_likelihood
    found = fit.estimate(name, interval=fit._quick_interval)
    cut_off = pd.DataFrame({"x": [x.min(), x.max()], "y": -drop})
    return Chart(
        title=f"Profile likelihood of {name}",
        x_label=f"{name} ({found.unit})" if found.unit else name,
        y_label="Relative log-likelihood",
        layers=[
            Layer("line", "Profile", pd.DataFrame({"x": x, "y": y})),
            Layer("points", "Estimate", pd.DataFrame({"x": [found.estimate], "y": [0.0]})),
            Layer("line", f"{100 * level:g}% cut-off", cut_off, reference=True),
        ],
        caption=f"The {100 * level:g}% profile interval is where the curve is above the cut-off.",
    )


def abundance(
    fit: "Fit", *, individuals: bool = False, interval: str | None = None, level: float = 0.95
) -> Chart:
    """The number of groups, or of individuals, in each stratum or of each species."""
    tables = fit.tables(interval=interval, level=level)
    key, what = ("abundance_individuals", "individuals") if individuals else ("abundance", "groups")
    if key not in tables:
        raise ModelError("Counting individuals needs a 'size' for every detection.")
    table = tables[key]
    by, parts = str(table.index.name or "stratum"), table.drop(index=TOTAL, errors="ignore")
    parts = parts if len(parts) else table
    data = parts.reindex(columns=["estimate", "lower", "upper"]).rename(columns={"estimate": "y"})
    data = data.reset_index(drop=True).assign(x=[str(label) for label in parts.index])
    caption = ""
    if TOTAL in table.index:
        se, *total = table.reindex([TOTAL], columns=["se", "estimate", "lower", "upper"]).iloc[0]
        value, lower, upper = (format_number(each, se) for each in total)
        interval = f" ({lower} to {upper})" if se > 0 else ""
        caption = f"The total is {value} {what}{interval}."
    limits = f" and {100 * level:g}% interval" if data["lower"].notna().any() else ""
    return Chart(
        title=f"Abundance by {by}",
        x_label=by.capitalize(),
        y_label=f"Abundance ({what})",
        layers=[Layer("points", f"Estimate{limits}", data[["x", "y", "lower", "upper"]])],
        caption=caption,
    )
