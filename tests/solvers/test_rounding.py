"""Weights far apart: where rounding decides, a result says so, and its bound stays true."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import all_sets, grid_energy
from sklearn.exceptions import ConvergenceWarning

from skmnp import min_norm_point, minimize
from skmnp.functions import Concave, Cut, Modular, SetFunction

both_goals = pytest.mark.parametrize("solve", [minimize, min_norm_point])


@both_goals
@pytest.mark.parametrize(("unit", "n_huge"), [(1, 0), (0.1, 0), (1e-100, 0), (1, 5)])
def test_a_difference_that_a_huge_weight_hides_is_no_exact_tie(solve, unit, n_huge):
    # The heavy pair goes in together, and gains one unit.
    pair = Concave("min", [[1e16, 1e16] + [0] * n_huge]) + Modular([1, -2] + [1e15] * n_huge)
    with pytest.warns(ConvergenceWarning, match="precision"):
        result = solve(unit * pair, solver="wolfe")
    assert not result.exact
    assert result.lower_bound <= -unit


@both_goals
def test_a_huge_constant_in_a_users_function_clears_exact(solve):
    F = SetFunction(lambda A: 1e17 + 16 * (A[0] != A[1]), 2) + Modular([1, -2])
    with pytest.warns(ConvergenceWarning, match="precision"):
        assert not solve(F).exact


@pytest.mark.parametrize(("solve", "weight"), [(minimize, 1e10), (min_norm_point, 1e6)])
def test_a_tie_of_whole_numbers_beside_a_large_weight_is_exact(solve, weight):
    F = Concave("min", [[weight, weight, 0]]) + Modular([2, -2, 1])
    result = solve(F, solver="wolfe")
    assert result.exact
    assert_array_equal((result.minimizer, result.maximal_minimizer), ([0, 0, 0], [1, 1, 0]))


@pytest.mark.filterwarnings("ignore:The solver was stopped by the precision")
def test_levels_that_x_never_reached_are_not_returned_as_a_base():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        W = rng.integers(0, 4, (6, 6)) * rng.choice([0, 0, 1, 1, 10**8], (6, 6))
        F = SetFunction(Cut(W).evaluate, 6) + Modular(3 * rng.integers(-3, 4, 6))
        x = min_norm_point(F).x
        assert min(F(A) - x[A].sum() for A in all_sets(6)) > -1e-4


@both_goals
def test_a_warm_start_does_not_reuse_a_base_that_huge_unaries_have_rounded(solve):
    F, huge = grid_energy(6), np.zeros(36)
    huge[::5] = 1e15 * (-1) ** np.arange(8)
    start = solve(F + Modular(huge), solver="wolfe")
    result = min_norm_point(F, solver="wolfe", warm_start=start)
    assert result.exact
    assert_allclose(result.x, min_norm_point(F, solver="flow").x, atol=1e-12)


def test_a_long_chain_of_warm_starts_gathers_no_error():
    rng, cut, result = np.random.default_rng(0), Cut.from_grid((5, 5), 1.0), None
    for _ in range(150):
        F = Modular(rng.integers(-3, 4, 25) * rng.choice([1, 1, 1, 1000], 25)) + cut
        result, cold = minimize(F, solver="wolfe", warm_start=result), minimize(F, solver="flow")
        assert result.exact
        assert_array_equal(result.minimizer, cold.minimizer)
        assert_array_equal(result.maximal_minimizer, cold.maximal_minimizer)


def test_flow_keeps_a_small_level_that_a_huge_flow_passes_through():
    W = [[0, 1, 1e18, 0], [0, 0, 3e18, 0], [1, 3, 0, 2], [0, 3, 3e18, 0]]
    # Elements 1 and 2 come first and together, for their unaries and two light edges.
    result = min_norm_point(Modular([2e18, 2, 5, 9e18]) + Cut(W), solver="flow")
    assert_allclose(result.x, [2e18, 5, 5, 9e18])
