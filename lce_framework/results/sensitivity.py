"""What density would be if an assumption that the data cannot test were wrong."""

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import pandas as pd

from lce_framework.base.errors import LCEError, LCEWarning
from lce_framework.results import text

if TYPE_CHECKING:
    from lce_framework.results.fit import Fit

AS_FITTED = "as fitted"
TITLE = "Density if an assumption that these data cannot test is wrong"
_SLIGHT = 0.02  # A smaller change of density needs no remedy.


@attrs.frozen(kw_only=True)
class Assumption:
    """Another way that things could be, which the data cannot tell from the fitted one.

    Attributes:
        name: A few words, such as "regular dives".
        detail: The values that stand for it, such as "spells with a CV of 0.45".
        remedy: A sentence that says how to learn the truth and give it to the model.
        changes: The fields of the model to replace for a refit.
        ratio: What density would be multiplied by, found without a refit. It is taken as
            approximate if there are `changes`, and exact if not. NaN means that only a refit
            can tell.
    """

    name: str
    detail: str
    remedy: str
    changes: Mapping[str, Any] = attrs.Factory(dict)
    ratio: float = math.nan


def mean_density(fit: "Fit") -> float:
    """Return the groups per km² over the strata, or without their areas over the strips."""
    population = fit._population
    if population is None:
        return fit.params["density"]
    counts = population.counts(population.by if population.reported else None, False)
    return float(counts.function(fit.optimum.theta[None])[0, -1] / counts.area[-1])


def _refit(fit: "Fit", changes: Mapping[str, Any]) -> tuple[float, str]:
    """Return the density under a changed model, and what a reader must know about that fit."""
    model: Any = fit.model
    try:
        with warnings.catch_warnings(action="ignore", category=LCEWarning):
            other = fit._refit(attrs.evolve(model, **changes), fit.data)
    except LCEError as error:
        return math.nan, f"FAILED: {error}"
    limits = [f"{name} on a boundary" for name in other.at_boundary]
    return mean_density(other), ", ".join([*other.flags, *limits])


def refitted(fit: "Fit", assumptions: Sequence[Assumption]) -> pd.DataFrame:
    """Return what `Fit.sensitivity` does."""
    fitted, rows = mean_density(fit), []
    for each in (Assumption(name=AS_FITTED, detail="", remedy="", ratio=1.0), *assumptions):
        if each.changes:
            density, flags = _refit(fit, each.changes)
        else:
            density, flags = fitted * each.ratio, ", ".join(fit.flags)
        rows.append((each.name, density, density / fitted - 1, each.detail, flags, each.remedy))
    columns = ["assumption", "density", "change", "detail", "flags", "remedy"]
    return pd.DataFrame(rows, columns=columns)


@attrs.frozen(eq=False)
class Refits:
    """The table of `Fit.sensitivity`, as a command shows it."""

    table: pd.DataFrame

    def to_dict(self) -> dict[str, Any]:
        """Return the rows as plain values."""
        return {"assumptions": self.table.to_dict("records")}

    def __str__(self) -> str:
        rows = [["", "per km2", "change", ""]]
        for row in self.table.to_dict("records"):
            density = text.format_number(row["density"])
            rows.append([row["assumption"], density, _percent(1 + row["change"]), row["flags"]])
        return text.align(rows, left={0, 3})


@attrs.frozen
class Outline:
    """What a fit shows of its assumptions, without refitting. `density` is the fitted one."""

    density: float
    assumptions: Sequence[Assumption]

    @classmethod
    def of(cls, fit: "Fit") -> "Outline | None":
        """Return a fit's outline, or None if it has no estimate or no assumptions to show."""
        assumptions = fit.own_assumptions() if fit.converged and fit.identifiable else []
        return cls(mean_density(fit), assumptions) if assumptions else None

    @property
    def _largest(self) -> Assumption | None:
        """The assumption that matters most, unless one of them is of unknown size."""
        if any(math.isnan(each.ratio) for each in self.assumptions):
            return None
        return max(self.assumptions, key=lambda each: abs(math.log(each.ratio)))

    def rows(self) -> list[list[str]]:
        """Return a heading and a row of text cells for each assumption."""
        rows = [["", "per km2", "change"]]
        for each in self.assumptions:
            cells = ["–", "–"]
            if not math.isnan(each.ratio):
                about = "about " if each.changes else ""
                density = self.density * each.ratio
                cells = [about + text.format_number(density, density / 10), _percent(each.ratio)]
            rows.append([f"{each.name} ({each.detail})", *cells])
        return rows

    def advice(self) -> str:
        """Name the assumption that matters most, with its remedy."""
        largest, refits = self._largest, "fit.sensitivity() (--sensitivity) refits under each."
        if largest is None:
            return f"A dash marks a figure that needs a refit. {refits}"
        alone, slight = len(self.assumptions) == 1, abs(largest.ratio - 1) < _SLIGHT
        if alone and slight:
            advice = f"This changes density by less than {_SLIGHT:.0%}."
        elif alone:
            advice = largest.remedy
        elif slight:
            advice = f"None of these changes density by {_SLIGHT:.0%}."
        else:
            advice = f"Of these, '{largest.name}' matters most. {largest.remedy}"
        if any(each.changes for each in self.assumptions):
            advice += f" The figures are approximate: {refits}"
        return advice

    def to_dict(self) -> dict[str, Any]:
        """Return the same as plain values."""
        largest = self._largest
        return {
            "density": self.density,
            "assumptions": [
                {
                    "assumption": each.name,
                    "density": self.density * each.ratio,
                    "change": each.ratio - 1,
                    "approximate": bool(each.changes),
                    "detail": each.detail,
                    "remedy": each.remedy,
                }
                for each in self.assumptions
            ],
            "matters_most": largest and largest.name,
        }

    def __str__(self) -> str:
        return f"{TITLE}\n{text.align(self.rows(), left={0})}\n{text.wrap(self.advice())}"


def _percent(ratio: float) -> str:
    if math.isnan(ratio):
        return "–"
    change = round(100 * (ratio - 1))
    return f"{change:+d}%" if change else "0%"
