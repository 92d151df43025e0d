"""The flow engine on problems too large for brute force."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from reference import grid_energy
from scipy.sparse.csgraph import maximum_flow

from skmnp import min_norm_point, minimize, prox
from skmnp.functions import Concave, Cut, Modular
from skmnp.solvers.flow._build import build_network


def random_graph_energy(rng, size):
    """Return integer unaries and an integer cut, on a graph or on a grid of up to 3 axes."""
    kind = rng.integers(4)
    if kind == 0:
        W = sp.random_array((size, size), density=min(3 / size, 1), random_state=rng)
        cut = Cut((4 * W).floor())
    else:
        shape = tuple(rng.integers(1, 2 * size ** (1 / kind) + 1, kind))
        offsets = Cut.from_image(np.zeros(shape), connectivity=rng.integers(1, kind + 1))._weights
        sides = {offset: np.maximum(np.array(shape) - np.abs(offset), 0) for offset in offsets}
        weights = {offset: rng.integers(0, 4, side) for offset, side in sides.items()}
        cut = Cut.from_offsets(shape, weights, directed=rng.random() < 0.3)
    return rng.integers(-6, 7, cut.n) * rng.choice([1.0, 3.0]), cut


def scipy_minimum(u, cut):
    n = len(u)
    graph = sp.lil_array((n + 2, n + 2), dtype=np.int32)
    graph[:n, :n] = cut.tocsr()
    graph[n, :n], graph[:n, n + 1] = np.maximum(-u, 0), np.maximum(u, 0)
    return maximum_flow(sp.csr_matrix(graph), n, n + 1).flow_value + np.minimum(u, 0).sum()


def assert_same(result, expected):
    assert result.exact
    assert_array_equal(result.minimizer, expected.minimizer)
    assert_array_equal(result.maximal_minimizer, expected.maximal_minimizer)
    if hasattr(result, "x"):
        assert_allclose(result.x, expected.x, rtol=0, atol=1e-10)


def test_flow_and_wolfe_agree():
    for seed in range(2000):
        rng = np.random.default_rng(seed)
        u, cut = random_graph_energy(rng, rng.choice([10, 30, 80]))
        F = Modular(u + (seed % 2) * rng.normal(size=len(u))) + cut
        expected = min_norm_point(F, solver="wolfe")
        assert_same(min_norm_point(F, solver="flow"), expected)
        assert_same(minimize(F, solver="wolfe"), expected)


def test_flow_and_wolfe_agree_on_concave_terms():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        u, cut = random_graph_energy(rng, 60)
        g = ["sqrt", "log1p", "min", "clique"][seed % 4]
        F = Modular(u) + 0.5 * cut + 0.25 * Concave(g, rng.integers(-1, 5, len(u)))
        assert_same(min_norm_point(F, solver="flow"), min_norm_point(F, solver="wolfe"))


def test_scipy_finds_the_same_minimum():
    for seed in range(60):
        u, cut = random_graph_energy(np.random.default_rng(seed), 400)
        result = minimize(Modular(u) + cut, solver="flow")
        assert result.value == (Modular(u) + cut)(result.maximal_minimizer) == scipy_minimum(u, cut)


def test_push_relabel_and_the_trees_agree():
    for seed in range(300):
        u, cut = random_graph_energy(np.random.default_rng(seed), 200)
        answers = []
        for patience in (0, np.inf):
            network = build_network([(1.0, cut.graph_form().edges)], cut.n)
            network.x[:] = u
            assert network.cut(lambda: True, patience=patience)
            answers.append(network.side)
        assert_array_equal(*answers)


def test_warm_starts_equal_cold_ones_in_any_order():
    for seed in range(150):
        rng = np.random.default_rng(seed)
        u, cut = random_graph_energy(rng, 150)
        results = [minimize(Modular(u) + cut, solver="flow")]
        for _ in range(8):
            changed = rng.random(len(u)) < rng.choice([0, 0.02, 0.08, 0.5])
            u = np.where(changed, rng.choice([-50, -2, 0, 0, 1, 50], len(u)), u)
            include = np.flatnonzero(changed)[: rng.choice([0, 0, 0, 2])]
            F, start = Modular(u) + cut, results[rng.integers(len(results))]
            results.append(minimize(F, solver="flow", include=include, warm_start=start))
            assert_same(results[-1], minimize(F, solver="flow", include=include))


def test_a_warm_start_reuses_the_flow_only_where_it_may():
    u, cut = np.random.default_rng(0).normal(size=400), Cut.from_grid((20, 20), 0.5)
    first = minimize(Modular(u) + cut, solver="flow")
    assert minimize(Modular(-u) + cut, solver="flow", warm_start=first)._warm is first._warm
    huge = minimize(Modular(u + 1e20 * (u > 1)) + cut, solver="flow")
    for F, start in [(Modular(u) + 2 * cut, first), (Modular(u) + cut, huge)]:
        assert_same(minimize(F, solver="flow", warm_start=start), minimize(F, solver="flow"))


def test_threads_do_not_change_a_bit():
    F = grid_energy(200, smoothness=0.4)
    alone = min_norm_point(F, solver="flow")
    assert alone.x @ (alone.x - F.greedy(alone.x)) < 1e-8
    for n_jobs in (2, 5, -1):
        result = min_norm_point(F, solver="flow", n_jobs=n_jobs)
        assert_array_equal(result.x, alone.x)
        assert result.n_iter == alone.n_iter


@pytest.mark.parametrize("shape", [(200_000,), (1, 200_000), (200_000, 1)])
def test_a_long_path(shape):
    # Every unit of flow crosses the middle, which would take augmenting paths quadratic time.
    u = np.repeat([-1.0, 1.0], 100_000)
    result = min_norm_point(Modular(u) + Cut.from_grid(shape, 75_000), solver="flow")
    assert_array_equal(result.x, u / 4)


def test_a_serpentine():
    side = 301
    down = np.zeros((side - 1, side))
    down[::2, -1] = down[1::2, 0] = 1e300
    u = np.zeros(side * side)
    u[0], u[-1] = -3, 2
    F = Modular(u) + Cut.from_grid((side, side), [down, 1e300])
    assert_allclose(min_norm_point(F, solver="flow").x, -1 / side**2, rtol=1e-12)


def test_zero_weights_leave_the_unaries():
    u = np.random.default_rng(0).integers(-2, 3, 900)
    for F in (
        Modular(u),
        Modular(u) + Cut.from_grid((30, 30), 0),
        Modular(u) + Cut(0 * np.eye(900)),
    ):
        assert_array_equal(min_norm_point(F, solver="flow").x, u)


def test_a_network_that_cannot_fit_is_refused_with_its_size():
    offsets = {(0, step): 1.0 for step in range(1, 200)}
    cut = Cut.from_offsets((20_000, 20_000), offsets)
    with pytest.raises(MemoryError, match=r"400,000,000 nodes .* would need 1,347\.8 GiB"):
        minimize(cut, solver="flow")


@pytest.mark.parametrize("shape", [(9000, 2), (2, 9000), (30, 20, 40)])
@pytest.mark.parametrize("directed", [False, True])
def test_a_large_grid_gets_the_capacities_of_its_matrix(shape, directed):
    """Several terms and offsets share a step here, and the grid is filled in several slabs."""
    rng, n = np.random.default_rng(0), np.prod(shape)
    offsets = [(0,) * (len(shape) - 2) + pair for pair in [(0, 1), (1, -1), (-1, 0)]]
    weights = {o: rng.random(np.subtract(shape, np.abs(o))) for o in offsets}
    cuts = [(1.0, Cut.from_offsets(shape, weights, directed)), (0.5, Cut.from_grid((n,), 0.7))]
    unary = Modular(rng.normal(size=n))
    on_grid = minimize(unary + sum(c * cut for c, cut in cuts))
    as_matrix = minimize(unary + Cut(sum(c * cut.tocsr() for c, cut in cuts)))
    assert_array_equal(on_grid.minimizer, as_matrix.minimizer)


def test_a_weighted_prox_parts_elements_whose_weighted_targets_are_equal():
    weights = np.array([1.0, 2.0, 4.0, 8.0])
    # The smoothing is too weak to join any two, so each moves by its edges over its weight.
    found = prox(Cut.from_grid((2, 2), 0.01), 8 / weights, weights=weights, solver="flow")
    assert_allclose(found, (8 + np.array([-0.02, 0, 0, 0.02])) / weights)


def test_a_networks_gap_is_any_sets_value_above_the_bound_of_its_base():
    rng = np.random.default_rng(0)
    unary, cut = rng.normal(size=36), Cut.from_grid((6, 6), 0.5)
    network = build_network([(1.0, cut.graph_form().edges)], 36)
    network.x[:] = unary
    for mask in rng.random((5, 36)) < 0.5:
        expected = unary[mask].sum() + cut(mask) - np.minimum(unary, 0).sum()
        assert network.gap(mask.view(np.uint8)) == pytest.approx(expected)
