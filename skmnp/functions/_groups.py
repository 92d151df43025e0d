"""Weighted groups of elements, with a concave curve of the weight that a set takes of each."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skmnp._typing import Floats, Sparse

# How far g may dip below a chord, relative to its largest value on the group.
CONCAVITY_TOL = 1e-9


class Groups(NamedTuple):
    """The sum of ``curve(chosen + members @ mask, whole)``. `members` is a CSC array."""

    members: Sparse
    chosen: Floats
    whole: Floats
    curve: Callable[[Floats, Floats], Floats]

    def is_integral(self) -> bool:
        """Tell whether every set takes a whole number of each group."""
        weights = (self.members.data, self.chosen, self.whole)
        return all(np.array_equal(w, np.floor(w)) for w in weights)
