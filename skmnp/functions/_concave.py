"""Concave functions of how much of each group is chosen."""

from __future__ import annotations

from copy import copy
from typing import Any

import numpy as np
import scipy.sparse as sp

from skmnp._matrices import as_columns
from skmnp._typing import Floats, Ints, Mask, Sparse
from skmnp._validation import as_floats
from skmnp.functions._group_function import GroupFunction
from skmnp.functions._group_kernel import CURVES
from skmnp.functions._groups import CONCAVITY_TOL, Curve, Curves, depth_below_chords

# A callable g is tested at about this many points in all.
_CONCAVITY_SAMPLES = 100_000


class Concave(GroupFunction):
    """``F(A)`` = the sum over groups of ``g(k, m)``, for a g that is concave in k.

    Here k is the group's weight inside A, and m is its whole weight.

    Parameters
    ----------
    g : {"sqrt", "log1p", "min", "clique"} or callable
        ``sqrt(k)``, ``log(1 + k)``, ``min(k, m - k)``, ``k * (m - k)``, or a function of two
        float arrays of one shape. A callable is tested for concavity on sample points, which
        are whole numbers if the weights are.
    groups : array-like of shape (n,), or matrix of shape (n_groups, n)
        An integer label for each element (-1: in no group), or a dense or sparse matrix of
        non-negative weights. Flatten a label image first.

    Examples
    --------
    >>> from skmnp.functions import Concave
    >>> F = Concave("clique", [0, 0, 0, 1, 1, -1])
    >>> F([0, 3, 4, 5])
    2.0
    """

    def __init__(self, g: Curve, groups: Any) -> None:
        if not (callable(g) or (isinstance(g, str) and g in CURVES)):
            raise ValueError(f"g must be one of {', '.join(CURVES)} or a callable, got {g!r}.")
        self.g = g
        self._groups = _group_matrix(groups)
        super().__init__(self._groups.shape[1])
        self._whole: Floats = self._groups @ np.ones(self.n)
        # The weight that a contraction has put inside each group already.
        self._chosen: Floats = np.zeros_like(self._whole)
        if callable(g):
            self._check_concave()

    def _check_concave(self) -> None:
        term, sizes = self._as_groups(), np.unique(self._whole)
        shares = np.linspace(0, 1, max(17, _CONCAVITY_SAMPLES // max(len(sizes), 25)))
        k = np.outer(sizes, shares)
        k = np.round(k) if term.is_integral() else k
        group = np.broadcast_to(np.arange(len(sizes))[:, np.newaxis], k.shape)
        distinct = np.diff(k, axis=1, prepend=-1) > 0
        k, group = k[distinct], group[distinct]
        values = term.curve(k, sizes[group])
        scale = np.zeros(len(sizes))
        np.maximum.at(scale, group, np.abs(values))
        is_below = depth_below_chords(group, k, values) > CONCAVITY_TOL * scale[group]
        for bad in np.flatnonzero(is_below)[:1]:
            raise ValueError(
                f"g is not concave: for m = {sizes[group[bad]]:g} it lies below its chord at "
                f"k = {k[bad]:g}, so F would not be submodular."
            )

    def _as_groups(self) -> Curves:
        return Curves(self._groups, self._chosen, self._whole, self.g)

    def _regrouped(self, groups: Sparse, chosen: Floats) -> Concave:
        result = copy(self)
        result.n, result._groups, result._chosen = groups.shape[1], groups, chosen
        return result

    def _minor(self, inside: Mask, free: Mask) -> Concave:
        return self._regrouped(self._groups[:, free], self._chosen + self._groups @ inside)

    def _embed(self, elements: Ints, n: int) -> Concave:
        return self._regrouped(self._as_groups().embedded(elements, n).members, self._chosen)


def _group_matrix(groups: Any) -> Sparse:
    if sp.issparse(groups) or np.ndim(groups) != 1:
        return as_columns(groups, "groups", "F is submodular only with weights >= 0")
    labels = np.asarray(groups)
    if labels.dtype.kind not in "iu":
        labels = as_floats(labels, "groups")
    if (labels < -1).any() or (labels != np.floor(labels)).any():
        raise ValueError(
            "A 1-D groups holds integer labels >= -1; for the weights of one group, pass a "
            "matrix of shape (1, n)."
        )
    members = np.flatnonzero(labels >= 0)
    names, rows = np.unique(labels[members], return_inverse=True)
    return sp.csc_array((np.ones(len(rows)), (rows, members)), shape=(len(names), len(labels)))
