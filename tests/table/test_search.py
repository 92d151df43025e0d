"""The neighbour search against all distances, computed directly."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist

from skmnp.table import _all_pairs, _search
from skmnp.table._search import RowSearch


def tables():
    rng = np.random.default_rng(0)
    normal = rng.normal(size=(600, 12))
    yield "normal", normal
    yield "single precision", normal.astype(np.float32)
    yield "columns first", np.asfortranarray(normal)
    yield "tiny", 1e-30 * normal
    yield "huge", 1e30 * normal
    yield "far from 0", normal + 1e9
    yield "far clusters", normal + 1e5 * (np.arange(600) % 3)[:, None]
    yield "an outlier", np.vstack([normal, np.full(12, 1e25)])
    yield (
        "a tight clump",
        normal * np.where(np.arange(600) < 30, 1e-5, 1)[:, None] + (np.arange(600) < 30)[:, None],
    )
    yield "ties", rng.integers(2, size=(600, 12)).astype(float)
    yield "copies", np.repeat(normal[:30, :2], 20, axis=0)
    yield "constant", np.ones((40, 3))
    yield "wide", rng.normal(size=(60, 300))
    yield "sparse", sparse.csr_array(rng.random((1100, 60)) * (rng.random((1100, 60)) < 0.06))
    yield "sparse in name", sparse.csr_array(normal)


def assert_nearest(found, expected):
    distances, indices = found
    assert_allclose(distances, np.sort(expected, axis=1)[:, :5], rtol=1e-6, atol=0)
    assert_allclose(distances, np.take_along_axis(expected, indices, 1), rtol=1e-6, atol=0)
    assert (np.diff(np.sort(indices), axis=1) > 0).all()


@pytest.mark.parametrize("tree", [False, True])
@pytest.mark.parametrize("name", dict(tables()))
def test_the_nearest_rows_are_found(name, tree, monkeypatch):
    monkeypatch.setattr(_search, "TREE_ROWS_PER_COLUMN", 0 if tree else np.inf)
    monkeypatch.setattr(_search, "TREE_COST", 0)
    X = dict(tables())[name]
    dense = X.toarray() if sparse.issparse(X) else X
    search = RowSearch(X, 5)
    assert (search.tree is not None) == (tree and name != "sparse")
    assert_nearest(search.find(), cdist(dense, dense) + np.diag(np.full(len(dense), np.inf)))
    queries = 0.3 * dense[:39] + 0.7 * dense[1:40] if name != "constant" else 2 * dense
    if name not in ("ties", "copies", "sparse"):
        assert_nearest(search.find(queries), cdist(queries, dense))


def test_queries_may_be_sparse_dense_or_far_away():
    X = dict(tables())["sparse"]
    queries = np.random.default_rng(1).random((7, 60))
    for table in (X, X.toarray()):
        for rows in (queries, sparse.csr_array(queries)):
            assert_nearest(RowSearch(table, 5).find(rows), cdist(queries, X.toarray()))
        assert_nearest(RowSearch(table, 5).find(1e40 * queries), cdist(1e40 * queries, X.toarray()))


def test_the_method_follows_the_intrinsic_dimension():
    rng = np.random.default_rng(0)
    full = rng.normal(size=(20_000, 15))
    assert RowSearch(full, 10).tree is None
    assert RowSearch(full[:, :2] @ rng.normal(size=(2, 15)), 10).tree is not None


@pytest.mark.parametrize(("gap", "precision"), [(0, np.float32), (1e5, np.float64)])
def test_products_rule_out_nearly_all_pairs(gap, precision, monkeypatch):
    made, make = [], _all_pairs.NearestRows
    monkeypatch.setattr(_all_pairs, "NearestRows", lambda *a: made.append(make(*a)) or made[-1])
    X = np.random.default_rng(0).normal(size=(3000, 20)) + gap * (np.arange(3000) % 3)[:, None]
    search = RowSearch(X, 10)
    search.find()
    assert search.precision is precision
    # In random order a row's list changes about k (1 + log(n / k)) = 67 times.
    assert made[-1].n_measured < 80 * len(X)


@pytest.mark.parametrize("name", ["normal", "ties", "sparse"])
def test_threads_change_nothing(name, monkeypatch):
    monkeypatch.setattr(_all_pairs, "MIN_THREADED_PAIRS", 0)
    X = dict(tables())[name]
    for one, other in zip(RowSearch(X, 5, 1).find(), RowSearch(X, 5, 3).find(), strict=True):
        assert_array_equal(one, other)


def test_ties_do_not_favour_the_first_rows():
    indices = RowSearch(np.eye(200), 10).find()[1]
    assert 50 < indices.mean() < 150
