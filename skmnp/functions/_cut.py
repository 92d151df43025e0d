"""Cuts in a graph that is stored arc by arc."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from skmnp._matrices import as_plain_csr, as_triplets
from skmnp._typing import Floats, Ints, Mask, Sparse
from skmnp._validation import check_memory
from skmnp.functions._base import SubmodularFunction
from skmnp.functions._cut_kernel import CutOracle, cut_value, find_mates, pair_arcs
from skmnp.functions._modular import Modular
from skmnp.functions._oracle import Oracle

if TYPE_CHECKING:
    from skmnp.functions._grid import GridCut

WHY_NOT_NEGATIVE = "a cut is submodular only with weights >= 0"
# (first, heads, mates, weights), as _cut_kernel describes them.
Arcs = tuple[Ints, Ints, Ints, Floats]


class Cut(SubmodularFunction):
    """``F(A)`` = the sum of ``W[i, j]`` over i in A and j not in A.

    Parameters
    ----------
    W : array-like or sparse matrix of shape (n, n)
        Non-negative weights of directed edges. A symmetric W is an undirected graph. Duplicate
        entries add up, and the diagonal has no effect.

    Examples
    --------
    >>> from skmnp.functions import Cut
    >>> F = Cut([[0, 3], [1, 0]])
    >>> F([0]), F([1])
    (3.0, 1.0)
    """

    def __init__(self, W: Any) -> None:
        self._arcs = _as_arcs(W)
        super().__init__(len(self._arcs[0]) - 1)

    @staticmethod
    def from_grid(shape: Sequence[int], weights: float | Sequence[ArrayLike] = 1.0) -> GridCut:
        """Return the undirected cut between axis neighbours on a grid, elements in C order.

        Parameters
        ----------
        shape : tuple of int
            The grid, of any dimension.
        weights : float, or one array for each axis
            The array for axis a is shaped like ``np.diff(image, axis=a)``, or is a scalar.

        Examples
        --------
        >>> from skmnp.functions import Cut
        >>> Cut.from_grid((3, 3), 0.5)([4])
        2.0
        """
        from skmnp.functions._grid import axis_cut

        return axis_cut(shape, weights)

    @staticmethod
    def from_offsets(
        shape: Sequence[int], weights: Mapping[tuple[int, ...], ArrayLike], directed: bool = False
    ) -> GridCut:
        """Return a cut on a grid with an edge from each point p to ``p + offset``.

        Parameters
        ----------
        shape : tuple of int
            The grid, of any dimension.
        weights : dict
            Maps each offset to a scalar, or to an array of shape ``shape - abs(offset)`` with
            one weight for each p whose neighbour is on the grid.
        directed : bool, default=False
            Whether an edge costs only when p is in the set and its neighbour is not.

        Examples
        --------
        >>> from skmnp.functions import Cut
        >>> Cut.from_offsets((3, 3), {(1, 1): 1.0, (1, -1): 2.0})([4])
        6.0
        """
        from skmnp.functions._grid import GridCut

        return GridCut(shape, weights, directed)

    @staticmethod
    def from_image(
        image: ArrayLike,
        *,
        channel_axis: int | None = None,
        connectivity: int = 1,
        spacing: ArrayLike | None = None,
        beta: float | None = None,
        mask: ArrayLike | None = None,
    ) -> GridCut:
        """Return a grid cut that is cheap where the image has an edge.

        Neighbours p and q are joined with the weight
        ``exp(-beta * |image[p] - image[q]|**2) / distance(p, q)``.

        Parameters
        ----------
        image : array-like
            An image or a volume, in any units.
        channel_axis : int, optional
            The axis that holds channels. By default every axis is spatial.
        connectivity : int, default=1
            The most axes along which neighbours differ: 1 gives 4 neighbours in 2-D and 6 in
            3-D, 2 gives 8 and 18, 3 gives 26.
        spacing : float or array-like of shape (n_spatial_axes,), optional
            The pixel's size along each axis. The smallest counts as a distance of 1.
        beta : float, optional
            By default 1 / (2 * the mean squared difference between neighbours).
        mask : boolean array-like, optional
            The pixels to use. The others get no edges, and may be NaN.

        Examples
        --------
        >>> from skmnp.functions import Cut
        >>> F = Cut.from_image([[0, 0, 9, 9]])
        >>> F([0]), round(F([0, 1]), 3)
        (1.0, 0.223)
        """
        from skmnp.functions._contrast import contrast_cut

        return contrast_cut(image, channel_axis, connectivity, spacing, beta, mask)

    def evaluate(self, mask: Mask) -> float:
        first, heads, _, weights = self._arcs
        return cut_value(first, heads, weights, mask)

    def tocsr(self) -> Sparse:
        """Return the weights W as a new ``scipy.sparse.csr_array``."""
        first, heads, _, weights = self._sparse()._arcs
        W = sp.csr_array((weights, heads, first), shape=(self.n, self.n), copy=True)
        W.eliminate_zeros()
        W.sort_indices()
        return W

    def _sparse(self) -> Cut:
        """Return the same cut with its arcs spelled out."""
        return self

    def _oracle(self, coefficient: float, ceiling: float = np.inf) -> Oracle:
        first, heads, mates, weights = self._sparse()._arcs
        with np.errstate(over="ignore"):
            return CutOracle(first, heads, mates, np.minimum(coefficient * weights, ceiling))

    def _minor(self, inside: Mask, free: Mask) -> SubmodularFunction:
        W = self.tocsr()
        gains = W @ ~(inside | free) - W.T @ inside
        return Cut(W[free][:, free]) + Modular(gains[free])

    def _gain_range(self) -> tuple[Floats, Floats]:
        _, heads, mates, weights = self._arcs
        entering = np.bincount(heads, weights, self.n).astype(np.float64)
        return -entering, np.bincount(heads, weights[mates], self.n).astype(np.float64)

    def _gains_between(self, ranks: Ints) -> Floats:
        """Return each element's gain from the arcs to other ranks, lower ranks joining first."""
        _, heads, mates, weights = self._arcs
        at_head = ranks[heads]
        flow = np.where(at_head[mates] < at_head, weights, 0.0)
        return np.bincount(heads, flow[mates] - flow, self.n).astype(np.float64)

    def _reweighted(self, values: Any, factor: Callable[[Any, Any], Any]) -> Cut:
        """Return the cut with each W[i, j] times the symmetric ``factor(values[i], values[j])``."""
        first, heads, mates, weights = self._arcs
        result, at_head = copy(self), values[heads]
        result._arcs = first, heads, mates, weights * factor(at_head[mates], at_head)
        return result


def add_cuts(cuts: Sequence[tuple[float, Cut]]) -> tuple[float, Cut]:
    """Return multiples of cuts as one multiple of one cut."""
    return cuts[0] if len(cuts) == 1 else (1.0, Cut(sum(c * cut.tocsr() for c, cut in cuts)))


def _as_arcs(W: Any) -> Arcs:
    if (arrays := as_plain_csr(W)) is None:
        shape, tails, heads, weights = as_triplets(W, "W", WHY_NOT_NEGATIVE)
        if shape[0] != shape[1]:
            raise ValueError(f"W must be square, got shape {shape}.")
    else:
        first, heads, weights = arrays
        # A symmetric pattern holds every arc back already, and needs no sorting.
        if (mates := find_mates(first, heads)) is not None:
            return first, heads, mates, weights
        shape = W.shape
        tails = np.arange(shape[0], dtype=np.int32).repeat(first[1:] - first[:-1])
    check_memory(56 * len(weights) + 12 * shape[0], f"A cut with {len(weights):,} weights")
    return pair_arcs(shape[0], tails, heads, weights)
