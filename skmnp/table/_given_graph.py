"""Making the user's graph one on which labels stay local."""

import numpy as np
from scipy import sparse

from skmnp._labelling._neighbours import symmetrize
from skmnp._typing import Floats, Sparse

# The most that a hub's edges may weigh in all, relative to the median node's.
HUB_DEGREE = 2.0
# Lightening the hubs lowers the median, so it is repeated.
HUB_ROUNDS = 3


def localize(W: Sparse, n_neighbors: int) -> Sparse:
    """Lighten the hubs' edges, and keep each node's heaviest ones.

    Through a hub, or on a dense kernel, a walk goes everywhere in a step or two, and a cut pulls
    all rows to the largest class.
    """
    if W.nnz == 0:
        return W
    return symmetrize(_heaviest_edges(_lighten_hubs(W), n_neighbors))


def scaled(W: Sparse, factors: Floats) -> Sparse:
    """Multiply each edge by the factors at both its ends."""
    weights = W.data * np.repeat(factors, np.diff(W.indptr)) * factors[W.indices]
    return sparse.csr_array((weights, W.indices, W.indptr), W.shape)


def _lighten_hubs(W: Sparse) -> Sparse:
    """Scale down the nodes with over sqrt(nnz) average edges, the structural cutoff of networks.

    Such a node has more edges than its own part of the graph can take. Lesser ones tell of a class.
    """
    hubs = W.sum(axis=1) > W.data.mean() * np.sqrt(W.nnz)
    for _ in range(HUB_ROUNDS):
        degree = W.sum(axis=1)
        limit = HUB_DEGREE * np.median(degree[degree > 0])
        W = scaled(W, np.where(hubs, limit / np.maximum(degree, limit), 1.0))
    return W


def _heaviest_edges(W: Sparse, count: int) -> Sparse:
    """Zero all but the `count` heaviest edges of each row, and those that tie with them."""
    W = W.copy()
    for row in np.flatnonzero(np.diff(W.indptr) > count):
        weights = W.data[W.indptr[row] : W.indptr[row + 1]]
        weights[weights < np.partition(weights, -count)[-count]] = 0
    W.eliminate_zeros()
    return W
