"""Draws a `Chart` with matplotlib. That is slow to import, so import this only to draw."""

import io
import math
import os
import re
import textwrap
import warnings
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import style as styles
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from lce_framework.base.errors import PluginError
from lce_framework.results import map_drawing
from lce_framework.results.charts import Chart, Layer

SIZE = (7.0, 4.0)  # Inches.
_MAP_SIZE = (7.0, 6.5)
# Okabe and Ito's palette, which people with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_GREY, _ALARM = "#666666", "#A50F15"
_MARKERS, _DASHES = "os^Dv", ("-", "--", "-.", ":")
_LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
_MANY = 2000  # Beyond this many marks, those that would hide each other are drawn once.
_CELLS = 1000
_MOST_LABELS = 45
_ROW = 15  # Points of height for a row of the legend, or for the caution.


def draw(chart: Chart, *, ax: Axes | None = None, caution: str = "") -> Axes:
    """Draw a chart on `ax`, or on a new pyplot figure, with any `caution` under its title."""
    for layer in chart.layers:
        _check(layer)
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=_size(chart), layout="constrained")
    labels, tables = _place(chart.layers)
    kinds = Counter(layer.kind for layer in chart.layers if not layer.reference)
    backdrop = kinds["bars"] == 1 and kinds.total() > 1  # A lone histogram behind a curve.
    drawn: Counter[str] = Counter()
    entries = []
    for layer, data in zip(chart.layers, tables, strict=True):
        number = drawn[layer.kind]
        drawn[layer.kind] += not layer.reference
        grey = layer.reference or (layer.kind == "bars" and backdrop)
        colour = _GREY if grey else COLOURS[number % len(COLOURS)]
        paint, _ = _KINDS[layer.kind]
        handle = paint(ax, data, colour, -1 if layer.reference else number)
        if layer.kind == "cells" and not layer.reference:
            scale = ax.figure.colorbar(handle, ax=ax, shrink=0.7)
            scale.set_label(_printable(layer.label), **_LITERAL)
        elif layer.label:
            entries.append((handle, layer.label))
    _axes(ax, chart, labels)
    _heading(ax, chart.title, caution, entries)
    return ax


def as_svg(chart: Chart, caution: str = "") -> bytes:
    """Draw in the default style. Text is left to the browser, which has fonts for any script."""
    settings = {"svg.fonttype": "none", "svg.hashsalt": "lce"}
    with styles.context(["default", settings]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from")
        figure, picture = Figure(figsize=_size(chart), layout="constrained"), io.BytesIO()
        draw(chart, ax=figure.add_subplot(), caution=caution)
        figure.savefig(picture, format="svg", dpi=150, metadata={"Date": None})
    return picture.getvalue()


def _size(chart: Chart) -> tuple[float, float]:
    return _MAP_SIZE if chart.is_map else SIZE


def _check(layer: Layer) -> None:
    if layer.kind not in _KINDS:
        raise PluginError(f"A layer is one of {', '.join(_KINDS)}; not '{layer.kind}'.")
    _, needed = _KINDS[layer.kind]
    if absent := [name for name in needed if name not in layer.data]:
        raise PluginError(f"The {layer.kind} '{layer.label}' need the columns {', '.join(absent)}.")


def _place(layers: Sequence[Layer]) -> tuple[list[str], list[pd.DataFrame]]:
    """Return the labels along x, if any, and each layer's data with numbers for x.

    Series of points with intervals are moved slightly apart, so that all can be seen.
    """
    tables = {index: layer.data for index, layer in enumerate(layers)}
    places: dict[str, int] = {}
    for index, layer in enumerate(layers):
        if layer.kind in ("points", "line") and layer.data["x"].dtype.kind not in "iuf":
            x = [places.setdefault(str(each), len(places)) for each in layer.data["x"]]
            tables[index] = layer.data.assign(x=x)
    series = [i for i, each in enumerate(layers) if each.kind == "points" and "lower" in each.data]
    if len(series) > 1:
        span = np.ptp(pd.concat([tables[i]["x"] for i in series]).dropna().tolist() or [0])
        step = 0.6 / len(series) if places else span * min(0.012, 0.05 / len(series))
        for order, index in enumerate(series):
            shift = step * (order - (len(series) - 1) / 2)
            tables[index] = tables[index].assign(x=tables[index]["x"] + shift)
    return list(places), list(tables.values())


def _printable(text: str) -> str:
    return re.sub("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", " ", text)


def _floats(data: pd.DataFrame, *names: str) -> Any:
    """Columns as rows of floats, with NaN for whatever has no place in a picture."""
    values = data[list(names)].to_numpy(dtype=float, na_value=np.nan).T
    return np.where(np.isfinite(values), values, np.nan)


def _thin(data: pd.DataFrame, *names: str) -> pd.DataFrame:
    """Keep the first of the rows that fall on the same spot of the picture."""
    if len(data) <= _MANY:
        return data
    places = pd.DataFrame(_floats(data, *names).T)
    cells = ((places - places.min()) / (places.max() - places.min()) * _CELLS).round()
    return data[~cells.duplicated().to_numpy()]


def _bars(ax: Axes, data: pd.DataFrame, colour: str, number: int) -> Any:
    left, right, height = _floats(data, "left", "right", "y")
    if colour != _GREY:
        # Where histograms overlap, their tops tell them apart.
        ax.hlines(height, left, right, colour, linewidth=1.3, zorder=2)
    fill, edge = (0.2, 0.7) if colour == _GREY else (0.13, 0.35)
    style: dict[str, Any] = {"facecolor": to_rgba(colour, fill), "edgecolor": to_rgba(colour, edge)}
    bars = ax.bar(left, height, right - left, align="edge", linewidth=0.7, zorder=1, **style)
    return bars[0] if len(bars) else Patch(**style)


def _line(ax: Axes, data: pd.DataFrame, colour: str, number: int) -> Any:
    x, y = _floats(data, "x", "y")
    if "lower" in data and "upper" in data:
        ax.fill_between(x, *_floats(data, "lower", "upper"), color=colour, alpha=0.18, linewidth=0)
    dashes, width = ("--", 1.1) if number < 0 else (_DASHES[number % len(_DASHES)], 1.9)
    return ax.plot(x, y, color=colour, linestyle=dashes, linewidth=width, zorder=3)[0]


def _points(ax: Axes, data: pd.DataFrame, colour: str, number: int) -> Any:
    data = _thin(data, "x", "y")
    x, y = _floats(data, "x", "y")
    many = len(data) > _MANY
    if "lower" in data and "upper" in data:
        _intervals(ax, data, colour, many)
    size = 6 if len(data) <= 100 else 2 if many else 3.5
    marker = _MARKERS[max(number, 0) % len(_MARKERS)]
    # Later series are hollow, so that they hide none of the first.
    style: dict[str, Any] = {"markersize": size, "rasterized": many, "zorder": 4}
    if number > 0:
        style |= {"markersize": 1.15 * size, "markerfacecolor": "none", "markeredgewidth": size / 4}
    return ax.plot(x, y, marker, color=colour, **style)[0]


def _intervals(ax: Axes, data: pd.DataFrame, colour: str, many: bool) -> None:
    """A known end has a cap, and an infinite one an arrow that goes beyond everything else."""
    x, y = _floats(data, "x", "y")
    known = np.nan_to_num(_floats(data, "y", "lower", "upper"))
    beyond = 1.2 * np.abs(known).max(initial=0)
    for name, arrow, edge in (("lower", "v", -beyond), ("upper", "^", beyond)):
        end, open_ended = _floats(data, name)[0], data[name].isin([-np.inf, np.inf]).to_numpy()
        ax.vlines(x, y, np.where(open_ended, edge, end), colour, rasterized=many)
        ax.plot(x, end, "_", color=colour, rasterized=many)
        ax.plot(x, np.where(open_ended, edge, np.nan), arrow, color=colour, rasterized=many)


def _links(ax: Axes, data: pd.DataFrame, colour: str, number: int) -> Any:
    data = _thin(data.sort_values("weight", ascending=False), "x", "y", "x_end", "y_end")
    weight = np.clip(np.nan_to_num(_floats(data, "weight")[0]), 0, 1)
    ends = _floats(data, "x", "y", "x_end", "y_end").T.reshape(-1, 2, 2)
    shades = np.column_stack([np.full((len(data), 3), 0.15), weight])
    width = 1.8 if len(data) <= 100 else 0.7
    ax.add_collection(
        LineCollection(list(ends), colors=shades, linewidths=width, rasterized=len(data) > _MANY)
    )
    ax.autoscale_view()
    return Line2D([], [], color="0.15", linewidth=1.8)


#: For each kind of layer, the function that paints it and the columns that it needs.
_KINDS = {
    "bars": (_bars, ("left", "right", "y")),
    "links": (_links, ("x", "y", "x_end", "y_end", "weight")),
    "line": (_line, ("x", "y")),
    "points": (_points, ("x", "y")),
    "paths": (map_drawing.paths, ("x", "y")),
    "arrows": (map_drawing.arrows, ("x", "y", "x_end", "y_end")),
    "cells": (map_drawing.cells, ("outline", "value")),
}


def _axes(ax: Axes, chart: Chart, labels: Sequence[str]) -> None:
    for axis in (ax.xaxis, ax.yaxis):
        if isinstance(formatter := axis.get_major_formatter(), ScalarFormatter):
            formatter.set_useOffset(False)  # Or km 1002 would be shown as 2, and "+1e3" elsewhere.
            formatter.set_powerlimits((-7, 10))
    ax.set_xlabel(_printable(chart.x_label), **_LITERAL)
    ax.set_ylabel(textwrap.fill(_printable(chart.y_label), 45), **_LITERAL)
    ax.spines[["top", "right"]].set_visible(False)
    if labels:
        places = range(0, len(labels), math.ceil(len(labels) / _MOST_LABELS))
        names = _shorten([_printable(labels[place]) for place in places])
        slant: dict[str, Any] = {}
        if len(names) * (max(map(len, names)) + 2) > 70:
            slant = {"rotation": 40 if len(names) <= 20 else 90, "rotation_mode": "anchor"}
            slant |= {"ha": "right", "va": "top" if len(names) <= 20 else "center", "size": "small"}
        ax.set_xticks(places, names, **slant, **_LITERAL)
        ax.set_xlim(-0.6, len(labels) - 0.4)
    elif all("x" in layer.data and layer.data["x"].dtype.kind in "iu" for layer in chart.layers):
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    if chart.is_map:
        ax.set_aspect("equal", "datalim")
    elif chart.y_ticks:
        ax.set_yticks(list(chart.y_ticks), map(_printable, chart.y_ticks.values()), **_LITERAL)
        ax.set_ylim(min(chart.y_ticks) - 0.3, max(chart.y_ticks) + 0.3)
    elif 0 <= ax.dataLim.y0 < 0.8 * ax.dataLim.y1 and ax.get_yscale() == "linear":
        # Counts, densities and probabilities are judged against zero.
        ax.update_datalim([(0, 0)], updatex=False)
        ax.autoscale_view()
        if not any(layer.kind == "points" for layer in chart.layers):
            ax.set_ylim(bottom=0, auto=None)


def _shorten(names: list[str]) -> list[str]:
    """Cut long names, losing first any beginning that they all share."""
    if len(names) > 1 and max(map(len, names)) > 28:
        shared = os.path.commonprefix(names).rfind(" ") + 1  # noqa: RUF071
        names = [f"…{name[shared:]}" for name in names] if shared else names
    return [name if len(name) <= 28 else f"{name[:16]}…{name[-11:]}" for name in names]


def _heading(ax: Axes, title: str, caution: str, entries: list[tuple[Any, str]]) -> None:
    """Stack the legend, the caution and the title above the axes, where they hide nothing."""
    height = 6.0
    if entries:
        handles, names = [e[0] for e in entries], [_printable(e[1]) for e in entries]
        room = 15 * ax.bbox.width / ax.figure.dpi  # In characters.
        choices = (math.ceil(len(names) / rows) for rows in range(1, len(names)))
        columns = next((n for n in choices if _legend_width(names, n) <= room), 1)
        # The names are set afterwards, as matplotlib leaves out any that start with "_".
        legend = ax.legend(
            handles,
            ["-"] * len(names),
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=columns,
            frameon=False,
            fontsize=9,
            borderaxespad=0.1,
            columnspacing=1.4,
        )
        for text, name in zip(legend.get_texts(), names, strict=True):
            text.set(text=name, **_LITERAL)
        height += 3 + _ROW * math.ceil(len(names) / columns)
    if caution:
        place: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points"}
        ax.annotate(caution, (0, 1), (0, height), color=_ALARM, weight="bold", **place, **_LITERAL)
        height += _ROW
    ax.set_title(_printable(title), loc="left", pad=height, **_LITERAL)


def _legend_width(names: Sequence[str], columns: int) -> int:
    lengths = np.array_split([len(name) + 7 for name in names], columns)
    return sum(int(column.max()) for column in lengths)
