"""The interpolated intensity of many pairs, against the same intensity worked out pair by pair."""

import math

import attrs
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from surveys import FLIGHT, TAU, model

import lce_framework as lce
from lce_framework.base.interpolation import Cubic, grid_for
from lce_framework.two_pass.likelihood import intensity
from lce_framework.two_pass.likelihood.problem import Problem
from lce_plugins.availability import Dive


@attrs.frozen
class Startled(Dive):
    """Forgets its state all at once, 21 s after the first pass."""

    def transition(self, values, passage):
        time = np.where(passage.time < 21, 1.0, 1e3)
        return super().transition(values, attrs.evolve(passage, time=time))


MODELS = {
    "plain": model(),
    "across": model(across=True, formulas={"p": "~ observer"}),
    "position error": model(position_error="20 m"),
    "shift": model(formulas={"shift_along": "~ 1"}, fixed={**TAU, "shift_across": "30 m"}),
    "renewal": model(
        availability=["renewal", "inout"], fixed={**TAU, "up_cv": 0.5, "down_cv": 0.5}
    ),
}


def crowd(lags=(20,)):
    rng = np.random.default_rng(0)
    effort = pd.DataFrame({"transect": range(len(lags)), "length": 2.0, "lag": lags})
    detections = pd.DataFrame(
        {
            "transect": rng.integers(len(lags), size=300),
            "observer": rng.integers(1, 3, 300),
            "along": rng.uniform(0, 2, 300),
            "across": rng.uniform(-0.125, 0.125, 300),
        }
    )
    return lce.Survey(detections, effort, half_width=FLIGHT["half_width"], speed=FLIGHT["speed"])


def both_ways(own, survey, **values):
    """Return c by either route at the points of a stencil, and whether a table was used."""
    problem, found, tables = Problem.to_fit(own, survey), [], []
    theta, through = problem.parameters.point(values), Cubic.through
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Cubic, "through", lambda *each: tables.append(through(*each)) or tables[-1])
        for fewest in 1, math.inf:
            patch.setattr(intensity, "_FEWEST_CELLS", fewest)
            likelihood = problem.likelihood(0.3)
            batch = problem.weights.batch(likelihood._chain_at(theta).points(theta))
            found.append(np.exp(likelihood._intensity.log(batch)))
    return *found, any(tables)


@pytest.mark.parametrize("name", MODELS)
def test_the_table_is_used_and_changes_nothing(name):
    quick, slow, used = both_ways(MODELS[name], crowd(), gamma=0.7, sigma=0.015)
    assert used
    np.testing.assert_allclose(quick, slow, rtol=1e-8)


@settings(max_examples=25)
@given(st.floats(0.05, 0.999), st.floats(0.003, 0.04), st.sampled_from([4, 7, 20, 250]))
def test_any_values_and_lag_give_the_same_intensity(gamma, sigma, lag):
    quick, slow, _ = both_ways(model(), crowd([lag]), gamma=gamma, sigma=sigma)
    np.testing.assert_allclose(quick, slow, rtol=1e-8)


@pytest.mark.parametrize(
    ("own", "lags"),
    [(model(availability=[Startled(), "inout"]), [20]), (model(), [20, 40])],
    ids=["a step in time", "two lags"],
)
def test_no_table_is_used_where_it_would_be_wrong(own, lags):
    quick, slow, used = both_ways(own, crowd(lags), gamma=0.7, sigma=0.015)
    assert not used
    np.testing.assert_array_equal(quick, slow)


@given(st.lists(st.floats(-5, 5), min_size=1, max_size=20), st.floats(0.01, 20))
def test_an_interpolation_that_is_offered_is_accurate(points, rate):
    points = np.array(points)
    nodes = grid_for(points, 256)
    if cubic := Cubic.through(nodes, 2 + np.sin(rate * nodes)[None]):
        np.testing.assert_allclose(cubic(points)[0], 2 + np.sin(rate * points), rtol=1e-8)
    else:
        assert rate * np.ptp(points) > 5
