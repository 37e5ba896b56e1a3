"""A model's parameters, and the checks on what the user chooses for them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

import attrs
import numpy as np

from lce_framework.base.arrays import Floats
from lce_framework.base.errors import ModelError, suggest
from lce_framework.base.units import Dimension, Quantity, base_unit, parse_quantity
from lce_framework.inference.formulas import parse_formula
from lce_framework.inference.links import LINKS, LinkName

Fixed: TypeAlias = Mapping[str, Quantity | Sequence[Quantity]]


@attrs.frozen
class Parameter:
    """A parameter of a component or model.

    Unless the user fixes it or gives it a formula, it is fixed at `default`, or estimated if
    there is none. `required` is instead the reason why the user must choose. `start` is where
    the search begins when the data suggest nothing better. A `quiet` parameter is not shown
    while it stays at its default. `meaning` is a few plain words, shown beside its name.
    """

    name: str
    link: LinkName = attrs.field(default="log", validator=attrs.validators.in_(LINKS))
    dimension: Dimension = attrs.field(default="number", kw_only=True)
    default: float | None = attrs.field(default=None, kw_only=True)
    start: float | None = attrs.field(default=None, kw_only=True)
    required: str | None = attrs.field(default=None, kw_only=True)
    quiet: bool = attrs.field(default=False, kw_only=True)
    meaning: str = attrs.field(default="", kw_only=True, eq=False)

    @property
    def unit(self) -> str:
        """The unit in which it is held and reported."""
        return base_unit(self.dimension)

    def parse(self, value: Quantity) -> float:
        """Convert a value, perhaps text with a unit, and check its range."""
        number = parse_quantity(value, self.dimension, self.name)
        if self.link == "log" and number <= 0:
            raise ModelError(f"{self.name} must be above 0, not {value}.")
        if self.link == "logit" and not 0 <= number <= 1:
            raise ModelError(f"{self.name} is a proportion, from 0 to 1, not {value}.")
        return number


def check_choices(
    parameters: Iterable[Parameter],
    fixed: Fixed,
    formulas: Mapping[str, str],
    fixed_se: Mapping[str, Quantity] | None = None,
) -> None:
    """Check fixed values, their standard errors and formulas as far as is possible without data."""
    known = {parameter.name: parameter for parameter in parameters}
    for name in (*fixed, *formulas):
        if name not in known:
            raise ModelError(f"This model has no parameter '{name}'. {suggest(str(name), known)}")
        if name in fixed and name in formulas:
            raise ModelError(f"{name} is both fixed and given a formula. Choose one.")
    for name, value in fixed.items():
        parse_fixed(known[name], value)
    for text in formulas.values():
        parse_formula(text)
    for name, error in (fixed_se or {}).items():
        if name not in fixed or isinstance(fixed[name], list | tuple):
            raise ModelError(f"fixed_se gives '{name}' an error, so fix it at a single value.")
        if known[name].link == "logit" and parse_fixed(known[name], fixed[name])[0] in (0, 1):
            raise ModelError(f"{name} is fixed at its limit, where it has no standard error.")
        parse_error(known[name], error)


def refuse_smooths(formulas: Mapping[str, str]) -> None:
    """Raise `ModelError` for a penalised term, in a model that would not penalise it."""
    for name, text in formulas.items():
        for term in parse_formula(text).penalised:
            raise ModelError(
                f"This model cannot fit {term}, in the formula for {name}. Use an unpenalised "
                "term: a spline such as cr(depth, df=4), or a factor."
            )


def parse_fixed(parameter: Parameter, value: Quantity | Sequence[Quantity]) -> Floats:
    """Convert a fixed value, or one for each observer."""
    if not isinstance(value, list | tuple):
        return np.array([parameter.parse(value)])  # type: ignore[arg-type]
    if len(value) != 2:
        raise ModelError(f"Give {parameter.name} one value, or one for each of the two observers.")
    return np.array([parameter.parse(each) for each in value])


def parse_error(parameter: Parameter, error: Quantity) -> float:
    """Convert the standard error of a fixed value."""
    what = f"The standard error of {parameter.name}"
    return parse_quantity(error, parameter.dimension, what, positive=True)
