import math

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import lce_framework as lce
from lce_framework.inference.derivatives import stencil
from lce_framework.two_pass.forecast import information

TAU = {"tau": "110 s"}
MODEL = lce.Model(fixed=TAU)
FLIGHT = {"half_width": "125 m", "speed": "100 knots"}
TRUTH = {"density": 1.24, "gamma": 0.8, "sigma": 0.015}
DESIGN = lce.Design(length=1100, lag=20, **FLIGHT)


def test_numbers_agree_with_the_papers_table(reference_dir):
    for row in pd.read_csv(reference_dir / "reference/borchers-table1.csv").itertuples():
        design = lce.Design(length=1100, lag=row.lag_s, **FLIGHT)
        found = lce.forecast(MODEL, design, density=1.24, gamma=row.gamma, sigma=row.sigma_m / 1000)
        assert found.detections == pytest.approx((row.mean_n, row.mean_n), rel=0.01)
        assert found.duplicates == pytest.approx(row.mean_m, rel=0.01)


PARTLY = pd.DataFrame({"transect": 1, "observer": [1, 2], "start": 0, "end": [4e4, 1e4]})
STRATA = pd.DataFrame({"transect": [1, 2], "length": [3e4, 1e4], "stratum": ["a", "b"]})


@pytest.mark.parametrize(
    ("options", "design", "values"),
    [
        ({}, {"length": 0.3, "transects": 4000}, {"density": 40}),
        ({}, {"effort": PARTLY}, {"p": (0.9, 0.6)}),
        ({"false_positives": (0.3, 0)}, {"length": 4e4, "blind": "50 m"}, {}),
        ({"across": True, "detection": "half_normal"}, {"length": 4e4}, {"scale": "80 m"}),
        (
            {"formulas": {"density": "~ stratum"}},
            {"effort": STRATA},
            {"density": {"Intercept": 0, "stratum[T.b]": 1}},
        ),
    ],
)
def test_numbers_agree_with_the_simulator(options, design, values):
    model, design = lce.Model(fixed=TAU, **options), lce.Design(**design, lag=20, **FLIGHT)
    found = lce.forecast(model, design, **TRUTH | values)
    seen = model.simulate(design, seed=1, **TRUTH | values).detections
    counts = [(seen["observer"] == observer).sum() for observer in (1, 2)]
    counts.append(seen.query("animal >= 0")["animal"].duplicated().sum())
    for expected, count in zip([*found.detections, found.duplicates], counts, strict=True):
        assert abs(count - expected) < 3.5 * math.sqrt(expected)


def test_sparse_animals_give_the_cv_of_a_petersen_estimate():
    design = lce.Design(length=1e6, lag=20, half_width=5, speed="100 knots")
    model = lce.Model(availability="independent", fixed={"sigma": 1e-4})
    found = lce.forecast(model, design, density=0.01, gamma=0.4)
    assert found.cv == pytest.approx(math.sqrt((1 + 0.6**2 / 0.4**2) / 1e5), rel=2e-3)


def test_dense_animals_give_whittles_information():
    rate, q, step = 1e5, 0.6, 0.1
    gaps = step * (np.arange(120) - 59.5)
    both = rate * (q + stencil(1).offsets) * norm.pdf(gaps) * step
    rates = information.Rates(
        np.full((3, 1), rate), np.full((3, 1), rate), both[..., None, None], step
    )
    found = information.best_weights(rates) @ stencil(1).gradient(rates.counts()).T
    frequency = np.linspace(-8, 8, 1601)
    rho = q * np.exp(-(frequency**2) / 2)
    whittle = np.trapezoid((rho / q) ** 2 * (1 + rho**2) / (1 - rho**2) ** 2, frequency) / 2 / np.pi
    assert found.item() == pytest.approx(whittle, rel=1e-3)


@pytest.mark.parametrize(("across", "density"), [(False, 1.24), (False, 15), (True, 15)])
def test_the_cv_is_that_of_a_long_survey(across, density):
    model = lce.Model(fixed=TAU, across=across)
    design, truth = lce.Design(length=2e4 / density, lag=50, **FLIGHT), TRUTH | {"density": density}
    fit = model.fit(model.simulate(design, seed=1, **truth), start=truth)
    observed = fit.estimate("density", interval="wald").cv
    assert lce.forecast(model, design, **fit.params).cv == pytest.approx(observed, rel=0.1)


@pytest.mark.parametrize("gamma", [0.5, 0.9, 1.0])
def test_the_length_for_a_cv_gives_that_cv(gamma):
    truth = TRUTH | {"gamma": gamma}
    length = lce.forecast(MODEL, DESIGN, **truth).length_for(0.08)
    design = lce.Design(length=length, lag=20, **FLIGHT)
    assert lce.forecast(MODEL, design, **truth).cv == pytest.approx(0.08, rel=0.01)


def test_an_uncertain_tau_sets_a_floor():
    unsure = lce.forecast(lce.Model(fixed=TAU, fixed_se={"tau": "25 s"}), DESIGN, **TRUTH)
    assert unsure.cv > lce.forecast(MODEL, DESIGN, **TRUTH).cv
    with pytest.warns(lce.LCEWarning, match="floor"):
        assert unsure.length_for(0.01) == math.inf


def test_empty_habitat_adds_the_variance_of_the_sectors():
    patchy = lce.forecast(lce.Model(fixed=TAU, empty_habitat=5), DESIGN, **TRUTH, empty=0.2)
    even = lce.forecast(MODEL, lce.Design(length=880, lag=20, **FLIGHT), **TRUTH)
    assert patchy.detections == pytest.approx(even.detections)
    assert patchy.cv**2 == pytest.approx(even.cv**2 + 0.25 / 220, rel=1e-3)


def test_a_confounded_model_has_no_cv():
    found = lce.forecast(lce.Model(fixed=TAU, formulas={"p": "~ 1"}), DESIGN, **TRUTH, p=0.9)
    with pytest.warns(lce.LCEWarning, match="cannot determine"):
        assert found.cv == math.inf


def test_the_correlation_follows_equation_14():
    still = lce.forecast(
        lce.Model(availability="dive", fixed=TAU), DESIGN, **TRUTH | {"sigma": 1e-6}
    )
    table = still.by_lag([5, "1 min"], buffer="125 m")
    # The duplicates leave out 1e-5 of the shifts, and the formula divides by 1 - gamma.
    expected = np.exp(-np.array([5, 60]) / (110 * 0.16))
    assert list(table["correlation"]) == pytest.approx(expected, abs=1e-4)
    moving, seen = lce.forecast(MODEL, DESIGN, **TRUTH), 0.8 * 0.125 / 2
    again = moving.duplicates / moving.detections[0]
    assert moving.correlation() == pytest.approx(again, rel=1e-3)
    assert moving.correlation(buffer=2) == pytest.approx((again - seen) / (1 - seen), rel=1e-3)
    with pytest.raises(lce.ModelError, match="buffer"):
        moving.correlation(buffer="50 m")


def test_true_values_are_checked():
    with pytest.raises(lce.ModelError, match="Give a value for sigma"):
        lce.forecast(MODEL, DESIGN, density=1, gamma=0.5)
    with pytest.raises(lce.ModelError, match="Did you mean 'gamma'"):
        lce.forecast(MODEL, DESIGN, **TRUTH, gama=0.5)
    with pytest.raises(lce.ModelError, match="Check the units"):
        print(lce.forecast(MODEL, DESIGN, **TRUTH | {"sigma": 15}))


def test_a_fixed_value_may_be_named_for_each_observer_as_in_a_fit():
    named = {"p[observer=1]": 0.9, "p[observer=2]": 0.5}
    expected = lce.forecast(MODEL, DESIGN, **TRUTH, p=(0.9, 0.5)).detections
    assert lce.forecast(MODEL, DESIGN, **TRUTH, **named).detections == pytest.approx(expected)
    with pytest.raises(lce.ModelError, match="p has no formula"):
        lce.forecast(MODEL, DESIGN, **TRUTH, **{"p:Intercept": 0.5})


def test_the_cv_is_that_of_the_region_where_strata_are_unevenly_searched():
    effort = pd.DataFrame({"transect": [1, 2], "length": [5000, 300], "stratum": ["a", "b"]})
    design = lce.Design(effort, strata={"a": "2000 km2", "b": "20000 km2"}, lag=20, **FLIGHT)
    model = lce.Model(fixed=TAU, formulas={"density": "~ stratum"})
    truth = TRUTH | {"sigma": 0.008}
    fit = model.fit(model.simulate(design, seed=1, **truth))
    found = lce.forecast(model, design, **truth)
    assert found.cv == pytest.approx(fit.abundance()["cv"]["Total"], rel=0.15)


def test_the_error_of_a_fixed_share_of_empty_habitat_reaches_the_cv():
    def expected(fixed, **options):
        model = lce.Model(fixed=TAU | fixed, empty_habitat="50 km", **options)
        return lce.forecast(model, DESIGN, **TRUTH, empty=0.4)

    known, unknown = expected({"empty": 0.4}), expected({})
    # This error is that of the share among the design's 22 sectors, so it halves the variance.
    outside = expected({"empty": 0.4}, fixed_se={"empty": math.sqrt(0.4 * 0.6 / 22)})
    with pytest.warns(lce.LCEWarning, match="rough"):
        variances = [each.cv**2 for each in (known, outside, unknown)]
    assert variances[1] == pytest.approx((variances[0] + variances[2]) / 2)
    assert known.length_for(0.1) < outside.length_for(0.1) < unknown.length_for(0.1)
