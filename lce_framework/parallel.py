"""Runs many independent tasks on any `concurrent.futures.Executor`."""

import contextlib
import itertools
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from typing import TypeVar

from lce_framework.errors import LCEError

Task = TypeVar("Task")
Result = TypeVar("Result")

_WORTH_PROCESSES = 4.0  # Seconds of work that repay starting worker processes.
_BATCH_SECONDS = 0.5
_MAX_QUEUED = 1024
_MAX_ATTEMPTS = 5


def _run_batch(function: Callable[[Task], Result], tasks: Sequence[Task]) -> list[Result]:
    return [function(task) for task in tasks]


def _local_pool() -> Executor:
    from joblib import cpu_count
    from joblib.externals.loky import get_reusable_executor

    single = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    pool: Executor = get_reusable_executor(max_workers=cpu_count(), env=single)
    return pool


@contextlib.contextmanager
def _progress_bar(label: str | None, total: int) -> Iterator[Callable[[], None]]:
    if label is None:
        yield lambda: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console = Console(stderr=True)
    with Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=console) as bar:
        task = bar.add_task(label, total=total)
        yield lambda: bar.advance(task)


def run_tasks(
    function: Callable[[Task], Result],
    tasks: Sequence[Task],
    *,
    executor: Executor | None = None,
    progress: str | None = None,
) -> Iterator[tuple[int, Result]]:
    """Yield `(index, function(tasks[index]))` for every task, in the order that they finish.

    Without an executor, long work goes to all local cores and short work stays in this process.
    Work lost with a worker is run again. `progress` labels a progress bar on standard error.
    """
    with _progress_bar(progress, len(tasks)) as advance:
        done, batch_size, started = 0, 1, time.perf_counter()
        # The first tasks run here to learn their cost. The very first may include imports.
        while done < len(tasks):
            if done >= 2:
                each = max(time.perf_counter() - started, 1e-6) / (done - 1)
                batch_size = max(1, min(int(_BATCH_SECONDS / each), len(tasks) // 16))
                if executor is not None or each * (len(tasks) - done) > _WORTH_PROCESSES:
                    break
            result = function(tasks[done])
            started = started if done else time.perf_counter()
            advance()
            yield done, result
            done += 1
        batches = [range(i, len(tasks))[:batch_size] for i in range(done, len(tasks), batch_size)]
        for index, result in _distribute(function, tasks, batches, executor):
            advance()
            yield index, result


def _distribute(
    function: Callable[[Task], Result],
    tasks: Sequence[Task],
    batches: list[range],
    executor: Executor | None,
) -> Iterator[tuple[int, Result]]:
    for _ in range(_MAX_ATTEMPTS):
        if not batches:
            return
        pool, waiting, lost = executor or _local_pool(), iter(batches), []
        running: dict[Future[list[Result]], range] = {}
        try:
            while True:
                for batch in itertools.islice(waiting, _MAX_QUEUED - len(running)):
                    try:
                        running[pool.submit(_run_batch, function, [tasks[i] for i in batch])] = (
                            batch
                        )
                    except BrokenExecutor:
                        lost.append(batch)
                if not running:
                    break
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    batch = running.pop(future)
                    if isinstance(future.exception(), BrokenExecutor):
                        lost.append(batch)
                    else:
                        yield from zip(batch, future.result(), strict=True)
        finally:
            for future in running:
                future.cancel()
        batches = [*lost, *waiting]
        executor = None  # A broken pool stays broken, so the rest runs on the local cores.
    if batches:
        raise LCEError("Worker processes keep dying. Free some memory, or use fewer workers.")
