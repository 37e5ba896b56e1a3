"""Binned distances with movement and measurement error (Conn and Alisauskas 2018)."""

from typing import TYPE_CHECKING

from lce_framework import hookimpl
from lce_framework.toolkit import Deferred, Factories, lazy_exports

if TYPE_CHECKING:
    from lce_plugins.binned.components import BinnedError, BinnedMovement
    from lce_plugins.binned.fit import BinnedFit
    from lce_plugins.binned.model import Model

__all__ = ["BinnedError", "BinnedFit", "BinnedMovement", "Model"]
__getattr__ = lazy_exports(
    __name__,
    {
        "BinnedError": "components",
        "BinnedFit": "fit",
        "BinnedMovement": "components",
        "Model": "model",
    },
)


@hookimpl
def lce_availability_processes() -> Factories:
    return {"binned_movement": Deferred("lce_plugins.binned.components", "BinnedMovement")}


@hookimpl
def lce_detection_models() -> Factories:
    return {"binned_error": Deferred("lce_plugins.binned.components", "BinnedError")}


@hookimpl
def lce_estimators() -> Factories:
    return {"binned": Deferred("lce_plugins.binned.model", "Model")}
