"""The other detections around each detection, tallied by lag and by distance, with no matching.

Each detection in turn is the *anchor*. Every other image that holds its place is compared with its
own, over the ground that the two share. The same herd mates are then in view of both, which makes
the difference far less noisy. That ground is cut into rings around the anchor, and a *cell* is one
ring at one class of lag.
"""

import math
from typing import NamedTuple

import numpy as np

from lce_framework.toolkit import Bools, Floats, Ints, distinct, expand_ranges
from lce_plugins.frames.looks import batches
from lce_plugins.frames.misses import lag_classes
from lce_plugins.frames.places import PLASTIC, distance_from_centre
from lce_plugins.frames.problem import Problem

_EDGES = np.append(0, np.geomspace(0.002, 0.75, 24))  # In sides of a footprint.


class Views(NamedTuple):
    """The part of `look` that `frame` covers too is searched around the detection `anchor`."""

    anchor: Ints
    look: Ints
    frame: Ints
    first_cell: Ints

    def take(self, rows: Ints | Bools | slice) -> "Views":
        """Return some of the views."""
        return Views(*(each[rows] for each in self))


class Tally(NamedTuple):
    """Amounts, for each sampling unit of the anchor, cell and condition of detection."""

    unit: Ints
    cell: Ints
    condition: Ints
    amount: Floats

    def merged(self, *others: Floats) -> tuple["Tally", Ints]:
        """Add up entries that are alike, in any `others` too. Return one old row for each sum."""
        chosen, group = distinct(self.unit, self.cell, self.condition, *others)
        sums = np.bincount(group, self.amount).astype(float)
        return Tally(self.unit[chosen], self.cell[chosen], self.condition[chosen], sums), chosen


class Rings:
    """The number of `pairs` in each cell, and the `area` in km² that was searched for them.

    `members` has one pair of rows of the detections for each entry of `pairs`, whose marks stand
    for all of that entry. Class 0 of `lags` is the anchor's own image, and the cells are in the
    order `(lags, rings)`. `detector` gives p in each condition.
    """

    def __init__(self, problem: Problem, unit: Ints) -> None:
        self._problem, self._unit = problem, unit[problem.seen.look]
        self.edges = _EDGES * problem.looks.size
        views = self._views()
        start, stop = problem.seen.rows_in(views.look)
        pairs, members, area = [], [], []
        for run in batches(stop - start + len(self.edges)):
            view, other = expand_ranges(start[run], stop[run])
            tally, rows = self._count(views.take(run).take(view), other)
            pairs.append(tally)
            members.append(rows)
            area.append(self._measure(views.take(run)))
        self.members = np.hstack(members)
        both = [Tally(*map(np.concatenate, zip(*each, strict=True))) for each in (pairs, area)]
        self.detector, columns = problem.detector([each.condition for each in both])
        self.pairs, self.area = (
            each._replace(condition=own) for each, own in zip(both, columns, strict=True)
        )

    def _views(self) -> Views:
        looks, seen = self._problem.looks, self._problem.seen
        anchor, other = self._problem.overlapping.pairs(seen.look, -1, len(looks))
        lag = np.abs(looks.time[other] - looks.time[seen.look[anchor]])
        held = looks.outside(other, seen.place[anchor]) <= 0
        held &= lag <= (self._problem.model._longest_gap or math.inf)
        anchor, other, own = anchor[held], other[held], seen.look[anchor[held]]
        lags, (kind,) = lag_classes(lag[held])
        self.lags = np.append(0.0, lags)
        alone = np.setdiff1d(np.arange(len(seen)), anchor)
        views = (
            Views(anchor, other, own, (kind + 1) * (len(self.edges) - 1)),
            Views(anchor, own, other, np.zeros_like(anchor)),
            Views(alone, seen.look[alone], seen.look[alone], np.zeros_like(alone)),
        )
        return Views(*map(np.concatenate, zip(*views, strict=True)))

    def _condition(self, look: Ints, place: Floats) -> Ints:
        distance = distance_from_centre(self._problem.looks, look, place)
        return self._problem.condition(look, distance)

    def _count(self, views: Views, other: Ints) -> tuple[Tally, Ints]:
        """Tally an `other` detection in each view. Keep apart pairs whose marks agree unequally."""
        looks, seen, row = self._problem.looks, self._problem.seen, self._problem.row
        distance = np.sqrt(seen.gaps(looks, views.anchor, other).square)
        near = (views.anchor != other) & (distance < self.edges[-1])
        near &= looks.outside(views.frame, seen.place[other]) <= 0
        anchor, other = views.anchor[near], other[near]
        cell = views.first_cell[near] + np.searchsorted(self.edges[1:], distance[near])
        members = np.array([row[anchor], row[other]])
        marks = [mark.log_factor(np.array(0.5), *members) for mark in self._problem.marks]
        condition = self._condition(seen.look[other], seen.place[other])
        every = Tally(self._unit[anchor], cell, condition, np.ones(len(cell)))
        tally, chosen = every.merged(*marks)
        return tally, members[:, chosen]

    def _measure(self, views: Views) -> Tally:
        """Tally the area of each ring that is in view, by probing it at one place."""
        looks, squares = self._problem.looks, self.edges**2
        view, ring = np.indices((len(views.anchor), len(squares) - 1)).reshape(2, -1)
        views = views.take(view)
        # An anchor has the same probes in every view, so that their errors cancel between views.
        angle = 2 * np.pi * (views.anchor / PLASTIC + ring / PLASTIC**2)
        radius = np.sqrt((squares[1:] + squares[:-1]) / 2)[ring]
        offset = np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])
        place = self._problem.seen.place[views.anchor] + offset
        inside = (looks.outside(views.look, place) <= 0) & (looks.outside(views.frame, place) <= 0)
        views, ring, place = views.take(inside), ring[inside], place[inside]
        condition, area = self._condition(views.look, place), np.pi * np.diff(squares)[ring]
        return Tally(self._unit[views.anchor], views.first_cell + ring, condition, area).merged()[0]
