from collections.abc import Callable

from skmnp._typing import Floats, Ints, Mask, Sparse
from skmnp.functions._oracle import Oracle

CURVES: tuple[str, ...]

def apply_curve(curve: int, k: Floats, m: Floats) -> Floats: ...
def row_maxima(matrix: Sparse, chosen: Floats, mask: Mask) -> Floats: ...
def maximum_gains(matrix: Sparse, chosen: Floats) -> tuple[Floats, Floats]: ...
def split_rows(
    matrix: Sparse, chosen: Floats, by_maximum: bool, order: Ints, ranks: Ints, nodes: Ints
) -> tuple[tuple[Floats, Ints, Ints], Ints, Floats]: ...

class MaximumOracle(Oracle):
    def __init__(self, matrix: Sparse, coefficient: float, chosen: Floats) -> None: ...

class ConcaveOracle(Oracle):
    def __init__(
        self,
        matrix: Sparse,
        coefficient: float,
        chosen: Floats,
        whole: Floats,
        curve: int | Callable[[Floats, Floats], Floats],
    ) -> None: ...
