from lce_framework import PairGraph
from lce_framework.toolkit import Floats, Ints

class Layout:
    n_pairs: int
    n_pieces: int
    detections: Ints
    pairs: Ints
    width: Ints
    work: Floats
    def __init__(self, graph: PairGraph) -> None: ...
