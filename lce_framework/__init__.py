"""Animal density from two-observer surveys, without matching duplicates."""

from lce_framework.components.enumerator import Enumerator, PairingSum
from lce_framework.components.hookspecs import hookimpl
from lce_framework.components.registry import Registry
from lce_framework.errors import (
    DataError,
    EnumerationError,
    LCEError,
    LCEWarning,
    ModelError,
    PluginError,
)
from lce_framework.pairs.graph import PairGraph

__all__ = [
    "DataError",
    "EnumerationError",
    "Enumerator",
    "LCEError",
    "LCEWarning",
    "ModelError",
    "PairGraph",
    "PairingSum",
    "PluginError",
    "Registry",
    "hookimpl",
]
