"""The functions that a formula may call, and the options that they take.

To add a basis, write a function like those in `curves.py` and list it in `FUNCTIONS`. Its
positional-only arguments are columns. Its other arguments are options, checked by `_OPTIONS`.
"""

import functools
import inspect
import math
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from lce_framework.base.arrays import Floats
from lce_framework.inference.formulas import curves, smooths
from lce_framework.inference.formulas.columns import Columns, Transform, Value, numbers, one_column
from lce_framework.inference.formulas.factors import factor
from lce_framework.inference.formulas.limits import MAX_COLUMNS, MAX_DEGREES, FormulaError


@attrs.frozen
class Function:
    """`learn` takes the data's columns and the options, and returns a transform for any rows."""

    learn: Callable[..., Transform]
    makes_factor: bool = False
    is_offset: bool = False
    is_penalised: bool = False

    @property
    def n_inputs(self) -> int:
        """The most columns that it takes."""
        arguments = inspect.signature(self.learn).parameters.values()
        return sum(each.kind is each.POSITIONAL_ONLY for each in arguments)

    def needs_input(self, index: int) -> bool:
        """Whether the column in this place must be given."""
        argument = list(inspect.signature(self.learn).parameters.values())[index]
        return argument.default is argument.empty

    def bind(self, name: str, options: Sequence[tuple[str | None, Any]]) -> dict[str, Any]:
        """Check options, each with its name or None, and return them all by name."""
        arguments = list(inspect.signature(self.learn).parameters.values())[self.n_inputs :]
        defaults = {each.name: each.default for each in arguments}
        in_order = iter(each.name for each in arguments if each.kind is not each.KEYWORD_ONLY)
        bound: dict[str, Any] = {}
        for given, value in options:
            key = given or next(in_order, None)
            if key is None:
                raise FormulaError(f"{name}() has too many arguments")
            if key not in defaults:
                known = f"It takes {', '.join(defaults)}" if defaults else "It takes none"
                advice = _INSTEAD.get(f"{name}({key}=)", known)
                raise FormulaError(f"{name}() has no option '{key}'. {advice}")
            if key in bound:
                raise FormulaError(f"{name}() is given {key} twice")
            wanted, fits = _OPTIONS[key]
            if not fits(value) and not (value is None and defaults[key] is None):
                raise FormulaError(f"the {key} of {name}() must be {wanted}")
            bound[key] = value
        return bound


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float)


def _is_degree(value: Any) -> bool:
    return isinstance(value, int) and 0 <= value <= MAX_DEGREES


def _is_knot_count(value: Any) -> bool:
    return isinstance(value, int) and 3 <= value < MAX_COLUMNS


def _is_vector(value: Any) -> bool:
    return isinstance(value, list) and len(value) <= MAX_DEGREES and all(map(_is_number, value))


def _is_matrix(value: Any) -> bool:
    return (
        isinstance(value, list)
        and all(map(_is_vector, value))
        and len({len(row) for row in value}) == 1
    )


def _is_contrasts(value: Any) -> bool:
    return _is_matrix(list(value.values()) if isinstance(value, dict) else value)


def _is_constraints(value: Any) -> bool:
    return value in (None, "center") or _is_vector(value) or _is_matrix(value)


def _is_levels(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(each, str | int | float) for each in value)


_DEGREE = (f"a whole number up to the limit of {MAX_DEGREES}", _is_degree)
_FLAG = ("True or False", lambda value: value in (True, False))
_NUMBER = ("a number", _is_number)
_FLAG_OR_NUMBER = ("True, False or a number", _is_number)
#: What each option must be, in words and as a test.
_OPTIONS: dict[str, tuple[str, Callable[[Any], bool]]] = {
    "base": _NUMBER,
    "center": _FLAG_OR_NUMBER,
    "constraints": ("'center', None or rows of numbers", _is_constraints),
    "contrasts": ("a row of numbers for each level, or {name: numbers}", _is_contrasts),
    "cyclic": _FLAG,
    "ddof": _NUMBER,
    "degree": _DEGREE,
    "df": _DEGREE,
    "extrapolation": (f"one of {curves.EXTRAPOLATIONS}", lambda v: v in curves.EXTRAPOLATIONS),
    "include_intercept": _FLAG,
    "k": (f"a whole number from 3 to {MAX_COLUMNS - 1}", _is_knot_count),
    "knots": (f"a list of numbers, up to the limit of {MAX_DEGREES}", _is_vector),
    "levels": ("a list of levels", _is_levels),
    "lower_bound": _NUMBER,
    "raw": _FLAG,
    "scale": _FLAG_OR_NUMBER,
    "spans_intercept": _FLAG,
    "upper_bound": _NUMBER,
}


def _identity(x: Value, /) -> Transform:
    return lambda x: x


def _offset(x: Value, /) -> Transform:
    return one_column


def _r_factor(x: Value, /, levels: list[Any] | None = None) -> Transform:
    return factor(x, levels=levels)


def _log(x: Value, /, base: float = math.e) -> Transform:
    return lambda x: np.log(numbers(x)) / np.log(float(base))


def _elementwise(operation: np.ufunc) -> Function:
    def learn(x: Value, /) -> Transform:
        return lambda x: operation(numbers(x))

    return Function(learn)


def _pairwise(operation: np.ufunc) -> Function:
    def learn(x: Value, y: Value, /) -> Transform:
        return lambda x, y: operation(one_column(x), one_column(y))

    return Function(learn)


def _scale(
    x: Value, /, center: bool | float = True, scale: bool | float = True, ddof: float = 1
) -> Transform:
    data = numbers(x)
    middle = data.mean(axis=0) if center is True else float(center)
    if scale is True:
        spread = np.sqrt(((data - middle) ** 2).sum(axis=0) / (len(data) - float(ddof)))
    else:
        spread = 1.0 if scale is False else float(scale)

    def standardise(x: Value) -> Value:
        scaled: Floats = (numbers(x) - middle) / spread
        if isinstance(x, Columns) and x.fixed_suffixes:
            return Columns(scaled, x.suffixes)
        return scaled

    return standardise


def _center(x: Value, /) -> Transform:
    return _scale(x, scale=False)


_ELEMENTWISE = (np.cos, np.exp, np.log10, np.log1p, np.log2, np.sin, np.sqrt, np.tan)
_MATHS = {"log": Function(_log), "abs": _elementwise(np.abs)}
_MATHS |= {operation.__name__: _elementwise(operation) for operation in _ELEMENTWISE}
FUNCTIONS = {
    **_MATHS,
    "C": Function(factor, makes_factor=True),
    "I": Function(_identity),
    "as.factor": Function(_r_factor, makes_factor=True),
    "bs": Function(curves.b_spline),
    "cc": Function(functools.partial(curves.cubic_spline, cyclic=True)),
    "center": Function(_center),
    "cr": Function(curves.cubic_spline),
    "factor": Function(_r_factor, makes_factor=True),
    "offset": Function(_offset, is_offset=True),
    "pmax": _pairwise(np.maximum),
    "pmin": _pairwise(np.minimum),
    "poly": Function(curves.polynomial),
    "re": Function(smooths.random_effect, makes_factor=True, is_penalised=True),
    "s": Function(smooths.smooth, is_penalised=True),
    "scale": Function(_scale),
}
_INSTEAD = {
    "ns": "For a natural spline, write cr(x, df=4)",
    "relevel": "To choose the baseline, list it first: C(x, levels=['b', 'a'])",
    "s(bs=)": "There is one kind of smooth. For a random effect, write re(transect)",
    "s(by=)": "For a smooth in each level of a factor, write season + s(x, y):season",
    "te": "For a smooth of columns in different units, write s(scale(a), scale(b))",
}


def find_function(name: str) -> Function:
    """Look a function up. The mathematical ones may be written as in numpy, as `np.log`."""
    function = FUNCTIONS.get(name) or _MATHS.get(name.removeprefix("np."))
    if function is None:
        advice = _INSTEAD.get(name) or f"The functions are {', '.join(sorted(FUNCTIONS))}"
        raise FormulaError(f"there is no function '{name}'. {advice}")
    return function
