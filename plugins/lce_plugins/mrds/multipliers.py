"""Outside estimates of how many objects one animal gives, by which abundance is divided."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from lce_framework import Estimate, Fit, ModelError
from lce_framework.toolkit import Estimand, Floats, as_mapping, parse_quantity, suggest

if TYPE_CHECKING:
    from lce_plugins.mrds.model import Model

#: Each multiplier's value and standard error.
Multipliers: TypeAlias = dict[str, tuple[float, float]]
PROPORTIONS = ("availability", "g0", "sampling_fraction")
RATES = ("cue_rate", "dung_rate", "decay_time")


def as_multipliers(given: Mapping[str, Any] | None) -> Multipliers:
    """Check multipliers, each a number, a pair (value, se), an `Estimate`, or for g0 a fit."""
    return {name: _value_and_error(name, each) for name, each in as_mapping(given).items()}


def _value_and_error(name: str, given: Any) -> tuple[float, float]:
    if name not in PROPORTIONS + RATES:
        known = suggest(str(name), PROPORTIONS + RATES)
        raise ModelError(f"There is no multiplier '{name}'. {known}")
    if isinstance(given, Fit) and name == "g0":
        given = _g0(given)
    if isinstance(given, Estimate):
        if math.isnan(given.se):
            raise ModelError(f"The estimate of {name} has no standard error. Give (value, se).")
        given = given.estimate, given.se
    pair = given if isinstance(given, list | tuple) else (given, 0.0)
    if len(pair) != 2 or isinstance(given, Mapping) or np.ndim(pair[0]):
        raise ModelError(f"Give the multiplier {name} as a number or as (value, se), not {given}.")
    value, se = (parse_quantity(each, "number", name) for each in pair)
    if value <= 0 or se < 0:
        raise ModelError(f"{name} must be above 0, and its standard error at least 0; not {given}.")
    if name in PROPORTIONS and value > 1:
        raise ModelError(
            f"{name} is a proportion, by which abundance is divided, so it cannot be {value:g}. "
            "Give a value from 0 to 1, not a percentage or a reciprocal."
        )
    return value, se


def _g0(fit: Fit) -> Estimate:
    """Return a two-pass fit's chance that one pass sees an animal on its track."""
    parameters, theta = fit.parameters, fit.optimum.theta[None]
    if not (fit.converged and fit.identifiable):
        raise ModelError(f"This fit cannot give g0. {fit.warnings[0]}")
    if "p" not in parameters.parameters or "density" not in parameters.parameters:
        raise ModelError("Only an LCE or circle-back fit gives g0. Give it as (value, se).")
    names = [name for name in ("gamma", "p", "p_down") if name in parameters.parameters]
    for name in names:
        if parameters.group_values(theta, name).size > 1:
            raise ModelError(
                f"In this fit {name} varies, so there is no single g0. Give the one that applies, "
                "such as fit.estimate('g0[sea=good]'), or its value and standard error."
            )

    def g0(points: Floats) -> Floats:
        values = {name: parameters.group_values(points, name)[:, 0] for name in names}
        up = values.get("gamma", 1.0)
        return np.asarray(up * values["p"] + (1 - up) * values.get("p_down", 0.0))

    return fit.announce().estimate(Estimand(g0, "logit"), interval="wald")


def multipliers_of(model: "Model") -> Multipliers:
    """Return a model's multipliers, with the availability that its dive record gives."""
    found = dict(model.multipliers)
    if ("dung_rate" in found) != ("decay_time" in found):
        raise ModelError(
            "Dung gives animals only with both dung_rate and decay_time, in the same unit of time. "
            "If dung_rate is already their product, give a decay_time of 1."
        )
    if model.dives is None and model.time_in_view is None:
        return found
    if model.dives is None or model.time_in_view is None:
        raise ModelError(
            "Availability needs both dives (--dives) and time_in_view (--time-in-view), which is "
            "'0 s' for a photograph."
        )
    if "availability" in found:
        raise ModelError("Give the availability once: as a multiplier, or by dives.")
    seconds = parse_quantity(model.time_in_view, "time", "time_in_view")
    if seconds < 0:
        raise ModelError(f"time_in_view cannot be negative: {model.time_in_view}.")
    pooled = model.dives.pooled_availability(seconds)
    return found | {"availability": (pooled.value, pooled.value * pooled.error)}


def product(multipliers: Multipliers) -> float:
    """Return the number of objects that could be detected, for each animal."""
    return math.prod(value for value, _ in multipliers.values())


def binomial_share(multipliers: Multipliers) -> float:
    """Return the chance that an animal in the strip is an object that could be detected.

    A proportion is one more way to miss an animal. Cues and dung are instead a Poisson process,
    which is the limit as that chance goes to 0.
    """
    if multipliers.keys() & RATES:
        return 0.0
    return min(product(multipliers), 1.0)


def redrawn(multipliers: Multipliers, rng: np.random.Generator) -> Multipliers:
    """Draw each value afresh, from the log-normal distribution with its mean and error."""
    drawn = dict(multipliers)
    for name, (value, se) in multipliers.items():
        if se > 0:
            variance = math.log1p((se / value) ** 2)
            drawn[name] = value * rng.lognormal(-variance / 2, math.sqrt(variance)), se
    return drawn


def is_draw_of(drawn: object, multipliers: Multipliers) -> bool:
    """Whether `drawn` has these multipliers' names, each with a possible value and error.

    A proportion may be above 1, since `redrawn` can take it there.
    """
    if not isinstance(drawn, dict) or drawn.keys() != multipliers.keys():
        return False
    for pair in drawn.values():
        if not isinstance(pair, list | tuple) or len(pair) != 2:
            return False
        if not all(isinstance(each, int | float) and math.isfinite(each) for each in pair):
            return False
        value, se = pair
        if value <= 0 or se < 0:
            return False
    return True
