"""What the components say about an animal between two looks."""

import math

import attrs
import numpy as np

import lce_framework as lce
from lce_framework.toolkit import Floats, Passage, Strip, Values

ERROR, FALSE = "position_error", "false_positives"
# A look is an instant, which to a component is a pass by an observer of unlimited speed.
_INSTANT = np.array(1e12)
_SHORTEST_LAG = 1e-9
_LAGS = np.geomspace(1e-3, 1e8, 400)
_HORIZON = 1.5  # The spread, in sides of a footprint, past which an animal is no longer followed.


@attrs.frozen(eq=False)
class Animals:
    """The movement and availability components. Each value has the shape `(points,)`."""

    movement: lce.Movement
    availability: lce.Availability

    def __attrs_post_init__(self) -> None:
        if any(state.exposure == "out" for state in self.availability.states):
            raise lce.ModelError(
                "The footprints say when an animal is out of view, so the availability must have "
                "only states that are up or down. Choose one such as 'dive'."
            )
        self._check_normal()

    def _check_normal(self) -> None:
        values = {p.name: np.array([p.default or p.start or 1.0]) for p in self.movement.parameters}
        lag, z = np.array([[1.0], [100.0]]), np.array([[0.5, 0], [0, 1], [-1, -1], [2, 0.5]])
        with np.errstate(all="ignore"):
            variance = self.moved(values, lag[:, 0])
            along, across = z.T[:, None] * np.sqrt(variance)
            found = self.movement.density(values, along, across, lag, _INSTANT) * variance
        if not np.allclose(found, np.exp(-(z**2).sum(axis=1) / 2) / (2 * np.pi), rtol=1e-3):
            raise lce.ModelError(
                "Tracks through photographs need movement that starts afresh at each detection, "
                "with a normal displacement that is alike in every direction. "
                f"{type(self.movement).__name__} is not such a movement. Use 'brownian'."
            )

    @property
    def up(self) -> Floats:
        """1 for each state that can be seen, and 0 for the others."""
        return np.array([state.exposure == "up" for state in self.availability.states], dtype=float)

    def moved(self, values: Values, lag: Floats) -> Floats:
        """Return the variance of each coordinate of the true displacement: `(lags, points)`."""
        lag, zero = np.maximum(lag, _SHORTEST_LAG)[:, None], np.zeros(())
        return np.asarray(
            1 / (2 * np.pi * self.movement.density(values, zero, zero, lag, _INSTANT))
        )

    def variance(self, values: Values, lag: Floats) -> Floats:
        """Return the variance of the recorded displacement, which has an error at each end."""
        return self.moved(values, lag) + 2 * values[ERROR] ** 2

    def _passage(self, lag: Floats) -> Passage:
        lag, zero = np.maximum(lag, _SHORTEST_LAG), np.zeros(())
        strip = Strip(np.ones(()), zero, zero)
        return Passage(lag, _INSTANT, zero, lag, strip, strip, self.movement)

    def initial(self, values: Values) -> Floats:
        """Return the share of animals in each state: `(states, points)`."""
        found = self.availability.initial(values, self._passage(np.ones(())))
        return np.broadcast_to(found, (len(values[ERROR]), len(self.up))).T

    def transition(self, values: Values, lag: Floats) -> Floats:
        """Return the transition matrix over each lag: `(lags, states, states, points)`."""
        found = self.availability.transition(values, self._passage(lag[:, None]))
        shape = (len(lag), len(values[ERROR]), len(self.up), len(self.up))
        return np.moveaxis(np.broadcast_to(found, shape), 1, -1)

    def share_up(self, values: Values) -> Floats:
        """Return the share of animals that can be seen."""
        return np.asarray(self.up @ self.initial(values))

    def initial_if_up(self, values: Values) -> Floats:
        """Return the share of the visible animals in each state: `(states, points)`."""
        return np.asarray(self.initial(values) * self.up[:, None] / self.share_up(values))

    def still_up(self, values: Values, lag: Floats) -> Floats:
        """Return the chance that a visible animal is visible after each lag: `(lags, points)`."""
        factors = self.initial_if_up(values), self.transition(values, lag), self.up
        return np.asarray(np.einsum("ap,labp,b->lp", *factors))

    def spread(self, values: Values) -> "Spread":
        """Return the spread of the recorded displacement at one point of the parameters."""
        return Spread(np.maximum.accumulate(self.variance(values, _LAGS)[:, 0]))


@attrs.frozen(eq=False)
class Spread:
    """The standard deviation of the recorded displacement, as a quick function of the lag."""

    _variance: Floats

    def __call__(self, lag: Floats) -> Floats:
        return np.asarray(np.sqrt(np.interp(lag, _LAGS, self._variance)))

    def horizon(self, footprint: float) -> float:
        """Return the lag after which an animal is no longer worth following."""
        beyond = _LAGS[np.sqrt(self._variance) > _HORIZON * footprint]
        return float(beyond[0]) if len(beyond) else math.inf
