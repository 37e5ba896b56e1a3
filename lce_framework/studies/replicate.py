"""One replicate of a study: simulate a survey, and give it to every estimator."""

import contextlib
import math
import threading
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from lce_framework.base.errors import LCEError, LCEWarning
from lce_framework.data.survey.survey import Survey
from lce_framework.results.fit import Fit
from lce_framework.two_pass.simulation import FALSE_POSITIVE

if TYPE_CHECKING:
    from lce_framework.studies.study import Study

#: A scenario and a replicate, each numbered from 1.
Key: TypeAlias = tuple[int, int]
Row: TypeAlias = dict[str, Any]
COUNTS = ("detections_1", "detections_2", "duplicates")


class _Listener:
    """Collects each thread's warnings apart, which `catch_warnings` alone cannot do."""

    def __init__(self) -> None:
        self._lock, self._stack = threading.Lock(), contextlib.ExitStack()
        self._heard: dict[int, list[str]] = {}

    def _start(self) -> None:
        self._stack.enter_context(warnings.catch_warnings())
        show = warnings.showwarning

        def hear(message: Any, category: Any, *args: Any, **options: Any) -> None:
            heard = self._heard.get(threading.get_ident())
            if heard is None or not issubclass(category, LCEWarning | RuntimeWarning):
                show(message, category, *args, **options)
            elif str(message) not in heard:
                heard.append(str(message))

        warnings.showwarning = hear
        for category in (LCEWarning, RuntimeWarning):
            warnings.simplefilter("always", category)

    @contextlib.contextmanager
    def listen(self) -> Iterator[list[str]]:
        with self._lock:
            if not self._heard:
                self._start()
            heard = self._heard[threading.get_ident()] = []
        try:
            yield heard
        finally:
            with self._lock:
                del self._heard[threading.get_ident()]
                if not self._heard:
                    self._stack.close()


listen = _Listener().listen


def seed_of(seed: int, key: Key) -> int:
    """Return a replicate's own seed, short enough for a spreadsheet to keep every digit."""
    return int(np.random.SeedSequence([seed, *key]).generate_state(1, np.uint64)[0]) >> 16


def count(data: object) -> dict[str, float]:
    """Count each observer's detections, and the animals that both saw if the simulator says."""
    if not isinstance(data, Survey):
        return dict.fromkeys(COUNTS, math.nan)
    first, second, both = data.seen(1).row, data.seen(2).row, math.nan
    if "animal" in data.table:
        animal = data.table.frame["animal"].to_numpy()
        both = int((np.intersect1d(animal[first], animal[second]) != FALSE_POSITIVE).sum())
    return dict(zip(COUNTS, (len(first), len(second), both), strict=True))


def measure(fit: Fit, name: str, intervals: tuple[str, ...], level: float) -> Row:
    """Return one quantity's estimate, and the ends of each interval that this fit offers."""
    row: Row = {}
    for kind in intervals:
        if kind in fit.interval_kinds_of(name):
            found = fit.estimate(name, interval=kind, level=level)
            row |= {"estimate": found.estimate, "se": row.get("se", found.se)}
            row |= {f"{kind}_lower": found.lower, f"{kind}_upper": found.upper}
    if not row and name in fit.estimands():
        return {"estimate": fit.params[name]}
    # The default interval may be a bootstrap, so ask for one only as a last resort.
    return row or {"estimate": (fit.statistics().get(name) or fit.estimate(name)).estimate}


def _reason(error: Exception) -> str:
    if isinstance(error, MemoryError):  # That is the machine's failure, not the estimator's.
        raise error
    return str(error) if isinstance(error, LCEError) else f"{type(error).__name__}: {error}"


def _estimate(study: "Study", estimator: str, data: object) -> list[Row]:
    try:
        fit = study.estimators[estimator].fit(data)
    except Exception as error:
        return [{"failure": _reason(error)} for _ in study.quantities]
    fault = "" if fit.identifiable else "The model could not be identified."
    fault = fault if fit.converged else "The fit did not converge."
    rows = []
    for name in study.quantities:
        try:
            row = measure(fit, name, () if fault else study.intervals, study.level)
            row["failure"] = fault
            if not fault and not math.isfinite(row["estimate"]):
                row["failure"] = "The estimate is not finite."
        except Exception as error:
            row = {"failure": fault or _reason(error)}
        rows.append(row | {"exact": bool(fit.exact)})
    return rows


def run_replicate(study: "Study", key: Key) -> list[Row]:
    """Return a row for each estimator and quantity. A failure is a row that says why."""
    failure = ""
    try:
        with listen():
            data = study.simulate(*key)
    except LCEError as error:
        data, failure = None, f"The survey could not be simulated: {error}"
    counts, rows = count(data), []
    for estimator in study.estimators:
        with listen() as heard:
            found = [{"failure": failure}] * len(study.quantities)
            found = found if failure else _estimate(study, estimator, data)
        rows += [
            {"estimator": estimator, "quantity": name, **row, "warning": " ".join(heard), **counts}
            for name, row in zip(study.quantities, found, strict=True)
        ]
    return rows
