"""The exact minimum for a convex distance, by one cut of a layered graph (Ishikawa, 2003).

Node (i, p) is in the set if element i's label is above p. The arc from (i, p - 1) to (i, p) carries
the unary of label p, and an infinite one leads back. With c the curvature of the distance,
``distance[a, b]`` is half the sum of ``c[p, q]`` over all p and q from a up to b.
"""

import numpy as np
import scipy.sparse as sp

from skmnp._memory import check_memory
from skmnp._typing import Floats, Ints
from skmnp._validation import MAX_ELEMENTS
from skmnp.functions._arcs import read_arcs
from skmnp.functions._grid_edges import GridEdges
from skmnp.functions._protocol import Edges
from skmnp.solvers._budget import Budget
from skmnp.solvers.flow._build import build_network
from skmnp.solvers.flow._network import BYTES_PER_ARC, BYTES_PER_NODE
from skmnp.solvers.flow._slabs import first_cut
from skmnp.solvers.labels._distance import curvature
from skmnp.solvers.labels._energy import LabelEnergy

# Beside the network: for each node its costs, and for each arc what it is built from.
_NODE_BYTES, _GRID_ARC_BYTES, _MATRIX_ARC_BYTES = 24, 4, 60


def solve_layers(energy: LabelEnergy, budget: Budget, n_threads: int) -> tuple[Ints, bool]:
    """Return the lowest optimal labels and True, or a stopped cut's labels and False."""
    n, depth = energy.n, energy.n_labels - 1
    couplings = np.tril(curvature(energy.distance))
    couplings[np.diag_indices(depth)] /= 2
    _check_need(energy, couplings)
    costs = energy.unary.astype(np.float64, order="C").reshape(n, depth + 1)
    costs -= costs.min(axis=1, keepdims=True)
    cuts = [(c, _across(edges, couplings)) for c, edges in energy.cuts]
    within: dict[tuple[int, ...], Floats] = {(0, 1): costs[:, 1:-1], (0, -1): np.array(np.inf)}
    network = build_network(
        [*cuts, (1.0, GridEdges((n, depth), within, True))], n * depth, n_threads
    )
    del cuts
    x = network.x.reshape(n, depth)
    x[:] = 0
    x[:, 0] -= costs[:, 0]
    x[:, -1] += costs[:, -1]
    finished = first_cut(network, lambda: budget.allows(0), n_threads)
    labels = np.count_nonzero((network.side if finished else x).reshape(n, depth) < 0, axis=1)
    is_ruled_out = np.isinf(costs[np.arange(n), labels])
    labels[is_ruled_out] = costs[is_ruled_out].argmin(axis=1)
    return labels, finished


def _across(edges: Edges, couplings: Floats) -> Edges:
    """Return the arcs from (i, p) to (j, q), which weigh ``W[i, j] * couplings[p, q]``."""
    if not isinstance(edges, GridEdges):
        return read_arcs(sp.kron(edges.tocsr(), sp.csr_array(couplings), format="coo"))
    weights: dict[tuple[int, ...], Floats] = {}
    for offset, values in edges.directions():
        values = np.broadcast_to(values, np.subtract(edges.shape, np.abs(offset)))
        for drop in _drops(couplings):
            part = np.multiply.outer(values, couplings.diagonal(-drop))
            key = (*offset, -drop)
            weights[key] = weights[key] + part if key in weights else part
    return GridEdges((*edges.shape, len(couplings)), weights, True)


def _drops(couplings: Floats) -> list[int]:
    return [drop for drop in range(len(couplings)) if couplings.diagonal(-drop).any()]


def _check_need(energy: LabelEnergy, couplings: Floats) -> None:
    n_nodes, n_arcs = energy.n * len(couplings), sum(edges.n_arcs for _, edges in energy.cuts)
    if all(isinstance(edges, GridEdges) for _, edges in energy.cuts):
        n_arcs *= len(couplings) * max(2 * len(_drops(couplings)) - 1, 0)
        arc_bytes = _GRID_ARC_BYTES
    else:
        n_arcs *= int(np.count_nonzero(couplings + couplings.T))
        arc_bytes = _MATRIX_ARC_BYTES
    n_arcs += 2 * n_nodes
    need = (BYTES_PER_NODE + _NODE_BYTES) * n_nodes + (BYTES_PER_ARC + arc_bytes) * n_arcs
    what = f"The exact method's graph of {n_nodes:,} nodes and {n_arcs:,} arcs"
    advice = ' With method="expansion" or "swap", memory does not grow with the labels.'
    try:
        check_memory(need, what)
    except MemoryError as error:
        raise MemoryError(f"{error}{advice}") from None
    if n_nodes > MAX_ELEMENTS:
        raise MemoryError(f"{what} is past the limit of {MAX_ELEMENTS:,} nodes.{advice}")
