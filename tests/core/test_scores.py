"""The simulator and the likelihood check each other: at the truth, the mean score is zero."""

import pandas as pd
import pytest
from surveys import FLIGHT, TAU, TRUTH

import lce_framework as lce
from lce_framework.testing import check_scores
from lce_plugins.availability import Dive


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


@pytest.mark.parametrize("name", CASES)
def test_score_is_zero_at_the_truth(name):
    """The transects are independent, so one long survey stands for the mean of many."""
    options, design, truth = CASES[name]
    model, sizes = lce.Model(**{"fixed": TAU, **options}), {"size": {1: 0.6, 2: 0.3, 5: 0.1}}
    assert set(check_scores(model, lce.Design(**design), truth, frequencies=sizes)) == set(truth)


class NeverDives(Dive):
    def sample(self, values, passage, across, rng):
        first, _ = super().sample(values, passage, across, rng)
        return first, first


def test_the_score_notices_a_wrong_sampler():
    model = lce.Model(fixed=TAU, availability=[NeverDives(), "inout"])
    with pytest.raises(AssertionError, match="standard errors from 0"):
        check_scores(model, lce.Design(**SHORT), {**TRUTH, "density": 4})
