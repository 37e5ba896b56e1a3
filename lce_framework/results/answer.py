"""The answer of any fit, in the sentences that open its report."""

import math
from typing import TYPE_CHECKING

from lce_framework.inference.estimates import Estimate
from lce_framework.results.abundance import TOTAL, total_estimate
from lce_framework.results.abundance.population import Cell, Population
from lce_framework.results.text import format_number

if TYPE_CHECKING:
    from lce_framework.results.fit import Fit


def answer(fit: "Fit", interval: str | None, level: float) -> str:
    """State abundance or density, or failing those the first estimate, after any flags."""
    population = fit._population
    if not fit.converged:
        sentences = "There is no answer, because the search for the best fit failed."
    elif population is None:
        sentences = _without_population(fit, interval, level)
    else:
        sentences = _of_population(fit, population, interval, level)
    return f"{', '.join(fit.flags)}: {sentences}" if fit.flags else sentences


def answer_interval(fit: "Fit", interval: str | None) -> str | None:
    """Return the kind of interval that the answer's abundance has, if the fit has a population."""
    if fit._population is None:
        return None
    kinds = fit._population.interval_kinds(fit)
    return interval if interval in kinds else kinds[0]


def _of_population(fit: "Fit", population: Population, interval: str | None, level: float) -> str:
    kind = answer_interval(fit, interval)
    by = population.by if "abundance" in population.reported else None
    groups = Cell(population, by, False, TOTAL).estimate(fit, kind, level)
    if _undetermined(fit, groups):
        return "There is no answer, because these data do not determine the number of animals."
    limits = f"{100 * level:g}% profile interval" if kind == "profile" else _limits(level)
    area = float(population.counts(by, False).area[-1])
    if not area > 0:
        sentences = [f"The strips searched hold an estimated {_figure(groups, 'groups', limits)}."]
    else:
        per_km2 = Cell(population, by, False, TOTAL, per_area=True).estimate(fit, kind, level)
        density = _figure(per_km2, "groups per km²", limits)
        total = f", which makes {_figure(groups, 'groups')} in {format_number(area)} km²"
        sentences = [f"Density is estimated at {density}{total if population.reported else ''}."]
    if any(name.endswith("_individuals") for name in population.reported):
        animals = Cell(population, by, True, TOTAL).estimate(fit, kind, level)
        sentences.append(f"Those groups hold {_figure(animals, 'animals')}.")
    else:
        sentences.append("Each group counts once, whatever its size.")
    if "g0" in fit.derived_estimands():
        g0 = _figure(fit.estimate("g0", interval=interval, level=level), "")
        sentences.append(f"The chance of seeing a group on the track, g(0), is {g0}.")
    return " ".join(sentences)


def _without_population(fit: "Fit", interval: str | None, level: float) -> str:
    estimates = fit.estimates(interval=interval, level=level)
    table = fit.tables(interval=interval, level=level).get("abundance")
    columns = {"estimate", "se", "lower", "upper"}
    if table is not None and TOTAL in table.index and columns <= set(table.columns):
        name, found = "abundance", total_estimate(table)
    elif estimates:
        name = "density" if "density" in estimates else next(iter(estimates))
        found = estimates[name]
    else:
        return "Nothing was estimated, because every parameter is fixed."
    if _undetermined(fit, found):
        return f"There is no answer, because these data do not determine {name}."
    return f"The estimate of {name} is {_figure(found, typeset(found.unit), _limits(level))}."


def typeset(words: str) -> str:
    """Write the units in the library's own words as a page can. It is not for users' text."""
    return words.replace("km2", "km²").replace("sqrt(s)", "√s")


def _undetermined(fit: "Fit", found: Estimate) -> bool:
    return not fit.identifiable and math.isnan(found.se)


def _limits(level: float) -> str:
    return f"{100 * level:g}% interval"


def _figure(found: Estimate, unit: str, limits: str = "") -> str:
    """Write, for example, "5.16 groups per km² (95% interval 4.49 to 6.94)"."""
    error = min(found.se, abs(found.estimate))

    def end(value: float, side: str) -> str:
        return format_number(value, error) if math.isfinite(value) else f"no known {side} limit"

    span = f"{limits} {end(found.lower, 'lower')} to {end(found.upper, 'upper')}".strip()
    if math.isnan(found.lower) and math.isnan(found.upper):
        span = "with no interval"
    return " ".join(filter(None, [format_number(found.estimate, error), unit, f"({span})"]))
