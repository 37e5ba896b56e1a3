import itertools
import json
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

import lce_framework as lce
from lce_framework.cli import main
from lce_plugins import ccr
from lce_plugins.ccr.likelihood import Palm

TAU = {"tau": "110 s"}
FLIGHT = {"half_width": "125 m", "lag": "20 s", "speed": "100 knots"}
FLAGS = ["--half-width=125m", "--lag=20s", "--speed=100knots", "--tau=110s", "--replicates=39"]
TRUTH = {"density": 1.24, "gamma": 0.7, "sigma": 0.015}


def model(**options):
    return ccr.Model(**{"fixed": TAU, "replicates": 39, **options})


def simulate(design=None, seed=1, **truth):
    design = design or lce.Design(length=800, **FLIGHT)
    return model().simulate(design, seed=seed, **TRUTH | truth)


@pytest.fixture(scope="module")
def fit():
    design = lce.Design(length=100, transects=8, **FLIGHT)
    effort = design.effort.assign(stratum=["a", "b"] * 4)
    detections = simulate(design).detections
    detections["size"] = 1 + detections["animal"] % 3
    return model().fit(lce.Survey(detections, effort, strata={"a": 1000, "b": 3000}))


def palm_by_pairs(survey, lengths, radius, known, density, gamma, sigma):
    """The objective, one pair at a time."""
    rate, sd = 0.25 * density * gamma, sigma * math.sqrt(20)
    z = 0.25 / sd
    q = gamma + (1 - gamma) * math.exp(-20 / (110 * gamma * (1 - gamma)))
    q *= 2 * norm.cdf(z) - 1 - 2 / z * (norm.pdf(0) - norm.pdf(z))
    rows, total = list(survey.detections.itertuples()), 0.0
    for a, b in itertools.combinations(rows, 2):
        gap = abs(a.along - b.along)
        gap = min(gap, lengths[a.transect] - gap) if a.transect == b.transect else math.inf
        if radius is None or gap <= radius:
            bump = q * math.exp(-0.5 * (gap / sd) ** 2) / (sd * math.sqrt(2 * math.pi))
            total += math.log(
                rate + bump * (a.observer != b.observer) if known else 2 * rate + bump
            )
    for row in rows:
        reach = min(lengths[row.transect] / 2, radius or math.inf)
        line = sum(lengths.values()) if radius is None else 2 * reach
        total -= line * rate + q * (norm.cdf(reach / sd) - 0.5)
    return total


@pytest.mark.filterwarnings("ignore::lce_framework.LCEWarning")
@pytest.mark.parametrize("observers", ["known", "unknown"])
@pytest.mark.parametrize("radius", [None, 0.15, 2.0, 50.0])
@pytest.mark.parametrize("lengths", [{"A": 20.0}, {"A": 12.0, "B": 0.4, "C": 8.0, "D": 0.001}])
def test_the_objective_is_the_sum_over_pairs(observers, radius, lengths):
    effort = pd.DataFrame({"transect": list(lengths), "length": list(lengths.values())})
    seen = simulate(lce.Design(effort, **FLIGHT), density=8).detections
    # A pair that is close only round the end of the ring.
    ends = pd.DataFrame({"transect": "A", "observer": [1, 2], "along": [0.0, lengths["A"] - 0.02]})
    survey = lce.Survey(pd.concat([seen, ends], ignore_index=True), effort, **FLIGHT)
    found = model(radius=radius, observers=observers).fit(survey)
    values = {name: found.params[name] for name in TRUTH}
    values["gamma"] = min(values["gamma"], 1 - 1e-12)

    def twin(**changes):
        return palm_by_pairs(survey, lengths, radius, observers == "known", **values | changes)

    assert found.log_likelihood == pytest.approx(twin(), abs=1e-3)
    for name, factor in itertools.product(("density", "sigma"), (0.99, 1.01)):
        assert twin(**{name: values[name] * factor}) < twin() + 1e-6


@pytest.mark.filterwarnings("ignore::lce_framework.LCEWarning")
@settings(max_examples=10)
@given(st.floats(0.05, 0.99), st.floats(0.001, 0.1), st.sampled_from([None, 0.3]), st.booleans())
def test_the_twin_agrees_at_any_values(gamma, sigma, radius, known):
    survey = simulate(
        lce.Design(pd.DataFrame({"transect": ["A"], "length": 15}), **FLIGHT), density=8
    )
    fixed = {**TAU, "gamma": gamma, "sigma": sigma}
    found = model(fixed=fixed, radius=radius, observers="known" if known else "unknown").fit(survey)
    twin = palm_by_pairs(survey, {"A": 15}, radius, known, found.params["density"], gamma, sigma)
    assert found.log_likelihood == pytest.approx(twin, abs=1e-6)


def test_porpoises_agree_with_palm(reference_dir):
    survey = lce.read_survey(
        reference_dir / "data/porpoise.csv", length="1100 km", **FLIGHT | {"lag": "248 s"}
    )
    reference = json.loads((reference_dir / "reference/porpoise.json").read_text("utf-8"))
    for palm in reference["palm_1.1.6"]:
        found = model(radius=palm["radius_km"]).fit(survey).statistics()
        ours = [found[name].estimate for name in ("density", "gamma", "sigma_palm")]
        assert ours == pytest.approx([palm[k] for k in ("density", "gamma", "sigma_palm_km")], 1e-3)


@pytest.mark.parametrize("observers", ["known", "unknown"])
def test_a_long_survey_recovers_the_truth(observers):
    survey = simulate(lce.Design(length=500, transects=200, **FLIGHT))
    found = model(observers=observers).fit(survey)
    assert not found.warnings
    # The CV of density is about 2% here.
    assert {name: found.params[name] for name in TRUTH} == pytest.approx(TRUTH, rel=0.07)


def test_the_default_radius_is_half_the_line():
    survey = simulate()
    expected = model(radius="400 km").fit(survey).params
    assert model().fit(survey).params == pytest.approx(expected, rel=1e-6)


def test_cutting_a_stretch_changes_nothing():
    survey = simulate()
    effort = pd.DataFrame({"transect": 1, "start": [0, 300], "end": [300, 800]})
    cut = lce.Survey(survey.detections, effort, **FLIGHT)
    assert model().fit(cut).params == pytest.approx(model().fit(survey).params)


def test_fixing_an_estimate_leaves_the_others():
    survey = simulate()
    free = model().fit(survey).params
    for name in TRUTH:
        held = model(fixed=TAU | {name: free[name]}).fit(survey)
        assert held.params == pytest.approx(free, rel=1e-3)


def test_the_search_starts_beside_the_maximum(fit, monkeypatch):
    calls, at_level = [], Palm.at_level
    monkeypatch.setattr(Palm, "at_level", lambda *given: calls.append(1) or at_level(*given))
    near = fit.model.fit(fit.data)
    assert len(calls) <= 3
    far = fit.model.fit(fit.data, start={"gamma": 0.3, "sigma": 0.03})
    assert near.params == pytest.approx(far.params, rel=1e-4)


def test_intervals_are_those_of_a_repeatable_bootstrap(fit):
    draws = fit.bootstrap(39, seed=0, progress=False)
    expected, density = draws.summary(), draws.replicates["density"]
    # A fortieth replicate would fall beyond either extreme with a chance of 2.5%.
    limits = expected.loc["density", ["lower", "upper"]]
    assert list(limits) == pytest.approx([density.min(), density.max()])
    pd.testing.assert_frame_equal(fit.summary(), expected.loc[list(TRUTH)])
    assert fit.covariance.iloc[0, 0] ** 0.5 == pytest.approx(fit.coefficients()["se"].iloc[0])
    assert 0.08 < fit.estimate("density").cv < 0.35
    with pytest.raises(lce.ModelError, match="no 'wald' interval"):
        fit.summary(interval="wald")
    assert fit.bootstrap(5, kind="transect", seed=1, progress=False).replicates["density"].std() > 0


def test_abundance_is_density_times_area(fit):
    density, table = fit.estimate("density"), fit.abundance()
    expected = [
        4000 * each for each in (density.estimate, density.se, density.lower, density.upper)
    ]
    assert list(table.loc["Total", ["estimate", "se", "lower", "upper"]]) == pytest.approx(expected)
    assert fit.covered_abundance().estimate == pytest.approx(200 * density.estimate)
    animals = fit.abundance(individuals=True)
    seen = fit.data.detections
    sizes = seen["size"].groupby(seen["transect"].astype(int) % 2 == 0).mean()
    each = sizes.to_numpy() * table["estimate"][["a", "b"]]
    assert list(animals["estimate"]) == pytest.approx([*each, each.sum()])
    assert (animals["cv"] > table["cv"]).all()


def test_abundance_takes_another_region(fit):
    columns = ["estimate", "se", "lower", "upper"]
    half = list(fit.abundance().loc["Total", columns] / 2)
    areas = {name: area / 2 for name, area in fit.data.design.areas.items()}
    for region in ({"strata": areas}, {"grid": pd.DataFrame({"area": [500, 1500]})}):
        assert list(fit.abundance(**region).loc["Total", columns]) == pytest.approx(half)


def test_abundance_without_a_region_is_a_model_error(fit):
    design = lce.Design(length="300 km", half_width="125 m", lag="20 s", speed="100 knots")
    survey = lce.Model(fixed={"tau": 110}).simulate(
        design, density=2, gamma=0.6, sigma=0.01, seed=1
    )
    with pytest.raises(lce.ModelError, match="size of the region"):
        fit.model.fit(survey).abundance()


def test_it_is_a_fit_like_any_other(fit, tmp_path):
    assert math.isnan(fit.aic)
    assert "AIC" not in str(fit)
    with pytest.raises(lce.ModelError, match="no AIC"):
        lce.compare([fit, fit])
    fit.save(tmp_path / "fit.json")
    assert str(lce.load(tmp_path / "fit.json")) == str(fit)
    assert pickle.loads(pickle.dumps(fit)).params == fit.params
    fit.report(tmp_path / "fit.html")
    assert "Gaps between detections" in (tmp_path / "fit.html").read_text("utf-8")
    observed, fitted, _ = (layer.data["y"].sum() for layer in fit.chart("gaps").layers)
    assert fitted == pytest.approx(observed, rel=0.1)


def test_goodness_of_fit_finds_clustering(fit):
    assert not fit.goodness_of_fit(99, seed=1).warnings
    seen = simulate().detections
    companions = seen[::3].assign(along=lambda rows: np.minimum(rows["along"] + 0.03, 800))
    survey = lce.Survey(pd.concat([seen, companions], ignore_index=True), length=800, **FLIGHT)
    with pytest.warns(lce.LCEWarning) as caught:
        model().fit(survey).goodness_of_fit(99, seed=1)
    assert any("not spread at random" in str(each.message) for each in caught)


def test_data_without_duplicates_are_not_trusted():
    first, second = (simulate(seed=seed).detections.query(f"observer == {seed}") for seed in (1, 2))
    survey = lce.Survey(pd.concat([first, second], ignore_index=True), length=800, **FLIGHT)
    with pytest.warns(lce.LCEWarning, match="hardly more common|cannot be identified|converge"):
        model().fit(survey)


@pytest.mark.parametrize(
    ("options", "design", "message"),
    [
        ({}, {"length": 2, "transects": 400}, "past the end of a transect"),
        ({"radius": "400 m"}, {"length": 800}, "unstable"),
        ({"formulas": {"p": "~ 1"}}, {"length": 800}, "cannot be identified"),
    ],
)
def test_doubtful_fits_say_so(options, design, message):
    with pytest.warns(lce.LCEWarning, match=message):
        model(**options).fit(simulate(lce.Design(**design, **FLIGHT)))


def test_what_ccr_cannot_fit_is_refused():
    effort = pd.DataFrame({"transect": [1, 2], "length": 100, "lag": [20, 40]})
    with pytest.raises(lce.ModelError, match="one lag"):
        model().fit(simulate(lce.Design(effort, half_width=0.125, speed="100 knots")))
    effort = pd.DataFrame({"transect": 1, "observer": [1, 2], "start": 0, "end": [100, 60]})
    with pytest.raises(lce.ModelError, match="same line"):
        model().fit(simulate(lce.Design(effort, **FLIGHT)))
    with pytest.raises(lce.ModelError, match="without covariates"):
        model(formulas={"density": "~ transect"}).fit(simulate())
    with pytest.raises(lce.ModelError, match="tau has no default"):
        ccr.Model().fit(simulate())
    for options in ({"radius": 0}, {"observers": False}, {"replicates": 5}, {"fixed": {"tua": 1}}):
        with pytest.raises(lce.ModelError):
            model(**options)


def test_the_command_reads_a_file_without_observers(tmp_path):
    survey, path = simulate(), tmp_path / "seen.csv"
    survey.detections[["along"]].to_csv(path, index=False)
    command = ["ccr", str(path), "--length=800km", *FLAGS, "--json"]
    assert "observer" in CliRunner().invoke(main, command).stderr
    result = json.loads(CliRunner().invoke(main, [*command, "--observers=unknown"]).stdout)
    expected = model(observers="unknown").fit(survey).params["density"]
    assert result["estimates"]["density"]["estimate"] == pytest.approx(expected)
    assert (result["aic"], result["interval"]) == (None, "bootstrap")
    unlabelled = lce.read_survey(path, length=800, **FLIGHT, observers="unknown")
    with pytest.raises(lce.DataError, match="observers='unknown'"):
        model().fit(unlabelled)


def test_a_gamma_near_1_is_warned_of():
    survey = simulate(lce.Design(length=3000, **FLIGHT), gamma=1.0, sigma=0.005)
    with pytest.warns(lce.LCEWarning, match="gamma is estimated near 1"):
        assert model().fit(survey).params["gamma"] > 0.95
