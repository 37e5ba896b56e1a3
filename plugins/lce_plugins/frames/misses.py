"""The chance that an animal is missed in every look before, after or between its detections.

A *chain* is the looks that could have held the animal, in order of time. Each is a *step*. The
availability process runs from step to step, and a look misses an animal that is outside it, down or
overlooked.

Steps that are close together, compared with their time from the nearest detection, form a *visit*.
The animal has one unknown position for the whole visit, normal about a centre. The footprints cut
the ground into *patterns*, in each of which the same looks cover it. A ray from the centre passes
through the patterns at distances that no parameter changes, and the normal mass beyond each
*crossing* is an exponential. So the geometry is done once, and the result is smooth.
"""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from lce_framework.toolkit import Floats, Ints, Values
from lce_plugins.frames._misses import cast_rays, run_chains
from lce_plugins.frames.animals import Animals, Spread
from lce_plugins.frames.looks import Looks, Neighbours, Spots

RAYS = 12
REACH = 3.5  # The standard deviations within which a look can hold the animal.
_SAME_VISIT = 1 / 6  # The longest gap within a visit, as a share of its age.
_LAG_CLASSES = 500  # Lags that differ by less than 1 part in this many share their calculations.
_RING = np.array([[math.cos(k * math.pi / 3), math.sin(k * math.pi / 3)] for k in range(6)])


@attrs.frozen(eq=False)
class Chains:
    """A batch of chains, as the kernel reads them.

    Each `first_` array says where the items of each chain or visit begin. `age`, `gap` (from the
    step before) and `last_gap` index `lags`. `inside` is the pattern at a visit's centre. Each row
    of `patterns` is an earlier pattern of the visit and the one step in which it differs. Each row
    of `crossings` is the patterns left and entered, at the distance whose `square` is given.
    """

    first_visit: Ints
    first_step: Ints
    lags: Floats
    age: Ints
    gap: Ints
    last_gap: Ints
    look: Ints
    centre: Floats
    turn: Floats
    inside: NDArray[Any]
    first_pattern: Ints
    patterns: Ints
    first_crossing: Ints
    crossings: Ints
    square: Floats

    def distances(self, looks: Looks, spread: Spread) -> Floats:
        """Return the mean distance from the centre of each step's look, of an animal inside it."""
        visit = np.repeat(np.arange(len(self.age)), np.diff(self.first_step))
        centre, sd = self.centre[visit], spread(self.lags[self.age])[visit, None]
        # Three rings of places stand for the normal. If none is inside, the nearest edge is used.
        nearest = np.linalg.norm(centre - looks.centre[self.look], axis=1)
        nearest -= np.maximum(looks.outside(self.look, centre), 0)
        mass = np.full(len(visit), 1e-9)
        total = mass * nearest
        for radius, ring in ((0.6, _RING), (1.2, _RING[:, ::-1]), (1.9, _RING)):
            for direction in ring:
                place = centre + radius * sd * direction
                inside = looks.outside(self.look, place) <= 0
                mass += inside
                total += inside * np.linalg.norm(place - looks.centre[self.look], axis=1)
        return np.asarray(total / mass)


def lag_classes(*lags: Floats) -> tuple[Floats, list[Ints]]:
    """Group nearly equal lags. Return the mean of each class, and each lag's class."""
    every = np.concatenate(lags)
    code = (_LAG_CLASSES * np.log(np.maximum(every, 1e-6) / 1e-6)).astype(np.intp)
    counts = np.bincount(code)
    used = counts > 0
    index = (np.cumsum(used, dtype=np.int32) - 1)[code]
    ends = np.cumsum([len(each) for each in lags])[:-1]
    return np.bincount(code, every)[used] / counts[used], np.split(index, ends)


def _visit_starts(chain: Ints, time: Floats, age: Floats) -> Ints:
    """Return the steps at which visits begin. No visit's age varies more than twofold."""
    if not len(chain):
        return np.zeros(0, dtype=np.intp)
    apart = np.diff(time) >= _SAME_VISIT * np.minimum(age[1:], age[:-1])
    new = np.append(True, apart | (np.diff(chain) > 0))
    youngest = np.minimum.reduceat(age, np.flatnonzero(new))[np.cumsum(new) - 1]
    doublings = np.floor(np.log2(np.maximum(age, 1e-9) / np.maximum(youngest, 1e-9)))
    new[1:] |= np.diff(doublings) != 0
    return np.flatnonzero(new)


def _chains(
    looks: Looks, spread: Spread, start: Spots, end: Spots, chain: Ints, look: Ints
) -> Chains:
    """Arrange candidate steps into chains. A chain with one detection has it as both its ends."""
    began, ended = looks.time[start.look], looks.time[end.look]
    since, whole = looks.time[look] - began[chain], (ended - began)[chain]
    # Between two detections the animal is on a Brownian bridge, and `age` gives its variance.
    share = since / np.where(whole > 0, whole, np.inf)
    age = np.abs(since) * (1 - share)
    place = start.place[chain] + share[:, None] * (end.place - start.place)[chain]
    near = looks.outside(look, place) < REACH * spread(age)
    chain, look, age, place = chain[near], look[near], age[near], place[near]
    time = looks.time[look]

    first_step = np.append(_visit_starts(chain, time, age), len(chain)).astype(np.int32)
    middle = first_step[:-1] + (np.diff(first_step) - 1) // 2
    other = first_step[:-1] + np.diff(first_step) // 2
    age, centre = (age[middle] + age[other]) / 2, (place[middle] + place[other]) / 2
    opens = np.diff(chain, prepend=-1) > 0
    closes = np.diff(chain, append=len(began)) > 0
    gap = np.where(opens, time - began[chain], np.diff(time, prepend=0))
    latest = began.copy()
    latest[chain[closes]] = time[closes]
    lags, (age_class, gap_class, last_class) = lag_classes(
        age, np.maximum(gap, 0), np.maximum(ended - latest, 0)
    )
    first_visit = np.searchsorted(chain[middle], np.arange(len(began) + 1)).astype(np.int32)
    look = look.astype(np.int32)
    # Each chain's rays are turned by an amount of its own, so that their errors cancel. It follows
    # from the place, so that different models of the same data have the same errors.
    turn = (start.place + end.place)[chain[middle]].sum(axis=1) * 1e7 % 1
    rays = cast_rays(looks.edges, look, first_step, centre, REACH * spread(age), turn, RAYS)
    return Chains(
        first_visit, first_step, lags, age_class, gap_class, last_class, look, centre, turn, *rays
    )


class Misses:
    """The chains that come before detections, after them, or between pairs of them."""

    def __init__(
        self, neighbours: Neighbours, spread: Spread, start: Spots | None, end: Spots | None
    ) -> None:
        known = [each for each in (start, end) if each is not None]
        first, last = known[0], known[-1]
        self._seen_at_start, self._seen_at_end = start is not None, end is not None
        after = -1 if start is None else start.look
        before = len(neighbours.looks) if end is None else end.look
        self.batches = [
            _chains(neighbours.looks, spread, first[part], last[part], chain, look)
            for part, chain, look in neighbours.between(first.look, after, before)
        ]

    def __call__(
        self, animals: Animals, values: Values, miss: Floats, rows: Sequence[Ints]
    ) -> Floats:
        """Return each chain's probability at each point: `(points, chains)`.

        It is that of being missed throughout and up at any closing detection, given that the
        animal was up at any opening one. `miss` is `(rows, points)`, and `rows` gives the row for
        each step of each batch.
        """
        up = animals.up
        start = animals.initial_if_up(values) if self._seen_at_start else animals.initial(values)
        end = up if self._seen_at_end else np.ones(len(up))
        found = []
        for chains, row in zip(self.batches, rows, strict=True):
            if row.shape != chains.look.shape or row.max(initial=0) >= len(miss):
                raise ValueError("Each step needs a row of the chances of a miss.")
            variance = animals.variance(values, chains.lags)
            # Points that differ only in other parameters share their exponentials.
            ends = variance[[0, -1]] if len(variance) else np.zeros((1, start.shape[1]))
            _, own, column = np.unique(ends, axis=1, return_index=True, return_inverse=True)
            out = np.empty((len(chains.last_gap), start.shape[1]))
            run_chains(
                chains,
                RAYS,
                np.ascontiguousarray(variance[:, own]),
                column.ravel().astype(np.int32),
                np.ascontiguousarray(animals.transition(values, chains.lags)),
                np.ascontiguousarray(np.broadcast_to(miss, (len(miss), start.shape[1]))),
                row,
                up.astype(np.uint8),
                np.ascontiguousarray(start),
                end,
                out,
            )
            found.append(out)
        return np.concatenate(found).T
