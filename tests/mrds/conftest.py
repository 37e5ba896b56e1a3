import pandas as pd
import pytest

import lce_framework as lce
from lce_plugins import mrds


@pytest.fixture(scope="session")
def effort():
    return pd.DataFrame(
        {
            "stratum": ["north"] * 5 + ["south"] * 4,
            "transect": [1, 2, 3, 4, 5, 1, 2, 3, 4],
            "length": [10.0, 20, 15, 25, 10, 20, 10, 30, 10],
            "area": [400.0] * 5 + [900.0] * 4,
        }
    )


@pytest.fixture(scope="session")
def sightings(effort):
    """About 300 groups within 400 m, in two strata, with a size and a habitat each."""
    truth = mrds.Model(mark_recapture="~ distance + size", scale="~ habitat", width="400 m")
    return truth.simulate(
        effort,
        density={"north": 5, "south": 3},
        mark_recapture={"Intercept": 0.6, "distance": -0.004, "size": 0.3},
        scale={"Intercept": -1.9, "habitat[T.open]": 0.4},
        frequencies={"size": {1: 0.5, 2: 0.3, 5: 0.2}, "habitat": {"open": 1, "forest": 1}},
        seed=1,
    )


@pytest.fixture(scope="session")
def fit(sightings):
    return mrds.Model(width="400 m").fit(sightings)


@pytest.fixture
def flat(sightings, effort):
    """The same as Distance's flat table, with an object's two rows together."""
    frame = sightings.records.merge(effort.astype({"transect": str}))
    names = {"stratum": "Region.Label", "transect": "Sample.Label", "length": "Effort"}
    frame = frame.rename(columns=names | {"area": "Area"}).astype({"object": int})
    return frame.sort_values(["object", "observer"], ignore_index=True)


@pytest.fixture(scope="session")
def read():
    def read(frame, distance_unit="m", effort_unit="km", area_unit="km2"):
        units = {"distance_unit": distance_unit, "effort_unit": effort_unit, "area_unit": area_unit}
        return lce.Sightings(frame, **units)

    return read
