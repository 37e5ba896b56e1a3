"""Value names, and priors on the parameters of any model."""

import numpy as np
import pytest

import lce_framework as lce
from lce_framework.toolkit import ParameterSet, ValueName, maximise, objective_from_values


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("density", ("density", None, None)),
        ("p:sea[T.2]:depth", ("p", "sea[T.2]:depth", None)),
        ("p[time=10:30, box=[a]]", ("p", None, "time=10:30, box=[a]")),
    ],
)
def test_a_name_splits_at_its_first_mark(text, parts):
    name = ValueName.parse(text)
    assert (name.parameter, name.term, name.cell) == parts
    assert str(name) == text


@pytest.mark.parametrize("external", [-2.0, 0.0, 3.0])
def test_an_external_estimate_is_weighted_by_its_precision(external):
    parameters = ParameterSet(
        [lce.Parameter("mean", "identity")],
        fixed={"mean": external},
        fixed_se={"mean": 0.5},
        formulas={},
        table=None,
    )
    data = objective_from_values(lambda theta: -((theta[:, 0] - 1) ** 2) / 2)
    optimum = maximise(parameters.penalty.apply(data), parameters, [parameters.point({})])
    assert optimum.theta[0] == pytest.approx((1 + 4 * external) / 5)
    assert optimum.covariance[0, 0] == pytest.approx(1 / 5)
    own = optimum.log_likelihood + parameters.penalty.at(optimum.theta)
    assert own == pytest.approx(data(optimum.theta).value)
    drawn = parameters.draw_external(np.random.default_rng(1))
    assert drawn["mean"] == pytest.approx(np.random.default_rng(1).normal(external, 0.5))


def test_a_parametric_replicate_draws_an_outside_estimate_around_the_fitted_value():
    """The survey moves gamma far from the given 0.5, and its replicates are simulated there."""
    model = lce.Model(fixed={"tau": "110 s", "gamma": 0.5}, fixed_se={"gamma": 0.05})
    design = lce.Design(transects=6, length=300, half_width="125 m", lag="20 s", speed="100 knots")
    fit = model.fit(model.simulate(design, seed=1, density=2, gamma=0.9, sigma=0.008))
    assert fit.params["gamma"] > 0.6
    for kind, centre in {"parametric": fit.params["gamma"], "transect": 0.5}.items():
        replicates = (fit.replicate(kind, np.random.default_rng(seed)) for seed in range(20))
        drawn = [each.model.fixed["gamma"] for each in replicates]
        assert np.mean(drawn) == pytest.approx(centre, abs=3 * 0.05 / np.sqrt(20))
