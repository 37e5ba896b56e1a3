"""Agreement with an independent implementation, on the published porpoise data."""

import json

import pytest

import lce_framework as lce


@pytest.fixture(scope="module")
def survey(reference_dir):
    path = reference_dir / "data" / "porpoise.csv"
    return lce.read_survey(
        path, length="1100 km", half_width="125 m", lag="248 s", speed="100 knots"
    )


@pytest.fixture(scope="module", params=["along_only", "along_and_across"])
def case(request, reference_dir, survey):
    expected = json.loads((reference_dir / "reference" / "porpoise.json").read_text())["spec"]
    model = lce.Model(fixed={"tau": "110 s"}, across=request.param == "along_and_across")
    return model.fit(survey), expected[request.param]


def test_estimates(case):
    fit, expected = case
    assert (fit.converged, fit.exact, fit.identifiable, fit.at_boundary) == (True, True, True, ())
    assert fit.log_likelihood == pytest.approx(expected["log_likelihood"], abs=0.002)
    for name, se in expected["link_scale_se"].items():
        assert fit.params[name] == pytest.approx(expected[name], rel=1e-3)
        assert fit.coefficients().loc[f"{name}:Intercept", "se"] == pytest.approx(se, rel=0.01)


@pytest.mark.parametrize("interval", ["wald", "profile"])
def test_intervals(case, interval):
    fit, expected = case
    limits = fit.summary(interval=interval).loc["density", ["lower", "upper"]]
    assert list(limits) == pytest.approx(expected[f"density_{interval}_95"], rel=1e-3)


def test_log_likelihood_away_from_the_maximum(case, survey):
    fit, expected = case
    for point in expected["log_likelihood_at"]:
        values = {name: point[name] for name in ("density", "gamma", "sigma")}
        assert fit.model.log_likelihood(survey, **values) == pytest.approx(
            point["value"], abs=0.002
        )


def test_derived_values(survey):
    derived = lce.Model(fixed={"tau": "110 s"}).fit(survey).derived(interval="wald")["estimate"]
    assert derived["sigma_palm"] == pytest.approx(0.127, abs=5e-4)
    assert derived["mean_speed"] == pytest.approx(0.576 * 1.5708, rel=0.01)
    assert derived["mean_surface_time"] == pytest.approx(0.7260 * 110, rel=1e-3)


@pytest.mark.parametrize("options", [{"enumerator": "backtracking"}, {"enumerator": "sweep"}])
def test_every_exact_enumerator_agrees(survey, options):
    fit = lce.Model(fixed={"tau": "110 s"}, **options).fit(survey)
    assert fit.params["density"] == pytest.approx(1.24457, rel=1e-4)


def test_a_long_lag_needs_no_tau(survey):
    fit = lce.Model(availability="independent").fit(survey)
    assert fit.params["density"] == pytest.approx(1.24457, rel=1e-4)
