from skmnp._typing import Floats, Ints

class HullCorral:
    is_full: bool
    x: Floats
    names: Ints
    weights: Floats
    def __init__(self, first_point: Floats, first_index: int, n_bytes: float) -> None: ...
    def improve(self, points: Floats, names: Ints, gap: float, n_cycles: int) -> int: ...
