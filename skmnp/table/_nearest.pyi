from typing import Any

from numpy.typing import NDArray

from skmnp._typing import Floats, Ints

class NearestRows:
    squares: Floats
    indices: Ints
    n_measured: int
    def __init__(
        self, n_queries: int, k: int, queries: Floats | None = None, points: Floats | None = None
    ) -> None: ...
    def offer(
        self, tile: NDArray[Any], top: int, left: int, reach: NDArray[Any], mutual: bool
    ) -> None: ...
