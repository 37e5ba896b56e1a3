"""Abundance from a fitted density: over strata, a prediction grid or the strips flown."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lce_framework.base.arrays import Bools, Floats, Ints
from lce_framework.base.errors import DataError, ModelError, suggest, warn
from lce_framework.base.units import Quantity
from lce_framework.base.wording import listed
from lce_framework.data.survey.design import Design, Strata
from lce_framework.data.survey.survey import Survey
from lce_framework.files.table import Problems, Table
from lce_framework.inference.estimates import Estimate, wald
from lce_framework.inference.optimum import Optimum
from lce_framework.inference.parameters import ParameterSet
from lce_framework.results.abundance import Counts, Split
from lce_framework.results.abundance.population import Population
from lce_framework.results.abundance.region import Region, density_covariates

_UNLIKE = 0.1  # Strata whose means differ by this share of the pooled mean should not be pooled.
_POOLED = (
    "The strata differ in their groups' sizes or kinds, but part of this region is in none of "
    "them. It takes the mean of all the detections, which leans towards the strata that were "
    "searched most. Give the region a column 'stratum' with the survey's names: {names}."
)
_STRATA_BEYOND = (
    "Over most of the strata, '{name}' is outside the range that was searched, so abundance rests "
    "on the model alone. Keep to the ground that you surveyed, with abundance_within."
)
_GRID_BEYOND = (
    "Over most of the grid, '{name}' is outside the range that was searched, so abundance rests on "
    "the model alone. Check that it has the same unit and origin as in fit.data.effort."
)


@attrs.frozen(kw_only=True, eq=False)
class Detections:
    """The records from which mean group sizes, and the shares of species, are estimated.

    `stratum` is each row's stratum, or None to pool them. `weight` is the number of groups that a
    row stands for, such as a half if it is one of a pair. Where rows are not so weighted,
    `repeats` is the mean number of rows that a group has.

    Where some groups are more easily seen than others, `stratum` numbers their classes instead,
    and `shares` maps points `(n, k)` to each class's share of all groups, `(n, classes)`.
    """

    table: Table
    stratum: NDArray[Any] | None
    weight: Floats
    repeats: float = 1.0
    shares: Callable[[Floats], Floats] | None = None

    @classmethod
    def of(cls, survey: Survey, weight: Floats) -> "Detections":
        """The detections of a survey, each in the stratum of its stretch."""
        design, stratum = survey.design, np.empty(len(survey), dtype=object)
        for observer in (1, 2):
            seen, rows = survey.seen(observer), design.stretches(observer).row
            stratum[seen.row] = design.column("stratum")[rows[seen.stretch]]
        return cls(table=survey.table, stratum=stratum, weight=weight)

    @property
    def strata(self) -> list[str]:
        """The distinct values of `stratum`, in order."""
        return [] if self.stratum is None else sorted(set(self.stratum))

    def sizes(self) -> Floats:
        """Return the size of the group on each row."""
        self.table.need("size")
        problems = Problems()
        sizes = self.table.numbers(problems, "size")
        problems.raise_any()
        return sizes

    def mean_size(self, optimum: Optimum | None = None) -> Estimate:
        """Return the mean size of a group, over all strata. `shares` are taken at the `optimum`."""
        if (shares := self.shares) is not None and optimum is not None:
            means, variances = self._means(_whole(self.table), self.sizes(), self.strata)
            fitted = wald(lambda theta: shares(theta) @ means[0, :-1], "log", optimum)
            within = shares(optimum.theta[None])[0] ** 2 @ variances[0, :-1]
            return Estimate(fitted["estimate"], np.sqrt(fitted["se"] ** 2 + within))
        mean, variance = attrs.evolve(self, stratum=None)._means(
            _whole(self.table), self.sizes(), []
        )
        return Estimate(mean[0, 0], np.sqrt(variance[0, 0]))

    def _means(self, split: Split, values: Floats, strata: list[str]) -> tuple[Floats, Floats]:
        """Return what a group adds to each row on average, and the variance of that mean.

        Each is `(rows + 1, len(strata) + 1)`, in which the last column pools all the strata.
        """
        own = np.full(len(values), len(strata))
        if self.stratum is not None:
            own = Split.of("", self.stratum, strata).row

        def moment(power: int) -> Floats:
            sums = split.cross(self.weight * values**power, own, len(strata) + 1)
            sums[:, -1] = sums.sum(axis=1)
            return sums

        count = moment(0)[-1]
        mean = moment(1) / count
        spread = np.maximum(moment(2) - count * mean**2, 0) / np.maximum(count - 1, 1)
        return mean, self.repeats * np.where(count >= 2, spread, spread[:, -1:]) / count


@attrs.frozen(kw_only=True, eq=False, slots=False)
class FittedDensity(Population):
    """The population of a model with a parameter `density`, fitted as `theta`.

    The region is `region`, or else the strata whose km² are `areas`, of which `strips` were
    searched. It can be split by a column of the places, or by one of the detections. A `uniform`
    density holds in every stratum, even one that was not searched.
    """

    parameters: ParameterSet
    theta: Floats
    strips: Region
    areas: Mapping[str, float]
    detections: Detections
    region: Region | None = None
    uniform: bool = False

    profiled: ClassVar[bool] = True

    @property
    def reported(self) -> list[str]:
        if not self.areas and self.by == "stratum":
            return []
        frame = self.detections.table.frame
        if "size" in frame and frame["size"].notna().all():
            return ["abundance", "abundance_individuals"]
        return ["abundance"]

    @property
    def covariates(self) -> list[str]:
        """The columns of a place that its expected number depends on."""
        return sorted(density_covariates(self.parameters))

    @property
    def _uses_position(self) -> bool:
        """Whether density depends on `x` or `y`."""
        return not {"x", "y"}.isdisjoint(self.covariates)

    @property
    def _sums_polygons(self) -> bool:
        return self.strips._needs_polygons(self.areas, self.parameters)

    def check_bootstrap(self, kind: str) -> None:
        if kind == "parametric" and self.by != "stratum" and self.by not in self.strips.table:
            raise ModelError(
                f"The model does not describe how '{self.by}' varies among the groups, so it "
                "cannot simulate that. Use kind='transect' (--bootstrap-kind transect) if this "
                "model has it, or else use Wald or robust intervals."
            )

    def over(
        self, design: Design, strata: Strata | Quantity | None, grid: pd.DataFrame | None
    ) -> "FittedDensity":
        """Return the population of a design's strata with other areas, or of a grid's cells."""
        if grid is not None and strata is not None:
            raise ModelError("Give either strata or grid, not both.")
        if grid is not None:
            region = Region.of_grid(design, grid)
            warn(*(_GRID_BEYOND.format(name=n) for n in self._mostly_beyond(region)), stacklevel=3)
            return attrs.evolve(self, region=region)
        if strata is not None:
            region = Region.of_strata(design, strata)
            areas = pd.Series(region.cover).groupby(region.stratum, sort=False).sum()
            return attrs.evolve(self, areas=dict(zip(areas.index, areas, strict=True)))
        return self

    def _beyond(self, places: Region, name: str) -> Bools:
        """Mark the places where a numeric covariate is outside its range on the effort."""
        seen = self.strips.table.frame.get(name)
        if seen is None or seen.dtype.kind not in "fiu" or name not in places.table:
            return np.zeros(len(places.table), dtype=bool)
        values = places.table.numbers(Problems(), name)
        return np.asarray((values < seen.min()) | (values > seen.max()))

    def _mostly_beyond(self, places: Region) -> list[str]:
        """List the covariates that are outside their range on the effort over half the area."""
        half = places.cover.sum() / 2
        return [n for n in self.covariates if places.cover @ self._beyond(places, n) > half]

    def _whole_region(self, by: str) -> Region:
        if self.region is not None:
            return self.region
        if by != "stratum" and by in self.strips.table:
            return self.strips.scaled(self.areas)  # Only the strips have that column.
        if self.uniform and self.areas and not self._sums_polygons:
            names = np.array([*self.areas], dtype=object)
            table = Table(pd.DataFrame({"stratum": names}), "the strata")
            return Region(table, names, np.array([*self.areas.values()]))
        whole = self.strips.whole(self.areas, self.parameters)
        if self._sums_polygons:
            warn(*(_STRATA_BEYOND.format(name=n) for n in self._mostly_beyond(whole)), stacklevel=5)
        return whole

    def _shares_of_polygons(self, strips: Region) -> Callable[[Floats], Floats]:
        """Like `strips.groups`, but scaled so that each stratum has the total of its polygon."""
        polygons = self.strips.whole(self.areas, self.parameters)
        on_strips, in_polygons = strips.groups(self.parameters), polygons.groups(self.parameters)
        own, whole = (Split.of("", each.stratum, [*self.areas]) for each in (strips, polygons))

        def expected(theta: Floats) -> Floats:
            groups = on_strips(theta)
            return groups * (whole.sum(in_polygons(theta)) / own.sum(groups))[:, own.row]

        return expected

    def count(self, by: str | None, individuals: bool) -> Counts:
        region, seen = self.strips if by is None else self._whole_region(by), self.detections
        places, kinds = self._splits(by or "stratum", region)
        strata = seen.strata
        # A stratum without detections takes the pooled means, which are in the last column.
        source: Ints = pd.Index(strata, dtype=object).get_indexer(pd.Index(region.stratum))
        source = np.where(source < 0, len(strata), source)
        values = seen.sizes() if individuals else np.ones(len(seen.table))
        mean, variance = seen._means(kinds, values, strata)
        if self.region is not None and seen.shares is None and len(strata) > 1:
            differ = np.ptp(mean[:, :-1], axis=1) > _UNLIKE * mean[:, -1]
            if differ.any() and set(region.stratum) - set(self.strips.stratum):
                warn(_POOLED.format(names=listed(strata)), stacklevel=4)
        # The column splits either places or detections. Every row uses the other's total.
        by_place = bool(places.by)
        of_places, of_kinds = (slice(None), [-1]) if by_place else ([-1], slice(None))
        if by not in (None, "stratum") and by_place and self.region is None and self._sums_polygons:
            expected = self._shares_of_polygons(region)
        else:
            expected = region.groups(self.parameters)

        def groups(theta: Floats) -> Floats:
            """The groups in each row's places, by the source of their means."""
            if seen.shares is not None:
                shares = np.pad(seen.shares(theta), ((0, 0), (0, 1)))  # None takes the pooled mean.
                return places.sum(expected(theta))[:, of_places, None] * shares[:, None]
            sums = [places.cross(each, source, len(strata) + 1) for each in expected(theta)]
            return np.array(sums)[:, of_places]

        area = places.sum(region.cover[None])[0]
        return Counts(
            split=places if by_place else kinds,
            function=lambda theta: (groups(theta) * mean[of_kinds]).sum(axis=-1),
            area=area if by_place else np.full(len(mean), area[-1]),
            variance=(groups(self.theta[None])[0] ** 2 * variance[of_kinds]).sum(axis=-1),
        )

    def _splits(self, by: str, region: Region) -> tuple[Split, Split]:
        """Split the places and the detections. Whichever lacks the column stays whole."""
        places, seen, problems = region.table, self.detections.table, Problems()
        if by == "stratum":
            order = list(dict.fromkeys(region.stratum)) if self.uniform else None
            return Split.of(by, region.stratum, order), _whole(seen)
        if by not in places and by not in seen:
            known = suggest(by, map(str, {*places.frame.columns, *seen.frame.columns}))
            raise DataError(f"The data have no column '{by}' to split abundance by. {known}")
        labels = (places if by in places else seen).labels(problems, by)
        problems.raise_any()
        split = Split.of(by, labels)
        return (split, _whole(seen)) if by in places else (_whole(places), split)


def _whole(table: Table) -> Split:
    return Split("", ["all"], np.zeros(len(table), dtype=np.intp))
