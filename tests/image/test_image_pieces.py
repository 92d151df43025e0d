"""The parts of the image energy, each against a library or a closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from scipy.sparse.csgraph import dijkstra

from skmnp.image._coarse_grid import CoarseGrid
from skmnp.image._colour_model import fit_colour_model
from skmnp.image._geodesic import Network
from skmnp.image._mixture import fit_mixture, log_density, monomials


@pytest.mark.parametrize("seed", range(20))
def test_geodesics_are_those_of_scipy(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 80))
    W = sparse.coo_array(np.triu(rng.integers(1, 5, (n, n)) * (rng.random((n, n)) < 0.06), 1))
    seeds = rng.random(n) < 0.1
    seeds[0] = True
    network = Network(n, W.row.astype(np.intc), W.col.astype(np.intc))
    distance, parents = network.paths(W.data.astype(float), seeds)
    assert_array_equal(distance, dijkstra(W.tocsr(), directed=False)[seeds].min(axis=0))
    led = np.flatnonzero(parents >= 0)
    assert_array_equal(led, np.flatnonzero(np.isfinite(distance) & ~seeds))
    assert_array_equal(
        distance[led], distance[parents[led]] + (W + W.T).toarray()[led, parents[led]]
    )


def test_a_network_refuses_what_would_leave_its_arrays():
    ends = np.array([[0], [1]], dtype=np.intc)
    with pytest.raises(ValueError, match="two ends"):
        Network(1, *ends)
    with pytest.raises(ValueError, match="one length"):
        Network(2, *ends).paths(np.ones(2), np.ones(2, bool))
    with pytest.raises(ValueError, match="negative"):
        Network(2, *ends).paths(-np.ones(1), np.ones(2, bool))


def test_a_mixture_recovers_a_density():
    parts = [
        stats.multivariate_normal(mean, [[9, 3], [3, 4]], seed=0) for mean in ([0, 0], [30, 0])
    ]
    points = np.vstack([part.rvs(2000) for part in parts])
    expected = np.log(sum(part.pdf(points) for part in parts) / 2)
    found = log_density(fit_mixture(points.T), monomials(points.T)) - np.log(2 * np.pi)
    assert abs(np.mean(found - expected)) < 0.05


def test_trust_follows_how_well_colours_separate_the_marks():
    first, second = np.random.default_rng(0).normal(size=(2, 3, 1000)).astype(np.float32)
    trusts = [fit_colour_model([first, second + shift], np.arange(2)).trust for shift in (0, 1, 9)]
    assert trusts[0] < 0.05 < 0.3 < trusts[1] < 0.7 < 0.99 < trusts[2]


def test_a_coarse_grid_pools_counts_and_stretches_over_its_window():
    rows, columns = np.indices((300, 260), dtype=np.float32)
    ramp, window = rows + 2 * columns, np.s_[20:280, 10:250]
    grid = CoarseGrid(ramp[None], window, np.ones(2), None)
    assert grid.n < ramp[window].size / 4
    counts = grid.count(np.arange(ramp.size))
    assert counts.sum() == ramp[window].size
    assert counts @ grid.features[0] == pytest.approx(ramp[window].sum(), rel=1e-5)
    restored = grid.stretch(grid.features[0]).reshape(ramp.shape)
    assert_allclose(restored[25:275, 15:245], ramp[25:275, 15:245], atol=1.5)
