"""Sightings from files, any of which may hold several of the four tables."""

import contextlib
import functools
import os
from collections.abc import Callable, Mapping, Sequence

from lce_framework.base.errors import DataError, warn
from lce_framework.data.sightings.headers import LAYOUTS
from lce_framework.data.sightings.sightings import Sightings
from lce_framework.files.reader import FilePath, read_table, read_tables
from lce_framework.files.table import Frame, Table


def read_sightings(
    detections: FilePath | Frame,
    *,
    regions: FilePath | Frame | None = None,
    samples: FilePath | Frame | None = None,
    observations: FilePath | Frame | None = None,
    distance_unit: str | None = None,
    effort_unit: str | None = None,
    area_unit: str | None = None,
    columns: Mapping[str, str] | None = None,
    observers: Sequence[object] | None = None,
    encoding: str | None = None,
    transect: str = "line",
) -> Sightings:
    """Read matched sightings from Distance's flat file, or from mrds's four tables.

    The arguments are those of `Sightings`, and each table may be a path. One file may hold all
    four. `encoding` names the encoding of text files that have no byte-order mark.
    """
    files = zip(
        (detections, regions, samples, observations), LAYOUTS.values(), LAYOUTS, strict=True
    )
    tables = zip(LAYOUTS, read_tables(files, columns, encoding), strict=True)
    linked = {kind: table for kind, table in tables if table is not None}
    if (own := linked.pop("detections", None)) is None:
        raise DataError("Sightings need a file of detections.")
    build: Callable[..., Sightings] = functools.partial(
        Sightings,
        distance_unit=distance_unit,
        effort_unit=effort_unit,
        area_unit=area_unit,
        columns=columns,
        observers=observers,
        transect=transect,
    )
    beside = {} if linked else _tables_beside(detections, own, columns)
    try:
        sightings = build(own, **linked, **beside)
    except DataError as error:
        if not beside:
            raise
        # The user did not ask for those tables, so a fault in them is only a warning.
        unused = ", ".join(table.source for table in beside.values())
        note = f"The effort in {unused} could not be used. {error.problems[0]}"
        sightings = build(own.doubting(note))
    warn(*sightings.warnings)
    return sightings


def _tables_beside(
    path: FilePath | Frame | None, detections: Table, columns: Mapping[str, str] | None
) -> dict[str, Table]:
    """Return the regions, samples and observations that the detections' file also holds.

    There are none if the detections have their own effort. Nor are there if the user picked the
    detections by name, since the other tables may then cover more than those detections do.
    """

    def names(table: Table, kind: str) -> set[str]:
        return set(LAYOUTS[kind].with_columns(columns).names(map(str, table.frame.columns)))

    if not isinstance(path, str | os.PathLike):
        return {}
    picked_by_columns = detections.source.startswith(f"{os.fspath(path)}#")
    if not picked_by_columns or "effort" in names(detections, "detections"):
        return {}
    found: dict[str, Table] = {}
    for kind in ("samples", "regions", "observations"):
        layout = LAYOUTS[kind].with_columns(columns)
        with contextlib.suppress(DataError):  # No table suits, or several do.
            table = read_table(path, layout)
            taken = [each.source for each in (detections, *found.values())]
            if table.source not in taken and names(table, kind) & set(layout.marks):
                found[kind] = table
        if "samples" not in found:
            break
    return found
