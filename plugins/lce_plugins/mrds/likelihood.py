"""The likelihoods of the histories and of the distances, and the inclusion probabilities."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Self

import attrs
import numpy as np

from lce_framework import DataError, ModelError, Sightings
from lce_framework.toolkit import (
    ChainRule,
    Expansion,
    Floats,
    Ints,
    Objective,
    objective_from_values,
)
from lce_plugins.mrds.curves import ON_LINE, Conditional, Curve, Curves
from lce_plugins.mrds.methods import MARK_RECAPTURE, Observer, chance
from lce_plugins.mrds.sample import Objects, Sample
from lce_plugins.mrds.strip import Strip

if TYPE_CHECKING:
    from lce_plugins.mrds.model import Model

# Integrands are evaluated in batches of about this many values, to bound the memory.
_BATCH = 200_000
_FEW_COORDINATES = 8  # Up to this many, it is quicker to difference each likelihood by itself.


@attrs.frozen(eq=False, slots=False)
class Likelihood:
    """A model and its sample. The integrals over distance use `panels` equal panels.

    `objects` are the counted objects, on which abundance rests. `kinds` has one of each kind
    that has a curve of its own, and `kind` gives each object's place there. `at_ends` is the
    mark-recapture model, if there is one, on the line and at the width.
    """

    curves: Curves
    sample: Sample
    objects: Objects
    kinds: Objects
    kind: Ints
    at_ends: Conditional | None
    panels: int

    @classmethod
    def of(cls, model: "Model", data: Sightings, panels: int) -> Self:
        """Truncate the data, and learn the formulas' terms from the rows that inform them."""
        if not isinstance(data, Sightings):
            raise DataError(
                f"This model needs Sightings, from lce.read_sightings; not {type(data).__name__}."
            )
        if data.objects.empty:
            raise DataError("These sightings have effort but no detections, so nothing to fit.")
        strip = Strip.for_data(model.left, model.width, model.bins, data)
        sample = Sample.of(data, model.parts.method, strip)
        objects = sample.objects.take(sample.counted)
        marked = sample.objects.take(sample.history >= 0)
        curves = model.parts.curves(marked, objects, strip)
        free = [n for n in curves.key_names if n in curves.parameters.free and n not in model.fixed]
        if free and strip.binned and len(strip.edges) == 2:
            raise ModelError(
                f"One bin cannot determine {' or '.join(free)}. Use more bins, or key='strip' if "
                "detection is the same all over the strip."
            )
        if curves.adjustment and strip.binned and len(free) >= len(strip.labels):
            raise ModelError(
                f"{len(strip.labels)} bins cannot determine {', '.join(free)}. Use fewer orders."
            )
        at_ends = _at_ends(curves, objects, strip) if curves.method.histories else None
        kinds, kind = objects.kinds(curves.shape_covariates)
        return cls(curves, sample, objects, kinds, kind, at_ends, panels)

    @functools.cached_property
    def distance(self) -> Floats:
        """The counted objects' distances."""
        return self.sample.distance[self.sample.counted]

    # The histories.

    def history_chances(self, theta: Floats) -> list[Floats]:
        """Return the chance of each history, for each object that has one: `(n, objects)`."""
        method, count = self.curves.method, int((self.sample.history >= 0).sum())
        p = self.curves.parameters.values(theta, MARK_RECAPTURE)
        p = np.broadcast_to(p, (len(theta), method.seats * count))
        return method.history_chances(np.split(p, method.seats, axis=1))

    def _history_terms(self, theta: Floats) -> Floats:
        history = self.sample.history[self.sample.history >= 0]
        return np.asarray(np.log(np.choose(history, self.history_chances(theta))))

    def histories(self, theta: Floats) -> Floats:
        """Return the log-likelihood of who saw each object: `(n,)`."""
        if not self.curves.method.histories:
            return np.zeros(len(theta))
        return np.asarray(self._history_terms(theta).sum(axis=1))

    # The distances.

    def integrals(self, strip: Strip, panels: int) -> Curve:
        """The integral of the shape over each bin, for each kind of object: `(n, kinds, bins)`."""
        nodes, weights = strip.quadrature(panels)
        shape = self.curves.shape(self.kinds, nodes[None])
        step = max(1, _BATCH // (len(self.kinds) * len(nodes)))
        return lambda theta: np.concatenate(
            [shape(theta[i : i + step]) @ weights for i in range(0, len(theta), step)]
        )

    @functools.cached_property
    def _integrals(self) -> Curve:
        return self.integrals(self.sample.strip, self.panels)

    @functools.cached_property
    def _heights_and_integrals(self) -> Callable[[Floats], tuple[Floats, Floats]]:
        """The shape at each object's exact distance, `(n, objects)`, and then its `integrals`."""
        if len(self.kinds) > 1:
            heights = self.curves.shape(self.objects, self.distance[:, None])
            return lambda theta: (heights(theta)[..., 0], self._integrals(theta))
        # All the objects share one curve, so a single call of it gives both.
        nodes, weights = self.sample.strip.quadrature(self.panels)
        shape = self.curves.shape(self.kinds, np.append(nodes, self.distance)[None])

        def both(theta: Floats) -> tuple[Floats, Floats]:
            values = shape(theta)
            return values[:, 0, len(nodes) :], values[..., : len(nodes)] @ weights

        return both

    @functools.cached_property
    def _spread_at_objects(self) -> Floats:
        """The ground at each distance, which is a constant factor in the likelihood.

        There is none at a point itself, so a distance of 0 counts as half the next smallest.
        """
        strip = self.sample.strip
        least = self.distance[self.distance > 0].min(initial=strip.width)
        return strip.spread(np.maximum(self.distance, least / 2))

    def distance_terms(self, theta: Floats) -> Floats:
        """Return the log-likelihood of each counted object's distance: `(n, objects)`."""
        strip = self.sample.strip
        if strip.binned:
            integrals = self._integrals(theta)
            shares = integrals / integrals.sum(axis=-1, keepdims=True)
            return np.asarray(np.log(shares)[:, self.kind, strip.bin_of(self.distance)])
        heights, integrals = self._heights_and_integrals(theta)
        whole = integrals[..., 0] if len(self.kinds) == 1 else integrals[:, self.kind, 0]
        return np.asarray(np.log(heights * self._spread_at_objects / whole))

    def distances(self, theta: Floats) -> Floats:
        """Return the log-likelihood of all the counted distances: `(n,)`."""
        return np.asarray(self.distance_terms(theta).sum(axis=1))

    def quadrature_error(self, theta: Floats) -> float:
        """Return the largest change in an integral, as a share of the whole, with finer panels."""
        finer = self.integrals(self.sample.strip, 3 * self.panels)(theta[None])
        change = np.abs(self._integrals(theta[None]) - finer)
        return float((change / finer.sum(axis=-1, keepdims=True)).max())

    # What is maximised, and what follows from it.

    @functools.cached_property
    def key_columns(self) -> slice:
        """The key function's coordinates, which follow those of the mark-recapture model."""
        parameters = self.curves.parameters
        return slice(parameters.columns(MARK_RECAPTURE).stop, parameters.size)

    def by_object(self, theta: Floats) -> Floats:
        """Return each object's part in what is maximised: `(n, objects in the strip)`."""
        terms = np.zeros((len(theta), len(self.sample.index)))
        if self.curves.method.histories:
            terms[:, self.sample.history >= 0] += self._history_terms(theta)
        if self.curves.method.has_key:
            terms[:, self.sample.counted] += self.distance_terms(theta)
        return terms

    def at(self, theta: Floats) -> float:
        """Return the log-likelihood of the histories and of the distances, in the data's unit."""
        with np.errstate(all="ignore"):
            return float((self.histories(theta[None]) + self.distances(theta[None]))[0])

    @property
    def objective(self) -> Objective:
        """The function to maximise."""
        return self.curves.parameters.penalty.apply(self._expand)

    @functools.cached_property
    def _chain(self) -> ChainRule:
        parameters, sample = self.curves.parameters, self.sample

        def reads(name: str) -> tuple[Ints, Ints] | None:
            objects = np.flatnonzero(
                sample.history >= 0 if name == MARK_RECAPTURE else sample.counted
            )
            groups = parameters.groups(name)  # Those of mark-recapture run through each observer.
            return None if groups is None else (np.resize(objects, len(groups)), groups)

        return ChainRule(parameters, len(sample.index), reads)

    def _expand(self, theta: Floats) -> Expansion:
        """Expand the sum of two likelihoods that share no parameter.

        Under full independence the distances have no part in it.
        """
        if len(theta) > _FEW_COORDINATES:
            return self._chain.expand(self.by_object(self._chain.points(theta)))
        if not self.curves.method.histories:
            return objective_from_values(self.distances)(theta)
        parts = [(self.histories, slice(0, self.key_columns.start))]
        if self.curves.method.has_key:
            parts.append((self.distances, self.key_columns))
        value, gradient, hessian = 0.0, np.zeros(len(theta)), np.zeros((len(theta), len(theta)))
        for function, own in parts:
            part = objective_from_values(within(function, theta, own))(theta[own])
            value, gradient[own], hessian[own, own] = value + part.value, *part[1:]
        return Expansion(value, gradient, hessian)

    def p0(self, observer: Observer, theta: Floats) -> Floats:
        """Return each counted object's probability on the line: `(n, objects)`."""
        assert self.at_ends is not None
        return chance(self.at_ends(theta), observer)[..., 0]

    def inclusion(self, theta: Floats) -> Floats:
        """Return each counted object's probability of being counted, anywhere in the strip."""
        method = self.curves.method
        mean = self._integrals(theta).sum(axis=-1)[:, self.kind] / self.sample.strip.size
        height = self.p0(method.observers[0], theta) if method.point_independent else 1
        return np.asarray(height * mean)

    def check_key(self, theta: Floats) -> None:
        """Refuse point independence with a curve that is not 1 on the line."""
        if self.curves.method.point_independent:
            on_line = self.curves.key_function(self.kinds, ON_LINE)(theta[None])
            if not np.allclose(on_line, 1, atol=1e-4):
                raise ModelError(
                    f"Point independence needs a key that is 1 on the line, not {on_line.min():g}. "
                    "Choose another key, or a method with full independence."
                )


def _at_ends(curves: Curves, objects: Objects, strip: Strip) -> Conditional:
    """Rebuild the mark-recapture model on the line and at the width, or say why it cannot be."""
    try:
        return curves.conditional(objects, np.array([[0.0, strip.width]]))
    except DataError as error:
        raise DataError(
            "The mark_recapture formula needs trials like every object that observer 1 saw. Merge "
            f"levels, fill in blanks or remove the term. {error}"
        ) from None
    except ModelError as error:
        raise ModelError(
            "The mark_recapture formula must have a value at every distance from 0 to "
            f"{strip.width:g} {strip.unit}, which rules out log(distance) and a spline without "
            f"lower_bound and upper_bound. At those two distances: {error}"
        ) from None


def within(function: Callable[[Floats], Floats], theta: Floats, own: slice) -> Curve:
    """Return a function of some coordinates, with the others held at `theta`."""
    if len(theta[own]) == len(theta):
        return function

    def restricted(points: Floats) -> Floats:
        whole = np.tile(theta, (len(points), 1))
        whole[:, own] = points
        return function(whole)

    return restricted
