"""A graph over the columns of a table, from their correlations."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.utils import gen_batches

from skmnp._labelling._neighbours import link, symmetrize
from skmnp._typing import Floats, Sparse

Correlator = Callable[[slice], NDArray[np.floating[Any]]]

# Entries of the correlation matrix, or of X, that are in memory at a time.
BLOCK_SIZE = 2**25
# A column is constant if its deviation is below this, relative to its root mean square. Sparse
# columns cannot be centred, so their variance has half the digits.
DENSE_CONSTANT_TOL = 1e-13
SPARSE_CONSTANT_TOL = 1e-6


def correlation_graph(X: Floats | Sparse, n_neighbors: int) -> Sparse:
    """Link each column to its most correlated ones, with weight r^2 less what chance explains."""
    n, p = X.shape
    k = min(n_neighbors, p - 1)
    if k == 0 or n < 3:
        return sparse.csr_array((p, p))
    chance = chance_level(n, p)
    correlate = _sparse_correlator(X) if sparse.issparse(X) else _dense_correlator(X)
    indices = np.zeros((p, k), dtype=np.intp)
    weights = np.zeros((p, k))
    for columns in gen_batches(p, max(BLOCK_SIZE // p, 1)):
        squares = correlate(columns)
        np.square(squares, out=squares)
        np.fill_diagonal(squares[:, columns], 0)
        for i, row in enumerate(squares, columns.start):
            best = np.flatnonzero(row > chance)
            if len(best) > k:
                best = best[np.argpartition(row[best], -k)[-k:]]
            indices[i, : len(best)] = best
            weights[i, : len(best)] = row[best] - chance
    return symmetrize(link(indices, weights, p))


def chance_level(n: int, p: int) -> float:
    """Return an r^2 that all pairs of p independent columns of n rows are likely to stay below.

    For one Gaussian pair P(r^2 > t) <= (1 - t)^((n - 2) / 2), and this sets the bound to 1 / p^2.
    """
    return -math.expm1(-4 * math.log(p) / (n - 2))


def _dense_correlator(X: Floats) -> Correlator:
    """Return a function from some columns to their correlations with all columns."""
    n, p = X.shape
    # Single precision doubles the speed of the product, and is ample for choosing neighbours.
    unit = np.empty((p, n), dtype=np.float32)
    for columns in gen_batches(p, max(BLOCK_SIZE // n, 1)):
        block = X[:, columns].astype(np.float64)
        floor = DENSE_CONSTANT_TOL * np.linalg.norm(block, axis=0)
        block -= block.mean(axis=0)
        norms = np.linalg.norm(block, axis=0)
        unit[columns] = (block / np.where(norms > floor, norms, np.inf)).T
    return lambda columns: unit[columns] @ unit.T


def _sparse_correlator(X: Sparse) -> Correlator:
    """Do the same without centring X, which would fill it in."""
    X = sparse.csr_array(X, dtype=np.float64)
    offsets = X.sum(axis=0) / math.sqrt(X.shape[0])
    squares = X.multiply(X).sum(axis=0)
    spread = squares - offsets**2
    scale = np.where(spread > SPARSE_CONSTANT_TOL**2 * squares, spread, np.inf) ** -0.5
    scaled = X @ sparse.diags_array(scale)
    transposed = sparse.csr_array(scaled.T)
    offsets = offsets * scale

    def correlate(columns: slice) -> Floats:
        products: Floats = (transposed[columns] @ scaled).toarray()
        products -= np.outer(offsets[columns], offsets)
        return products

    return correlate
