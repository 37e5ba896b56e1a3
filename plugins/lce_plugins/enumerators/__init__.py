"""Ways of summing over pairings."""

from lce_framework import hookimpl
from lce_framework.toolkit import Factories
from lce_plugins.enumerators._enumerators import Auto, Backtracking, Bethe, Sweep

__all__ = ["Auto", "Backtracking", "Bethe", "Sweep"]


@hookimpl
def lce_enumerators() -> Factories:
    """Name the bundled enumerators."""
    return {"auto": Auto, "backtracking": Backtracking, "bethe": Bethe, "sweep": Sweep}
