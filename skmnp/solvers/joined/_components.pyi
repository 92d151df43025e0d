from skmnp._typing import Ints
from skmnp.functions._oracle import Oracle

class ComponentsOracle(Oracle):
    def __init__(self, oracle: Oracle, labels: Ints) -> None: ...
