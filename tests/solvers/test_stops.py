"""What Wolfe hands back when it is stopped, and how soon. The clock here counts calls of F."""

import _thread
import signal
import time
import warnings
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import grid_energy, moons_energy
from scipy.optimize import isotonic_regression
from sklearn.exceptions import ConvergenceWarning

from skmnp import min_norm_point, minimize, minimize_symmetric, prox
from skmnp.functions import Concave, Cut, Modular, SetFunction
from skmnp.solvers._budget import Budget
from skmnp.solvers._problem import Problem
from skmnp.solvers.wolfe import Options, solve

N = 60


class Clock:
    """Stands in for `time.perf_counter`. Each call of `root` takes a second."""

    def __init__(self):
        self.now = 0.0

    def root(self, A):
        self.now += 1
        return float(A.sum() * (~A).sum()) ** 0.5

    def energy(self):
        return SetFunction(self.root, N) + Modular(np.sin(np.arange(N)))


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    monkeypatch.setattr(time, "perf_counter", lambda: clock.now)
    return clock


@pytest.mark.parametrize("solve", [minimize, min_norm_point])
@pytest.mark.parametrize("max_time", [10, N + 20])
@pytest.mark.parametrize("wrap", [lambda F: F, lambda F: F.embed(np.arange(N), N + 1)])
def test_max_time_acts_between_calls(clock, solve, max_time, wrap):
    F = wrap(clock.energy()) + 3
    with pytest.warns(ConvergenceWarning, match="max_time"):
        result = solve(F, solver="wolfe", max_time=max_time)
    assert max_time <= clock.now <= 1.25 * max_time + 6
    assert (result.n_iter, result.exact) == (max_time > N, False)
    exact = solve(F)
    assert result.lower_bound <= exact.value <= result.value == F(result.minimizer)
    assert np.isfinite(result.lower_bound) == (max_time > N)
    if solve is min_norm_point:
        assert np.linalg.norm(result.x - exact.x) <= result.distance


def test_a_prox_without_one_whole_pass_returns_its_input(clock):
    z = np.sin(np.arange(N))
    with pytest.warns(ConvergenceWarning, match="max_time"):
        assert_array_equal(prox(SetFunction(clock.root, N), z, max_time=10), z)


@pytest.mark.parametrize("max_time", [10, 200, 3000])
def test_max_time_acts_between_the_calls_of_minimize_symmetric(clock, max_time):
    F = SetFunction(clock.root, N)
    with pytest.warns(ConvergenceWarning, match="max_time"):
        result = minimize_symmetric(F, max_time=max_time)
    assert clock.now <= max_time + 10
    assert not result.converged
    assert 0 < result.minimizer.sum() < N
    assert result.value == F(result.minimizer)


def test_the_deadline_ends_with_its_run_and_passes_a_users_handler(clock):
    inner = SetFunction(clock.root, N)

    def careful(A):
        try:
            return inner.lovasz(A)
        except Exception:
            return np.nan

    with pytest.warns(ConvergenceWarning, match="max_time"):
        minimize(SetFunction(careful, N), max_time=3 * N)
    assert inner.greedy(np.arange(N)).sum() == pytest.approx(0)


@pytest.mark.parametrize("solve", [minimize, min_norm_point, minimize_symmetric])
def test_ctrl_c_acts_between_calls(solve):
    calls = []

    def interrupted(A):
        calls.append(A)
        if len(calls) == 50:
            _thread.interrupt_main()
        return float(A.sum() * (~A).sum())

    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            solve(SetFunction(interrupted, 500))
    finally:
        signal.signal(signal.SIGINT, handler)
    assert len(calls) == 50


@pytest.mark.parametrize("seconds_each", [1e-4, 1e-2, 1.0])
def test_compiled_loops_come_back_within_a_fraction_of_a_second(clock, seconds_each):
    budget, n_iter, strides = Budget(0.0, 10**9, None, None, False), 0, []
    for _ in range(30):
        strides.append(budget.stride(n_iter))
        n_iter += strides[-1]
        clock.now += strides[-1] * seconds_each
    assert max(strides[5:]) * seconds_each <= max(0.2, seconds_each)
    assert strides[-1] * seconds_each >= 0.01
    assert all(later <= 4 * earlier for earlier, later in pairwise([1, *strides]))


def test_the_limits_are_met_exactly(clock):
    budget = Budget(0.0, 7, 5.0, None, False)
    clock.now = 3.0
    assert (budget.allows(6), budget.seconds_left, budget.stride(6)) == (True, 2, 1)
    assert (budget.allows(7), budget.stopped_by) == (False, "max_iter=7")
    clock.now = 5.0
    assert (budget.allows(0), budget.stopped_by) == (False, "max_time=5")
    clock.now = 9.0
    assert budget.seconds_left == 0


def stopped(F, n_passes, signs_only):
    budget = Budget(0.0, n_passes, None, None, False)
    return solve(Problem(F), budget, None, Options(signs_only), n_passes)


@pytest.mark.parametrize(
    "F",
    [moons_energy(70), grid_energy(9, 0.45) + SetFunction(lambda A: 0.0, 81)],
    ids=["moons", "grid"],
)
def test_a_longer_run_never_returns_a_worse_set_or_bound(F):
    exact = minimize(F, solver="wolfe")
    outcomes = [stopped(F, n_passes, True) for n_passes in range(1, min(exact.n_iter, 40))]
    values, bounds = [F(o.smallest) for o in outcomes], [o.lower_bound for o in outcomes]
    assert np.diff(values).max() <= 1e-12
    assert np.diff(bounds).min() >= -1e-9
    assert bounds[0] < bounds[-1] <= exact.value <= values[-1] + 1e-12 < values[0]


@pytest.mark.parametrize("F", [moons_energy(50), grid_energy(10, 0.7)], ids=["moons", "grid"])
def test_a_longer_run_never_returns_a_longer_base(F):
    exact = min_norm_point(F, solver="wolfe")
    outcomes = [stopped(F, n_passes, False) for n_passes in range(1, min(exact.n_iter, 60))]
    assert np.diff([o.x @ o.x for o in outcomes]).max() <= 1e-10
    for outcome in outcomes:
        assert_allclose(outcome.x.sum(), exact.x.sum(), atol=1e-10)
        assert np.linalg.norm(outcome.x - exact.x) <= outcome.distance
        assert np.linalg.norm(outcome.estimate - exact.x) <= outcome.distance
    assert outcomes[-1].distance < outcomes[0].distance / 10


def test_the_first_pass_already_gives_a_set():
    F = grid_energy(10, 0.1) + SetFunction(len, 100)
    assert F(stopped(F, 1, True).smallest) < 0.7 * (minimize(F).value - 100) + 100


@pytest.mark.parametrize("tol", [0.3, 0.03, 0.003])
@pytest.mark.parametrize("options", [{}, {"certificate": True}], ids=str)
def test_tol_is_kept_on_a_costly_function(tol, options):
    F = moons_energy(90) + 150
    with warnings.catch_warnings(action="error"):
        result = minimize(F, tol=tol, **options)
    assert result.lower_bound <= minimize(F).value + 1e-9
    assert result.value - result.lower_bound <= tol * abs(result.value)


@pytest.mark.parametrize("seed", range(5))
def test_a_tolerance_beside_infinite_weights_ends_and_is_kept(seed):
    z, n_passes = 5 + np.random.default_rng(seed).normal(size=12), []
    F = Cut.from_offsets((12,), {(1,): np.inf}, directed=True) - Modular(z)

    def count(progress):
        n_passes.append(progress.n_iter)
        assert len(n_passes) < 1000

    x = min_norm_point(F, solver="wolfe", tol=0.1, callback=count).x
    assert np.linalg.norm(x + isotonic_regression(z).x) <= 0.1 * np.linalg.norm(x)


@pytest.mark.parametrize("solve", [minimize, min_norm_point])
@pytest.mark.filterwarnings("ignore:The solver was stopped")
def test_a_stop_just_after_the_hand_over_keeps_what_wolfe_had(solve, monkeypatch):
    rng = np.random.default_rng(0)
    roots = Concave("sqrt", rng.random((30, 120)) * (rng.random((30, 120)) < 0.5))
    F = roots - Modular(2 * rng.random(120) * roots(np.arange(120)) / 120)
    monkeypatch.setattr("skmnp.solvers._dispatch.AUTO_PASSES", 20)
    counts = []

    def stop_in_flow(progress):
        counts.append(progress.n_iter)
        if progress.n_iter < max(counts):
            raise StopIteration

    both, alone = solve(F, callback=stop_in_flow), solve(F, solver="wolfe", max_iter=20)
    assert (both.solver, both.converged, alone.converged) == ("flow", False, False)
    assert both.value <= alone.value
    assert both.lower_bound >= alone.lower_bound
    if solve is min_norm_point:
        assert np.linalg.norm(both.x) <= np.linalg.norm(alone.x) * (1 + 1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_a_cut_with_implications_that_is_stopped_midway_has_a_true_bound(seed):
    unary = np.random.default_rng(seed).normal(size=(600, 600))
    rising = Cut.from_offsets(unary.shape, {(0, 1): np.inf, (1, 0): np.inf}, directed=True)
    F = Modular(unary) + rising
    with pytest.warns(ConvergenceWarning, match="max_time"):
        stopped = minimize(F, max_time=0)
    # A closed set is a staircase, whose best form follows row by row.
    best = np.zeros(601)
    for row in unary:
        suffixes = np.append(np.cumsum(row[::-1])[::-1], 0)
        best = suffixes + np.minimum.accumulate(best[::-1])[::-1]
    assert stopped.lower_bound <= best.min() < stopped.value < np.inf
