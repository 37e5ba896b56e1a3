"""The sum over one graph's pairings: checks its input and shares the pieces out among threads."""

import contextlib
import functools
import os
import warnings
from collections.abc import Callable, Sequence
from concurrent import futures

import attrs
import numpy as np
from numpy.typing import ArrayLike

from lce_framework import DataError, EnumerationError, LCEWarning
from lce_framework.toolkit import Bools, Floats, Ints
from lce_plugins.enumerators._kernel import Kernel
from lce_plugins.enumerators._layout import Layout

# Past this, rounding in the log weights themselves would spoil the probabilities.
LARGEST_LOG_WEIGHT = 1e5
# The work, in updates of one state of the sweep, that repays starting a thread.
BATCH_WORK = 1e7
MOST_BATCHES = 64
# Work that needs no thread to hear Ctrl-C. Extreme weights can make it 50 times as slow: 2 s.
BRIEF_WORK = 2e8
# How far outside 0 to 1 an approximate probability shows that the approximation has failed.
WILD = 0.1

Stop = bytes | bytearray
_NEVER_STOP = b"\0"


@attrs.frozen(eq=False)
class Workload:
    """Pieces that one thread gives to one kernel."""

    kernel: Kernel
    pieces: Ints
    work: float


def batches(kernel: Kernel, pieces: Ints, work: Floats) -> list[Workload]:
    """Cut pieces into runs of about equal work. `work` has an entry for each of `pieces`."""
    total = float(work.sum())
    count = int(min(total / BATCH_WORK, MOST_BATCHES))
    if count < 2:
        return [Workload(kernel, pieces, total)] if len(pieces) else []
    share = (np.cumsum(work) - work / 2) // (total / count)
    cuts = np.flatnonzero(np.diff(share)) + 1
    runs = zip(np.split(pieces, cuts), np.split(work, cuts), strict=True)
    return sorted((Workload(kernel, p, float(w.sum())) for p, w in runs), key=lambda b: -b.work)


def in_threads(jobs: Sequence[Callable[[Stop], None]], threads: int) -> None:
    """Run kernels in other threads, which leaves this one free to hear Ctrl-C and stop them."""
    stop = bytearray(1)
    with futures.ThreadPoolExecutor(threads) as pool:
        try:
            pending = {pool.submit(job, stop) for job in jobs}
            while pending:
                # On Windows only a wait with a timeout can be interrupted.
                done, pending = futures.wait(pending, 0.1, futures.FIRST_EXCEPTION)
                for future in done:
                    future.result()
        finally:
            stop[0] = 1


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _is_wild(probabilities: Floats) -> bool:
    return not -WILD < probabilities.min() <= probabilities.max() < 1 + WILD


@attrs.frozen(kw_only=True, eq=False)
class PreparedSum:
    """The sum over all pairings of one graph. `approximated` is a share of its detections."""

    approximated: float = 0.0
    rough: "RoughSum | None" = None
    _layout: Layout
    _batches: Sequence[Workload]
    _threads: int | None
    _memory: float = np.inf
    _work: float = attrs.field(init=False)

    @_work.default
    def _total_work(self) -> float:
        return sum(batch.work for batch in self._batches)

    def __call__(self, log_weights: ArrayLike, /) -> tuple[float, Floats]:
        """Return log Z and its derivative by each log weight: the pair probabilities."""
        log_z, probabilities = self._sum(log_weights)
        if self.approximated and _is_wild(probabilities):
            warnings.warn(
                "The approximation 'bethe' gave pair probabilities well outside 0 to 1, because "
                "some clusters of detections are almost certain to be wholly paired. Do not rely "
                "on them. The enumerator 'sweep' is exact.",
                LCEWarning,
                stacklevel=2,
            )
        return log_z, probabilities

    def _sum(self, log_weights: ArrayLike) -> tuple[float, Floats]:
        checked = self._checked(log_weights)
        log_z, probabilities = np.empty(self._layout.n_pieces), np.empty(len(checked))
        self._run(lambda b, stop: b.kernel.sum(checked, log_z, probabilities, b.pieces, stop), 1)
        return float(np.add.reduce(log_z)), probabilities

    def sample(
        self, log_weights: ArrayLike, n: int, rng: np.random.Generator | int | None = None
    ) -> Bools:
        """Draw `n` whole pairings, as a Boolean array of shape `(n, n_pairs)`."""
        checked = self._checked(log_weights)
        if not isinstance(n, int | np.integer) or n < 0:
            raise DataError(f"The number of draws must be a whole number from 0 up, not {n!r}.")
        seed = int(np.random.default_rng(rng).integers(2**63))
        draws = np.zeros((n, len(checked)), dtype=np.uint8)
        self._run(lambda b, stop: b.kernel.draw(checked, seed, draws, b.pieces, stop), len(draws))
        return draws.view(np.bool_)

    def _checked(self, log_weights: ArrayLike) -> Floats:
        try:
            given = np.asarray(log_weights)
        except ValueError:
            given = np.asarray(None)
        if given.dtype.kind not in "fiu" or given.shape != (self._layout.n_pairs,):
            raise DataError(
                f"The log weights must be {self._layout.n_pairs} real numbers, one for each pair, "
                f"not an array of {given.dtype} with shape {given.shape}."
            )
        checked = np.ascontiguousarray(given, dtype=np.float64)
        # argmax finds the first NaN, if there is one.
        if len(checked) and not checked[pair := checked.argmax()] <= LARGEST_LOG_WEIGHT:
            raise DataError(
                f"The log weight of pair {pair} is {checked[pair]}. Each must be a number up to "
                f"{LARGEST_LOG_WEIGHT:g}, or -inf for an impossible pair."
            )
        return checked

    def _run(self, run: Callable[[Workload, Stop], None], repeats: int) -> None:
        if self._work * repeats < (BRIEF_WORK if len(self._batches) == 1 else 2 * BATCH_WORK):
            for batch in self._batches:
                run(batch, _NEVER_STOP)
            return
        needs = sorted((b.kernel.memory(b.pieces) for b in self._batches), reverse=True)
        fitting = int(np.searchsorted(np.cumsum(needs), self._memory, side="right"))
        jobs = [functools.partial(run, batch) for batch in self._batches]
        in_threads(jobs, max(1, min(self._threads or _cores(), fitting)))


@attrs.frozen(eq=False)
class RoughSum:
    """A quick approximation to a slow sum. At weights where it fails, the slow sum stands in."""

    _quick: PreparedSum
    _slow: PreparedSum

    def __call__(self, log_weights: ArrayLike, /) -> tuple[float, Floats]:
        with contextlib.suppress(EnumerationError):
            log_z, probabilities = self._quick._sum(log_weights)
            if not _is_wild(probabilities):
                return log_z, probabilities
        return self._slow(log_weights)
