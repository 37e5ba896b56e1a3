"""Read surveys and sightings from files."""

from collections.abc import Mapping, Sequence

from lce_framework.data.files import FilePath, read_table
from lce_framework.data.sightings import LAYOUTS, Sightings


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

    The arguments are those of `Sightings`, with paths in place of DataFrames. `encoding`
    overrides the encoding of text files.
    """
    paths = zip(LAYOUTS.items(), (detections, regions, samples, observations), strict=True)
    tables = {
        name: read_table(path, layout.with_columns(columns), encoding=encoding)
        for (name, layout), path in paths
        if path is not None
    }
    return Sightings(
        tables["detections"],
        regions=tables.get("regions"),
        samples=tables.get("samples"),
        observations=tables.get("observations"),
        distance_unit=distance_unit,
        effort_unit=effort_unit,
        area_unit=area_unit,
        columns=columns,
        observers=observers,
    )
