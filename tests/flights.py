"""Circle-back designs and surveys that several tests share."""

import functools

import numpy as np
import pandas as pd

import lce_framework as lce
from lce_plugins import circle_back

FLIGHT = {"half_width": "500 m", "lag": "180 s", "speed": "50 m/s"}
TRUTH = {"density": 0.1, "p": 0.5, "scale": 0.2, "shape": 5, "animal_speed": 0.0016}
TRUTH |= {"speed_shape": 4}
KNOWN = {name: TRUTH[name] for name in ("shape", "animal_speed", "speed_shape")}


def flights(count=150):
    return lce.Design(length="90 km", transects=count, **FLIGHT)


@functools.cache
def flown(count=150, seed=0, **changes):
    return circle_back.Simulator().simulate(flights(count), seed=seed, **TRUTH | changes)


@functools.cache
def base_fit():
    return circle_back.Model().fit(flown())


def sided_flights(count):
    """Half-hour flights in three parts, with their own conditions on each side."""
    rng = np.random.default_rng(0)
    sides = {f"sea_{side}": rng.choice([1, 2], 3 * count) for side in ("left", "right")}
    effort = pd.DataFrame({"transect": np.repeat(np.arange(count), 3), "length": 30, **sides})
    return lce.Design(effort, **FLIGHT)
