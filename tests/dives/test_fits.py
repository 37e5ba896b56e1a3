"""Fits, simulations and forecasts that use a dive record."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import lce_framework as lce
from lce_framework.cli import main
from lce_framework.testing import check_availability
from lce_framework.toolkit import TaggedDives
from lce_plugins import ccr

FLIGHT = {"half_width": "125 m", "speed": "100 knots"}
TRUTH = {"density": 2.0, "sigma": 0.002}
KNOWN = {"sigma": TRUTH["sigma"]}


def design(lag, km=600):
    return lce.Design(pd.DataFrame({"transect": range(6), "length": km / 6, "lag": lag}), **FLIGHT)


@pytest.fixture(scope="module")
def fit(dives):
    model = lce.Model(dives=dives, fixed=KNOWN)
    return model.fit(model.simulate(design(120, 3000), seed=1, density=2.0))


def test_the_component_keeps_the_contract(dives):
    check_availability(TaggedDives(dives, (20.0, 300.0)), examples=5)


def test_the_truth_is_recovered_beside_the_tags_own_estimate(fit, dives):
    table = fit.tables(interval="wald")["tags"]
    assert list(fit.summary(interval="wald").index) == ["density", "gamma"]
    assert abs(fit.params["density"] - 2) < 3 * table["se"]["density[survey]"]
    counted = len(fit.data) / 2 / fit.data.design.covered_area(1) / dives.gamma
    assert table["estimate"]["density[tags]"] == pytest.approx(counted, rel=0.01)
    assert not fit.warnings
    assert fit.chart("dives").layers[0].data["y"].iloc[0] == pytest.approx(1)


def test_the_error_between_animals_reaches_every_interval(fit, dives):
    exact = lce.Model(dives=dives, fixed=KNOWN | {"tag_error_1": 0}, fixed_se={"tag_error_1": 1e-4})
    exact, gamma = exact.fit(fit.data), fit.params["gamma"]
    added = (dives._pooled_forgotten(120.0).error * (1 - gamma) / gamma) ** 2
    for kind in ("wald", "robust"):
        cvs = [each.estimate("density", interval=kind).cv for each in (fit, exact)]
        assert cvs[0] ** 2 - cvs[1] ** 2 == pytest.approx(added, rel=0.05)
    wide, narrow = (each.estimate("density") for each in (fit, exact))
    assert wide.lower < narrow.lower < narrow.upper < wide.upper
    cvs = [each.covered_abundance(interval="wald").cv for each in (fit, exact)]
    assert cvs[0] ** 2 - cvs[1] ** 2 == pytest.approx(added, rel=0.05)
    assert fit.replicate("parametric", np.random.default_rng(1)).model.fixed["tag_error_1"] != 0
    assert fit.aic == pytest.approx(exact.aic, abs=1e-3)


def test_several_lags_have_the_jackknifes_covariance(dives):
    lags = (20.0, 120.0, 600.0)
    tagged = TaggedDives(dives, lags)
    slopes = np.array([tagged._at(lag)[1:] for lag in lags])
    errors = np.array([dives._pooled_forgotten(lag).errors for lag in lags])
    assert len(tagged.errors) > 1
    assert slopes @ slopes.T == pytest.approx(errors @ errors.T, abs=0.05 * (errors**2).sum())
    model = lce.Model(dives=dives, fixed=KNOWN)
    found = model.fit(model.simulate(design(lags * 2), seed=2, density=2.0))
    assert tuple(found.parameters.external) == tagged.errors


def test_a_long_memory_is_warned_of(dives):
    model = lce.Model(dives=dives, fixed=KNOWN)
    with pytest.warns(lce.LCEWarning) as heard:
        model.fit(model.simulate(design(1, 200), seed=1, density=2.0))
    assert any("almost nothing about gamma" in str(each.message) for each in heard)


def test_simulation_reads_the_real_series():
    clockwork = lce.Dives(pd.DataFrame({"state": ["up", "down"] * 50, "duration": 30}))
    up = clockwork.sample(np.tile([5.0, 35.0, 65.0], (200, 1)), np.random.default_rng(1))
    assert (up[:, 0] != up[:, 1]).all()
    assert (up[:, 0] == up[:, 2]).all()
    survey = lce.Model(dives=clockwork).simulate(design(30, 50), seed=1, density=9, sigma=1e-7)
    assert len(survey) > 50
    assert survey.table.frame["animal"].is_unique


def test_the_record_is_saved_with_the_fit(fit, tmp_path):
    fit.save(tmp_path / "fit.json")
    loaded = lce.load(tmp_path / "fit.json")
    assert loaded.model == fit.model
    assert loaded.to_text(interval="wald") == fit.to_text(interval="wald")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixed": {"tau": 110}}, "place of tau"),
        ({"availability": ["renewal", "inout"]}, "both say how animals dive"),
        ({"dives": "tags.csv"}, "read_dives"),
    ],
)
def test_conflicting_choices_are_refused(dives, options, message):
    with pytest.raises(lce.ModelError, match=message):
        lce.Model(**{"dives": dives, **options})


def test_a_lag_beyond_the_record_is_refused(dives):
    dives = lce.Dives(dives.spells.groupby("animal", observed=True).head(2))
    with pytest.raises(lce.DataError, match="too short"):
        lce.Model(dives=dives).simulate(design(600), seed=1, gamma=0.5, **TRUTH)


def test_ccr_takes_a_record(fit, dives):
    found = ccr.Model(dives=dives, fixed=KNOWN, radius="1 km").fit(fit.data)
    assert found.params["density"] == pytest.approx(fit.params["density"], rel=0.1)
    assert found.replicate("parametric", np.random.default_rng(1)).model.fixed["tag_error_1"] != 0


def test_the_forecast_agrees_with_fits(fit, dives):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lce.LCEWarning)
        row = lce.forecast(fit.model, fit.data.design, density=2.0).to_dict()
    assert row["cv"] == pytest.approx(fit.estimate("density", interval="wald").cv, rel=0.15)
    survey = fit.model.simulate(design(20, 20_000), seed=1, density=2.0)
    wrong = (
        lce.Model(fixed=KNOWN | {"tau": dives.tau}).fit(survey).estimate("density", interval="wald")
    )
    bias = lce.forecast(fit.model, survey.design, density=2.0).to_dict()["exponential_bias"]
    assert bias < -0.1
    assert abs(wrong.estimate - 2 * (1 + bias)) < 3 * wrong.se


def test_design_recommends_a_lag(example):
    words = "design --length 3000km --half-width 125m --speed 100knots --density 2 --json"
    words += " --fix sigma=0.002 --lags 5s,3min --dives"
    found = json.loads(CliRunner().invoke(main, [*words.split(), example]).stdout)
    assert found["best_lag"] == 180
    assert found["lags"][0]["tag_cv"] < found["lags"][0]["cv"]


def test_a_plan_finds_its_record(dives, tmp_path):
    dives.spells.to_csv(tmp_path / "tags.csv", index=False)
    (tmp_path / "plan.toml").write_text(
        'replicates = 2\nseed = 1\nintervals = ["wald"]\nvalues = {density = 2}\n'
        'design = {length = "200 km", half_width = "125 m", speed = "100 knots", lag = "2 min"}\n'
        '[truth]\ndives = "tags.csv"\nfixed = {sigma = 0.002}\n'
    )
    study = lce.read_plan(tmp_path / "plan.toml")
    assert study.truth.dives == dives
    study.run(checkpoint=tmp_path / "run.jsonl", progress=False)
    resumed = lce.read_plan(tmp_path / "plan.toml").run(checkpoint=tmp_path / "run.jsonl")
    assert len(resumed.table) == 1


def test_the_params_of_a_fit_hold_the_errors_of_its_tags(dives):
    """With gamma known, the survey moves those errors, so the likelihood needs their values."""
    model = lce.Model(dives=dives, fixed=KNOWN | {"gamma": dives.gamma})
    survey = model.simulate(design(30, 3000), seed=1, density=2.0, tag_error_1=2.0)
    fit = model.fit(survey)
    assert abs(fit.params["tag_error_1"]) > 0.05
    assert model.log_likelihood(survey, **fit.params) == pytest.approx(fit.log_likelihood, abs=1e-3)
