"""Looks among a fit's likely duplicates for a shift that the model does not have."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr

from lce_framework.base.arrays import Bools, Floats, Ints, matrix, totals
from lce_framework.base.quadrature import gauss_legendre
from lce_framework.two_pass.checks import FALSE_ALARM
from lce_framework.two_pass.likelihood.candidates import Candidates
from lce_framework.two_pass.likelihood.line import Detector, along_nodes
from lce_framework.two_pass.likelihood.mixing import class_mean
from lce_framework.two_pass.likelihood.problem import Problem

_UNLIKELY = 0.05  # Pairs less probable than this are not examined.
_MOST_PAIRS = 2_000
_ALARM = 5 * FALSE_ALARM  # The variances are upper bounds, so false alarms are rarer than this.
# Smaller departures bias the estimates too little to matter, however clear they are.
_MATERIAL_SHIFT = 0.3  # In standard deviations of a gap.
_MATERIAL_LOSS = 0.1  # As a share of the closeness expected.
# When the spread is estimated from the gaps along the line alone, its error adds to the test's.
_ALONG_ONLY_VARIANCE = 2.5
_CUTS = np.array([-np.inf, -1.0, 0.0, 1.0, np.inf])
_BY_LEG = "Give each leg a 'direction' in the effort, and {name} the formula '~ 0 + direction'"


class _Residuals(NamedTuple):
    """For each pair, something observed less what is expected, and the variance of that."""

    value: Floats
    variance: Floats


class _Steps(NamedTuple):
    """Quadrature nodes across the line, `(panels, nodes)`, and the `density` of each `step`.

    `owner` numbers the view and pair of each panel. `sd` is the size of a step in each of those.
    """

    owner: Ints
    step: Floats
    width: Floats
    density: Floats
    sd: Floats


class _Sideways(NamedTuple):
    """The residuals of the displacement across the line, and of a closeness that is 1 at 0.

    Each has a row for each view: that of observer 1 given observer 2's position, and the reverse.
    """

    displacement: _Residuals
    closeness: _Residuals
    expected_closeness: Floats


class ShiftChecks:
    """Examines the likely pairs of a fit at `theta`, each weighted by its probability."""

    def __init__(
        self, problem: Problem, theta: Floats, pairs: Candidates, probability: Floats
    ) -> None:
        likely = np.flatnonzero(probability > _UNLIKELY)
        likely = likely[:: len(likely) // _MOST_PAIRS + 1]
        self._problem, self._theta = problem, theta
        self._pairs, self._weight = pairs.take(likely), np.minimum(probability[likely], 1.0)
        self._conditions = conditions = problem.conditions.shifted_at(theta)
        located = problem.weights.located
        self._source = conditions.sources.kind[located.source[self._pairs.first]]
        self._target = conditions.targets.kind[located.target[self._pairs.second]]
        self._along = self._pairs.gap - conditions.shift.along[self._source]

    def warnings(self) -> Iterator[str]:
        """Say what the duplicates show, along the line and across it."""
        if len(self._pairs):
            yield from self._along_warnings()
            yield from self._across_warnings()

    def _is_shifted(self, residuals: _Residuals, group: Ints) -> bool:
        """Whether the residuals are clearly and materially off centre within these groups."""
        weight = self._weight
        sums, variances = (totals(group, weight * each) for each in residuals)
        # A spread that is wider than the model's must not pass for a shift.
        variances = np.maximum(variances, totals(group, (weight * residuals.value) ** 2))
        used = variances > 0
        statistic, count = float((sums[used] ** 2 / variances[used]).sum()), int(used.sum())
        material = statistic - count > _MATERIAL_SHIFT**2 * weight.sum()
        return bool(material and chdtrc(count, statistic) < _ALARM)

    def _is_shifted_overall(self, residuals: _Residuals) -> bool:
        return self._is_shifted(residuals, np.zeros(len(self._pairs), dtype=np.intp))

    def _is_shifted_by_leg(self, residuals: _Residuals) -> bool:
        design, seen = self._problem.survey.design, self._problem.survey.seen(2)
        groups = [seen.transect]
        if "direction" in design.table:
            directions = pd.factorize(design.table.frame["direction"], use_na_sentinel=False)[0]
            groups.append(directions[design.stretches(2).row[seen.stretch]])
        return any(self._is_shifted(residuals, each[self._pairs.second]) for each in groups)

    # Along the line.

    def _drift(self) -> Floats:
        """The mean displacement along the line that the movement gives, for each kind of source."""
        conditions = self._problem.conditions
        parts, site = conditions.parts, conditions.every_kind
        grouped = conditions.grouped(self._theta[None], parts.movement_names)
        endless = np.full(len(conditions.searched), np.inf)
        along, weights = along_nodes(parts, site, grouped, -endless, endless)
        values = site.values(grouped, parts.movement_names, 1)
        lag, speed = site.lag[:, None], site.speed[:, None]
        density = parts.apparent.along_density(values, along, lag, speed)
        return np.ravel((weights * along * density).sum(axis=-1))

    def _along_warnings(self) -> Iterator[str]:
        raw = _Residuals(self._along, self._along**2)
        if not (self._is_shifted_overall(raw) or self._is_shifted_by_leg(raw)):
            return  # Most fits end here, without the cost of the drift.
        gap = self._along - self._drift()[self._source]
        residuals = _Residuals(gap, gap**2)
        if self._is_shifted_overall(residuals):
            mean = np.average(gap, weights=self._weight)
            yield (
                f"Observer 2 finds duplicates {1000 * abs(mean):.0f} m "
                f"{'ahead' if mean > 0 else 'behind'} on average, beyond any drift that the model "
                "expects. That biases density. If the observers' clocks or origins differ, or a "
                "current carries the animals, correct observer 2's positions, or estimate the "
                "shift with formulas={'shift_along': '~ 1'} (--formula 'shift_along=~1')."
            )
        elif self._is_shifted_by_leg(residuals):
            yield (
                "Observer 2 finds duplicates ahead on some legs and behind on others, as when a "
                "current runs along the line. That biases density. "
                f"{_BY_LEG.format(name='shift_along')} (--formula 'shift_along=~0+direction')."
            )

    # Across the line.

    def _possible_steps(self, place: Floats) -> _Steps:
        """List where each view's observer could have seen an animal that was at `place`.

        Only duplicates that stay in the strip are seen, so the steps end within that strip.
        """
        conditions, parts = self._conditions, self._conditions.parts
        count, site = len(self._pairs), conditions.site(self._source, self._target)
        grouped = conditions.grouped(self._theta[None], parts.movement_names)
        values = site.values(grouped, parts.movement_names)
        sd, far = (
            parts.apparent.reach(values, site.lag, site.speed, t).across for t in (0.32, 1e-4)
        )
        # Each side of the strip is cut at `place`, and as far from it as animals go.
        sides = np.empty((2, count, 2, 2))  # The view, the pair, left or right, and the two ends.
        for own_sides, strip in zip(sides, (site.first, site.second), strict=True):
            near, edge = strip.blind, strip.half_width
            own_sides[:] = matrix([[-edge, -near], [near, edge]])
        cuts = (place[..., None] + far[..., None] * _CUTS)[:, :, None]
        ends = np.minimum(np.maximum(cuts, sides[..., :1]), sides[..., 1:])
        lower, upper = ends[..., :-1], ends[..., 1:]
        view, pair, right, _ = used = np.nonzero(upper > lower)
        position, width = gauss_legendre(lower[used], upper[used], 6)
        step = position - place[view, pair, None]
        own = conditions.site(self._source[pair])
        values = own.values(grouped, parts.movement_names, 1)
        along, lag, speed = self._along[pair, None], own.lag[:, None], own.speed[:, None]
        density = parts.apparent.density(values, along, step, lag, speed).reshape(step.shape)
        if parts.across:
            search = conditions.first_search[self._source], conditions.second_search[self._target]
            detector = Detector(conditions, np.array(search)[view, pair], right > 0)
            detection = self._problem.weights.batch(self._theta[None]).detection
            density *= class_mean(conditions, detection, detector, abs(position))[0].max(axis=-1)
        return _Steps(view * count + pair, step, width, density, np.broadcast_to(sd, (2, count)))

    def _sideways(self, positions: Floats) -> _Sideways:
        """Compare each observer's `positions`, `(2, pairs)`, with what the other's suggest."""
        site = self._conditions.site(self._source, self._target)
        apart = site.second.centre - site.first.centre
        place = np.array([positions[1] + apart, positions[0] - apart])
        steps = self._possible_steps(place)

        def total(values: Floats) -> Floats:
            return totals(steps.owner, values.sum(axis=1), place.size)

        mass = steps.width * (steps.density + 1e-300)
        share = mass / total(mass)[steps.owner, None]
        if not self._conditions.parts.across:
            # The pairing ignored these positions, so a pair may well be two animals anywhere.
            true = self._weight[steps.owner % len(self._weight), None]
            share = true * share + (1 - true) * steps.width / total(steps.width)[steps.owner, None]

        def residuals(observed: Floats, possible: Floats) -> _Residuals:
            mean = total(share * possible)
            variance = total(share * (possible - mean[steps.owner, None]) ** 2)
            return _Residuals(observed - mean.reshape(2, -1), variance.reshape(2, -1))

        moved = positions - place
        close = np.exp(-0.5 * (moved / steps.sd) ** 2)
        closeness = residuals(
            close, np.exp(-0.5 * (steps.step / steps.sd.ravel()[steps.owner, None]) ** 2)
        )
        return _Sideways(residuals(moved, steps.step), closeness, close - closeness.value)

    def _across_warnings(self) -> Iterator[str]:
        survey, parts = self._problem.survey, self._conditions.parts
        first = survey.seen(1).across[self._pairs.first]
        second = survey.seen(2).across[self._pairs.second]
        recorded = np.isfinite(first + second)
        if not (first[recorded] < 0).any() or not (first[recorded] > 0).any():
            return  # There are no positions, or they have no sides.
        # Averaging the two views cancels whatever favours one side for both observers, like glare.
        with np.errstate(all="ignore"):
            views = self._sideways(np.array([first, second]))
        rightward = views.displacement.value * [[-1], [1]]
        moved = _mean(_Residuals(rightward, views.displacement.variance), recorded)
        closeness = _mean(views.closeness, recorded)
        lost, variance = (
            float(self._weight @ each) for each in (-closeness.value, closeness.variance)
        )
        variance *= 1.0 if parts.across else _ALONG_ONLY_VARIANCE
        expected = self._weight[recorded] @ views.expected_closeness[1, recorded]
        flag = "" if parts.across else "--across "
        also = "" if parts.across else ", with across=True"
        by_leg = (
            f"{_BY_LEG.format(name='shift_across')}{also} "
            f"({flag}--formula 'shift_across=~0+direction')."
        )
        if self._is_shifted_overall(moved):
            side = "right" if self._weight @ moved.value > 0 else "left"
            yield (
                f"Observer 2 finds duplicates to the {side} of where the model expects them, as a "
                "current or a crabbed aircraft would cause. Those carried out of the strip are "
                "taken for missed animals, which biases density high. Estimate the shift with "
                f"formulas={{'shift_across': '~ 1'}}{also} ({flag}--formula 'shift_across=~1'), "
                "or with '~ 0 + direction' if the legs were flown both ways."
            )
        elif self._is_shifted_by_leg(moved):
            yield (
                "Observer 2 finds duplicates to the left on some legs and to the right on others, "
                f"as a current or a crab would cause. That biases density high. {by_leg}"
            )
        elif lost > _MATERIAL_LOSS * expected and ndtr(-lost / np.sqrt(variance)) < _ALARM:
            yield (
                "Duplicates are spread more widely across the line than along it, which biases "
                "density high. Check that 'across' is signed alike for both observers. The usual "
                f"cause is a sideways shift that turns with the direction of flight. {by_leg}"
            )


def _mean(views: _Residuals, recorded: Bools) -> _Residuals:
    """Average the two views of each pair. A pair with no recorded position counts for nothing."""
    return _Residuals(*(np.where(recorded, (one + two) / 2, 0.0) for one, two in views))
