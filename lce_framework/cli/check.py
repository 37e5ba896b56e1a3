"""`lce check`: what a file holds, and what is wrong with it."""

import sys
from pathlib import Path
from typing import Any

import attrs
import click

from lce_framework.cli.derived import write_derived, write_svg
from lce_framework.commands import options
from lce_framework.commands.dives import record_options
from lce_framework.commands.guard import OutputPath, check_outputs
from lce_framework.commands.output import print_json
from lce_framework.data.inspection import inspect_file, inspect_flight
from lce_framework.results.text import format_table
from lce_framework.two_pass import tags

_TRANSECT = click.option(
    "--transect",
    type=click.Choice(["line", "point"]),
    help="At points, effort is a count of visits.  [default: line]",
)


@click.command("check")
@options.FILE
@options.option_group("design", dict, *options.DESIGN, options.TRUNCATE)
@options.option_group("flight", dict, *options.FLIGHT)
@options.option_group("matched", dict, *options.SIGHTINGS, _TRANSECT)
@options.option_group("tags", dict, *record_options())
@options.option_group("reading", dict, *options.READING)
@click.option("--plot", type=OutputPath(Path), help="Draw a dive record's memory in this SVG file.")
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    help="Write a survey's derived tables, and its map, in this folder.",
)
@options.json_option
def command(
    detections: str, plot: Path | None, out: Path | None, as_json: bool, **groups: dict[str, Any]
) -> None:
    """Say what was read from FILE, and list every problem.

    FILE holds a survey's detections, matched sightings or a dive record. Give as much of the
    design as you know: what is missing is not checked. The exit status is 1 if there are problems.
    """
    check_outputs()
    flown = groups.pop("flight")
    others = groups["design"] | groups["matched"] | groups["reading"]
    flight = options.flight_arguments(detections, flown, others)
    found = inspect_flight(detections, flight) if flight else inspect_file(detections, **groups)
    dives = found.dives
    tables = {} if dives is None else {"animals": dives.summary(), "memory": dives.memory()}
    if as_json:
        fields = attrs.asdict(found, filter=attrs.filters.exclude("dives", "survey"))
        records = {name: table.reset_index().to_dict("records") for name, table in tables.items()}
        print_json({"ok": not found.problems, **fields, **records})
    else:
        shown = (format_table(table.round(3)) for table in tables.values())
        click.echo("\n\n".join([str(found), *shown]))
    if found.problems:
        sys.exit(1)
    if out is not None:
        if found.survey is None:
            raise click.UsageError("--out writes the tables of a survey, and FILE holds none.")
        names = write_derived(found.survey, found.not_given, out)
        click.echo(f"Wrote {', '.join(names)} in {out}.", err=True)
    if plot is not None:
        if dives is None or plot.suffix.lower() != ".svg":
            raise click.UsageError("--plot draws a dive record, in a file that ends in .svg.")
        write_svg(tags.chart(dives), plot)
