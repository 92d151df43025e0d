"""Periodic grids and banded matrices, against weights that are written out one by one."""

import itertools
import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

from skmnp import min_norm_point, minimize
from skmnp.functions import Cut, Modular
from skmnp.functions._arcs import Arcs
from skmnp.functions._grid_edges import GridEdges


def written_out(shape, weights, wraps):
    W = np.zeros((np.prod(shape),) * 2)
    for offset, values in weights.items():
        for index, weight in np.ndenumerate(values):
            tail = np.add(index, np.where(wraps, 0, np.maximum(np.negative(offset), 0)))
            i, j = (np.ravel_multi_index(p, shape, mode="wrap") for p in (tail, tail + offset))
            W[i, j] += weight * (i != j)
    return W


def test_periodic_offsets_wrap_around():
    for seed in range(200):
        rng = np.random.default_rng(seed)
        ndim, directed = rng.integers(1, 4), seed % 2
        shape, wraps = tuple(rng.integers(1, 5, ndim)), rng.random(ndim) < 0.6
        offsets = [tuple(o) for o in rng.integers(-3, 4, (3, ndim)).tolist() if any(o)]
        sides = {o: np.where(wraps, shape, np.maximum(shape - np.abs(o), 0)) for o in offsets}
        weights = {o: rng.integers(0, 4, side) for o, side in sides.items()}
        cut, W = (
            Cut.from_offsets(shape, weights, directed, periodic=wraps),
            written_out(shape, weights, wraps),
        )
        W = W if directed else W + W.T
        assert_array_equal(cut.tocsr().toarray(), W)
        unary = Modular(rng.integers(-5, 6, cut.n))
        found, expected = min_norm_point(unary + cut, solver="flow"), min_norm_point(unary + Cut(W))
        assert_allclose([found.value, *found.x], [expected.value, *expected.x], atol=1e-10)


@pytest.mark.parametrize("periodic", [(False, True), 1, [-1], np.array([False, True])])
def test_periodic_takes_flags_or_axes(periodic):
    cut = Cut.from_grid((3, 4), [2.0, np.arange(12).reshape(3, 4)], periodic=periodic)
    assert cut([0]) == 2 + 0 + 3


@pytest.mark.parametrize("periodic", [(True,), 2, "yes", (1, 1), (0.5, 1), None])
def test_periodic_refuses_what_it_cannot_read(periodic):
    with pytest.raises(ValueError, match="periodic"):
        Cut.from_grid((3, 4), periodic=periodic)


@pytest.mark.parametrize("connectivity", [1, 2])
def test_a_periodic_image_has_no_seam(connectivity):
    rng = np.random.default_rng(0)
    image, mask, chosen = rng.random((5, 6, 3)), rng.random((5, 6)) < 0.8, rng.random((5, 6)) < 0.5
    values = []
    for shift in itertools.product(range(5), range(6)):
        pixels, used, A = (np.roll(a, shift, (0, 1)) for a in (image, mask, chosen))
        options = {"channel_axis": -1, "connectivity": connectivity, "mask": used}
        values.append(Cut.from_image(pixels, periodic=True, **options)(A))
    assert values[0] > 0
    assert_allclose(values, values[0])


def shuffled_rows(W, rng):
    entries = W.tocoo()
    order = np.lexsort((rng.random(W.nnz), entries.row))
    return sp.csr_array((entries.data[order], entries.col[order], W.indptr), shape=W.shape)


def test_a_banded_matrix_is_stored_as_a_grid_and_stays_the_same_function():
    rng, n = np.random.default_rng(0), 5000
    steps = [-70, -1, 0, 1, 3]
    W = sp.diags_array([rng.integers(0, 9, n - abs(s)) * 1.0 for s in steps], offsets=steps).tocsr()
    banded, listed = pickle.loads(pickle.dumps(Cut(shuffled_rows(W, rng)))), Cut(W.tocoo())
    assert isinstance(banded.graph_form().edges, GridEdges)
    assert isinstance(listed.graph_form().edges, Arcs)
    assert (banded.tocsr() != listed.tocsr()).nnz == 0
    unary = Modular(rng.integers(-9, 10, n))
    found, expected = minimize(unary + banded), minimize(unary + listed)
    assert found.value == expected.value
    assert_array_equal(found.maximal_minimizer, expected.maximal_minimizer)


def test_rows_in_any_order_and_with_repeats_pair_up():
    for seed in range(300):
        rng = np.random.default_rng(seed)
        n = rng.integers(2, 9)
        rows, columns = rng.integers(n, size=(2, rng.integers(1, 7)))
        if seed % 3:
            rows, columns = np.r_[rows, columns], np.r_[columns, rows]
        order, values = np.argsort(rows, kind="stable"), rng.integers(1, 5, len(rows)) * 1.0
        W = sp.csr_array(
            (values, columns[order], np.searchsorted(rows[order], range(n + 1))), (n, n)
        )
        dense, cut = W.toarray() * (1 - np.eye(n)), Cut(W)
        W.data[:] = 0
        assert_array_equal(cut.tocsr().toarray(), dense)
        assert_array_equal(cut.gain_range(), (-dense.sum(axis=0), dense.sum(axis=1)))
