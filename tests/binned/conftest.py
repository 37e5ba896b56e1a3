import numpy as np
import pandas as pd
import pytest

import lce_framework as lce
from lce_plugins import binned

BINS = ["0 m", "40 m", "80 m", "120 m", "160 m", "200 m"]


@pytest.fixture(scope="session")
def truth():
    return {
        "detection": {"Intercept": 1.5, "distance": -0.012, "moving": 0.5},
        "move_in": "15 m",
        "move_out": "30 m",
        "error": "15 m",
    }


@pytest.fixture(scope="session")
def model():
    return binned.Model(
        detection="~ distance + moving", dependence="none", bins=BINS, starts="published"
    )


@pytest.fixture(scope="session")
def population():
    rng, count = np.random.default_rng(0), 800
    return pd.DataFrame(
        {
            "moving": (rng.random(count) < 0.7).astype(int),
            "size": rng.integers(1, 4, count),
            "species": rng.choice(["eider", "goose"], count),
        }
    )


@pytest.fixture(scope="session")
def birds(model, population, truth):
    return model.simulate(population, seed=1, **truth)


@pytest.fixture(scope="session")
def fit(model, birds):
    return model.fit(birds)


@pytest.fixture(scope="session")
def edited(birds):
    """Return a function that reads the simulated table again, after a change."""

    def read(change, **options):
        frame = birds.arguments()["detections"].drop(columns=["stratum", "distance"])
        return lce.Sightings(change(frame), distance_unit="m", **options)

    return read
