"""Simulation studies."""

import contextlib
import functools
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any, Protocol

import attrs

from lce_framework.base.counts import as_whole, check_count
from lce_framework.base.errors import LCEError, ModelError, suggest
from lce_framework.base.parallel import run_tasks
from lce_framework.inference.estimates import check_level
from lce_framework.results.bootstrap import choose_seed
from lce_framework.results.estimator import Estimator
from lce_framework.results.fit import Fit
from lce_framework.studies.checkpoint import Checkpoint
from lce_framework.studies.fingerprint import Setting, bundled_name, fields_of
from lce_framework.studies.replicate import Key, Row, listen, measure, run_replicate, seed_of
from lce_framework.studies.result import StudyResult
from lce_framework.studies.scenarios import Scenario, count_scenarios, list_scenarios

_INTERVALS = ("profile", "wald")
_TRIALS = 3
MAX_ESTIMATES = 2_000_000
#: What Python raises when code is given, say, text in place of a table.
WRONG_FORM = (TypeError, ValueError, LookupError, AttributeError, ArithmeticError)


class Simulator(Protocol):
    """Anything that makes data from a design, a seed and true values."""

    def simulate(self, design: Any, /, *, seed: int, **values: Any) -> Any: ...


def _mapping(value: Mapping[str, Any] | None) -> dict[str, Any]:
    if value is not None and not isinstance(value, Mapping):
        raise ModelError(f"A study's values, grid and estimators map names to them; not {value!r}.")
    return dict(value or {})


def _names(value: str | Sequence[str]) -> tuple[str, ...]:
    names = [value] if isinstance(value, str) else value
    if not isinstance(names, Sequence) or not all(isinstance(name, str) for name in names):
        raise ModelError(f"A study's quantities and intervals are lists of names; not {value!r}.")
    return tuple(dict.fromkeys(names))


def _quantities(value: str | Sequence[str] | Mapping[str, Any]) -> dict[str, Any]:
    return dict(value) if isinstance(value, Mapping) else dict.fromkeys(_names(value))


@attrs.frozen(kw_only=True, eq=False, slots=False)
class Study:
    """Surveys simulated over a grid of designs and true values, each fitted by every estimator.

    Attributes:
        truth: What simulates: a `Model`, or anything with `simulate(design, seed=, **values)`.
        design: A `Design`, or a mapping of its keywords. If `truth` has a function `design`, the
            keywords are that function's.
        values: The true values that are the same in every scenario.
        grid: What varies, each with a list of levels or a mapping from labels to levels: a
            keyword of the design, a true value, or "design" itself. Every combination is a
            scenario, numbered from 1 with the last axis changing fastest.
        estimators: The models to fit, by name. By default `truth` itself, named "model".
        quantities: What to study, as `Fit.estimate` names it. A mapping gives true values, or a
            list with one for each scenario; None stands for the value simulated.
        intervals: The kinds of interval to check, for each estimator that offers them.
        level: Their confidence level.
        replicates: The number of surveys in each scenario.
        seed: With the scenario and replicate, it decides each survey.
    """

    truth: Simulator
    design: Any = None
    values: dict[str, Any] = attrs.field(default=None, converter=_mapping)
    grid: dict[str, Any] = attrs.field(default=None, converter=_mapping)
    estimators: dict[str, Estimator] = attrs.field(
        default=attrs.Factory(lambda self: {"model": self.truth}, takes_self=True),
        converter=_mapping,
    )
    quantities: dict[str, Any] = attrs.field(default="density", converter=_quantities)
    intervals: tuple[str, ...] = attrs.field(default=_INTERVALS, converter=_names)
    level: float = 0.95
    replicates: int = attrs.field(default=200, converter=as_whole)
    seed: int = attrs.field(default=0, converter=choose_seed)

    def __attrs_post_init__(self) -> None:
        if not hasattr(self.truth, "simulate"):
            raise ModelError(f"The true model must be able to simulate; {self.truth!r} cannot.")
        for name, estimator in self.estimators.items():
            if not hasattr(estimator, "fit") or isinstance(estimator, type):
                raise ModelError(f"The estimator '{name}' must be a model, such as lce.Model().")
        if not self.estimators or not self.quantities:
            raise ModelError("A study needs at least one estimator and one quantity.")
        check_count("replicates", self.replicates, 2)
        each = count_scenarios(self.grid) * len(self.estimators) * len(self.quantities)
        product = "replicates × scenarios × estimators × quantities"
        check_count(product, int(self.replicates) * each, 2, MAX_ESTIMATES)
        if not isinstance(self.level, int | float):
            raise ModelError(f"level is a number, such as 0.95; not {self.level!r}.")
        check_level(self.level)
        self._scenarios  # noqa: B018

    @functools.cached_property
    def _scenarios(self) -> tuple[Scenario, ...]:
        return list_scenarios(self.design, self.values, self.grid, self.quantities, self.truth)

    def simulate(self, scenario: int = 1, replicate: int = 1) -> Any:
        """Return the survey of one replicate, to look at it or fit it again."""
        scenario, replicate = as_whole((scenario, replicate))
        if not 1 <= scenario <= len(self._scenarios) or replicate < 1:
            raise ModelError(
                f"Scenarios run from 1 to {len(self._scenarios)}, and replicates from 1."
            )
        chosen, seed = self._scenarios[scenario - 1], seed_of(self.seed, (scenario, replicate))
        return self.truth.simulate(chosen.design, seed=seed, **chosen.values)

    def run(
        self,
        *,
        executor: Executor | None = None,
        checkpoint: str | Path | None = None,
        progress: bool = True,
    ) -> StudyResult:
        """Run every replicate, by default on all local cores. No executor changes the result.

        Finished replicates are added to the file `checkpoint`, and are not run again.
        """
        with listen():
            self._rehearse()
        numbers = range(1, len(self._scenarios) + 1)
        keys = [(s, r) for r in range(1, self.replicates + 1) for s in numbers]
        task = functools.partial(run_replicate, self)
        kept = None if checkpoint is None else Checkpoint(checkpoint, self._plan(), task)
        finished: dict[Key, list[Row]] = dict(kept.finished) if kept else {}
        left = [key for key in keys if key not in finished]
        label = f"Study (resumed after {len(keys) - len(left)})" if finished else "Study"
        shown = label if progress and left else None
        results = run_tasks(task, left, executor=executor, progress=shown)
        with contextlib.closing(results):
            for index, rows in results:
                finished[left[index]] = rows
                if kept:
                    kept.add(left[index], rows)
        result = StudyResult.of(self, self._scenarios, {key: finished[key] for key in sorted(keys)})
        return attrs.evolve(result, checkpoint_notes=kept.notes) if kept else result

    def _plan(self) -> dict[str, Setting]:
        """Everything on which a replicate's result depends. The scenarios stand for the grid."""
        fields = {name: each for name, each in fields_of(self).items() if name != "grid"}
        return fields | {
            "design": Setting([scenario.design for scenario in self._scenarios]),
            "values": Setting([dict(sorted(each.values.items())) for each in self._scenarios]),
        }

    def _rehearse(self) -> None:
        """Find mistakes in the plan now, and not as thousands of failed fits."""
        for number, scenario in enumerate(self._scenarios, 1):
            where = ", ".join(f"{name} = {label}" for name, label in scenario.labels.items())
            failed = f"Cannot simulate {where}" if where else "Cannot simulate"
            try:
                self.simulate(number)
            except ModelError as error:
                raise ModelError(f"{failed}: {error}") from None
            except LCEError:
                continue  # Chance may have made these data unusable.
            except WRONG_FORM as error:
                if not bundled_name(type(self.truth)):
                    raise  # The author of a simulator needs its own error.
                raise ModelError(
                    f"{failed}: {error}. Check the form of the design, of the true model's "
                    f"options and of the values: {', '.join(scenario.values)}."
                ) from error
        fits = [fit for name in self.estimators if (fit := self._trial(name)) is not None]
        if len(fits) < len(self.estimators):
            return
        offered = {kind for fit in fits for kind in fit.interval_kinds}
        for kind in set(self.intervals) - offered - set(_INTERVALS):
            raise ModelError(f"No estimator has a '{kind}' interval. {suggest(kind, offered)}")
        for name in self.quantities:
            errors = []
            for fit in fits:
                try:
                    measure(fit, name, (), self.level)
                except ModelError as error:
                    errors.append(error)
            if len(errors) == len(fits):
                raise errors[0]

    def _trial(self, name: str) -> Fit | None:
        """Fit a few surveys. A model refused alike for every one is at fault itself."""
        refusals = []
        for trial in range(_TRIALS):
            scenario = 1 + trial * (len(self._scenarios) - 1) // (_TRIALS - 1)
            try:
                return self.estimators[name].fit(self.simulate(scenario, trial + 1))
            except ModelError as error:
                refusals.append(str(error))
            except Exception:
                continue  # The study itself records it.
        if len(refusals) == _TRIALS and len(set(refusals)) == 1:
            raise ModelError(f"The estimator '{name}' cannot be fitted: {refusals[0]}")
        return None
