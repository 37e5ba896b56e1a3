"""`lce ccr`."""

from typing import Any

import click

from lce_framework import Survey
from lce_framework.toolkit import (
    Fitting,
    QuantityType,
    fit_options,
    model_options,
    survey_input,
)
from lce_plugins.ccr.model import MIN_REPLICATES, Model


def _model(*, size: int, **choices: Any) -> Model:
    typed = click.get_current_context().params
    observers = "unknown" if typed["observers"] == "unknown" else "known"
    return Model(observers=observers, replicates=size, seed=typed["seed"] or 0, **choices)


@click.command("ccr", context_settings={"show_default": True})
@survey_input
@model_options(
    _model,
    click.option(
        "--availability",
        metavar="NAME",
        default=Model().availability,
        help="The availability process.",
    ),
    click.option(
        "--radius",
        type=QuantityType("length"),
        help="Use only the pairs this close.  [default: all]",
    ),
    click.option(
        "--replicates",
        "size",
        type=click.IntRange(MIN_REPLICATES),
        default=Model().replicates,
        help="The size of the bootstrap behind the intervals.",
    ),
    also=["dives", "by", "sides"],
)
@fit_options
def command(survey: Survey, model: Model, fitting: Fitting) -> None:
    """Estimate density by cluster capture-recapture.

    If nobody recorded which observer made each detection, give --observers unknown.
    """
    fitting.show(fitting.fit(model, survey))
