"""Designs, surveys and awkward inputs that many tests share."""

import functools
import warnings

import numpy as np
import pandas as pd

import lce_framework as lce

FLIGHT = {"half_width": "125 m", "lag": "20 s", "speed": "100 knots"}
TRUTH = {"density": 1.24, "gamma": 0.8, "sigma": 0.015}
TAU = {"tau": "110 s"}


def model(**options):
    return lce.Model(**{"fixed": TAU, **options})


@functools.cache
def line(seed=1, length=600):
    return model().simulate(lce.Design(length=length, **FLIGHT), seed=seed, **TRUTH)


@functools.cache
def line_fit():
    return model().fit(line())


def stratified_effort(transects=40, length=25.0):
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "transect": [f"T{i}" for i in range(transects)],
            "length": length,
            "stratum": np.resize(["north", "south"], transects),
            "depth": rng.uniform(10, 90, transects),
            "sea": np.resize(["calm", "calm", "rough"], transects),
        }
    )


def survey_of(first, second, length=100.0, **options):
    detections = pd.DataFrame(
        {"observer": [1] * len(first) + [2] * len(second), "along": [*first, *second]}
    )
    return lce.Survey(detections, length=length, **{**FLIGHT, **options})


def quiet_fit(model, survey, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lce.LCEWarning)
        return model.fit(survey, **options)
