"""From the tables that a user gives to checked records, transects and strata."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from lce_framework.base.errors import DataError
from lce_framework.base.units import unit_factor
from lce_framework.data.columns import PLACE
from lce_framework.data.magnitudes import doubt_sizes
from lce_framework.data.sightings import bands
from lce_framework.data.sightings import records as rules
from lce_framework.data.sightings.effort import agreed_unit, collect_effort
from lce_framework.data.sightings.headers import BINS, STANDARD, USUAL, Tables, spelt_as
from lce_framework.data.sightings.pairing import Histories, MatchedRows, check_objects, pair_rows
from lce_framework.data.sightings.plausibility import doubt_distances, doubt_unused
from lce_framework.files.table import Problems, Table


def assemble(
    tables: Tables,
    observers: Sequence[object] | None,
    distance_unit: str | None,
    effort_unit: str | None,
    area_unit: str | None,
    transect: str,
) -> dict[str, Any]:
    """Check the tables against one another, and return the fields of `Sightings`.

    All their faults are reported together.
    """
    # Faults in units are kept apart, as they need not stop the other checks.
    units, problems = Problems(), Problems()
    table, given, measures = tables.detections, tables.given, ["distance", *BINS]
    distance_unit = agreed_unit(units, [table], measures, "length", "distance_unit", distance_unit)
    if transect == "line":
        effort_unit = agreed_unit(units, given, ["effort"], "length", "effort_unit", effort_unit)
    elif effort_unit is not None or any("effort" in each.factors for each in given):
        units.add(
            f"{tables.lines.source}, column 'effort': at points, effort is a count of visits and "
            "has no unit. Leave out effort_unit (--effort-unit), and any unit in the header."
        )
    area_unit = agreed_unit(units, given, ["area"], "area", "area_unit", area_unit)
    with units.included():
        if not any(column in table for column in measures):
            table.need("distance")
        table, lettered = bands.read_bands(table)
        values = rules.read_values(table, problems)
        histories = Histories.find(table, tables.roles, observers)
        if histories is not None:
            values["detected"] = histories.any_seen
        empty = rules.find_empty(table, values)
        place = rules.place_rows(table, values, empty, tables.observations, problems)
        effort = collect_effort(tables, place, empty, problems)
        rules.check_empty(table, effort.searches, empty, problems)
        kept = np.flatnonzero(~empty)
        objects, own = table.take(kept), values.iloc[kept]
        if "object" in table:
            objects.labels(problems, "object")
        if histories is None:
            pairing = pair_rows(objects, own, observers, problems)
        else:
            check_objects(objects, own["object"], problems)
            pairing = histories.pair(table, kept, problems)
        rows = kept[pairing.rows.ravel()]
        origin = table.take(rows)
        records = pd.concat([values, effort.place, effort.covariates], axis=1).iloc[rows]
        records = _with_own_columns(records, origin, pairing, effort_unit, problems)
        notes = [*effort.notes, *pairing.notes]
        notes += rules.check_records(origin, records, pairing, problems)
    Problems(units.found + problems.found).raise_any()

    covariates = [name for name in table.frame.columns if name not in STANDARD]
    if histories is not None:
        covariates = [name for name in covariates if name not in histories.headers]
    if "visit" in tables.roles.chosen:  # The user has settled what a column of visits means.
        covariates = [name for name in covariates if name not in spelt_as(table, USUAL["visit"])]
    notes += rules.doubt_empty(table, effort.searches, empty, covariates)
    notes += doubt_sizes(origin, records["size"].to_numpy(dtype=float))
    notes += doubt_unused(tables)
    lengths = effort.samples["effort"].to_numpy(dtype=float)
    notes += doubt_distances(tables, records, lengths, transect)
    if lettered:
        records["distance"] = bands.letters(records["distance"])
    strata = effort.regions
    if effort.samples.empty:
        if records.empty:
            raise DataError(f"{table.source} has no detections and no effort. Check the file.")
        if empty.any():
            notes.append(f"{table.where(empty)}: no detection and no effort, so not used.")
        if area_unit is None:
            strata = records[["stratum"]].drop_duplicates(ignore_index=True).assign(area=np.nan)
    return {
        "records": records.astype({"object": str, "stratum": str, "transect": str}),
        "samples": effort.samples.astype(dict.fromkeys(PLACE, str)),
        "regions": strata.astype({"stratum": str}),
        "distance_unit": str(distance_unit),
        "effort_unit": effort_unit,
        "area_unit": area_unit,
        "n_observers": len(pairing.rows),
        "notes": (*(note for each in given for note in each.notes), *notes),
        "origin": origin,
        "transect": transect,
    }


def numbered(count: int) -> np.typing.NDArray[np.str_]:
    """Return the labels "1", "2" and so on."""
    return np.arange(1, count + 1).astype(str)


def _with_own_columns(
    records: pd.DataFrame,
    origin: Table,
    pairing: MatchedRows,
    effort_unit: str | None,
    problems: Problems,
) -> pd.DataFrame:
    """Complete the records with defaults, positions and the detections' own covariates."""
    records = records.reset_index(drop=True)
    own = origin.frame.reset_index(drop=True)
    n_observers, count = pairing.rows.shape
    if "object" not in origin:
        records["object"] = np.tile(numbered(count), n_observers)
    if "size" not in origin:
        records["size"] = 1.0
    records["detected"] = pairing.detected.ravel().astype(int)
    records["observer"] = np.repeat(np.arange(1, n_observers + 1), count)
    if "observer" in origin and not pairing.seated:
        numeric = pd.to_numeric(own["observer"], errors="coerce")
        records["observer"] = 1 if (numeric == 1).all() else own["observer"]
    if "along" in origin:
        factors = {"along": unit_factor(effort_unit or "km", "length", "effort_unit")}
        scaled = attrs.evolve(origin, factors={**factors, **origin.factors})
        records["along"] = scaled.numbers(problems, "along", blank_ok=True)
    first = ["object", *PLACE, "observer", "detected"]
    standard = [*first, *(c for c in records.columns if c in STANDARD and c not in first)]
    parts = [records[standard], own.drop(columns=list(STANDARD), errors="ignore")]
    return pd.concat([*parts, records.drop(columns=standard)], axis=1)
