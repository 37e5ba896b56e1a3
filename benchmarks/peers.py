"""Timing tools, and a way to time the R peers and an earlier release where they are installed."""

import contextlib
import os
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

# pandas and NumPy use these packages if they are there, which may be so on one side only.
_HIDE_EXTRAS = (
    "import sys; sys.modules.update(pyarrow=None, Cython=None, charset_normalizer=None)\n"
)
_EACH_TURN = """
import time, timeit
for statement in sys.stdin:
    times = timeit.repeat(statement, timer=time.process_time, globals=globals(), number=1, repeat=2)
    print(min(times), flush=True)
"""


def best_time(function: Callable[[], object], repeats: int = 5) -> float:
    """Return the shortest of several wall-clock times, in seconds."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        function()
        times.append(time.perf_counter() - started)
    return min(times)


def time_r(package: str, script: str, *args: object) -> float | None:
    """Run R code that prints its seconds last. Return None if R or the package is absent.

    The package is attached first, and `args` are in `commandArgs(TRUE)`.
    """
    rscript = shutil.which("Rscript")
    attach = f"suppressMessages(library({package}))"
    if not rscript or subprocess.run([rscript, "-e", attach], capture_output=True).returncode:
        return None
    command = [rscript, "-", *map(str, args)]
    done = subprocess.run(command, input=f"{attach}\n{script}\n", capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"The R package {package} failed:\n{done.stderr}")
    return float(done.stdout.split()[-1])


def time_release(script: str, *args: object) -> float | None:
    """Run Python code that prints its seconds last, in the interpreter LCE_RELEASE_PYTHON.

    That interpreter has an earlier release installed. Return None if the variable is not set.
    """
    python = os.environ.get("LCE_RELEASE_PYTHON")
    return time_python(python, script, *args) if python else None


def against_release(task: str, target: float, script: str, *args: object, rounds: int = 3) -> None:
    """Print our best time for code that prints its seconds last, and the release's, run in turn."""
    ours, theirs = [], []
    for _ in range(rounds):
        ours.append(time_python(sys.executable, script, *args))
        if (seconds := time_release(script, *args)) is not None:
            theirs.append(seconds)
    line = f"{task}: {min(ours):.3g} s"
    if theirs:
        line += _compared(min(theirs) / min(ours), target)
    print(line, flush=True)


def in_turns(task: str, target: float, setup: str, statement: str, turns: int = 25) -> None:
    """Print our best time for a short statement, and the median ratio of the release's to ours.

    Two processes take turns, so that a change in the machine's speed reaches both alike.
    """
    pythons = filter(None, [sys.executable, os.environ.get("LCE_RELEASE_PYTHON")])
    script, pipe = _HIDE_EXTRAS + setup + _EACH_TURN, subprocess.PIPE
    with contextlib.ExitStack() as stack:
        processes = [
            stack.enter_context(
                subprocess.Popen([python, "-I", "-c", script], stdin=pipe, stdout=pipe, text=True)
            )
            for python in pythons
        ]
        times = [[_take_turn(each, statement) for each in processes] for _ in range(turns)]
    line = f"{task}: {min(each[0] for each in times):.3g} s"
    if len(processes) == 2:
        line += _compared(statistics.median(theirs / ours for ours, theirs in times), target)
    print(line, flush=True)


def _take_turn(process: subprocess.Popen[str], statement: str) -> float:
    print(statement, file=process.stdin, flush=True)
    return float(process.stdout.readline())


def _compared(ratio: float, target: float) -> str:
    return f"; the release takes {ratio:.2f} times as long ({target}: {verdict(ratio >= target)})"


def time_python(python: str, script: str, *args: object) -> float:
    """Run code that prints its seconds last, with the packages that this interpreter has."""
    # -I keeps the working folder and PYTHONPATH, and so this checkout, off the path.
    command = [python, "-I", "-c", _HIDE_EXTRAS + script, *map(str, args)]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{python} failed:\n{done.stderr}")
    return float(done.stdout.split()[-1])


def reference_file(name: str) -> Path | None:
    """Return a published data file from LCE_REFERENCE_DIR, or None without it."""
    folder = os.environ.get("LCE_REFERENCE_DIR")
    path = Path(folder, "data", name) if folder else None
    return path if path and path.is_file() else None


def verdict(met: bool) -> str:
    """Say whether a target was met."""
    return "met" if met else "MISSED"
