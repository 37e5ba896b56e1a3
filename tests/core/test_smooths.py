"""Penalised smooths and random effects, as a user meets them."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy.optimize import minimize_scalar

import lce_framework as lce
from lce_framework import toolkit as tk
from lce_framework.cli import main
from lce_plugins import ccr, circle_back, mrds

FLIGHT = {"half_width": "125 m", "lag": "20 s", "speed": "100 knots"}
KNOWN = {"tau": 110, "sigma": 0.01}
SURFACE = "~ s(x, y, k=12)"


def fly(log_density, seed=1):
    transect, step = np.divmod(np.arange(120), 10)
    x, y = 4.0 * transect, 4.0 * step
    effort = pd.DataFrame({"transect": transect, "stratum": "all", "length": 4.0, "x": x, "y": y})
    effort["truth"] = log_density(x, y)
    truth = lce.Model(fixed=KNOWN, formulas={"density": "~ offset(truth)"})
    design = lce.Design(effort, strata={"all": 1920}, **FLIGHT)
    return truth.simulate(design, density={"Intercept": 0}, gamma=0.8, seed=seed)


def fit_to(survey, formula):
    return lce.Model(fixed=KNOWN, formulas={"density": formula}).fit(survey)


def hump(x, y):
    return 1.8 * np.exp(-((x - 20) ** 2 + (y - 20) ** 2) / 300)


@pytest.fixture(scope="module")
def survey():
    return fly(hump)


@pytest.fixture(scope="module")
def fit(survey):
    return fit_to(survey, SURFACE)


@pytest.fixture(scope="module")
def uneven():
    """Every other transect has three times the density."""
    return fly(lambda x, y: 0.5 + np.log(3) * (x % 8 == 0))


def test_smoothness_is_that_of_the_exact_marginal_likelihood_of_a_normal_model():
    rng = np.random.default_rng(1)
    x = rng.uniform(size=60)
    y = np.sin(5 * x) + rng.normal(0, 0.3, 60)
    parameters = tk.ParameterSet(
        [lce.Parameter("mean", "identity")],
        fixed={},
        formulas={"mean": "~ s(x)"},
        table=lambda name: tk.Table(pd.DataFrame({"x": x}), "rows"),
        smooths=True,
    )
    objective = tk.objective_from_values(
        lambda points: -((parameters.values(points, "mean") - y) ** 2).sum(axis=1) / (2 * 0.3**2)
    )
    optimum = tk.maximise(objective, parameters, [parameters.point({})])
    identity = np.eye(parameters.size)
    coefficients = np.array(
        [each.function(identity) for each in parameters.coefficients().values()]
    )
    columns = np.linalg.solve(coefficients.T, parameters.values(identity, "mean"))[1:].T

    def covariance(sd):
        return 0.3**2 * np.eye(60) + sd**2 * columns @ columns.T + 1e4  # A vague intercept.

    def deviance(sd):
        return np.linalg.slogdet(covariance(sd))[1] + y @ np.linalg.solve(covariance(sd), y)

    sd = minimize_scalar(deviance, bounds=(0.01, 20)).x
    assert optimum.smooth_sd[0] == pytest.approx(sd, rel=0.02)
    hat = np.eye(60) - 0.3**2 * np.linalg.inv(covariance(sd))
    assert optimum.smooth_df[0] + 1 == pytest.approx(np.trace(hat), abs=0.05)


def test_surface_follows_the_truth_and_wins_on_aic(fit, survey):
    effort = survey.design.table.frame
    assert np.std(np.log(fit.predict(effort)["estimate"]) - effort["truth"]) < 0.25
    edf = fit.smooths().loc["density:s(x, y, k=12)", "edf"]
    table = lce.compare({"smooth": fit, "even": fit_to(survey, "~ 1")})
    assert list(table["n_parameters"]) == pytest.approx([2 + edf, 2])
    assert fit.log_likelihood == pytest.approx(fit.model.log_likelihood(survey, **fit.params))


def test_printing_gives_a_smooth_one_line(fit):
    assert str(fit).count("s(x, y, k=12)") == 3  # In the formula, its own line, and a note.
    assert "effective degrees of freedom of 12" in str(fit)
    assert "[1]" not in repr(fit)
    assert list(fit.summary().index) == ["density:Intercept", "gamma"]
    assert len(fit.coefficients()) == 14


def test_a_smooth_that_uses_over_half_its_freedom_asks_for_more(fit, survey):
    assert 6 < fit.smooths()["edf"].iloc[0] < 9.5
    assert any("Try k=24" in note for note in fit.notes)
    assert not any("stiff" in note for note in fit_to(survey, "~ s(x, y, k=36)").notes)


def test_far_from_the_data_it_levels_off_and_is_less_sure(fit):
    found = fit.predict(pd.DataFrame({"x": [20, 60, 500, 5000], "y": 20}))
    assert found["estimate"][2] == pytest.approx(found["estimate"][3], rel=1e-3)
    assert found["estimate"].between(0.3, 10).all()
    assert found["cv"][0] < found["cv"][1] / 2
    assert found["cv"][0] < found["cv"][3] / 2


def test_every_kind_of_interval_agrees_on_the_total(fit):
    kinds = ("wald", "profile", "robust")
    wald, profile, robust = (fit.estimate("abundance[Total]", interval=kind) for kind in kinds)
    assert (profile.lower, profile.upper) == pytest.approx((wald.lower, wald.upper), rel=0.05)
    assert robust.se == pytest.approx(wald.se, rel=0.4)
    assert fit.estimate("abundance[Total]") == wald


def test_saved_fit_predicts_the_same_whatever_signs_qr_chooses(fit, tmp_path, monkeypatch):
    fit.save(tmp_path / "fit.json")
    qr = np.linalg.qr
    monkeypatch.setattr(np.linalg, "qr", lambda matrix: tuple(-each for each in qr(matrix)))
    loaded, places = lce.load(tmp_path / "fit.json"), pd.DataFrame({"x": [-9, 21], "y": [3, 50]})
    pd.testing.assert_frame_equal(loaded.predict(places), fit.predict(places))
    assert loaded.aic == pytest.approx(fit.aic)


def test_variation_between_transects(uneven):
    with pytest.warns(lce.LCEWarning, match=r"Add re\(transect\)"):
        plain = fit_to(uneven, "~ s(y, k=4)")
    fit = fit_to(uneven, "~ s(y, k=4) + re(transect)")
    assert 0.3 < fit.smooths().loc["density:re(transect)", "sd"] < 0.9
    assert fit.smooths().loc["density:s(y, k=4)", "edf"] < 1.5
    total, narrow = (each.estimate("abundance[Total]") for each in (fit, plain))
    assert total.estimate == pytest.approx(narrow.estimate, rel=0.02)
    assert total.cv > 1.3 * narrow.cv
    # The strips that were flown keep their own effects, so their count is as sure as before.
    assert fit.covered_abundance().cv == pytest.approx(narrow.cv, rel=0.15)
    assert len(fit.predict(pd.DataFrame({"y": [1.0]}))) == 1
    counts = [np.bincount(each.seen(1).transect) for each in (uneven, fit.simulate(seed=1))]
    assert np.corrcoef(counts)[0, 1] < 0.7  # A simulation draws new effects.


@pytest.mark.parametrize("kind", ["parametric", "transect"])
def test_bootstraps_record_the_few_shown_values(fit, kind):
    found = fit.bootstrap(2, kind=kind, seed=1, progress=False).replicates
    assert not found.filter(like="s(x").size
    total = fit.estimate("abundance[Total]").estimate
    np.testing.assert_allclose(found["abundance[Total]"], total, rtol=0.5)


def test_residuals(fit, survey):
    table = fit.residuals()
    assert table["observed"].sum() == len(survey.seen(1))
    assert table["expected"].sum() == pytest.approx(table["observed"].sum(), rel=0.05)
    assert table["residual"].std() == pytest.approx(1, abs=0.2)
    assert len(fit.chart("residuals").layers[0].data) == 120
    assert len(fit.chart("transect_residuals").layers[0].data) == 12


def test_circle_back(survey):
    model = circle_back.Model(
        fixed={"shape": 5, "scale": "1 km", "animal_speed": "2 m/s"},
        formulas={"density": "~ s(x, k=5)"},
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lce.LCEWarning)  # These animals do not move straight.
        fit = model.fit(survey)
    found = fit.predict(pd.DataFrame({"x": [20, 44]}))["estimate"]
    assert fit.converged
    assert found[0] > 1.5 * found[1]


def test_command_line(survey, tmp_path):
    paths = [str(tmp_path / name) for name in ("detections.csv", "effort.csv")]
    survey.detections[["transect", "observer", "along"]].to_csv(paths[0], index=False)
    survey.design.table.frame[["transect", "start", "end", "x"]].to_csv(paths[1], index=False)
    options = ["--half-width=125m", "--lag=20s", "--speed=100knots", "--tau=110s", "--json"]
    arguments = ["fit", paths[0], "--effort", paths[1], *options, "--formula", "density=~s(x,k=6)"]
    result = CliRunner().invoke(main, arguments)
    assert 1 < json.loads(result.stdout)["smooths"]["density:s(x, k=6)"]["edf"] < 5


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("~ I(2 * s(x))", "cannot be inside"),
        ("~ scale(re(transect))", "cannot be inside"),
        ("~ s(x, 5)", "Name any option"),
        ("~ s(x, y, truth)", "too many|Cannot read"),
        ("~ s(x, k=2)", "from 3 to"),
        ("~ s(transect, bs='re')", r"write re\(transect\)"),
        ("~ re(transect):x", "stand alone"),
        ("~ re(transect) + transect", "stand alone"),
        ("~ re(stratum)", "at least 3"),
        ("~ s(length)", "at least 3 distinct"),
        ("~ s(log(x))", "not a finite number"),
    ],
)
def test_refused_formulas(survey, formula, message):
    with pytest.raises(lce.ModelError, match=message):
        fit_to(survey, formula)


def test_other_models_refuse_rather_than_leave_out_the_penalty(survey):
    sightings = mrds.Model(width="400 m").simulate(
        pd.DataFrame({"transect": [1], "length": 20.0}), density=3, scale=0.2, mark_recapture=0.7
    )
    with pytest.raises(lce.ModelError, match=r"cannot fit s\(distance\)"):
        mrds.Model(mark_recapture="~ s(distance)", width="400 m").fit(sightings)
    with pytest.raises(lce.ModelError, match=r"covariates|cannot fit"):
        ccr.Model(fixed=KNOWN, formulas={"density": SURFACE}).fit(survey)
