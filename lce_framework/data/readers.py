"""Read surveys and sightings from files."""

import warnings
from collections.abc import Iterable, Mapping, Sequence

from lce_framework.data.files import FilePath, read_tables
from lce_framework.data.sightings import LAYOUTS, Sightings
from lce_framework.data.survey import Survey
from lce_framework.data.survey_files import SurveyFiles
from lce_framework.data.table import Doubt
from lce_framework.errors import DataError, LCEWarning
from lce_framework.units import Quantity


def read_survey(
    detections: FilePath,
    effort: FilePath | None = None,
    *,
    length: Quantity | None = None,
    half_width: Quantity | None = None,
    lag: Quantity | None = None,
    speed: Quantity | None = None,
    blind: Quantity | None = None,
    strata: FilePath | Mapping[str, Quantity] | None = None,
    columns: Mapping[str, str] | None = None,
    observers: Sequence[object] | None = None,
    encoding: str | None = None,
) -> Survey:
    """Read a survey from CSV, TSV, xlsx, RData or rds files.

    The arguments are those of `Survey`, with paths in place of DataFrames. `columns` maps
    standard names to your headers, as in `{"along": "Position"}`. `observers` gives your labels
    for (first, second), unless they are 1/2, front/rear or fore/aft. `encoding` names the
    encoding of text files that have no byte-order mark.

    Detections may have `latitude` and `longitude` in place of `along`, if the effort has each
    transect's `start_latitude`, `start_longitude`, `end_latitude` and `end_longitude`.
    """
    files = SurveyFiles.read(
        detections, effort, strata=strata, columns=columns, observers=observers, encoding=encoding
    )
    survey = files.survey(length=length, half_width=half_width, lag=lag, speed=speed, blind=blind)
    _warn([*survey.table.notes, *(files.effort.notes if files.effort is not None else ())])
    return survey


def read_sightings(
    detections: FilePath,
    *,
    regions: FilePath | None = None,
    samples: FilePath | None = None,
    observations: FilePath | None = None,
    distance_unit: str | None = None,
    effort_unit: str | None = None,
    area_unit: str | None = None,
    columns: Mapping[str, str] | None = None,
    observers: Sequence[object] | None = None,
    encoding: str | None = None,
) -> Sightings:
    """Read matched sightings from Distance's flat file, or from mrds's four tables.

    The arguments are those of `Sightings`, with paths in place of DataFrames. `encoding` names
    the encoding of text files that have no byte-order mark.
    """
    paths = zip((detections, regions, samples, observations), LAYOUTS.values(), strict=True)
    table, *linked = read_tables(list(paths), columns, encoding)
    if table is None:
        raise DataError("Sightings need a file of detections.")
    sightings = Sightings(
        table,
        regions=linked[0],
        samples=linked[1],
        observations=linked[2],
        distance_unit=distance_unit,
        effort_unit=effort_unit,
        area_unit=area_unit,
        columns=columns,
        observers=observers,
    )
    _warn(sightings.notes)
    return sightings


def _warn(notes: Iterable[str]) -> None:
    for note in notes:
        if isinstance(note, Doubt):
            warnings.warn(str(note), LCEWarning, stacklevel=3)
