import numpy as np
from numpy.typing import NDArray

from lce_framework.toolkit import Floats, Ints

class Kernel:
    def memory(self, pieces: Ints, n_draws: int = 0) -> float: ...
    def sum(
        self,
        log_weights: Floats,
        log_z: Floats,
        probabilities: Floats,
        pieces: Ints,
        stop: bytes | bytearray,
    ) -> None: ...
    def draw(
        self,
        log_weights: Floats,
        seed: int,
        draws: NDArray[np.uint8],
        pieces: Ints,
        stop: bytes | bytearray,
    ) -> None: ...
