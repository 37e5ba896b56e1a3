"""Adjustments, points, encounter estimators and multipliers.

peer/ holds our own simulated surveys, and the calls and results of R's mrds 3.0.1 on them.
validation/distance_peer.py records it.
"""

import json
from pathlib import Path

import attrs
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

import lce_framework as lce
from lce_framework.cli import main
from lce_framework.results.abundance.encounter import ENCOUNTERS, in_label_order
from lce_plugins import binned, mrds

PEER = Path(__file__).parent / "peer"
CASES = json.loads((PEER / "mrds.json").read_text())
UNITS = {"distance_unit": "km", "area_unit": "km2"}
DS = mrds.Model(method="ds", width=0.1)
HERMITE, LESSER_MAXIMA, RISING, LEFT_POINTS = 2, (4, 5), 8, 14
AGREEING = sorted(set(range(len(CASES))) - {HERMITE, *LESSER_MAXIMA, RISING, LEFT_POINTS})


@pytest.fixture(scope="module")
def data():
    return {
        "lines": lce.read_sightings(PEER / "lines.csv", effort_unit="km", **UNITS),
        "points": lce.read_sightings(PEER / "points.csv", transect="point", **UNITS),
    }


@pytest.fixture(scope="module")
def plain(data):
    return DS.fit(data["lines"])


def beside_r(index, data):
    case = CASES[index]
    fit = mrds.Model(**case["model"]).fit(data[case["data"]])
    return fit, fit.abundance().loc["Total"], case["mrds"]


@pytest.mark.parametrize("index", AGREEING)
def test_agrees_with_r(index, data):
    fit, total, theirs = beside_r(index, data)
    assert fit.aic == pytest.approx(theirs["aic"], abs=0.01)
    assert total["estimate"] == pytest.approx(theirs["estimate"], rel=0.005)
    assert total["se"] == pytest.approx(theirs["se"], rel=0.005)


@pytest.mark.filterwarnings("ignore:The adjusted key has a shape below 1")
@pytest.mark.parametrize("index", LESSER_MAXIMA)
def test_finds_a_higher_maximum_than_r(index, data):
    fit, _, theirs = beside_r(index, data)
    assert fit.converged
    assert fit.aic < theirs["aic"] - 0.01
    assert any("spike" in each for each in fit.warnings) == (fit.params["shape"] < 1)


def test_a_hermite_error_is_the_analytic_one(data):
    fit, total, theirs = beside_r(HERMITE, data)
    assert fit.aic == pytest.approx(theirs["aic"], abs=0.01)
    assert total["estimate"] == pytest.approx(theirs["estimate"], rel=0.005)

    def curve_and_gradient(x):
        squared, term = (0.1 * x / fit.params["scale"]) ** 2, x**4 - 6 * x**2
        g = np.exp(-squared / 2) * (1 + fit.params["hermite_4"] * term)
        return g, np.array([g * squared, np.exp(-squared / 2) * term])

    g, gradient = curve_and_gradient((np.arange(2000) + 0.5) / 2000)
    mean = gradient.mean(axis=1) / g.mean()
    g, gradient = curve_and_gradient(fit.likelihood.distance / 0.1)
    scores = gradient / g - mean[:, None]
    variance = mean @ np.linalg.solve(scores @ scores.T, mean)
    assert total["cv"] ** 2 * total["parameter_share"] == pytest.approx(variance, rel=0.002)


def test_left_truncated_points_cover_only_the_ring(data):
    fit, total, theirs = beside_r(LEFT_POINTS, data)
    scale, effort = fit.params["scale"], fit.tables()["effort"].iloc[:-1]
    effective = (
        2 * np.pi * scale**2 * np.subtract(*np.exp(-((np.array([0.02, 0.1]) / scale) ** 2) / 2))
    )
    expected = (effort["objects"] / effort["visits"] / effective) @ [60, 90]
    assert total["estimate"] == pytest.approx(expected)
    assert theirs["estimate"] == pytest.approx(expected / (1 - 0.2**2), rel=1e-4)


def test_a_binding_constraint_holds_and_keeps_its_error(data):
    fit, total, theirs = beside_r(RISING, data)
    p = fit.detection_probability(np.linspace(0, 0.1, 101))["estimate"]
    assert (np.diff(p) < 1e-7).all()
    assert fit.constrained
    assert "held at its limit" in str(fit)
    assert total["se"] == pytest.approx(theirs["se"], rel=0.005)
    assert np.linalg.matrix_rank(fit.covariance) == 2
    assert fit.abundance(interval="robust")["se"].gt(0).all()
    with pytest.raises(lce.ModelError, match="profile"):
        fit.summary(interval="profile")


@pytest.mark.parametrize("series", ["polynomial", "hermite"])
def test_the_coefficients_of_powers_may_be_large(series):
    # Here the best curve is a narrow half-normal whose tail the series lifts.
    survey = DS.simulate(pd.DataFrame({"length": [10.0] * 20}), density=6, scale="45 m", seed=19)
    fit = attrs.evolve(DS, adjustment=series, orders=(4, 6)).fit(survey)
    assert fit.converged
    assert max(abs(fit.params[f"{series}_{order}"]) for order in (4, 6)) > 15


def test_aic_chooses_orders_which_are_saved_and_chosen_again(data, plain, tmp_path):
    fit = attrs.evolve(DS, adjustment="cosine").fit(data["lines"])
    assert fit.orders == (2,)
    assert fit.aic < min(plain.aic, CASES[1]["mrds"]["aic"])
    fit.save(tmp_path / "fit.json")
    again = lce.load(tmp_path / "fit.json")
    assert (again.orders, again.model.orders, again.aic) == ((2,), None, pytest.approx(fit.aic))
    draws = fit.bootstrap(2, seed=1, progress=False)
    assert draws.failed == 0
    assert "cosine_2" not in draws.replicates


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"orders": (2,)}, "need a series"),
        ({"adjustment": "hermite", "orders": (3,)}, "even orders"),
        ({"adjustment": "cosine", "orders": (2, 2)}, "different whole numbers"),
        ({"adjustment": "cosine", "method": "io.fi"}, "no key function"),
        ({"encounter": "O3"}, "encounter cannot be"),
        ({"multipliers": {"availability": 40}}, "not a percentage"),
        ({"multipliers": {"avail": 0.4}}, "availability"),
        ({"multipliers": {"dung_rate": 25}}, "decay_time"),
        ({"time_in_view": "5 s"}, "both dives"),
    ],
)
def test_bad_choices_are_refused(choices, message):
    with pytest.raises(lce.ModelError, match=message):
        attrs.evolve(DS, **choices)


def test_points_read_as_lines_warn_until_the_model_says_points(data):
    frame = pd.read_csv(PEER / "points.csv").assign(Type="point count")
    as_lines = lce.Sightings(frame, effort_unit="km", **UNITS)
    assert "--transect point" in as_lines.warnings[0]
    assert not lce.Sightings(frame, transect="point", **UNITS).warnings
    fit = attrs.evolve(DS, transect="point").fit(as_lines)
    assert not fit.warnings
    pd.testing.assert_frame_equal(fit.abundance(), DS.fit(data["points"]).abundance())
    with pytest.raises(lce.DataError, match="count of visits"):
        lce.Sightings(frame, transect="point", effort_unit="km", **UNITS)
    with pytest.raises(lce.DataError, match="for lines"):
        binned.Model(bins=[0, 0.05, 0.1]).fit(data["points"])


def test_points_are_simulated_tested_plotted_and_saved(tmp_path):
    model = attrs.evolve(DS, left="20 m", multipliers={"cue_rate": 2})
    survey = model.simulate(pd.DataFrame({"visits": [10] * 20}), density=500, scale=0.05, seed=1)
    fit = model.fit(survey)
    assert fit.estimate("density").estimate == pytest.approx(500, rel=0.1)
    assert (fit.goodness_of_fit().tests["p_value"] > 0.01).all()
    bars = fit.chart("detection", bins=[0.02, 0.05, 0.07, 0.1]).layers[0].data
    assert list(bars["y"]) == pytest.approx(
        np.exp(-((np.array([36, 60, 86]) / 50) ** 2) / 2), rel=0.1
    )
    assert len(fit.simulate(seed=1).objects) == pytest.approx(len(survey.objects), rel=0.1)
    fit.save(tmp_path / "fit.json")
    pd.testing.assert_frame_equal(lce.load(tmp_path / "fit.json").abundance(), fit.abundance())


def test_a_distance_of_zero_from_a_point_leaves_a_finite_aic():
    frame = pd.DataFrame({"distance": np.linspace(0, 0.08, 30)})
    assert np.isfinite(DS.fit(lce.Sightings(frame, distance_unit="km", transect="point")).aic)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("R2", 0.206808207948),
        ("S2", 0.252425044092),
        ("O2", 0.144820857012),
        ("P3", 0.190170304233),
    ],
)
def test_encounter_estimators(name, expected):
    # In R: varn(c(1, 2, 4, 3, 5, 2, 7), c(3, 1, 9, 4, 4, 8, 20), name)
    effort, counts = np.array([1.0, 2, 4, 3, 5, 2, 7]), np.array([[3.0, 1, 9, 4, 4, 8, 20]])
    assert (ENCOUNTERS[name](counts, effort) ** 2).sum() / 24**2 == pytest.approx(expected)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.lists(st.floats(0.1, 50), min_size=2, max_size=9), st.floats(0, 10))
def test_a_constant_rate_has_no_encounter_variance(effort, rate):
    for estimator in ENCOUNTERS.values():
        assert np.allclose(estimator(rate * np.array([effort]), np.array(effort)), 0)


def test_neighbours_follow_the_numbers_in_their_labels():
    assert list(in_label_order(["T10", "T2", "T1"])) == [2, 1, 0]


@pytest.mark.parametrize("variance", ["innes", "counts"])
def test_multipliers_divide_abundance_and_add_their_variance(data, variance):
    model = attrs.evolve(DS, variance=variance)
    multipliers = {"availability": (0.4, 0.08), "sampling_fraction": 0.5}
    before = model.fit(data["lines"]).tables()
    after = attrs.evolve(model, multipliers=multipliers).fit(data["lines"]).tables()
    for name in ("abundance", "abundance_individuals"):
        assert np.allclose(after[name]["estimate"], 5 * before[name]["estimate"])
        assert np.allclose(after[name]["cv"] ** 2, before[name]["cv"] ** 2 + 0.04)
        shares = after[name.replace("abundance", "variance_shares")]
        assert np.allclose(shares.sum(axis=1), 1)
        assert np.allclose(shares["availability"], 0.04 / after[name]["cv"] ** 2)
    assert np.allclose(after["group_size"], before["group_size"])
    assert (after["covered_abundance"]["cv"] > 0.2).all()


def test_a_bootstrap_draws_the_multipliers(data, plain):
    fit = attrs.evolve(DS, multipliers={"g0": (0.5, 0.2)}).fit(data["lines"])
    with_g0, without = (each.bootstrap(6, seed=1, progress=False) for each in (fit, plain))
    drawn = without.replicates["abundance[Total]"] / with_g0.replicates["abundance[Total]"]
    assert 0.05 < drawn.std() < 0.5


@pytest.mark.filterwarnings("ignore::lce_framework.LCEWarning")
def test_dives_and_a_time_in_view_give_the_availability(data, tmp_path):
    spells = [
        (animal, state, duration)
        for animal, up in enumerate([10, 20, 30])
        for state, duration in [("up", up), ("down", 100 - up)] * 200
    ]
    dives = lce.Dives(pd.DataFrame(spells, columns=["animal", "state", "duration"]))
    attrs.evolve(DS, dives=dives, time_in_view="15 s").fit(data["lines"]).save(tmp_path / "f.json")
    value, se = lce.load(tmp_path / "f.json").multipliers["availability"]
    assert value == pytest.approx((20 + 15) / 100, rel=0.002)
    assert se > 0.1 / np.sqrt(3)


def test_an_lce_fit_gives_g0_on_the_command_line(tmp_path):
    two_pass = lce.Model(fixed={"tau": "110 s"})
    design = lce.Design(length="200 km", half_width="125 m", lag="20 s", speed="100 knots")
    fit = two_pass.fit(two_pass.simulate(design, seed=1, density=3, gamma=0.6, sigma=0.008))
    fit.save(tmp_path / "lce.json")
    words = "--method ds --width 100m --distance-unit km --area-unit km2 --transect point --json"
    words += " --adjustment cosine --orders 2 --multiplier cue_rate=2 --multiplier-se cue_rate=0.1"
    files = [str(PEER / "points.csv"), "--g0-from", str(tmp_path / "lce.json")]
    result = CliRunner().invoke(main, ["mrds", *files, *words.split()])
    tables, gamma = json.loads(result.stdout)["tables"], fit.estimate("gamma", interval="wald")
    assert tables["multipliers"]["g0"]["se"] == pytest.approx(gamma.se)
    assert tables["multipliers"]["cue_rate"]["se"] == 0.1
    expected = CASES[16]["mrds"]["estimate"] / 2 / gamma.estimate
    assert tables["abundance"]["Total"]["estimate"] == pytest.approx(expected, rel=0.005)


def test_labels_that_are_numbers_are_ordered_by_value(data):
    assert list(in_label_order(["0.5", "-10", "0.25", "-2"])) == [1, 3, 2, 0]
    fit = attrs.evolve(DS, encounter="O2").fit(data["lines"])
    assert any("in the order of their labels, which begins" in note for note in fit.notes)


@pytest.mark.parametrize(
    "choices", [{"key": "hazard_rate"}, {"adjustment": "cosine", "orders": [2]}]
)
def test_the_lower_limit_of_detection_does_not_fall_towards_the_line(choices, data):
    fit, x = attrs.evolve(DS, **choices).fit(data["lines"]), np.linspace(0, 0.02, 21)
    curve = fit.detection_probability(x)
    assert curve["lower"].iloc[0] == pytest.approx(1)
    assert (np.diff(curve["lower"]) < 1e-9).all()
    predicted = fit.predict(pd.DataFrame({"distance": x}))
    assert predicted["lower"].to_numpy() == pytest.approx(curve["lower"].to_numpy(), abs=1e-3)


def test_a_saved_replicate_keeps_its_multipliers_and_rows(data, tmp_path):
    fit = attrs.evolve(DS, multipliers={"availability": (0.5, 0.1)}).fit(data["lines"])
    replicate = fit.replicate("parametric", np.random.default_rng(0))
    replicate.save(tmp_path / "replicate.json")
    loaded = lce.load(tmp_path / "replicate.json")
    assert loaded.settings == replicate.settings
    pd.testing.assert_frame_equal(loaded.abundance(), replicate.abundance())


def test_an_adjusted_fit_lists_its_orders_and_no_profile_plot(data):
    fit = attrs.evolve(DS, adjustment="cosine", orders=[2]).fit(data["lines"])
    assert list(fit.to_dict()["orders"]) == [2]
    assert "profile" not in fit.charts()


def test_a_study_asks_an_adjusted_fit_for_no_profile():
    study = lce.Study(
        truth=DS,
        design=pd.DataFrame({"length": [15.0] * 4}),
        values={"density": 24, "scale": "50 m"},
        estimators={"adjusted": attrs.evolve(DS, adjustment="cosine", orders=[2])},
        quantities=["scale"],
        replicates=3,
        seed=1,
    )
    assert study.run(progress=False).replicates["wald_lower"].notna().all()


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"multipliers": {"dung_rate": 25, "decay_time": 1 / 160}}, "upside down"),
        ({"multipliers": {"dung_rate": 1 / 25, "decay_time": 160}}, "upside down"),
        ({"multipliers": {"availability": (0.05, 0.6)}}, "not swapped"),
        ({"multipliers": {"sampling_fraction": 0.5}, "sides": 1}, "reduces it again"),
        ({"multipliers": {"cue_rate": 1, "dung_rate": 25, "decay_time": 160}}, "both cue_rate"),
    ],
)
def test_a_doubtful_multiplier_warns(choices, message, data):
    with pytest.warns(lce.LCEWarning, match=message):
        attrs.evolve(DS, **choices).fit(data["lines"])


@pytest.mark.parametrize(
    ("change", "message"),
    [({"Cue.rate": 0.8}, "'Cue.rate' was not used"), ({"Effort": 7.5}, "not whole numbers")],
)
def test_a_cue_count_warns_until_it_has_its_rate(change, message):
    table = pd.read_csv(PEER / "points.csv").assign(**change)
    cues = lce.Sightings(table, transect="point", **UNITS)
    with pytest.warns(lce.LCEWarning, match=message):
        DS.fit(cues)
    assert not attrs.evolve(DS, multipliers={"cue_rate": 0.8}).fit(cues).warnings


def test_points_can_be_checked_and_minutes_get_a_remedy(tmp_path):
    flags = ["--transect", "point", "--distance-unit", "km", "--area-unit", "km2", "--json"]
    found = json.loads(CliRunner().invoke(main, ["check", str(PEER / "points.csv"), *flags]).stdout)
    assert found["ok"]
    assert found["effort_km"] is None
    minutes = pd.read_csv(PEER / "points.csv").rename(columns={"Effort": "Effort (min)"})
    with pytest.raises(lce.DataError, match="cue_rate per min"):
        lce.Sightings(minutes, transect="point", **UNITS)


@pytest.mark.parametrize("multipliers", [{"availability": 0.3}, {"cue_rate": 3}])
def test_a_bootstrap_without_effort_draws_the_objects_that_animals_give(multipliers):
    """Detection is certain here, so the multiplier is the only source of variance."""
    seen = lce.Sightings(pd.DataFrame({"distance": np.linspace(0, 0.1, 200)}), distance_unit="km")
    fit = attrs.evolve(DS, key="strip", multipliers=multipliers).fit(seen)
    spread = fit.bootstrap(60, seed=1, progress=False).estimate("covered_abundance").se
    assert spread == pytest.approx(fit.covered_abundance().se, rel=0.25)


def test_a_flat_key_with_chosen_orders_can_be_bootstrapped(data):
    fit = attrs.evolve(DS, key="strip", adjustment="cosine").fit(data["lines"])
    assert fit.orders
    assert fit.bootstrap(3, seed=1, progress=False).failed == 0


def test_an_outside_estimate_costs_the_tests_no_degree_of_freedom(sightings):
    known = mrds.Model(width="400 m", fixed={"scale": "180 m", "mark_recapture": 0.65})
    outside = attrs.evolve(known, fixed_se={"scale": "1 m", "mark_recapture": 0.001})
    exact, nearly = (model.fit(sightings).goodness_of_fit().tests for model in (known, outside))
    pd.testing.assert_series_equal(nearly["df"], exact["df"])


@pytest.mark.parametrize(
    ("entry", "damage"),
    [
        ("multipliers", {}),
        ("multipliers", None),
        ("multipliers", {"g0": (0.5, 0.1)}),
        ("multipliers", {"availability": 0.5}),
        ("multipliers", {"availability": (-0.5, 0.1)}),
        ("multipliers", {"availability": ("half", 0.1)}),
        ("labels", None),
        ("labels", "abc"),
        ("labels", [1, 2]),
    ],
)
def test_the_damaged_settings_of_a_replicate_are_refused(entry, damage, data):
    fit = attrs.evolve(DS, multipliers={"availability": (0.5, 0.1)}).fit(data["lines"])
    with pytest.raises(lce.DataError, match=f"damaged: its {entry} are"):
        fit.model.restore(fit.data, fit.optimum, {**fit.settings, entry: damage})


def test_values_of_adjustments_need_their_orders(data):
    model = attrs.evolve(DS, key="strip", adjustment="cosine")
    fit = model.fit(data["lines"])
    with pytest.raises(lce.ModelError, match=r"orders=fit\.orders"):
        model.log_likelihood(fit.data, **fit.params)
    found = attrs.evolve(model, orders=fit.orders).log_likelihood(fit.data, **fit.params)
    assert found == pytest.approx(fit.log_likelihood)
