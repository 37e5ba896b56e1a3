import attrs
import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import lce_framework as lce
from lce_framework.results.drawing import draw
from lce_framework.toolkit import Chart, Layer
from lce_plugins import circle_back

TAU = {"tau": "110 s"}
DESIGN = {"lag": "20 s", "speed": "100 knots"}


def axes():
    return Figure().add_subplot()


def numbers(fit, name, **options):
    return [layer.data for layer in fit.chart(name, **options).layers]


def pearson(counts, expected):
    """The mean squared residual, which is about 1 if a curve describes its histogram."""
    return float(np.mean((counts - expected) ** 2 / expected))


def over_bars(bars, line):
    inside = np.linspace(bars["left"], bars["right"], 21)
    return np.interp((inside[1:] + inside[:-1]) / 2, line["x"], line["y"]).mean(axis=0)


# Drawing.


@pytest.mark.parametrize("text", ["$a_$", "_a", "<b>x</b>", r"$\nonsense$"])
def test_text_is_drawn_as_it_is(text):
    layer = Layer("points", text, pd.DataFrame({"x": [text], "y": [1.0]}))
    chart = Chart(title=text, x_label=text, y_label=text, layers=[layer], y_ticks={1: text})
    ax = draw(chart, ax=axes(), caution=text)
    ax.figure.draw_without_rendering()
    shown = [each for each in ax.findobj(mpl.text.Text) if each.get_text() and each.get_visible()]
    assert [(each.get_text(), each.get_parse_math()) for each in shown] == [(text, False)] * 7


def test_a_plot_has_its_own_figure_and_flags_and_changes_no_setting(confounded):
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    before, other = mpl.rcParams.copy(), pyplot.figure()
    ax = confounded.plot("gaps")
    assert dict.items(mpl.rcParams) == dict.items(before)
    assert not other.axes
    assert [text.get_text() for text in ax.texts] == ["NOT IDENTIFIABLE"]
    assert ax.get_xlabel().endswith("(m)")
    np.testing.assert_array_equal(ax.lines[0].get_xydata(), numbers(confounded, "gaps")[1])
    pyplot.close("all")


def test_marks_that_hide_each_other_are_drawn_once():
    x = np.append(np.linspace(0, 1, 200_000), 2.0)
    points = pd.DataFrame({"x": x, "y": 1.0})
    links = points.assign(x_end=x, y_end=0.0, weight=np.where(x == x[7], 1.0, 0.1))
    layers = [Layer("points", "", points), Layer("links", "", links)]
    ax = draw(Chart(title="", x_label="", y_label="", layers=layers), ax=axes())
    assert 400 < len(ax.lines[0].get_xdata()) < 1100
    assert ax.lines[0].get_xdata().max() == 2.0
    assert 400 < len(ax.collections[0].get_segments()) < 1100
    assert ax.collections[0].get_colors()[:, 3].max() == 1.0


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("values", [[], [np.nan], [np.inf, 1.0]])
def test_empty_and_unknown_values_are_drawn(values):
    names = ["x", "y", "upper", "left", "x_end", "y_end", "weight"]
    data = pd.DataFrame(dict.fromkeys(names, np.array(values))).assign(lower=0.0, right=2.0)
    layers = [Layer(kind, kind, data) for kind in ("line", "points", "bars", "links")]
    ax = draw(Chart(title="", x_label="", y_label="", layers=layers), ax=axes())
    ax.figure.draw_without_rendering()
    assert len(ax.get_legend().get_texts()) == 4


@pytest.mark.parametrize("x", [[10, 20], ["north", "south"]])
def test_intervals_at_one_place_do_not_hide_each_other(x):
    data = pd.DataFrame({"x": x, "y": 2.0, "lower": 1.0, "upper": [3.0, np.inf]})
    layers = [Layer("points", name, data) for name in "ab"]
    ax = draw(Chart(title="", x_label="", y_label="", layers=layers), ax=axes())
    first, second = (np.array(upper.get_segments()) for upper in ax.collections[1::2])
    assert first[0, 0, 0] < second[0, 0, 0] < first[1, 0, 0]
    assert first[1, 1, 1] > first[0, 1, 1] == 3  # An infinite end goes beyond the known ones.


def test_a_faulty_layer_is_named():
    layer = Layer("bars", "Counts", pd.DataFrame({"x": [1], "y": [1]}))
    with pytest.raises(lce.PluginError, match="'Counts' need the columns left, right"):
        draw(Chart(title="", x_label="", y_label="", layers=[layer]))


# The numbers.


def test_a_fit_has_only_the_plots_that_apply(fit, stratified):
    assert list(fit.charts()) == ["pairs", "gaps", "movement", "profile", "abundance"]
    assert set(stratified.charts()) - set(fit.charts()) == {"density"}


def test_pairs_are_those_of_the_fit(fit):
    first, second, links = numbers(fit, "pairs", transect="$a_$")
    frame = fit.data.detections.query("transect == '$a_$'")
    pairs = fit.pairs().query("first in @frame.index and probability >= 0.01")
    assert len(first) + len(second) == len(frame)
    np.testing.assert_array_equal(links["weight"], pairs["probability"])
    np.testing.assert_array_equal(links["x_end"], frame["along"][pairs["second"]])
    part = numbers(fit, "pairs", transect="$a_$", start="10 km", end="20000 m")[0]
    assert part["x"].between(10 - fit.d_max, 20 + fit.d_max).all()
    assert len(part) >= first["x"].between(10, 20).sum() > 0
    assert 24 <= sum(map(len, numbers(fit, "pairs")[:2])) < 30


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("pair", {}, "Did you mean 'pairs'"),
        ("pairs", {"transect": "z"}, "which transect"),
        ("pairs", {"transect": "=1+1", "start": 5, "end": 1}, "must come before"),
        ("gaps", {"bins": 0}, "whole number"),
        ("movement", {"lag": 0}, "above 0"),
        ("density", {"covariate": "depth"}, "does not depend on 'depth'"),
    ],
)
def test_a_wrong_option_is_explained(stratified, name, options, message):
    with pytest.raises(lce.ModelError, match=message):
        stratified.chart(name, **options)


def test_the_fitted_gaps_describe_a_large_survey():
    # Short transects, two lags and false positives each change the curve.
    effort = pd.DataFrame({"transect": range(4000), "length": 1.0, "lag": [10, 40] * 2000})
    design = lce.Design(effort, half_width="125 m", speed="100 knots")
    model = lce.Model(fixed={**TAU, "gamma": 0.7, "sigma": 0.012}, false_positives=1.0)
    bars, fitted, _ = numbers(model.fit(model.simulate(design, density=8, seed=1)), "gaps", bins=30)
    expected = over_bars(bars, fitted)
    assert pearson(bars["y"], expected) < 2
    assert bars["y"].sum() == pytest.approx(expected.sum(), rel=0.03)


def test_chance_pairs_allow_for_repeats_that_sightings_started():
    truth = {"density": 0.3, "p": 0.5, "scale": 0.18, "animal_speed": "1 m/s", "speed_shape": 4}
    model = circle_back.Model(detection="half_normal", fixed=truth)
    design = lce.Design(length=30_000, half_width="400 m", lag="200 s", speed="100 knots")
    survey = model.simulate(design, dead_time="180 s", seed=1)
    bars, _, chance = numbers(model.fit(survey), "gaps")
    first, second = (survey.detections.query(f"observer == {each}") for each in (1, 2))
    gaps = second["along"].to_numpy() - first["along"].to_numpy()[:, None]
    strangers = second["animal"].to_numpy() != first["animal"].to_numpy()[:, None]
    count = (strangers & (abs(1000 * gaps) < bars["right"].max())).sum()
    expected = over_bars(bars, chance).sum()
    assert abs(count - expected) < 4 * expected**0.5


def test_detection_curves_are_the_models_and_meet_their_histograms():
    effort = pd.DataFrame({"transect": [1, 2], "length": 150.0, "half_width": [0.11, 0.2]})
    design = lce.Design(effort, blind="20 m", **DESIGN)
    fixed = {**TAU, "gamma": 0.7, "sigma": 0.003, "p": (1.0, 0.8), "scale": (0.1, 0.15)}
    model = lce.Model(across=True, detection="half_normal", fixed=fixed)
    fit = model.fit(model.simulate(design, density=12, seed=1))
    for observer, p, scale in ((1, 1.0, 100), (2, 0.8, 150)):
        bars, line = numbers(fit, "detection", observer=observer, bins=6)
        np.testing.assert_allclose(line["y"], 0.7 * p * np.exp(-0.5 * (line["x"] / scale) ** 2))
        assert (bars["left"].min(), bars["right"].max()) == (20, 200)
        counts = np.histogram(abs(fit.data.seen(observer).across), 6, (0.02, 0.2))[0]
        assert pearson(counts, counts / bars["y"] * over_bars(bars, line)) < 3


def test_the_kernels_have_the_models_variances(fit):
    fit = attrs.evolve(fit.model, position_error="10 m").fit(fit.data)
    moved = fit.params["sigma"] ** 2 * 30 * 1000**2
    kernels = numbers(fit, "movement", lag="30 s")
    for kernel, variance in zip(kernels, (moved, 200, moved + 200), strict=True):
        x, y = kernel["x"], kernel["y"]
        assert np.trapezoid(y, x) == pytest.approx(1, abs=0.01)
        assert np.trapezoid(y * x**2, x) == pytest.approx(variance, rel=0.06)


def test_density_is_what_predict_gives(fit, stratified):
    (points,) = numbers(stratified, "density")
    assert list(points["y"]) == pytest.approx(
        [stratified.params[f"density[stratum={name}]"] for name in points["x"]]
    )
    sloping = attrs.evolve(fit.model, formulas={"density": "~ log(depth)"}).fit(fit.data)
    (line,) = numbers(sloping, "density", level=0.8)
    predicted = sloping.predict(pd.DataFrame({"depth": [10, 50]}), level=0.8)
    np.testing.assert_allclose(line.iloc[[0, -1], 1:], predicted[["estimate", "lower", "upper"]])


def test_the_profile_crosses_its_cut_off_at_the_interval(fit):
    curve, _, cut_off = numbers(fit, "profile", parameter="sigma", level=0.9)
    found = fit.estimate("sigma", level=0.9)
    heights = np.interp([found.lower, found.upper], curve["x"], curve["y"])
    np.testing.assert_allclose(heights, cut_off["y"], atol=0.03)


def test_abundance_is_that_of_the_table(stratified):
    (points,) = numbers(stratified, "abundance", individuals=True)
    table = stratified.abundance(individuals=True).drop(index="Total")
    assert list(points["x"]) == list(table.index)
    np.testing.assert_array_equal(points.iloc[:, 1:], table[["estimate", "lower", "upper"]])
