"""The plots of a two-observer fit. `curves` has the fitted curves that they show."""

import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lce_framework.base.arrays import Floats, expand_ranges
from lce_framework.base.counts import MAX_BINS, check_count
from lce_framework.base.errors import ModelError, suggest
from lce_framework.base.units import Quantity, parse_quantity
from lce_framework.components.position_error import Still
from lce_framework.files.table import Problems, label
from lce_framework.inference.estimates import wald
from lce_framework.inference.formulas import parse_formula
from lce_framework.results.charts import Chart, Layer
from lce_framework.two_pass import curves, residuals, tags
from lce_framework.two_pass.likelihood.candidates import neighbours
from lce_framework.two_pass.likelihood.starting import typical_lag

if TYPE_CHECKING:
    from lce_framework.two_pass.fit import SurveyFit

_METRES = 1000.0
_CLOSE_UP = 24  # Detections in the part of the line that is shown by default.
_FAINT = 0.01  # A less probable pair would be invisible.
_GRID = 200
_FEWEST_SEGMENTS = 30  # A plot of fewer residuals shows little.


def survey_charts(fit: "SurveyFit") -> dict[str, Callable[..., Chart]]:
    """Name the plots that this fit has."""
    charts: dict[str, Callable[..., Chart]] = {"pairs": pairs, "gaps": gaps}
    if fit.model.across:
        charts["detection"] = detection
    if not isinstance(fit.problem.conditions.parts.movement, Still):
        charts["movement"] = movement
    if tagged := fit.problem.conditions.parts.tagged:
        charts["dives"] = lambda _: tags.chart(tagged.dives, tagged.lags)
    for index, name in enumerate(fit.parameters.covariates("density")):
        key = f"density[{name}]" if index else "density"
        charts[key] = functools.partial(density, covariate=name)
    if fit.parameters.groups("density") is not None:
        if len(fit.data.design.stretches(1)) >= _FEWEST_SEGMENTS:
            charts["residuals"] = residuals.segment_chart
        if any(each.name.startswith("density:") for each in fit.parameters.smooths):
            charts["transect_residuals"] = residuals.transect_chart
    # A failed fit can end at values so extreme that parts of its curves overflow.
    quietly = np.errstate(all="ignore")
    return {name: functools.partial(quietly(chart), fit) for name, chart in charts.items()}


def pairs(
    fit: "SurveyFit",
    *,
    transect: str | int | None = None,
    start: Quantity | None = None,
    end: Quantity | None = None,
) -> Chart:
    """Detections along one transect, joined by their chance of being one animal.

    With no options it shows the part of the survey where detections are closest together.
    """
    survey, names = fit.data, fit.data.design.transects
    if transect is None and start is None and end is None:
        code, low, high = _busiest(fit)
    else:
        name = names[0] if transect is None and len(names) == 1 else label(transect)
        if name not in names:
            raise ModelError(f"Say which transect to plot, with transect=. {suggest(name, names)}")
        code = names.index(name)
        low = -math.inf if start is None else parse_quantity(start, "length", "start")
        high = math.inf if end is None else parse_quantity(end, "length", "end")
        if low >= high:
            raise ModelError(f"start ({start}) must come before end ({end}).")
    one, two = survey.seen(1), survey.seen(2)
    shown = [(s.transect == code) & (low <= s.along) & (s.along <= high) for s in (one, two)]
    first, second, probability = curves.candidates(fit)
    kept = (shown[0][first] | shown[1][second]) & (probability >= _FAINT)
    first, second = first[kept], second[kept]
    shown[0][first] = shown[1][second] = True
    links = {"x": one.along[first], "y": 1.0, "x_end": two.along[second], "y_end": 0.0}
    layers = [
        Layer("points", "", pd.DataFrame({"x": one.along[shown[0]], "y": 1.0})),
        Layer("points", "", pd.DataFrame({"x": two.along[shown[1]], "y": 0.0})),
        Layer(
            "links",
            "Possibly one animal: the darker, the more probable",
            pd.DataFrame({**links, "weight": probability[kept]}),
        ),
    ]
    count = sum(int(each.sum()) for each in shown)
    return Chart(
        title="Detections and pair probabilities",
        x_label=f"Position along {f'transect {names[code]}' if names[1:] else 'the line'} (km)",
        y_label="",
        y_ticks={1.0: "Observer 1", 0.0: "Observer 2"},
        layers=layers,
        caption=f"{count} of the {len(survey)} detections. The estimates sum over all pairings.",
    )


def _busiest(fit: "SurveyFit") -> tuple[int, float, float]:
    """The transect and ends of the shortest run of detections that fills a close-up."""
    seen = fit.data.seen(1), fit.data.seen(2)
    transect = np.concatenate([each.transect for each in seen])
    along = np.concatenate([each.along for each in seen])
    order = np.lexsort((along, transect))
    transect, along = transect[order], along[order]
    steps = min(_CLOSE_UP, int(np.bincount(transect).max())) - 1
    first = np.arange(len(along) - steps)
    first = first[transect[first] == transect[first + steps]]
    best = first[np.argmin(along[first + steps] - along[first])]
    return int(transect[best]), float(along[best]), float(along[best + steps])


def _edges(low: float, high: float, bins: int | None, count: float) -> Floats:
    if bins is None:
        bins = int(np.clip(round(2 * count ** (1 / 3)), 5, 40))
    bins = check_count("bins", bins, 1, MAX_BINS)
    return np.linspace(low, high, bins + 1)


def _histogram(label: str, edges: Floats, heights: Any) -> Layer:
    sides = {"left": edges[:-1] * _METRES, "right": edges[1:] * _METRES}
    return Layer("bars", label, pd.DataFrame({**sides, "y": heights}))


def _curve(label: str, km: Floats, y: Floats, *, reference: bool = False) -> Layer:
    return Layer("line", label, pd.DataFrame({"x": km * _METRES, "y": y}), reference=reference)


def gaps(fit: "SurveyFit", *, bins: int | None = None) -> Chart:
    """The gap between each detection and each of the other observer's nearby, and its fit."""
    survey, reach = fit.data, fit.problem.conditions.reach(fit.optimum.theta, 0.002).along
    limit = max(1.5 * min(reach, fit.d_max), 1 / _METRES)
    first, second = expand_ranges(*neighbours(survey, limit))
    observed = survey.seen(2).along[second] - survey.seen(1).along[first]
    edges = _edges(-limit, limit, bins, 8 * fit.expected_duplicates)
    grid, width = np.linspace(-limit, limit, _GRID), edges[1] - edges[0]
    chance = curves.chance_pairs(fit, grid) * width
    return Chart(
        title="Gaps between the two observers' detections",
        x_label="Observer 2's position less observer 1's, along the line (m)",
        y_label=f"Pairs of detections per {width * _METRES:.3g} m",
        layers=[
            _histogram("Observed", edges, np.histogram(observed, edges)[0]),
            _curve("Fitted", grid, chance + curves.duplicate_pairs(fit, grid) * width),
            _curve("Different animals", grid, chance, reference=True),
        ],
        caption="Every nearby pair is counted, without matching. The peak above the dashed line "
        "is the animals that both observers saw.",
    )


def detection(fit: "SurveyFit", *, observer: int | None = None, bins: int | None = None) -> Chart:
    """Each observer's detection function, over a histogram of the distances recorded."""
    if observer not in (None, 1, 2):
        raise ModelError(f"observer must be 1 or 2, not {observer!r}.")
    design, layers = fit.data.design, []
    ends = design.column("blind").min(), design.column("half_width").max()
    edges = _edges(*ends, bins, len(fit.data) / 4)
    steps = math.ceil(_GRID / (len(edges) - 1))
    fine = np.linspace(*ends, steps * (len(edges) - 1) + 1)
    grid = (fine[:-1] + fine[1:]) / 2
    for each in (1, 2) if observer is None else (int(observer),):
        searched, seen = curves.detection_by_distance(fit, each, grid)
        counts = np.histogram(np.clip(np.abs(fit.data.seen(each).across), *ends), edges)[0]
        heights = counts / counts.sum() * seen.sum() / searched.reshape(-1, steps).sum(axis=1)
        layers.append(_histogram(f"Observer {each}, observed", edges, heights))
        layers.append(_curve(f"Observer {each}, fitted", grid, seen / searched))
    return Chart(
        title="Detection by distance",
        x_label="Distance from the observer's track (m)",
        y_label="Probability of detection",
        layers=layers,
        caption="The probability allows for animals that are out of view, and is averaged over "
        "the effort. Each histogram is scaled to the area under its curve.",
    )


def movement(fit: "SurveyFit", *, lag: Quantity | None = None, level: float = 0.95) -> Chart:
    """How far animals shift along the line between the passes, and what position error adds."""
    parts = fit.model.parts
    seconds = typical_lag(fit.data) if lag is None else parse_quantity(lag, "time", "lag")
    if seconds <= 0:
        raise ModelError(f"lag must be above 0, not {lag!r}.")
    grid, true, recorded = curves.kernels(fit, seconds, _GRID)
    found = wald(true, "identity", fit.optimum, level)
    band = {name: np.maximum(found[name], 0) / _METRES for name in ("lower", "upper")}
    data = pd.DataFrame({"x": grid * _METRES, "y": found["estimate"] / _METRES, **band})
    banded = f", with {100 * level:g}% band" if (data["upper"] > data["lower"]).any() else ""
    layers = [Layer("line", f"Movement{banded}", data)]
    if parts.position_error:
        spread = math.sqrt(2) * parts.position_error
        error = np.exp(-0.5 * (grid / spread) ** 2) / (spread * math.sqrt(2 * math.pi))
        both = recorded(fit.optimum.theta[None])[0]
        layers.append(_curve("Position error of the two records", grid, error / _METRES))
        layers.append(_curve("Both, as recorded", grid, both / _METRES))
    varies = any(fit.parameters.groups(name) is not None for name in parts.movement_names)
    return Chart(
        title=f"Movement between the passes, at a lag of {seconds:.3g} s",
        x_label="Movement along the line (m)",
        y_label="Probability density (per m)",
        layers=layers,
        caption="The displacement of any animal, whether or not it is seen"
        + (", averaged over the conditions of observer 1's detections" if varies else "")
        + ".",
    )


def density(fit: "SurveyFit", *, covariate: str, level: float = 0.95) -> Chart:
    """Density against one covariate, with the others at their median or commonest value."""
    formula = parse_formula(fit.model.formulas["density"])
    covariates = fit.parameters.covariates("density")
    if covariate not in covariates:
        offered = suggest(str(covariate), covariates)
        raise ModelError(f"Density does not depend on '{covariate}'. {offered}")
    table, columns, held = fit.problem.conditions.habitat_table, {}, []
    x: Any = None
    for name in covariates:
        if name in formula.declared_factors or table.frame[name].dtype.kind not in "fiub":
            labels = pd.Series(table.labels(Problems(), name))
            values, usual = _in_order(table.frame[name], labels), labels.mode()[0]
        else:
            numbers = np.sort(table.numbers(Problems(), name))
            values, usual = np.unique(numbers), numbers[len(numbers) // 2]
            values = np.linspace(numbers[0], numbers[-1], 100) if len(values) > 2 else values
        if name == covariate:
            columns[name] = x = values
        else:
            columns[name] = usual
            held.append(f"{name} = {usual if isinstance(usual, str) else f'{usual:.4g}'}")
    found = fit.predict(pd.DataFrame(columns), level=level)
    smooth = x.dtype.kind == "f" and len(x) > 2
    data = pd.DataFrame({"x": x if smooth else [label(each) for each in x], "y": found["estimate"]})
    data = data.assign(lower=found["lower"], upper=found["upper"])
    limits = f" and {100 * level:g}% Wald interval" if data["lower"].notna().any() else ""
    layers = [Layer("line" if smooth else "points", f"Estimate{limits}", data)]
    unit = {"lag": " (s)", "speed": " (km/s)"}.get(covariate, "")
    unit = " (km)" if covariate in ("start", "end", "length", "half_width", "offset") else unit
    return Chart(
        title=f"Density against {covariate}",
        x_label=covariate + unit,
        y_label=f"Density{' in occupied habitat' if fit.model.empty_habitat else ''} (per km²)",
        layers=layers,
        caption=f"With {', '.join(held)}." if held else "",
    )


def _in_order(column: "pd.Series[Any]", labels: "pd.Series[Any]") -> Any:
    """The levels of a factor, in the order of their numbers or categories if they have one."""
    ordered = column.dtype.kind in "fiub" or isinstance(column.dtype, pd.CategoricalDtype)
    keys = column.reset_index(drop=True) if ordered else labels
    return np.asarray(labels[keys.sort_values().index].unique(), dtype=object)
