"""`lce ccr`."""

import click

import lce_framework as lce
from lce_framework.toolkit import (
    Output,
    QuantityType,
    fit_output,
    fix_option,
    formula_option,
    goodness_option,
    survey_input,
    tau_option,
    with_tau,
    with_units,
)
from lce_plugins.ccr.model import MIN_REPLICATES, Model


@click.command("ccr")
@survey_input
@tau_option
@fix_option
@formula_option
@click.option(
    "--availability",
    metavar="NAME",
    default=Model().availability,
    show_default=True,
    help="The availability process.",
)
@click.option(
    "--radius", type=QuantityType("length"), help="Use only the pairs this close.  [default: all]"
)
@click.option(
    "--replicates",
    "size",
    type=click.IntRange(MIN_REPLICATES),
    default=Model().replicates,
    show_default=True,
    help="The size of the bootstrap behind the intervals.",
)
@goodness_option
@fit_output
def command(
    survey: lce.Survey,
    tau: str | None,
    fixed: dict[str, str],
    formulas: dict[str, str],
    availability: str,
    radius: str | None,
    size: int,
    goodness_of_fit: bool,
    output: Output,
) -> None:
    """Estimate density by cluster capture-recapture.

    If nobody recorded which observer made each detection, give --observers unknown.
    """
    unknown = click.get_current_context().params["observers"] == "unknown"
    parameters = lce.Model(availability=availability).parts.parameters
    fit = Model(
        fixed=with_units(with_tau(fixed, tau), parameters),
        formulas=formulas,
        availability=availability,
        radius=radius,
        observers="unknown" if unknown else "known",
        replicates=size,
        seed=output.seed or 0,
    ).fit(survey)
    tests = {"goodness_of_fit": fit.goodness_of_fit(seed=output.seed)} if goodness_of_fit else {}
    output.show(fit, **tests)
