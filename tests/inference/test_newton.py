"""Newton's method on functions whose maximum is known."""

import numpy as np
import pytest

from lce_framework.inference.derivatives import objective_from_values
from lce_framework.inference.newton import climb


def ridge(log_p):
    """A count fixes density × p closely, and other data put log p near `log_p`."""
    visited = []

    def values(points):
        visited.append(points[0])
        own = -np.log(np.cosh(points[:, 1]))
        return -1000 * (points[:, 0] + own) ** 2 - 2 * (own - log_p) ** 2

    return objective_from_values(values), visited


@pytest.mark.parametrize("log_p", [-1.5, -0.05, 0.2])
def test_a_climb_that_knows_the_folded_coordinates_follows_their_ridge(log_p):
    steps = []
    for folded in (None, np.array([False, True])):
        objective, visited = ridge(log_p)
        summit = climb(objective, np.array([0.36, 0.9]), folded=folded)
        density, u = summit.theta + summit.step
        assert summit.converged
        assert [density, np.log(np.cosh(u))] == pytest.approx([max(-log_p, 0)] * 2, abs=1e-4)
        steps.append(len(visited))
    assert steps[1] < steps[0]


def test_a_climb_stops_beside_a_known_summit_but_not_beside_another_of_equal_height():
    visited = []

    def twin_peaks(points):
        visited.append(points[0])
        return -20 * (points[:, 0] ** 2 - 1) ** 2

    objective = objective_from_values(twin_peaks)
    right = climb(objective, np.array([1.6]))
    alone = len(visited)
    assert climb(objective, np.array([1.6]), known=[right]) is right
    assert len(visited) - alone < alone
    assert climb(objective, np.array([-1.6]), known=[right]).theta == pytest.approx([-1], abs=1e-3)
