"""Tabulates the density of the displacement once for each lag, so that every case can share it.

Each direction is tabulated from 0 to its reach in the square root of the displacement, which
crowds the nodes where a density may have a cusp. A polynomial through the nodes then gives the
integral over any window along the line, and the value at any displacement across it. Only one
side is tabulated across the line, so movement must be symmetric across it.
"""

import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.polynomial import chebyshev

from lce_framework.base.arrays import Floats, Ints, distinct
from lce_framework.base.quadrature import gauss_legendre
from lce_framework.two_pass.likelihood.cases import Cases
from lce_framework.two_pass.likelihood.conditions import Conditions
from lce_framework.two_pass.likelihood.line import TAIL, Batch, chunks
from lce_framework.two_pass.likelihood.sites import Site

POINTS = 32  # Nodes from 0 to the reach, in each direction.
NODES, _WEIGHTS = gauss_legendre(0.0, 1.0, POINTS)
#: Integrates over both sides of the line from values at `NODES**2`, in units of the reach.
BOTH_SIDES = 4 * NODES * _WEIGHTS
_MOST_SKEWED = 1e-6  # The least ratio of the reach behind to the reach ahead.

#: The pairs of states, at the first pass and the second, in which both observers can detect.
StatePairs: TypeAlias = Sequence[tuple[int, int]]


@functools.cache
def to_series() -> Floats:
    """The matrix that turns a row of values at `NODES` into the coefficients of `basis`."""
    return np.linalg.inv(chebyshev.chebvander(2 * NODES - 1, POINTS - 1)).T


@functools.cache
def _to_integral() -> Floats:
    """Turns a row of `basis`, one longer, into the weights of the integral up to that place."""
    return np.asarray(chebyshev.chebint(to_series().T, lbnd=-1, scl=0.5))


def basis(place: Floats, size: int = POINTS) -> Floats:
    """Return the Chebyshev polynomials at places from 0 to 1, on a new first axis."""
    terms = np.empty((size, *place.shape))
    terms[0], terms[1] = 1.0, 2 * place - 1
    double = 2 * terms[1]
    for k in range(2, size):
        np.multiply(double, terms[k - 1], out=terms[k])
        terms[k] -= terms[k - 2]
    return terms


def root(displacement: Floats, reach: Floats) -> Floats:
    """Return where a displacement lies in the table, from 0 to 1."""
    return np.sqrt(np.clip(displacement / reach, 0.0, 1.0))


def along_grid(behind: Floats, ahead: Floats, kind: Ints, ends: Floats) -> tuple[Floats, Floats]:
    """Return the displacements along the line for each kind, and each window's weights on them.

    `ends` holds the lower and the upper end of each window, and `kind` its kind.
    Behind a slow observer the density is skewed, so the nodes are placed on the logarithmic
    scale that makes the two reaches equal. For Brownian movement that is log time.
    """
    skew = np.log(ahead / np.maximum(behind, _MOST_SKEWED * ahead))
    skew = np.where(np.abs(skew) < 1e-6, 1e-6, skew)
    rate, sides = np.expm1(skew) / ahead, skew[:, None] * [-1.0, 1.0]
    along = np.expm1(sides[..., None] * NODES**2) / rate[:, None, None]
    slope = (along + 1 / rate[:, None, None]) * sides[..., None] * (2 * NODES)
    ends = np.log1p(np.maximum(ends * rate[kind], _MOST_SKEWED - 1))
    lower, upper = basis(root(ends[..., None], sides[kind]), POINTS + 1).swapaxes(0, 1)
    weights = np.tensordot(upper - lower, _to_integral(), (0, 0)) * slope[kind]
    return along.reshape(-1, 2 * POINTS), weights.reshape(-1, 2 * POINTS)


class Displacements(NamedTuple):
    """∫ (1, along) m δ Γ over each window along the line.

    `arrived` is summed over the displacement across and the first state: `(windows, 2, rows, S)`.
    `series` is the density of the `root` of the displacement across, on one side, as coefficients
    of `basis`: `(windows, 2, state pairs, rows, POINTS)`. `reach` is the km that `root` maps to 1.
    """

    arrived: Floats
    series: Floats
    reach: Floats


class DisplacementTable:
    """Works out `Displacements` for these cases. `window` gives each case's entry in them."""

    def __init__(self, conditions: Conditions, cases: Cases, which: Ints) -> None:
        self._parts = conditions.parts
        source, target = cases.source_kind[which], cases.target_kind[which]
        site = conditions.site(source)
        keys = [site.lag, site.speed, *site.groups.values()]
        if len(self._parts.states) > 1:  # A change of state may depend on the strips.
            keys += [conditions.source_setting[source], conditions.target_setting[target]]
        kinds, kind = distinct(*(np.broadcast_to(key, len(which)) for key in keys))
        chosen, self.window = distinct(kind, cases.lower[which], cases.upper[which])
        kind = kind[chosen]
        ends = np.stack([cases.lower[which][chosen], cases.upper[which][chosen]])
        self._blocks = []
        for part in chunks(len(kinds), 256 * POINTS**2):
            own = slice(*np.searchsorted(kind, [part.start, part.stop]))
            site = conditions.site(source[kinds[part]], target[kinds[part]])
            self._blocks.append((site, kind[own] - part.start, ends[:, own]))

    def __call__(self, batch: Batch, states: StatePairs) -> Displacements:
        blocks = [self._tabulate(batch, states, *block) for block in self._blocks]
        return Displacements(*(np.concatenate(each) for each in zip(*blocks, strict=True)))

    def _tabulate(
        self, batch: Batch, states: StatePairs, site: Site, kind: Ints, ends: Floats
    ) -> Displacements:
        parts, movement, rows = self._parts, batch.movement.values, batch.movement_of_animal
        count, size = kind.max(initial=-1) + 1, len(parts.states)
        centre = {name: value[0] for name, value in site.values(movement, list(movement)).items()}
        behind, ahead, across = (
            np.broadcast_to(each, count)
            for each in parts.apparent.reach(centre, site.lag, site.speed, TAIL)
        )
        along, weights = along_grid(behind, ahead, kind, ends)
        weights = np.stack([weights, weights * along[kind]], axis=1)

        # Movement: (rows, kinds, along, across).
        kernel = parts.apparent.density(
            site.values(movement, list(movement), 2),
            along[..., None],
            across[:, None, None] * NODES**2,
            site.lag[:, None, None],
            site.speed[:, None, None],
        )
        kernel = np.broadcast_to(kernel, (rows.max() + 1, count, 2 * POINTS, POINTS))
        marginal = (kernel @ BOTH_SIDES * across[:, None])[rows]
        kernel = kernel if len(rows) == len(kernel) else kernel[rows]

        # Availability: (rows, kinds, along, S, S).
        values = site.values(batch.animal.values, parts.animal_names, 1)
        passage = site.passage(parts, along)
        chain = parts.availability.initial(values, passage)[..., None]
        chain = chain * parts.availability.transition(values, passage)
        chain = np.broadcast_to(chain, (len(rows), *along.shape, size, size))

        ending = (marginal[..., None] * chain.sum(axis=-2)).transpose(1, 2, 0, 3)
        ending = ending.reshape(count, 2 * POINTS, len(rows) * size)
        arrived = np.empty((len(kind), 2, len(rows) * size))
        series = np.empty((len(kind), 2, len(states), len(rows), POINTS))
        bounds = np.searchsorted(kind, np.arange(count + 1)).tolist()
        for index, own in enumerate(itertools.starmap(slice, itertools.pairwise(bounds))):
            flat = weights[own].reshape(-1, 2 * POINTS)
            arrived[own] = (flat @ ending[index]).reshape(-1, 2, len(rows) * size)
            for pair, (u, v) in enumerate(states):
                found = (flat * chain[:, index, None, :, u, v]) @ kernel[:, index]
                series[own, :, pair] = found.swapaxes(0, 1).reshape(-1, 2, len(rows), POINTS)
        series *= across[kind, None, None, None, None]
        series = series.reshape(-1, POINTS) @ (2 * NODES[:, None] * to_series())
        return Displacements(
            arrived=arrived.reshape(len(kind), 2, len(rows), size),
            series=series.reshape(len(kind), 2, len(states), len(rows), POINTS),
            reach=across[kind],
        )
