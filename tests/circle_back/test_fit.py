"""g(0), strip width, diagnostics and the command."""

import json

import attrs
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from flights import FLIGHT, KNOWN, TRUTH, base_fit, flights, flown, sided_flights
from scipy.integrate import quad

import lce_framework as lce
from lce_framework.cli import main
from lce_plugins import circle_back

QUICK = circle_back.Model(fixed=KNOWN)


def width(p, scale, shape=5):
    return 2 * p * quad(lambda x: -np.expm1(-((scale / x) ** shape)), 0, 0.5)[0]


@pytest.mark.parametrize(
    ("p", "scale", "shape", "metres"),
    [(0.68, 0.236, 6.78, 356), (0.859, 0.236, 6.17, 454), (0.5, 0.2, 5, 231.6)],
)
def test_the_papers_strip_widths(p, scale, shape, metres):
    fit = circle_back.Model(fixed=KNOWN | {"p": p, "scale": scale, "shape": shape}).fit(flown(30))
    found = 1000 * fit.estimate("strip_width", interval="wald").estimate
    assert found == pytest.approx(metres, abs=0.5 if isinstance(metres, int) else 0.05)


def test_the_base_scenario():
    fit = base_fit()
    found, values = fit.estimate("strip_width"), fit.params
    assert fit.converged
    assert not fit.warnings
    assert found.estimate == pytest.approx(width(values["p"], values["scale"], values["shape"]))
    assert found.lower < found.estimate < found.upper
    assert found.upper_status == "found"
    assert abs(found.estimate - 0.2316) < 3.5 * found.se
    assert fit.estimate("g0", interval="wald") == fit.estimate("p", interval="wald")
    assert values["density"] * found.estimate * 13500 == pytest.approx(len(fit.data.seen(1)), 0.02)


def test_the_profile_limit_of_the_strip_width_loses_1_92():
    model = circle_back.Model(fixed=KNOWN | {"scale": 0.2})
    fit = model.fit(flown(50))
    p = fit.estimate("strip_width").upper / width(1, 0.2)
    held = attrs.evolve(model, fixed=model.fixed | {"p": p}).fit(flown(50))
    assert fit.log_likelihood - held.log_likelihood == pytest.approx(1.92, abs=0.01)


@pytest.fixture(scope="module")
def sided_fit():
    model = circle_back.Model(conditions="sea", fixed=KNOWN)
    truth = {"p[sea=1]": 0.8, "p[sea=2]": 0.3, "scale[sea=1]": 0.24, "scale[sea=2]": 0.17}
    survey = model.simulate(sided_flights(100), seed=0, dead_time="5 min", density=0.1, **truth)
    return model.fit(survey)


def test_each_condition_has_its_own_g0_and_strip_width(sided_fit):
    table, values = sided_fit.derived(interval="wald"), sided_fit.params
    widths = {}
    for level, truth in ((1, width(0.8, 0.24)), (2, width(0.3, 0.17))):
        row = table.loc[f"strip_width[sea={level}]"]
        widths[level] = width(values[f"p[sea={level}]"], values[f"scale[sea={level}]"])
        assert row["estimate"] == pytest.approx(widths[level])
        assert abs(row["estimate"] - truth) < 3.5 * row["se"]
        assert table["estimate"][f"g0[sea={level}]"] == values[f"p[sea={level}]"]
    sides = sided_flights(100).effort[["sea_left", "sea_right"]].stack()
    assert table["estimate"]["strip_width"] == pytest.approx(sides.map(widths).mean())


def test_the_bootstrap_circles_back_over_the_new_sightings(sided_fit):
    survey = sided_fit.simulate(seed=1)
    assert survey.design.length(1) == pytest.approx(9000)
    assert survey.design.length(2) == pytest.approx(sided_fit.data.design.length(2), rel=0.25)
    seen, repeats = survey.seen(1), survey.design.length(2) / 3
    assert survey.design.nearest(2, seen.transect, seen.along)[1].sum() >= repeats
    assert np.array_equal(sided_fit.simulate(seed=1).seen(2).along, survey.seen(2).along)
    again = sided_fit.replicate("parametric", np.random.default_rng(1))
    assert again.statistics().keys() == sided_fit.statistics().keys()


def test_new_repeats_draw_the_real_lags_and_offsets():
    fit = QUICK.fit(flown(25, lag_spread="30 s", track_error="50 m"))
    real, new = (s.effort.query("observer == 2") for s in (fit.data, fit.simulate(seed=0)))
    drawn = set(zip(new["lag"], new["offset"], strict=True))
    assert len(drawn) > 10
    assert drawn <= set(zip(real["lag"], real["offset"], strict=True))


def test_tandem_aircraft_keep_their_effort():
    fit = QUICK.fit(flown(40, dead_time=None))
    assert fit.describe()["Protocol"] == "two aircraft in tandem"
    assert fit.simulate(seed=0).design is fit.data.design
    assert not fit.warnings


def test_size_and_heading_sharpen_the_estimate():
    marked = circle_back.Model(marks=("size", "heading"), fixed=KNOWN)
    marks = {"size_agreement": 0.9, "heading_concentration": 8.0}
    values = TRUTH | marks | {"density": 2.0, "frequencies": {"size": {1: 0.5, 2: 0.3, 3: 0.2}}}
    survey = marked.simulate(flights(15), seed=0, dead_time="1 min", **values)
    errors = [model.fit(survey).estimate("g0", interval="wald").se for model in (marked, QUICK)]
    assert errors[0] < 0.9 * errors[1]


def test_a_repeat_with_no_leading_effort_names_its_row(tmp_path):
    log, seen = tmp_path / "log.csv", tmp_path / "seen.csv"
    log.write_text("transect,observer,start,end\nA,1,0,20\nA,2,4,7\nA,2,24,27\n", encoding="utf-8")
    seen.write_text("transect,observer,along,across\nA,1,5.5,0.1\nA,2,5.6,0\n", encoding="utf-8")
    with pytest.raises(lce.DataError, match=r"log\.csv, row 4.*no leading effort"):
        circle_back.Model().fit(lce.read_survey(seen, log, **FLIGHT))


def test_few_duplicates_take_the_interval_to_its_bound():
    with pytest.warns(lce.LCEWarning, match="too few"):
        fit = QUICK.fit(flown(3))
    assert fit.estimate("g0").upper_status == "bound"
    assert fit.estimate("strip_width").upper_status == "bound"
    assert "bound (1)" in next(line for line in str(fit).splitlines() if line.startswith("g0"))


def test_a_step_for_a_detection_curve_is_doubted():
    with pytest.warns(lce.LCEWarning, match="almost a step"):
        circle_back.Model(fixed=KNOWN | {"shape": 30, "scale": 0.4}).fit(flown(30))


def test_missing_single_effort_is_noticed():
    effort = flown().effort.query("observer == 2").assign(observer=np.nan)
    seen, first = flown().detections, flown().seen(1)
    kept = flown().design.nearest(2, first.transect, first.along)[1]
    with pytest.warns(lce.LCEWarning, match="effort between the repeats"):
        fit = QUICK.fit(lce.Survey(seen.drop(seen.index[first.row[~kept]]), effort))
    assert fit.params["density"] > 0.2


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"avoidance": "1 km"}, "Avoidance biases"),
        ({"empty": 0.7, "density": 0.33}, "Patchy habitat"),
        ({"linked": 2}, "more clustered"),
    ],
)
def test_departures_give_their_warnings(change, words):
    with pytest.warns(lce.LCEWarning) as heard:
        QUICK.fit(flown(**change))
    assert any(words in str(each.message) for each in heard)


def test_one_fixed_speed_gives_a_warning_and_a_usable_fit():
    with pytest.warns(lce.LCEWarning, match="speed_shape is above 100"):
        fit = circle_back.Model(fixed={"shape": 5}).fit(flown(60, movement="fixed"))
    assert fit.converged
    assert fit.at_boundary == ("speed_shape",)
    assert fit.params["animal_speed"] == pytest.approx(0.0016, rel=0.02)


def test_diagnostics_match_their_expectations_under_the_model():
    survey = flown(300, track_error="150 m")
    fit = QUICK.fit(survey)
    tables = fit.diagnostics()
    assert all(len(layer.data) for name in tables for layer in fit.chart(name).layers)
    for name, expected in (("sectors", "random"), ("intervals", "expected")):
        table = tables[name]
        assert (abs(table["observed"] - table[expected]) < 3.5 * table[expected] ** 0.5 + 1).all()
    away, towards = tables["sideways"].sum()
    assert abs(away - towards) < 3.5 * (away + towards) ** 0.5
    assert tables["offsets"]["length"].sum() == pytest.approx(survey.design.length(2))
    assert list(tables["offsets"].index.right) == [0.05, 0.1, 0.15]


@pytest.mark.parametrize(
    "options", [{"across": False}, {"availability": "inout_dive"}, {"conditions": "a + b"}]
)
def test_other_models_are_refused(options):
    with pytest.raises(lce.ModelError):
        circle_back.Model(**options)


def test_conditions_give_way_to_fixed_values():
    model = attrs.evolve(circle_back.Model(conditions="sea"), fixed={"scale": 0.2})
    assert list(model.formulas) == ["p"]


def test_the_command_saves_a_fit_that_loads(sided_fit, tmp_path):
    seen, log, out = (str(tmp_path / name) for name in ("seen.csv", "log.csv", "fit.json"))
    sided_fit.data.detections.to_csv(seen, index=False)
    sided_fit.data.effort.to_csv(log, index=False)
    flags = ["--fix=shape=5", "--fix=speed_shape=4", "--fix=animal_speed=1.6m/s", "--interval=wald"]
    flags += ["--conditions=sea", "--diagnostics", "--json", "--out", out]
    result = CliRunner().invoke(main, ["circle-back", seen, "--effort", log, *flags])
    assert result.exit_code == 0, result.output
    shown = json.loads(result.stdout)
    assert shown["derived"]["g0[sea=2]"]["estimate"] == pytest.approx(sided_fit.params["p[sea=2]"])
    assert list(shown["diagnostics"]) == ["sectors", "intervals", "sideways", "offsets"]
    loaded = lce.load(out)
    assert isinstance(loaded, circle_back.CircleBackFit)
    assert loaded.model.conditions == "sea"
    pd.testing.assert_frame_equal(*(f.derived(interval="wald") for f in (loaded, sided_fit)))
    assert "offsets" not in loaded.charts()
