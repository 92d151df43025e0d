"""What the functions that are sums over groups have in common."""

from __future__ import annotations

from abc import abstractmethod

from skmnp._typing import Floats, Mask
from skmnp.functions._base import SubmodularFunction
from skmnp.functions._groups import Groups
from skmnp.functions._oracle import Oracle
from skmnp.functions._protocol import GraphForm


class GroupFunction(SubmodularFunction):
    """A function that leaves its work to `Curves` or `Maxima`, and stores only plain arrays."""

    @abstractmethod
    def _as_groups(self) -> Groups: ...

    def evaluate(self, mask: Mask) -> float:
        return float(self._as_groups().values(mask).sum())

    def greedy_oracle(self, coefficient: float) -> Oracle:
        return self._as_groups().oracle(coefficient)

    def graph_form(self) -> GraphForm:
        return GraphForm(groups=self._as_groups())

    def gain_range(self) -> tuple[Floats, Floats]:
        return self._as_groups().gain_range()
