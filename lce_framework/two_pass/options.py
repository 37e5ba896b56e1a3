"""The command-line options of `Model` and its subclasses."""

from collections.abc import Collection
from typing import Any

import attrs
import click

from lce_framework.commands.dives import DIVE_OPTIONS
from lce_framework.commands.fitting import model_options
from lce_framework.commands.options import LENGTH, Decorator, QuantityType, by_option, sides_option
from lce_framework.two_pass.model import Model


def _options(model_type: type[Model]) -> dict[str, list[Decorator]]:
    """The options that set each field."""
    defaults = attrs.fields_dict(model_type)

    def component(kind: str, help: str, multiple: bool = False) -> list[Decorator]:
        default = [defaults[kind].default] if multiple else defaults[kind].default
        return [
            click.option(
                f"--{kind}",
                metavar="NAME",
                multiple=multiple,
                default=default,
                show_default=True,
                help=help,
            )
        ]

    return {
        "movement": component("movement", "The movement model."),
        "availability": component(
            "availability", "The availability process. Repeat it to combine several.", True
        ),
        "dives": list(DIVE_OPTIONS),
        "detection": component("detection", "The detection model."),
        "enumerator": component("enumerator", "How pairings are summed."),
        "across": [
            click.option("--across", is_flag=True, help="Use the positions across the line.")
        ],
        "marks": [
            click.option(
                "--mark",
                "marks",
                metavar="COLUMN",
                multiple=True,
                help="A column that informs pairing, such as size or heading.",
            )
        ],
        "position_error": [
            click.option(
                "--position-error",
                type=LENGTH,
                default="0m",
                help="The standard deviation of a recorded coordinate.",
            )
        ],
        "false_positives": [
            click.option(
                "--false-positives",
                type=QuantityType("density"),
                default="0",
                help="False detections per km2 searched.",
            )
        ],
        "empty_habitat": [
            click.option(
                "--empty-habitat", is_flag=True, help="Let sectors of the line hold no animals."
            ),
            click.option("--sector-length", type=LENGTH, help="The length of those sectors."),
        ],
        "by": [by_option],
        "d_max": [click.option("--d-max", type=LENGTH, help="The largest gap between duplicates.")],
        "sides": [sides_option],
    }


def model_input(
    model_type: type[Model] = Model, *more: Decorator, without: Collection[str] = ()
) -> Decorator:
    """Return a decorator that adds a model's options, and passes the model as `model`.

    `more` are the options of a subclass's own fields. `without` names fields, or "tau", to omit.
    """

    def make(*, sector_length: str | None = None, **choices: Any) -> Model:
        if len(choices.get("availability", ())) == 1:
            (choices["availability"],) = choices["availability"]
        if sector_length:
            choices["empty_habitat"] = sector_length
        return model_type(**choices)

    own = [
        o for field, group in _options(model_type).items() if field not in without for o in group
    ]
    return model_options(make, *more, *own, without=without)
