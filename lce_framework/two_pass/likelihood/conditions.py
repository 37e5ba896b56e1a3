"""The conditions at every point of the line, and the parameter values that follow from them."""

import copy
import functools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from lce_framework.base.arrays import Bools, Floats, Ints, distinct, expand_ranges
from lce_framework.base.errors import ModelError
from lce_framework.base.units import Quantity
from lce_framework.components.states import Strip, Values
from lce_framework.data.survey.design import Design
from lce_framework.files.table import Table
from lce_framework.inference.formulas import parse_formula
from lce_framework.inference.parameters import Fixed, ParameterSet
from lce_framework.two_pass.likelihood.parts import SHIFT_ACROSS, SHIFT_ALONG, Parts
from lce_framework.two_pass.likelihood.pieces import Pieces
from lce_framework.two_pass.likelihood.sectors import Sectors
from lce_framework.two_pass.likelihood.short_lag import for_lags, timing
from lce_framework.two_pass.likelihood.sites import (
    Site,
    are_alike,
    is_constant,
    select,
    select_strips,
    shortened,
)
from lce_framework.two_pass.likelihood.traits import Traits

SIDES = ("left", "right")


class Farthest(NamedTuple):
    """The longest displacements anywhere in a survey, in km."""

    along: float
    across: float


class Shift(NamedTuple):
    """The km added to observer 2's record of an animal, for each kind of source."""

    along: Floats
    across: Floats


class Conditions:
    """Cuts the line into pieces of constant conditions.

    `sources` cover every transect from −∞ to ∞ and describe an animal when observer 1 passes:
    its density and behaviour, the lag that follows, and observer 1's search. Off the effort it
    takes those of the nearest stretch. `targets` are the stretches that observer 2 searches.
    Neighbours that the model cannot tell apart are merged, so cutting a stretch changes nothing.
    """

    def __init__(
        self,
        design: Design,
        parts: Parts,
        fixed: Fixed,
        formulas: Mapping[str, str],
        sectors: Sectors | None = None,
        fixed_se: Mapping[str, Quantity] | None = None,
        traits: Traits | None = None,
    ) -> None:
        parts, self.traits = parts.with_traits(traits), traits
        parts = for_lags(parts, design, fixed, formulas).with_shifts([*fixed, *formulas])
        self.design, self.parts, self._formulas = design, parts, formulas
        self._one, self._two = design.stretches(1), design.stretches(2)
        self._cut(sectors)
        self.parameters = ParameterSet(
            parts.parameters,
            fixed=fixed,
            formulas=formulas,
            table=self._table,
            smooths=True,
            fixed_se=fixed_se,
        )
        self._animal_groups = self._groups(parts.animal_names)
        self._detection_groups = self._groups(parts.detection_names)
        self._merge_sources(sectors)
        self._merge_targets()
        #: The common shift that `site` allows for. It is 0 except in a copy from `shifted`.
        self.shift = Shift(*np.zeros((2, len(self.searched))))

    def _cut(self, sectors: Sectors | None) -> None:
        """Cut the line wherever a stretch ends, or the nearest stretch changes."""
        count = len(self.design.transects)
        transects: list[Ints] = [np.arange(count)]
        cuts: list[Floats] = [np.full(count, -np.inf)]
        for own in (self._one, self._two):
            same = own.transect[1:] == own.transect[:-1]
            transects += [own.transect, own.transect, own.transect[1:][same]]
            cuts += [own.start, own.end, (own.end[:-1] + own.start[1:])[same] / 2]
        if sectors is not None:
            transects.append(sectors.cuts[0])
            cuts.append(sectors.cuts[1])
        transect, start = np.concatenate(transects), np.concatenate(cuts)
        unique, _ = distinct(transect, start)
        transect, start = transect[unique], start[unique]
        end = np.append(start[1:], -np.inf)
        end[end == -np.inf] = np.inf
        self._raw = Pieces(transect, start, end, np.arange(len(start)))
        middle = self._raw.middle
        first, searched = self.design.nearest(1, transect, middle)
        second, followed = self.design.nearest(2, transect, middle)
        finite = np.isfinite(end - start)
        # The stretch is -1 on a transect that the observer never flew, and so is its row.
        first_row = np.append(self._one.row, -1)[first]
        second_row = np.append(self._two.row, -1)[second]
        from_first = (first >= 0) & (searched | ~followed)
        habitat = np.where(from_first, first_row, second_row)
        self.habitat_rows, self._habitat = np.unique(habitat, return_inverse=True)
        self._first, self._searched = np.maximum(first, 0), searched & finite
        self._strip_row = np.where(first >= 0, first_row, second_row)
        # A transect that observer 2 never flew needs no lag, so it borrows the first stretch's.
        any_row = self._two.row[0] if len(self._two) else 0
        self._timing_row = np.where(second >= 0, second_row, any_row)
        self._second = np.maximum(second, 0)
        offset = self.design.column("offset")
        #: Whether the observers ever search the same line with their strips centred differently.
        self.offsets_differ = bool(
            (offset[first_row] != offset[second_row])[searched & followed].any()
        )

    # The tables that formulas read.

    def _table(self, name: str) -> Table:
        if name in self.parts.detection_names:
            return self.search_table
        if name in self.parts.shift_names:
            return self._of_animals(self._two.row)  # Like the lag, it belongs to the second pass.
        if name == "density" or name in self.parts.animal_names:
            return self.habitat_table
        raise ModelError(f"{name} is one number for the whole survey, so it takes no covariates.")

    @functools.cached_property
    def habitat_table(self) -> Table:
        """The rows of the effort that describe animals."""
        return self._of_animals(self.habitat_rows)

    def _of_animals(self, rows: Ints) -> Table:
        table = self.design.table.take(rows)
        return attrs.evolve(table, frame=table.frame.drop(columns="observer"))

    @functools.cached_property
    def search_table(self) -> Table:
        """A row for each stretch of observer 1, then of 2, on the left; then all on the right.

        All those rows are repeated for each class of animal, if there are `traits`.
        """
        rows = np.concatenate([self._one.row, self._two.row])
        table = self.design.table.take(np.tile(rows, 2))
        frame, right = table.frame, np.arange(2 * len(rows)) >= len(rows)
        columns = {"observer": np.tile(np.repeat(["1", "2"], [len(self._one), len(self._two)]), 2)}
        formulas = (self._formulas.get(name, "~ 1") for name in self.parts.detection_names)
        for name in {name for text in formulas for name in parse_formula(text).variables}:
            if name in table:
                continue
            if name == "side":
                columns[name] = np.repeat(SIDES, len(rows))
            elif f"{name}_left" in table and f"{name}_right" in table:
                sides = (frame[f"{name}_{side}"].to_numpy() for side in reversed(SIDES))
                columns[name] = np.where(right, *sides)
            if name in columns and not self.parts.across:
                raise ModelError(f"'{name}' differs between the sides, which needs across=True.")
        table = attrs.evolve(table, frame=frame.assign(**columns))
        return table if self.traits is None else self.traits.repeat(table)

    def _groups(self, names: Sequence[str]) -> dict[str, Ints]:
        groups = {name: self.parameters.groups(name) for name in names}
        return {name: index for name, index in groups.items() if index is not None}

    # Merging.

    def _search_keys(self, search: Ints) -> list[Ints]:
        """The groups of every detection parameter, on the left and on the right."""
        return [*self.search_groups(search).values(), *self.search_groups(search, True).values()]

    def _strip_keys(self, rows: Ints) -> list[Floats]:
        """The columns of the effort that make a `Strip`."""
        return [self.design.column(name)[rows] for name in ("half_width", "blind", "offset")]

    def _merge_sources(self, sectors: Sectors | None) -> None:
        lag, speed = (
            np.where(np.isnan(column), 1.0, column)[self._timing_row]
            for column in map(self.design.column, ("lag", "speed"))
        )
        strip = self._strip_keys(self._strip_row)
        groups = {
            name: index[self._second if name in self.parts.shift_names else self._habitat]
            for name, index in self._animal_groups.items()
        }
        searches = [key * self._searched for key in self._search_keys(self._first)]
        _, setting = distinct(*strip, lag, speed, *groups.values())
        chosen, kind = distinct(setting, self._searched, *searches)
        density = self.parameters.groups("density")
        density = np.zeros_like(kind) if density is None else density[self._habitat]
        raw = self._raw
        sector = np.zeros_like(kind) if sectors is None else sectors.of(raw.transect, raw.middle)
        self.sources, kept = attrs.evolve(raw, kind=kind).merged(density, sector)
        #: For each source piece.
        self.density_group, self.sector = density[kept], sector[kept]
        #: For each kind of source: whether observer 1 searches it, and its row of `search_table`.
        self.searched, self.first_search = self._searched[chosen], self._first[chosen]
        #: Kinds have the same setting if they differ only in detection.
        self.source_setting = setting[chosen]
        self._lag, self._speed = map(shortened, timing(self.parts, lag[chosen], speed[chosen]))
        self._source_strip = Strip(*(shortened(column[chosen]) for column in strip))
        self._source_groups = {name: shortened(index[chosen]) for name, index in groups.items()}

    def _merge_targets(self) -> None:
        two = self._two
        search, strips = len(self._one) + np.arange(len(two)), self._strip_keys(two.row)
        _, setting = distinct(*strips)
        chosen, kind = distinct(setting, *self._search_keys(search))
        self.targets, _ = Pieces(two.transect, two.start, two.end, kind).merged()
        self.second_search, self.target_setting = search[chosen], setting[chosen]
        self._target_strip = Strip(*(shortened(column[chosen]) for column in strips))
        if is_constant(self._target_strip) and are_alike(self._source_strip, self._target_strip):
            self._target_strip = self._source_strip

    # Looking things up.

    @property
    def is_uniform(self) -> bool:
        """Whether every animal has the same lag, speed, strips and behaviour."""
        return not (self.source_setting.any() or self.target_setting.any())

    def overlapping(
        self, pieces: Pieces, transect: Ints, lower: Floats, upper: Floats
    ) -> tuple[Ints, Ints]:
        """List each interval with each piece that it touches."""
        key = self.design.key
        first = np.searchsorted(key(pieces.transect, pieces.end), key(transect, lower))
        last = np.searchsorted(key(pieces.transect, pieces.start), key(transect, upper), "right")
        return expand_ranges(first, last)

    def locate(self, pieces: Pieces, transect: Ints, along: Floats) -> Ints:
        """Return the piece in which each position lies."""
        starts = self.design.key(pieces.transect, pieces.start)
        return np.searchsorted(starts, self.design.key(transect, along), "right") - 1

    def locate_detections(self, observer: int, stretch: Ints, along: Floats) -> Ints:
        """Return the source piece of observer 1's detections, or the target of observer 2's."""
        own = self.design.stretches(observer)
        margin = np.minimum(1e-7, (own.end - own.start) / 2)[stretch]
        inside = np.minimum(
            np.maximum(along, own.start[stretch] + margin), own.end[stretch] - margin
        )
        pieces = self.sources if observer == 1 else self.targets
        return self.locate(pieces, own.transect[stretch], inside)

    def site(self, source_kind: Ints, target_kind: Ints | None = None) -> Site:
        """Describe passes from these kinds of source to these kinds of target, or to itself."""
        first = second = select_strips(self._source_strip, source_kind)
        if target_kind is not None:
            other = select_strips(self._target_strip, target_kind)
            if not are_alike(first, other):
                second = other
        if self.parts.shift_names and self.shift.across.any():
            centre = second.centre - select(shortened(self.shift.across), source_kind)
            second = attrs.evolve(second, centre=centre)
        lag, speed = select(self._lag, source_kind), select(self._speed, source_kind)
        groups = {name: select(index, source_kind) for name, index in self._source_groups.items()}
        return Site(lag, speed, first, second, groups)

    def search_groups(
        self, search: Ints, right: Bools | bool = False, of_class: Ints | int = 0
    ) -> dict[str, Ints]:
        """Return the groups of the detection parameters for these searches, on the given side."""
        rows = search + (right + 2 * of_class) * (len(self._one) + len(self._two))
        return {name: groups[rows] for name, groups in self._detection_groups.items()}

    def grouped(self, theta: Floats, names: Sequence[str]) -> dict[str, Floats]:
        """Return parameter values by group, `(rows, groups)`, for points `(rows, k)`."""
        return {name: self.parameters.group_values(theta, name) for name in names}

    def density(self, theta: Floats) -> Floats:
        """Return the density on each source piece: `(rows, pieces)`, or `(rows, 1)` if even."""
        values = self.parameters.group_values(theta, "density")
        values = values if values.shape[1] == 1 else values[:, self.density_group]
        return values if len(values) == len(theta) else values.repeat(len(theta), axis=0)

    @functools.cached_property
    def every_kind(self) -> Site:
        """The conditions of each kind of source."""
        return self.site(np.arange(len(self.searched)))

    def _shifts(self, grouped: Values) -> Shift:
        """The shift at each point, `(rows, kinds)`, from the parameter values by group."""
        values, zeros = (
            self.every_kind.values(grouped, self.parts.shift_names),
            np.zeros((1, len(self.searched))),
        )
        return Shift(*(zeros + values.get(name, 0.0) for name in (SHIFT_ALONG, SHIFT_ACROSS)))

    def shifted(self, grouped: Values) -> "Conditions":
        """Return a copy in which observer 2's strips are moved against one point's shift."""
        if not self.parts.shift_names:
            return self
        moved = copy.copy(self)
        moved.shift = Shift(*(each[0] for each in self._shifts(grouped)))
        return moved

    def shifted_at(self, theta: Floats) -> "Conditions":
        """Return `shifted` for the point `theta`."""
        return self.shifted(self.grouped(theta[None], self.parts.shift_names))

    def reach(self, theta: Floats, tail: float) -> Farthest:
        """Return the gaps, shift included, that about a share `tail` of duplicates exceed."""
        spread, names = self.spread(theta, tail), self.parts.shift_names
        if not names:
            return spread
        shifts = self._shifts(self.grouped(np.atleast_2d(theta), names))
        return Farthest(*(own + float(abs(s).max()) for own, s in zip(spread, shifts, strict=True)))

    def spread(self, theta: Floats, tail: float) -> Farthest:
        """Return the displacements that at most about a share `tail` of animals exceed."""
        site, names = self.every_kind, self.parts.animal_names
        values = site.values(self.grouped(np.atleast_2d(theta), names), names)
        reach = self.parts.apparent.reach(values, site.lag, site.speed, tail)
        along = max(reach.behind.max(), reach.ahead.max())
        return Farthest(float(along), float(reach.across.max()))
