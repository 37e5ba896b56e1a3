from lce_framework.toolkit import Floats
from lce_plugins.enumerators._kernel import Kernel
from lce_plugins.enumerators._layout import Layout

class BacktrackingKernel(Kernel):
    def __init__(self, layout: Layout) -> None: ...
    def count(self, limit: float, steps: Floats, stop: bytes | bytearray) -> None: ...
