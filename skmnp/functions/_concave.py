"""Concave functions of how much of each group is chosen."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from skmnp._matrices import as_columns
from skmnp._typing import Floats, Ints, Mask, Sparse
from skmnp._validation import as_floats
from skmnp.functions._base import SubmodularFunction
from skmnp.functions._group_kernel import CURVES, WHOLE_TOL, ConcaveOracle, apply_curve
from skmnp.functions._groups import CONCAVITY_TOL, Groups
from skmnp.functions._oracle import Oracle
from skmnp.functions._protocol import GraphForm

# A callable g is tested at about this many points in all.
_CONCAVITY_SAMPLES = 100_000


class Concave(SubmodularFunction):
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

    def __init__(self, g: str | Callable[[Floats, Floats], ArrayLike], groups: Any) -> None:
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

    def evaluate(self, mask: Mask) -> float:
        return float(self._curve(self._chosen + self._groups @ mask, self._whole).sum())

    def _curve(self, k: Floats, m: Floats) -> Floats:
        """Return g(k, m) for flat arrays."""
        if isinstance(self.g, str):
            return apply_curve(CURVES.index(self.g), k, m)
        if len(k) == 0:
            return np.empty(0)
        # A sum in another order can miss m by rounding, which sqrt(m - k) would magnify.
        values = as_floats(self.g(np.where(k >= m * (1 - WHOLE_TOL), m, k), m.copy()), "g(k, m)")
        if values.shape != k.shape:
            raise ValueError(f"g must be vectorized: it gave shape {values.shape} for {k.shape}.")
        return values

    def graph_form(self) -> GraphForm:
        return GraphForm(groups=self._as_groups())

    def _as_groups(self) -> Groups:
        return Groups(self._groups, self._chosen, self._whole, self._curve)

    def _check_concave(self) -> None:
        sizes = np.unique(self._whole)
        shares = np.linspace(0, 1, max(17, _CONCAVITY_SAMPLES // max(len(sizes), 25)))
        k = np.outer(sizes, shares)
        k = np.round(k) if self._as_groups().is_integral() else k
        group = np.broadcast_to(np.arange(len(sizes))[:, np.newaxis], k.shape)
        distinct = np.diff(k, axis=1, prepend=-1) > 0
        k, group = k[distinct], group[distinct]
        values = self._curve(k, sizes[group])
        scale = np.zeros(len(sizes))
        np.maximum.at(scale, group, np.abs(values))
        i: Ints = np.flatnonzero(group[:-2] == group[2:]) + 1
        share = (k[i] - k[i - 1]) / (k[i + 1] - k[i - 1])
        chord = values[i - 1] + share * (values[i + 1] - values[i - 1])
        for bad in i[values[i] < chord - CONCAVITY_TOL * scale[group[i]]][:1]:
            raise ValueError(
                f"g is not concave: for m = {sizes[group[bad]]:g} it lies below its chord at "
                f"k = {k[bad]:g}, so F would not be submodular."
            )

    def greedy_oracle(self, coefficient: float) -> Oracle:
        curve = CURVES.index(self.g) if isinstance(self.g, str) else self._curve
        return ConcaveOracle(self._groups, coefficient, self._chosen, self._whole, curve)

    def _regrouped(self, groups: Sparse, chosen: Floats, whole: Floats) -> Concave:
        result = copy(self)
        result.n, result._groups = groups.shape[1], sp.csc_array(groups)
        result._chosen, result._whole = chosen, whole
        return result

    def _minor(self, inside: Mask, free: Mask) -> Concave:
        chosen = self._chosen + self._groups @ inside
        return self._regrouped(self._groups[:, free], chosen, self._whole)

    def gain_range(self) -> tuple[Floats, Floats]:
        entries = self._groups.tocoo()
        group, weight, whole = entries.row, entries.data, self._whole[entries.row]

        def gains(k: Floats) -> Floats:
            each = self._curve(k + weight, whole) - self._curve(k, whole)
            return np.bincount(entries.col, each, self.n).astype(np.float64)

        full = self._chosen + self._groups @ np.ones(self.n)
        return gains(np.maximum(full[group] - weight, 0)), gains(self._chosen[group])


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


def concave_of(groups: Groups) -> Concave:
    """Return the function of groups that are checked already."""
    F = object.__new__(Concave)
    F.g = groups.curve
    return F._regrouped(groups.members, groups.chosen, groups.whole)
