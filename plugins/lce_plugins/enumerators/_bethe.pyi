from lce_framework.toolkit import Floats, Ints
from lce_plugins.enumerators._kernel import Kernel
from lce_plugins.enumerators._layout import Layout

class BetheKernel(Kernel):
    def __init__(self, layout: Layout) -> None: ...
    def band(self, pieces: Ints) -> tuple[Floats, Floats]: ...
