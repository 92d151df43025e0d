from skmnp._typing import Floats, Ints, Mask
from skmnp.functions._oracle import Oracle

class CutOracle(Oracle):
    def __init__(self, first: Ints, heads: Ints, mates: Ints, weights: Floats) -> None: ...

def cut_value(first: Ints, heads: Ints, weights: Floats, mask: Mask) -> float: ...
def pair_arcs(
    n: int, rows: Ints, columns: Ints, values: Floats
) -> tuple[Ints, Ints, Ints, Floats]: ...
