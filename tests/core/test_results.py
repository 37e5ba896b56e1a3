"""Predictions, abundance, intervals, bootstraps, comparisons and tests of fit."""

import functools
import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from surveys import FLIGHT, TAU, TRUTH, line, line_fit, model, quiet_fit, stratified_effort

import lce_framework as lce
from lce_framework.toolkit import Estimand

AREAS = {"north": "1200 km2", "south": "30000 ha"}
SIZES = {"size": {1: 0.5, 2: 0.3, 6: 0.2}}


@functools.cache
def survey():
    design = lce.Design(stratified_effort(), strata=AREAS, **FLIGHT)
    truth = {**TRUTH, "density": {"Intercept": 1.0, "depth": -0.015}}
    return model(formulas={"density": "~ depth"}).simulate(
        design, seed=1, frequencies=SIZES, **truth
    )


@functools.cache
def fitted(formula="~ depth"):
    return quiet_fit(model(formulas={"density": formula}), survey())


def test_summary_has_the_documented_shape():
    table = line_fit().summary()
    assert list(table.columns) == ["estimate", "se", "cv", "lower", "upper", "unit"]
    assert list(table.index) == ["density", "gamma", "sigma"]
    assert set(line_fit().params) == {"density", "gamma", "sigma", "tau", "p"}
    assert line_fit().aic == pytest.approx(6 - 2 * line_fit().log_likelihood)


@pytest.mark.parametrize("name", ["density", "gamma", "sigma"])
def test_profile_limits_are_where_the_likelihood_has_fallen(name):
    interval = line_fit().estimate(name, level=0.8)
    for limit in (interval.lower, interval.upper):
        held = lce.Model(fixed={**TAU, name: limit}).fit(line())
        assert 2 * (line_fit().log_likelihood - held.log_likelihood) == pytest.approx(
            1.6424, abs=0.005
        )


def test_profile_of_a_function_of_several_parameters():
    fit, values = line_fit(), line_fit().parameters.values
    up = Estimand(lambda theta: (values(theta, "density") * values(theta, "gamma"))[:, 0])
    limit = fit.estimate(up).upper
    best = optimize.minimize(
        lambda x: (
            -fit.model.log_likelihood(line(), density=limit / x[0], gamma=x[0], sigma=x[1] / 50)
        ),
        [fit.params["gamma"], 50 * fit.params["sigma"]],
        bounds=[(0.3, 1), (0.3, 2)],
    )
    assert 2 * (fit.log_likelihood + best.fun) == pytest.approx(3.8415, abs=0.01)


def test_profile_curve_peaks_at_the_estimate():
    curve = line_fit().profile("density")
    assert curve["value"][curve["log_likelihood"].idxmax()] == pytest.approx(
        line_fit().params["density"]
    )
    assert curve["log_likelihood"].iloc[[0, -1]].max() < line_fit().log_likelihood - 1.92


def test_predictions_follow_the_coefficients():
    fit, table = fitted(), pd.DataFrame({"depth": [20.0, 80.0]}, index=["a", "b"])
    predicted = fit.predict(table)
    linear = fit.params["density:Intercept"] + fit.params["density:depth"] * table["depth"]
    assert predicted["estimate"].to_numpy() == pytest.approx(np.exp(linear))
    row = np.array([1, 20.0])
    assert predicted.loc["a", "cv"] == pytest.approx(
        np.sqrt(row @ fit.covariance.iloc[:2, :2] @ row), rel=1e-4
    )
    profiled = fit.predict(table, interval="profile")
    assert profiled["lower"].to_numpy() == pytest.approx(predicted["lower"], rel=0.1)


@pytest.mark.parametrize(
    "formula",
    ["~ cr(depth, df=3)", "~ bs(depth, df=4)", "~ depth * stratum", "~ poly(depth, 2) + C(sea)"],
)
def test_a_prediction_does_not_depend_on_the_other_rows(formula):
    effort = survey().effort
    assert fitted(formula).log_likelihood >= fitted().log_likelihood - 1e-3
    assert fitted(formula).predict(effort[3:4])["estimate"].item() == pytest.approx(
        fitted(formula).predict(effort)["estimate"][3]
    )


def test_an_offset_is_a_known_coefficient():
    slope = fitted().params["density:depth"]
    fit = fitted(f"~ offset({slope} * depth)")
    assert fit.log_likelihood == pytest.approx(fitted().log_likelihood, abs=1e-4)
    assert fit.n_parameters == fitted().n_parameters - 1


def test_unseen_level():
    with pytest.raises(
        lce.DataError, match=r"row 1, column 'stratum' \(found 'east'\).*no such level"
    ):
        fitted("~ stratum").predict(pd.DataFrame({"stratum": ["north", "east"]}))


def test_strata_add_up():
    fit = fitted("~ stratum")
    for individuals in (False, True):
        table = fit.abundance(individuals=individuals)
        assert table["estimate"]["Total"] == pytest.approx(table["estimate"][:-1].sum())
    assert fit.abundance()["estimate"]["south"] == pytest.approx(
        300 * fit.params["density[stratum=south]"]
    )
    assert fit.abundance()["cv"]["south"] == pytest.approx(
        fit.estimate("density[stratum=south]").cv
    )


def test_abundance_over_a_grid():
    grid = pd.DataFrame({"depth": [20.0, 50, 80], "area (ha)": 100.0, "stratum": ["x", "x", "y"]})
    density = fitted().predict(grid)["estimate"]
    expected = [density[:2].sum(), density[2], density.sum()]
    assert list(fitted().abundance(grid=grid)["estimate"]) == pytest.approx(expected)


def test_abundance_needs_an_area():
    with pytest.raises(lce.DataError, match="size of the region"):
        line_fit().abundance()
    total = line_fit().abundance(strata="150 km2")["estimate"]["Total"]
    assert total == pytest.approx(line_fit().covered_abundance().estimate)


def test_mean_size_counts_each_animal_once():
    detections = line().detections
    twice = detections.duplicated("animal", keep=False)
    pairs = [tuple(rows) for rows in detections[twice].groupby("animal").groups.values()]
    candidates = line_fit().pairs()[["first", "second"]]
    candidates = candidates[candidates.isin(list(detections.index[~twice])).all(axis=1)]
    known = lce.Survey(
        detections.assign(size=np.where(twice, 10, 1)),
        line().design,
        certain=pairs,
        impossible=candidates.to_numpy(),
    )
    once = known.detections.drop_duplicates("animal")["size"].mean()
    assert model().fit(known).mean_group_size().estimate == pytest.approx(once, rel=1e-3)


def test_an_empty_stratum_spoils_nothing():
    effort = pd.concat(
        [survey().effort, survey().effort[:1].assign(transect="far", stratum="void")]
    )
    data = lce.Survey(survey().detections, effort, strata={**AREAS, "void": 50})
    fit = quiet_fit(model(formulas={"density": "~ stratum"}), data)
    assert (fit.flags, fit.at_boundary) == ((), ("density[stratum=void]",))
    assert "1 transect has none" in str(fit)
    assert fit.abundance()["se"]["Total"] == pytest.approx(
        fitted("~ stratum").abundance()["se"]["Total"], rel=1e-3
    )
    void = fit.estimate("density[stratum=void]")
    assert (void.lower, void.lower_status) == (0, "bound")
    assert void.upper == pytest.approx(1.92 / 6.25, rel=0.15)
    with pytest.raises(lce.ModelError, match="stratum 'void' has one"):
        fit.summary(interval="robust")


def test_robust_errors_grow_only_with_patchiness():
    effort = stratified_effort(150, 8.0).assign(patch=np.random.default_rng(1).gamma(1.0, 1.0, 150))
    patchy = model(formulas={"density": "~ offset(log(patch))"})
    ratios = []
    for truth, density in ((model(), 2.0), (patchy, {"Intercept": 0.7})):
        data = truth.simulate(lce.Design(effort, **FLIGHT), seed=1, **{**TRUTH, "density": density})
        fit = quiet_fit(lce.Model(fixed={**TAU, "gamma": 0.8}), data)
        ratios.append(fit.estimate("density", interval="robust").se / fit.estimate("density").se)
    assert ratios[0] == pytest.approx(1, abs=0.2)
    assert ratios[1] > 1.6


def test_an_external_error_on_tau_is_carried_into_density():
    fit, plain = model(fixed_se={"tau": "20 s"}).fit(line()), line_fit()
    up, down = (lce.Model(fixed={"tau": tau}).fit(line()).params["density"] for tau in (111, 109))
    added = fit.estimate("density").se ** 2 - plain.estimate("density").se ** 2
    assert np.sqrt(added) == pytest.approx(20 * abs(up - down) / 2, rel=0.1)
    assert fit.estimate("density").upper > plain.estimate("density").upper
    assert fit.aic == pytest.approx(plain.aic, abs=0.01)
    assert fit.bootstrap(40, seed=1, progress=False).estimate("tau").se == pytest.approx(
        20, rel=0.35
    )


@pytest.mark.parametrize("kind", ["parametric", "transect"])
def test_bootstrap_is_the_same_on_any_executor(kind):
    fit = fitted("~ stratum")
    with ThreadPoolExecutor(2) as pool:
        threaded = fit.bootstrap(30, kind=kind, seed=3, executor=pool, progress=False)
    plain = fit.bootstrap(30, kind=kind, seed=3, progress=False)
    pd.testing.assert_frame_equal(plain.replicates, threaded.replicates)
    assert plain.estimate("abundance[Total]").se == pytest.approx(
        fit.abundance()["se"]["Total"], rel=0.6
    )


def test_failed_replicates_are_counted():
    tiny = model().simulate(lce.Design(length=8, **FLIGHT), seed=3, **TRUTH)
    fit = quiet_fit(lce.Model(fixed={**TAU, "gamma": 0.8, "sigma": 0.015}), tiny)
    with pytest.warns(lce.LCEWarning):
        result = fit.bootstrap(60, seed=1, progress=False)
    assert result.failed > 0
    assert result.failed + len(result.replicates) == 60
    assert f"{result.failed} failed" in str(result)


def test_compare():
    table = lce.compare({"even": fitted("~ 1"), "depth": fitted()})
    assert list(table.index) == ["depth", "even"]
    assert table["weight"].sum() == pytest.approx(1)
    with pytest.raises(lce.ModelError, match="differ in their detections"):
        lce.compare([fitted(), line_fit()])
    with pytest.raises(lce.ModelError, match="positions across"):
        lce.compare([line_fit(), model(across=True).fit(line())])


def test_a_right_model_passes_its_tests():
    result = line_fit().goodness_of_fit(39, seed=1)
    assert set(result.tests.index) == {"gaps", "clustering", "distances"}
    assert (result.tests["p_value"] > 0.025).all()
    assert not result.warnings


def test_clustering_is_warned_of():
    detections = line().detections
    companions = detections[detections["animal"] % 3 == 0].assign(
        along=lambda f: f["along"] * (1 - 1e-4)
    )
    with pytest.warns(lce.LCEWarning, match="clustered"):
        fit = model().fit(lce.Survey(pd.concat([detections, companions]), line().design))
    with pytest.warns(lce.LCEWarning, match="clustered|fails the") as caught:
        assert fit.goodness_of_fit(99, seed=1).tests["p_value"]["clustering"] == 1 / 100
    assert any("clustered" in str(each.message) for each in caught)


def test_an_unused_across_column_is_mentioned():
    assert "'across' was not used" in str(line_fit())


def test_an_unconverged_fit_says_so_everywhere():
    fit = attrs.evolve(line_fit(), optimum=attrs.evolve(line_fit().optimum, converged=False))
    assert "NOT CONVERGED" in str(fit)
    assert json.loads(json.dumps(fit.to_dict(), allow_nan=False))["converged"] is False
    with pytest.warns(lce.LCEWarning, match="did not converge"):
        assert fit.summary()[["se", "lower", "upper"]].isna().all(axis=None)
    with pytest.raises(lce.ModelError, match="Cannot profile"):
        fit.profile("density")


def test_results_are_frozen_and_can_be_sent_to_another_process():
    for thing, field in ((line_fit(), "optimum"), (line(), "design"), (model(), "across")):
        with pytest.raises(attrs.exceptions.FrozenInstanceError):
            setattr(thing, field, None)
    assert str(pickle.loads(pickle.dumps(fitted()))) == str(fitted())


def test_an_approximate_fit_is_close_and_says_so():
    dense = model().simulate(lce.Design(length=40, **FLIGHT), seed=1, **{**TRUTH, "density": 50})
    with pytest.warns(lce.LCEWarning, match="approximate"):
        fit = model(enumerator="bethe").fit(dense)
    exact = model().fit(dense)
    assert (exact.exact, fit.exact, fit.flags) == (True, False, ("APPROXIMATE",))
    assert f"{fit.approximated:.1%} of the detections" in " ".join(str(fit).split())
    assert fit.params["density"] == pytest.approx(exact.params["density"], rel=0.04)


def test_a_derived_value_that_varies_is_hidden_though_its_first_and_last_groups_agree():
    effort = pd.DataFrame({"transect": range(3), "length": 150, "tide": [-1, 0, 1]})
    design = lce.Design(effort, half_width="125 m", lag="20 s", speed="100 knots")
    model = lce.Model(fixed={"tau": "110 s"}, formulas={"gamma": "~ abs(tide)"})
    gamma = {"Intercept": 2, "abs(tide)": -2}
    fit = model.fit(model.simulate(design, seed=1, density=2, gamma=gamma, sigma=0.008))
    assert list(fit.derived(interval="wald").index) == ["mean_speed", "sigma_palm"]
