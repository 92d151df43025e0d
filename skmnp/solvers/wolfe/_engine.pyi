from skmnp._typing import Floats, Ints, Mask
from skmnp.functions._oracle import Oracle

class Engine:
    n_passes: int
    n_stuck: int
    n_open: int
    size: float
    calls_python: bool
    undivided_base: Floats
    certificate: list[tuple[int, Ints, Floats]]
    def __init__(
        self,
        oracle: Oracle,
        order: Ints,
        lo: int,
        hi: int,
        *,
        base: Floats | None,
        signs_only: bool,
        split: bool,
        recompute: bool,
        keep_orders: bool,
        n_bytes: float,
    ) -> None: ...
    def run(self, n_passes: int, work: float, tol: float, offset: float) -> bool: ...
    def snapshot(self) -> tuple[Floats, Floats, Ints, Mask, float]: ...
    def record_open_blocks(self) -> None: ...
