"""Says what a file of detections, sightings or dives holds, and all that is wrong with it."""

import warnings
from typing import Any

import attrs
import numpy as np
import pandas as pd

from lce_framework.base.errors import DataError, LCEWarning
from lce_framework.base.units import base_unit, unit_name
from lce_framework.base.wording import counted, first_few
from lce_framework.data.columns import ONLY_LABEL, optional_labels, optional_numbers
from lce_framework.data.dives.record import Dives
from lce_framework.data.dives.spells import DIVES
from lce_framework.data.flights import read_flight
from lce_framework.data.sightings.files import read_sightings
from lce_framework.data.sightings.headers import LAYOUTS, USUAL, spelt_as
from lce_framework.data.survey.files import DETECTIONS, EFFORT, SurveyTables
from lce_framework.data.survey.survey import Survey
from lce_framework.files.layout import Layout
from lce_framework.files.reader import read_table
from lce_framework.files.table import Doubt, Problems, Table

_MATCHED = LAYOUTS["detections"]
_EITHER = Layout(
    {**_MATCHED.known, **DETECTIONS.known},
    DETECTIONS.aliases,
    marks=_MATCHED.marks + DETECTIONS.marks,
    shape="points",
)
# What stands in for a design value that was not given. None of them can make a row look faulty.
_STAND_INS: dict[str, Any] = {"half_width": 10.0, "lag": 1.0, "speed": 0.05}
_NAMES_SHOWN = 10
_KINDS = {
    "survey": "a survey's detections",
    "flight": "a flight's detections on effort",
    "sightings": "matched sightings",
    "dives": "a dive record",
}


@attrs.define
class Inspection:
    """What was found. `effort_km` is observer 1's, and a count is None if it is not known."""

    file: str
    kind: str | None = None
    rows: int | None = None
    columns: list[str] = attrs.Factory(list)
    units: dict[str, str] = attrs.Factory(dict)
    effort_km: float | None = None
    transects: int | None = None
    empty_transects: list[str] = attrs.Factory(list)
    summary: list[str] = attrs.Factory(list)
    not_given: list[str] = attrs.Factory(list)
    notes: list[str] = attrs.Factory(list)
    warnings: list[str] = attrs.Factory(list)
    problems: list[str] = attrs.Factory(list)
    dives: Dives | None = None
    survey: Survey | None = None

    def take_notes(self, notes: tuple[str, ...]) -> None:
        for note in notes:
            if note not in (kept := self.warnings if isinstance(note, Doubt) else self.notes):
                kept.append(str(note))

    def __str__(self) -> str:
        lines = []
        if self.kind is not None:
            lines.append(
                f"{self.file}: {counted(self.rows or 0, 'row')}, read as {_KINDS[self.kind]}"
            )
            lines.append(f"Columns: {', '.join(self.columns)}")
        if self.units:
            lines.append(f"Units: {', '.join(f'{c} in {u}' for c, u in self.units.items())}")
        lines += self.summary
        if self.empty_transects:
            lines.append(f"Empty transects: {first_few(self.empty_transects, _NAMES_SHOWN)}")
        if self.not_given:
            lines.append(f"Not given, so not checked: {', '.join(self.not_given)}")
        lines += [f"Note: {note}" for note in self.notes]
        lines += [f"Warning: {warning}" for warning in self.warnings]
        count = len(self.problems)
        lines.append(f"{counted(count, 'problem')}:" if count else "No problems found.")
        return "\n".join([*lines, *(f"- {problem}" for problem in self.problems)])


def inspect_file(
    path: str,
    *,
    design: dict[str, Any],
    matched: dict[str, Any],
    tags: dict[str, Any],
    reading: dict[str, Any],
) -> Inspection:
    """Inspect a file, given the options for surveys, for sightings, for dives and for all.

    It holds sightings if it has distances, unless it also has positions and records no misses.
    It holds dives if it has depths or states, and no observers.
    """
    found = Inspection(path)
    design, matched = ({k: v for k, v in o.items() if v is not None} for o in (design, matched))
    try:
        if design and matched:
            flags = [f"--{next(iter(given)).replace('_', '-')}" for given in (design, matched)]
            raise DataError(f"{flags[0]} is for a survey and {flags[1]} for sightings. Give one.")
        layout = _EITHER.with_columns(reading["columns"])
        table = read_table(path, layout, encoding=reading["encoding"])
        found.rows, found.columns = len(table), list(map(str, table.frame.columns))
        names = set(layout.names(found.columns))
        unmatched = names & set(DETECTIONS.marks) and "detected" not in names
        distances = names & set(_MATCHED.marks) or spelt_as(table, USUAL["distance"], "length")
        spells = {"depth", "up", "state"} & set(DIVES.names(found.columns))
        observed = design or matched or distances or unmatched or "observer" in names
        if any(tags.values()) or (spells and not observed):
            found.kind = "dives"
            dives = Dives(table, columns=reading["columns"], **tags)
            found.dives, found.summary = dives, [f"Tags: {dives}"]
            found.notes, found.warnings = list(dives.notes), list(dives.warnings)
        elif matched or (not design and distances and not unmatched):
            found.kind = "sightings"
            found.take_notes(table.notes)
            _inspect_sightings(found, matched | reading)
        else:
            found.kind = "survey"
            found.take_notes(table.notes)
            if "image" in names and "observer" not in names:
                found.notes.append(
                    f"{path} names images and no observers. If it holds the detections in "
                    "overlapping photographs, check it with: lce frames FILE --images FILE --check"
                )
            _inspect_survey(found, design, reading)
    except DataError as error:
        found.problems += error.problems
    return found


def inspect_flight(path: str, arguments: dict[str, Any]) -> Inspection:
    """Inspect a flight, given the arguments of `read_flight`. `path` is that of its detections."""
    found = Inspection(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", LCEWarning)  # They are listed below.
            survey = read_flight(**arguments)
    except DataError as error:
        found.problems += error.problems
        return found
    found.kind, found.rows, found.columns = "flight", len(survey), list(survey.table.frame.columns)
    _summarise(found, survey)
    return found


def _inspect_sightings(found: Inspection, options: dict[str, Any]) -> None:
    with warnings.catch_warnings(action="ignore", category=LCEWarning):  # They are listed below.
        sightings = read_sightings(found.file, **options)
    found.take_notes((*sightings.notes, *map(Doubt, sightings.warnings)))
    units = (sightings.distance_unit, sightings.effort_unit, sightings.area_unit)
    found.units = {c: u for c, u in zip(("distance", "effort", "area"), units, strict=True) if u}
    found.summary = [line for line in str(sightings).splitlines() if line not in sightings.notes]
    if sightings.has_effort:
        transects = sightings.transects
        found.transects = len(transects)
        if sightings.transect == "line":
            found.effort_km = float(transects["length"].sum())
        names = transects["transect"]
        if len(sightings.strata) > 1:
            names = transects["stratum"] + "/" + names
        found.empty_transects = names.drop(np.unique(sightings.transect_index())).tolist()


def _inspect_survey(found: Inspection, design: dict[str, Any], reading: dict[str, Any]) -> None:
    effort, strata = design.pop("effort", None), design.pop("strata", None)
    placing: dict[str, Any] = {"crs": design.get("crs"), "segment": design.get("segment")}
    files = SurveyTables.read(found.file, effort, strata=strata, **placing, **reading)
    for table, layout in ((files.detections, DETECTIONS), (files.effort, EFFORT)):
        if table is not None:
            found.take_notes(table.notes)
            found.units |= _units(table, layout)
    found.not_given = [
        name
        for name in ("length", *_STAND_INS)
        if not (name in design or name in files.detections.design or files.gives(name))
        and not (name == "length" and effort)
    ]
    if "truncate" in design and "half_width" in found.not_given:
        found.not_given.remove("half_width")
    if "length" in found.not_given:
        files = attrs.evolve(files, effort=_enclosing_effort(files.detections), strata=None)
    design |= {name: value for name, value in _STAND_INS.items() if name in found.not_given}
    _summarise(found, Survey(files, **design))


def _units(table: Table, layout: Layout) -> dict[str, str]:
    return {
        name: unit_name(table.factors[name], kind) if name in table.factors else base_unit(kind)
        for name, kind in layout.known.items()
        if kind != "number" and name in table
    }


def _enclosing_effort(detections: Table) -> Table:
    """Return effort that takes in every detection, so that the other checks can be made."""
    names = set(optional_labels(detections, Problems(), "transect")) - {""} or {ONLY_LABEL}
    along = np.append(0.0, optional_numbers(detections, Problems(), "along"))
    ends = {"start": np.nanmin(along) - 1e-9, "end": np.nanmax(along) + 1e-9}
    return Table(pd.DataFrame({"transect": sorted(names), **ends}), "the design")


def _summarise(found: Inspection, survey: Survey) -> None:
    found.survey = survey
    found.take_notes(
        (*survey.table.notes, *survey.design.table.notes, *map(Doubt, survey.warnings))
    )
    lines, design, frame = survey.describe(), survey.design, survey.table.frame
    if found.not_given:
        del lines["Design"], lines["Effort"]
    if len(frame):
        lines["Positions"] = f"from {frame['along'].min():.6g} to {frame['along'].max():.6g} km"
    if "length" not in found.not_given:
        found.effort_km, found.transects = design.length(1), len(design.transects)
        used = set(frame["transect"])
        found.empty_transects = [name for name in design.transects if name not in used]
        transects = counted(found.transects, "transect")
        lines.setdefault("Effort", f"{found.effort_km:.6g} km on {transects}")
    found.summary = [f"{label}: {line}" for label, line in lines.items()]
