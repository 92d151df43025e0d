"""From cuts to a flow network, in the best layout that fits them."""

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from skmnp._typing import Floats
from skmnp._validation import check_memory
from skmnp.functions import Cut, GridCut
from skmnp.functions._cut import add_cuts
from skmnp.functions._grid import Offset, edge_ends
from skmnp.solvers.flow._network import Network

Cuts: TypeAlias = Sequence[tuple[float, Cut]]

# Beside the capacities: x, the search trees and their queues, and the answer.
_BYTES_PER_NODE = 32
# A residual capacity, and whether the arc back has any.
_BYTES_PER_ARC = 9


def build_network(cuts: Cuts, n: int) -> Network:
    """Return a network with the cuts' capacities, no flow, and x = 0."""
    grids = [(c, cut) for c, cut in cuts if isinstance(cut, GridCut)]
    # A capacity may overflow to infinity, since a minimum cut never pays it.
    with np.errstate(over="ignore"):
        return _grid_network(grids, n) if len(grids) == len(cuts) else _sparse_network(cuts, n)


def _sparse_network(cuts: Cuts, n: int) -> Network:
    c, cut = add_cuts(cuts)
    *arcs, weights = cut._arcs
    size = _BYTES_PER_ARC * len(weights) + _BYTES_PER_NODE * n
    check_memory(size, f"A flow on {len(weights):,} arcs")
    network = Network(n, arcs=arcs)
    np.multiply(weights, c, out=network.residual)
    return network


def _grid_network(grids: Sequence[tuple[float, GridCut]], n: int) -> Network:
    bands: list[tuple[int, float, GridCut, Offset, Floats]] = [
        (_step(grid.shape, offset), c, grid, offset, weights)
        for c, grid in grids
        for offset, weights in grid._directions()
        if all(abs(step) < side for step, side in zip(offset, grid.shape, strict=True))
    ]
    lengths = sorted({abs(band[0]) for band in bands}) or [1]
    steps = [sign * length for length in lengths for sign in (1, -1)]
    check_memory(
        (_BYTES_PER_ARC * len(steps) + _BYTES_PER_NODE) * (n + 2 * lengths[-1]),
        f"A flow on {n:,} nodes with {len(steps)} neighbours",
    )
    network, filled = Network(n, steps=steps), set()
    for step, c, grid, offset, weights in bands:
        column = network.residual.reshape(*grid.shape, len(steps))[..., steps.index(step)]
        capacities = column[edge_ends(offset)[0]]
        if step in filled:
            capacities += c * weights
        else:
            np.multiply(weights, c, out=capacities)
        filled.add(step)
    return network


def _step(shape: tuple[int, ...], offset: Offset) -> int:
    """Return how far apart two neighbours are in C order."""
    return sum(step * math.prod(shape[axis + 1 :]) for axis, step in enumerate(offset))
