"""The edges of a grid, stored as one array of weights for each direction."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from skmnp._typing import Floats, Ints, Mask, Sparse
from skmnp._validation import HOLD_HINT, as_floats, check_memory, check_size, describe
from skmnp.functions._arcs import WHY_NOT_NEGATIVE, Arcs, read_arcs

Offset = tuple[int, ...]


class GridEdges(NamedTuple):
    """An edge from each point p to ``p + offset``. It has the methods of `Arcs`."""

    shape: tuple[int, ...]
    weights: dict[Offset, Floats]
    directed: bool

    @property
    def n(self) -> int:
        return math.prod(self.shape)

    @property
    def n_arcs(self) -> int:
        return self.n * len(self.directions())

    def directions(self) -> list[tuple[Offset, Floats]]:
        """Return the arcs by offset; an undirected edge gives one each way."""
        arcs = list(self.weights.items())
        if not self.directed:
            arcs += [(tuple(-step for step in offset), weights) for offset, weights in arcs]
        return arcs

    def value(self, mask: Mask) -> float:
        grid, total = mask.reshape(self.shape), 0.0
        is_cut = np.greater if self.directed else np.not_equal
        for offset, weights in self.weights.items():
            tails, heads = edge_ends(offset)
            crossing = is_cut(grid[tails], grid[heads])
            total += weights[crossing].sum() if weights.ndim else weights * crossing.sum()
        return float(total)

    def as_arcs(self) -> Arcs:
        directions = self.directions()
        check_memory(72 * self.n * len(directions), f"The arcs of a grid of shape {self.shape}")
        node = np.arange(self.n, dtype=np.int32).reshape(self.shape)
        none = np.empty(0, dtype=np.int32)
        parts: list[tuple[Any, ...]] = [(none, none, np.empty(0))]
        for offset, weights in directions:
            tails, heads = (node[end] for end in edge_ends(offset))
            parts.append((tails, heads, np.broadcast_to(weights, tails.shape)))
        rows, columns, values = (np.concatenate(p, axis=None) for p in zip(*parts, strict=True))
        return read_arcs(sp.coo_array((values, (rows, columns)), shape=(self.n, self.n)))

    def tocsr(self) -> Sparse:
        return self.as_arcs().tocsr()

    def gain_range(self) -> tuple[Floats, Floats]:
        low, high = np.zeros(self.shape), np.zeros(self.shape)
        for offset, weights in self.directions():
            tails, heads = edge_ends(offset)
            high[tails] += weights
            low[heads] -= weights
        return low.ravel(), high.ravel()

    def gains_between(self, ranks: Ints) -> Floats:
        grid, gains = ranks.reshape(self.shape), np.zeros(self.shape)
        for offset, weights in self.weights.items():
            tails, heads = edge_ends(offset)
            rise = np.sign(grid[heads] - grid[tails])
            flow = weights * (rise > 0 if self.directed else rise)
            gains[tails] += flow
            gains[heads] -= flow
        return gains.ravel()

    def reweighted(self, values: Any, factor: Callable[[Any, Any], Any]) -> GridEdges:
        grid = values.reshape(self.shape)
        weights = {
            offset: weights * factor(*(grid[end] for end in edge_ends(offset)))
            for offset, weights in self.weights.items()
        }
        return self._replace(weights=weights)


def edge_ends(offset: Offset) -> tuple[tuple[slice, ...], tuple[slice, ...]]:
    """Return the slices of the points p and ``p + offset`` for which both are on the grid."""
    tails = tuple(slice(None, -step) if step > 0 else slice(-step, None) for step in offset)
    heads = tuple(slice(None, step) if step < 0 else slice(step, None) for step in offset)
    return tails, heads


def read_grid(shape: Any, weights: Mapping[Offset, ArrayLike], directed: bool) -> GridEdges:
    """Check the arguments of `Cut.from_offsets`."""
    shape = check_shape(shape)
    check_size(math.prod(shape), f"The size of a grid of shape {shape}")
    checked = {}
    for key, values in weights.items():
        offset = tuple(map(operator.index, key))
        if len(offset) != len(shape) or not any(offset):
            raise ValueError(f"The offset {key} must be {len(shape)} steps, not all 0.")
        checked[offset] = _check_weights(values, shape, offset)
    return GridEdges(shape, checked, bool(directed))


def axis_weights(shape: Any, weights: Any) -> dict[Offset, Any]:
    """Return the weights of `Cut.from_grid` by offset."""
    shape = check_shape(shape)
    if not np.iterable(weights):
        weights = [weights] * len(shape)
    if len(weights) != len(shape):
        raise ValueError(
            f"weights must be a scalar or hold one array for each of the {len(shape)} axes, "
            f"got {len(weights)} entries."
        )
    axes = range(len(shape))
    return {tuple(int(a == b) for b in axes): w for a, w in enumerate(weights)}


def check_shape(shape: Any) -> tuple[int, ...]:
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
