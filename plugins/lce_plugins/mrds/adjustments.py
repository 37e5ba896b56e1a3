"""Series that adjust the shape of a key function (Buckland et al. 2001, section 2.4)."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple, Self

import attrs
import numpy as np
from scipy.special import eval_hermitenorm

from lce_framework import ModelError, Parameter
from lce_framework.toolkit import Floats, as_whole

_HIGHEST_ORDER, _MOST_CHOSEN = 20, 5


class Series(NamedTuple):
    """`term` takes an order and distances as shares of the width. Orders go up by `step`."""

    term: Callable[[int, Floats], Floats]
    step: int


def _hermite(order: int, x: Floats) -> Floats:
    # Without its constant the series gives the same curves, and is never 0 on the line.
    return np.asarray(eval_hermitenorm(order, x) - eval_hermitenorm(order, 0))


SERIES = {
    "cosine": Series(lambda order, x: np.cos(order * np.pi * x), 1),
    "hermite": Series(_hermite, 2),
    "polynomial": Series(lambda order, x: x**order, 2),
}


def as_orders(orders: int | Iterable[int]) -> tuple[int, ...]:
    """Check the orders of a series, and sort them."""
    given = as_whole(list(orders) if isinstance(orders, Iterable) else [orders])
    whole = all(isinstance(each, int | np.integer) and 0 < each <= _HIGHEST_ORDER for each in given)
    if not whole or len(set(given)) < len(given):
        raise ModelError(
            f"orders are different whole numbers from 1 to {_HIGHEST_ORDER}, such as (2, 3); not "
            f"{orders!r}."
        )
    return tuple(sorted(map(int, given)))


@attrs.frozen
class Adjustment:
    """Some terms of a series, each with a coefficient such as `cosine_2`."""

    series: str
    orders: tuple[int, ...]

    @classmethod
    def of(cls, series: str | None, orders: tuple[int, ...] | None) -> Self | None:
        """Check a model's choices. There is no adjustment until it has orders."""
        if series is None:
            if orders:
                raise ModelError("orders need a series. Give adjustment='cosine' (--adjustment).")
            return None
        if any(order % SERIES[series].step for order in orders or ()):
            raise ModelError(f"A {series} series has only even orders, such as (4, 6).")
        return cls(series, orders) if orders else None

    @property
    def names(self) -> list[str]:
        return [f"{self.series}_{order}" for order in self.orders]

    @property
    def parameters(self) -> list[Parameter]:
        meaning = "coefficient of a term that adjusts the shape of the key"
        return [Parameter(name, "identity", start=0.0, meaning=meaning) for name in self.names]

    def at(self, x: Floats) -> Callable[[Mapping[str, Floats]], Floats]:
        """The factor on the key at shares `x` of the width, from the coefficients. It is 1 at 0."""
        term, cosine = SERIES[self.series].term, self.series == "cosine"
        terms = {name: term(order, x) for name, order in zip(self.names, self.orders, strict=True)}

        def factor(values: Mapping[str, Floats]) -> Floats:
            here = sum((values[name] * each for name, each in terms.items()), np.ones(()))
            # On the line each cosine is 1, and each term of the other series is 0.
            return here / sum((values[name] for name in terms), 1.0) if cosine else here

        return factor


def candidate_orders(series: str, flat_key: bool) -> list[tuple[int, ...]]:
    """List the orders among which AIC chooses, each with one more term than the last.

    The lowest term does what a key's scale does, so only a flat key gets it.
    """
    step = SERIES[series].step
    first = step if flat_key else 2 * step
    counts = range(1, _MOST_CHOSEN + 1)
    return [tuple(range(first, first + count * step, step)) for count in counts]
