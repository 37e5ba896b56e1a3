"""The enumerators: their options, and which kernel each gives a piece to."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from lce_framework import DataError, EnumerationError, ModelError, PairGraph
from lce_plugins.enumerators._backtracking import BacktrackingKernel
from lce_plugins.enumerators._layout import Layout
from lce_plugins.enumerators._prepared import PreparedSum, batches
from lce_plugins.enumerators._sweep import WIDEST, SweepKernel

MB = 2**20
# Work is counted in updates of one state of the sweep. These are the other costs in that unit.
PAIR_WORK = 100
STEP_WORK = 20


def _within(low: float, high: float, *, whole: bool = False) -> Callable[[Any, Any, Any], None]:
    def check(enumerator: object, field: "attrs.Attribute[Any]", value: object) -> None:
        kind = int if whole else int | float
        if isinstance(value, bool) or not isinstance(value, kind) or not low <= value <= high:
            raise ModelError(
                f"{type(enumerator).__name__}: {field.name} must be a {'whole ' * whole}number "
                f"from {low:g} to {high:g}, not {value!r}."
            )

    return check


_THREADS = attrs.validators.optional(_within(1, 1024, whole=True))
_MEMORY = _within(0.001, 1e9)


def _layout(graph: PairGraph) -> Layout:
    if not isinstance(graph, PairGraph):
        raise DataError(f"An enumerator needs a PairGraph, not {type(graph).__name__}.")
    return Layout(graph)


@attrs.frozen(kw_only=True)
class Backtracking:
    """Exact. Visits every pairing, as Borchers et al. (2022) do. For sparse surveys only.

    It refuses a graph whose search takes more than `max_steps`.
    """

    max_steps: float = attrs.field(default=2e8, validator=_within(1, 1e15))
    threads: int | None = attrs.field(default=None, validator=_THREADS)

    def prepare(self, graph: PairGraph, /) -> PreparedSum:
        """Plan the search, or raise `EnumerationError` if it would be too long."""
        layout = _layout(graph)
        kernel = BacktrackingKernel(layout)
        steps = kernel.steps(self.max_steps)
        if steps.sum() > self.max_steps:
            worst = steps.argmax()
            raise EnumerationError(
                f"There are too many pairings for 'backtracking' to visit in {self.max_steps:g} "
                f"steps: one segment has {layout.detections[worst]:,} detections and "
                f"{layout.pairs[worst]:,} candidate pairs. Use the enumerator 'sweep', which is "
                "also exact, or 'auto'."
            )
        parts = batches(kernel, np.arange(layout.n_pieces), STEP_WORK * steps)
        return PreparedSum(layout=layout, batches=parts, threads=self.threads)


@attrs.frozen(kw_only=True)
class Sweep:
    """Exact. Walks along the line, in a time that doubles with each detection in the frontier.

    It refuses a frontier wider than `max_width`, or one that cannot be swept in `memory_mb`.
    """

    max_width: int = attrs.field(default=25, validator=_within(0, WIDEST, whole=True))
    memory_mb: float = attrs.field(default=2048, validator=_MEMORY)
    threads: int | None = attrs.field(default=None, validator=_THREADS)

    def prepare(self, graph: PairGraph, /) -> PreparedSum:
        """Plan the sweep, or raise `EnumerationError` if it is past the limits."""
        layout, memory = _layout(graph), self.memory_mb * MB
        kernel = SweepKernel(layout, self.max_width, memory)
        if layout.n_pieces and (need := kernel.needs.max()) > memory:
            width = layout.width.max()
            raise EnumerationError(
                "The survey is too dense for 'sweep': "
                + (
                    f"its frontier reaches {width} detections and max_width is {self.max_width}."
                    if width > self.max_width
                    else f"it needs {need / MB:,.4g} MB and memory_mb is {self.memory_mb:g}."
                )
                + " Use the enumerator 'auto', which is exact wherever it can be, or 'bethe', "
                "which is approximate."
            )
        parts = batches(kernel, np.arange(layout.n_pieces), layout.work + PAIR_WORK * layout.pairs)
        return PreparedSum(layout=layout, batches=parts, threads=self.threads, memory=memory)


@attrs.frozen(kw_only=True)
class Auto(Sweep):
    """Exact wherever the budget allows."""
