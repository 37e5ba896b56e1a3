"""Read a survey, or its effort alone, from files."""

from collections.abc import Mapping, Sequence
from typing import Any

from lce_framework.base.errors import warn
from lce_framework.base.units import Quantity
from lce_framework.data.survey.design import Design
from lce_framework.data.survey.files import SurveyTables, read_effort
from lce_framework.data.survey.survey import Survey
from lce_framework.files.reader import FilePath
from lce_framework.files.table import Frame, doubts_among


def read_survey(
    detections: FilePath | Frame,
    effort: FilePath | Frame | None = None,
    *,
    length: Quantity | None = None,
    half_width: Quantity | None = None,
    lag: Quantity | None = None,
    speed: Quantity | None = None,
    blind: Quantity | None = None,
    truncate: Quantity | None = None,
    strata: FilePath | Frame | Mapping[str, Quantity] | None = None,
    columns: Mapping[str, str] | None = None,
    observers: Sequence[object] | None = None,
    encoding: str | None = None,
    segment: Quantity | None = None,
    crs: object = None,
) -> Survey:
    """Read a survey from CSV, TSV, xlsx, RData, rds, GeoPackage, shapefile, GeoJSON or GPX files.

    The arguments are those of `Survey`, and any table may be a path. `encoding` names the
    encoding of text files that have no byte-order mark.
    """
    reading: dict[str, Any] = {"columns": columns, "observers": observers, "encoding": encoding}
    tables = SurveyTables.read(
        detections, effort, strata=strata, crs=crs, segment=segment, **reading
    )
    survey = Survey(
        tables,
        length=length,
        half_width=half_width,
        lag=lag,
        speed=speed,
        blind=blind,
        truncate=truncate,
        segment=segment,
    )
    warn(*doubts_among([*survey.table.notes, *survey.design.table.notes]))
    return survey


def read_design(
    effort: FilePath | Frame | None = None,
    *,
    strata: FilePath | Frame | Mapping[str, Quantity] | None = None,
    columns: Mapping[str, str] | None = None,
    observers: Sequence[object] | None = None,
    encoding: str | None = None,
    **keywords: Any,
) -> Design:
    """Read a survey's effort alone, as `read_survey` would. `keywords` are those of `Design`."""
    crs, segment = keywords.get("crs"), keywords.get("segment")
    lines, areas, drawn = read_effort(effort, strata, columns, observers, crs, segment, encoding)
    design = Design(lines, strata=areas, **{"geography": drawn, **keywords})
    warn(*doubts_among(design.table.notes))
    return design
