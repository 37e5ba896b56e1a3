"""What `lce check --out` writes: a survey as the library understood it."""

from collections.abc import Collection
from pathlib import Path

import click
import pandas as pd

from lce_framework.data.survey.survey import Survey
from lce_framework.files.atomic import replacing
from lce_framework.files.inputs import is_input
from lce_framework.results.charts import Chart
from lce_framework.results.export import write_csv
from lce_framework.results.maps.charts import survey_map


def write_derived(survey: Survey, not_given: Collection[str], folder: Path) -> list[str]:
    """Write the tables in km and s, and any map. Return the names of the files.

    `not_given` names the design values for which the survey has only stand-ins.
    """
    tables = {"detections.csv": survey.detections}
    if "length" not in not_given:
        tables["effort.csv"] = survey.effort.drop(columns=list(not_given))
    if areas := survey.design.areas:
        tables["strata.csv"] = pd.DataFrame({"stratum": list(areas), "area": list(areas.values())})
    mapped = survey.geography is not None and bool(survey.geography._routes)
    names = [*tables, "map.svg"] if mapped else list(tables)
    for name in names:
        if is_input(folder / name):
            raise click.UsageError(
                f"--out would replace {folder / name}, which this command reads. Choose another "
                "folder."
            )
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        write_csv(table.reset_index(drop=True), folder / name)
    if mapped:
        write_svg(survey_map(survey), folder / "map.svg")
    return names


def write_svg(chart: Chart, path: Path) -> None:
    """Draw a chart in a file."""
    from lce_framework.results.drawing import as_svg

    with replacing(path) as file:
        file.write(as_svg(chart).decode())
