"""What a planned survey should yield, worked out without simulation."""

import functools
import math
from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from lce_framework.base.arrays import Floats
from lce_framework.base.errors import ModelError, suggest, warn
from lce_framework.base.units import Quantity, parse_quantity
from lce_framework.data.survey.design import Design
from lce_framework.data.survey.sides import with_sides
from lce_framework.data.survey.survey import Survey
from lce_framework.files.table import Table
from lce_framework.inference.names import ValueName
from lce_framework.results import text
from lce_framework.results.display import plain
from lce_framework.two_pass.forecast.dives import exponential_bias
from lce_framework.two_pass.forecast.expectations import Expectations
from lce_framework.two_pass.forecast.precision import Precision
from lce_framework.two_pass.likelihood.marks import Mark
from lce_framework.two_pass.likelihood.problem import Problem
from lce_framework.two_pass.likelihood.refusals import require_symmetry
from lce_framework.two_pass.likelihood.traits import beyond_effort, detection_formulas
from lce_framework.two_pass.model import Model, point_of

_ROUGH = 0.15
_SHORT = 0.05  # The share of duplicates lost past the ends of lines, beyond which the CV suffers.


def forecast(model: Model, design: Design, /, **values: Any) -> "Forecast":
    """Predict what `model` would find on `design`. The true values are as for `Model.simulate`."""
    if not isinstance(model, Model) or not isinstance(design, Design):
        raise ModelError("forecast needs an lce.Model and then an lce.Design.")
    return Forecast(model=model, design=with_sides(design, model.sides), values=values)


@attrs.frozen(kw_only=True, eq=False, slots=False, repr=False)
class Forecast:
    """The expected detections and duplicates of a design, and the CV of its density."""

    model: Model
    design: Design
    values: Mapping[str, Any]

    def __attrs_post_init__(self) -> None:
        self._truth  # noqa: B018

    @functools.cached_property
    def _truth(self) -> tuple[Problem, Floats, float]:
        """The model as it would be fitted, the true point, and the share of habitat occupied."""
        model, values = self.model, dict(self.values)
        if model.dives is not None and "gamma" not in model.fixed | model.formulas:
            values.setdefault("gamma", model.dives.gamma)
        known = {each.name: each for each in model.parts.parameters}
        for name in values:
            if ValueName.parse(name).parameter not in known:
                raise ModelError(f"This model has no parameter '{name}'. {suggest(name, known)}")
        texts = detection_formulas(model.formulas, model.parts.detection_names)
        for name in beyond_effort(texts, self.design.table):
            raise ModelError(
                f"'{name}' is no column of the effort. If it is a trait of the groups or a "
                "mixture, a forecast cannot allow for it: use a simulation study."
            )
        start_fixed = {n for n, each in known.items() if each.default is not None or each.required}
        unestimated = (start_fixed - model.formulas.keys()) | model.fixed.keys()
        held = {k: v for k, v in values.items() if ValueName.parse(k).parameter in unestimated}
        all_fixed, _ = model._hold(held)
        fixed: dict[str, Any] = {k: v for k, v in all_fixed.items() if k in unestimated}
        occupied = 1.0
        if model.empty_habitat:
            if model.sector_length is None or "empty" not in fixed | values:
                raise ModelError(
                    "To forecast empty habitat, give its share, `empty`, and the sectors' length: "
                    "empty_habitat='50 km'."
                )
            occupied -= known["empty"].parse((fixed | values)["empty"])
        apart = {"empty", *(Mark.parameter(mark).name for mark in model.marks)}
        plain_model = attrs.evolve(
            model,
            fixed={name: value for name, value in fixed.items() if name not in apart},
            formulas={name: text for name, text in model.formulas.items() if name not in apart},
            fixed_se={name: se for name, se in model.fixed_se.items() if name not in apart},
            marks=(),
            empty_habitat=False,
        )
        columns = ["observer", "along", *model.parts.detection.columns]
        if model.across:
            columns.append("across")
        nothing = pd.DataFrame({name: np.zeros(0) for name in columns})
        problem = Problem.to_fit(plain_model, Survey(Table(nothing, "detections"), self.design))
        theta = point_of(problem.parameters, fixed | values)
        require_symmetry(problem.conditions, theta)
        return problem, theta, occupied

    @functools.cached_property
    def _expected(self) -> Expectations:
        return Expectations(*self._truth[:2])

    @functools.cached_property
    def _numbers(self) -> list[float]:
        return [self._truth[2] * number for number in self._expected.numbers()]

    @functools.cached_property
    def _precision(self) -> Precision:
        if "density" not in self._truth[0].parameters.free:
            raise ModelError("The density is fixed, so it has no CV. Give it as a true value.")
        return Precision(*self._truth)

    def _patchiness(self, scale: float) -> float:
        """The squared CV of the share of sectors occupied, in a survey `scale` times as long."""
        model, occupied = self.model, self._truth[2]
        sector = model.sector_length
        if sector is None or ("empty" in model.fixed and "empty" not in model.fixed_se):
            return 0.0
        if not occupied:
            return math.inf
        count = scale * max(self.design.length(1) / sector, len(self.design.transects))
        counted = (1 - occupied) / occupied / count
        if "empty" not in model.fixed_se:
            return counted
        # The fit weights the survey's count and the outside estimate by their precisions.
        outside = (parse_quantity(model.fixed_se["empty"], "number", "empty") / occupied) ** 2
        return counted * outside / (counted + outside)

    @property
    def detections(self) -> tuple[float, float]:
        """The expected number by each observer, with any false positives."""
        first, second = (
            self._numbers[index] + rate * self.design.covered_area(index + 1)
            for index, rate in enumerate(self.model.parts.false_positives)
        )
        return first, second

    @property
    def duplicates(self) -> float:
        """The expected number of animals seen by both."""
        return self._numbers[2]

    @functools.cached_property
    def _cv(self) -> float:
        return self._precision.cv(self._patchiness(1.0))

    @property
    def cv(self) -> float:
        """The CV of the estimated mean density; infinite if the design cannot determine it."""
        warn(*self.warnings)
        return self._cv

    @property
    def warnings(self) -> tuple[str, ...]:
        """Every reason to distrust `cv`."""
        found, parts = [], self.model.parts
        if self._cv == math.inf:
            found.append(
                "This design cannot determine density. There are too few duplicates, or "
                "parameters are confounded: one lag can estimate only one of p, gamma and tau."
            )
        elif self._cv > _ROUGH:
            found.append(
                f"A predicted CV above {_ROUGH:.0%} is rough, and the estimate may be skewed and "
                "biased. Check the design with a simulation study."
            )
        if ignored := [*self.model.marks, *parts.detection.columns]:
            found.append(
                f"The CV does not allow for the recorded {', '.join(ignored)}. A simulation study "
                "does."
            )
        _, _, endless_duplicates = self._expected.endless()
        if self.duplicates < (1 - _SHORT) * self._truth[2] * endless_duplicates:
            found.append(
                "The stretches are short beside the animals' movement, which loses duplicates at "
                "their ends. The CV does not allow for that, and may be too low."
            )
        if tagged := self._truth[0].conditions.parts.tagged:
            found += [*tagged.dives.warnings, *tagged.dives.check_lags(tagged.lags)]
        return tuple(found)

    def length_for(self, cv: float) -> float:
        """Return the km of observer 1's line, flown in the same way, that would give this CV."""
        if isinstance(cv, str) or not 0 < cv < 1:
            raise ModelError(f"A target CV lies between 0 and 1, such as 0.1 for 10%; not {cv!r}.")
        scale = self._precision.scale_for(cv, self._patchiness)
        if scale == math.inf:
            warn(
                f"No practical length gives a CV of {cv:.1%}. The standard error of a fixed value, "
                "or the error between tagged animals, sets a floor; or parameters are confounded."
            )
        elif cv > _ROUGH:
            warn(f"The length for a CV above {_ROUGH:.0%} is rough. Check it with a study.")
        return scale * self.design.length(1)

    def correlation(self, *, buffer: Quantity | None = None) -> float:
        """Return the correlation between the observers (Borchers et al. 2022, eq. 14).

        It is among the animals within `buffer` of the line. By default that is unlimited, which
        for equal observers gives the chance that one sees an animal that the other did.
        """
        first, second, both = self._expected.widths()
        if buffer is None:
            return float(both / math.sqrt(first * second))
        span = 2 * parse_quantity(buffer, "length", "buffer")
        least = max(first + second - both, 2 * self.design.column("half_width").max())
        if span < least * (1 - 1e-6):
            raise ModelError(
                f"The buffer must hold the strip and every animal that either observer sees, so "
                f"it is at least {least / 2:.3g} km."
            )
        spread = first * (span - first) * second * (span - second)
        return float((both * span - first * second) / math.sqrt(spread)) if spread > 0 else math.nan

    @property
    def _exponential_bias(self) -> float | None:
        """With a dive record, the bias of density if its spells were taken to be exponential."""
        if self.model.dives is None:
            return None
        parameters, theta = self._truth[0].parameters, self._truth[1]
        gamma, own = float(parameters.values(theta, "gamma").mean()), self.design.stretches(2)
        lags, lengths = self.design.column("lag")[own.row], own.end - own.start
        estimated = "gamma" in parameters.free
        return exponential_bias(self.model.dives, gamma, lags, lengths, estimated=estimated)

    def _row(self, target_cv: float | None, buffer: Quantity | None) -> dict[str, float]:
        first, second = self.detections
        row = {"detections_1": first, "detections_2": second, "duplicates": self.duplicates}
        row |= {"correlation": self.correlation(buffer=buffer), "cv": self.cv}
        if (bias := self._exponential_bias) is not None:
            row |= {"tag_cv": self._precision.tag_variance() ** 0.5, "exponential_bias": bias}
        return row if target_cv is None else row | {"length": self.length_for(target_cv)}

    def by_lag(
        self,
        lags: Iterable[Quantity],
        *,
        target_cv: float | None = None,
        buffer: Quantity | None = None,
    ) -> pd.DataFrame:
        """Tabulate this design at each lag, in s; with `target_cv`, also the km that it needs.

        With a dive record, `tag_cv` is the part of the CV that comes from the error between
        animals, and `exponential_bias` is the relative bias of density if the spells were taken
        to be exponential.
        """
        rows = {lag: each._row(target_cv, buffer) for lag, each in self._at_lags(lags).items()}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("lag")

    def best_lag(self, lags: Iterable[Quantity]) -> float:
        """Return the lag, in s, that has the lowest CV; or NaN if none determines density."""
        cvs = {lag: each._cv for lag, each in self._at_lags(lags).items() if each._cv < math.inf}
        return min(cvs, key=lambda lag: cvs[lag], default=math.nan)

    @functools.cached_property
    def _other_lags(self) -> dict[float, "Forecast"]:
        return {}

    def _at_lags(self, lags: Iterable[Quantity]) -> dict[float, "Forecast"]:
        lags = [lags] if isinstance(lags, str | int | float) else lags
        seconds = [parse_quantity(lag, "time", "lag") for lag in lags]
        effort, areas = self.design.effort.drop(columns="lag"), dict(self.design.areas) or None
        for lag in set(seconds) - self._other_lags.keys():
            design = Design(effort, lag=lag, strata=areas, geography=self.design.geography)
            self._other_lags[lag] = attrs.evolve(self, design=design)
        return {lag: self._other_lags[lag] for lag in seconds}

    def to_dict(
        self, *, target_cv: float | None = None, buffer: Quantity | None = None
    ) -> dict[str, Any]:
        """Return what `--json` prints. A number that is not finite is None."""
        return dict(plain(self._row(target_cv, buffer) | {"warnings": self.warnings}))

    def to_text(self, *, target_cv: float | None = None, buffer: Quantity | None = None) -> str:
        """Return what `print` shows; with `target_cv`, also the line that it needs."""
        first, second = self.detections
        lines = self.design.describe() | {
            "Detections": f"{first:.1f} by observer 1 and {second:.1f} by observer 2",
            "Duplicates": f"{self.duplicates:.1f}",
            "Correlation": f"{self.correlation(buffer=buffer):.3f} between the observers",
            "CV of density": f"{self._cv:.1%}" if self._cv < math.inf else "unbounded",
        }
        if (bias := self._exponential_bias) is not None:
            lines["Tags"] = str(self.model.dives)
            lines["CV from tags"] = f"{self._precision.tag_variance() ** 0.5:.1%}, on any line"
            lines["Without them"] = f"{bias:+.0%} bias in density, from exponential spells"
        if target_cv is not None:
            km = self.length_for(target_cv)
            lines[f"For a CV of {100 * target_cv:g}%"] = (
                f"{km:,.0f} km of line" if km < math.inf else "no practical length"
            )
        shown = text.format_labelled("Expected from this design", lines)
        return f"{shown}\n\n{text.format_remarks('WARNING', self.warnings)}".strip()

    def __str__(self) -> str:
        return self.to_text()

    def __repr__(self) -> str:
        first, second = self.detections
        return f"<Forecast: {first:.1f} and {second:.1f} detections, {self.duplicates:.1f} shared>"
