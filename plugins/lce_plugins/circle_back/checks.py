"""Hiby's checks of a survey: patchy habitat, linked pods, avoidance and tracks flown apart."""

import numpy as np
import pandas as pd
from scipy.special import bdtr, bdtrc, pdtr

from lce_framework import Survey, SurveyFit
from lce_framework.toolkit import (
    Floats,
    Ints,
    Sectors,
    default_sector_length,
    expand_ranges,
    neighbours,
)
from lce_plugins.circle_back.protocol import track_offsets
from lce_plugins.circle_back.strip import Strips

_MOST_COUNTED = 10
_INTERVALS = np.r_[0, 0.125 * 2.0 ** np.arange(7)]  # km
_MISSED_DUPLICATES = 0.1  # About the share of shifts that are too long to be called likely.
_FALSE_ALARM = 1e-3  # Every fit is checked, so a false alarm must be rare.


def _classes(edges: Floats, name: str) -> pd.Index:
    return pd.IntervalIndex.from_breaks(edges, closed="left", name=name)


def sectors(fit: SurveyFit) -> pd.DataFrame:
    """Count the sectors with 0, 1, 2, ... leading sightings. The last row takes in any more.

    `random` shares out the same total as if pods were throughout, and
    `fitted` allows for the empty habitat estimated.
    """
    survey, theta, own = fit.data, fit.optimum.theta[None], fit.data.design.stretches(1)
    cut = fit.sectors or Sectors(survey.design, default_sector_length(survey))
    strips = Strips(fit)
    width = strips.function(strips.leading.ravel())(theta).reshape(2, -1).mean(axis=0)
    density = fit.parameters.predictor("density", survey.design.table.take(own.row))(theta)[0]
    false = fit.model.parts.false_positives[0] * survey.design.strip_width[own.row]
    length = own.end - own.start
    totals = np.cumsum(np.r_[0, (density * width + false) * length])
    ends = cut.length * np.arange(cut.count + 1)
    means = np.diff(np.interp(ends, np.cumsum(np.r_[0, length]), totals))
    counts = cut.counts(survey, 1)
    top = int(np.clip(counts.max(), 3, _MOST_COUNTED))

    def expected(means: Floats) -> Floats:
        return np.diff([0.0, *pdtr(np.arange(top)[:, None], means).sum(axis=1), cut.count])

    empty = fit.params.get("empty", 0.0)
    columns = {
        "observed": np.bincount(np.minimum(counts, top), minlength=top + 1),
        "random": expected(means * counts.sum() / means.sum()),
    }
    if fit.model.empty_habitat:
        columns["fitted"] = (1 - empty) * expected(means) + empty * expected(0 * means)
    return pd.DataFrame(columns).rename_axis("sightings")


def intervals(survey: Survey) -> pd.DataFrame:
    """Count the short intervals between successive leading sightings.

    The expectation takes the number on each unbroken run of effort as given, and places them at
    random, so a difference between transects does not show as clumping.
    """
    seen, runs = survey.seen(1), survey.design.runs(1)
    run = runs.of_stretch[seen.stretch]
    gaps, count = np.diff(seen.along)[np.diff(run) == 0], np.bincount(run, minlength=len(runs))
    longer = np.maximum(1 - _INTERVALS[:, None] / runs.length, 0) ** count @ np.maximum(
        count - 1, 0
    )
    columns = {"observed": np.histogram(gaps, _INTERVALS)[0], "expected": -np.diff(longer)}
    return pd.DataFrame(columns, index=_classes(_INTERVALS, "km"))


def likely_duplicates(fit: SurveyFit) -> tuple[Ints, Ints]:
    """Pair sightings that are close along the line, however far apart across it.

    The fit's own pair probabilities would not do, for they assume that there is no avoidance.
    """
    gap = min(fit.reach(_MISSED_DUPLICATES), fit.d_max)
    return expand_ranges(*neighbours(fit.data, gap))


def sideways(fit: SurveyFit) -> pd.DataFrame:
    """Count likely duplicates by how far they moved away from the track, or towards it.

    With no reaction to the aircraft and like observers, the two columns match, even where the
    tracks are offset.
    """
    first, second = likely_duplicates(fit)
    change = np.abs(fit.data.seen(2).across[second]) - np.abs(fit.data.seen(1).across[first])
    edges = np.linspace(0, fit.data.design.column("half_width").max(), 6)
    counts = {
        name: np.histogram(np.minimum(moved[moved > 0], edges[-1]), edges)[0]
        for name, moved in (("away", change), ("towards", -change))
    }
    return pd.DataFrame(counts, index=_classes(edges.round(6), "km"))


def offsets(survey: Survey) -> pd.DataFrame:
    """Count the repeat stretches, and their km, by the distance between the two tracks."""
    own, apart = survey.design.stretches(2), np.abs(track_offsets(survey.design))
    step = survey.design.column("half_width").max() / 10
    step *= np.ceil((apart.max() + step) / step / 12)
    edges = step * np.arange(apart.max() // step + 2)
    columns = {
        "stretches": np.histogram(apart, edges)[0],
        "length": np.histogram(apart, edges, weights=own.end - own.start)[0],
    }
    return pd.DataFrame(columns, index=_classes(edges.round(6), "km"))


def warnings(fit: SurveyFit) -> list[str]:
    """Say what the diagnostics show beyond reasonable doubt. The core looks for linked pods."""
    found = []
    if not fit.model.empty_habitat:
        table = sectors(fit)
        count, (seen, chance) = int(table["observed"].sum()), table.iloc[0]
        if seen > 1.1 * chance and bdtrc(int(seen) - 1, count, chance / count) < _FALSE_ALARM:
            found.append(
                f"{seen:.0f} of {count} sectors have no leading sighting, where {chance:.0f} are "
                "expected. Patchy habitat biases g(0) and the strip width high. Give "
                "empty_habitat=True (--empty-habitat), or covariates of density."
            )
    away, towards = (int(total) for total in sideways(fit).sum())
    if away + towards and 2 * bdtr(min(away, towards), away + towards, 0.5) < _FALSE_ALARM:
        found.append(
            f"Of the likely duplicates, {away} were farther from the track on the second pass and "
            f"{towards} nearer. Unless the observers' ranges differ, pods react to the aircraft. "
            + (
                "Avoidance biases g(0) and the strip width low, and density high."
                if away > towards
                else "Attraction biases g(0) and the strip width high, and density low."
            )
        )
    return found
