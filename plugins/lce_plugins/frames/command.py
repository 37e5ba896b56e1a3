"""`lce frames`."""

from pathlib import Path
from typing import Any

import click

import lce_framework as lce
from lce_framework.toolkit import (
    Fitting,
    OutputPath,
    QuantityType,
    fit_options,
    layer_driver,
    model_options,
    write_layers,
)
from lce_plugins.frames.model import Model
from lce_plugins.frames.options import photos_input
from lce_plugins.frames.photos import Photos


def _model(*, availability: tuple[str, ...] = (), **choices: Any) -> Model:
    chosen = availability[0] if len(availability) == 1 else availability or None
    return Model(availability=chosen, **choices)


def _refuse_sides(ctx: click.Context, param: click.Parameter, sides: str | None) -> None:
    if sides is not None:
        raise click.UsageError("Leave out --sides: the images' footprints give the area searched.")


@click.command("frames", context_settings={"show_default": True})
@photos_input
@model_options(
    _model,
    click.option("--movement", metavar="NAME", default="brownian", help="The movement model."),
    click.option(
        "--availability",
        metavar="NAME",
        multiple=True,
        help="The availability process, such as dive.  [default: always visible]",
    ),
    click.option("--enumerator", metavar="NAME", default="auto", help="How tracks are summed."),
    click.option(
        "--mark",
        "marks",
        metavar="COLUMN",
        multiple=True,
        help="A column that informs the links, such as size or species.",
    ),
    click.option(
        "--position-error",
        type=QuantityType("length"),
        help="The standard deviation of a recorded coordinate.  [default: estimated]",
    ),
    click.option(
        "--false-positives", type=QuantityType("density"), help="False detections per km2 of image."
    ),
    click.option("--herds", is_flag=True, help="Allow for animals that keep together."),
    click.option(
        "--horizon", type=QuantityType("time"), help="The longest time between two sightings."
    ),
    also=["dives", "by"],
)
@click.option(
    "--tracks",
    type=OutputPath(Path),
    help="Write the most probable tracks: as a table (.csv), or as a GIS layer such as .gpkg.",
)
@click.option("--sides", hidden=True, expose_value=False, callback=_refuse_sides)
@fit_options
def command(photos: Photos, model: Model, tracks: Path | None, fitting: Fitting) -> None:
    """Estimate density from overlapping photographs, with no matching by hand."""
    as_table = tracks is not None and tracks.suffix.lower() == ".csv"
    if tracks is not None and not as_table:
        layer_driver(tracks)  # An unknown format is refused before the work is done.
    fit = fitting.fit(model, photos)
    fitting.show(fit)
    if tracks is not None and as_table:
        lce.write_csv(fit.tracks().rename(columns={"x": "x (km)", "y": "y (km)"}), tracks)
    elif tracks is not None:
        write_layers({"tracks": fit.track_layer()}, tracks)
