"""Columns that would change a survey's estimate, under headers other than the standard ones."""

from collections.abc import Iterable, Iterator

import attrs

from lce_framework.base.units import Dimension
from lce_framework.files.layout import Layout
from lce_framework.files.table import Doubt, Problems, Table, header_key


@attrs.frozen
class StandardColumn:
    """A standard column, with the headers that can mean nothing else and those that may mean it."""

    name: str
    usual: str = ""
    likely: str = ""
    dimension: Dimension = "number"

    def layout(self, spellings: str) -> Layout:
        return Layout({self.name: self.dimension}, dict.fromkeys(spellings.split(), self.name))

    def headers_in(self, table: Table, spellings: str) -> list[str]:
        headers = list(map(str, table.frame.columns))
        named = zip(headers, self.layout(spellings).names(headers), strict=True)
        return [header for header, name in named if name == self.name]


TRANSECT = StandardColumn(
    "transect",
    "transect_id transect_i transectid transect_label transect_name transect_no "
    "line line_id line_label",
    "leg track trackline sample segment",
)
STRATUM = StandardColumn(
    "stratum", "region strata stratum_id stratum_name region_name", "block zone site"
)
SIZE = StandardColumn(
    "size",
    "group_size groupsize cluster_size pod_size school_size",
    "count number n individuals animals",
)
LENGTH = StandardColumn(
    "length", "line_length transect_length effort_length", "len km distance dist", "length"
)
# A layer's features often have only a name.
LINE_NAME, POLYGON_NAME = StandardColumn("transect", "name"), StandardColumn("stratum", "name")
VISIT = StandardColumn("visit", "visit_id visit_no visit_number")
OBSERVER = StandardColumn("observer", likely="camera platform seat team obs observer_id")
# Without these, a keyword or a default holds for every row of the effort.
CONDITIONS = (
    OBSERVER,
    StandardColumn("half_width", likely="width strip_width swath truncation", dimension="length"),
    StandardColumn(
        "blind", likely="blind_strip blind_spot blind_width left_truncation", dimension="length"
    ),
    StandardColumn("lag", likely="delay time_lag", dimension="time"),
    StandardColumn("speed", likely="ground_speed groundspeed airspeed velocity", dimension="speed"),
)


def adopt(table: Table, role: StandardColumn) -> Table:
    """Fill a missing role from the one column with a usual header, which stays as a covariate."""
    headers = [] if role.name in table else role.headers_in(table, role.usual)
    if len(headers) != 1:
        return table
    (header,) = headers
    alone = attrs.evolve(table, frame=table.frame[[header]], factors={}, notes=())
    alone = role.layout(role.usual).apply(alone)
    frame = table.frame.assign(**{role.name: alone.frame[role.name].array})
    table = attrs.evolve(table, frame=frame, factors={**table.factors, **alone.factors})
    return table.noting(f"{table.source}: '{header}' was read as the {role.name}.", *alone.notes)


def doubt_unused(table: Table, roles: Iterable[StandardColumn]) -> Iterator[Doubt]:
    """Point out a column that may hold a role which the table lacks."""
    for role in (role for role in roles if role.name not in table):
        for header in role.headers_in(table, f"{role.usual} {role.likely}"):
            constant = table.frame[header].astype(str).nunique() < 2
            if not (constant and role.name in ("transect", "stratum", "observer")):
                yield Doubt(_not_read(table, role, header))


def require(table: Table, problems: Problems, role: StandardColumn) -> None:
    """Record that a role is absent, with the option that would fill it from a likely column."""
    if role.name not in table and (headers := role.headers_in(table, role.likely)):
        problems.add(_not_read(table, role, headers[0]))
    else:
        table.require(problems, role.name)


def _not_read(table: Table, role: StandardColumn, header: str) -> str:
    return (
        f"{table.source} has no column '{role.name}', and '{header}' was not read as one. If it "
        f"is, say so with columns={{'{role.name}': '{header}'}} or --column '{role.name}={header}'."
    )


def with_keys(table: Table, keys: str) -> list[str]:
    """Return the table's headers that are spelt as any of these words."""
    return [str(each) for each in table.frame.columns if header_key(str(each)) in keys.split()]
