"""The transects and strata of matched sightings, from a flat file or from linked tables."""

import math
from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd

from lce_framework.base.arrays import Bools, Floats, Ints
from lce_framework.base.errors import DataError
from lce_framework.base.units import Dimension, unit_factor, unit_name
from lce_framework.data.columns import PLACE, join, look_up, own_numbers, places
from lce_framework.data.sightings.headers import Tables, is_constant
from lce_framework.data.sightings.visits import Visits, visit_column, with_visit
from lce_framework.files.table import Problems, Table

ONLY_STRATUM = "all"
_DISAGREEMENT = {
    "transect": "If the rows are visits, label them in a column 'visit'. If they are different "
    "lines, give each its own label or stratum. If they are parts of one line, give every row the "
    "whole length.",
    "visit": "Give every row the whole length searched on that visit.",
    "stratum": "Give every row the whole stratum's area or, if they are different strata, give "
    "each its own label in the column 'stratum'.",
}


def agreed_unit(
    problems: Problems,
    tables: Sequence[Table],
    columns: Sequence[str],
    dimension: Dimension,
    option: str,
    given: str | None,
) -> str | None:
    """Return the one unit that the option and the headers give, or None with no such column."""
    present = [(t, c) for t in tables for c in columns if c in t]
    stated = [(f"{t.source}, column '{c}',", t.factors[c]) for t, c in present if c in t.factors]
    if given is not None:
        try:
            stated.insert(0, (option, unit_factor(str(given), dimension, option)))
        except DataError as error:
            problems.add(str(error))
            return None
    if not present:
        return None
    if not stated:
        table, column = present[0]
        example = "km2" if dimension == "area" else "m" if column != "effort" else "km"
        message = (
            f"{table.source}, column '{column}': the unit is not stated. Give {option}= or "
            f"--{option.replace('_', '-')}, or put it in the header, as in '{column} ({example})'."
        )
        if column == "effort":
            message += " If it counts visits to points, give transect='point' (--transect point)."
        problems.add(message)
        return None
    (origin, factor), *others = stated
    for other, size in others:
        if not math.isclose(size, factor):
            problems.add(
                f"{origin} gives the unit {unit_name(factor, dimension)} but {other} gives "
                f"{unit_name(size, dimension)}. Correct one of them."
            )
    return unit_name(factor, dimension)


def one_value(
    linked: Sequence[tuple[Table, Ints]], count: int, column: str, owner: str, problems: Problems
) -> Floats:
    """Return each transect's effort or stratum's area, on which all its rows must agree."""
    agreed = np.full(count, np.nan)
    for table, group in linked:
        values = own_numbers(table, problems, column)
        zero_ok = column == "area"
        bad = values < 0 if zero_ok else values <= 0
        table.report(problems, bad, column, f"a {owner}'s {column} must be positive. Correct it.")
        rows = np.flatnonzero(~np.isnan(values) & (group >= 0))
        new = rows[np.isnan(agreed[group[rows]])][::-1]
        agreed[group[new]] = values[new]
        differs = np.zeros(len(table), dtype=bool)
        differs[rows] = ~np.isclose(values[rows], agreed[group[rows]], rtol=1e-9, atol=0)
        if differs.any():
            table.report(
                problems,
                differs,
                column,
                f"another row gives this {owner} the {column} {agreed[group[differs][0]]:g}. "
                + _DISAGREEMENT[owner],
            )
    return agreed


@attrs.frozen(eq=False)
class SightingEffort:
    """Transects (with `effort`) and strata (with `area`), in the units that they came in.

    `place` has the stratum and transect of each row of the detections, and `covariates` has
    the other columns of the linked tables for those rows. `searches` is `place` with each row's
    visit, if there were several.
    """

    samples: pd.DataFrame
    regions: pd.DataFrame
    place: pd.DataFrame
    covariates: pd.DataFrame
    searches: pd.DataFrame
    notes: list[str]


def _transect_effort(
    tables: Tables,
    place: pd.DataFrame,
    listed: pd.DataFrame,
    visits: Visits | None,
    empty: Bools,
    problems: Problems,
) -> tuple[pd.DataFrame, list[str]]:
    """Return each transect with its effort, and notes.

    `place` has the labels of the detections' rows, and `listed` those of `tables.lines`.
    """
    lines, detections = tables.lines, tables.detections
    transects = listed.drop_duplicates(ignore_index=True)
    known, own, owner = transects, look_up(listed, transects), "transect"
    if visits is not None:
        known, own, owner = visits.listed, visits.of_row, "visit"
    linked = [(lines, own)]
    if tables.samples is not None and (visits is None or "visit" in place):
        linked.append((detections, look_up(place, known)))
    effort = one_value(linked, len(known), "effort", owner, problems)
    blank = np.isnan(effort[own]) & lines.frame["effort"].isna().to_numpy()
    lines.report(problems, blank, "effort", f"the {owner} has no length. Fill it in.")
    notes: list[str] = []
    if visits is not None and tables.samples is None:
        effort, notes = visits.in_flat_file(effort, transects, empty, tables.roles)
    elif visits is not None:
        effort = visits.total(effort, transects)
        notes = [visits.describe(effort)]
    return transects.assign(effort=effort), notes


def _sample_rows(
    tables: Tables, samples: Table, searches: pd.DataFrame, visits: Visits, problems: Problems
) -> tuple[Table, Ints]:
    """Return the samples that can lend covariates, and each detection's row among them."""
    found = look_up(searches, visits.listed.iloc[visits.of_row])
    header = visit_column(tables.detections, tables.roles)
    if header is None:  # A detection's visit is not known, so neither is what varies by visit.
        fixed = [c for c in samples.frame.columns if c in PLACE or is_constant(samples, c, PLACE)]
        return attrs.evolve(samples, frame=samples.frame[fixed]), found
    fault = f"{samples.source} has no row for this visit. Add one or correct the label."
    placed = (searches["transect"] != "").to_numpy()
    tables.detections.report(problems, (found < 0) & placed, header, fault)
    return samples, found


def collect_effort(
    tables: Tables, place: pd.DataFrame, empty: Bools, problems: Problems
) -> SightingEffort:
    """Count each stratum, transect and visit once.

    `place` has the labels of the detections' rows, and `empty` marks those without an object.
    """
    detections, samples, regions = tables.detections, tables.samples, tables.regions
    joined: list[tuple[Table, Ints]] = []
    transects = pd.DataFrame(columns=PLACE, dtype=object).assign(effort=np.zeros(0))
    home, home_place, searches = tables.lines, place, place
    notes: list[str] = []
    if samples is not None or "effort" in detections:
        if samples is not None:
            home_place = places(samples, problems)
            samples.require(problems, "transect", "effort")
            if "stratum" in place:
                samples.require(problems, "stratum")
        if "transect" not in place:
            detections.require(problems, "transect")
        problems.raise_any()
        if samples is not None:
            known = home_place.drop_duplicates(ignore_index=True)
            found = join(detections, place, known, samples.source, problems)
            place = known.reindex(found).fillna("").reset_index(drop=True)
        visits = Visits.find(home, home_place, tables.roles, problems)
        searches = place if visits is None else with_visit(place, detections, tables.roles)
        transects, notes = _transect_effort(tables, searches, home_place, visits, empty, problems)
        if samples is not None and visits is not None:
            joined.append(_sample_rows(tables, samples, searches, visits, problems))
        elif samples is not None:
            joined.append((samples, look_up(place, home_place)))

    used = home_place.filter(["stratum"])
    if regions is not None:
        regions.require(problems, "stratum", "area")
        problems.raise_any()
        listed = places(regions, problems, ["stratum"])
        strata = listed.drop_duplicates(ignore_index=True)
        linked = [(regions, look_up(listed, strata))]
        linked.append((home, join(home, used, strata, regions.source, problems)))
        joined.append((regions, look_up(place, listed)))
        if len(transects) and "stratum" in used:
            fault = (
                f"{home.source} has no transect in this stratum. Add them, even if nothing was "
                "seen there. Remove the row only if the stratum was not surveyed: the total then "
                "leaves out its animals."
            )
            regions.report(problems, look_up(listed, used) < 0, "stratum", fault)
    else:
        strata = pd.DataFrame({"stratum": [ONLY_STRATUM]}, dtype=object)
        if not used.empty:
            strata = used.drop_duplicates(ignore_index=True)
        linked = [(home, look_up(used, strata))]
    if samples is not None:
        linked.append((detections, look_up(place, strata)))
    area = one_value(linked, len(strata), "area", "stratum", problems)
    area[area == 0] = np.nan  # Distance writes 0 for an area that is not known.
    if np.isnan(area).any() and not np.isnan(area).all():
        table, group = next(pair for pair in linked if "area" in pair[0])
        fault = "this stratum has no area, though others have one. Fill it in."
        table.report(problems, np.isnan(area)[group] & (group >= 0), "area", fault)

    default = {"stratum": strata["stratum"].iloc[0] if len(strata) else "", "transect": ""}
    covariates = {
        name: table.frame[name].reset_index(drop=True).reindex(rows).reset_index(drop=True)
        for table, rows in reversed(joined)
        for name in table.frame.columns
        if name not in (*PLACE, "effort", "area") and name not in detections
    }
    return SightingEffort(
        transects.assign(**(default | dict(transects)))[[*PLACE, "effort"]],
        strata.assign(area=area),
        place.assign(**(default | dict(place)))[PLACE],
        pd.DataFrame(covariates, index=place.index),
        searches,
        notes,
    )
