"""The fitted curves in a two-observer fit's plots, through the likelihood's own terms.

Conditions can differ all along the line, so each curve is averaged over an even sample of them.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from lce_framework.base.arrays import Floats, Ints, distinct
from lce_framework.base.quadrature import gauss_legendre
from lce_framework.components.movement import Movement
from lce_framework.two_pass.likelihood.candidates import Candidates
from lce_framework.two_pass.likelihood.conditions import Conditions
from lce_framework.two_pass.likelihood.intensity import PairIntensity
from lce_framework.two_pass.likelihood.line import Batch, Detector, width
from lce_framework.two_pass.likelihood.mixing import class_mean

if TYPE_CHECKING:
    from lce_framework.two_pass.fit import SurveyFit

_SAMPLE = 200
Curve = Callable[[Floats], Floats]


def even_sample(weights: Floats, size: int = _SAMPLE) -> tuple[Ints, Floats]:
    """Choose at most `size` entries to stand for all, and give each the weight it stands for."""
    if np.count_nonzero(weights) <= size:
        return np.flatnonzero(weights), weights[weights != 0]
    running = np.cumsum(weights)
    steps = (np.arange(size) + 0.5) / size * running[-1]
    chosen, counts = np.unique(np.searchsorted(running, steps), return_counts=True)
    return chosen, counts / size * running[-1]


def candidates(fit: "SurveyFit") -> tuple[Ints, Ints, Floats]:
    """Each candidate pair's detections, numbered as in `Survey.seen`, and its probability."""
    pairs = fit._likelihood.pairs
    return pairs.first, pairs.second, np.clip(fit._pairing.probability, 0, 1)


def duplicate_pairs(fit: "SurveyFit", grid: Floats) -> Floats:
    """The duplicates expected per km of gap, at evenly spaced gaps.

    Each pair's probability is spread over the gaps as the model spreads it in those conditions.
    """
    first, second, probability = candidates(fit)
    chosen, weight = even_sample(probability)
    if not len(chosen):
        return np.zeros(len(grid))
    weights, theta = fit.problem.weights, fit.optimum.theta
    reach = fit.problem.conditions.reach(theta, 1e-4).along
    whole = np.linspace(-reach, reach, len(grid))
    gap = np.tile(np.concatenate([grid, whole]), len(chosen))
    rows = np.repeat(chosen, 2 * len(grid))
    moved = Candidates(first[rows], second[rows], gap, np.zeros(len(gap), dtype=bool))
    intensity = PairIntensity(weights.conditions, weights.located, moved)
    values = np.exp(intensity.log(weights.batch(theta[None]))).reshape(len(chosen), 2, -1)
    return np.asarray(weight / np.trapezoid(values[:, 1], whole) @ values[:, 0])


def chance_pairs(fit: "SurveyFit", grid: Floats) -> Floats:
    """The pairs of different animals expected per km of gap.

    That is observer 2's rate of detections at each gap beyond each of observer 1's. Taken this
    way round it also holds when observer 1's detections decided where observer 2 searched.
    """
    design, conditions, one = fit.data.design, fit.problem.conditions, fit.data.seen(1)
    chosen, weight = even_sample(np.ones(len(one)), 10 * _SAMPLE)
    transect = np.repeat(one.transect[chosen], len(grid))
    along = (one.along[chosen, None] + grid).ravel()
    stretch, searched = design.nearest(2, transect, along)
    rates = np.zeros(len(along))
    if searched.any():
        transect, along, stretch = transect[searched], along[searched], stretch[searched]
        source = conditions.locate(conditions.sources, transect, along)
        target = conditions.locate_detections(2, stretch, along)
        kinds = conditions.sources.kind[source], conditions.targets.kind[target]
        cases, case = distinct(*kinds)
        seen = _second_width(fit, kinds[0][cases], kinds[1][cases])[case] * _density(fit)[source]
        strip = design.strip_width[design.stretches(2).row[stretch]]
        rates[searched] = seen + conditions.parts.false_positives[1] * strip
    return np.asarray(weight @ rates.reshape(len(chosen), -1))


def _density(fit: "SurveyFit") -> Floats:
    """The density on each source piece."""
    conditions = fit.problem.conditions
    return np.broadcast_to(conditions.density(fit.optimum.theta[None])[0], len(conditions.sources))


def _on_both_sides(conditions: Conditions, batch: Batch, search: Ints, distance: Floats) -> Floats:
    """The chance of detection at each distance on the left, plus that on the right."""
    sides = (Detector(conditions, search, on_right) for on_right in (False, True))
    left, right = (class_mean(conditions, batch.detection, each, distance) for each in sides)
    return left + right


def _second_width(fit: "SurveyFit", source: Ints, target: Ints) -> Floats:
    """Observer 2's effective strip width, in km, for these kinds of source and target."""
    conditions, parts = fit.problem.conditions, fit.model.parts
    batch = fit.problem.weights.batch(fit.optimum.theta[None])
    site = conditions.site(source, target)
    values = site.values(batch.animal.values, parts.animal_names)
    passage, search = site.passage(parts, np.zeros(len(source))), conditions.second_search[target]
    start = parts.availability.initial(values, passage) * width(parts, passage)[..., None]
    arrived = (start[..., None] * parts.availability.transition(values, passage)).sum(axis=-2)
    if parts.across:
        distance, weights = gauss_legendre(site.second.blind, site.second.half_width, 32)
        both = _on_both_sides(conditions, batch, search, distance)
        chance = (both * weights[..., None]).sum(axis=-2)
    else:
        chance = class_mean(conditions, batch.detection, Detector(conditions, search), None)
    return np.broadcast_to((arrived * chance).sum(axis=-1)[0], len(source))


def detection_by_distance(fit: "SurveyFit", observer: int, grid: Floats) -> tuple[Floats, Floats]:
    """In proportion, the animals at each distance within an observer's strip, and those seen."""
    design, conditions, theta = fit.data.design, fit.problem.conditions, fit.optimum.theta[None]
    parts, own = conditions.parts, design.stretches(observer)
    source = conditions.locate(conditions.sources, own.transect, (own.start + own.end) / 2)
    chosen, weight = even_sample((own.end - own.start) * _density(fit)[source])
    batch = fit.problem.weights.batch(theta)
    site = conditions.site(conditions.sources.kind[source[chosen]])
    states = parts.availability.initial(
        site.values(batch.animal.values, parts.animal_names, 1),
        site.passage(parts, np.zeros((len(chosen), 1))),
    )
    near, far = (design.column(name)[own.row[chosen], None] for name in ("blind", "half_width"))
    search, distance = chosen + (observer - 1) * len(design.stretches(1)), np.clip(grid, near, far)
    both = _on_both_sides(conditions, batch, search, distance)
    chance, inside = (both / 2 * states).sum(axis=-1)[0], distance == grid
    return weight @ inside, weight @ (inside * chance)


def kernels(fit: "SurveyFit", lag: float, points: int) -> tuple[Floats, Curve, Curve]:
    """Return shifts along the line, and their true and recorded densities as functions of theta."""
    conditions, parts = fit.problem.conditions, fit.model.parts
    kinds = conditions.sources.kind[fit.problem.weights.located.source]
    chosen, weight = even_sample(np.bincount(kinds) / len(kinds))
    site, names = conditions.site(chosen), parts.animal_names
    lags, speed = np.full((1, 1), lag), site.speed[:, None]
    values = site.values(conditions.grouped(fit.optimum.theta[None], names), names, 1)
    reach = parts.apparent.reach(values, lags, speed, 0.002)
    grid = np.linspace(-reach.behind.max(), reach.ahead.max(), points)

    def curve(movement: Movement) -> Curve:
        def density(theta: Floats) -> Floats:
            values = site.values(conditions.grouped(theta, names), names, 1)
            each = movement.along_density(values, grid[None], lags, speed)
            return np.asarray(weight @ np.broadcast_to(each, (len(theta), len(chosen), points)))

        return density

    return grid, curve(parts.movement), curve(parts.apparent)
