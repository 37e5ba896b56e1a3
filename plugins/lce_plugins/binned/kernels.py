"""The movement and measurement kernels, which the components and the matched model share."""

from collections.abc import Collection
from typing import Literal, TypeAlias

import attrs
import numpy as np

from lce_framework import ModelError, Parameter
from lce_framework.toolkit import Floats, Quantity, parse_quantity
from lce_plugins.binned.bins import Bins

Kernel: TypeAlias = Literal["laplace", "gaussian"]
KERNELS = ("laplace", "gaussian")
_MEANINGS = {
    "move_in": "scale of movement toward the track between the observers",
    "move_out": "scale of movement away from the track between the observers",
    "error": "scale of the error in a recorded distance",
}
_NO_SPREAD = 1e-120  # Stands for a scale of 0, in km.


@attrs.frozen
class Scale(Parameter):
    """The scale of a kernel: a length that is estimated on the log scale, or fixed from 0 up."""

    def parse(self, value: Quantity) -> float:
        number = parse_quantity(value, "length", self.name)
        if number < 0:
            raise ModelError(f"{self.name} cannot be negative: {value!r}.")
        return number


def scale(name: str, start: float, held: Collection[str] = ()) -> Scale:
    """Return a kernel's scale, which is silently 0 if it is among those `held`."""
    default = 0.0 if name in held else None
    return Scale(
        name,
        "log",
        dimension="length",
        start=start,
        default=default,
        quiet=True,
        meaning=_MEANINGS[name],
    )


def _weights(kernel: Kernel, bins: Bins, scales: Floats) -> Floats:
    """The density at each shift between midpoints, times the width of the bin reached.

    The Laplace density lacks its factor of ½, as in Conn and Alisauskas. Only floors notice.
    """
    scales = np.maximum(scales, _NO_SPREAD)
    size = np.abs(bins.shifts) / scales
    height = np.exp(-size) if kernel == "laplace" else np.exp(-(size**2) / 2) / np.sqrt(2 * np.pi)
    return np.asarray(height * (bins.widths / scales))


def _normalised(weights: Floats) -> Floats:
    return np.asarray(weights / weights.sum(axis=-1, keepdims=True))


def movement_matrix(
    kernel: Kernel, bins: Bins, inward: Floats, outward: Floats, floor: Floats | float = 0.0
) -> Floats:
    """Return ψ, from a moving group's bin at one pass to its bin at the next: `(..., Z, Z)`.

    Staying put belongs to the outward half, so with an outward scale of 0 nothing moves.
    """
    scales = np.where(bins.shifts < 0, inward[..., None, None], outward[..., None, None])
    return _normalised(_weights(kernel, bins, scales) + floor)


def error_matrix(kernel: Kernel, bins: Bins, error: Floats, floor: float = 0.0) -> Floats:
    """Return ω, from a group's true bin to the bin in which an observer puts it: `(..., Z, Z)`."""
    return _normalised(_weights(kernel, bins, error[..., None, None]) + floor)
