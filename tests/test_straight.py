"""Straight movement: its density, its quadrature, and its agreement with the simulator."""

import numpy as np
import pytest
from scipy.stats import gamma

import lce_framework as lce
from lce_framework.testing import check_movement, check_scores
from lce_plugins.movement import Straight

LAG, SPEED = np.array(180.0), np.array(0.05)
FLIGHT = {"half_width": 0.3, "lag": 180, "speed": 0.05}
TRUTH = {"density": 0.5, "p": 0.6, "animal_speed": 0.0016, "speed_shape": 4.0}


def values(shape, mean=0.0016):
    return {"animal_speed": np.array(mean), "speed_shape": np.array(float(shape))}


def model(**options):
    return lce.Model(**{"movement": "straight", "availability": "inout", **options})


def test_it_keeps_the_contract():
    check_movement("straight", examples=8)


def test_the_density_is_the_gamma_spread_round_a_circle():
    along, across = np.array([0.2, -0.3, 0.0]), np.array([0.1, -0.05, 0.4])
    time, radius = 180 + along / 0.05, np.hypot(along, across)
    wanted = 180 / time * gamma.pdf(radius, 4, scale=0.0004 * time) / (2 * np.pi * radius)
    assert Straight().density(values(4), along, across, LAG, SPEED) == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("shape", "error"), [(1, 5e-4), (2, 1e-6), (4, 1e-6), (20, 1e-6), (100, 1e-6)]
)
def test_the_rule_integrates_the_density(shape, error):
    movement = Straight()
    reach = movement.reach(values(shape), LAG, SPEED, 1e-8)
    ends = np.array([-reach.behind, 0]), np.array([0, reach.ahead])
    along, weights = (each.ravel() for each in movement.along_rule(*ends, LAG, SPEED))
    total = weights @ movement.along_density(values(shape), along, LAG, SPEED)
    assert total == pytest.approx(1, abs=error)


def test_a_shift_of_zero_has_a_finite_density():
    for shape in (1, 2, 4):
        assert 0 < Straight().density(values(shape), np.zeros(1), np.zeros(1), LAG, SPEED) < np.inf


@pytest.mark.parametrize(
    ("options", "flight", "truth"),
    [
        ({}, {}, {}),
        ({"across": True}, {}, {}),
        ({"across": True}, {}, {"speed_shape": 1.2}),
        ({"across": True}, {}, {"speed_shape": 40.0}),
        ({"across": True}, {"speed": 0.012}, {}),
        ({"position_error": "30 m"}, {"length": 4000, "transects": 1}, {}),
        ({"across": True, "position_error": "30 m"}, {}, {}),
    ],
    ids=str,
)
def test_the_score_is_zero_at_the_truth(options, flight, truth):
    length = {"length": 5, "transects": 1500} if options.get("across") else {"length": 8000}
    scores = check_scores(model(**options), lce.Design(**FLIGHT | length | flight), TRUTH | truth)
    assert len(scores) == 4


@pytest.mark.parametrize(
    ("given", "limit", "words"), [(400, 100, "above 100"), (0.3, 1, "below 1")]
)
def test_an_unresolved_shape_is_taken_as_the_limit_with_a_warning(given, limit, words):
    planar = model(across=True)
    survey = planar.simulate(lce.Design(length=200, **FLIGHT), seed=0, **TRUTH)
    with pytest.warns(lce.LCEWarning, match=words):
        found = planar.log_likelihood(survey, **TRUTH | {"speed_shape": given})
    assert found == planar.log_likelihood(survey, **TRUTH | {"speed_shape": limit})


def test_a_speed_without_its_unit_is_caught():
    design = lce.Design(length=50, **FLIGHT)
    with pytest.raises(lce.ModelError, match="bare number is in km/s"):
        model().simulate(design, seed=0, **TRUTH | {"animal_speed": 1.6})
    assert "keep up with the observers" in Straight().warnings(values(4, 0.03), 180, 0.05)[0]
