"""The part of a fit that gives standard errors, intervals and predictions."""

import functools
import math
from collections.abc import Mapping
from typing import ClassVar

import attrs
import numpy as np
import pandas as pd

from lce_framework.base.arrays import Floats
from lce_framework.base.counts import as_whole
from lce_framework.base.errors import ModelError, suggest, warn
from lce_framework.files.table import Frame, Table
from lce_framework.inference.derivatives import Objective, jacobian, remembered
from lce_framework.inference.estimates import Estimate, estimates_table, wald
from lce_framework.inference.optimum import Optimum
from lce_framework.inference.parameters import Estimand
from lce_framework.inference.profile import Profile
from lce_framework.inference.robust import sandwich
from lce_framework.results.point_estimates import PointEstimates

_MOST_PROFILED = 20  # A fit with more coordinates than this has Wald intervals by default.
_POINTS_KEPT = 48
_LESSER_MAXIMUM = (
    "Profiling found a higher log-likelihood than the fit's, so the fit is at a lesser maximum. "
    "Check the fixed values and their units, then fit again from other starting values."
)


class Intervals(PointEstimates):
    """Point estimates with their intervals."""

    #: The kinds of interval on offer. The first is the default.
    interval_kinds: ClassVar[tuple[str, ...]] = ("profile", "wald")
    #: What `predict` tabulates unless it is told otherwise.
    predicted: ClassVar[str] = "density"

    # What a model's fit may supply.

    def transect_scores(self) -> pd.DataFrame:
        """Return the gradient of each transect's log-likelihood, indexed by its stratum.

        A fit that supplies it can add "robust" to its `interval_kinds`.
        """
        raise ModelError("This fit has no 'robust' interval.")

    def inverse_information(self) -> Floats:
        """Return the inverse of the objective's curvature, where that is not the covariance."""
        return self.optimum.covariance

    def uncertainty(self, interval: str) -> tuple[Optimum, float]:
        """Return the optimum with the covariance behind a kind of interval, and its df."""
        return self._robust if interval == "robust" else (self.optimum, math.inf)

    @functools.cached_property
    def _robust(self) -> tuple[Optimum, float]:
        external = self.parameters.penalty.information + self._roughness.information
        covariance, df = sandwich(self.transect_scores(), self.inverse_information(), external)
        return attrs.evolve(self.optimum, covariance=covariance), df

    def predictor(self, parameter: str, table: Table) -> Estimand:
        """Return what `predict` tabulates, whose function has a column for each row."""
        function = self.parameters.predictor(parameter, table)
        own = self.parameters.parameters[parameter]
        return Estimand(function, own.link, own.unit)

    # One quantity.

    def interval_kind(self, interval: str | None) -> str:
        """Check a kind of interval, or return the default kind."""
        if interval is not None and interval not in self.interval_kinds:
            offered = suggest(interval, self.interval_kinds)
            raise ModelError(f"This fit has no '{interval}' interval. {offered}")
        # A profile would take the smoothness as known, and one for every coefficient is slow.
        if self.parameters.smooths or self.parameters.size > _MOST_PROFILED:
            return interval or self._quick_interval
        return interval or self.interval_kinds[0]

    @property
    def _quick_interval(self) -> str:
        """The default for a table of many rows, where profiles would be slow."""
        return "wald" if "wald" in self.interval_kinds else self.interval_kinds[0]

    def _estimand(self, name: str | Estimand) -> Estimand:
        if isinstance(name, Estimand):
            return name
        known = self._reported if name in self._reported else self.parameters.coefficients()
        if name not in known:
            raise ModelError(f"This fit did not estimate '{name}'. {suggest(name, self._reported)}")
        return known[name]

    @functools.cached_property
    def _objective(self) -> Objective:
        # A value derived from one parameter has its profile at the same points.
        return remembered(self._roughness.apply(self.objective()), _POINTS_KEPT)

    def _rough_objective(self) -> Objective | None:
        """A quick approximation to a slow `objective`, which shows a profile where to look."""
        return None

    @functools.cached_property
    def _guide(self) -> Objective | None:
        rough = self._rough_objective()
        return None if rough is None else remembered(self._roughness.apply(rough), _POINTS_KEPT)

    @functools.cached_property
    def _estimates(self) -> dict[tuple[Estimand, str, float], Estimate]:
        return {}

    def estimate(
        self, name: str | Estimand, *, interval: str | None = None, level: float = 0.95
    ) -> Estimate:
        """Return one quantity, with its interval and the status of each end."""
        key = (self._estimand(name), self.interval_kind(interval), level)
        if key not in self._estimates:
            self._estimates[key] = self.compute_estimate(*key)
        return self._estimates[key]

    def compute_estimate(self, estimand: Estimand, interval: str, level: float) -> Estimate:
        """Work out what `estimate` returns. Override it to add a kind of interval."""
        optimum, df = self.uncertainty(interval)
        found = wald(estimand.function, estimand.link, optimum, level, df)
        value, se, unit = found["estimate"], found["se"], estimand.unit
        if interval != "profile":
            return Estimate(value, se, found["lower"], found["upper"], unit)
        if not self.converged or self._changes(estimand, self.optimum.confounded):
            return Estimate(value, unit=unit)
        profile = Profile(self._objective, self.optimum, estimand, self.parameters.folded)
        (lower, lower_status), (upper, upper_status) = profile.interval(level, self._guide)
        if profile.rose > 0.05:
            warn(_LESSER_MAXIMUM, stacklevel=3)
            if _LESSER_MAXIMUM not in self._warnings:
                self._warnings.append(_LESSER_MAXIMUM)
        return Estimate(value, se, lower, upper, unit, lower_status, upper_status)

    # Tables.

    def estimates(self, *, interval: str | None = None, level: float = 0.95) -> dict[str, Estimate]:
        """Return every parameter, then every derived value, as `estimate` gives it."""
        return {
            name: self.estimate(name, interval=interval, level=level) for name in self._reported
        }

    def _table(
        self, estimands: Mapping[str, Estimand], interval: str | None, level: float
    ) -> pd.DataFrame:
        return estimates_table(
            {k: self.estimate(v, interval=interval, level=level) for k, v in estimands.items()}
        )

    def summary(self, *, interval: str | None = None, level: float = 0.95) -> pd.DataFrame:
        """Tabulate the estimated parameters: estimate, se, cv, lower, upper and unit."""
        return self.announce()._table(self._shown, interval, level)

    def derived(self, *, interval: str | None = None, level: float = 0.95) -> pd.DataFrame:
        """Tabulate the values that follow from the parameters, like `summary`."""
        derived = {k: v for k, v in self._reported.items() if k not in self._shown}
        return self.announce()._table(derived, interval, level)

    def coefficients(self, *, interval: str | None = None, level: float = 0.95) -> pd.DataFrame:
        """Tabulate the coefficients of every formula on the link scale, like `summary`."""
        terms = self.parameters.coefficients()
        return self.announce()._table(terms, interval or self._quick_interval, level)

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance of `coefficients`, with NaN for those that have no standard error."""
        terms = self.parameters.coefficients()
        gradients = np.array([jacobian(t.function, self.optimum.theta)[1] for t in terms.values()])
        gradients = gradients.reshape(len(terms), self.parameters.size)
        errors = [wald(t.function, "identity", self.optimum)["se"] for t in terms.values()]
        gradients[np.isnan(errors)] = np.nan
        names = list(terms)
        return pd.DataFrame(gradients @ self.optimum.covariance @ gradients.T, names, names)

    def profile(self, name: str, *, points: int = 30) -> pd.DataFrame:
        """Tabulate the profile likelihood of a parameter or derived value."""
        self.interval_kind("profile")
        if not self.converged or name in self.confounded:
            raise ModelError(f"Cannot profile {name}. {self.warnings[0]}")
        estimand = self._estimand(name)
        curve = Profile(self._objective, self.optimum, estimand, self.parameters.folded)
        values, log_likelihoods = curve.curve(as_whole(points))
        return pd.DataFrame({"value": values, "log_likelihood": log_likelihoods})

    def predict(
        self,
        table: Frame,
        parameter: str | None = None,
        *,
        interval: str | None = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Tabulate a parameter's value for the covariates on each row, like `summary`.

        By default that is density, or in a model of matched sightings the probability of
        "detection" at the `distance` on each row, in the unit of the data.
        """
        rows = Table.of(table, "the table to predict")
        function, link, unit = attrs.astuple(self.predictor(parameter or self.predicted, rows))
        interval = interval or self._quick_interval
        if self.announce().interval_kind(interval) not in ("profile", "bootstrap"):
            optimum, df = self.uncertainty(interval)
            found = wald(function, link, optimum, level, df)
            return pd.DataFrame(found, index=rows.frame.index).assign(unit=unit)

        def row(index: int) -> Estimand:
            return Estimand(lambda theta: function(theta)[..., index], link, unit)

        each = {str(index): row(index) for index in range(len(rows))}
        return self._table(each, interval, level).set_axis(rows.frame.index)
