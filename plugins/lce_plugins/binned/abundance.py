"""The population that a fit implies, when each group's true bin is uncertain."""

import attrs
import numpy as np

from lce_framework import DataError, Sightings
from lce_framework.toolkit import (
    Counts,
    Floats,
    HorvitzThompson,
    Optimum,
    Quantity,
    Split,
    parse_quantity,
)
from lce_plugins.binned.groups import Groups
from lce_plugins.binned.likelihood import Likelihood


def stated_area(data: Sightings, stated: Quantity | None) -> float:
    """Return the km² that the user says were searched, or NaN."""
    if stated is None:
        return np.nan
    if data.has_effort:
        raise DataError(
            "These sightings have their own effort, which gives the covered area. Leave out "
            "covered_area, and say with sides whether one side was searched or two."
        )
    return parse_quantity(stated, "area", "covered_area")


def has_region(groups: Groups) -> bool:
    """Whether the data say enough to extend an estimate from the strips to whole strata."""
    return groups.sightings.has_effort and bool(groups.sightings.strata["area"].notna().all())


@attrs.frozen(kw_only=True, eq=False, slots=False)
class Abundance(HorvitzThompson):
    """Each group's weight is averaged over its true bins, given its record.

    `covariance` says whether the variance has the term that Conn and Alisauskas leave out. It
    is negative. A survey with many distant records by chance has heavier weights, but also a
    flatter fitted curve, which lightens them. Without it that chance counts twice.
    """

    likelihood: Likelihood
    covariance: bool

    @classmethod
    def of(cls, groups: Groups, likelihood: Likelihood, optimum: Optimum) -> "Abundance":
        """Describe the population at an optimum."""
        model = likelihood.process.model
        usual = "covariance" if model.method == "marginal" else "published"
        return cls(
            by=model.by,
            data=groups.sightings,
            optimum=optimum,
            rows=groups.rows,
            width=model.sides * groups.bins.strip_width,
            variance="innes" if has_region(groups) else "binomial",
            stated_area=stated_area(groups.sightings, model.covered_area),
            likelihood=likelihood,
            covariance=(model.variance or usual) == "covariance",
        )

    def weights(self, theta: Floats) -> Floats:
        with np.errstate(all="ignore"):
            weights = np.array([self.likelihood.weights(point) for point in theta])
        return weights[:, self.likelihood.index]

    def binomial_variance(self, split: Split, amount: Floats) -> Floats:
        theta, index, weight = self.optimum.theta, self.likelihood.index, self.weight
        with np.errstate(all="ignore"):
            chance, inside = (each[index] for each in self.likelihood.expectations(theta))
            published = np.where(inside > 0, np.maximum(1 - chance, 0) / chance**2, 0.0)
        if not self.covariance:
            return np.asarray(split.sum((amount**2 * published)[None])[0])
        own = split.sum((amount**2 * (weight**2 - 2 * weight * inside + weight))[None])[0]
        gradient = split.sum(amount * self.gradient.T)
        influence = split.sum(amount * (weight - inside) * self.likelihood.scores(theta)[index].T)
        return np.asarray(own + 2 * (self.optimum.covariance @ gradient * influence).sum(axis=0))

    def count(self, by: str | None, individuals: bool) -> Counts:
        counts = super().count(by, individuals)
        if self.likelihood.process.model.method == "marginal" or (by and self.variance == "innes"):
            return counts
        # A Huggins–Alho interval is that of the number missed, and so starts above the number seen.
        return attrs.evolve(counts, floor=counts.split.sum(self.sizes(individuals)[None])[0])
