"""Paints the kinds of layer that only maps have. The arguments are those of every painter."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

_REFERENCES = ({"linestyle": (0, (5, 2)), "linewidth": 0.9}, {"linewidth": 0.5})
_PATHS = ({"color": "black", "linewidth": 0.8}, {"color": "#009E73", "linewidth": 3.0})


def paths(ax: Axes, data: pd.DataFrame, colour: str, number: int) -> Any:
    """Thin lines. A path of one point is a dot."""
    x, y = data[["x", "y"]].to_numpy(dtype=float).T
    style: dict[str, Any] = _PATHS[number % len(_PATHS)]
    if number < 0:
        earlier = sum(line.get_color() == colour for line in ax.lines)
        style = {"color": colour, **_REFERENCES[earlier % len(_REFERENCES)]}
    if np.isnan(x[1::2]).all():
        style = style | {"marker": ".", "markersize": 2, "linestyle": "none"}
    return ax.plot(x, y, zorder=3 if number == 0 else 2, rasterized=len(x) > 20_000, **style)[0]


def arrows(ax: Axes, data: pd.DataFrame, colour: str, number: int) -> Any:
    """Arrowheads of one size, each behind (x, y) and pointing to (x_end, y_end)."""
    x, y, x_end, y_end = data[["x", "y", "x_end", "y_end"]].to_numpy(dtype=float).T
    angle = np.arctan2(y_end - y, x_end - x)
    size: dict[str, Any] = {"units": "inches", "scale_units": "inches", "scale": 7, "width": 0.02}
    ax.quiver(x, y, np.cos(angle), np.sin(angle), pivot="tip", headwidth=4, zorder=5, **size)
    return Line2D([], [], color="black", marker=">", linestyle="none")


def cells(ax: Axes, data: pd.DataFrame, colour: str, number: int) -> Any:
    """Polygons coloured by their values. Those of a reference layer are hatched instead."""
    outlines, values = list(data["outline"]), data["value"].to_numpy(dtype=float)
    style: dict[str, Any] = {"linewidth": 0, "rasterized": True, "antialiased": False}
    if number < 0:
        hatch: dict[str, Any] = {"facecolor": "none", "edgecolor": "0.75", "hatch": "////"}
        ax.add_collection(PolyCollection(outlines, **hatch, **style))
        return Patch(**hatch)
    painted = PolyCollection(outlines, array=values, cmap="YlGnBu", **style)
    painted.set_clim(0, values[np.isfinite(values)].max(initial=0) or 1)
    ax.add_collection(painted)
    ax.autoscale_view()
    return painted
