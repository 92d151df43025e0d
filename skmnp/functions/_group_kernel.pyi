from collections.abc import Callable

from skmnp._typing import Floats, Sparse
from skmnp.functions._oracle import Oracle

CURVES: tuple[str, ...]
WHOLE_TOL: float

def apply_curve(curve: int, k: Floats, m: Floats) -> Floats: ...

class MaximumOracle(Oracle):
    def __init__(self, matrix: Sparse, coefficient: float) -> None: ...

class ConcaveOracle(Oracle):
    def __init__(
        self,
        matrix: Sparse,
        coefficient: float,
        chosen: Floats,
        whole: Floats,
        curve: int | Callable[[Floats, Floats], Floats],
    ) -> None: ...
