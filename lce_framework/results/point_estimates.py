"""The part of a fit that holds its point estimates, and the reasons to distrust them."""

import abc
import functools
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Self

import attrs
import numpy as np
import pandas as pd

from lce_framework.base.arrays import Floats
from lce_framework.base.errors import warn
from lce_framework.base.wording import listed
from lce_framework.inference.derivatives import Objective, jacobian
from lce_framework.inference.estimates import involves
from lce_framework.inference.optimum import Optimum
from lce_framework.inference.parameters import Estimand, ParameterSet
from lce_framework.inference.penalties import Penalty

if TYPE_CHECKING:
    from lce_framework.results.estimator import Estimator

_STRAINED = 0.5  # A smooth that uses this share of its degrees of freedom may be too stiff.


@attrs.frozen(kw_only=True, eq=False, slots=False, repr=False)
class PointEstimates(abc.ABC):
    """The maximum of a likelihood. `Intervals` builds on this class, and `Fit` on that."""

    model: "Estimator"
    data: Any
    parameters: ParameterSet
    optimum: Optimum
    settings: Mapping[str, Any] = attrs.Factory(dict)

    # What a model's fit supplies. Only `objective` has no default.

    @abc.abstractmethod
    def objective(self) -> Objective:
        """Return the function that was maximised, without the penalty of any smooths."""

    def estimands(self) -> dict[str, Estimand]:
        """Return what `summary` shows."""
        return self.parameters.estimands()

    def derived_values(self, values: Mapping[str, Floats]) -> dict[str, tuple[Floats, str]]:
        """Return positive quantities and their units, from each parameter's values `(n,)`."""
        return {}

    def derived_estimands(self) -> dict[str, Estimand]:
        """Return what `derived` shows: by default, from `derived_values`."""
        own, theta = self.parameters, self.optimum.theta

        def derive(
            points: Floats, choose: Callable[..., Floats] = np.min
        ) -> dict[str, tuple[Floats, str]]:
            """Derive the values from each parameter's lowest group, or another that is chosen."""
            values = {
                name: choose(own.group_values(points, name), axis=1) for name in own.parameters
            }
            return self.derived_values(values)

        def function(name: str) -> Callable[[Floats], Floats]:
            return lambda points: np.broadcast_to(derive(points)[name][0], len(points))

        # Show only what is estimated, and is one number for the whole survey.
        two_points = np.array([theta, theta + np.linspace(0.1, 0.2, len(theta))])
        lowest, highest = derive(two_points), derive(two_points, np.max)
        return {
            name: Estimand(function(name), "log", unit)
            for name, (value, unit) in lowest.items()
            if np.ptp(value) > 0 and np.array_equal(value, highest[name][0])
        }

    def own_warnings(self) -> list[str]:
        """Return this model's own reasons to distrust the fit. By default, those of the data."""
        return list(getattr(self.data, "warnings", ()))

    def own_notes(self) -> list[str]:
        """Return what else a reader should know."""
        return []

    # Values.

    @functools.cached_property
    def _shown(self) -> dict[str, Estimand]:
        return self.estimands()

    @functools.cached_property
    def _reported(self) -> dict[str, Estimand]:
        return self._shown | self.derived_estimands()

    @functools.cached_property
    def _roughness(self) -> Penalty:
        return self.parameters.roughness(self.optimum.smooth_sd)

    @property
    def params(self) -> dict[str, float]:
        """The estimated and the fixed values, in km and s, and the coefficients of any smooths."""
        point = self.optimum.theta[None]
        estimated = {name: float(each.function(point)[0]) for name, each in self._shown.items()}
        for name in self.parameters.external:  # Some are not shown, such as the errors of tags.
            estimated.setdefault(name, self.parameters.group_values(point, name).item())
        for each in self.parameters.smooths:
            estimated |= dict(zip(each.names, each.coefficients(point[0]).tolist(), strict=True))
        return estimated | {name: v for name, (v, _) in self.parameters.fixed_values().items()}

    @property
    def log_likelihood(self) -> float:
        """The log-likelihood of the data at the estimate, without any penalty."""
        penalties = self.parameters.penalty, self._roughness
        return self.optimum.log_likelihood + sum(each.at(self.optimum.theta) for each in penalties)

    @property
    def n_parameters(self) -> float:
        """The number of values estimated from the data. A smooth counts as its `edf`."""
        penalised = sum(each.size for each in self.parameters.smooths)
        plain = self.parameters.size - len(self.parameters.external) - penalised
        return plain + sum(self.optimum.smooth_df)

    def smooths(self) -> pd.DataFrame:
        """Tabulate each `s()` and `re()`: its `k` coefficients, their `sd`, and its `edf`.

        That is its effective degrees of freedom, from 0 if it is flat to `k` if it is unpenalised.
        """
        terms, optimum = self.parameters.smooths, self.optimum
        columns = {"k": [t.size for t in terms], "edf": optimum.smooth_df, "sd": optimum.smooth_sd}
        return pd.DataFrame(columns, pd.Index([t.name for t in terms], name="term"))

    @property
    def aic(self) -> float:
        """Akaike's information criterion, or NaN for a method that has none."""
        return 2 * self.n_parameters - 2 * self.log_likelihood

    # Flags, warnings and notes.

    @property
    def converged(self) -> bool:
        """Whether the search ended at a maximum."""
        return self.optimum.converged

    @property
    def exact(self) -> bool:
        """Whether the likelihood was computed without approximation."""
        return True

    @property
    def at_boundary(self) -> tuple[str, ...]:
        """The estimates that are at a limit of their range, or on a plateau that leads there."""
        return self._along(self.optimum.boundary)

    @property
    def confounded(self) -> tuple[str, ...]:
        """The estimates that these data cannot determine."""
        return self._along(self.optimum.confounded)

    @property
    def identifiable(self) -> bool:
        """Whether these data determine every parameter."""
        return not len(self.optimum.confounded)

    @property
    def flags(self) -> tuple[str, ...]:
        """The words that must accompany these results wherever they are shown."""
        states = {"NOT CONVERGED": self.converged, "NOT IDENTIFIABLE": self.identifiable}
        return tuple(flag for flag, ok in {**states, "APPROXIMATE": self.exact}.items() if not ok)

    def _along(self, directions: Floats) -> tuple[str, ...]:
        return tuple(name for name, each in self._shown.items() if self._changes(each, directions))

    def _changes(self, estimand: Estimand, directions: Floats) -> bool:
        """Whether a quantity changes along any of these directions."""
        if not len(directions):
            return False
        # The step leads away from a probability of 1, whose gradient is zero.
        theta = self.optimum.theta + 0.1 * self.parameters.folded
        gradient = jacobian(estimand.function, theta)[1]
        return bool(involves(gradient / (np.abs(gradient).max(initial=0.0) or 1.0), directions))

    @property
    def warnings(self) -> tuple[str, ...]:
        """Every reason to distrust this fit. Working out a profile interval can reveal one more."""
        return tuple(self._warnings)

    @functools.cached_property
    def _warnings(self) -> list[str]:
        found = []
        if not self.converged:
            found.append(
                "The fit did not converge, so these are not estimates. Check the data and units, "
                "then simplify the model or give starting values."
            )
        if not self.identifiable:
            found.append(
                f"The model cannot be identified: these data do not determine "
                f"{listed(self.confounded)}. Do not use those values. Fix a parameter from "
                "outside knowledge, simplify the model or collect more data."
            )
        return found + self.own_warnings()

    @property
    def notes(self) -> tuple[str, ...]:
        """What else a reader should know."""
        found = []
        if self.at_boundary:
            found.append(
                f"On a boundary or plateau: {listed(self.at_boundary)}. There a standard error "
                "has no meaning, and the others treat the value as known."
            )
        found += self._stiff_smooths()
        if others := self.optimum.other_maxima:
            lower = listed([f"{value:.2f}" for value in others])
            found.append(f"Other starts led to lower maxima, with log-likelihood {lower}.")
        return tuple(note for note in (*found, *self.own_notes()) if note not in self._warnings)

    def _stiff_smooths(self) -> list[str]:
        return [
            f"{term.name} uses {edf:.0f} of its {term.size} degrees of freedom, so it may be too "
            "stiff to follow the data, and intervals for small sites too narrow. "
            f"Try k={2 * term.size}."
            for term, edf in zip(self.parameters.smooths, self.optimum.smooth_df, strict=True)
            if not term.is_random and edf > _STRAINED * term.size
        ]

    def announce(self) -> Self:
        """Issue each warning as an `LCEWarning`. A model does this before it returns a fit."""
        warn(*self.warnings, stacklevel=3)
        return self
