"""Brownian movement, with the exact time at which observer 2 catches up."""

import math
from collections.abc import Sequence

import attrs
import numpy as np
from scipy.special import erfcx, ndtri

from lce_framework import Movement, Parameter
from lce_framework.toolkit import Floats, Reach, Values, gauss_legendre, passage_time

_ROOT_2PI = math.sqrt(2 * math.pi)
_PARAMETERS = (
    Parameter(
        "sigma",
        "log",
        dimension="diffusion",
        start=0.01,
        meaning="how far animals wander: the standard deviation of a 1 s move along one axis",
    ),
)


@attrs.frozen
class Brownian(Movement):
    """After t seconds each coordinate has moved by N(0, sigma² t).

    The time between the passes is inverse Gaussian (Borchers et al. 2022, eq. 1).
    """

    @property
    def parameters(self) -> Sequence[Parameter]:
        return _PARAMETERS

    def _lag(self, values: Values, lag: Floats) -> Floats:
        """The lag over which the recorded displacement builds up."""
        return lag

    def _time(self, values: Values, along: Floats, lag: Floats, speed: Floats) -> Floats:
        return np.maximum(self._lag(values, lag) + along / speed, 1e-30)

    def along_density(self, values: Values, along: Floats, lag: Floats, speed: Floats) -> Floats:
        time = self._time(values, along, lag, speed)
        scale = self._lag(values, lag) / (_ROOT_2PI * time * np.sqrt(time))
        sigma = values["sigma"]
        return np.asarray(np.exp(-0.5 * along**2 / time / sigma**2) * scale / sigma)

    def density(
        self, values: Values, along: Floats, across: Floats, lag: Floats, speed: Floats
    ) -> Floats:
        variance = values["sigma"] ** 2 * self._time(values, along, lag, speed)
        peak = self.along_density(values, along, lag, speed) / np.sqrt(2 * np.pi * variance)
        return np.asarray(np.exp(across**2 * (-0.5 / variance)) * peak)

    def overshoot(
        self, values: Values, distance: Floats, along: Floats, lag: Floats, speed: Floats
    ) -> Floats:
        spread = values["sigma"] * np.sqrt(passage_time(along, lag, speed))
        if not distance.any():
            return spread / _ROOT_2PI
        z = distance / (math.sqrt(2) * spread)
        return np.asarray(np.exp(-z * z) * (spread / _ROOT_2PI - distance / 2 * erfcx(z)))

    def reach(self, values: Values, lag: Floats, speed: Floats, tail: float) -> Reach:
        # The roots of along² = (z sigma)² (lag + along / speed).
        square, lag = (ndtri(tail / 2) * values["sigma"]) ** 2, self._lag(values, lag)
        drift = square / (2 * speed)
        ahead = drift + np.sqrt(drift**2 + square * lag)
        return Reach(square * lag / ahead, ahead, np.sqrt(square * (lag + ahead / speed / 4)))

    def along_rule(
        self, lower: Floats, upper: Floats, lag: Floats, speed: Floats
    ) -> tuple[Floats, Floats]:
        # The density is skewed behind a slow observer, but nearly normal in log time.
        span = lag * speed
        nodes, weights = gauss_legendre(np.log1p(lower / span), np.log1p(upper / span), 12)
        return span[..., None] * np.expm1(nodes), span[..., None] * np.exp(nodes) * weights

    def sample(
        self, values: Values, lag: Floats, speed: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        time = rng.wald(lag, (speed * lag / values["sigma"]) ** 2)
        return speed * (time - lag), rng.normal(0, values["sigma"] * np.sqrt(time))

    def start(self, spread: float, lag: float) -> dict[str, float]:
        return {"sigma": spread / math.sqrt(lag)}

    def derived(self, values: Values, lag: float) -> dict[str, tuple[Floats, str]]:
        sigma = values["sigma"]
        return {
            "mean_speed": (1000 * sigma * math.sqrt(math.pi / (2 * lag)), "m/s"),
            "sigma_palm": (sigma * math.sqrt(lag / 2), "km"),
        }

    def with_position_error(self, error: float) -> Movement:
        shape = ("density", "along_density", "overshoot")
        if any(getattr(type(self), name) is not getattr(Brownian, name) for name in shape):
            return super().with_position_error(error)  # A subclass moves in a way of its own.
        return _Blurred(error)


@attrs.frozen
class _Blurred(Brownian):
    """Two normal errors add to the displacement what a longer lag would."""

    error: float

    def _lag(self, values: Values, lag: Floats) -> Floats:
        return np.asarray(lag + 2 * (self.error / values["sigma"]) ** 2)

    def along_rule(
        self, lower: Floats, upper: Floats, lag: Floats, speed: Floats
    ) -> tuple[Floats, Floats]:
        return gauss_legendre(lower, upper, 24)
