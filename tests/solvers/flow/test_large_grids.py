"""Slabs, threads, and the turn from the search trees to push-relabel."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.csgraph import breadth_first_order, maximum_flow
from sklearn.exceptions import ConvergenceWarning

from skmnp import min_norm_point, minimize, prox
from skmnp.functions import Cut, Modular
from skmnp.solvers.flow import _slabs
from skmnp.solvers.flow._build import build_network


def scipy_minimizers(unary, cut):
    """Return what the source reaches after SciPy's maximum flow, and what cannot reach the sink."""
    n, costs = cut.n, sp.csr_array(unary.reshape(-1, 1))
    graph = sp.block_array(
        [
            [cut.tocsr(), None, costs.maximum(0)],
            [(-costs).maximum(0).T, [[0]], None],
            [None, None, [[0]]],
        ]
    )
    graph = sp.csr_matrix(graph, dtype=np.int32)
    graph.indices, graph.indptr = graph.indices.astype(np.int32), graph.indptr.astype(np.int32)
    left = (graph - maximum_flow(graph, n, n + 1).flow) > 0
    reached = (breadth_first_order(g, start)[0] for g, start in [(left, n), (left.T, n + 1)])
    smallest, outside = (np.isin(np.arange(n), nodes) for nodes in reached)
    return smallest, ~outside


@pytest.fixture
def small_slabs(monkeypatch):
    monkeypatch.setattr(_slabs, "SLAB_NODES", 100)
    monkeypatch.setattr(_slabs, "SLAB_STEPS", 2)


@pytest.mark.parametrize(("shape", "connectivity"), [((50, 30), 1), ((40, 30), 2), ((20, 8, 9), 3)])
@pytest.mark.parametrize("strength", [1, 4, 30])
def test_slabs_find_both_minimizers_on_any_number_of_threads(
    shape, connectivity, strength, small_slabs
):
    for seed in range(6):
        rng = np.random.default_rng(seed)
        offsets = Cut.from_image(np.zeros(shape), connectivity=connectivity)._weights
        weights = {o: rng.integers(0, strength + 1, w.shape) for o, w in offsets.items()}
        cut = Cut.from_offsets(shape, weights, directed=seed % 3 == 0)
        unary = rng.integers(-9, 10, cut.n) * (rng.random(cut.n) < [1, 0.1][seed % 2])
        result = minimize(Modular(unary) + cut, solver="flow", n_jobs=1 + seed % 3)
        assert_array_equal(
            (result.minimizer, result.maximal_minimizer), scipy_minimizers(unary, cut)
        )
        unary[rng.integers(cut.n, size=9)] = -200
        warm = minimize(Modular(unary) + cut, solver="flow", warm_start=result)
        assert_array_equal((warm.minimizer, warm.maximal_minimizer), scipy_minimizers(unary, cut))


def test_the_flow_itself_does_not_depend_on_the_threads(small_slabs):
    F = Modular(np.random.default_rng(0).normal(size=6000)) + Cut.from_grid((120, 50), 0.4)
    one, three = (minimize(F, n_jobs=n_jobs)._warm.network for n_jobs in (1, 3))
    assert_array_equal(one.residual, three.residual)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_stop_among_the_slabs_leaves_a_true_bound(n_jobs):
    unary = np.random.default_rng(0).normal(size=(128, 96, 96))
    F = Modular(unary) + Cut.from_grid(unary.shape, 0.2)
    with pytest.warns(ConvergenceWarning, match="max_time"):
        stopped = minimize(F, max_time=0, n_jobs=n_jobs)
    assert stopped.lower_bound < minimize(F).value < stopped.value


def test_push_relabel_keeps_away_from_an_excess_that_would_swamp_the_unaries():
    # The huge excess of 0 would pass through 1 before it finds its way to 4.
    W = np.zeros((40, 40))
    W[0, 1] = W[0, 2] = W[2, 3] = W[3, 4] = 1e300
    W[1, 5] = 0.25
    network = build_network([(1.0, Cut(W).graph_form().edges)], 40)
    network.x[:] = np.r_[-1e30, -1, 0, 0, 2e30, np.ones(35)]
    assert network.cut(lambda: True, patience=0)
    assert network.side[:6].tolist() == [1, -1, 1, 1, 1, 1]


def test_outliers_leave_the_other_levels_their_digits():
    rng = np.random.default_rng(0)
    unary, weights = rng.normal(size=(12, 12)), [rng.random((11, 12)), rng.random((12, 11))]
    weights[1][0, :2] = 1e300
    levels = []
    for outlier in (1e3, 1e18):
        unary[0, 0], unary[0, 2] = -outlier, outlier / 4
        F = Modular(unary) + Cut.from_grid((12, 12), weights)
        levels.append(min_norm_point(F, solver="flow").x[3:])
    assert_allclose(*levels, atol=1e-12)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_weighted_prox_closes_its_duality_gap(n_jobs):
    rng = np.random.default_rng(0)
    z, weights = rng.normal(size=(70, 60)), rng.uniform(0.1, 5, (70, 60))
    F = Cut.from_grid(z.shape, 0.7)
    w = prox(F, z, weights=weights, n_jobs=n_jobs)
    base = weights * (z - w)
    assert_allclose((base * w).sum(), F.lovasz(w))
    assert abs(base.sum()) < 1e-9
    assert minimize(F - Modular(base)).value > -1e-9
