"""The command-line options that read photographs."""

import warnings
from typing import Any

import click

from lce_framework import LCEWarning
from lce_framework.toolkit import IMAGE_OPTIONS, option_group
from lce_plugins.frames.photos import Photos, read


def _read(*, detections: list[str], images: list[str], check: bool, **options: Any) -> Photos:
    if not check:
        return read(detections, images or None, **options)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LCEWarning)  # They are printed with the rest.
        photos = read(detections, images or None, **options)
    verdict = "No errors, but see the warnings." if photos.warnings else "No problems found."
    click.echo(f"{photos}\n{verdict}")
    click.get_current_context().exit()


#: FILE and the options of `read`, as `photos`.
photos_input = option_group(
    "photos",
    _read,
    click.argument("detections", metavar="FILE...", nargs=-1, required=True),
    click.option(
        "--images", multiple=True, metavar="FILE", help="Every image's time and footprint."
    ),
    click.option("--unit", help="Of plain coordinates and altitudes, such as m."),
    click.option("--crs", help="For columns x and y, and for layers with no coordinate system."),
    click.option("--legs", metavar="FILE", help="The start and end time of each transect."),
    click.option(
        "--strata",
        metavar="FILE",
        help="The strata's areas or polygons, or one area: 12km2.",
    ),
    *IMAGE_OPTIONS,
    click.option("--check", is_flag=True, help="Say what was read, and fit nothing."),
)
