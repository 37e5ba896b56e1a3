"""Simulates a survey animal by animal. It uses none of the likelihood's integrals."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from lce_framework.base.arrays import Floats, Ints
from lce_framework.base.errors import ModelError
from lce_framework.base.mappings import Frequencies
from lce_framework.components.detection import Record
from lce_framework.components.position_error import POSITION_ERROR, EstimatedError
from lce_framework.components.states import Values
from lce_framework.data.survey.survey import Survey
from lce_framework.files.table import Table
from lce_framework.two_pass.likelihood.conditions import Conditions
from lce_framework.two_pass.likelihood.marks import HEADING, Mark
from lce_framework.two_pass.likelihood.refusals import require_usable_shift
from lce_framework.two_pass.likelihood.sites import pick
from lce_framework.two_pass.likelihood.traits import given_shares

Columns: TypeAlias = dict[str, Any]
FALSE_POSITIVE = -1  # In the column `animal`.
MAX_ANIMALS = 50_000_000
_TAIL = 1e-6


def simulate(
    conditions: Conditions,
    theta: Floats,
    marks: Sequence[str],
    frequencies: Frequencies,
    rng: np.random.Generator,
) -> Survey:
    """Return one survey, with each detection's true `animal`."""
    if not len(conditions.targets):
        raise ModelError("Observer 2 has no effort in this design, so there is nothing to pair.")
    require_usable_shift(conditions, theta)
    parameters, design = conditions.parameters, conditions.design
    grouped = conditions.grouped(theta[None], list(parameters.parameters))
    found = _follow_animals(conditions.shifted(grouped), grouped, theta, rng)
    found += [_false_positives(conditions, observer, found[0], rng) for observer in (1, 2)]
    columns = {name: np.concatenate([each[name] for each in found]) for name in found[0]}
    drawn = () if conditions.traits is None else conditions.traits.records.columns
    for name in (name for name in dict.fromkeys([*marks, *frequencies]) if name not in drawn):
        value = grouped[Mark.parameter(name).name].item() if name in marks else 1.0
        columns[name] = draw_marks(
            name, value, frequencies, columns["animal"], columns["observer"], rng
        )
    order = np.lexsort((columns["observer"], columns["along"], columns["transect"]))
    columns["transect"] = np.array(design.transects, dtype=object)[columns["transect"]]
    frame = pd.DataFrame({name: column[order] for name, column in columns.items()}, copy=False)
    return Survey(Table(frame, "the simulated detections"), design)


def _flat(values: Values) -> Values:
    return {name: value[0] for name, value in values.items()}


def _scatter(
    conditions: Conditions, grouped: Values, theta: Floats, rng: np.random.Generator
) -> tuple[Ints, Floats, Floats, bool]:
    """Place animals wherever one could be seen, and say whether they move sideways."""
    parts, design, sources = conditions.parts, conditions.design, conditions.sources
    reach_along, reach_across = conditions.reach(theta, _TAIL)
    site = conditions.site(sources.kind)
    passage = site.passage(parts, np.zeros(len(sources)))
    drawn = parts.availability.sampling_width(passage)
    roams = parts.across or (drawn is None and parts.availability.width(passage) is not None)
    offset, half_width = design.column("offset"), design.column("half_width")
    left = (offset - half_width).min() - reach_across
    right = (offset + half_width).max() + reach_across
    width = right - left if roams else (site.first.width if drawn is None else drawn)
    low, high = design.extent(reach_along)
    start = np.maximum(sources.start, low[sources.transect])
    end = np.minimum(sources.end, high[sources.transect])
    expected = conditions.density(theta[None])[0] * (end - start) * width
    if "empty" in grouped:
        occupied = rng.random(conditions.sector.max() + 1) >= grouped["empty"].item()
        expected *= occupied[conditions.sector]
    if not expected.sum() <= MAX_ANIMALS:
        raise ModelError(
            f"That would need {expected.sum():.3g} animals, over the limit of {MAX_ANIMALS:,}. "
            "Check the units of the density and the movement: bare numbers are in km and s."
        )
    piece = np.repeat(np.arange(len(sources)), rng.poisson(expected))
    along = start[piece] + rng.random(len(piece)) * (end - start)[piece]
    if roams:
        return piece, along, rng.uniform(left, right, len(piece)), True
    strip = conditions.site(sources.kind[piece]).first
    place = rng.uniform(-1, 1, len(piece))
    distance = np.sign(place) * strip.blind + place * strip.width / 2
    return piece, along, strip.centre + distance, False


def _follow_animals(
    conditions: Conditions, grouped: Values, theta: Floats, rng: np.random.Generator
) -> list[Columns]:
    """Move every animal from the first pass to the second, and return each observer's records.

    The shift across the line is already in the `conditions`, whose second strips it has moved.
    """
    parts, sources, targets = conditions.parts, conditions.sources, conditions.targets
    piece, along, across, roams = _scatter(conditions, grouped, theta, rng)
    count, transect, kind = len(piece), sources.transect[piece], sources.kind[piece]
    site = conditions.site(kind)
    values = _flat(site.values(grouped, parts.animal_names))
    lag, speed = (np.broadcast_to(each, count) for each in (site.lag, site.speed))
    displacement, sideways = parts.movement.sample(values, lag, speed, rng)
    alongs = np.array([along, along + displacement + conditions.shift.along[kind]])
    acrosses = np.array([across, across + sideways if roams else across])
    estimated = isinstance(parts.apparent, EstimatedError)
    error = values[POSITION_ERROR.name] if estimated else parts.position_error
    if np.any(error):
        # An animal is on effort, and in the strip, if its recorded position is.
        alongs += rng.normal(0, error, alongs.shape)
        acrosses += rng.normal(0, error * parts.across, alongs.shape)
        kind = sources.kind[conditions.locate(sources, transect, alongs[0])]
    target = np.maximum(conditions.locate(targets, transect, alongs[1]), 0)
    followed = (targets.transect[target] == transect) & (targets.start[target] <= alongs[1])
    followed &= alongs[1] <= targets.end[target]
    passage = conditions.site(kind, targets.kind[target]).passage(parts, displacement)
    states = parts.availability.sample(values, passage, (acrosses[0], acrosses[1]), rng)
    passes = (
        (conditions.searched[kind], conditions.first_search[kind], passage.first),
        (followed, conditions.second_search[targets.kind[target]], passage.second),
    )
    located = parts.availability.sampling_width(passage) is None and roams
    classes: Ints = np.zeros(count, dtype=np.intp)
    records: list[Record] = [{}, {}]
    if conditions.traits is not None:
        classes, records = conditions.traits.draw(grouped, count, rng)
    found = []
    for index, (on_effort, search, strip) in enumerate(passes):
        offset = acrosses[index] - strip.centre
        near = np.flatnonzero(
            on_effort & strip.covers(acrosses[index]) if parts.across else on_effort
        )
        groups = conditions.search_groups(search[near], offset[near] >= 0, classes[near])
        own = _flat(pick(grouped, parts.detection_names, groups))
        chance = parts.detection.probability(
            own, parts.states, abs(offset[near]) if parts.across else None
        )
        chance = np.broadcast_to(chance, (len(near), len(parts.states)))
        detected = rng.random(len(near)) < chance[np.arange(len(near)), states[index][near]]
        own = {name: np.broadcast_to(value, len(near))[detected] for name, value in own.items()}
        seen = near[detected]
        columns = {"transect": transect[seen], "observer": np.full(len(seen), index + 1)}
        columns |= {"along": alongs[index][seen], **({"across": offset[seen]} if located else {})}
        record = parts.detection.sample_record(own, parts.states, states[index][seen], rng)
        columns |= {name: column[seen] for name, column in records[index].items()}
        found.append({**columns, **record, "animal": seen})
    return found


def _false_positives(
    conditions: Conditions, observer: int, like: Columns, rng: np.random.Generator
) -> Columns:
    design, rate = conditions.design, conditions.parts.false_positives[observer - 1]
    if not rate:
        return {name: column[:0] for name, column in like.items()}
    own = design.stretches(observer)
    length, width = own.end - own.start, design.strip_width[own.row]
    if not rate * (length @ width) <= MAX_ANIMALS:
        raise ModelError(
            f"false_positives would give over the limit of {MAX_ANIMALS:,} detections. Check its "
            "unit: a bare number is per km²."
        )
    stretch = np.repeat(np.arange(len(own)), rng.poisson(rate * length * width))
    place = rng.uniform(-1, 1, len(stretch))
    return {
        "transect": own.transect[stretch],
        "observer": np.full(len(stretch), observer),
        "along": own.start[stretch] + rng.random(len(stretch)) * length[stretch],
        "across": np.sign(place) * design.column("blind")[own.row[stretch]]
        + place * width[stretch] / 2,
        "animal": np.full(len(stretch), FALSE_POSITIVE),
    }


def draw_marks(
    name: str,
    value: float,
    frequencies: Frequencies,
    animal: Ints,
    observer: Ints,
    rng: np.random.Generator,
) -> Any:
    """Give each animal a mark, and let observer 2's record of it stray as the model says."""
    identity = np.where(animal == FALSE_POSITIVE, -1 - np.arange(len(animal)), animal)
    animals, which = np.unique(identity, return_inverse=True)
    if name == HEADING:
        turn = np.degrees(rng.vonmises(0, value, len(animal))) * (observer == 2)
        return (rng.uniform(0, 360, len(animals))[which] + turn) % 360
    shares = given_shares(frequencies, name)
    first, fresh = (rng.choice(len(shares), n, p=shares) for n in (len(animals), len(animal)))
    redrawn = (observer == 2) & (rng.random(len(animal)) >= value)
    return np.array(list(frequencies[name]))[np.where(redrawn, fresh, first[which])]
