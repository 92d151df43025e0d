import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist

from skmnp._labelling._neighbours import neighbour_graph, read_connectivity
from skmnp.table import _correlations
from skmnp.table._rows import distinct_rows, row_keys


def test_neighbour_graph_links_the_nearest_rows():
    X = np.random.default_rng(0).normal(size=(30, 3))
    ranks = cdist(X, X).argsort(axis=1).argsort(axis=1)
    near = (ranks >= 1) & (ranks <= 4)
    W = neighbour_graph(X, 4).toarray()
    assert_array_equal(W > 0, near | near.T)
    assert_allclose(W, W.T)
    assert_allclose(neighbour_graph(1e6 * X, 4).toarray(), W)


def test_connectivity_is_averaged_with_its_transpose():
    W = read_connectivity([[5, 4], [0, 0]], None, 2)
    assert_array_equal(W.toarray(), [[0, 2], [2, 0]])


def test_row_keys_depend_on_values_alone():
    X = np.random.default_rng(0).integers(-2, 3, size=(3000, 5)).astype(float)
    keys = row_keys(X)
    for same in (X.astype(np.float32), sparse.csr_array(X), np.asfortranarray(X), -(0 - X)):
        assert_array_equal(row_keys(same), keys)
    originals, nodes = distinct_rows(keys)
    assert len(originals) == len(np.unique(X, axis=0))
    assert_array_equal(X[originals][nodes], X)


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array, sparse.csc_matrix])
def test_correlation_graph_matches_the_dense_matrix(container, monkeypatch):
    monkeypatch.setattr(_correlations, "BLOCK_SIZE", 200)
    rng = np.random.default_rng(0)
    X = rng.normal(size=(60, 4)) @ rng.normal(size=(4, 25)) + rng.normal(size=(60, 25)) + 3
    excess = np.corrcoef(X.T) ** 2 - np.eye(25) - _correlations.chance_level(60, 26)
    excess[(excess < 0) | (excess < np.sort(excess, axis=1)[:, [-3]])] = 0
    with_constant = container(np.column_stack([X * rng.uniform(1, 1e4, 25), np.full(60, 0.1)]))
    W = _correlations.correlation_graph(with_constant, 3).toarray()
    assert_allclose(W, np.pad((excess + excess.T) / 2, (0, 1)), atol=1e-5)


def test_independent_columns_are_not_linked():
    X = np.random.default_rng(0).normal(size=(50, 500))
    assert _correlations.correlation_graph(X, 10).nnz <= 2
