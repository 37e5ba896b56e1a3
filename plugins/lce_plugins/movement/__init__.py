"""Movement models."""

from lce_framework import hookimpl
from lce_framework.toolkit import Factories
from lce_plugins.movement.brownian import Brownian

__all__ = ["Brownian"]


@hookimpl
def lce_movement_models() -> Factories:
    return {"brownian": Brownian}
