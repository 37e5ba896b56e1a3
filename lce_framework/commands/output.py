"""What every fitting command does with its fit."""

import json
import sys
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import attrs
import click

from lce_framework.base.counts import MAX_REPLICATES
from lce_framework.commands.guard import OutputPath, check_outputs
from lce_framework.commands.options import Command, json_option, option_group, seed_option
from lce_framework.results.display import plain
from lce_framework.results.export import write_estimates
from lce_framework.results.fit import Fit
from lce_framework.results.sensitivity import Refits

_FLAGGED_STATUS = 3  # Errors exit with 1, and mistakes in a command with 2.


class Extra(Protocol):
    """A further result to show with a fit: it prints, and converts to JSON values."""

    def to_dict(self) -> dict[str, Any]: ...


def print_json(value: Any) -> None:
    """Print strict JSON, in which what is not known is null."""
    click.echo(json.dumps(plain(value), indent=2, allow_nan=False))


def exit_if_flagged(flags: Sequence[str], reason: str = "") -> None:
    """End a command that was given --strict, once its results are shown and written."""
    if flags:
        reason = reason or f"The fit is {' and '.join(flags)}"
        click.echo(f"Error: {reason} (--strict).", err=True)
        sys.exit(_FLAGGED_STATUS)


@attrs.frozen(kw_only=True)
class Output:
    """How the user asked for a fit to be shown and kept. `seed` is for anything random."""

    as_json: bool
    interval: str | None
    level: float
    replicates: int | None
    bootstrap_kind: str | None
    seed: int | None
    out: str | None
    report: str | None
    csv: str | None
    strict: bool = False
    sensitivity: bool = False

    def show(self, fit: Fit, **extras: Extra) -> None:
        """Print the fit and the further results given, then write the files."""
        choice: dict[str, Any] = {"interval": self.interval, "level": self.level}
        result = fit.to_dict(**choice)
        if self.sensitivity:
            extras["sensitivity_refits"] = Refits(fit.sensitivity())
        records = {name: extra.to_dict() for name, extra in extras.items()}
        texts = {name: f"{name.replace('_', ' ').capitalize()}\n{e}" for name, e in extras.items()}
        if not self.as_json:
            click.echo("\n\n".join([fit.to_text(**choice), *texts.values()]))
        shown: dict[str, object] = dict(extras)
        try:
            if self.replicates:
                bootstrap = fit.bootstrap(self.replicates, kind=self.bootstrap_kind, seed=self.seed)
                records["bootstrap"] = bootstrap.to_dict(level=self.level)
                shown["bootstrap"] = bootstrap.to_text(level=self.level)
                if not self.as_json:
                    click.echo(f"\n{shown['bootstrap']}")
        finally:
            if self.as_json:
                print_json(result | records)
        if self.out:
            from lce_framework.results.saving import save

            save(fit, self.out, seed=self.seed if records else None, extras=records)
        if self.csv:
            doubts = [each for record in records.values() for each in record.get("warnings", ())]
            write_estimates(fit, self.csv, **choice, more_warnings=doubts)
        if self.report:
            from lce_framework.results.report import write_report

            write_report(fit, self.report, **choice, extras=shown)
        if self.strict:
            exit_if_flagged(fit.flags)


def _output(**options: Any) -> Output:
    check_outputs()
    return Output(**options)


_PATH = OutputPath()
level_option = click.option(
    "--level",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    default=0.95,
    show_default=True,
    help="The confidence level.",
)
#: The options that every fitting command has, as `output`.
fit_output: Callable[[Command], Command] = option_group(
    "output",
    _output,
    json_option,
    click.option(
        "--interval", metavar="KIND", help="The kind of interval, such as profile, wald or robust."
    ),
    level_option,
    click.option(
        "--bootstrap",
        "replicates",
        type=click.IntRange(2, MAX_REPLICATES),
        metavar="N",
        help="Add a bootstrap of N replicates.",
    ),
    click.option("--bootstrap-kind", metavar="KIND", help="transect or parametric."),
    seed_option,
    click.option(
        "--sensitivity", is_flag=True, help="Refit under assumptions that the data cannot test."
    ),
    click.option("--out", type=_PATH, help="Save the fit as JSON, for lce.load."),
    click.option("--csv", type=_PATH, help="Write the estimates as CSV."),
    click.option("--report", type=_PATH, help="Write an HTML report."),
    click.option(
        "--strict",
        is_flag=True,
        help="Exit with status 3 if the fit is unconverged, unidentifiable or approximate.",
    ),
)
