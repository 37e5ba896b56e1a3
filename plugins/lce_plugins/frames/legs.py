"""The times on effort, which give each image its transect."""

import numpy as np

from lce_framework import DataError
from lce_framework.toolkit import Clock, Problems, Table, read_times


def on_effort(images: Table, legs: Table, clock: Clock) -> Table:
    """Return the images that were taken during a leg, each with the `transect` of that leg."""
    legs.need("transect", "start_time", "end_time")
    problems = Problems()
    times = read_times(images, problems, clock=clock)
    problems.raise_any()
    start, end = (
        read_times(legs, problems, column, clock=clock, like=times)
        for column in ("start_time", "end_time")
    )
    names = legs.labels(problems, "transect")
    fault = "the leg must end after it starts. Correct the time, or add the date."
    legs.report(problems, end.seconds <= start.seconds, "end_time", fault)
    problems.raise_any()

    leg = np.full(len(images), -1)
    for row in np.argsort(start.seconds):
        own = np.arange(len(legs)) == row
        during = (start.seconds[row] <= times.seconds) & (times.seconds <= end.seconds[row])
        if not during.any():
            fault = (
                f"{images.source} has no image during this leg. Check the date and the zone "
                "(time_zone=, --time-zone), or remove the leg."
            )
            legs.report(problems, own, "start_time", fault)
        if (leg[during & (times.seconds > start.seconds[row])] >= 0).any():
            legs.report(problems, own, "start_time", "an earlier leg has not ended. Correct it.")
        leg[during] = row
    problems.raise_any()
    if not len(legs):
        raise DataError(f"{legs.source} has no rows. Give one for each time on effort.")
    return images.assign(transect=names[leg]).take(leg >= 0).noting(*start.notes, *end.notes)
