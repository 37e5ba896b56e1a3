"""The chain rule gives what differencing every pair of coefficients gives."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lce_framework as lce
from lce_framework import toolkit as tk
from lce_framework.inference import chain
from lce_framework.two_pass.likelihood.problem import Problem
from lce_plugins import binned, mrds


@settings(max_examples=8, deadline=None, derandomize=True)
@given(seed=st.integers(0, 10**6), width=st.integers(1, 4))
def test_terms_that_read_any_rows(seed, width):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"x": rng.uniform(size=40), "kind": np.arange(40) % 8})
    parameters = tk.ParameterSet(
        [lce.Parameter("a"), lce.Parameter("b", "logit"), lce.Parameter("c")],
        fixed={},
        formulas={"a": "~ poly(x, 6)", "b": "~ C(kind)"},
        table=lambda name: tk.Table(frame, "rows"),
    )
    rows, weights = rng.integers(40, size=(12, width)), rng.normal(size=12)

    def terms(points):
        a, b = (parameters.values(points, name)[:, rows] for name in "ab")
        return np.log((a * b).sum(axis=-1) + parameters.values(points, "c"))

    def reads(name):
        return np.repeat(np.arange(12), width), parameters.groups(name)[rows.ravel()]

    rule, theta = tk.ChainRule(parameters, 12, reads), rng.normal(0, 0.5, parameters.size)
    values = terms(rule.points(theta))
    wanted = tk.objective_from_values(lambda points: terms(points) @ weights)(theta)
    for found, expected in zip(rule.expand(values, weights), wanted, strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-5)
    np.testing.assert_allclose(rule.slopes(values), tk.jacobian(terms, theta)[1].T, atol=1e-6)
    if width == 1:
        assert rule.owners == ("a", "b", "c")


@pytest.fixture(scope="module")
def survey():
    place = np.arange(24)
    effort = pd.DataFrame({"transect": place // 4, "length": 3.0, "x": place})
    design = lce.Design(effort, half_width="125 m", lag="20 s", speed="100 knots")
    values = {"density": 3, "gamma": 0.8, "sigma": 0.01, "frequencies": {"size": {1: 1, 2: 1}}}
    return lce.Model(fixed={"tau": 110}).simulate(design, seed=1, **values)


@pytest.mark.parametrize(
    ("formulas", "options"),
    [
        ({"density": "~ s(x, k=5) + re(transect)", "gamma": "~ C(transect)"}, {}),
        ({"sigma": "~ s(x, k=4)", "p": "~ observer + s(x, k=5)"}, {"false_positives": 0.1}),
        ({"density": "~ s(x, k=8)"}, {"empty_habitat": "5 km"}),
        ({"p": "~ size + C(transect)"}, {}),
        ({"shift_along": "~ C(transect)"}, {}),
        ({"scale": "~ side + C(transect)"}, {"across": True, "detection": "half_normal"}),
    ],
)
def test_two_pass_likelihood(survey, formulas, options, monkeypatch):
    problem = Problem.to_fit(lce.Model(fixed={"tau": 110}, formulas=formulas, **options), survey)
    start = {"density": 3, "gamma": 0.8, "sigma": 0.01, "p": 0.8, "scale": 0.1, "shift_along": 0}
    theta = problem.parameters.point(start)
    theta += np.random.default_rng(0).normal(0, 0.02, len(theta))
    quick = problem.likelihood(0.3)
    found = *quick(theta), quick.transect_scores(theta)
    assert len(quick._chain_at(theta).owners) < len(theta)
    monkeypatch.setattr(chain, "FEW_COORDINATES", 100)
    slow = problem.likelihood(0.3)
    for own, wanted in zip(found, (*slow(theta), slow.transect_scores(theta)), strict=True):
        np.testing.assert_allclose(own, wanted, atol=1e-4 * np.abs(wanted).max())


@pytest.mark.parametrize(
    "model",
    [
        mrds.Model(mark_recapture="~ observer * distance + C(a)", scale="~ C(a)", width="400 m"),
        binned.Model(
            detection="half_normal",
            formulas={"scale": "~ observer + C(a)"},
            fixed={"move_in": "20 m", "move_out": "30 m", "error": "20 m"},
            dependence="none",
            starts="published",
            bins=["0 m", "100 m", "200 m", "300 m", "400 m"],
        ),
    ],
)
def test_matched_models(model):
    data = mrds.Model(width="400 m").simulate(
        pd.DataFrame({"transect": [1, 2], "length": 30.0}),
        density=4,
        scale="200 m",
        mark_recapture=0.7,
        frequencies={"a": dict.fromkeys(range(5), 1), "moving": {0: 1, 1: 1}},
        seed=1,
    )
    fit = model.fit(data)
    objective, theta = fit.objective(), fit.optimum.theta + 0.05
    direction = np.linspace(1, 2, len(theta))
    here, up, down = (objective(theta + step * direction) for step in (0, 1e-3, -1e-3))
    assert here.gradient @ direction == pytest.approx((up.value - down.value) / 2e-3, rel=1e-3)
    wanted = (up.gradient - down.gradient) / 2e-3
    np.testing.assert_allclose(here.hessian @ direction, wanted, atol=1e-3 * abs(wanted).max())
