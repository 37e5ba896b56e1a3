"""One side of the line, against animals that were simulated on both and then cut to one."""

import attrs
import pytest

import lce_framework as lce

pytestmark = pytest.mark.filterwarnings("ignore::lce_framework.LCEWarning")
FLIGHT = {"half_width": "150 m", "blind": "50 m", "lag": "20 s", "speed": "100 knots"}
TRUTH = {"density": 4, "gamma": 0.8, "sigma": 0.008}
MODEL = lce.Model(fixed={"tau": "110 s"}, sides=1)


@pytest.fixture(scope="module")
def both():
    design = lce.Design(length="1000 km", transects=4, **FLIGHT)
    return attrs.evolve(MODEL, sides=2, across=True).simulate(design, seed=1, **TRUTH)


@pytest.fixture(scope="module")
def fit(both):
    return MODEL.fit(lce.Survey(both.detections.query("across < 0"), both.design))


def test_it_finds_the_truth(fit):
    for name, value in TRUTH.items():
        found = fit.estimate(name, interval="wald")
        assert abs(found.estimate - value) < 3 * found.se < 0.25 * value
    assert fit.data.design.covered_area(1) == pytest.approx(400)
    assert any("One side was searched" in note for note in fit.notes)


def test_the_strip_is_narrowed_only_once(fit, tmp_path):
    fit.save(tmp_path / "fit.json")
    again = lce.load(tmp_path / "fit.json")
    assert MODEL.log_likelihood(again.data, **fit.params) == pytest.approx(fit.log_likelihood)
    assert again.simulate(seed=1).design.covered_area(1) == pytest.approx(400)


def test_simulations_and_forecasts_have_one_side(both, fit):
    expected = lce.forecast(MODEL, both.design, **TRUTH).detections[0]
    for survey in (fit.data, MODEL.simulate(both.design, seed=2, **TRUTH)):
        assert abs(len(survey.seen(1)) - expected) < 3.5 * expected**0.5
        assert "across" not in survey.table


def test_what_contradicts_one_side_is_refused(both):
    with pytest.raises(lce.DataError, match="detections on both sides"):
        MODEL.fit(both)
    with pytest.raises(lce.ModelError, match="needs both sides"):
        attrs.evolve(MODEL, across=True)
    with pytest.raises(lce.ModelError, match="sides cannot be"):
        attrs.evolve(MODEL, sides=3)
