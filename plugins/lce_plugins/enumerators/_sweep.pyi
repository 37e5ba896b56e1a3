from lce_framework.toolkit import Floats
from lce_plugins.enumerators._kernel import Kernel
from lce_plugins.enumerators._layout import Layout

WIDEST: int

class SweepKernel(Kernel):
    needs: Floats
    def __init__(self, layout: Layout, max_width: int, memory: float) -> None: ...
