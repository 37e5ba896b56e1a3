"""The likelihood against a slow and obvious twin, and the invariances that it must have."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats
from surveys import (
    FLIGHT,
    TAU,
    TRUTH,
    line,
    line_fit,
    model,
    quiet_fit,
    stratified_effort,
    survey_of,
)

import lce_framework as lce
from lce_framework.inference.derivatives import objective_from_values


def twin(first, second, length, w, lag, v, density, gamma, sigma, tau):
    """Every integral by adaptive quadrature, and every pairing one by one."""

    def moved(gap):
        t = lag + gap / v
        return lag / t * stats.norm.pdf(gap, scale=sigma * math.sqrt(t)) if t > 0 else 0.0

    def both(gap):
        if not moved(gap):
            return 0.0
        t = lag + gap / v
        z = 2 * w / (sigma * math.sqrt(t))
        stays = 2 * stats.norm.cdf(z) - 1 - 2 / z * (stats.norm.pdf(0) - stats.norm.pdf(z))
        up = gamma + (1 - gamma) * math.exp(-t / (tau * gamma * (1 - gamma)))
        return moved(gap) * stays * up

    def total(function, low, high):
        return sum(integrate.quad(function, *ends)[0] for ends in ((low, 0), (0, high)))

    rate = 2 * w * density * gamma
    a = [rate * (1 - total(both, -s, length - s)) for s in first]
    b = [rate * (1 - total(both, s - length, s)) for s in second]
    seen = rate * (2 * length - total(lambda gap: both(gap) * (length - abs(gap)), -length, length))
    likelihood = 0.0
    for partners in itertools.product([None, *range(len(second))], repeat=len(first)):
        used = [j for j in partners if j is not None]
        if len(set(used)) == len(used):
            terms = [
                a[i] if j is None else rate * both(second[j] - first[i])
                for i, j in enumerate(partners)
            ]
            likelihood += math.prod(terms) * math.prod(x for j, x in enumerate(b) if j not in used)
    return math.log(likelihood) - seen


positions = st.lists(st.floats(0, 1), max_size=3)


@settings(max_examples=8)
@given(
    positions,
    positions,
    st.floats(0.2, 0.95),
    st.floats(0.005, 0.03),
    st.sampled_from([0.008, 0.05]),
)
def test_equals_the_twin(first, second, gamma, sigma, speed):
    values = {"density": 3.0, "gamma": gamma, "sigma": sigma}
    ours = model(d_max=1).log_likelihood(survey_of(first, second, 1.0, speed=speed), **values)
    assert ours == pytest.approx(
        twin(first, second, 1.0, 0.125, 20, speed, tau=110, **values), abs=1e-5
    )


@pytest.mark.parametrize("across", [False, True])
def test_derivatives_match_differences_of_the_value(across):
    survey = model().simulate(lce.Design(length=20, **FLIGHT), seed=2, **{**TRUTH, "density": 15})
    fit = model(across=across).fit(survey)
    likelihood, theta = fit.objective(), fit.optimum.theta + 0.1
    ours = likelihood(theta)
    slow = objective_from_values(lambda points: np.array([likelihood(p).value for p in points]))(
        theta
    )
    assert ours.gradient == pytest.approx(slow.gradient, rel=1e-4, abs=1e-3)
    assert ours.hessian == pytest.approx(slow.hessian, rel=2e-3, abs=0.02)


@settings(max_examples=5)
@given(st.integers(0, 2**32))
def test_row_order_and_units_change_nothing(seed):
    shuffled = line().detections.sample(frac=1, random_state=seed % 2**32)
    metres = shuffled.assign(along=shuffled["along"] * 1000).rename(columns={"along": "Along (m)"})
    survey = lce.Survey(metres, length="600000 m", half_width="0.125km", lag=20, speed="185.2 km/h")
    fit = lce.Model(fixed={"tau": f"{110 / 60} min"}).fit(survey)
    assert fit.params == pytest.approx(line_fit().params, rel=1e-7)
    ours, theirs = (
        f.pairs().set_index(["first", "second"]).sort_index() for f in (fit, line_fit())
    )
    pd.testing.assert_frame_equal(ours, theirs, atol=1e-6)


@pytest.mark.parametrize("across", [False, True])
def test_cutting_stretches_changes_nothing(across):
    effort = stratified_effort(12)
    fitted = model(formulas={"density": "~ cr(depth, df=3)", "sigma": "~ sea"}, across=across)
    survey = model().simulate(lce.Design(effort, **FLIGHT), seed=3, **TRUTH)
    cut = pd.concat([effort.assign(length=3.3), effort[:5].assign(length=0.01)])
    rest = 25 - cut.groupby("transect")["length"].sum()
    cut = pd.concat([cut, effort.assign(length=effort["transect"].map(rest))], ignore_index=True)
    whole, pieces = fitted.fit(survey), fitted.fit(lce.Survey(survey.detections, cut, **FLIGHT))
    assert pieces.log_likelihood == pytest.approx(whole.log_likelihood, abs=1e-8)
    assert pieces.params == pytest.approx(whole.params, rel=1e-6)


def test_transects_are_independent():
    survey = model().simulate(
        lce.Design(length=2, transects=2, **FLIGHT), seed=4, **{**TRUTH, "density": 20}
    )
    parts = [
        lce.Survey(part, length=2, **FLIGHT) for _, part in survey.detections.groupby("transect")
    ]
    exact = model(d_max=2)
    assert exact.log_likelihood(survey, **TRUTH) == pytest.approx(
        sum(exact.log_likelihood(part, **TRUTH) for part in parts)
    )


def test_no_detections_have_the_same_likelihood_with_positions():
    empty = lce.Survey(line().detections[:0], length=2, **FLIGHT)
    along, across = (model(across=each).log_likelihood(empty, **TRUTH) for each in (False, True))
    assert across == pytest.approx(along, rel=1e-6)


def test_automatic_d_max_leaves_nothing_out():
    fit = line_fit()
    wide = model(d_max=10 * fit.d_max).log_likelihood(line(), **fit.params)
    assert 0 <= wide - fit.log_likelihood + 1e-6 < 1e-3


def test_d_max_grows_when_the_start_is_poor():
    fit = model().fit(line(), start={"sigma": 0.001})
    assert fit.params == pytest.approx(line_fit().params, rel=1e-3)


def test_a_small_d_max_is_obeyed_with_a_warning():
    with pytest.warns(lce.LCEWarning, match="d_max .* is too small"):
        fit = model(d_max="100 m").fit(line())
    assert fit.d_max == pytest.approx(0.1)
    assert "too small" in str(fit)


def test_d_max_sensitivity_levels_off():
    table = line_fit().d_max_sensitivity()
    assert table["density"].iloc[0] != pytest.approx(table["density"].iloc[-1], rel=1e-3)
    assert table["density"].iloc[-2] == pytest.approx(table["density"].iloc[-1], rel=1e-4)


def test_pins_split_the_likelihood():
    """A pair either is or is not one animal, so the two pinned likelihoods add up."""
    survey = survey_of([1.0, 1.05, 1.2], [1.02, 1.1], 3.0)
    free, yes, no = (
        model().log_likelihood(each, **TRUTH)
        for each in (survey, survey.pin(certain=[(4, 1)]), survey.pin(impossible=[(1, 4)]))
    )
    assert np.logaddexp(yes, no) == pytest.approx(free)


def test_pins_show_in_pairs():
    doubtful = line_fit().pairs().query("0.2 < probability < 0.8").drop_duplicates("first")
    yes, no = (tuple(doubtful.iloc[i][["first", "second"]].astype(int)) for i in (0, -1))
    fit = model().fit(line().pin(certain=[yes], impossible=[no]))
    pairs = fit.pairs().set_index(["first", "second"])["probability"]
    assert pairs[yes] == 1
    assert no not in pairs.index
    assert yes in set(map(tuple, fit.best_pairing()[["first", "second"]].to_numpy()))


def test_pair_probabilities_are_calibrated():
    survey = model().simulate(lce.Design(length=300, **FLIGHT), seed=5, **{**TRUTH, "density": 10})
    pairs, animal = model().fit(survey).pairs(), survey.detections["animal"]
    true = animal[pairs["first"]].to_numpy() == animal[pairs["second"]].to_numpy()
    for low in (0.1, 0.4, 0.7):
        band = pairs["probability"].between(low, low + 0.3).to_numpy()
        assert true[band].mean() == pytest.approx(
            pairs["probability"][band].mean(), abs=2 / np.sqrt(band.sum())
        )


def test_whole_pairings():
    fit = line_fit()
    draws = fit.sample_pairings(400, seed=1)
    assert not draws.duplicated(["draw", "first"]).any()
    assert not draws.duplicated(["draw", "second"]).any()
    assert len(draws) / 400 == pytest.approx(fit.expected_duplicates, abs=1)
    pd.testing.assert_frame_equal(draws, fit.sample_pairings(400, seed=1))


@pytest.mark.filterwarnings("ignore:Only about")
def test_best_pairing_is_the_best():
    survey = survey_of([1.0, 1.06, 1.3], [1.04, 1.12, 1.5], 3.0)
    fit = quiet_fit(lce.Model(fixed={**TAU, "gamma": 0.8, "sigma": 0.015}), survey)
    every = set(itertools.product(range(3), range(3, 6)))

    def weight(pairs):
        pinned = survey.pin(certain=pairs, impossible=every - set(pairs))
        return fit.model.log_likelihood(pinned, **fit.params)

    pairings = [
        list(zip(first, second, strict=True))
        for count in range(4)
        for first in itertools.combinations(range(3), count)
        for second in itertools.permutations(range(3, 6), count)
    ]
    assert list(map(tuple, fit.best_pairing()[["first", "second"]].to_numpy())) == max(
        pairings, key=weight
    )
