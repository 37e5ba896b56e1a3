"""A plot as numbers, so that a model says what to draw and never imports matplotlib."""

from collections.abc import Sequence
from typing import Literal

import attrs
import pandas as pd


@attrs.frozen(eq=False)
class Layer:
    """One series of a chart. `data` has the columns that its kind needs.

    ======== =====================================================================
    line     `x`, `y`; with `lower` and `upper`, a band too
    points   `x` (numbers or labels), `y`; with `lower` and `upper`, intervals too
    bars     `left`, `right`, `y`
    links    `x`, `y`, `x_end`, `y_end`, and a `weight` from 0 to 1
    ======== =====================================================================
    """

    kind: Literal["line", "points", "bars", "links"]
    label: str
    data: pd.DataFrame


@attrs.frozen(kw_only=True, eq=False)
class Chart:
    """What a plot shows. Axis labels include their units."""

    title: str
    x_label: str
    y_label: str
    layers: Sequence[Layer]
