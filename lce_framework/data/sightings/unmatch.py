"""From matched sightings to a survey in which the duplicates are unknown again."""

from typing import TYPE_CHECKING

import attrs
import numpy as np
import pandas as pd

from lce_framework.base.errors import warn
from lce_framework.base.units import Quantity, parse_quantity
from lce_framework.data.survey.survey import Survey
from lce_framework.files.table import Problems, Table

if TYPE_CHECKING:
    from lce_framework.data.sightings.sightings import Sightings


def unmatch(
    sightings: "Sightings", origin: Table, *, lag: Quantity, speed: Quantity, half_width: Quantity
) -> Survey:
    """See `Sightings.to_survey`. `origin` names the rows of the sightings' records."""
    problems, records = Problems(), sightings.records
    for met, need in (
        (sightings.n_observers == 2, "two observers"),
        ("along" in records, "the column 'along', each record's position on its transect"),
        (sightings.has_effort, "transects and their lengths (Sample.Label and Effort)"),
    ):
        if not met:
            problems.add(f"{origin.source}: to become a survey, sightings need {need}.")
    problems.raise_any()

    width = parse_quantity(half_width, "length", "half_width") / sightings.distance_factor
    seen = records["detected"].to_numpy() == 1
    inside = records["distend" if sightings.binned else "distance"].to_numpy() <= width * (1 + 1e-9)
    if sightings.binned:
        cut = seen & ~inside & (records["distbegin"].to_numpy() < width * (1 - 1e-9))
        origin.refuse(cut, "distend", "half_width cuts this bin. Choose a bin's edge.")

    transects = sightings.transects
    names = transects["transect"]
    if not names.is_unique:
        names = transects["stratum"] + "/" + names
    if not names.is_unique:
        names = pd.Series(np.arange(len(names)) + 1).astype(str)
    frame = records.drop(columns=["detected", "stratum"])
    frame["transect"] = np.tile(names.to_numpy()[sightings.transect_index()], 2)
    table = attrs.evolve(origin, frame=frame, factors={}).take(seen & inside)
    areas = sightings.strata.dropna()
    survey = Survey(
        attrs.evolve(table, frame=table.frame.reset_index(drop=True)),
        transects.assign(transect=names),
        half_width=half_width,
        lag=lag,
        speed=speed,
        strata=areas if len(areas) else None,
    )
    if (beyond := seen & ~inside).any():
        message = f"{origin.where(beyond)}: beyond half_width, so left out of the survey."
        warn(message, stacklevel=3)
    return survey
