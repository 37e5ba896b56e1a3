"""`lce binned`."""

from typing import Any

import click

from lce_framework import Sightings
from lce_framework.toolkit import (
    Fitting,
    QuantityType,
    edges_option,
    fit_options,
    model_options,
    sightings_input,
)
from lce_plugins.binned.kernels import KERNELS
from lce_plugins.binned.model import DEPENDENCES, METHODS, STARTS, VARIANCES, Model

_LENGTH = QuantityType("length")


def _model(*, all_moving: bool, **choices: Any) -> Model:
    if all_moving:
        if "moving" in choices:
            raise click.UsageError("Give --moving or --all-moving, not both.")
        choices["moving"] = None
    formulas = dict(choices.pop("formulas", {}))
    if "detection" in formulas and "detection" not in choices:
        choices["detection"] = formulas.pop("detection")
    return Model(formulas=formulas, **choices)


@click.command("binned")
@sightings_input
@model_options(
    _model,
    click.option(
        "--detection",
        metavar="NAME|FORMULA",
        help="A detection model, such as hazard_rate, or the formula of logit detection.  "
        "[default: ~ distance + I(distance**2)]",
    ),
    click.option("--kernel", type=click.Choice(KERNELS), help="[default: laplace]"),
    click.option(
        "--dependence",
        type=click.Choice(DEPENDENCES),
        help="Between the observers.  [default: point]",
    ),
    click.option(
        "--independent-at", type=_LENGTH, help="Where point dependence vanishes, such as 0m."
    ),
    edges_option("--bins", "Unless those of the data, as in 0m,40m,80m."),
    click.option(
        "--latent-bins",
        type=int,
        help="Bins from the trackline outward.  [default: 3 past the strip]",
    ),
    click.option("--opposite-bins", type=int, help="Further latent bins across the trackline."),
    click.option("--moving", metavar="COLUMN", help="Says which groups move.  [default: moving]"),
    click.option("--all-moving", is_flag=True, help="No column says so: any group may move."),
    click.option(
        "--covered-area", type=QuantityType("area"), help="For data without effort, such as 190km2."
    ),
    click.option(
        "--method",
        type=click.Choice(METHODS),
        help="ha1 and ha2 ignore movement and error.  [default: marginal]",
    ),
    click.option("--starts", type=click.Choice(STARTS), help="[default: several]"),
    click.option("--floors", is_flag=True, help="Add the published floors to the kernels."),
    click.option(
        "--variance",
        type=click.Choice(VARIANCES),
        help="[default: covariance; for ha1 and ha2, published]",
    ),
    without=["tau"],
    also=["by", "sides"],
)
@fit_options
def command(sightings: Sightings, model: Model, fitting: Fitting) -> None:
    """Estimate abundance from matched, binned distances with movement and error."""
    fitting.show(fitting.fit(model, sightings))
