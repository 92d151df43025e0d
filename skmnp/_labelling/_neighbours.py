"""Graphs over the rows of a table: found by neighbour search, or given by the user.

A graph is a symmetric CSR array with positive weights and an empty diagonal.
"""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.neighbors import NearestNeighbors
from sklearn.utils import check_array

from skmnp._typing import Floats, Ints, Sparse

# An edge as long as the distance to a row's farthest neighbour weighs exp(-DECAY).
DECAY = 4.0


class NeighbourSearch:
    """An index of X for queries of `n_neighbors` rows, or of all its rows if it has fewer."""

    def __init__(self, X: Floats | Sparse, n_neighbors: int, n_jobs: int | None = None) -> None:
        # Distances come from inner products, whose digits a column far from 0 would use up.
        self._origin = None if sparse.issparse(X) else np.median(X, axis=0)
        self._index = NearestNeighbors(n_neighbors=min(n_neighbors, X.shape[0]), n_jobs=n_jobs)
        self._index.fit(self._place(X))

    def find(self, queries: Floats | Sparse | None = None) -> tuple[Floats, Ints]:
        """Return the sorted distances and the indices; by default, of each row's other rows."""
        distances, indices = self._index.kneighbors(
            None if queries is None else self._place(queries)
        )
        return distances, indices

    def _place(self, rows: Any) -> Floats | Sparse:
        """Return `rows` as the index holds its own: sparse, or dense and centred."""
        if self._origin is None:
            return sparse.csr_array(rows)
        return (rows.toarray() if sparse.issparse(rows) else rows) - self._origin


def neighbour_graph(X: Floats | Sparse, n_neighbors: int, n_jobs: int | None = None) -> Sparse:
    """Link each row to its nearest rows, with weights that do not depend on the units of X."""
    n = X.shape[0]
    if n == 1:
        return sparse.csr_array((1, 1))
    distances, indices = NeighbourSearch(X, min(n_neighbors, n - 1), n_jobs).find()
    return symmetrize(link(indices, affinities(distances), n))


def neighbour_weights(
    X: Floats | Sparse, queries: Floats | Sparse, n_neighbors: int, n_jobs: int | None = None
) -> Sparse:
    """Return each query's weights on its nearest rows of X: (n_queries, n), rows summing to 1."""
    distances, indices = NeighbourSearch(X, n_neighbors, n_jobs).find(queries)
    return averaging_weights(distances, indices, X.shape[0])


def averaging_weights(distances: Floats, indices: Ints, n_columns: int) -> Sparse:
    """Turn the answer of a neighbour search into weights that sum to 1 for each query."""
    weights = affinities(distances)
    return link(indices, weights / weights.sum(axis=1, keepdims=True), n_columns)


def affinities(distances: Floats) -> Floats:
    """Turn each row of sorted distances into Gaussian weights on that row's own scale."""
    reach = distances[:, -1:].astype(np.float64)
    return np.asarray(np.exp(-DECAY * (distances / np.where(reach > 0, reach, 1.0)) ** 2))


def link(indices: Ints, weights: Floats, n_columns: int) -> Sparse:
    """Return the CSR array whose row i has `weights[i]` in the columns `indices[i]`."""
    n, k = indices.shape
    return sparse.csr_array(
        (weights.ravel(), indices.ravel(), np.arange(n + 1) * k), shape=(n, n_columns)
    )


def symmetrize(W: Sparse) -> Sparse:
    """Return (W + W.T) / 2 without its diagonal, which no cut can cross."""
    W = W - sparse.diags_array(W.diagonal())
    W = sparse.csr_array((W + W.T) / 2)
    W.eliminate_zeros()
    return W


def unit_degree(W: Sparse) -> Sparse:
    """Scale a graph so that the weights at a node that has edges sum to 1 on average."""
    degree = W.sum(axis=1)
    return W / degree[degree > 0].mean() if degree.any() else W


def read_connectivity(connectivity: Any, X: Any, n: int, nodes: str = "samples") -> Sparse:
    """Check and symmetrize the user's graph over n `nodes`: a matrix, or a callable of X."""
    if callable(connectivity):
        connectivity = connectivity(X)
    shape = connectivity.shape if sparse.issparse(connectivity) else np.shape(connectivity)
    if shape != (n, n):
        raise ValueError(
            f"connectivity has shape {shape}, but X has {n} {nodes}; pass a ({n}, {n}) matrix, "
            "or a callable that builds one from X."
        )
    W = sparse.csr_array(
        check_array(connectivity, accept_sparse="csr", dtype=np.float64, input_name="connectivity")
    )
    if (W.data < 0).any():
        rows, columns = (W < 0).nonzero()
        raise ValueError(
            f"connectivity has {len(rows)} negative weights (first at [{rows[0]}, {columns[0]}]); "
            "a cut is submodular only with weights >= 0."
        )
    return symmetrize(W)
