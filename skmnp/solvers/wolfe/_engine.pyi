from skmnp._typing import Floats, Ints, Mask
from skmnp.functions._oracle import Oracle

class Engine:
    oracle: Oracle
    n_passes: int
    is_started: bool
    is_over: bool
    is_finished: bool
    size: float
    peak: float
    first_gains: Floats
    first_sizes: Floats
    guess: Mask | None
    def __init__(
        self,
        oracle: Oracle,
        order: Ints,
        lo: int,
        hi: int,
        *,
        base: Floats | None,
        base_size: float,
        signs_only: bool,
        split: bool,
        recompute: bool,
        keep_orders: bool,
        n_bytes: float,
        guess_from: int,
    ) -> None: ...
    def run(self, n_passes: int, work: float, tol: float, offset: float) -> bool: ...
    def settled(self) -> tuple[Floats, Floats, Ints]: ...
    def best_point(self) -> Floats: ...
    def best_sets(self) -> list[Mask]: ...
    def lower_bound(self) -> float: ...
    def estimate(self) -> tuple[Floats, float]: ...
    def undivided_base(self) -> Floats: ...
    def mixtures(self) -> list[tuple[int, Ints, Floats]]: ...
