"""Choices that are refused, simulation, bootstraps, saving and the command line."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import lce_framework as lce
from lce_framework.cli import main
from lce_plugins import mrds

UNITS = ["--distance-unit", "m", "--effort-unit", "km", "--area-unit", "km2"]


@pytest.fixture
def serial():
    with ThreadPoolExecutor(1) as executor:
        yield {"executor": executor, "progress": False}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "io_fi"}, "Did you mean 'io.fi'"),
        ({"key": "halfnormal"}, "Did you mean 'half_normal'"),
        ({"key": "binned_error"}, "cannot be a key"),
        ({"method": "io.fi", "key": "hazard_rate"}, "has no key function"),
        ({"method": "io.fi", "scale": "~ size"}, "no parameter 'scale'"),
        ({"method": "ds", "mark_recapture": "~ size"}, "no parameter 'mark_recapture'"),
        ({"method": "trial", "mark_recapture": "~ observer"}, "cannot tell the observers apart"),
        ({"method": "rem.fi", "mark_recapture": "~ observer"}, "cannot tell the observers apart"),
        ({"scale": "~ distance"}, "cannot use 'distance'"),
        ({"mark_recapture": "~ detected"}, "cannot use 'detected'"),
        ({"scale": "~ size", "formulas": {"scale": "~ sex"}}, "two formulas"),
        ({"scale": "~ size", "fixed": {"scale": "1 m"}}, "both fixed"),
        ({"fixed": {"scale": ("1 m", "2 m")}}, "single value"),
        ({"left": "5 m", "width": "4 m"}, "more than left"),
        ({"left": "-5 m"}, "negative"),
        ({"bins": ["0 m", "9 m", "5 m"]}, "rising order"),
        ({"bins": 5}, "must list edges"),
        ({"variance": "R3"}, "variance cannot be"),
    ],
)
def test_a_bad_choice_is_refused_before_any_data(options, message):
    with pytest.raises(lce.LCEError, match=message):
        mrds.Model(**options)


def test_data_that_cannot_support_the_method_are_refused(flat, read):
    with pytest.raises(lce.ModelError, match="needs two observers"):
        mrds.Model().fit(read(flat[::2].drop(columns="detected")))
    with pytest.raises(lce.DataError, match="needs Sightings"):
        mrds.Model().fit(flat)
    with pytest.raises(lce.DataError, match="Nothing was seen between 500 and 600 m"):
        mrds.Model(left="500 m", width="600 m").fit(read(flat))
    with pytest.raises(lce.ModelError, match=r"rules out log\(distance\)"):
        mrds.Model(mark_recapture="~ log(distance)").fit(read(flat))
    with pytest.raises(lce.DataError, match="seen by both"):
        mrds.Model().fit(read(flat[flat.groupby("object")["detected"].transform("min") == 0]))


def test_without_effort_there_is_only_the_covered_abundance(flat, fit, serial):
    columns = ["object", "observer", "detected", "distance"]
    bare = mrds.Model(width="400 m").fit(lce.Sightings(flat[columns], distance_unit="m"))
    assert bare.covered_abundance().se == pytest.approx(fit.covered_abundance().se)
    assert "Covered abundance" in str(bare)
    with pytest.raises(lce.ModelError, match="needs the transects"):
        bare.abundance()
    bootstrap = bare.bootstrap(3, seed=1, **serial)
    assert bootstrap.kind == "parametric"
    assert bootstrap.replicates["covered_abundance"].nunique() == 3


def test_without_areas_the_density_stands(flat, read, fit):
    other = mrds.Model(width="400 m").fit(read(flat.drop(columns="Area")))
    table = other.abundance()
    assert list(table["density"][:2]) == pytest.approx(list(fit.abundance()["density"][:2]))
    assert table["estimate"]["Total"] == pytest.approx(fit.covered_abundance().estimate)
    assert "no areas" in str(other)


def test_the_simulator_gives_each_history_its_probability():
    model = mrds.Model(method="io.fi", mark_recapture="~ observer", width="500 m")
    values = {"mark_recapture[observer=1]": 0.8, "mark_recapture[observer=2]": 0.4}
    effort = pd.DataFrame({"length (m)": [4000, 6000]})
    data = model.simulate(effort, density=1000, seed=1, **values)
    first, second = data.records["detected"].to_numpy().reshape(2, -1)
    counts, expected = np.bincount(first + 2 * second)[1:], np.array([4800, 800, 3200])
    assert (np.abs(counts - expected) < 4 * np.sqrt(expected)).all()
    assert model.simulate(effort, density=0, **values).objects.empty
    with pytest.raises(lce.ModelError, match=r"Give a value for mark_recapture\[observer=1\]"):
        model.simulate(effort, density=1)


@pytest.mark.parametrize("method", ["io", "trial", "rem.fi"])
def test_a_fit_simulates_data_like_its_own(sightings, method):
    model = mrds.Model(method=method, mark_recapture="~ distance + size", bins=[0, 0.1, 0.2, 0.4])
    fit = model.fit(sightings)
    draws = [fit.simulate(seed=seed) for seed in range(3)]
    assert draws[0].binned
    assert draws[0].records.equals(fit.simulate(seed=0).records)
    first = [d.records.query("observer == 1")["detected"].sum() for d in (sightings, *draws)]
    assert np.mean(first[1:]) == pytest.approx(first[0], abs=4 * np.sqrt(first[0] / 3))
    assert model.simulate(
        sightings, density=3, seed=1, frequencies={"size": {1: 1, 2: 1}}, **fit.params
    ).binned


@pytest.mark.parametrize("kind", ["transect", "parametric"])
def test_a_bootstrap_is_repeatable_and_near_the_analytic_error(fit, kind, serial):
    bootstrap = fit.bootstrap(12, kind=kind, seed=1, **serial)
    assert not bootstrap.failed
    assert 0.5 < bootstrap.estimate("average_p").se / fit.average_p().se < 2
    total = bootstrap.estimate("abundance[Total]")
    assert total.estimate == pytest.approx(fit.abundance()["estimate"]["Total"])
    assert total.lower < total.estimate < total.upper
    assert fit.bootstrap(2, kind=kind, seed=1, **serial).replicates.equals(bootstrap.replicates[:2])


def test_a_failed_replicate_is_counted_and_the_rest_go_on(flat, read, serial):
    flat["habitat"] = np.where(flat["Sample.Label"] == "5", "swamp", "open")
    fit = mrds.Model(scale="~ habitat").fit(read(flat))
    with pytest.warns(lce.LCEWarning, match="lacks a level"):
        bootstrap = fit.bootstrap(12, seed=1, **serial)
    assert 0 < bootstrap.failed == 12 - len(bootstrap.replicates) < 12


def test_a_replicate_keeps_the_strip_that_the_data_chose(sightings):
    fit = mrds.Model().fit(sightings)
    again = fit.replicate("parametric", np.random.default_rng(1))
    assert again.describe()["Strip"] == fit.describe()["Strip"]


def test_tests_of_fit_by_simulation(sightings, serial):
    fit = mrds.Model(method="ds", key="strip", width="400 m").fit(sightings)
    result = fit.goodness_of_fit(19, seed=1, executor=serial["executor"])
    assert list(result.tests["p_value"]) == [0.05, 0.05]


def test_a_fit_survives_saving_and_pickling(sightings, tmp_path):
    model = mrds.Model(
        mark_recapture="~ distance + observer",
        key="hazard_rate",
        scale="~ habitat",
        bins=np.linspace(0, 0.4, 9),
        left="50 m",
        variance="counts",
    )
    fit = model.fit(sightings)
    fit.save(tmp_path / "fit.json")
    for copy in (lce.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit))):
        assert copy.model == model
        assert str(copy) == str(fit)


def test_matched_data_with_positions_become_a_survey(flat, read):
    flat["along"] = flat["Effort"] * np.repeat(np.random.default_rng(1).random(len(flat) // 2), 2)
    survey = read(flat).to_survey(lag="5 s", speed="100 knots", half_width="400 m")
    assert len(survey) == flat["detected"].sum()
    assert survey.design.covered_area(1) == pytest.approx(120)


def test_the_command_gives_what_python_gives(flat, fit, tmp_path):
    flat.to_csv(tmp_path / "birds.csv", index=False)
    start = ["mrds", str(tmp_path / "birds.csv"), *UNITS]
    options = [
        "--width",
        "400m",
        "--json",
        "--goodness-of-fit",
        "--out",
        str(tmp_path / "fit.json"),
    ]
    done = CliRunner().invoke(main, [*start, *options])
    result = json.loads(done.stdout)
    assert result["aic"] == pytest.approx(fit.aic) == lce.load(tmp_path / "fit.json").aic
    assert result["tables"]["abundance"]["Total"]["se"] == pytest.approx(
        fit.abundance()["se"]["Total"]
    )
    assert result["derived"]["p0[either]"]["estimate"] == pytest.approx(fit.p0().estimate)
    assert result["objects"]["used"] == len(flat) // 2
    assert "cramer_von_mises" in result["goodness_of_fit"]["tests"]
    for options, message in (
        (["--bins", "0m,100,400m"], "needs a unit"),
        (["--scale", "~ habitats"], "Did you mean 'habitat'"),
    ):
        failed = CliRunner().invoke(main, [*start, *options])
        assert failed.exit_code
        assert message in failed.stderr


@pytest.mark.parametrize(("lone", "rest"), [("swamp", "open"), (1, 0)])
def test_a_robust_interval_refuses_a_level_on_one_transect(flat, read, lone, rest):
    flat["habitat"] = np.where(flat["Sample.Label"] == "5", lone, rest)
    fit = mrds.Model(scale="~ habitat").fit(read(flat))
    with pytest.raises(lce.ModelError, match=f"habitat '{lone}' was seen on one"):
        fit.abundance(interval="robust")


def test_a_robust_interval_takes_a_number_that_each_transect_has_to_itself(flat, read):
    flat["altitude"] = flat.groupby(["Region.Label", "Sample.Label"]).ngroup()
    assert mrds.Model(scale="~ altitude").fit(read(flat)).average_p(interval="robust").se > 0


@pytest.mark.parametrize("terms", ["scale(distance)", "poly(distance, 2)"])
def test_a_simulation_warns_of_terms_that_it_learns_again(sightings, terms):
    model = mrds.Model(mark_recapture=f"~ {terms}", width="400 m")
    values = model.fit(sightings).params
    with pytest.warns(lce.LCEWarning, match="mean something else"):
        model.simulate(sightings, density=4, seed=1, **values)


@pytest.mark.filterwarnings("error")
def test_a_simulation_takes_raw_powers_as_they_are(sightings):
    model = mrds.Model(mark_recapture="~ poly(distance, 2, raw=True)", width="400 m")
    assert len(model.simulate(sightings, density=4, seed=1, **model.fit(sightings).params).objects)
