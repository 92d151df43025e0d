"""Functions that add up one weight for each element."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from skmnp._typing import Floats, Ints, Mask
from skmnp._validation import HOLD_HINT, as_floats
from skmnp.functions._base import SubmodularFunction
from skmnp.functions._oracle import ModularOracle, Oracle, masked_sum
from skmnp.functions._protocol import GraphForm


class Modular(SubmodularFunction):
    """``F(A) = constant + weights[A].sum()``.

    Parameters
    ----------
    weights : array-like of n numbers
        The cost of each element, of either sign. Any shape is flattened in C order.
    constant : float, default=0.0
        F of the empty set.

    Examples
    --------
    >>> from skmnp.functions import Modular
    >>> Modular([1, -2, 4])([0, 1])
    -1.0
    """

    def __init__(self, weights: ArrayLike, constant: float = 0.0) -> None:
        super().__init__(np.size(weights))
        self.weights = as_floats(weights, "weights", copy=True, hint=HOLD_HINT).reshape(self.n)
        self.weights.flags.writeable = False
        is_plain = isinstance(constant, float) and math.isfinite(constant)
        self.constant = float(constant if is_plain else as_floats(constant, "constant"))

    def evaluate(self, mask: Mask) -> float:
        return self.constant + masked_sum(self.weights, mask)

    def greedy_oracle(self, coefficient: float) -> Oracle:
        return ModularOracle(self.weights, coefficient)

    def graph_form(self) -> GraphForm:
        return GraphForm(unary=self.weights)

    def _minor(self, inside: Mask, free: Mask) -> Modular:
        return Modular(self.weights[free])

    def _embed(self, elements: Ints, n: int) -> Modular:
        return Modular(np.bincount(elements, self.weights, n), self.constant)

    def gain_range(self) -> tuple[Floats, Floats]:
        return self.weights, self.weights


def modular_of(weights: Floats) -> Modular:
    """Return the function of flat weights that are checked already, which it takes over."""
    F = Modular([])
    F.n, F.weights, weights.flags.writeable = len(weights), weights, False
    return F
