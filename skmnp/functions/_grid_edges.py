"""The edges of a grid, stored as one array of weights for each direction."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from skmnp._typing import Floats, Ints, Mask, Sparse
from skmnp._validation import MAX_ENTRIES, check_memory
from skmnp.functions._arcs import Arcs
from skmnp.functions._cut_kernel import pair_bands
from skmnp.functions._oracle import masked_sum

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
        """Return the arcs by offset, where it fits the grid; an undirected edge gives two."""
        arcs = [
            (o, w)
            for o, w in self.weights.items()
            if all(map(operator.lt, map(abs, o), self.shape))
        ]
        if not self.directed:
            arcs += [(tuple(-step for step in offset), weights) for offset, weights in arcs]
        return arcs

    def step(self, offset: Offset) -> int:
        """Return how far apart two neighbours are in C order."""
        return sum(step * math.prod(self.shape[axis + 1 :]) for axis, step in enumerate(offset))

    def value(self, mask: Mask) -> float:
        grid, total = mask.reshape(self.shape), 0.0
        is_cut = np.greater if self.directed else np.not_equal
        for offset, weights in self.weights.items():
            tails, heads = edge_ends(offset)
            crossing = is_cut(grid[tails], grid[heads])
            if weights.ndim:
                total += masked_sum(weights.ravel(), crossing.ravel())
            elif count := np.count_nonzero(crossing):
                total += float(weights) * count
        return float(total)

    def as_arcs(self) -> Arcs:
        directions = self.directions()
        if self.n * 2 * len(directions) > 2 * MAX_ENTRIES:
            raise ValueError(f"A grid of shape {self.shape} has too many arcs to list them.")
        check_memory(40 * self.n * len(directions), f"The arcs of a grid of shape {self.shape}")
        steps = sorted({abs(self.step(offset)) for offset, _ in directions})
        bands = np.zeros((len(steps), 2, *self.shape))
        for offset, weights in directions:
            is_back = int(self.step(offset) < 0)
            band = bands[steps.index(abs(self.step(offset))), is_back]
            band[edge_ends(offset)[is_back]] += weights
        return Arcs(*pair_bands(np.array(steps, np.intc), bands.reshape(len(steps), 2, self.n)))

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
            flow = np.where(grid[heads] > grid[tails], weights, 0.0)
            if not self.directed:
                flow -= np.where(grid[heads] < grid[tails], weights, 0.0)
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

    def entries_from(self, mask: Mask) -> tuple[Ints, Ints, Floats]:
        nodes = np.flatnonzero(mask)
        points = np.array(np.unravel_index(nodes, self.shape)) if len(nodes) else None
        parts: list[tuple[Ints, Ints, Floats]] = [(nodes[:0], nodes[:0], np.empty(0))]
        for offset, weights in self.directions() if points is not None else ():
            index = points + np.minimum(offset, 0)[:, None]
            sides = np.subtract(self.shape, np.abs(offset))
            fits = ((index >= 0) & (index < sides[:, None])).all(axis=0)
            values = np.broadcast_to(weights, sides)[*index[:, fits]]
            parts.append((nodes[fits], nodes[fits] + self.step(offset), values))
        tails, heads, values = map(np.concatenate, zip(*parts, strict=True))
        return tails, heads, values

    def finite_part(self) -> GridEdges:
        finite = {o: np.where(np.isinf(w), 0.0, w) for o, w in self.weights.items()}
        return self._replace(weights=finite)

    def has_implications(self) -> bool:
        return any(weights.max(initial=0) == np.inf for weights in self.weights.values())


def edge_ends(offset: Offset) -> tuple[tuple[slice, ...], tuple[slice, ...]]:
    """Return the slices of the points p and ``p + offset`` for which both are on the grid."""
    tails = tuple(slice(None, -step) if step > 0 else slice(-step, None) for step in offset)
    heads = tuple(slice(None, step) if step < 0 else slice(step, None) for step in offset)
    return tails, heads
