"""The command-line options of `Model` and its subclasses."""

from collections.abc import Collection
from typing import Any

import attrs
import click

from lce_framework.commands.fitting import model_options
from lce_framework.commands.options import LENGTH, Decorator, QuantityType
from lce_framework.two_pass.model import Model


def _options(model_type: type[Model]) -> list[tuple[str, Decorator]]:
    """Each option, after the field that it sets. Its default is the field's."""
    fields = attrs.fields_dict(model_type)

    def option(field: str, help: str, flag: str = "", **more: Any) -> tuple[str, Decorator]:
        flag = flag or f"--{field.replace('_', '-')}"
        return field, click.option(flag, field, help=help, **more)

    def component(field: str, help: str, multiple: bool = False) -> tuple[str, Decorator]:
        default = [fields[field].default] if multiple else fields[field].default
        return option(
            field, help, metavar="NAME", multiple=multiple, default=default, show_default=True
        )

    return [
        component("movement", "The movement model."),
        component("availability", "The availability process. Repeat it to combine several.", True),
        component("detection", "The detection model."),
        component("enumerator", "How pairings are summed."),
        option("across", "Use the positions across the line.", is_flag=True),
        option(
            "marks",
            "A column that informs pairing, such as size or heading.",
            "--mark",
            metavar="COLUMN",
            multiple=True,
        ),
        option("position_error", "The standard deviation of a recorded coordinate.", type=LENGTH),
        option(
            "false_positives", "False detections per km2 searched.", type=QuantityType("density")
        ),
        option("empty_habitat", "Let sectors of the line hold no animals.", is_flag=True),
        (
            "empty_habitat",
            click.option("--sector-length", type=LENGTH, help="The length of those sectors."),
        ),
        option("d_max", "The largest gap between duplicates.", type=LENGTH),
    ]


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

    own = [option for field, option in _options(model_type) if field not in without]
    also = [field for field in ("dives", "by", "sides") if field not in without]
    return model_options(make, *more, *own, without=without, also=also)
