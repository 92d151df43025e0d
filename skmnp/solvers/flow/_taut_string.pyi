from skmnp._typing import Floats, Ints

def taut_string(
    unary: Floats,
    metric: Floats | None,
    coefficient: float,
    forward: Floats,
    backward: Floats,
    ceiling: float,
    outlier: float,
) -> Floats: ...
def walk_chains(
    first: Ints, heads: Ints, mates: Ints, weights: Floats
) -> tuple[Ints, Floats, Floats] | None: ...
