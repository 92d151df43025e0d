"""From cuts to a flow network, in the best layout that fits them."""

from collections.abc import Sequence
from functools import partial
from typing import TypeAlias

import numpy as np

from skmnp._typing import Floats
from skmnp._validation import check_memory
from skmnp.functions._grid_edges import GridEdges, Offset, edge_ends
from skmnp.functions._protocol import Edges, add_edges
from skmnp.solvers.flow._network import BYTES_PER_ARC, BYTES_PER_NODE, Network
from skmnp.solvers.flow._threads import run_all

Cuts: TypeAlias = Sequence[tuple[float, Edges]]
# The capacities of one direction, and the coefficient and weights that they get.
_Band: TypeAlias = tuple[Floats, float, Floats]

# The network, and the two masks of the answer.
_BYTES_PER_NODE = BYTES_PER_NODE + 2
# So many bytes of capacities stay in the cache while they are filled.
_SLAB_BYTES = 2**18
# Fewer slabs than these are not worth starting threads for.
_THREADED_SLABS = 64


def build_network(cuts: Cuts, n: int, n_threads: int = 1) -> Network:
    """Return a network with the cuts' capacities and no flow, for the caller to set x."""
    grids = [(c, cut) for c, cut in cuts if isinstance(cut, GridEdges)]
    # A capacity may overflow to infinity, since a minimum cut never pays it.
    with np.errstate(over="ignore"):
        if len(grids) < len(cuts):
            return _sparse_network(cuts, n)
        return _grid_network(grids, n, n_threads)


def _sparse_network(cuts: Cuts, n: int) -> Network:
    c, (*arcs, weights) = add_edges(cuts)
    size = BYTES_PER_ARC * len(weights) + _BYTES_PER_NODE * n
    check_memory(size, f"A flow on {len(weights):,} arcs")
    network = Network(n, arcs=arcs)
    np.multiply(weights, c, out=network.residual)
    return network


def _grid_network(grids: Sequence[tuple[float, GridEdges]], n: int, n_threads: int) -> Network:
    directions = [
        (grid.step(offset), c, grid, offset, weights)
        for c, grid in grids
        for offset, weights in grid.directions()
    ]
    lengths = sorted({abs(step) for step, *_ in directions}) or [1]
    steps = [sign * length for length in lengths for sign in (1, -1)]
    check_memory(
        (BYTES_PER_ARC * len(steps) + _BYTES_PER_NODE) * (n + 2 * lengths[-1]),
        f"A flow on {n:,} nodes with {len(steps)} neighbours",
    )
    network = Network(n, steps=steps)
    first: dict[int, _Band] = {}
    further: list[_Band] = []
    for step, c, grid, offset, weights in directions:
        column = network.residual.reshape(*grid.shape, len(steps))[..., steps.index(step)]
        capacities = column[edge_ends(offset)[0]]
        band = capacities, c, np.broadcast_to(weights, capacities.shape)
        if step in first:
            further.append(band)
        else:
            first[step] = band
            _clear_border(column, offset)
    for step in set(steps) - set(first):
        network.residual[steps.index(step) :: len(steps)] = 0
    n_slabs = 1 + network.residual.nbytes // _SLAB_BYTES
    n_threads = n_threads if n_slabs > _THREADED_SLABS else 1
    fill = partial(_fill, list(first.values()), n_slabs, n_threads)
    run_all(fill, [(part,) for part in range(n_threads)], lambda: True, n_threads)
    for capacities, c, weights in further:
        capacities += c * weights
    return network


def _clear_border(column: Floats, offset: Offset) -> None:
    """Give no capacity to the arcs that would leave the grid."""
    for axis, step in enumerate(offset):
        column.swapaxes(0, axis)[slice(-step, None) if step > 0 else slice(-step)] = 0


def _fill(bands: list[_Band], n_slabs: int, n_parts: int, part: int, _: object) -> bool:
    """Write all directions of one slab before the next, since they share their cache lines."""
    n_slabs = min(n_slabs, max((len(band[0]) for band in bands), default=0))
    with np.errstate(over="ignore"):
        for slab in range(part * n_slabs // n_parts, (part + 1) * n_slabs // n_parts):
            for capacities, c, weights in bands:
                rows = slice(slab * len(weights) // n_slabs, (slab + 1) * len(weights) // n_slabs)
                capacities[rows] = weights[rows] if c == 1 else c * weights[rows]
    return True
