"""The plots of Hiby's checks."""

from typing import Any, cast

import numpy as np
import pandas as pd

from lce_framework import SurveyFit
from lce_framework.toolkit import Chart, Layer
from lce_plugins.circle_back.checks import intervals, likely_duplicates, offsets, sectors

_METRES = 1000.0


def _bars(label: str, left: Any, right: Any, heights: Any) -> Layer:
    return Layer(
        "bars", label, pd.DataFrame({"left": left, "right": right, "y": np.array(heights)})
    )


def _points(label: str, x: Any, y: Any) -> Layer:
    return Layer("points", label, pd.DataFrame({"x": np.array(x), "y": np.array(y)}))


def sectors_chart(fit: SurveyFit) -> Chart:
    table = sectors(fit)
    x = table.index.to_numpy()
    labels = {"random": "Expected with pods throughout", "fitted": "Expected with empty habitat"}
    return Chart(
        title="Leading sightings per sector",
        x_label=f"Sightings in the sector ({x[-1]} or more in the last class)",
        y_label="Sectors",
        layers=[
            _bars("Observed", x - 0.5, x + 0.5, table["observed"]),
            *(_points(text, x, table[name]) for name, text in labels.items() if name in table),
        ],
        caption="Too many empty sectors mean patchy habitat, which biases g(0) high.",
    )


def intervals_chart(fit: SurveyFit) -> Chart:
    table = intervals(fit.data)
    classes = cast("pd.IntervalIndex[Any]", table.index)
    return Chart(
        title="Intervals between leading sightings",
        x_label="Interval along the line (km)",
        y_label="Intervals per km of class",
        layers=[
            _bars("Observed", classes.left, classes.right, table["observed"] / classes.length),
            _points("Expected at random", classes.mid, table["expected"] / classes.length),
        ],
        caption="Too many short intervals mean linked pods, which bias g(0) high.",
    )


def sideways_chart(fit: SurveyFit) -> Chart:
    design, pairs, across = fit.data.design, likely_duplicates(fit), []
    for observer, index in zip((1, 2), pairs, strict=True):
        seen, rows = fit.data.seen(observer), design.stretches(observer).row
        across.append((seen.across + design.column("offset")[rows[seen.stretch]])[index] * _METRES)
    ends = np.array([-_METRES, _METRES]) * design.column("half_width").max()
    return Chart(
        title="Sideways movement of likely duplicates",
        x_label="First pass: distance right of the line (m)",
        y_label="Second pass: distance right of the line (m)",
        layers=[
            _points("Sightings close along the line", *across),
            Layer("line", "No movement", pd.DataFrame({"x": ends, "y": ends}), reference=True),
        ],
        caption="Pods that avoid the aircraft lie above the line on the right, and below it on "
        "the left. Avoidance biases g(0) low.",
    )


def offsets_chart(fit: SurveyFit) -> Chart:
    table = offsets(fit.data)
    classes = cast("pd.IntervalIndex[Any]", table.index)
    return Chart(
        title="Offsets between the tracks",
        x_label="Distance of the repeat from the leading track (m)",
        y_label="Repeat effort (km)",
        layers=[_bars("", classes.left * _METRES, classes.right * _METRES, table["length"])],
        caption="The model allows for offsets, but a distant repeat says little about g(0).",
    )


CHARTS = {
    "sectors": sectors_chart,
    "intervals": intervals_chart,
    "sideways": sideways_chart,
    "offsets": offsets_chart,
}
