"""Abundance by scaling up what was seen, in the strips searched or in whole strata."""

import abc
import functools
from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from lce_framework.base.arrays import Floats, Ints, totals
from lce_framework.data.sightings.sightings import Sightings
from lce_framework.inference.derivatives import jacobian
from lce_framework.inference.optimum import Optimum
from lce_framework.results.abundance import Counts, Split, with_total
from lce_framework.results.abundance.encounter import ENCOUNTERS, in_label_order
from lce_framework.results.abundance.population import Population


class Sampling(NamedTuple):
    """One source of variance for each row and stratum, and its degrees of freedom."""

    variance: Floats
    df: Floats | float = np.inf


@attrs.frozen(kw_only=True, eq=False, slots=False)
class HorvitzThompson(Population):
    """The population of a model that gives each detected object's chance of being counted.

    A subclass supplies `weights`.

    Attributes:
        rows: The counted objects' rows in `data.objects`.
        width: The km across the strip, on all the sides that were searched. For points, the
            km² searched on each visit.
        variance: The source of the sampling variance. "innes" is the spread of estimated
            abundance among transects, "counts" that of counts and of group sizes, and
            "binomial" only the chance of missing objects in the strips. Data without effort
            always have the last.
        parameter_df: The degrees of freedom of the variance from the parameters.
        stated_area: The km² searched, for data without effort.
        encounter: The estimator of the spread among transects: "R2", "S2", "O2" or "P3".
        labels: Values of the column `by` that have a row even if no object has them.
    """

    data: Sightings
    optimum: Optimum
    rows: Ints
    width: float
    variance: str = "innes"
    parameter_df: float = np.inf
    stated_area: float = np.nan
    encounter: str = "R2"
    labels: Sequence[str] = ()

    @abc.abstractmethod
    def weights(self, theta: Floats) -> Floats:
        """Return the number of groups in the strips that each object stands for: `(n, objects)`."""

    def binomial_variance(self, split: Split, amount: Floats) -> Floats:
        """Return each row's variance from missing objects, each of which counts for `amount`."""
        return np.asarray(split.sum((amount**2 * self.weight * (self.weight - 1))[None])[0])

    @functools.cached_property
    def weight(self) -> Floats:
        """The `weights` at the estimate."""
        return np.asarray(self.weights(self.optimum.theta[None])[0])

    @functools.cached_property
    def gradient(self) -> Floats:
        """The derivatives of `weight`: `(objects, k)`."""
        with np.errstate(all="ignore"):
            return jacobian(self.weights, self.optimum.theta)[1]

    @functools.cached_property
    def _sizes(self) -> Floats:
        return self.data.objects["size"].to_numpy(dtype=float)[self.rows]

    def sizes(self, individuals: bool) -> Floats:
        """Return what each counted object adds to the count."""
        return self._sizes.copy() if individuals else np.ones(len(self.rows))

    # The design.

    @functools.cached_property
    def strata(self) -> Split:
        """The counted objects, by stratum."""
        own = self.data.objects["stratum"].to_numpy()[self.rows]
        return Split.of("stratum", own, self.data.strata["stratum"].tolist())

    @functools.cached_property
    def lines(self) -> Split:
        """The transects, by stratum."""
        return Split.of("stratum", self.data.transects["stratum"].to_numpy(), self.strata.labels)

    @functools.cached_property
    def transect(self) -> Ints:
        """Each counted object's row in `data.transects`."""
        return self.data.transect_index()[self.rows]

    @functools.cached_property
    def length(self) -> Floats:
        """The km of each line, or the visits to each point."""
        return self.data.transects["length"].to_numpy(dtype=float)

    @functools.cached_property
    def transects(self) -> Floats:
        """The number of transects in each stratum."""
        return totals(self.lines.row, np.ones(len(self.length)), len(self.lines.labels))

    @functools.cached_property
    def neighbours(self) -> list[Ints]:
        """Each stratum's rows in `data.transects`, in the order of their labels."""
        order = in_label_order(self.data.transects["transect"].tolist())
        return [order[self.lines.row[order] == index] for index in range(len(self.lines.labels))]

    @functools.cached_property
    def objects(self) -> Floats:
        """The number of counted objects in each stratum."""
        return totals(self.strata.row, self.sizes(False), len(self.strata.labels))

    @functools.cached_property
    def effort(self) -> Floats:
        """The km of transect in each stratum."""
        return totals(self.lines.row, self.length, len(self.lines.labels))

    @functools.cached_property
    def covered_area(self) -> Floats:
        """The km² searched in each stratum, or NaN where that is not known."""
        if self.data.has_effort:
            return self.width * self.effort
        return np.full(len(self.effort), self.stated_area if len(self.effort) == 1 else np.nan)

    @functools.cached_property
    def area(self) -> Floats:
        """Each stratum's km², or those searched if the data give no areas or no effort."""
        area = self.data.strata["area"].to_numpy(dtype=float)
        return np.where(np.isnan(area) | (not self.data.has_effort), self.covered_area, area)

    def amounts(self, individuals: bool) -> Floats:
        """Return what each object adds to the region's count, for each unit of its weight."""
        if not self.data.has_effort:
            return self.sizes(individuals)
        return self.sizes(individuals) * (self.area / self.covered_area)[self.strata.row]

    def lone_transect_warnings(self) -> list[str]:
        """Warn of each stratum whose encounter variance cannot be estimated."""
        return [
            f"Stratum '{self.strata.labels[index]}' has one transect, so its encounter variance "
            "is not estimated. It supposes that groups are scattered at random, and is probably "
            "too small. If several lines share that label, give each its own label and length. "
            "Merge strata only if their effort per unit of area is the same, and then add up "
            "their areas."
            for index in np.flatnonzero((self.transects == 1) & (self.objects > 0))
        ]

    # The estimates.

    @property
    def reported(self) -> list[str]:
        if (self.data.objects["size"] != 1).any():
            return ["abundance", "abundance_individuals"]
        return ["abundance"]

    def split(self, by: str) -> Split:
        """Sort the counted objects by a column."""
        if by == "stratum":
            return self.strata
        own = self.data.labels(by, self.rows, "abundance is split by it")
        return Split.of(by, own, sorted({*own, *(self.labels if by == self.by else ())}))

    def residuals(self, split: Split, values: Floats) -> Floats:
        """Return the residuals whose squares sum to the variance of each row's sum of values.

        There is one for each transect (Fewster et al. 2009): `(rows + 1, transects)`.
        """
        sums = split.cross(values, self.transect, len(self.length))
        found = np.zeros(sums.shape)
        for own in self.neighbours:
            if len(own) > 1:
                found[:, own] = ENCOUNTERS[self.encounter](sums[:, own], self.length[own])
        return found

    def sampling(self, split: Split, amount: Floats) -> dict[str, Sampling]:
        """Return the variance from encounters, and under "counts" that from group sizes."""

        def by_stratum(values: Floats) -> Floats:
            return split.cross(values, self.strata.row, len(self.effort))

        def among_transects(values: Floats) -> Floats:
            return self.lines.sum(self.residuals(split, values) ** 2)[:, :-1]

        lone, stands_for, ones = self.transects == 1, amount * self.weight, self.sizes(False)
        encounter, others = among_transects(stands_for), {}
        if self.variance == "counts":
            n, estimate = np.maximum(by_stratum(ones), 1), by_stratum(stands_for)
            encounter = estimate**2 * among_transects(ones) / n**2
            mean = by_stratum(amount) / n
            squares = by_stratum(amount**2) / np.where(mean > 0, mean, np.inf) ** 2 - n
            size = estimate**2 * np.maximum(squares, 0) / (n * np.maximum(n - 1, 1))
            others = {"group_size": Sampling(np.where(lone, 0, size), np.maximum(n - 1, 1))}
        # One transect shows no spread, so there the groups are taken as a Poisson process.
        encounter = np.where(lone, by_stratum(stands_for**2), encounter)
        means = self.transects // 2 if self.encounter == "S2" else 1
        df = np.where(lone, np.inf, self.transects - means)
        return {"encounter": Sampling(encounter, df)} | others

    def count(self, by: str | None, individuals: bool) -> Counts:
        split = self.split(by or "stratum")
        amount = self.sizes(individuals) if by is None else self.amounts(individuals)
        estimate, theta = split.sum((amount * self.weight)[None]), self.optimum.theta

        def function(points: Floats) -> Floats:
            # The weights are slow to work out, and a Wald interval needs only their slopes.
            if (points == theta).all():
                return np.repeat(estimate, len(points), axis=0)
            return split.sum(amount * (self.weight + (points - theta) @ self.gradient.T))

        area = with_total(self.covered_area if by is None else self.area)
        if not self.data.has_effort:
            area[-1] = self.stated_area
        counts = functools.partial(
            Counts,
            split=split,
            function=function,
            area=area if split is self.strata else np.full(estimate.size, area[-1]),
        )
        if by is None or self.variance == "binomial" or not self.data.has_effort:
            return counts(variance=self.binomial_variance(split, amount))
        sources = self.sampling(split, amount).values()
        return counts(
            variance=np.sum([each.variance for each in sources], axis=(0, 2)),
            variance_error=np.sum([each.variance**2 / each.df for each in sources], axis=(0, 2)),
            parameter_df=self.parameter_df,
        )
