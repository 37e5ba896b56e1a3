"""From rows of matched sightings to one checked record for each object and observer."""

import numpy as np
import pandas as pd

from lce_framework.base.arrays import Bools
from lce_framework.data.columns import PLACE, join, look_up, own_numbers, places, read_answers
from lce_framework.data.sightings.headers import BINS
from lce_framework.data.sightings.pairing import SEEN_BY_NEITHER, MatchedRows
from lce_framework.files.table import BLANK_LABEL, Doubt, Problems, Table

_NEGATIVE_DISTANCE = (
    "If the sign gives the side of the line, leave the sign out. If the value is a code for "
    "'not known', give the distance."
)


def read_values(table: Table, problems: Problems) -> pd.DataFrame:
    """Check each row on its own, and return its object, detected, size and distances."""
    values = pd.DataFrame(index=pd.RangeIndex(len(table)))
    values["object"] = table.labels(problems, "object", blank_ok=True) if "object" in table else ""
    values["detected"] = np.nan
    if "detected" in table:
        detected = read_answers(table, "detected")
        table.report(problems, detected < 0, "detected", "must be 1 (seen) or 0 (missed).")
        values["detected"] = detected
    for column in ("size", "distance", *BINS):
        values[column] = numbers = own_numbers(table, problems, column)
        remedy = "Correct it." if column == "size" else _NEGATIVE_DISTANCE
        table.report(problems, numbers < 0, column, f"cannot be negative. {remedy}")
    distance, begin, end = (values[column].to_numpy() for column in ("distance", *BINS))
    if any(column in table and table.frame[column].notna().any() for column in BINS):
        table.require(problems, *BINS)
        problems.raise_any()
        blank = table.frame[BINS].isna().to_numpy()
        for side, column in enumerate(BINS):
            absent = blank[:, side] & ~(blank[:, 1 - side] & np.isnan(distance))
            table.report(problems, absent, column, "the bin's limit is missing. Fill it in.")
        table.report(problems, end <= begin, "distend", "a bin must end after it begins.")
        outside = (distance < begin) | (distance > end)
        table.report(problems, outside, "distance", "lies outside its own bin. Correct one.")
        values["distance"] = (begin + end) / 2
        return values
    return values.drop(columns=BINS)


def find_empty(table: Table, values: pd.DataFrame) -> Bools:
    """Mark the rows that only stand for a transect: no object, distance, size or detection."""
    blank = table.frame.filter(["distance", *BINS, "along"]).isna().all(axis=1).to_numpy()
    silent = (values["object"] == "") & (values[["size", "detected"]].fillna(0) == 0).all(axis=1)
    return np.asarray(blank & silent.to_numpy() & ("transect" in table))


def place_rows(
    table: Table, values: pd.DataFrame, empty: Bools, observations: Table | None, problems: Problems
) -> pd.DataFrame:
    """Return each row's stratum and transect, from its own columns or from the observations."""
    place = places(table, problems)
    if observations is None:
        return place
    table.require(problems, "object")
    observations.require(problems, "object", "transect")
    problems.raise_any()
    links = places(observations, problems, ["object", *PLACE])
    twice = links.duplicated("object") & ~links.duplicated()
    fault = (
        "the object is listed on two transects. If these are two objects, give each its own "
        "label, here and in the detections. If not, keep the row of the transect it was seen from."
    )
    observations.report(problems, twice.to_numpy(), "object", fault)
    join(observations, links[["object"]], values[["object"]], table.source, problems)
    found = join(table, values[["object"]], links[["object"]], observations.source, problems)
    for key in links.columns[1:]:
        linked = np.append(links[key].to_numpy(), "")[found]
        if key in place:
            differs = (found >= 0) & (place[key].to_numpy() != linked)
            fault = f"{observations.source} gives the object another {key}. Correct one."
            table.report(problems, differs, key, fault)
        else:
            place[key] = linked
    table.report(problems, (values["object"] == "").to_numpy() & ~empty, "object", BLANK_LABEL)
    problems.raise_any()
    return place.filter(PLACE)


def check_empty(table: Table, place: pd.DataFrame, empty: Bools, problems: Problems) -> None:
    """Report blank rows on transects that have detections, which may be unmeasured animals."""
    table.take(empty).report(
        problems,
        look_up(place[empty], place[~empty]) >= 0,
        "distance",
        "no distance, on a transect that has detections. If this is a detection, fill in its "
        "distance. If it marks another visit, on which nothing was seen, label every row's visit "
        "in a column 'visit'. Remove the row only if it is neither.",
    )


def doubt_empty(
    table: Table, place: pd.DataFrame, empty: Bools, covariates: list[str]
) -> list[str]:
    """Query an empty transect's row if it has a covariate that elsewhere describes a detection."""
    filled = [name for name in covariates if table.frame[name][empty].notna().any()]
    for name in filled:
        seen = table.frame[name][~empty].reset_index(drop=True)
        if (seen.groupby(look_up(place[~empty], place)).nunique() > 1).any():
            rows = empty & table.frame[name].notna().to_numpy()
            return [
                Doubt(
                    f"{table.where(rows)}: read as an empty transect, though '{name}' is filled "
                    "in. If this is a detection, give its distance."
                )
            ]
    return []


def check_records(
    table: Table, records: pd.DataFrame, pairing: MatchedRows, problems: Problems
) -> list[str]:
    """Check each object's records, fill a miss's blanks from the other row, and return notes.

    `table` has the same rows as `records`, which is changed in place.
    """
    notes = []
    if len(pairing.rows) == 2 and pairing.seated:
        borrowed = (pairing.rows == pairing.rows[::-1]) & ~pairing.detected
        notes = _check_pairs(table, records, borrowed.ravel(), problems)
    column = "distbegin" if "distbegin" in records else "distance"
    seen = records["detected"].to_numpy() == 1
    if len(pairing.rows) == 2:  # A row that stands for both observers is reported once.
        seen[len(seen) // 2 :] &= (pairing.rows[0] != pairing.rows[1]) | ~pairing.detected[0]
    table.report(
        problems,
        seen & table.frame.filter(["distance", *BINS]).isna().all(axis=1).to_numpy(),
        column,
        "a detection lacks its distance. Fill it in, as leaving the detection out would lower the "
        "estimate. If the row only marks a transect without detections, leave its object, "
        "detected and size blank.",
    )
    if "size" in table:
        blank = records["size"].isna().to_numpy() & table.frame["size"].isna().to_numpy()
        fault = "the group size is missing. Fill it in; if it was not counted, give the mean size."
        table.report(problems, seen & blank, "size", fault)
        empty = seen & (records["size"] == 0).to_numpy()
        table.report(
            problems, empty, "size", "a group that was seen cannot have size 0. Correct it."
        )
    return notes


def _check_pairs(
    table: Table, records: pd.DataFrame, borrowed: Bools, problems: Problems
) -> list[str]:
    """Compare each object's two records. The `borrowed` ones are misses that had no row."""
    notes = []
    other = np.roll(np.arange(len(records)), len(records) // 2)
    missed = records["detected"].to_numpy() == 0
    table.report(problems, missed & missed[other], "detected", SEEN_BY_NEITHER)
    # A miss is often written with size 0, as nothing was counted.
    records["size"] = records["size"].mask(missed & (records["size"] == 0))
    for column in records.columns.drop(["object", "observer", "detected"]):
        own = records[column]
        partner = own.iloc[other].set_axis(own.index)
        differs = own.notna().to_numpy() & partner.notna().to_numpy()
        differs[differs] = own.to_numpy()[differs] != partner.to_numpy()[differs]
        gaps = (own.isna() & partner.notna()).to_numpy()
        if column in PLACE:
            fault = (
                f"the object's two rows give different values. Give it one {column} or, if they "
                "are different objects, give each its own label."
            )
            table.report(problems, differs, column, fault)
        elif column == "size":
            fault = (
                "the observer who missed has another size than the one who saw. Check that the "
                "rows are of one object, then copy the size or leave it blank."
            )
            table.report(problems, differs & missed & ~missed[other], column, fault)
            if count := differs.sum() // 2:
                first, second = own.fillna(partner).to_numpy().reshape(2, -1).sum(axis=1)
                notes.append(
                    f"The observers recorded different sizes for {count} objects. Abundance uses "
                    f"observer 1's, which makes {first:.10g} individuals seen; observer 2's would "
                    f"make {second:.10g}."
                )
        elif column in ("distance", *BINS):
            gaps = gaps & missed
            if column == "distance":
                table.report(
                    problems,
                    differs & missed & ~missed[other],
                    "distbegin" if "distbegin" in records else column,
                    "the observer who missed has another distance than the one who saw. Check "
                    "that the rows are of one object, then copy the distance or leave it blank.",
                )
                if count := differs.sum() // 2:
                    notes.append(f"The observers recorded different distances for {count} objects.")
        elif differs.any() or column == "along":
            # The column describes the observer, so the other row says nothing about it.
            if borrowed.any():
                records[column] = own.mask(borrowed)
                if column != "along":
                    notes.append(
                        f"'{column}' differs between the observers, so it is not known for a "
                        "miss. To use it in a formula, give every miss a row, with detected = 0."
                    )
            continue
        else:
            gaps = gaps & missed
            if gaps.any():
                notes.append(
                    f"'{column}' is blank for {gaps.sum()} misses, and was taken from the "
                    "observer who saw the object."
                )
        if gaps.any():
            records[column] = own.mask(gaps, partner)
    return notes
