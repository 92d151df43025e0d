from collections.abc import Callable, Sequence

from skmnp._typing import Floats, Ints, Mask

class Oracle:
    separable: bool
    calls_python: bool
    costly: bool

class ModularOracle(Oracle):
    def __init__(self, weights: Floats, coefficient: float) -> None: ...

class SumOracle(Oracle):
    def __init__(self, terms: Sequence[Oracle]) -> None: ...

class PythonOracle(Oracle):
    def __init__(
        self,
        block_gains: Callable[[Ints, list[tuple[int, int]]], tuple[Floats, float]],
        coefficient: float,
    ) -> None: ...

def gains_along(oracle: Oracle, order: Ints) -> Floats: ...
def masked_sum(values: Floats, mask: Mask) -> float: ...
