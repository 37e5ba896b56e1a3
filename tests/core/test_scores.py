"""The simulator and the likelihood check each other: at the truth, the mean score is zero."""

import numpy as np
import pandas as pd
import pytest
from surveys import FLIGHT, TAU, TRUTH

import lce_framework as lce


def patchwork(count):
    """Transects with a gap, a stretch for each observer alone, and conditions that change."""
    rows = pd.DataFrame(
        [
            (0.0, 0.6, None, 0.125, 20, 0.0, "calm", 20),
            (0.6, 1.0, None, 0.06, 60, 0.0, "rough", 70),
            (1.2, 2.2, 1, 0.125, None, 0.0, "calm", 50),
            (1.5, 2.6, 2, 0.1, 40, 0.07, "rough", 30),
        ],
        columns=["start", "end", "observer", "half_width", "lag", "offset", "sea", "depth"],
    )
    return pd.concat([rows.assign(transect=i) for i in range(count)], ignore_index=True)


SHORT = {"length": 1, "transects": 3000, **FLIGHT}
VARYING = {"density": "~ depth", "p": "~ sea", "sigma": "~ sea"}
VARYING_TRUTH = {
    "density:Intercept": 1.5,
    "density:depth": -0.02,
    "gamma": 0.8,
    "sigma[sea=calm]": 0.01,
    "sigma[sea=rough]": 0.02,
    "p[sea=calm]": 0.9,
    "p[sea=rough]": 0.6,
}
CASES = {
    "one line": ({}, {"length": 6000, **FLIGHT}, TRUTH),
    "1 km transects": ({}, {**SHORT, "lag": 100}, {**TRUTH, "density": 4}),
    "8 m/s": ({}, {**SHORT, "speed": "8 m/s"}, {**TRUTH, "density": 4}),
    "8 m/s with positions": ({"across": True}, {**SHORT, "speed": "8 m/s"}, TRUTH),
    "seen while down": (
        {},
        SHORT,
        {**TRUTH, "density": 4, "p[observer=1]": 0.9, "p[observer=2]": 0.6, "p_down": 0.3},
    ),
    "no diving": (
        {"availability": "inout", "fixed": {}},
        SHORT,
        {"density": 4, "p": 0.6, "sigma": 0.015},
    ),
    "no crossing": ({"availability": "dive"}, SHORT, {**TRUTH, "density": 4}),
    "independent": ({"availability": "independent", "fixed": {}}, SHORT, {**TRUTH, "density": 4}),
    "blind strip": ({}, {**SHORT, "blind": "40 m"}, {**TRUTH, "density": 5}),
    "position error": ({"position_error": "40 m"}, SHORT, {**TRUTH, "density": 4}),
    "position error with positions": ({"position_error": "40 m", "across": True}, SHORT, TRUTH),
    "false positives": ({"false_positives": (0.4, 0.8)}, SHORT, {**TRUTH, "density": 4}),
    "marks": (
        {"marks": ("size", "heading")},
        SHORT,
        {**TRUTH, "density": 4, "size_agreement": 0.7, "heading_concentration": 3.0},
    ),
    "empty habitat": (
        {"empty_habitat": "20 km"},
        {"length": 20, "transects": 600, **FLIGHT},
        {**TRUTH, "empty": 0.4},
    ),
    "patchwork": ({"formulas": VARYING}, {"effort": patchwork(3000), "speed": 0.05}, VARYING_TRUTH),
    "patchwork with hazard rate": (
        {"formulas": VARYING, "across": True, "detection": "hazard_rate"},
        {"effort": patchwork(1200), "speed": 0.05, "blind": "20 m"},
        {**VARYING_TRUTH, "scale": 0.07, "shape": 3.0},
    ),
}


def standardised_scores(options, design, truth, seed):
    """Each parameter's score over its standard deviation, from the curvature of log L."""
    model = lce.Model(**{"fixed": TAU, **options})
    sizes = {"size": {1: 0.6, 2: 0.3, 5: 0.1}}
    survey = model.simulate(lce.Design(**design), seed=seed, frequencies=sizes, **truth)
    centre, scores = model.log_likelihood(survey, **truth), {}
    for name, value in truth.items():
        up, down = (
            model.log_likelihood(survey, **{**truth, name: value * factor})
            for factor in (1.01, 0.99)
        )
        scores[name] = (up - down) / 2 / np.sqrt(2 * centre - up - down)
    return scores


@pytest.mark.parametrize("name", CASES)
def test_score_is_zero_at_the_truth(name):
    """The transects are independent, so one long survey stands for the mean of many."""
    scores = standardised_scores(*CASES[name], seed=0)
    assert max(map(abs, scores.values())) < 3.7, scores


def test_the_score_notices_a_wrong_model():
    design = lce.Design(**SHORT)
    survey = lce.Model(fixed=TAU).simulate(design, seed=0, **{**TRUTH, "density": 4})
    wrong = lce.Model(fixed=TAU, availability="dive")
    up, centre, down = (
        wrong.log_likelihood(survey, density=4, gamma=gamma, sigma=0.015)
        for gamma in (0.81, 0.8, 0.79)
    )
    assert abs(up - down) / 2 / np.sqrt(2 * centre - up - down) > 3.7
