"""What a fit that uses a dive record says about the tags."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import ndtri

from lce_framework.base.arrays import Floats
from lce_framework.components.tagged import TaggedDives
from lce_framework.inference.estimates import Estimate, check_level, estimates_table, wald
from lce_framework.results.abundance.region import Region
from lce_framework.results.charts import Chart, Layer

if TYPE_CHECKING:
    from lce_framework.data.dives.record import Dives
    from lce_framework.two_pass.fit import SurveyFit

_LONG_MEMORY = 0.5
_UNINFORMED = 0.5  # The standard error of gamma over its value.
_POINTS = 100


def comparison(
    fit: "SurveyFit", dives: "Dives", interval: str | None, level: float
) -> pd.DataFrame:
    """Tabulate the tags' own gamma, and the mean density that it gives, beside the survey's."""
    strips, parameters = Region.covered(fit.data.design), fit.parameters
    groups, gamma = strips.groups(parameters), parameters.predictor("gamma", strips.table)

    def density(theta: Floats) -> Floats:
        """The density at which animals with the tags' gamma would be detected as often."""
        hidden: Floats | float = 0.0  # How visible an animal is when down, against when up.
        if {"p", "p_down"} <= parameters.parameters.keys():
            up, down = (parameters.values(theta, name).mean(axis=-1) for name in ("p", "p_down"))
            hidden = (down / up)[:, None]
        ratio = (hidden + (1 - hidden) * gamma(theta)) / (hidden + (1 - hidden) * dives.gamma)
        return np.asarray((groups(theta) * ratio).sum(axis=-1) / strips.cover.sum())

    def log_normal(value: float, cv: float, unit: str = "", most: float = np.inf) -> Estimate:
        factor = np.exp(ndtri(check_level(level)) * cv)
        return Estimate(value, value * cv, value / factor, min(value * factor, most), unit)

    between = dives._pooled_gamma().error or np.nan
    counted = wald(density, "log", fit.uncertainty(fit.interval_kind(interval))[0])
    cv = float(np.hypot(counted["cv"], between))
    from_tags = {
        "gamma": log_normal(dives.gamma, between, most=1.0),
        "density": log_normal(float(counted["estimate"]), cv, "per km2"),
    }
    rows, kinds = {}, []
    for name, estimate in from_tags.items():
        if name in fit.estimands():
            rows[f"{name}[survey]"] = fit.estimate(name, interval=interval, level=level)
            kinds.append(fit.interval_kind(interval))
        rows[f"{name}[tags]"] = estimate
        kinds.append("log-normal")
    return estimates_table(rows).assign(interval=kinds).rename_axis(None)


def warnings(fit: "SurveyFit", tagged: TaggedDives) -> list[str]:
    """Return the doubts about the record, and say if its memory hides gamma from the survey."""
    dives = tagged.dives
    found = [*dives.warnings, *dives.check_lags(tagged.lags)]
    memory = min(1 - dives._pooled_forgotten(lag).value for lag in tagged.lags)
    if "gamma" not in fit.parameters.free or memory < _LONG_MEMORY:
        return found
    gamma = wald(
        lambda theta: fit.parameters.values(theta, "gamma").mean(axis=-1), "logit", fit.optimum
    )
    # An estimate that has run to a limit has no standard error, and fails this test too.
    if not gamma["se"] < _UNINFORMED * min(float(gamma["estimate"]), dives.gamma):
        found.append(
            f"This survey says almost nothing about gamma, and so about density. Few tagged "
            f"animals dive or surface between the passes (their memory is {memory:.2f}), so "
            "nearly as many are seen twice whatever gamma is. Use density[tags], which takes "
            "gamma from the tags. For the next survey, choose a lag with lce design --dives."
        )
    return found


def chart(dives: "Dives", lags: tuple[float, ...] = ()) -> Chart:
    """The memory of the tagged animals by lag, beside that of exponential spells."""
    longest = max(3 * dives.tau, 1.5 * max(lags, default=0))
    curve = dives.memory(np.linspace(0, longest, _POINTS + 1)).dropna(subset="memory")
    curve = curve.reset_index().rename(columns={"lag": "x", "memory": "y"})
    band = ["lower", "upper"] if len(dives.animals) > 1 else []
    layers = [
        Layer("line", "Tags", curve[["x", "y", *band]]),
        Layer("line", "Exponential spells", curve[["x"]].assign(y=curve["exponential"])),
    ]
    if lags:
        flown = pd.DataFrame({"x": lags, "y": dives.memory(lags)["memory"].to_numpy()})
        layers.append(Layer("points", "This survey", flown, reference=True))
    return Chart(
        title="Memory of surfacing",
        x_label="Lag (s)",
        y_label="Memory",
        layers=layers,
        caption=(
            f"The dive record: {dives}. The memory is 1 if no animal dives or surfaces within the "
            "lag, and 0 if its two states are independent. The band is the 95% interval between "
            "animals."
        ),
    )
