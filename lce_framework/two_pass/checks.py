"""Checks of a fitted two-observer model against its survey."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import bdtrc, pdtrc

from lce_framework.base.arrays import Floats, expand_ranges
from lce_framework.base.counts import check_count
from lce_framework.base.errors import ModelError
from lce_framework.data.survey.survey import Survey
from lce_framework.files.table import Problems
from lce_framework.results.goodness import GoodnessOfFit, compare_counts
from lce_framework.two_pass.likelihood.candidates import neighbours
from lce_framework.two_pass.likelihood.problem import Problem

_CLASSES = 10
_WIDER = 5
_FULL = 1 - 1e-9  # A leverage above this is 1 but for rounding.
FALSE_ALARM = 1e-4  # Every fit is checked, so a false alarm must be rare.
# Extra close neighbours per detection that would bias density by a few percent.
_MATERIAL_EXCESS = 0.03
CLUSTERING = (
    "One observer's detections are more clustered than the model allows{detail}. If one animal "
    "was recorded several times, as in overlapping frames, density is biased high: keep one "
    "record of it for each observer. If they are different animals, neighbours are taken for "
    "duplicates, which biases density low and makes the intervals too narrow. Then record "
    "animals that travel together as one group with its size, add covariates of density, or allow "
    "empty_habitat; and prefer the robust or bootstrap interval."
)
_FAILURES = {
    "gaps": (
        "The gaps between the observers' detections do not follow the fitted movement, so density "
        "may be biased. Check that both positions have the same origin, or try another movement."
    ),
    "distances": (
        "Detections are not spread across the strip as the model expects, so density may be "
        "biased. Check half_width and blind, or let detection fall with distance."
    ),
}


def _gaps(survey: Survey, distance: float, observers: tuple[int, int]) -> Floats:
    """The gap along the line of every pair of detections within `distance`."""
    own, other = expand_ranges(*neighbours(survey, distance, observers))
    gaps = survey.seen(observers[1]).along[other] - survey.seen(observers[0]).along[own]
    return gaps if observers[0] != observers[1] else gaps[other > own]


def _counts(survey: Survey, distance: float, labelled: bool) -> "dict[str, pd.Series[int]]":
    def classes(values: Floats, low: float, high: float, count: int) -> "pd.Series[int]":
        edges = np.linspace(low, high, count + 1)
        return pd.Series(
            np.histogram(values, edges)[0], pd.IntervalIndex.from_breaks(edges, name="km")
        )

    within = np.concatenate([_gaps(survey, distance, (each, each)) for each in (1, 2)])
    between = _gaps(survey, distance, (1, 2))
    if not labelled:
        return {"gaps": classes(np.r_[within, np.abs(between)], 0, distance, _CLASSES)}
    counts = {
        "gaps": classes(between, -distance, distance, 2 * _CLASSES),
        "clustering": classes(within, 0, distance, _CLASSES // 2),
    }
    across = np.abs(np.concatenate([survey.seen(1).across, survey.seen(2).across]))
    if np.isfinite(across).all():
        low, high = survey.design.column("blind").min(), survey.design.column("half_width").max()
        counts["distances"] = classes(across, low, high, _CLASSES)
    return counts


def gap_tests(
    survey: Survey,
    simulate: Callable[[np.random.Generator], Survey],
    distance: float,
    replicates: int,
    seed: int,
    *,
    labelled: bool = True,
) -> GoodnessOfFit:
    """Compare gaps between observers, gaps within one, and distances with simulated surveys.

    Gaps count up to `distance` km. Unless the detections are `labelled` with their observers,
    there is one test, of all the gaps.
    """
    replicates = check_count("replicates", replicates, 0)
    observed = _counts(survey, distance, labelled)
    draws = [
        _counts(simulate(np.random.default_rng([seed, i])), distance, labelled)
        for i in range(replicates)
    ]
    shared = {name: c for name, c in observed.items() if all(name in draw for draw in draws)}
    return compare_counts(shared, draws, seed)


def failures(result: GoodnessOfFit) -> dict[str, str]:
    """Say what it would mean to fail each of those tests."""
    close = result.counts["clustering"]
    clustered = close["observed"].sum() > close["expected"].sum()
    own = {"clustering": CLUSTERING.format(detail="")} if clustered else {}
    return _FAILURES | own


def require_replicated_levels(problem: Problem, purpose: str) -> None:
    """Raise `ModelError` if some part of the formula for density rests on only one transect.

    The fit matches that transect's count exactly, so the spread between transects would give the
    density there almost no error. Such a transect has a leverage of 1 in the design matrix.
    """
    parameters, table = problem.parameters, problem.conditions.habitat_table
    names, groups = parameters.covariates("density"), parameters.groups("density")
    if not names or groups is None:
        return
    # A smooth's penalty acts as further rows, since it determines the smooth where data do not.
    penalties = [t.to_coefficients for t in parameters.smooths if t.name.startswith("density:")]
    basis = np.linalg.qr(np.vstack([parameters.design("density")[groups], *penalties]))[0]
    leverage = (basis**2).sum(axis=1)
    for rows in table.frame.groupby("transect").indices.values():
        if leverage[rows].sum() > _FULL and np.linalg.norm(basis[rows], 2) > _FULL:
            row = rows[leverage[rows].argmax()]
            level = " with ".join(f"{n} '{table.labels(Problems(), n)[row]}'" for n in names)
            raise ModelError(
                f"{purpose} needs several transects in each level that has its own density, and "
                f"{level} has one. Merge it with another, cut long lines into transects, or use a "
                "model-based method."
            )


def clustering_warnings(problem: Problem, theta: Floats, rates: Floats) -> list[str]:
    """Warn if an observer has too many pairs of detections within a duplicate's usual gap.

    `rates` are observer 1's expected detections per km on each source piece.
    """
    distance = problem.conditions.spread(theta, 0.1).along
    return _first_clusters(problem, distance, rates) or _second_clusters(problem.survey, distance)


def _own_pairs(survey: Survey, distance: float, observer: int) -> int:
    starts, stops = neighbours(survey, distance, (observer, observer))
    return int((stops - starts - 1).sum()) // 2


def _clusters(observer: int, observed: int, expected: float, distance: float) -> list[str]:
    detail = (
        f" (observer {observer} has {observed} pairs within {1000 * distance:.0f} m, where "
        f"{expected:.0f} are expected)"
    )
    return [CLUSTERING.format(detail=detail)]


def _second_clusters(survey: Survey, distance: float) -> list[str]:
    """Compare observer 2's close pairs with those a little farther apart."""
    seen, design = survey.seen(2), survey.design
    observed, wider = (_own_pairs(survey, each, 2) for each in (distance, _WIDER * distance))
    if observed < max(_MATERIAL_EXCESS * len(seen), 1):
        return []
    ends = seen.along + distance * np.array([-_WIDER, -1, 1, _WIDER])[:, None]
    far_behind, behind, ahead, far_ahead = design.flown_before(2, seen.transect, ends).sum(axis=1)
    share = (ahead - behind) / (far_ahead - far_behind)
    if observed - share * wider < _MATERIAL_EXCESS * len(seen):
        return []
    if not bdtrc(observed - 1, wider, share) < FALSE_ALARM:
        return []
    return _clusters(2, observed, (wider - observed) * share / (1 - share), distance)


def _first_clusters(problem: Problem, distance: float, rates: Floats) -> list[str]:
    """Compare observer 1's close pairs with those that the fitted rates give."""
    survey, conditions = problem.survey, problem.conditions
    observed = _own_pairs(survey, distance, 1)
    own, seen = survey.design.stretches(1), survey.seen(1)
    false = conditions.parts.false_positives[0] * survey.design.strip_width[own.row[seen.stretch]]
    rates = rates[problem.weights.located.source] + false
    expected = float(rates.sum()) * distance  # Slightly high where effort ends, so cautious.
    # The count of pairs also varies with the number of neighbours that each detection has.
    spread = 1 + 4 * expected / max(len(seen), 1)
    if not math.isfinite(expected) or observed - expected < _MATERIAL_EXCESS * len(seen):
        return []
    if pdtrc(math.ceil(observed / spread) - 1, expected / spread) > FALSE_ALARM:
        return []
    return _clusters(1, observed, expected, distance)
