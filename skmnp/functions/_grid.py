"""Cuts on a grid, stored as one array of weights for each direction."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from skmnp._typing import Floats, Ints, Mask
from skmnp._validation import HOLD_HINT, as_floats, check_memory, check_size, describe
from skmnp.functions._cut import WHY_NOT_NEGATIVE, Cut

Offset = tuple[int, ...]


class GridCut(Cut):
    """A `Cut` on a grid, which stores no indices and which the flow solver runs fastest.

    `Cut.from_grid`, `Cut.from_image` and `Cut.from_offsets` return one.

    Parameters
    ----------
    shape, weights, directed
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
        self, shape: Sequence[int], weights: Mapping[Offset, ArrayLike], directed: bool = False
    ) -> None:
        self.shape = _check_shape(shape)
        self.n = check_size(math.prod(self.shape), f"The size of a grid of shape {self.shape}")
        self._directed = bool(directed)
        self._weights: dict[Offset, Floats] = {}
        for key, values in weights.items():
            offset = tuple(map(operator.index, key))
            if len(offset) != len(self.shape) or not any(offset):
                raise ValueError(f"The offset {key} must be {len(self.shape)} steps, not all 0.")
            self._weights[offset] = _check_weights(values, self.shape, offset)

    def evaluate(self, mask: Mask) -> float:
        grid, total = mask.reshape(self.shape), 0.0
        is_cut = np.greater if self._directed else np.not_equal
        for offset, weights in self._weights.items():
            tails, heads = edge_ends(offset)
            crossing = is_cut(grid[tails], grid[heads])
            total += weights[crossing].sum() if weights.ndim else weights * crossing.sum()
        return float(total)

    def _directions(self) -> list[tuple[Offset, Floats]]:
        """Return the arcs by offset; an undirected edge gives one each way."""
        arcs = list(self._weights.items())
        if not self._directed:
            arcs += [(tuple(-step for step in offset), weights) for offset, weights in arcs]
        return arcs

    def _sparse(self) -> Cut:
        directions = self._directions()
        check_memory(72 * self.n * len(directions), f"The arcs of a grid of shape {self.shape}")
        node = np.arange(self.n, dtype=np.int32).reshape(self.shape)
        none = np.empty(0, dtype=np.int32)
        parts: list[tuple[Any, ...]] = [(none, none, np.empty(0))]
        for offset, weights in directions:
            tails, heads = (node[end] for end in edge_ends(offset))
            parts.append((tails, heads, np.broadcast_to(weights, tails.shape)))
        rows, columns, values = (np.concatenate(p, axis=None) for p in zip(*parts, strict=True))
        return Cut(sp.coo_array((values, (rows, columns)), shape=(self.n, self.n)))

    def _gain_range(self) -> tuple[Floats, Floats]:
        low, high = np.zeros(self.shape), np.zeros(self.shape)
        for offset, weights in self._directions():
            tails, heads = edge_ends(offset)
            high[tails] += weights
            low[heads] -= weights
        return low.ravel(), high.ravel()

    def _gains_between(self, ranks: Ints) -> Floats:
        grid, gains = ranks.reshape(self.shape), np.zeros(self.shape)
        for offset, weights in self._weights.items():
            tails, heads = edge_ends(offset)
            rise = np.sign(grid[heads] - grid[tails])
            flow = weights * (rise > 0 if self._directed else rise)
            gains[tails] += flow
            gains[heads] -= flow
        return gains.ravel()

    def _reweighted(self, values: Any, factor: Callable[[Any, Any], Any]) -> GridCut:
        result, grid = copy(self), values.reshape(self.shape)
        result._weights = {
            offset: weights * factor(*(grid[end] for end in edge_ends(offset)))
            for offset, weights in self._weights.items()
        }
        return result


def edge_ends(offset: Offset) -> tuple[tuple[slice, ...], tuple[slice, ...]]:
    """Return the slices of the points p and ``p + offset`` for which both are on the grid."""
    tails = tuple(slice(None, -step) if step > 0 else slice(-step, None) for step in offset)
    heads = tuple(slice(None, step) if step < 0 else slice(step, None) for step in offset)
    return tails, heads


def axis_cut(shape: Sequence[int], weights: Any) -> GridCut:
    """Implement `Cut.from_grid`."""
    shape = _check_shape(shape)
    if not np.iterable(weights):
        weights = [weights] * len(shape)
    if len(weights) != len(shape):
        raise ValueError(
            f"weights must be a scalar or hold one array for each of the {len(shape)} axes, "
            f"got {len(weights)} entries."
        )
    axes = range(len(shape))
    return GridCut(shape, {tuple(int(a == b) for b in axes): w for a, w in enumerate(weights)})


def _check_shape(shape: Any) -> tuple[int, ...]:
    sides = tuple(check_size(side, "A side of the grid") for side in np.atleast_1d(shape).tolist())
    if not sides:
        raise ValueError("shape must have at least one axis.")
    return sides


def _check_weights(values: ArrayLike, shape: tuple[int, ...], offset: Offset) -> Floats:
    name = f"weights (offset {offset})"
    weights = as_floats(values, name, copy=True, hint=HOLD_HINT)
    expected = tuple(max(side - abs(step), 0) for side, step in zip(shape, offset, strict=True))
    if weights.ndim and weights.shape != expected:
        raise ValueError(f"{name} has shape {weights.shape}; on this grid it must be {expected}.")
    if weights.min(initial=0) < 0:
        raise ValueError(f"{name} has {describe(weights < 0, 'negative')}; {WHY_NOT_NEGATIVE}.")
    return weights
