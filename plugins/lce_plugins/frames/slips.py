"""Warnings of fits that look sound, but come from a slip in the options, times or places."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from lce_framework.toolkit import Floats
from lce_plugins.frames.animals import ERROR
from lce_plugins.frames.likelihood import Division, Likelihood
from lce_plugins.frames.pixels import by_image

if TYPE_CHECKING:
    from lce_plugins.frames.fit import FramesFit

ENOUGH_LINKS = 10
_LATER_VISIT = 20.0  # The seconds after which a link is taken to join two visits to a place.
_NEAR = 0.15  # The share of a footprint's side within which two tracks may be one.
_UNLIKELY = 4.0  # Standard deviations.
_FEW = 0.02  # The share of the animals seen.
_MATERIAL_SHIFT = 0.4  # The share of the standard deviation of a displacement.
_MATERIAL_SHORTFALL = 0.05  # The share of the variance of a displacement.
_MATERIAL_RATIO = 1.2
_FALSE_ALARM = 0.002
_SELDOM_UP, _LONG_CYCLE = 0.05, 20.0  # A share of the time, and a number of lags.


def slips(fit: "FramesFit", likelihood: Likelihood, division: Division) -> Iterator[str]:
    """Yield each of these warnings that a fit deserves."""
    yield from _unequal_strata(fit, likelihood)
    yield from _seldom_up(fit, likelihood)
    yield from _no_memory(fit, likelihood, division)
    if likelihood.problem.herds is None:  # Herds put different animals close together.
        yield from _broken_tracks(likelihood, division)
        yield from _drift(likelihood, division)
        yield from _too_fast(fit, likelihood, division)


def links_by_visit(likelihood: Likelihood, division: Division) -> tuple[Floats, Floats]:
    """Return each link's probability if it is within a visit, and if it is between two visits."""
    own = likelihood.intensities
    probability, is_later = division.link[own.real], own.lag > _LATER_VISIT
    return np.where(is_later, 0.0, probability), np.where(is_later, probability, 0.0)


def _unequal_strata(fit: "FramesFit", likelihood: Likelihood) -> Iterator[str]:
    """Warn if the strata's detections reject the one density on which their abundances rest."""
    photos, problem = fit.data, likelihood.problem
    if len(photos.areas) < 2 or problem.variables("density") or problem.variables("p"):
        return
    codes, names = pd.factorize(photos.stratum)
    observed = np.bincount(codes[photos.image], minlength=len(names))
    area = np.bincount(codes[problem.looks.image], problem.looks.area)
    expected = len(photos) * area / area.sum()
    # Detections come in clumps, since an animal is seen several times and so are its herd mates.
    mates = 0.0 if problem.herds is None else problem.herds.mates
    clump = 1.3 * len(photos) / fit.animals_seen * (1 + 2 * mates)
    misfit = 4 * (np.sqrt(observed) - np.sqrt(expected)) ** 2 / clump
    worst = int(misfit.argmax())
    material = not 1 / _MATERIAL_RATIO < observed[worst] / expected[worst] < _MATERIAL_RATIO
    if material and chdtrc(len(names) - 1, misfit.sum()) < _FALSE_ALARM:
        yield (
            f"The strata differ more than the model allows: '{names[worst]}' has "
            f"{observed[worst]:,} detections, where {expected[worst]:,.0f} are expected. Their "
            "abundances, and the total, are then biased. Add stratum to the formula for density "
            "(--formula 'density=~stratum')."
        )


def _seldom_up(fit: "FramesFit", likelihood: Likelihood) -> Iterator[str]:
    """Warn if the fit has animals almost always down, as it does when tau is far too long."""
    parameters, lag = fit.parameters, likelihood.intensities.lag
    if "gamma" not in parameters.free or "tau" not in {*parameters.fixed, *parameters.external}:
        return
    gamma, tau = fit.params["gamma"], fit.params["tau"]
    if gamma < _SELDOM_UP and tau > _LONG_CYCLE * lag.min(initial=np.inf):
        yield (
            f"The fitted animals are near the surface only {gamma:.1%} of the time. That follows "
            f"from a dive cycle of {tau:,.0f} s, and density is nearly proportional to it. Check "
            "tau and its unit, and the cameras' clocks."
        )


def _no_memory(fit: "FramesFit", likelihood: Likelihood, division: Division) -> Iterator[str]:
    within, _ = links_by_visit(likelihood, division)
    if fit.model.availability == "independent" and within.sum() > ENOUGH_LINKS:
        yield (
            "The availability 'independent' lets an animal dive or surface between any two "
            "images, but some of these are only seconds apart. Density is then too low. Use "
            "'dive' with tau (--availability dive --tau 110s), or a dive record."
        )


def _broken_tracks(likelihood: Likelihood, division: Division) -> Iterator[str]:
    """Warn where tracks often begin close to the end of another, in the image before.

    Chance is measured on the tracks that begin two images later, moved back with their image.
    """
    looks, seen = likelihood.problem.looks, likelihood.problem.seen
    ends = by_image(seen.place, seen.look)

    def close_pairs(later: int) -> float:
        moved = looks.centre[np.maximum(seen.look - later, 0)] - looks.centre[seen.look]
        starts = by_image(seen.place + moved, seen.look - later - 1)
        weights = division.last, division.first
        return float(ends.count_neighbors(starts, _NEAR * looks.size, weights=weights))

    found, chance = close_pairs(0), close_pairs(2)
    if found - chance > max(_UNLIKELY * np.sqrt(found + chance + 1), _FEW * division.first.sum()):
        yield (
            f"About {found:,.0f} tracks begin within {1000 * _NEAR * looks.size:.2g} m of where "
            f"another ended in the image before, and chance would give {chance:,.0f}. One animal "
            "is probably counted as several, so density is too high. Check that the positions are "
            "not rounded, and that position_error (--position-error) allows for the larger errors."
        )


def _drift(likelihood: Likelihood, division: Division) -> Iterator[str]:
    """Warn if animals have moved one way, on average, between visits."""
    _, between = links_by_visit(likelihood, division)
    count = between.sum()
    if count < ENOUGH_LINKS:
        return
    own, looks, seen = likelihood.intensities, likelihood.problem.looks, likelihood.problem.seen
    earlier, later = own.earlier[own.real], own.later[own.real]
    weight = between / count
    steps = seen.place[later] - seen.place[earlier]
    mean = weight @ steps
    spread = np.sqrt(weight @ ((steps - mean) ** 2).mean(axis=1))
    # An animal that moves towards the later image is likelier to be found in it. So a shift
    # that way, of up to the distance between the images, is not held against the model.
    towards = weight @ (looks.centre[seen.look[later]] - looks.centre[seen.look[earlier]])
    excused = np.clip(mean @ towards / max(towards @ towards, 1e-18), 0, 1) * towards
    shift = np.linalg.norm(mean - excused)
    if shift > spread * max(_MATERIAL_SHIFT, _UNLIKELY / np.sqrt(count)):
        yield (
            f"Between visits the animals moved {1000 * mean[0]:+.0f} m in x (east) and "
            f"{1000 * mean[1]:+.0f} m in y (north) on average, in {weight @ own.lag:.0f} s. The "
            "model has no such shift, so density is too high. If a camera's positions are offset, "
            "correct them. If it is a current, measure it and subtract its travel from every "
            "footprint and detection."
        )


def _too_fast(fit: "FramesFit", likelihood: Likelihood, division: Division) -> Iterator[str]:
    """Warn if later visits have made the fitted movement too fast for the links within a visit.

    The fit first lowers position_error to make up for that, so at 0 less evidence is needed.
    """
    own = likelihood.intensities
    within, between = links_by_visit(likelihood, division)
    if min(within.sum(), between.sum()) < ENOUGH_LINKS:
        return
    values = {name: np.array([value]) for name, value in fit.params.items()}
    variance = likelihood.problem.animals.spread(values)(own.lag) ** 2
    shortfall = 1 - within @ (own.square / (2 * variance)) / within.sum()
    errors = 0.9 if ERROR in fit.at_boundary else 2.0
    if shortfall > max(_MATERIAL_SHORTFALL, errors / np.sqrt(within.sum())):
        remedy = "Check tau and its unit"
        if fit.model._always_visible:
            remedy = "If the animals dive or hide, give --availability dive --tau, or --dives"
        yield (
            "Sightings a few seconds apart are closer than the fitted movement allows. That "
            "happens when a later visit finds fewer animals than the model expects, and density "
            f"may then be far off. {remedy}. Check also the cameras' clocks, any position_error "
            "that you gave, and whether there was a current."
        )
