"""Recognises the usual mistakes in sightings whose every row is valid on its own."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import bdtr

from lce_framework.base.arrays import Floats
from lce_framework.data.columns import PLACE
from lce_framework.data.sightings.headers import (
    LIKELY,
    NONE,
    STANDARD,
    USUAL,
    Tables,
    bare_name,
    is_constant,
    option,
    spelt_as,
)
from lce_framework.data.sightings.visits import one_per_object, visit_column
from lce_framework.files.table import Doubt, Table

LIKE_POINTS = "looks like a survey of points"
_POINT_HEADER = "(point|pointtransect|pointcount|station|cameratrap)(label|name|id|no|number)?"
_RADIAL_HEADER = "radius|radial(dist|distance)?"
_ANGLE_HEADER = "(sighting)?angle|bearing"
_DESIGN_HEADER = "(transect|survey|sample|sampler)?(type|design|method|protocol)"
_POINT_LABEL = re.compile(r"(point|pt|station)(?![a-z])|point ?(count|transect)", re.IGNORECASE)
_OF_THE_ANIMAL = re.compile("species|spp?|sex|age")
_MOST_VISITS = 10
_MOST_BANDS = 8
_ENOUGH = 30
_BY_CHANCE = 0.002


def doubt_unused(tables: Tables) -> Iterator[Doubt]:
    """Point out each column that seems to have a role which no column has been given."""
    lines, has_effort = tables.lines, "effort" in tables.lines
    consequences = {"size": "every object counts as one animal"}
    if has_effort:
        consequences["stratum"] = "transects with the same label count as one"
        consequences["area"] = "abundance is that of the covered strips alone"
    else:
        consequences["effort"] = "there is no estimate of density, or of abundance in the region"
    for role, consequence in consequences.items():
        if role in tables.roles.chosen or any(role in table for table in tables.given):
            continue
        table = tables.detections if role == "size" else lines
        headers = spelt_as(table, f"{USUAL[role]}|{LIKELY[role]}", STANDARD[role])
        if fitting := [header for header in headers if _could_be(role, table, header)]:
            yield Doubt(
                f"{table.source}: no column was read as the {role}, so {consequence}. If "
                f"'{fitting[0]}' is the {role}, give {option(role, fitting[0])}; if not, "
                f"give {option(role, NONE)}."
            )
    if has_effort and "visit" not in tables.roles.chosen:
        yield from _doubt_repeats(tables)


def _could_be(role: str, table: Table, header: str) -> bool:
    if role == "stratum":
        return not is_constant(table, header, [])
    if pd.to_numeric(table.frame[header], errors="coerce").isna().all():
        return False
    if role == "size":
        return bool((table.frame[header].dropna() != 1).any())
    owners = spelt_as(table, f"{USUAL['stratum']}|{USUAL['visit']}")
    if role == "area":
        return is_constant(table, header, ["stratum", *owners])
    lines = spelt_as(table, f"{USUAL['transect']}|{LIKELY['stratum']}")
    if "transect" in table or lines:
        return is_constant(table, header, [*PLACE, *owners, *lines])
    return bool(2 * table.frame[header].nunique() <= len(table))


def _doubt_repeats(tables: Tables) -> Iterator[Doubt]:
    """Look for a sign that one label stands for several visits, or for lines of several strata."""
    lines = tables.lines
    visit = visit_column(lines, tables.roles)
    if visit is not None and not is_constant(lines, visit, PLACE):
        return
    if tables.samples is not None:
        if (again := lines.frame.filter(PLACE).duplicated().to_numpy()).any():
            yield Doubt(
                f"{lines.where(again)}: the transect is listed again, and its effort was counted "
                "once. If each row is a visit, label them in a column 'visit'. If each is a part "
                "of the line, give one row with the whole length."
            )
            return
        for table in tables.given:
            headers = spelt_as(table, USUAL["visit"]) if "transect" in table else []
            if headers and not is_constant(table, headers[0], PLACE):
                yield Doubt(
                    f"{table.source}: '{headers[0]}' shows that transects were visited more than "
                    f"once, but {lines.source} has one row for each. Give it a row and a "
                    f"'{headers[0]}' for each visit, empty ones included. If its effort already "
                    f"sums the visits, give {option('visit', NONE)}."
                )
                return
        return
    likely, strata = spelt_as(lines, LIKELY["visit"]), spelt_as(lines, LIKELY["stratum"])
    for header in map(str, lines.frame.columns.difference([*STANDARD, *strata], sort=False)):
        if header in tables.roles.candidates(lines, "stratum") or "stratum" in tables.roles.chosen:
            suspect = header in likely
        else:
            suspect = header in likely or _lists_lines_again(lines, header)
        if suspect and not is_constant(lines, header, PLACE) and one_per_object(lines, header):
            yield Doubt(
                f"{lines.source}: a transect appears under several values of '{header}', and its "
                f"effort was counted once. If those are visits that each covered that length, "
                f"give {option('visit', header)}; if they are strata, {option('stratum', header)}"
                f"; if neither, {option('visit', NONE)}."
            )
            return


def _lists_lines_again(table: Table, header: str) -> bool:
    """Whether the rows are in a block for each value, and each block runs through the lines."""
    if len(table) < _ENOUGH or _OF_THE_ANIMAL.fullmatch(bare_name(header)):
        return False
    block = pd.factorize(table.frame[header])[0]
    if np.count_nonzero(np.diff(block)) != block.max() or block.max() > _MOST_VISITS:
        return False
    line = table.frame.groupby([key for key in PLACE if key in table]).ngroup().to_numpy()
    pairs = len(set(zip(block, line, strict=True)))
    runs = 1 + np.count_nonzero((np.diff(block) != 0) | (np.diff(line) != 0))
    return bool(runs == pairs and pairs >= 1.5 * len(set(line)) > 3)


def doubt_distances(
    tables: Tables, records: pd.DataFrame, effort: Floats, transect: str
) -> Iterator[Doubt]:
    """Point out distances that seem not to be measured at right angles from a line."""
    source, distance = tables.detections.source, records["distance"].to_numpy(dtype=float)
    if transect == "line" and (sign := _sign_of_points(tables) or _rise_from_zero(records, effort)):
        yield Doubt(
            f"{source} {LIKE_POINTS}: {sign}. Its distances are taken as "
            "perpendicular to lines, and its effort as their length. For distances from points, "
            "that makes density and abundance wrong: give transect='point' (--transect point), "
            "and no unit of effort."
        )
    bands = np.isin(distance, np.arange(1, _MOST_BANDS + 1)).all()
    if bands and len(distance) >= _ENOUGH and "distbegin" not in records:
        yield Doubt(
            f"{source}: every distance is a whole number from 1 to {distance.max():g}. If those "
            "number the bands, give their limits in the columns 'distbegin' and 'distend'."
        )


def _sign_of_points(tables: Tables) -> str | None:
    """Return what, in the headers or labels, says that the samplers were points."""
    for table in tables.given:
        used = [header for header, role in table.renamed.items() if role in STANDARD]
        others = [str(header) for header in table.frame.columns if header not in STANDARD]
        # On a line, a radial distance comes with the angle that makes it perpendicular.
        has_angle = bool(spelt_as(table, _ANGLE_HEADER))
        for header in (*used, *others):
            name = bare_name(header, "length")
            radial = re.fullmatch(_RADIAL_HEADER, name) and (header in used or not has_angle)
            if radial or re.fullmatch(_POINT_HEADER, name):
                return f"it has the column '{header}'"
            if table.renamed.get(header) == "effort" and name.endswith("visits"):
                return f"its effort is '{header}'"
        for header in spelt_as(table, _DESIGN_HEADER):
            for value in table.frame[header].dropna().unique():
                if _POINT_LABEL.match(str(value)):
                    return f"'{header}' is '{value}'"
        labels = table.frame["transect"].dropna().unique() if "transect" in table else []
        if len(labels) and all(_POINT_LABEL.match(str(name)) for name in labels):
            return f"its transects have labels such as '{labels[0]}'"
    return None


def _rise_from_zero(records: pd.DataFrame, effort: Floats) -> str | None:
    """Tell if effort could count visits, and detections grow commoner with distance.

    Around a point the area searched grows with distance, which beside a line it does not.
    """
    if not len(effort) or not np.isin(effort, np.arange(1, _MOST_VISITS)).all():
        return None
    objects = records.drop_duplicates("object")
    if len(objects) < _ENOUGH:
        return None
    distance = objects["distance"].to_numpy(dtype=float)
    if "distbegin" in objects:
        edges = np.union1d(objects["distbegin"], objects["distend"])[:3]
    else:
        edges = np.linspace(distance.min(), np.median(distance), 3)
    if len(edges) < 3 or edges[0] == edges[2]:
        return None
    near, both = (distance <= edges[1]).sum(), (distance <= edges[2]).sum()
    # An effort of 1 throughout is how points are usually written, so it needs less support.
    level = 10 * _BY_CHANCE if (effort == 1).all() else _BY_CHANCE
    if bdtr(near, both, (edges[1] - edges[0]) / (edges[2] - edges[0])) > level:
        return None
    return "every effort is a small whole number, and detections at first increase with distance"
