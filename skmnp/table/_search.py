"""Exact neighbour search, by whichever method takes less work on the table at hand."""

from typing import Any

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from scipy import sparse
from sklearn.neighbors import KDTree
from sklearn.utils.extmath import row_norms

from skmnp._typing import Floats, Ints, Sparse
from skmnp.table._all_pairs import rounding_bound, search_all_pairs

# A sparse table with a larger share of entries than this is searched as a dense one.
DENSE_SHARE = 0.1
# What a distance costs in a k-d tree, its way there included, relative to one from a product.
TREE_COST = 64
# A tree is tried on tables with this many rows for each column; with fewer it cannot split enough.
TREE_ROWS_PER_COLUMN = 200
LEAF_SIZE = 16
N_PROBES = 32
# Single precision is used if its error is below this, relative to the squared distance to a
# typical row's last neighbour. Beyond that it would rule out too few pairs.
SINGLE_PRECISION_TOL = 0.1


class RowSearch:
    """An index of X for queries of k rows.

    A k-d tree wins where the rows have a low intrinsic dimension, whatever their number of columns.
    So a few rows are looked up in one, and the distances that it computes are counted.
    """

    def __init__(self, X: Floats | Sparse, k: int, n_jobs: int | None = None) -> None:
        n, n_features = X.shape
        self.k, self.n_jobs = k, n_jobs
        self.tree: KDTree | None = None
        self.precision: type = np.float64
        # Ties go to the earlier point, which must not favour the top of a table sorted by class.
        self._order = np.random.default_rng(0).permutation(n)
        points: Any = X[self._order].astype(np.float64, copy=False)
        if sparse.issparse(points) and points.nnz > DENSE_SHARE * n * n_features:
            points = points.toarray()
        # Distances come from inner products, whose digits a column far from 0 would use up.
        self._origin = None if sparse.issparse(points) else np.median(points, axis=0)
        extent = abs(points if self._origin is None else points - self._origin).max()
        # A power of two changes no digit, and keeps the squares within single precision's range.
        self._unit = float(np.ldexp(1.0, np.frexp(extent)[1]))
        self._points = self._place(points)
        if self._origin is not None:
            self._choose_method()

    def find(self, queries: Floats | Sparse | None = None) -> tuple[Floats, Ints]:
        """Return the sorted distances and the indices; by default, of each row's other rows."""
        placed = None if queries is None else self._place(queries)
        if self.tree is not None:
            distances, indices = self._search_tree(self.tree, placed)
        else:
            # New rows may lie beyond the range that the unit was chosen for.
            in_range = placed is None or abs(placed).max() < np.finfo(np.float32).max ** 0.25
            precision = self.precision if in_range else np.float64
            distances, indices = search_all_pairs(
                self._points, placed, self.k, precision, self.n_jobs
            )
        rows = np.argsort(self._order) if queries is None else slice(None)
        return self._unit * distances[rows], self._order[indices[rows]]

    def _place(self, rows: Any) -> Any:
        """Return `rows` as the index holds its own: sparse, or dense and centred."""
        if self._origin is None:
            placed = sparse.csr_array(rows, dtype=np.float64) / self._unit
            placed.sum_duplicates()
            return placed
        placed = np.subtract(
            rows.toarray() if sparse.issparse(rows) else rows, self._origin, order="C"
        )
        placed /= self._unit
        return placed

    def _choose_method(self) -> None:
        n, n_features = self._points.shape
        probes, k = self._points[:N_PROBES], min(self.k + 1, n)
        if n >= TREE_ROWS_PER_COLUMN * n_features:
            tree = KDTree(self._points, LEAF_SIZE)
            reach = tree.query(probes, k)[0][:, -1]
            if TREE_COST * tree.get_n_calls() < n * len(probes):
                self.tree = tree
        else:
            reach = search_all_pairs(self._points, probes, k, np.float64, 1)[0][:, -1]
        error = 2 * rounding_bound(n_features, np.float32) * row_norms(probes, squared=True)
        if np.mean(error + np.finfo(np.float32).tiny < SINGLE_PRECISION_TOL * reach**2) > 0.9:
            self.precision = np.float32

    def _search_tree(self, tree: KDTree, queries: Floats | None) -> tuple[Floats, Ints]:
        rows, k = (self._points, self.k + 1) if queries is None else (queries, self.k)
        parts = Parallel(self.n_jobs, prefer="threads")(
            delayed(tree.query)(part, k)
            for part in np.array_split(rows, min(effective_n_jobs(self.n_jobs), len(rows)))
        )
        distances, indices = map(np.vstack, zip(*parts, strict=True))
        if queries is not None:
            return distances, indices
        # A row with more than k copies may be missing from its own list, which then loses its last.
        others = indices != np.arange(len(rows))[:, None]
        others[others.all(axis=1), -1] = False
        return distances[others].reshape(-1, self.k), indices[others].reshape(-1, self.k)
