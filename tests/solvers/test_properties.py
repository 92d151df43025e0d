"""Every solver against the references that need no tolerance, and against those that scale."""

import numpy as np
import pytest
from linear_program import KINDS, random_program
from numpy.testing import assert_array_equal
from reference import all_sets, cut_table
from trials import trials

from skmnp import min_norm_point, minimize
from skmnp.functions import Cut, Modular

SOLVERS = ["wolfe", "flow", "flow+wolfe"]
# A warm base that lost its digits, and groups whose weights are far apart.
HARD_SEEDS = [
    205,
    330,
    398,
    2523,
    2531,
    3454,
    15262,
    15961,
    19774,
    35971,
    52188,
    59191,
    68679,
    71491,
]


@pytest.mark.parametrize("first", range(0, 200, 50))
def test_no_trial_breaks_a_promise(first):
    found = [trial for seed in range(first, first + 50) for trial in trials(seed)]
    assert [str(trial) for trial in found if trial.faults] == []
    # A solver that called nothing exact would break no promise either.
    whole = [t.result.exact for t in found if t.result and t.is_whole and t.huge <= 10**3]
    assert np.mean(whole) > 0.97


@pytest.mark.parametrize("seed", HARD_SEEDS)
def test_trials_where_huge_weights_meet_small_ones(seed):
    assert [str(trial) for trial in trials(seed) if trial.faults] == []


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("kinds", [*([kind] for kind in KINDS), list(KINDS)], ids="+".join)
def test_hundreds_of_elements_with_ties(solver, kinds):
    rng = np.random.default_rng(len(kinds[0]))
    program = random_program(rng, 210, kinds)
    point = min_norm_point(program.F, solver=solver)
    program.assert_solves(point)
    for t in rng.choice(point.breakpoints, 2):
        assert_array_equal(point.minimizer_at(t), program.minimizers(t)[0])
    role = rng.integers(0, 12, program.n)
    held = {"include": role == 0, "exclude": role == 1}
    program.assert_solves(minimize(program.F, solver=solver, warm_start=point, **held), **held)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("limit", [{"max_iter": 1}, {"max_iter": 2}, {"max_time": 0}], ids=str)
@pytest.mark.parametrize("kinds", [["grid"], ["cut", "concave", "facility"]], ids="+".join)
@pytest.mark.filterwarnings("ignore:The solver was stopped")
def test_a_stopped_norm_point_is_a_base_within_its_distance(solver, limit, kinds):
    program = random_program(np.random.default_rng(0), 150, kinds)
    result = min_norm_point(program.F, solver=solver, **limit)
    program.assert_is_base(result.x)
    assert result.lower_bound <= program.minimizers()[2] + 1e-9
    exact = min_norm_point(program.F, solver="flow")
    assert np.linalg.norm(result.x - exact.x) <= result.distance + 1e-10 < np.inf
    assert not (result.exact and "max_iter" in limit)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("solve", [minimize, min_norm_point])
def test_sets_that_differ_in_the_twelfth_digit_do_not_tie(solver, solve):
    big = 2**40
    for seed in range(30):
        rng = np.random.default_rng(seed)
        W = big * rng.integers(0, 3, (5, 5)) * (rng.random((5, 5)) < 0.4)
        u = big * rng.integers(-2, 3, 5) + rng.integers(-1, 2, 5)
        values = all_sets(5) @ u + cut_table(W)
        result = solve(Modular(u / big) + Cut(W / big), solver=solver)
        best = all_sets(5)[values == values.min()]
        assert result.exact
        assert_array_equal((result.minimizer, result.maximal_minimizer), (best.all(0), best.any(0)))
