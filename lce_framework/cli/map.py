"""`lce map`: a saved fit's density on a grid, and its abundance in any polygon."""

import warnings
from typing import Any

import click

from lce_framework.base.errors import LCEWarning, warn
from lce_framework.commands import options
from lce_framework.commands.guard import OutputPath, check_outputs
from lce_framework.commands.output import exit_if_flagged, level_option, print_json
from lce_framework.files.layers import layer_driver, write_layers
from lce_framework.results.abundance import brief
from lce_framework.results.display import lopsided_note
from lce_framework.results.report import write_report
from lce_framework.results.saving import load
from lce_framework.results.text import format_remarks, format_table


@click.command("map")
@click.argument("saved", metavar="FIT")
@click.option("--region", metavar="FILE", help="A layer of polygons.  [default: the strata]")
@click.option("--covariates", metavar="FILE", help="A layer or table of the formula's covariates.")
@click.option("--individuals", is_flag=True, help="Count individuals, and not groups.")
@click.option("--interval", metavar="KIND", help="wald or robust.")
@level_option
@click.option("--by", metavar="COLUMN", help="The region's column that names the table's rows.")
@click.option("--buffer", type=options.LENGTH, help="Add a ring of this width to the table.")
@click.option("--cell", type=options.LENGTH, help="The side of a cell, such as 1km.")
@click.option("--out", type=OutputPath(), help="Write the cells as GeoPackage or GeoJSON.")
@click.option("--report", type=OutputPath(), help="Write the fit's report, with this map.")
@click.option("--strict", is_flag=True, help="Exit with status 3 if the fit is flagged.")
@options.json_option
def command(
    saved: str,
    region: str | None,
    by: str | None,
    buffer: str | None,
    cell: str | None,
    out: str | None,
    report: str | None,
    strict: bool,
    as_json: bool,
    **choices: Any,
) -> None:
    """Print the abundance in a region, and write a map of it.

    FIT is a file that --out of a fitting command wrote.
    """
    check_outputs()
    if out and layer_driver(out) not in ("GPKG", "GeoJSON"):
        raise click.UsageError("--out must end in .gpkg or .geojson.")
    if cell and not (out or report):
        raise click.UsageError("--cell is for a map. Add --out or --report.")
    fit = load(saved)
    with warnings.catch_warnings(record=True) as caught:  # The JSON and the report need them too.
        table = fit.abundance_within(region, by=by, buffer=buffer, **choices)
    doubts = [str(each.message) for each in caught if each.category is LCEWarning]
    warn(*(str(each.message) for each in caught))
    title = f"Abundance of {'individuals' if choices['individuals'] else 'groups'} in the region"
    shown = "\n".join([*fit.flags, format_table(brief(table))])
    shown += lopsided_note(fit, table, choices["interval"])
    if as_json:
        every = list(dict.fromkeys([*fit.warnings, *doubts]))
        about = {"level": choices["level"], "flags": fit.flags, "warnings": every}
        print_json({"abundance": table.to_dict("index"), **about})
    else:
        click.echo(f"{title}, with {choices['level']:.0%} intervals\n{shown}")
    if out or report:
        cells = fit.map(region, cell=cell, **choices)
        if out:
            write_layers({"density": cells}, out)
        if report:
            interval, level = choices["interval"], choices["level"]
            extras = {title: f"{shown}\n{format_remarks('WARNING', doubts)}".strip()}
            write_report(fit, report, interval=interval, level=level, extras=extras, cells=cells)
    if strict:
        exit_if_flagged(fit.flags)
