from skmnp._typing import Ints
from skmnp.functions._oracle import Oracle

class EmbeddedOracle(Oracle):
    def __init__(self, oracle: Oracle, elements: Ints) -> None: ...
