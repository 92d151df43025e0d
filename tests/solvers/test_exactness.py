"""Both engines against brute force and known answers."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from reference import (
    FAMILIES,
    GRAPH_FAMILIES,
    all_sets,
    assert_solves,
    cut,
    cut_table,
    grid,
    grid_energy,
    minimizers,
    random_energy,
)
from scipy.optimize import lsq_linear

from skmnp import min_norm_point, minimize, prox
from skmnp.functions import Concave, Cut, Modular

both_engines = pytest.mark.parametrize("solver", ["wolfe", "flow"])
both_goals = pytest.mark.parametrize("solve", [minimize, min_norm_point])


@both_goals
@pytest.mark.parametrize(
    ("families", "options", "count"),
    [
        (FAMILIES, {"solver": "wolfe"}, 1000),
        ([cut, grid], {"solver": "wolfe"}, 1000),
        (FAMILIES, {"split": False}, 200),
        (FAMILIES, {"update": "recompute"}, 200),
        (FAMILIES, {"update": "recompute", "split": False}, 200),
        (FAMILIES, {"solver": "wolfe", "max_memory": 3000}, 200),
        ([cut], {"solver": "flow"}, 500),
        ([grid], {"solver": "flow"}, 1000),
        (GRAPH_FAMILIES, {"solver": "flow"}, 200),
    ],
)
def test_small_problems_at_all_scales(solve, families, options, count):
    for seed in range(count):
        rng = np.random.default_rng(seed)
        F, table = random_energy(rng, families)
        scale = 10.0 ** rng.choice([0, 0, -12, -5, 7, 12])
        assert_solves(solve(scale * F, **options), table, scale)


@both_engines
@given(seed=st.integers(0, 2**32))
def test_include_and_exclude(solver, seed):
    rng = np.random.default_rng(seed)
    F, table = random_energy(rng, FAMILIES if solver == "wolfe" else GRAPH_FAMILIES)
    role, sets = rng.integers(0, 4, F.n), all_sets(F.n)
    allowed = sets[:, role == 0].all(axis=1) & ~sets[:, role == 1].any(axis=1)
    result = minimize(F, include=role == 0, exclude=np.flatnonzero(role == 1), solver=solver)
    assert_solves(result, table, allowed=allowed)


@both_engines
def test_the_path_of_minimizers(solver):
    for seed in range(150):
        F, table = random_energy(np.random.default_rng(seed), [cut, grid])
        result, sizes = min_norm_point(F, solver=solver), all_sets(F.n).sum(axis=1)
        for t in [*result.breakpoints, -2, 1, 1e6]:
            assert_array_equal(result.minimizer_at(t), minimizers(table - t * sizes)[0])


def exact_minimizers(u, W):
    sets = all_sets(len(u))
    values = [sum(map(Fraction, [*u[A], *W[A][:, ~A].ravel()])) for A in sets]
    best = sets[[value == min(values) for value in values]]
    return best.all(axis=0), best.any(axis=0)


def mixed_scales(big_unary, big_weight):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        u = 1e-3 * rng.normal(size=6) + big_unary * rng.choice([-1, 0, 0, 0.7], 6)
        W = 1e-3 * rng.random((6, 6)) * (rng.random((6, 6)) < 0.3)
        W += big_weight * rng.random((6, 6)) * (rng.random((6, 6)) < 0.1)
        yield Modular(u) + Cut(W), exact_minimizers(u, W)


@both_engines
@both_goals
@pytest.mark.parametrize("sizes", [(1e9, 0), (0, 1e300), (1e300, 0)])
def test_huge_numbers_beside_small_ones(solver, solve, sizes):
    for F, expected in mixed_scales(*sizes):
        result = solve(F, solver=solver)
        assert result.exact
        assert_array_equal((result.minimizer, result.maximal_minimizer), expected)


@both_goals
@pytest.mark.filterwarnings("ignore:The solver was stopped by the precision")
def test_where_huge_numbers_cancel_wolfe_is_exact_or_says_so_and_auto_is_exact(solve):
    for F, expected in mixed_scales(1e9, 1e6):
        wolfe, *others = (solve(F, solver=solver) for solver in ("wolfe", "auto", "flow"))
        assert wolfe.lower_bound <= F(expected[0])
        for result in [wolfe] * wolfe.converged + others:
            assert result.exact
            assert_array_equal((result.minimizer, result.maximal_minimizer), expected)


@both_engines
@pytest.mark.parametrize(
    ("side", "minimum", "square"),
    [(30, -86.2420959517, 52.389716603), (50, -248.4060750543, 137.558116099)],
)
def test_known_grids(solver, side, minimum, square):
    F = grid_energy(side)
    x = min_norm_point(F, solver=solver).x
    assert minimize(F, solver=solver).value == pytest.approx(minimum, abs=1e-10)
    assert x @ x == pytest.approx(square, abs=1e-9)


def test_one_corral_finishes_in_as_many_cycles_as_a_cholesky_code():
    result = min_norm_point(grid_energy(30), split=False, max_iter=1600)
    assert result.x @ result.x == pytest.approx(52.389716603, abs=1e-9)


@both_engines
def test_iwatas_function(solver):
    n = 1000
    F = Concave("clique", np.zeros(n, dtype=int)) - Modular(5 * np.arange(1, n + 1) - 2 * n)
    result = minimize(F, solver=solver)
    assert result.value == -668334
    assert (result.minimizer.sum(), result.maximal_minimizer.sum()) == (667, 668)


@both_engines
def test_ties_between_decimal_fractions(solver):
    W = np.array([[0, 0.1, 0.2], [0, 0, 0], [0, 0, 0]])
    u = np.array([-0.3, 5, 5])
    assert_solves(minimize(Modular(u) + Cut(W), solver=solver), all_sets(3) @ u + cut_table(W))


@both_engines
def test_prox_matches_a_quadratic_program(solver):
    z = np.random.default_rng(0).normal(size=(5, 6))
    pixels = np.eye(30).reshape(5, 6, 30)
    D = np.concatenate([np.diff(pixels, axis=axis).reshape(-1, 30) for axis in (0, 1)])
    dual = lsq_linear(D.T, z.ravel(), bounds=(-0.4, 0.4), method="bvls", tol=1e-14).x
    w = prox(Cut.from_grid(z.shape, 0.4), z, solver=solver)
    assert_allclose(w, z - (D.T @ dual).reshape(z.shape), atol=1e-10)


def test_prox_of_the_maximum_is_what_a_simplex_projection_leaves():
    at_least_one = Concave(lambda k, m: np.minimum(k, 1), [0, 0, 0])
    assert_allclose(prox(at_least_one, [1.0, 0.6, -2.0]), [0.3, 0.3, -2.0])


def test_prox_refuses_a_transposed_image():
    with pytest.raises(ValueError, match=r"shape \(3, 2\)"):
        prox(Cut.from_grid((2, 3)), np.zeros((3, 2)))


def test_a_corral_that_stalls_restarts_and_ends_exact():
    rng = np.random.default_rng(0)
    for side in (8, 11, 15, 20, 25):
        F = Modular(rng.normal(size=side * side)) + Cut.from_grid((side, side), 0.6)
        result = min_norm_point(F, update="recompute", split=False)
        assert result.exact
        assert_allclose(result.x, min_norm_point(F, solver="flow").x, atol=1e-12)
