"""`lce circle-back`."""

from typing import Any

import click

from lce_framework import Survey
from lce_framework.toolkit import Fitting, fit_options, model_input, survey_input
from lce_plugins.circle_back.model import Model
from lce_plugins.circle_back.text import Shown


@click.command("circle-back")
@survey_input
@model_input(
    Model,
    click.option(
        "--conditions",
        metavar="COLUMN",
        help="Sighting conditions in the effort: COLUMN, or COLUMN_left and COLUMN_right.",
    ),
    without=("tau", "availability", "dives", "across"),
)
@click.option("--diagnostics", is_flag=True, help="Tabulate the checks of the assumptions.")
@fit_options
def command(survey: Survey, model: Model, diagnostics: bool, fitting: Fitting) -> None:
    """Estimate g(0) and strip width from a circle-back or tandem survey.

    FILE has the sightings, and --effort the flight log. Observer 1 is the leading pass, and
    observer 2 the repeat stretches or the trailing aircraft.
    """
    fit = fitting.fit(model, survey)
    extras: dict[str, Any] = {"diagnostics": Shown(fit.diagnostics())} if diagnostics else {}
    fitting.show(fit, **extras)
