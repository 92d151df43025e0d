from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from skmnp._typing import Floats, Ints

BYTES_PER_ARC: int
BYTES_PER_NODE: int

class Network:
    n: int
    x: Floats
    side: NDArray[np.int8]
    residual: Floats
    steps: Sequence[int] | None
    was_slow: bool
    def __init__(
        self, n: int, *, steps: Sequence[int] | None = None, arcs: Sequence[Ints] | None = None
    ) -> None: ...
    def cut(
        self, poll: Callable[[], bool], changed: Ints | None = None, patience: float = ...
    ) -> bool: ...
    def cut_slab(self, lo: int, hi: int, poll: Callable[[], bool]) -> bool: ...
    def can_mix(self) -> bool: ...
    def gap(self, inside: NDArray[np.uint8]) -> float: ...
