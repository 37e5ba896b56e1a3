"""`lce circle-back`."""

from typing import Any

import attrs
import click

from lce_framework import Survey
from lce_framework.toolkit import (
    Output,
    QuantityType,
    fit_output,
    fix_option,
    formula_option,
    survey_input,
    with_units,
)
from lce_plugins.circle_back.diagnostics import Shown
from lce_plugins.circle_back.model import Model

_LENGTH = QuantityType("length")


@click.command("circle-back")
@survey_input
@click.option(
    "--conditions",
    metavar="COLUMN",
    help="Sighting conditions in the effort: COLUMN, or COLUMN_left and COLUMN_right.",
)
@fix_option
@formula_option
@click.option(
    "--movement", metavar="NAME", default="straight", show_default=True, help="The movement model."
)
@click.option(
    "--detection",
    metavar="NAME",
    default="hazard_rate",
    show_default=True,
    help="The detection model.",
)
@click.option(
    "--mark",
    "marks",
    metavar="COLUMN",
    multiple=True,
    help="A column that informs pairing, such as size or heading.",
)
@click.option(
    "--position-error",
    type=_LENGTH,
    default="0m",
    help="The standard deviation of a recorded coordinate.",
)
@click.option("--empty-habitat", is_flag=True, help="Let sectors of the line hold no animals.")
@click.option("--sector-length", type=_LENGTH, help="The length of those sectors.")
@click.option("--d-max", type=_LENGTH, help="The largest gap between duplicates.")
@click.option("--diagnostics", is_flag=True, help="Tabulate the checks of the assumptions.")
@click.option("--goodness-of-fit", is_flag=True, help="Test the fit by simulation.")
@fit_output
def command(
    survey: Survey,
    fixed: dict[str, str],
    empty_habitat: bool,
    sector_length: str | None,
    diagnostics: bool,
    goodness_of_fit: bool,
    output: Output,
    **choices: Any,
) -> None:
    """Estimate g(0) and strip width from a circle-back or tandem survey.

    FILE has the sightings, and --effort the flight log. Observer 1 is the leading pass, and
    observer 2 the repeat stretches or the trailing aircraft.
    """
    model = Model(empty_habitat=sector_length or empty_habitat, **choices)
    fit = attrs.evolve(model, fixed=with_units(fixed, model.parts.parameters)).fit(survey)
    extras: dict[str, Any] = {"diagnostics": Shown(fit.diagnostics())} if diagnostics else {}
    if goodness_of_fit:
        extras["goodness_of_fit"] = fit.goodness_of_fit(seed=output.seed)
    output.show(fit, **extras)
