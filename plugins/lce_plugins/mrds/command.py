"""`lce mrds`."""

from typing import Any

import click

from lce_framework import Sightings, load
from lce_framework.toolkit import (
    Fitting,
    QuantityType,
    assignments_option,
    edges_option,
    fit_options,
    model_options,
    sightings_input,
)
from lce_plugins.mrds.abundance import ENCOUNTERS, VARIANCES
from lce_plugins.mrds.adjustments import SERIES
from lce_plugins.mrds.methods import METHODS
from lce_plugins.mrds.model import Model
from lce_plugins.mrds.multipliers import PROPORTIONS, RATES
from lce_plugins.mrds.parts import DEFAULTS

_LENGTH = QuantityType("length")


def _orders(ctx: click.Context, param: click.Parameter, text: str | None) -> list[int] | None:
    try:
        return None if text is None else [int(order) for order in text.split(",")]
    except ValueError:
        raise click.BadParameter(f"write whole numbers, as in 2,3; not '{text}'.") from None


def _model(**choices: Any) -> Model:
    """Make the model, joining each --multiplier to its --multiplier-se."""
    multipliers, errors = dict(choices.pop("multipliers", {})), choices.pop("multiplier_se", {})
    for name, error in errors.items():
        if name not in multipliers:
            raise click.UsageError(f"--multiplier-se gives {name} an error. Give it a value too.")
        multipliers[name] = multipliers[name], error
    if path := choices.pop("g0_from", None):
        if "g0" in multipliers:
            raise click.UsageError("Give g0 once, with --g0-from or with --multiplier.")
        multipliers["g0"] = load(path)
    return Model(**choices, multipliers=multipliers)


@click.command("mrds", context_settings={"show_default": True})
@sightings_input
@model_options(
    _model,
    click.option(
        "--method",
        type=click.Choice(list(METHODS)),
        default="io",
        help="The design; with .fi, under full independence.",
    ),
    click.option(
        "--mark-recapture",
        metavar="FORMULA",
        default=DEFAULTS["mark_recapture"],
        help="The logit of an observer's probability. Distance is in the data's unit.",
    ),
    click.option(
        "--detection",
        "--key",
        "key",
        metavar="NAME",
        default=DEFAULTS["key"],
        help="The key function, such as hazard_rate.",
    ),
    click.option(
        "--scale",
        metavar="FORMULA",
        default=DEFAULTS["scale"],
        help="The log of the key's scale in km.",
    ),
    click.option(
        "--half-width", "--width", "width", type=_LENGTH, help="The right truncation, such as 400m."
    ),
    click.option(
        "--blind",
        "--left",
        "left",
        type=_LENGTH,
        help="The left truncation: the edge of a blind strip.",
    ),
    edges_option("--bins", "Such as 0m,100m,200m,400m."),
    click.option(
        "--variance",
        type=click.Choice(list(VARIANCES)),
        default="innes",
        help="The estimator of the encounter variance.",
    ),
    click.option("--adjustment", type=click.Choice(list(SERIES)), help="Reshapes the key."),
    click.option(
        "--orders",
        metavar="ORDERS",
        callback=_orders,
        help="Of the adjustment, such as 2,3.  [default: chosen by AIC]",
    ),
    click.option(
        "--transect",
        type=click.Choice(["line", "point"]),
        help="At points, effort is a count of visits.  [default: line]",
    ),
    click.option(
        "--encounter",
        type=click.Choice(list(ENCOUNTERS)),
        help="S2 and O2 suit systematic designs.  [default: R2, or P3 for points]",
    ),
    assignments_option(
        "--multiplier",
        "multipliers",
        "NAME=VALUE",
        f"Divide abundance by one of {', '.join(PROPORTIONS + RATES)}.",
    ),
    assignments_option(
        "--multiplier-se", "multiplier_se", "NAME=SE", "A multiplier's standard error."
    ),
    click.option("--g0-from", metavar="FILE", help="A saved LCE or circle-back fit that gives g0."),
    click.option(
        "--time-in-view",
        type=QuantityType("time"),
        help="How long a place stays in view. With --dives it gives the availability.",
    ),
    without=["tau"],
    also=["dives", "by", "sides"],
)
@edges_option("--test-bins", "Test the fit in these bins.")
@fit_options
def command(
    sightings: Sightings, model: Model, test_bins: list[str] | None, fitting: Fitting
) -> None:
    """Estimate abundance from matched sightings, by distance sampling."""
    fit = fitting.fit(model, sightings)
    tests = {"goodness_of_fit": fit.goodness_of_fit(bins=test_bins)} if test_bins else {}
    fitting.show(fit, **tests)
