"""The lag, speed, strips and parameter groups under which animals are passed twice."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from lce_framework.base.arrays import Floats, Ints
from lce_framework.components.states import Passage, Strip, Values, passage_time
from lce_framework.two_pass.likelihood.parts import Parts


@attrs.frozen(eq=False)
class Site:
    """The conditions of n pairs of passes, each array of length n, or 1 where it is constant."""

    lag: Floats
    speed: Floats
    first: Strip
    second: Strip
    groups: Mapping[str, Ints]

    def values(self, grouped: Values, names: Sequence[str], extra_axes: int = 0) -> Values:
        """Pick each site's parameter values: `(rows, n)`, with further axes of length 1."""
        return pick(grouped, names, self.groups, extra_axes)

    def passage(self, parts: Parts, along: Floats) -> Passage:
        """Describe the passes for displacements of shape `(n, ...)`."""
        lag, speed, first, second = self.lag, self.speed, self.first, self.second
        if along.ndim > 1:
            deeper = (..., *[None] * (along.ndim - 1))
            lag, speed = lag[deeper], speed[deeper]
            first = Strip(first.half_width[deeper], first.blind[deeper], first.centre[deeper])
            second = Strip(second.half_width[deeper], second.blind[deeper], second.centre[deeper])
            second = first if self.second is self.first else second
        time = passage_time(along, lag, speed)
        return Passage(lag, speed, along, time, first, second, parts.apparent)


def pick(
    grouped: Values, names: Sequence[str], groups: Mapping[str, Ints], extra_axes: int = 0
) -> Values:
    """Turn values by group, `(rows, groups)`, into values for the things in those groups."""
    deeper = (..., *[None] * extra_axes)
    return {
        name: (grouped[name][:, groups[name]] if name in groups else grouped[name])[deeper]
        for name in names
    }


def shortened(column: NDArray[Any]) -> NDArray[Any]:
    """Keep a single entry of a constant column, which spares the components much work."""
    return column[:1] if len(column) < 2 or (column == column[0]).all() else column


def select(column: NDArray[Any], index: Ints) -> NDArray[Any]:
    """Return `column[index]`, or the single entry of a column that has been shortened."""
    return column if len(column) == 1 else column[index]


def is_constant(strip: Strip) -> bool:
    """Whether every column of these strips has been shortened."""
    return len(strip.half_width) == len(strip.blind) == len(strip.centre) == 1


def select_strips(strip: Strip, index: Ints) -> Strip:
    """Do `select` for each column of these strips."""
    if is_constant(strip):
        return strip
    return Strip(*(select(each, index) for each in (strip.half_width, strip.blind, strip.centre)))


def are_alike(one: Strip, other: Strip) -> bool:
    """Whether two lists of strips are the same."""
    return one is other or (
        np.array_equal(one.half_width, other.half_width)
        and np.array_equal(one.blind, other.blind)
        and np.array_equal(one.centre, other.centre)
    )
