"""Cuts in any graph, and on a grid."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skmnp._typing import Floats, Ints, Mask, Sparse
from skmnp.functions._arcs import Arcs, arcs_of_entries
from skmnp.functions._base import SubmodularFunction
from skmnp.functions._contrast import contrast_weights
from skmnp.functions._grid_edges import GridEdges, Offset
from skmnp.functions._modular import Modular
from skmnp.functions._oracle import Oracle
from skmnp.functions._protocol import Edges, GraphForm
from skmnp.functions._read_edges import axis_weights, read_grid, read_matrix


class Cut(SubmodularFunction):
    """``F(A)`` = the sum of ``W[i, j]`` over i in A and j not in A.

    Parameters
    ----------
    W : array-like or sparse matrix of shape (n, n)
        Non-negative weights of directed edges. A symmetric W is an undirected graph. Duplicate
        entries add up, and the diagonal has no effect. ``W[i, j] = inf`` is an implication: i in A
        forces j in A, and F is infinite on the sets that break it.

    Attributes
    ----------
    has_implications : bool
        Whether some weight is infinite.

    Examples
    --------
    >>> from skmnp.functions import Cut
    >>> F = Cut([[0, 3], [1, 0]])
    >>> F([0]), F([1])
    (3.0, 1.0)
    >>> Cut([[0, float("inf")], [1, 0]])([0])
    inf
    """

    # Older pickles lack these.
    has_implications = False
    _bands: dict[Offset, Floats] | None = None

    def __init__(self, W: Any) -> None:
        self._store(read_matrix(W))

    @staticmethod
    def from_grid(
        shape: Sequence[int], weights: float | Sequence[ArrayLike] = 1.0, *, periodic: Any = False
    ) -> GridCut:
        """Return the undirected cut between axis neighbours on a grid, elements in C order.

        Parameters
        ----------
        shape : tuple of int
            The grid, of any dimension.
        weights : float, or one array for each axis
            The array for axis a is shaped like ``np.diff(image, axis=a)``, or is a scalar.
        periodic : bool, one bool for each axis, or axis numbers, default=False
            The axes that wrap around, so that the last point is a neighbour of the first. Along
            such an axis the weights have one entry more, for that edge.

        Examples
        --------
        >>> from skmnp.functions import Cut
        >>> Cut.from_grid((3, 3), 0.5)([4])
        2.0
        >>> Cut.from_grid((3, 3), 0.5, periodic=(False, True))([0])
        1.5
        """
        return GridCut(shape, axis_weights(shape, weights), periodic=periodic)

    @staticmethod
    def from_offsets(
        shape: Sequence[int],
        weights: Mapping[tuple[int, ...], ArrayLike],
        directed: bool = False,
        *,
        periodic: Any = False,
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
        periodic : bool, one bool for each axis, or axis numbers, default=False
            The axes that wrap around, so that the last point is a neighbour of the first. Along
            such an axis every p has its neighbour, and the weights are as long as the grid.

        Examples
        --------
        >>> from skmnp.functions import Cut
        >>> Cut.from_offsets((3, 3), {(1, 1): 1.0, (1, -1): 2.0})([4])
        6.0
        """
        return GridCut(shape, weights, directed, periodic=periodic)

    @staticmethod
    def from_image(
        image: ArrayLike,
        *,
        channel_axis: int | None = None,
        connectivity: int = 1,
        spacing: ArrayLike | None = None,
        beta: float | None = None,
        mask: ArrayLike | None = None,
        periodic: Any = False,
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
        periodic : bool, one bool for each spatial axis, or axis numbers, default=False
            The axes that wrap around, so that the last point is a neighbour of the first.

        Examples
        --------
        >>> from skmnp.functions import Cut
        >>> F = Cut.from_image([[0, 0, 9, 9]])
        >>> F([0]), round(F([0, 1]), 3)
        (1.0, 0.223)
        """
        shape, weights = contrast_weights(
            image, channel_axis, connectivity, spacing, beta, mask, periodic
        )
        return GridCut(shape, weights, periodic=periodic)

    def evaluate(self, mask: Mask) -> float:
        return self._edges().value(mask)

    def tocsr(self) -> Sparse:
        """Return the weights W as a new ``scipy.sparse.csr_array``."""
        return self._edges().tocsr()

    def greedy_oracle(self, coefficient: float) -> Oracle:
        return self._edges().as_arcs().oracle(coefficient)

    def graph_form(self) -> GraphForm:
        return GraphForm(edges=self._edges())

    def gain_range(self) -> tuple[Floats, Floats]:
        return self._edges().gain_range()

    def _value(self, mask: Mask) -> float:
        return self.evaluate(mask) if self.has_implications else super()._value(mask)

    def _lovasz(self, w: Floats) -> float:
        if not self.has_implications:
            return super()._lovasz(w)
        tails, heads, weights = self._edges().entries_from(np.ones(self.n, bool))
        is_cut = w[tails] > w[heads]
        return float(weights[is_cut] @ (w[tails] - w[heads])[is_cut])

    def _minor(self, inside: Mask, free: Mask) -> SubmodularFunction:
        edges, place = self._edges(), np.cumsum(free) - 1
        with np.errstate(invalid="ignore"):
            gains = edges.gains_between(2 - 2 * inside.view(np.int8) - free)[free]
        if self.has_implications and not np.isfinite(gains).all():
            tied = np.flatnonzero(free)[np.isfinite(gains).argmin()]
            raise ValueError(
                f"An infinite weight ties element {tied} to one that is fixed, so it cannot stay "
                "free; use include= and exclude=."
            )
        tails, heads, weights = edges.entries_from(free)
        kept = free[heads]
        inner = arcs_of_entries(len(gains), place[tails[kept]], place[heads[kept]], weights[kept])
        return cut_of(inner) + Modular(gains)

    def _embed(self, elements: Ints, n: int) -> SubmodularFunction:
        if n == self.n and np.array_equal(elements, np.arange(n)):
            return self
        first, heads, _, weights = self._edges().as_arcs()
        return cut_of(arcs_of_entries(n, elements.repeat(np.diff(first)), elements[heads], weights))

    # The edges are stored as plain data, so that a pickle names no private class.

    def _store(self, edges: Any) -> None:
        self.n, self.has_implications = edges.n, edges.has_implications()
        if isinstance(edges, GridEdges):
            self._bands = edges.weights
        else:
            self._arcs = tuple(edges)

    def _edges(self) -> Edges:
        return Arcs(*self._arcs) if self._bands is None else GridEdges((self.n,), self._bands, True)


class GridCut(Cut):
    """A `Cut` on a grid, which stores no indices and which the flow solver runs fastest.

    `Cut.from_grid`, `Cut.from_image` and `Cut.from_offsets` return one.

    Parameters
    ----------
    shape, weights, directed, periodic
        As in `Cut.from_offsets`.

    Attributes
    ----------
    shape : tuple of int
        The grid.

    Examples
    --------
    >>> from skmnp.functions import GridCut
    >>> F = GridCut((3,), {(1,): [5, 7]}, directed=True)
    >>> F([1]), F([2])
    (7.0, 0.0)
    """

    def __init__(
        self,
        shape: Sequence[int],
        weights: Mapping[Offset, ArrayLike],
        directed: bool = False,
        *,
        periodic: Any = False,
    ) -> None:
        self._store(read_grid(shape, weights, directed, periodic))

    def _store(self, edges: Any) -> None:
        self.n, self.has_implications = edges.n, edges.has_implications()
        self.shape, self._weights, self._directed = edges

    def _edges(self) -> Edges:
        return GridEdges(self.shape, self._weights, self._directed)


def cut_of(edges: Edges) -> Cut:
    """Return the function of edges that are checked already, which it shares."""
    cut = object.__new__(GridCut if isinstance(edges, GridEdges) else Cut)
    cut._store(edges)
    return cut
