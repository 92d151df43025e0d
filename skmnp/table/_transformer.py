"""Neighbours from the user's transformer, such as `KNeighborsTransformer` or PyNNDescent's."""

from typing import Any

import numpy as np
from scipy import sparse

from skmnp._labelling._neighbours import DECAY, symmetrize
from skmnp._typing import Floats, Sparse


def is_transformer(connectivity: object) -> bool:
    return hasattr(connectivity, "fit_transform") and hasattr(connectivity, "transform")


def transformer_graph(transformer: Any, points: Floats | Sparse) -> Sparse:
    """Fit the transformer, and link each point to the neighbours that it finds."""
    n = points.shape[0]
    distances = _read_distances(transformer, transformer.fit_transform(_as_input(points)), (n, n))
    return symmetrize(edge_affinities(distances))


def transformer_distances(transformer: Any, queries: Any, points: Floats | Sparse) -> Sparse:
    """Return the distances from each query to its neighbours among the fitted points."""
    if sparse.issparse(queries) and not sparse.issparse(points):
        queries = queries.toarray()
    elif sparse.issparse(points):
        queries = sparse.csr_array(queries)
    shape = (queries.shape[0], points.shape[0])
    return _read_distances(transformer, transformer.transform(_as_input(queries)), shape)


def edge_affinities(distances: Sparse) -> Sparse:
    """Turn stored distances, zeros included, into Gaussian weights on each row's own scale."""
    reach = np.repeat(distances.max(axis=1).toarray().ravel(), np.diff(distances.indptr))
    weights = np.exp(-DECAY * (distances.data / np.where(reach > 0, reach, 1.0)) ** 2)
    return sparse.csr_array(
        (weights, distances.indices, distances.indptr), distances.shape, copy=True
    )


def _as_input(rows: Any) -> Any:
    # PyNNDescent knows sparse matrices, and not sparse arrays.
    return sparse.csr_matrix(rows) if sparse.issparse(rows) else rows


def _read_distances(transformer: Any, found: Any, shape: tuple[int, int]) -> Sparse:
    if not sparse.issparse(found) or found.shape != shape:
        raise ValueError(
            f"connectivity is a {type(transformer).__name__}, which gave a {type(found).__name__} "
            f"of shape {np.shape(found)}; a neighbours transformer gives a sparse matrix of "
            f"distances of shape {shape}, as KNeighborsTransformer does."
        )
    distances = sparse.csr_array(found, dtype=np.float64, copy=True)
    if not np.isfinite(distances.data).all():
        raise ValueError(
            f"connectivity is a {type(transformer).__name__}, which gave NaN or infinite distances."
        )
    # Rounding can leave a cosine distance just below 0.
    np.maximum(distances.data, 0.0, out=distances.data)
    return distances
