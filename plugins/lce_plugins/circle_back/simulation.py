"""Flies the circle-back protocol over pods that need not behave as the model assumes."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd
from scipy.special import gammaincinv

from lce_framework import Design, ModelError, Parameter, Survey
from lce_framework.toolkit import (
    Bools,
    Floats,
    Ints,
    Quantity,
    Table,
    as_whole,
    check_count,
    one_of,
    parse_quantity,
    random_generator,
    suggest,
)
from lce_plugins.circle_back.flight_log import check_repeats
from lce_plugins.circle_back.protocol import Protocol, join_passes

_VALUES = (
    Parameter("density", dimension="density"),
    Parameter("p", "logit"),
    Parameter("scale", dimension="length"),
    Parameter("shape"),
    Parameter("animal_speed", dimension="speed"),
    Parameter("speed_shape", default=4.0),
    Parameter("empty", "logit", default=0.0),
    Parameter("shift_along", "identity", dimension="length", default=0.0),
    Parameter("shift_across", "identity", dimension="length", default=0.0),
)
_QUANTITIES: dict[str, Any] = {
    **dict.fromkeys(("lag_spread", "dive_cycle", "time_error"), "time"),
    **dict.fromkeys(("track_error", "avoidance", "link_distance", "distance_error"), "length"),
    "dive_cv": "number",
}
_MAX_PODS = 20_000_000
_MAX_LINKED = 1_000
_POOL = 4096  # Durations from which the one in progress at the first pass is drawn.


@attrs.frozen(kw_only=True)
class Simulator:
    """Simulates a survey pod by pod, with none of the likelihood's code.

    By default the pods follow the model. The other choices are the departures that Hiby tried.
    Surveys with the same seed share their random numbers wherever their options allow.

    Attributes:
        repeat: The time flown again on each side of a sighting.
        dead_time: The time from the end of a repeat until a sighting can start another. With
            None, a second aircraft flies all of observer 2's effort in the design.
        lag_spread, track_error: The most by which a repeat's lag and track differ from the
            design's. Each is uniform, and is logged in the effort.
        dives: "independent" between the passes, or phases of "exponential" or "normal" length.
        dive_cycle, dive_cv: The mean length of a cycle, and the CV of a normal phase.
        movement: Straight lines at a "gamma" or a "fixed" speed, or "diffusion" that gives the
            same mean distance.
        avoidance: Pods within this distance of the leading track swim away from it.
        linked, link_distance: The number of further pods that follow each one, and the most by
            which each lies ahead of the last and to either side.
        time_error, distance_error: The standard deviations of each recorded time and distance.
    """

    repeat: Quantity = "30 s"
    dead_time: Quantity | None = "5 min"
    lag_spread: Quantity = 0.0
    track_error: Quantity = 0.0
    dives: str = attrs.field(
        default="independent", validator=one_of("independent", "exponential", "normal")
    )
    dive_cycle: Quantity = "60 s"
    dive_cv: float = 0.5
    movement: str = attrs.field(default="gamma", validator=one_of("gamma", "fixed", "diffusion"))
    avoidance: Quantity = 0.0
    linked: int = attrs.field(default=0, converter=as_whole)
    link_distance: Quantity = "250 m"
    time_error: Quantity = 0.0
    distance_error: Quantity = 0.0

    def __attrs_post_init__(self) -> None:
        for name in _QUANTITIES:
            if self._number(name) < 0:
                raise ModelError(f"{name} cannot be negative: {getattr(self, name)!r}.")
        if self._number("dive_cycle") < 1:
            raise ModelError(f"dive_cycle must be at least 1 s, not {self.dive_cycle!r}.")
        check_count("linked", self.linked, 0, _MAX_LINKED)
        Protocol.parse(self.repeat, self.dead_time or 0.0)

    def _number(self, name: str) -> float:
        return parse_quantity(getattr(self, name), _QUANTITIES[name], name)

    def simulate(
        self,
        design: Design,
        /,
        *,
        seed: int | Sequence[int] | np.random.Generator | None = None,
        **values: Any,
    ) -> Survey:
        """Fly one survey. The column `animal` keeps the pods' identities.

        Observer 2's effort in `design` is where a repeat may be flown, and at what lag. `values`
        are `density`, `p` (which is g(0)), `scale`, `shape` and `animal_speed`; perhaps
        `speed_shape` (4), `shift_along`, `shift_across` and `empty`, the chance that a transect
        has no pods; and any attribute, so that a study's grid can vary it.
        """
        options = {name: values.pop(name) for name in attrs.fields_dict(type(self)) & values.keys()}
        if not isinstance(design, Design):
            raise ModelError(f"simulate needs a Design, such as survey.design; not {design!r}.")
        if not design.length(2):
            raise ModelError("Observer 2 has no effort in this design, so nothing is flown again.")
        check_repeats(design)
        return attrs.evolve(self, **options)._fly(design, _parse(values), random_generator(seed))

    def _fly(self, design: Design, values: Mapping[str, float], rng: np.random.Generator) -> Survey:
        placing, looking, moving, flying, diving = rng.spawn(5)
        transect, along, across = self._scatter(design, values, placing)
        up = looking.random(len(along)) < values["p"]
        first = self._look(design, 1, values, transect, along, across, up, looking)

        if self.dead_time is not None:
            protocol = Protocol.parse(self.repeat, self.dead_time)
            design = protocol.design(design, transect[first["animal"]], first["along"])
        design = self._stray(design, flying)
        passes = [first]
        if design.length(2):
            rows = design.stretches(2).row[design.nearest(2, transect, along)[0]]
            lag, speed = design.column("lag")[rows], design.column("speed")[rows]
            leading = design.stretches(1).row[design.nearest(1, transect, along)[0]]
            distance = across - design.column("offset")[leading]
            forward, sideways = self._velocity(values, distance, moving)
            time = lag * speed / np.maximum(speed - forward, 1e-6 * speed)
            along = along + forward * time + values["shift_along"]
            across = across + sideways * time + values["shift_across"]
            up = self._surfaced(up, time, values["p"], diving)
            passes.append(self._look(design, 2, values, transect, along, across, up, looking))

        columns = {name: np.concatenate([each[name] for each in passes]) for name in first}
        order = np.lexsort((columns["along"], columns["observer"], columns["transect"]))
        columns["transect"] = np.array(design.transects, dtype=object)[columns["transect"]]
        frame = pd.DataFrame({name: column[order] for name, column in columns.items()})
        return Survey(Table(frame, "the simulated sightings"), design)

    def _scatter(
        self, design: Design, values: Mapping[str, float], rng: np.random.Generator
    ) -> tuple[Ints, Floats, Floats]:
        """Place pods wherever one could be seen. Return their transect, along and across."""
        rows, shape = design.stretches(2).row, values["speed_shape"]
        if values["animal_speed"] >= design.column("speed")[rows].min():
            raise ModelError(
                "animal_speed must be below the aircraft's speed. A bare number is in km/s: give "
                "the unit, as in '1.6 m/s'."
            )
        if self._number("lag_spread") >= design.column("lag")[rows].min():
            raise ModelError(f"lag_spread ({self.lag_spread}) must be less than the lag.")
        fastest = values["animal_speed"] * max(gammaincinv(shape, 1 - 1e-6) / shape, 5.0)
        margin = fastest * (design.column("lag")[rows].max() + self._number("lag_spread"))
        margin += self._number("track_error") + self.linked * self._number("link_distance")
        margin += math.hypot(values["shift_along"], values["shift_across"])
        side = margin + (np.abs(design.column("offset")) + design.column("half_width")).max()
        count = len(design.transects)
        low, high = design.extent(margin)
        expected = values["density"] * (high - low) * 2 * side
        if not expected.sum() <= _MAX_PODS:
            raise ModelError(
                f"That would need {expected.sum():.3g} pods, and the limit is {_MAX_PODS:,}. Check "
                "the units of the density and the speed: bare numbers are in km and s."
            )
        expected *= (rng.random(count) >= values["empty"]) / (1 + self.linked)
        transect = np.repeat(np.arange(count), rng.poisson(expected))
        places = np.array(
            [rng.uniform(low[transect], high[transect]), rng.uniform(-side, side, len(transect))]
        )
        steps = rng.uniform([[0], [-1]], 1, (self.linked, *places.shape))
        chain = np.concatenate([places[None], steps * self._number("link_distance")]).cumsum(axis=0)
        return np.tile(transect, 1 + self.linked), chain[:, 0].ravel(), chain[:, 1].ravel()

    def _look(
        self,
        design: Design,
        observer: int,
        values: Mapping[str, float],
        transect: Ints,
        along: Floats,
        across: Floats,
        up: Bools,
        rng: np.random.Generator,
    ) -> dict[str, Any]:
        """Return one pass's sightings. A record that falls off the effort or strip is not kept."""
        luck, errors = rng.random(len(along)), rng.normal(size=(2, len(along)))
        speed = np.nanmean(design.column("speed"))
        along = along + errors[0] * self._number("time_error") * speed
        stretch, on_effort = design.nearest(observer, transect, along)
        rows = design.stretches(observer).row[stretch]
        distance = across - design.column("offset")[rows]
        with np.errstate(divide="ignore", over="ignore"):
            chance = 1 - np.exp(-((values["scale"] / np.abs(distance)) ** values["shape"]))
        distance += errors[1] * self._number("distance_error")
        in_strip = design.column("blind")[rows] <= np.abs(distance)
        in_strip &= np.abs(distance) <= design.column("half_width")[rows]
        seen = np.flatnonzero(on_effort & in_strip & up & (luck < chance))
        return {
            "transect": transect[seen],
            "observer": np.full(len(seen), observer),
            "along": along[seen],
            "across": distance[seen],
            "animal": seen,
        }

    def _stray(self, design: Design, rng: np.random.Generator) -> Design:
        """Give each of observer 2's stretches its own lag and track."""
        spreads = {"lag": self._number("lag_spread"), "offset": self._number("track_error")}
        if not any(spreads.values()):
            return design
        leading, trailing = (design.effort.iloc[design.stretches(o).row].copy() for o in (1, 2))
        for name, spread in spreads.items():
            trailing[name] += rng.uniform(-spread, spread, len(trailing))
        return join_passes(design, leading, trailing)

    def _velocity(
        self, values: Mapping[str, float], distance: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Return each pod's mean velocity between the passes, along and across the line."""
        rank, turn = rng.random((2, len(distance)))
        if self.movement == "gamma":
            pace = gammaincinv(values["speed_shape"], rank) / values["speed_shape"]
        elif self.movement == "diffusion":
            pace = np.sqrt(-4 / math.pi * np.log1p(-rank))  # Rayleigh, with mean 1.
        else:
            pace = np.ones(len(rank))
        pace, heading = pace * values["animal_speed"], 2 * math.pi * turn
        sideways = pace * np.sin(heading)
        flees = np.abs(distance) < self._number("avoidance")
        return pace * np.cos(heading), np.where(flees, np.copysign(sideways, distance), sideways)

    def _surfaced(
        self, was_up: Bools, time: Floats, share: float, rng: np.random.Generator
    ) -> Bools:
        """Return which pods are near the surface after `time`, being so for a `share` of it."""
        if self.dives == "independent":
            return rng.random(len(time)) < share

        def durations(count: int) -> Floats:
            if self.dives == "exponential":
                return rng.exponential(size=count)
            return np.abs(rng.normal(1, self._number("dive_cv"), count))

        def mean(up: Bools) -> Floats:
            return self._number("dive_cycle") * np.where(up, share, 1 - share)

        # The first pass is more likely to fall in a long phase than in a short one.
        pool, up = durations(_POOL), was_up.copy()
        current = rng.choice(pool, len(time), p=pool / pool.sum())
        left = time - mean(up) * current * rng.random(len(time))
        while len(changed := np.flatnonzero(left > 0)):
            up[changed] = ~up[changed]
            left[changed] -= mean(up[changed]) * durations(len(changed))
        return up


def _parse(values: Mapping[str, Any]) -> dict[str, float]:
    known = {each.name: each for each in _VALUES}
    for name in values.keys() - known.keys():
        offered = suggest(name, [*known, *attrs.fields_dict(Simulator)])
        raise ModelError(f"The simulator has no value '{name}'. {offered}")
    given: dict[str, Any] = {each.name: each.default for each in _VALUES} | dict(values)
    if missing := [name for name, value in given.items() if value is None]:
        raise ModelError(f"Give a value for {', '.join(missing)}.")
    return {name: known[name].parse(value) for name, value in given.items()}
