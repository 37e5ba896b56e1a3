"""`lce fit`."""

import click

from lce_framework.cli.model_options import model_input
from lce_framework.cli.options import goodness_option, survey_input
from lce_framework.cli.output import Output, fit_output
from lce_framework.data.survey import Survey
from lce_framework.model import Model


@click.command("fit")
@survey_input
@model_input()
@goodness_option
@fit_output
def command(survey: Survey, model: Model, goodness_of_fit: bool, output: Output) -> None:
    """Estimate density from two observers' unmatched detections."""
    fit = model.fit(survey)
    tests = {"goodness_of_fit": fit.goodness_of_fit(seed=output.seed)} if goodness_of_fit else {}
    output.show(fit, **tests)
