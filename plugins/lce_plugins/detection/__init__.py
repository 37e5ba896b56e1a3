"""Detection models: a strip, and curves that fall with distance."""

from lce_framework import hookimpl
from lce_framework.toolkit import Factories
from lce_plugins.detection.curves import HalfNormal, HazardRate, Logistic, StripDetection

__all__ = ["HalfNormal", "HazardRate", "Logistic", "StripDetection"]


@hookimpl
def lce_detection_models() -> Factories:
    return {
        "strip": StripDetection,
        "half_normal": HalfNormal,
        "hazard_rate": HazardRate,
        "logistic": Logistic,
    }
