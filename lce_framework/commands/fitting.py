"""The options that build a model and fit it, which are the same for every estimator."""

import functools
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any

import attrs
import click

from lce_framework.commands.dives import DIVE_OPTIONS
from lce_framework.commands.options import (
    TIME,
    Command,
    Decorator,
    assignments_option,
    fix_option,
    formula_option,
    goodness_option,
    option_group,
    tau_option,
    with_tau,
    with_units,
)
from lce_framework.commands.output import Extra, Output, fit_output

_COMMON: dict[str, list[Decorator]] = {
    "tau": [tau_option, click.option("--tau-se", type=TIME, help="The standard error of --tau.")],
    "fixed": [fix_option],
    "fixed_se": [
        assignments_option(
            "--fix-se", "fixed_se", "NAME=VALUE", "The standard error of a value given with --fix."
        )
    ],
    "formulas": [formula_option],
}
_ON_REQUEST: dict[str, Sequence[Decorator]] = {
    "dives": DIVE_OPTIONS,
    "by": [
        click.option("--by", metavar="COLUMN", help="Split abundance by this.  [default: stratum]")
    ],
    "sides": [
        click.option(
            "--sides", type=click.IntRange(1, 2), help="Sides of the line searched.  [default: 2]"
        )
    ],
}


def model_options(
    make: Callable[..., Any],
    *options: Decorator,
    without: Collection[str] = (),
    also: Iterable[str] = (),
) -> Decorator:
    """Return a decorator that adds a model's options, and passes the model as `model`.

    `make`, usually the model's class, is called with those of `options` that the user gave, and
    with `fixed`, `formulas` and `fixed_se`, whose options are added here unless `without` names
    them. A model with no dive cycle goes without "tau". `also` adds the usual options for any of
    "dives", "by" and "sides". `lce simulate` takes the same options.
    """

    def build(**choices: Any) -> Any:
        given = {name: value for name, value in choices.items() if value not in (None, {})}
        values = {
            "fixed": with_tau(given.pop("fixed", {}), given.pop("tau", None)),
            "fixed_se": with_tau(given.pop("fixed_se", {}), given.pop("tau_se", None)),
        }
        parameters = make(**given).parameters
        given |= {name: with_units(typed, parameters) for name, typed in values.items() if typed}
        return make(**given)

    common = [option for name, group in _COMMON.items() if name not in without for option in group]
    requested = [option for name in also for option in _ON_REQUEST[name]]
    add = option_group("model", build, *options, *requested, *common)

    def decorate(command: Command) -> Command:
        decorated = add(command)
        vars(decorated)["model_options"] = add  # Decorators above this one keep it.
        return decorated

    return decorate


def model_options_of(estimator: Any) -> Decorator:
    """Return the `model_options` of an estimator's subcommand, or one that adds no options."""
    own = getattr(estimator.command().callback, "model_options", None)
    return own or option_group("model", lambda: estimator)


@attrs.frozen
class Fitting:
    """How the user asked for a model to be fitted, tested and shown."""

    _start: dict[str, str]
    _goodness_of_fit: bool
    output: Output

    def fit(self, model: Any, data: Any) -> Any:
        """Fit the model, from any starting values that the user gave."""
        if not self._start:
            return model.fit(data)
        return model.fit(data, start=with_units(self._start, model.parameters))

    def show(self, fit: Any, **extras: Extra) -> None:
        """Show and keep the fit, the further results given, and any tests asked for."""
        if self._goodness_of_fit and "goodness_of_fit" not in extras:
            if not hasattr(fit, "goodness_of_fit"):
                raise click.UsageError("This model has no tests. Leave out --goodness-of-fit.")
            extras["goodness_of_fit"] = fit.goodness_of_fit(seed=self.output.seed)
        self.output.show(fit, **extras)


def fit_options(command: Command) -> Command:
    """Add --start, --goodness-of-fit and the options of `fit_output`, and pass `fitting`."""

    @assignments_option("--start", "start", "NAME=VALUE", "Start the search at this value.")
    @goodness_option
    @fit_output
    @functools.wraps(command)
    def wrapper(start: dict[str, str], goodness_of_fit: bool, output: Output, **others: Any) -> Any:
        return command(**others, fitting=Fitting(start, goodness_of_fit, output))

    return wrapper
