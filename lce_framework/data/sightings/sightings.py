"""Sightings with their distances, in which duplicates have already been matched."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lce_framework.base.arrays import Bools, Ints, expand_ranges
from lce_framework.base.errors import DataError, suggest
from lce_framework.base.units import Quantity, unit_factor
from lce_framework.data.columns import PLACE, look_up
from lce_framework.data.magnitudes import doubt_coverage
from lce_framework.data.sightings.assembly import assemble, numbered
from lce_framework.data.sightings.bands import with_limits
from lce_framework.data.sightings.bins import as_edges, distances_in
from lce_framework.data.sightings.headers import AS_WRITTEN, BINS, LAYOUTS, STANDARD, standardise
from lce_framework.data.sightings.pairing import UNCONFIRMED
from lce_framework.data.sightings.plausibility import LIKE_POINTS
from lce_framework.data.sightings.unmatch import unmatch
from lce_framework.data.survey.survey import Survey
from lce_framework.files.table import Doubt, Table, doubts_among, label

_HORIZON = 30.0  # km


@attrs.frozen(eq=False, init=False, repr=False)
class Sightings:
    """Objects seen by one observer, or by two whose duplicates have been matched.

    `detections` is Distance's flat table, or mrds's data with its `regions`, `samples` and
    `observations` tables. Each unit comes from its argument or from a header such as
    `distance (m)`. `columns` maps standard names to your headers, and `observers` gives your
    labels for (first, second). Two observers have two rows for each object, or rows only for
    their detections, or one row with a capture history or a column for each of them. If there is
    one observer, a column named `observer` is a covariate like any other. With
    `transect="point"`, distances are from points, and effort is a count of visits with no unit.

    Attributes:
        objects: One row per object: `object`, `stratum`, `transect` (all text) and `size`
            (observer 1's; 1 if not given). With no strata the stratum is "all"; with no transects
            the transect is "". A transect is identified by the pair of labels.
        records: Observer 1's row for every object, then observer 2's, each block in the order
            of `objects`. It has the columns of `objects`, `observer` (1 or 2), `detected` (0 or
            1), `distance` in `distance_unit`, and the covariates of all the tables. Binned data
            add `distbegin` and `distend`, and `distance` is the midpoint. Two observers who
            both saw an object keep their own distances; a miss carries the other's. `along`,
            if given, is in km. Only `along` and covariates can be NaN. Bands that were written as
            letters stay letters until `in_bins` gives them their limits.
        transects: `stratum`, `transect` and `length` in km, summed over its visits and including
            transects without detections. It has no rows if the data have no effort. For points,
            `length` is the number of visits.
        strata: `stratum` and `area` in km², which is NaN if the data give no areas.
        distance_unit, effort_unit, area_unit: The units that the data came in. The last two
            are None if there is no such column.
        n_observers: 1 or 2.
        notes: What a user should know about how the data were read.
        transect: "line" or "point".
    """

    records: pd.DataFrame
    distance_unit: str
    effort_unit: str | None
    area_unit: str | None
    n_observers: int
    notes: tuple[str, ...]
    transect: str
    _origin: Table  # It has the rows of `records`.
    _samples: pd.DataFrame  # These two are in the units that they came in.
    _regions: pd.DataFrame

    def __init__(
        self,
        detections: pd.DataFrame | Table,
        *,
        regions: pd.DataFrame | Table | None = None,
        samples: pd.DataFrame | Table | None = None,
        observations: pd.DataFrame | Table | None = None,
        distance_unit: str | None = None,
        effort_unit: str | None = None,
        area_unit: str | None = None,
        columns: Mapping[str, str] | None = None,
        observers: Sequence[object] | None = None,
        transect: str = "line",
    ) -> None:
        if transect not in ("line", "point"):
            raise DataError(f"transect is 'line' or 'point', not {transect!r}.")
        given = zip(LAYOUTS, (detections, regions, samples, observations), strict=True)
        tables = standardise(
            [None if data is None else Table.of(data, name) for name, data in given],
            columns,
            {"effort": effort_unit, "area": area_unit},
        )
        fields = assemble(tables, observers, distance_unit, effort_unit, area_unit, transect)
        self.__attrs_init__(**fields)

    def _changed(self, **changes: Any) -> "Sightings":
        """Return a copy with some of its fields replaced, and without checking them again."""
        copy = object.__new__(Sightings)
        held = {str(field.alias): getattr(self, field.name) for field in attrs.fields(Sightings)}
        copy.__attrs_init__(**(held | changes))
        return copy

    @functools.cached_property
    def objects(self) -> pd.DataFrame:
        count = len(self.records) // self.n_observers
        return self.records[["object", *PLACE, "size"]].iloc[:count].copy()

    @functools.cached_property
    def transects(self) -> pd.DataFrame:
        km = unit_factor(self.effort_unit or "km", "length", "effort_unit")
        return self._samples[PLACE].assign(length=self._samples["effort"] * km)

    @functools.cached_property
    def strata(self) -> pd.DataFrame:
        km2 = unit_factor(self.area_unit or "km2", "area", "area_unit")
        return self._regions.assign(area=self._regions["area"] * km2)

    @functools.cached_property
    def _lettered(self) -> bool:
        return self.records["distance"].dtype.kind != "f"

    @functools.cached_property
    def warnings(self) -> tuple[str, ...]:
        """What looks wrong with these data, though it may be right."""
        found = doubts_among(self.notes)
        if self._lettered:
            return tuple(found)
        farthest = float(self.records["distance"].max())
        reach = f"{self._origin.source}: distances reach {farthest:g} {self.distance_unit}"
        width, lengths = farthest * self.distance_factor, self.transects["length"]
        if width > _HORIZON:
            found.append(f"{reach}, which is beyond sight. Are they in metres?")
        elif self.transect == "line" and width > lengths.max():
            found.append(f"{reach}, more than the longest transect. Check the effort's unit.")
        searched = np.pi * width**2 if self.transect == "point" else 2 * width
        found += doubt_coverage(searched * lengths.sum(), self.strata["area"].sum())
        return tuple(map(str, found))

    @property
    def observer_note(self) -> str | None:
        """The note on columns that were taken to say who saw what, unless the user named them."""
        return next((note for note in self.notes if UNCONFIRMED in note), None)

    @property
    def binned(self) -> bool:
        """Whether distances were recorded in bins."""
        return "distbegin" in self.records

    @property
    def has_effort(self) -> bool:
        """Whether the data give transects and their lengths."""
        return not self.transects.empty

    @property
    def distance_factor(self) -> float:
        """One `distance_unit`, in km."""
        return unit_factor(self.distance_unit, "length", "distance_unit")

    def in_bins(self, edges: Sequence[Quantity] | None) -> "Sightings":
        """Give the bands A, B, C their limits, from their edges. Other data are returned as is."""
        if not self._lettered:
            return self
        limits = (
            None if edges is None else distances_in(as_edges(edges), self.distance_unit, "bins")
        )
        records, note = with_limits(self.records, self._origin, limits, self.distance_unit)
        return self._changed(records=records, notes=(*self.notes, note))

    def as_points(self) -> "Sightings":
        """Take data that were read as lines to be from points, and their effort to count visits."""
        if self.transect == "point":
            return self
        notes = [note for note in self.notes if LIKE_POINTS not in note]
        if self.has_effort:
            note = f"The effort was given in {self.effort_unit}, but is taken as visits to points."
            notes.append(Doubt(note) if (self._samples["effort"] % 1).any() else note)
        return self._changed(transect="point", effort_unit=None, notes=tuple(notes))

    @functools.cached_property
    def _transect_index(self) -> Ints:
        return look_up(self.objects, self.transects)

    def transect_index(self) -> Ints:
        """Return each object's row in `transects`, or -1 if there is no effort."""
        return self._transect_index.copy()

    def where(self, rows: Ints | Bools) -> str:
        """Name the file and lines of some rows of `objects` or `records`, for an error."""
        return self._origin.where(rows)

    def filled(self, column: str, rows: Ints, why: str) -> "pd.Series[Any]":
        """Return a column at some rows of `records`. `why` tells the user why none may be blank."""
        if column not in self.records:
            known = suggest(column, map(str, self.records.columns))
            raise DataError(f"The sightings have no column '{column}', but {why}. {known}")
        cells = self.records[column].iloc[rows]
        if (blank := cells.isna().to_numpy()).any():
            place = f"{self.where(rows[blank])}, column '{column}'"
            raise DataError(f"{place}: the value is missing, but {why}. Fill it in.")
        return cells

    def labels(self, column: str, rows: Ints, why: str) -> NDArray[Any]:
        """Return a column as text for some rows of `objects`. Both observers must agree on it."""
        records = rows + len(self.objects) * np.arange(self.n_observers)[:, np.newaxis]
        codes, levels = pd.factorize(self.filled(column, records.ravel(), why))
        text = np.array([label(level) for level in levels], dtype=object)[codes]
        text = text.reshape(records.shape)
        if (differs := text[0] != text[-1]).any():
            raise DataError(
                f"{self.where(rows[differs])}, column '{column}': the object's two rows give "
                f"different values, but {why}. Give each object one value."
            )
        return np.asarray(text[0])

    def arguments(self) -> dict[str, Any]:
        """Return DataFrames and plain values from which `Sightings(**arguments)` is rebuilt."""
        detections = self.records.rename(columns={"along": "along (km)"})
        if self.n_observers == 1:
            detections = detections.drop(columns="detected")
        if (self.objects["transect"] == "").any():
            detections = detections.drop(columns="transect")
        if "size" not in self._origin:
            detections = detections.drop(columns="size")
        regions = self._regions.copy()
        arguments = {
            "detections": detections,
            "regions": regions if self.area_unit else None,
            "samples": self._samples.copy() if self.has_effort else None,
            "distance_unit": self.distance_unit,
            "effort_unit": self.effort_unit,
            "area_unit": self.area_unit,
            "columns": dict(AS_WRITTEN),
        }
        return arguments if self.transect == "line" else arguments | {"transect": self.transect}

    def resample(self, rng: np.random.Generator) -> "Sightings":
        """Draw transects with replacement within each stratum, or objects if there is no effort.

        Every object and transect drawn gets a new label, so that copies stay distinct.
        """
        units = self.transects if self.has_effort else self.objects
        drawn = np.arange(len(units))
        for members in units.groupby("stratum", sort=False).indices.values():
            drawn[members] = rng.choice(np.asarray(members), len(members))
        samples = self._samples
        chosen: Ints = drawn
        if self.has_effort:
            index = self.transect_index()
            order = np.argsort(index, kind="stable")
            starts, stops = np.searchsorted(index[order], [drawn, drawn + 1])
            owner, position = expand_ranges(starts, stops)
            chosen = order[position]
            samples = samples.iloc[drawn].reset_index(drop=True)
            samples["transect"] = numbered(len(drawn))
        rows = (chosen + len(self.objects) * np.arange(self.n_observers)[:, np.newaxis]).ravel()
        records = self.records.iloc[rows].reset_index(drop=True)
        records["object"] = np.tile(numbered(len(chosen)), self.n_observers)
        if self.has_effort:
            records["transect"] = np.tile(numbered(len(drawn))[owner], self.n_observers)
        return self._changed(records=records, samples=samples, origin=self._origin.take(rows))

    def to_survey(self, *, lag: Quantity, speed: Quantity, half_width: Quantity) -> Survey:
        """Forget the matching, so that an estimate that needs none can be compared with it.

        Each record of a detection needs its own `along`, and keeps `object` as a label that no
        model uses. Those beyond `half_width` are left out, with a warning. If strata share
        transect labels, the transects are named "stratum/transect".
        """
        if self.transect == "point":
            raise DataError("A survey is flown along lines, but these sightings are from points.")
        return unmatch(
            self.in_bins(None), self._origin, lag=lag, speed=speed, half_width=half_width
        )

    def describe(self) -> str:
        """Say what was read: objects, distances, effort, empty transects and units."""
        count, records = len(self.objects), self.records
        who = "two observers" if self.n_observers == 2 else "one observer"
        sizes = f"{self.objects['size'].sum():.10g} individuals"
        lines = [f"{count} objects ({sizes if 'size' in self._origin else 'no sizes'}), {who}"]
        if self.n_observers == 2:
            first, second = records["detected"].to_numpy(dtype=bool).reshape(2, count)
            lines.append(
                f"Seen by both: {(first & second).sum()}; by observer 1 only: {(~second).sum()}; "
                f"by observer 2 only: {(~first).sum()}"
            )
        if self._lettered:
            lines.append(f"Distances: the bands {', '.join(sorted(set(records['distance'])))}")
        elif count:
            low, high = BINS if self.binned else ("distance", "distance")
            lines.append(
                f"Distances: {'binned' if self.binned else 'exact'}, from {records[low].min():g} "
                f"to {records[high].max():g} {self.distance_unit}"
            )
        if self.has_effort:
            empty = len(self.transects) - len(np.unique(self.transect_index()))
            where = f"{self.effort_unit} on {len(self.transects)} transects"
            if self.transect == "point":
                where = f"visits to {len(self.transects)} points"
            total = self._samples["effort"].sum()
            lines.append(f"Effort: {total:.10g} {where} ({empty} without detections)")
        else:
            lines.append("Effort: not given")
        area = self._regions["area"].sum()
        lines.append(
            f"Strata: {len(self.strata)} "
            f"({len(self.strata) - self.objects['stratum'].nunique()} without detections), "
            + (f"area {area:.10g} {self.area_unit}" if area else "area not given")
        )
        if covariates := [c for c in records.columns if c not in STANDARD]:
            lines.append(f"Covariates: {', '.join(covariates)}")
        return "\n".join([*lines, *self.notes])

    def __repr__(self) -> str:
        return f"<Sightings: {len(self.objects)} objects, {len(self.transects)} transects>"

    def __str__(self) -> str:
        return self.describe()
