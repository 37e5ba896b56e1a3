"""A small study, and simulators that worker processes can import."""

import os
from pathlib import Path

import attrs

import lce_framework as lce
from lce_plugins import ccr

MODEL = lce.Model(fixed={"tau": "110 s"})
DESIGN = {"length": "300 km", "half_width": "125 m", "speed": "100 knots"}
PLAN = """
replicates = 3
seed = 5
intervals = ["wald"]

[truth]
fixed = { tau = "110 s" }

[design]
length = "300 km"
half_width = "125 m"
speed = "100 knots"

[values]
density = 1.24
gamma = 0.8
sigma = "8 m/sqrt(s)"

[grid]
lag = ["20 s", "1 min"]

[estimators.lce]
fixed = { tau = "110 s" }

[estimators.ccr]
model = "ccr"
fixed = { tau = "110 s" }
"""


def small_study(**changes):
    """The study that PLAN describes."""
    options = {
        "truth": MODEL,
        "design": DESIGN,
        "values": {"density": 1.24, "gamma": 0.8, "sigma": "8 m/sqrt(s)"},
        "grid": {"lag": ["20 s", "1 min"]},
        "estimators": {"lce": MODEL, "ccr": ccr.Model(fixed=MODEL.fixed)},
        "intervals": ["wald"],
        "replicates": 3,
        "seed": 5,
    }
    return lce.Study(**options | changes)


@attrs.frozen
class Fatal:
    """Simulates as MODEL does, but the first worker to call it dies."""

    grave: Path
    parent: int = attrs.Factory(os.getpid)

    def simulate(self, design, **values):
        if os.getpid() != self.parent:
            try:
                self.grave.touch(exist_ok=False)
            except FileExistsError:
                pass
            else:
                os._exit(1)
        return MODEL.simulate(design, **values)
