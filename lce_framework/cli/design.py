"""`lce design`."""

import math
from typing import Any

import click
import pandas as pd

from lce_framework.base.counts import check_count
from lce_framework.cli.truth import true_values, truth_input
from lce_framework.commands.options import LENGTH, TIME, design_input, json_option
from lce_framework.commands.output import print_json
from lce_framework.data.survey.design import Design
from lce_framework.results.text import format_table
from lce_framework.two_pass.forecast.forecast import forecast
from lce_framework.two_pass.model import Model
from lce_framework.two_pass.options import model_input

_MAX_LAGS = 1_000
_NO_LAG = "lce_framework.no_lag"


def _share(ctx: click.Context, param: click.Parameter, text: str | None) -> float | None:
    if text is None:
        return None
    try:
        share = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        share = 0.0
    if not 0 < share < 1:
        raise click.BadParameter(f"write a share or a percentage, as 0.1 or 10%; not '{text}'.")
    return share


def _lags(ctx: click.Context, param: click.Parameter, text: str | None) -> list[str]:
    lags = [] if text is None else text.split(",")
    check_count("The number of --lags", len(lags), 0, _MAX_LAGS)
    return [TIME.convert(lag, param, ctx) for lag in lags]


class _Command(click.Command):
    """Lets the first of --lags stand for --lag. With --dives alone, the best lag will."""

    def invoke(self, ctx: click.Context) -> Any:
        given = ctx.params
        if given["lag"] is None and given["effort"] is None:
            if given["lags"]:
                given["lag"] = given["lags"][0]
            elif given["dives"] is not None:
                given["lag"] = f"{given['dives'].tau} s"
                ctx.meta[_NO_LAG] = True
        return super().invoke(ctx)


@click.command("design", cls=_Command)
@design_input
@truth_input
@click.option("--target-cv", metavar="CV", callback=_share, help="Find the line that gives it.")
@click.option("--lags", metavar="LAG,LAG", callback=_lags, help="Compare lags, as 10s,20s,1min.")
@click.option(
    "--buffer", type=LENGTH, help="The correlation is among animals this near.  [default: all]"
)
@model_input()
@json_option
def command(
    design: Design,
    truth: dict[str, str],
    target_cv: float | None,
    lags: list[str],
    buffer: str | None,
    model: Model,
    as_json: bool,
) -> None:
    """Predict a design's detections, duplicates and precision.

    With --dives it also compares lags, shows the bias of assuming exponential spells, and
    recommends a lag.
    """
    expected = forecast(model, design, **true_values(truth, model))
    options: dict[str, Any] = {"target_cv": target_cv, "buffer": buffer}
    compared = lags or (model.dives.usual_lags() if model.dives else [])
    table = expected.by_lag(compared, **options) if compared else None
    best = expected.best_lag(compared) if compared and model.dives else None
    if best is not None and best > 0 and _NO_LAG in click.get_current_context().meta:
        expected = expected._at_lags([best])[best]
    if as_json:
        found = expected.to_dict(**options)
        if table is not None:
            found["lags"] = table.reset_index().to_dict("records")
        print_json(found if best is None else found | {"best_lag": best})
        return
    click.echo(expected.to_text(**options))
    if table is not None:
        click.echo(f"\n{_table_text(table, target_cv)}")
    if best is not None and math.isnan(best):
        click.echo("\nNone of these lags can determine density. Try a longer line.")
    elif best is not None:
        click.echo(f"\nRecommended lag: {best:g} s, which has the lowest CV of these.")


def _table_text(table: pd.DataFrame, target_cv: float | None) -> str:
    styles = {"cv": "{:.1%}", "tag_cv": "{:.1%}", "exponential_bias": "{:+.0%}"}
    shares = {
        name: table[name].map(style.format) for name, style in styles.items() if name in table
    }
    table = table.assign(**shares).replace("inf%", "unbounded").rename_axis("lag (s)")
    return format_table(table.rename(columns={"length": f"km for {100 * (target_cv or 0):g}%"}))
