"""Movement models."""

from lce_framework import hookimpl
from lce_framework.toolkit import Factories
from lce_plugins.movement.brownian import Brownian
from lce_plugins.movement.straight import Straight

__all__ = ["Brownian", "Straight"]


@hookimpl
def lce_movement_models() -> Factories:
    return {"brownian": Brownian, "straight": Straight}
