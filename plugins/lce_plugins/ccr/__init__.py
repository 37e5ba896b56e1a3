"""The ccr plugin."""

from typing import TYPE_CHECKING

from lce_framework import hookimpl
from lce_framework.toolkit import Deferred, Factories, lazy_exports

if TYPE_CHECKING:
    from lce_plugins.ccr.fit import CCRFit
    from lce_plugins.ccr.model import Model

__all__ = ["CCRFit", "Model"]
__getattr__ = lazy_exports(__name__, {"CCRFit": "fit", "Model": "model"})


@hookimpl
def lce_estimators() -> Factories:
    return {"ccr": Deferred("lce_plugins.ccr.model", "Model")}
