"""Functions that take, in each row of a matrix, the best chosen column."""

from __future__ import annotations

from copy import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skmnp._matrices import as_columns
from skmnp._typing import Ints, Mask
from skmnp._validation import as_vector, describe
from skmnp.functions._group_function import GroupFunction
from skmnp.functions._groups import Maxima


class FacilityLocation(GroupFunction):
    """``F(A)`` = the sum over rows of the largest entry in A's columns, and 0 for the empty set.

    Parameters
    ----------
    similarity : array-like or sparse matrix of shape (n_rows, n)
        How well each element (column) serves each row. Non-negative.

    Examples
    --------
    >>> from skmnp.functions import FacilityLocation
    >>> FacilityLocation([[1, 4, 9], [3, 2, 9]])([0, 1])
    7.0
    """

    def __init__(self, similarity: Any) -> None:
        why = "shift it so that the smallest is 0, the value of serving a row by nothing"
        self._matrix = as_columns(similarity, "similarity", why)
        super().__init__(self._matrix.shape[1])

    def _as_groups(self) -> Maxima:
        return Maxima(self._matrix, np.zeros(self._matrix.shape[0]))

    def _minor(self, inside: Mask, free: Mask) -> FacilityLocation:
        served, rest = self._as_groups().values(inside), self._matrix[:, free]
        rest.data = np.maximum(rest.data - served[rest.indices], 0)
        return FacilityLocation(rest)

    def _embed(self, elements: Ints, n: int) -> FacilityLocation:
        result = copy(self)
        result.n, result._matrix = n, self._as_groups().embedded(elements, n).members
        return result


class Coverage(FacilityLocation):
    """``F(A)`` = the weight of the items (rows) that A's elements (columns) cover.

    Parameters
    ----------
    incidence : array-like or sparse matrix of shape (n_items, n)
        Positive where the element covers the item, and 0 elsewhere.
    weights : array-like of shape (n_items,), optional
        The non-negative weight of each item, 1 by default.

    Examples
    --------
    >>> from skmnp.functions import Coverage
    >>> Coverage([[1, 1, 0], [0, 1, 0], [0, 0, 1]], weights=[1, 10, 100])([0, 1])
    11.0
    """

    def __init__(self, incidence: Any, weights: ArrayLike | None = None) -> None:
        matrix = as_columns(incidence, "incidence", "an entry is positive where an item is covered")
        n_items = matrix.shape[0]
        values = np.ones(n_items) if weights is None else as_vector(weights, n_items, "weights")
        if (values < 0).any():
            raise ValueError(
                f"weights has {describe(values < 0, 'negative')}; "
                "coverage is submodular only with weights >= 0."
            )
        matrix.data = values[matrix.indices]
        super().__init__(matrix)
