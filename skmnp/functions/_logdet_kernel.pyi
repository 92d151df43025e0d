from skmnp._typing import Floats
from skmnp.functions._oracle import Oracle

class LogDetOracle(Oracle):
    n_flops: float
    def __init__(self, kernel: Floats, coefficient: float, complement: bool) -> None: ...

def symmetrize(matrix: Floats, tol: float) -> bool: ...
