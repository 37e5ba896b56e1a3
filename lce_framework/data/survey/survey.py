"""Two observers' detections, and the effort that produced them."""

import functools
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from lce_framework.base.arrays import Ints, expand_ranges
from lce_framework.base.counts import as_whole
from lce_framework.base.errors import DataError, ModelError, warn
from lce_framework.base.units import Quantity, base_unit
from lce_framework.data.geometry.geography import Geography
from lce_framework.data.survey import cutting, plausibility, truncation
from lce_framework.data.survey.design import Design, Strata
from lce_framework.data.survey.detections import (
    Seen,
    check_detections,
    locate,
    off_strip,
    settle_strays,
)
from lce_framework.data.survey.effort import EFFORT_COLUMNS
from lce_framework.data.survey.files import DETECTION_COLUMNS, SurveyTables, read_strata
from lce_framework.data.survey.pins import Pins, check_consistent, check_pins
from lce_framework.files.table import Frame, Problems, Table, doubts_among

_OUTSIDE = (
    "this is outside the strip, measured from that observer's own track. If the column is in "
    "metres, name it 'across (m)'. To leave out every detection outside the strip, give its "
    "half-width as truncate= or --truncate."
)


@attrs.frozen(init=False, eq=False, slots=False, repr=False)
class Survey:
    """Detections by two observers, with no word on which are the same animal.

    `detections` has `observer` (1 passes first) and `along`, and optionally `transect`, `across`
    (from that observer's own track, positive to the right), `size` and marks. `effort` and the
    keywords are those of `Design`, or `effort` is a `Design`. `certain` and `impossible` list
    pairs of detections, by index label, known to be or not to be one animal.

    A table is a pandas or polars DataFrame, or an Arrow table. `columns` maps standard names to
    your headers, as in `{"along": "Position"}`. `observers` gives your labels for (first, second),
    unless they are 1/2, front/rear or fore/aft; "unknown" files every detection under observer 1,
    which suits only CCR. `truncate` narrows the strip to that half-width, and leaves out the
    detections outside it.

    Detections may have `latitude` and `longitude` in place of `along`, if the effort has each
    transect's `start_latitude`, `start_longitude`, `end_latitude` and `end_longitude`.

    GeoDataFrames give detections as points, effort as lines, and strata as polygons, at whose
    borders the effort is cut. `segment` also cuts it into pieces of about that length, each with
    its `x` and `y` in km. `crs` is the coordinate system of layers that have none, and of columns
    `x` and `y`. `geography` is that of another survey on the same lines.
    """

    table: Table
    design: Design
    _seen: tuple[Seen, Seen]
    certain: tuple[tuple[Hashable, Hashable], ...]
    impossible: tuple[tuple[Hashable, Hashable], ...]

    def __init__(
        self,
        detections: Frame | Table | SurveyTables,
        effort: Frame | Table | Design | None = None,
        *,
        length: Quantity | None = None,
        half_width: Quantity | None = None,
        lag: Quantity | None = None,
        speed: Quantity | None = None,
        blind: Quantity | None = None,
        strata: Strata | None = None,
        certain: Pins = (),
        impossible: Pins = (),
        truncate: Quantity | None = None,
        columns: Mapping[str, str] | None = None,
        observers: Sequence[object] | None = None,
        segment: Quantity | None = None,
        crs: object = None,
        geography: Geography | None = None,
    ) -> None:
        keywords: dict[str, Any] = {"length": length, "half_width": half_width, "lag": lag}
        keywords |= {"speed": speed, "blind": blind}
        ready = effort if isinstance(effort, Design) else None
        tables = _tables(detections, effort, strata, columns, observers, crs, segment)
        geography = geography or (tables.geography if ready is None else ready.geography)
        strata, to_cut = tables.strata, cutting.wanted(geography, tables.strata, segment)
        tables = attrs.evolve(tables, strata=None if to_cut else strata, geography=geography)
        table = _with_file_design(tables, keywords)
        if half_width is None and ready is None and not tables.gives("half_width"):
            keywords["half_width"] = keywords["half_width"] or truncate
        problems = Problems(list(tables.problems))
        with problems.included():
            if tables.projection is not None:
                table = tables.projection.fit_to(table, _design(ready, tables, keywords, {}))
            checked = check_detections(table, problems)
            design = _design(ready, tables, keywords, checked)
            if truncate is not None:
                truncation.check_distances(table, problems)
                design = truncation.narrowed(design, truncate)
        if not checked:
            problems.raise_any()
        seen = locate(table, checked, design, problems)
        if to_cut:
            problems.raise_any()
            areas = (design.areas or None) if strata is None else strata
            cut = Design(design.table, strata=areas, segment=segment, geography=geography)
            table, design = truncation.within_strata(table, design, seen, cut), cut
            checked = check_detections(table, problems)
            seen = locate(table, checked, design, problems)
        excess = off_strip(seen, design, len(table))
        outside = excess != 0
        derived = tables.projection is not None and not tables.projection.measured
        if truncate is None and not derived:
            table.report(problems, outside, "across", _OUTSIDE)
        problems.raise_any()
        frame = table.frame.assign(**checked)
        if not frame.index.is_unique:
            frame = frame.reset_index(drop=True)
        table = attrs.evolve(table, frame=frame, factors={})
        pins = [check_pins(frame, pairs) for pairs in (certain, impossible)]
        check_consistent(*pins)
        if truncate is not None or outside.any():
            if truncate is None:
                table = settle_strays(table, design, excess)
            else:
                table, design = truncation.truncated(table, design, seen, outside)
            pins = [tuple(p for p in pairs if set(p) <= set(table.frame.index)) for pairs in pins]
            seen = locate(table, check_detections(table, problems), design, problems)
        plausibility.refuse_mistakes(table, design, seen)
        self.__attrs_init__(table, design, seen, *pins)
        if not isinstance(detections, Table | SurveyTables):
            warn(*doubts_among((*table.notes, *design.table.notes)))

    @property
    def detections(self) -> pd.DataFrame:
        """A copy of the detections, in km."""
        return self.table.frame.copy()

    @property
    def effort(self) -> pd.DataFrame:
        """A copy of the effort table, in km and s."""
        return self.design.effort

    @property
    def geography(self) -> Geography | None:
        """The lines, track and strata on the ground, if they are known."""
        return self.design.geography

    def seen(self, observer: int) -> Seen:
        """The detections of observer 1 or 2, as arrays in order along the line."""
        return self._seen[as_whole(observer) - 1]

    def arguments(self) -> dict[str, Any]:
        """Return the DataFrames and plain values from which `Survey(**arguments)` is rebuilt."""
        placed = {} if self.geography is None else {"geography": self.geography}
        return {
            "detections": self.detections,
            "effort": self.effort,
            "strata": dict(self.design.areas) or None,
            "certain": [list(pair) for pair in self.certain],
            "impossible": [list(pair) for pair in self.impossible],
            "columns": {"visit": "none"},  # Any visits are already transects of their own.
            **placed,
        }

    def pin(self, *, certain: Pins = (), impossible: Pins = ()) -> "Survey":
        """Return a copy in which these pairs are also known to be, or not to be, one animal."""
        certain, impossible = (*self.certain, *certain), (*self.impossible, *impossible)
        return Survey(self.table, self.design, certain=certain, impossible=impossible)

    @functools.cached_property
    def warnings(self) -> tuple[str, ...]:
        """What looks wrong with these data, though it may be right."""
        read = doubts_among((*self.table.notes, *self.design.table.notes))
        found = (*read, *plausibility.doubts(self.table, self.design, self._seen))
        return tuple(dict.fromkeys(map(str, found)))

    def describe(self) -> dict[str, str]:
        """Return labelled lines about the detections and the effort."""
        first, second = self._seen
        used = len(np.union1d(first.transect, second.transect))
        empty = len(self.design.transects) - used
        line = f"{len(first)} by observer 1 and {len(second)} by observer 2"
        if empty > 0:
            line += f"; {empty} transect{'s have' if empty > 1 else ' has'} none"
        lines = {"Detections": line, **self.design.describe()}
        if self.certain or self.impossible:
            lines["Pinned"] = f"{len(self.certain)} certain, {len(self.impossible)} impossible"
        return lines

    def transect_strata(self) -> Ints:
        """Number each transect's stratum. One that crosses strata goes by its first row."""
        transects = pd.factorize(self.design.column("transect"))[0]
        strata = pd.factorize(self.design.column("stratum"))[0]
        return np.asarray(strata[np.unique(transects, return_index=True)[1]])

    def check_replicated(self, purpose: str) -> None:
        """Raise `ModelError` unless every stratum has at least two transects."""
        counts = np.bincount(self.transect_strata())
        if (counts == 1).any():
            name = pd.unique(self.design.column("stratum"))[int((counts == 1).argmax())]
            where = f"stratum '{name}'" if len(counts) > 1 else "the survey"
            raise ModelError(
                f"{purpose} needs several transects in each stratum, and {where} has one. Merge "
                "strata, cut long lines into transects, or use a model-based method."
            )

    def resample(self, rng: np.random.Generator) -> "Survey":
        """Draw transects with replacement, within each stratum."""
        strata = self.transect_strata()
        groups = (np.flatnonzero(strata == each) for each in np.unique(strata))
        drawn = np.concatenate([rng.choice(group, len(group)) for group in groups])
        frames, names = [], pd.Index(self.design.transects)
        for frame in (self.table.frame, self.design.table.frame):
            codes = names.get_indexer(pd.Index(frame["transect"]))
            order = np.argsort(codes, kind="stable")
            copy, rows = expand_ranges(*np.searchsorted(codes[order], [drawn, drawn + 1]))
            frames.append(frame.iloc[order[rows]].assign(transect=copy))
        place = {
            (copy, name): row
            for row, (name, copy) in enumerate(frames[0]["transect"].items())
            if self.certain or self.impossible
        }
        certain, impossible = (
            [
                (place[copy, first], place[copy, second])
                for copy in range(len(drawn))
                for first, second in pins
                if (copy, first) in place and (copy, second) in place
            ]
            for pins in (self.certain, self.impossible)
        )
        detections = Table(frames[0].reset_index(drop=True), "detections")
        effort = Table(frames[1].reset_index(drop=True), "effort")
        areas = {k: v for k, v in self.design.areas.items() if k in set(frames[1]["stratum"])}
        # The copies have new names and so no lines, but abundance still needs the polygons.
        geography = self.geography and attrs.evolve(self.geography, lines=None, track=None)
        design = Design(effort, strata=areas or None, geography=geography)
        return Survey(detections, design, certain=certain, impossible=impossible)

    def __len__(self) -> int:
        return len(self.table)

    def __str__(self) -> str:
        return "\n".join(f"{label}: {line}" for label, line in self.describe().items())

    def __repr__(self) -> str:
        return f"<Survey: {len(self)} detections; {self.design.describe()['Effort']}>"


def _tables(
    detections: Any,
    effort: Any,
    strata: Strata | None,
    columns: Mapping[str, str] | None,
    observers: Sequence[object] | None,
    crs: object,
    segment: Quantity | None,
) -> SurveyTables:
    """Standardise the user's tables. A Table is the library's own, and is taken as it stands."""
    if isinstance(detections, SurveyTables):
        return detections
    lines = effort.table if isinstance(effort, Design) else effort
    table = Table.of(detections, "detections")
    lines = None if lines is None else Table.of(lines, "effort")
    if isinstance(detections, Table) and columns is None and observers is None:
        if not isinstance(strata, Table | None):
            strata = read_strata(strata, crs)
        return SurveyTables(table.standardise(DETECTION_COLUMNS), lines, strata)
    reading: dict[str, Any] = {"columns": columns, "observers": observers, "crs": crs}
    settled = isinstance(effort, Design)
    return SurveyTables.read(
        table, lines, strata=strata, settled=settled, segment=segment, **reading
    )


def _with_file_design(tables: SurveyTables, keywords: dict[str, Any]) -> Table:
    """Complete `keywords` with the design values that a file keeps beside its detections."""
    table = tables.detections
    for name, value in table.design.items():
        stated = f"{table.source} gives {name} = {value:.6g} {base_unit(EFFORT_COLUMNS[name])}"
        if keywords[name] is None and not tables.gives(name):
            keywords[name] = value
            table = table.noting(f"{stated}.")
        else:
            table = table.noting(f"{stated}, but the value you gave was used.")
    return attrs.evolve(table, design={})


def _design(
    ready: Design | None, tables: SurveyTables, keywords: dict[str, Any], checked: dict[str, Any]
) -> Design:
    keywords = keywords | {"strata": tables.strata}
    if ready is not None:
        if given := [name for name, value in keywords.items() if value is not None]:
            raise DataError(f"The Design already says everything. Remove {', '.join(given)}.")
        return ready
    effort, names = tables.effort, sorted(set(checked.get("transect", ())) - {""})
    if effort is None and len(names) > 1:
        raise DataError(
            f"{tables.detections.source}, column 'transect': there are {len(names)} transects but "
            "no effort table. Give one with a row for every transect, including those with no "
            "detections. If it is in this same file, name the file again as the effort (--effort)."
        )
    if effort is None and names:
        effort = Table(pd.DataFrame({"transect": names}), "the design")
    return Design(effort, **keywords, geography=tables.geography)
