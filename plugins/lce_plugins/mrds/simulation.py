"""Places objects evenly in the strip, and lets the observers detect them."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import pandas as pd

from lce_framework import ModelError, Sightings
from lce_framework.toolkit import (
    Bools,
    Floats,
    Frequencies,
    Quantity,
    Table,
    check_simulated_terms,
    read_transects,
    scatter_groups,
)
from lce_plugins.mrds.curves import Curves
from lce_plugins.mrds.multipliers import binomial_share, multipliers_of, product, redrawn
from lce_plugins.mrds.sample import Objects, with_transect
from lce_plugins.mrds.strip import Strip

if TYPE_CHECKING:
    from lce_plugins.mrds.abundance import Abundance
    from lce_plugins.mrds.model import Model

_MOST_OBJECTS = 5e6
_SOURCE = "the simulated objects (give covariates with frequencies=)"
_DRAWN = ["object", "observer", "detected", "distance", "distbegin", "distend", "along"]


def layout(
    model: "Model", effort: Sightings | pd.DataFrame, unit: str | None
) -> tuple[Sightings, Strip, float]:
    """Return the design, the strip, and the km² searched for each unit of effort."""
    if model.width is None and model.bins is None:
        raise ModelError("To simulate, give the model a width, such as width='400 m'.")
    design = with_transect(model, read_transects(effort))
    strip = Strip.of(model.left, model.width, model.bins, unit or design.distance_unit)
    strip = attrs.evolve(strip, radial=design.transect == "point")
    return design, strip, strip.searched(model.sides)


def from_values(
    model: "Model",
    effort: Sightings | pd.DataFrame,
    density: Quantity | Mapping[str, Quantity],
    unit: str | None,
    frequencies: Frequencies,
    values: Mapping[str, Any],
    rng: np.random.Generator,
) -> Sightings:
    """Simulate a survey from the values that a user gives."""
    design, strip, width = layout(model, effort, unit)
    check_simulated_terms(model.parts.formulas.values())
    width *= product(redrawn(multipliers_of(model), rng))
    # The formulas' terms are learnt from a sample with every level, however few objects there are.
    spare = max(len(design.transects), 1000)
    frame = scatter_groups(design, width, density, frequencies, rng, spare=spare)
    frame["distance"] = strip.scatter(len(frame), rng)
    everything = _objects([frame] * model.parts.method.seats, bool(model.parts.method.histories))
    curves = model.parts.curves(everything, everything, strip)
    objects = everything.take(np.arange(len(frame) - spare))
    detected = _detect(curves, curves.point(values), objects, 1, rng)
    return _records(design, strip, objects, detected)


def from_fit(abundance: "Abundance", rng: np.random.Generator) -> Sightings:
    """Simulate a survey again, with the fitted density and mix of objects in each stratum.

    Data without effort get the fitted number of animals.
    """
    data, likelihood, weights = abundance.data, abundance.likelihood, 1 / abundance.p
    strip, sample = likelihood.sample.strip, likelihood.sample
    place = {}
    if data.has_effort:
        home, strata = abundance.lines.row, abundance.strata
        density = strata.sum(weights[None])[0, :-1] / abundance.covered_area
        by_stratum = dict(zip(data.transects["stratum"], density[home], strict=True))
        transect = scatter_groups(data, abundance.width, by_stratum, {}, rng).index.to_numpy()
        like = np.empty(len(transect), dtype=np.intp)
        for stratum in np.unique(strata.row):
            own, new = np.flatnonzero(strata.row == stratum), home[transect] == stratum
            like[new] = rng.choice(own, new.sum(), p=weights[own] / weights[own].sum())
        place = {"transect": data.transects["transect"].to_numpy()[transect]}
    else:
        if not weights.sum() < _MOST_OBJECTS:
            raise ModelError(f"The fit implies {weights.sum():.3g} objects, too many to simulate.")
        count = _count_objects(weights.sum(), binomial_share(abundance.multipliers), rng)
        like = rng.choice(len(weights), count, p=weights / weights.sum())
    x = strip.scatter(len(like), rng)
    frames = [t.frame.iloc[like].assign(distance=x, **place) for t in likelihood.objects.rows]
    objects = _objects(frames, bool(likelihood.curves.method.histories))
    trials = sample.detected[-1].sum() / sample.detected[0].sum()
    detected = _detect(likelihood.curves, abundance.optimum.theta, objects, trials, rng)
    return _records(data, strip, objects, detected)


def _count_objects(expected: float, share: float, rng: np.random.Generator) -> int:
    """Draw the number of objects that a fixed number of animals gives. See `binomial_share`."""
    if share == 1:
        return round(expected)
    if share == 0:
        return int(rng.poisson(expected))
    return int(rng.binomial(round(expected / share), share))


def _objects(frames: list[pd.DataFrame], seated: bool) -> Objects:
    if seated:
        frames = [frame.assign(observer=str(seat + 1)) for seat, frame in enumerate(frames)]
    return Objects.of([Table(frame.reset_index(drop=True), _SOURCE) for frame in frames])


def _detect(
    curves: Curves, theta: Floats, objects: Objects, trials: float, rng: np.random.Generator
) -> Bools:
    """Draw who sees each object: `(observers, objects)`.

    A trial design has no model of observer 2, who is given `trials` times observer 1's
    probability, or as much of that as the model of observer 1 allows.
    """
    method, point = curves.method, theta[None]
    if not len(objects):
        return np.zeros((2 if method.histories else 1, 0), dtype=bool)
    x = objects.rows[0].frame["distance"].to_numpy()[:, None]
    counted = curves.probability(objects, x, method.observers[0])(point)[0, :, 0]
    if curves.adjustment and counted.max() > 1.001:
        raise ModelError("This adjustment takes the probability of detection above 1. Change it.")
    draw = rng.random(len(objects))
    seen = draw < counted
    if not method.histories:
        return np.asarray(seen[None])
    p = [np.clip(each[0, :, 0], 1e-12, 1 - 1e-12) for each in curves.conditional(objects, x)(point)]
    if method.design == "trial":
        trial = np.minimum.reduce([trials * counted, counted / p[0], (1 - counted) / (1 - p[0])])
        return np.array([seen, (draw < trial * p[0]) | (draw > 1 - trial * (1 - p[0]))])
    history = (draw >= counted * np.cumsum(method.history_chances(p), axis=0)[:-1]).sum(axis=0)
    return np.array([seen & (history != 1), seen & (history != 0)])


def _records(design: Sightings, strip: Strip, objects: Objects, detected: Bools) -> Sightings:
    """Return what the observers would have written down."""
    seen = detected.any(axis=0)
    x = objects.rows[0].frame["distance"].to_numpy()[seen]
    recorded = {"distance": x}
    if strip.binned:
        bins = strip.bin_of(x)
        recorded = {"distbegin": strip.edges[bins], "distend": strip.edges[bins + 1]}
    blocks = []
    for seat, own in enumerate(detected[:, seen]):
        frame = objects.rows[min(seat, len(objects.rows) - 1)].frame[seen]
        block = frame.drop(columns=_DRAWN, errors="ignore")
        block = block.assign(object=np.arange(1, len(x) + 1), **recorded)
        if len(detected) == 2:
            block = block.assign(observer=seat + 1, detected=own.astype(int))
        elif "observer" in frame:
            block["observer"] = frame["observer"]
        blocks.append(block if design.has_effort else block.drop(columns="transect"))
    detections = pd.concat(blocks, ignore_index=True)
    arguments = design.arguments()
    arguments.update(detections=detections, distance_unit=strip.unit)
    return Sightings(**arguments)
