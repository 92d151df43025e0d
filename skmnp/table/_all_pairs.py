"""Exact nearest neighbours from all pairs of rows, a tile of matrix products at a time."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from numpy.typing import NDArray
from scipy import sparse
from sklearn.utils import gen_batches
from sklearn.utils.extmath import row_norms
from threadpoolctl import ThreadpoolController

from skmnp._typing import Floats, Ints, Sparse
from skmnp.table._nearest import NearestRows

# The side of a tile. A small one stays in cache until it is read; a large one spreads the cost of
# setting up a product, which counts for sparse rows and from WIDE columns on.
SMALL_TILE, LARGE_TILE = 256, 1024
WIDE = 128
# Fewer pairs than this do not pay for starting threads.
MIN_THREADED_PAIRS = 2**25

Tiler = Callable[[slice, slice], NDArray[Any]]


def search_all_pairs(
    points: Any, queries: Any, k: int, precision: type, n_jobs: int | None
) -> tuple[Floats, Ints]:
    """Return the sorted distances and indices of each query's k nearest points.

    Without `queries`, each point's other points are searched, and each pair is computed once.
    Dense products in `precision` only rule pairs out, so the answer does not depend on it.
    Among equal distances the lower index goes first.
    """
    mutual = queries is None
    queries = points if mutual else queries
    n_queries, (n, n_features) = queries.shape[0], points.shape
    if sparse.issparse(points):
        tiler, measured, side = _sparse_tiler(points, queries), (), LARGE_TILE
    else:
        tiler, measured = _dense_tiler(points, queries, precision), (queries, points)  # type: ignore[assignment]
        side = SMALL_TILE if n_features < WIDE else LARGE_TILE

    def search(tops: range) -> NearestRows:
        nearest = NearestRows(n_queries, k, *measured)
        reach: NDArray[Any] = np.full(n_queries, np.inf, dtype=precision)
        for top in tops:
            for left in range(top if mutual else 0, n, side):
                tile = tiler(slice(top, top + side), slice(left, left + side))
                nearest.offer(tile, top, left, reach, mutual)
        return nearest

    tops = range(0, n_queries, side)
    parts = [search(tops)] if n_queries * n < MIN_THREADED_PAIRS else _share(search, tops, n_jobs)
    squares = np.hstack([part.squares for part in parts])
    indices = np.hstack([part.indices for part in parts])
    if len(parts) > 1:
        best = np.lexsort((indices, squares))[:, :k]
        squares, indices = (
            np.take_along_axis(squares, best, 1),
            np.take_along_axis(indices, best, 1),
        )
    return np.sqrt(squares), indices


def rounding_bound(n_features: int, precision: type) -> float:
    """Bound the error of a squared distance from a product, relative to the two squared norms."""
    return 2 * (n_features + 4) * float(np.finfo(precision).eps)


def _dense_tiler(points: Floats, queries: Floats, precision: type) -> Tiler:
    """Return lower bounds on squared distances, as products (-2 x, |x|², 1) . (y, 1, |y|²)."""
    shrink = 1 - rounding_bound(points.shape[1], precision)
    # What underflows in a product is lost outright, not relative to the norms.
    lost = points.shape[1] * float(np.finfo(precision).tiny)

    def extend(rows: Floats, factor: float, norm_column: int) -> NDArray[Any]:
        extended: NDArray[Any] = np.ones((len(rows), rows.shape[1] + 2), dtype=precision)
        np.multiply(rows, factor, out=extended[:, :-2], casting="same_kind")
        extended[:, norm_column] = shrink * row_norms(rows, squared=True) - lost
        return extended

    first, second = extend(queries, -2.0, -2), extend(points, 1.0, -1)
    return lambda rows, columns: first[rows] @ second[columns].T


def _sparse_tiler(points: Sparse, queries: Sparse) -> Tiler:
    """Return squared distances, from products that touch only the columns two rows share."""
    own, theirs = row_norms(queries, squared=True), row_norms(points, squared=True)
    transposed = {
        columns.start: sparse.csr_array(-2 * points[columns].T)
        for columns in gen_batches(points.shape[0], LARGE_TILE)
    }

    def tile(rows: slice, columns: slice) -> Floats:
        squares: Floats = (queries[rows] @ transposed[columns.start]).toarray()
        squares += own[rows, None] + theirs[columns]
        return squares

    return tile


def _share(
    search: Callable[[range], NearestRows], tops: range, n_jobs: int | None
) -> list[NearestRows]:
    """Deal the rows of tiles out to threads: by default to as many as BLAS may use."""
    blas = ThreadpoolController().select(user_api="blas")
    allowed = min((library["num_threads"] for library in blas.info()), default=1)
    n_threads = min(allowed if n_jobs is None else effective_n_jobs(n_jobs), len(tops))
    if n_threads == 1:
        return [search(tops)]
    with blas.limit(limits=1), ThreadPoolExecutor(n_threads) as pool:
        return list(pool.map(search, (tops[i::n_threads] for i in range(n_threads))))
