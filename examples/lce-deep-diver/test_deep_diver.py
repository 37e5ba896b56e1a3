"""The whole test suite of the example plugin."""

from lce_deep_diver import BusySets, DeepDiver

import lce_framework as lce
from lce_framework import testing


def test_the_dive_process():
    testing.check_availability(DeepDiver())


def test_the_enumerator():
    testing.check_enumerator(BusySets())


def test_simulation_and_likelihood_agree():
    model = lce.Model(availability=[DeepDiver(), "inout"], fixed={"tau": "110 s"})
    design = lce.Design(length="3000 km", half_width="125 m", lag="20 s", speed="100 knots")
    testing.check_scores(model, design, {"density": 1.2, "gamma": 0.6, "sigma": 0.01})
