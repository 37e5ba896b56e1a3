"""Public building blocks for plugin authors."""

from lce_framework.arrays import Bools, Floats, Ints, matrix, vector
from lce_framework.components.hookspecs import Factories

__all__ = ["Bools", "Factories", "Floats", "Ints", "matrix", "vector"]
