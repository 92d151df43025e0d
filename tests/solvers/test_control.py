"""Budgets, callbacks, warm starts, the choice of engine, and refusals."""

import _thread
import dataclasses
import pickle
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import FAMILIES, assert_solves, grid_energy, modular, random_energy
from sklearn.exceptions import ConvergenceWarning

from skmnp import NotSubmodularError, min_norm_point, minimize
from skmnp.functions import Concave, Cut, LogDet, Modular, SetFunction

both_goals = pytest.mark.parametrize("solve", [minimize, min_norm_point])


def stop(progress):
    raise StopIteration


def with_groups(side):
    return grid_energy(side) + 0.3 * Concave("sqrt", np.arange(side * side) // 50)


@both_goals
@pytest.mark.parametrize(
    ("F", "options", "cause"),
    [
        (grid_energy(30), {"solver": "wolfe", "max_iter": 1}, "max_iter=1"),
        (grid_energy(30), {"solver": "wolfe", "max_iter": 25}, "max_iter=25"),
        (grid_energy(30), {"max_time": 0}, "max_time=0"),
        (grid_energy(30), {"callback": stop}, "callback"),
        (grid_energy(400, 0.7), {"max_time": 0}, "max_time=0"),
        (with_groups(30), {"solver": "flow", "max_iter": 2}, "max_iter=2"),
        (with_groups(300), {"solver": "flow", "max_time": 0}, "max_time=0"),
    ],
)
def test_a_run_that_is_cut_short_says_so_and_keeps_a_true_bound(solve, F, options, cause):
    with pytest.warns(ConvergenceWarning, match=cause) as caught:
        result = solve(F + 5, **options)
    assert caught[0].filename == __file__
    assert not result.converged
    assert not result.exact
    assert result.value == pytest.approx(F(result.minimizer) + 5)
    assert -np.inf < result.lower_bound <= minimize(F, solver="flow").value + 5 <= result.value
    assert result.gap > 0
    assert np.isfinite(getattr(result, "x", 0)).all()


@pytest.mark.parametrize("solver", ["wolfe", "flow"])
def test_a_run_that_is_cut_short_respects_held_elements(solver):
    F, held = grid_energy(400, 0.7), {"include": np.arange(50), "exclude": np.arange(50, 99)}
    with pytest.warns(ConvergenceWarning):
        result = minimize(F, solver=solver, max_time=0, **held)
    assert_array_equal(result.minimizer[:99], np.arange(99) < 50)
    assert -np.inf < result.lower_bound <= minimize(F, **held).value <= result.value


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_an_unfinished_decomposition_still_has_the_minimizer_and_a_base(n_jobs):
    F = grid_energy(100)
    with pytest.warns(ConvergenceWarning, match="max_iter=3"):
        result = min_norm_point(F, max_iter=3, n_jobs=n_jobs)
    assert (result.converged, result.exact, result.n_iter) == (False, False, 3)
    assert result.value == minimize(F).value
    assert result.x.sum() == pytest.approx(F(np.arange(F.n)))


def test_tol_stops_early_within_its_promise():
    F = grid_energy(40)
    exact = min_norm_point(F, solver="flow")
    rough = minimize(F, solver="wolfe", tol=1e-2)
    assert (rough.converged, rough.exact) == (True, False)
    assert rough.lower_bound <= exact.value <= rough.value <= rough.lower_bound - 1e-2 * rough.value
    rough = min_norm_point(F, solver="wolfe", tol=1e-2)
    assert (rough.converged, rough.exact) == (True, False)
    assert np.linalg.norm(rough.x - exact.x) <= 1e-2 * np.linalg.norm(rough.x)


def test_a_small_memory_budget_merges_atoms_and_still_converges():
    F = grid_energy(12)
    free = min_norm_point(F, solver="wolfe")
    tight = min_norm_point(F, solver="wolfe", max_memory=40 * 8 * F.n)
    assert tight.n_iter > free.n_iter
    assert_allclose(tight.x, free.x, atol=1e-10)


def test_the_callback_sees_every_pass_and_true_bounds(capsys):
    F, seen = grid_energy(12), []
    result = minimize(F, callback=seen.append, verbose=True)
    assert [state.n_iter for state in seen] == list(range(1, result.n_iter + 1))
    assert all(s.lower_bound - 1e-9 <= result.value <= s.value + 1e-9 for s in seen)
    assert result.n_iter == minimize(F).n_iter
    assert f"{result.n_iter}it" in capsys.readouterr().err


@pytest.mark.parametrize(
    "options", [{"solver": "wolfe"}, {"solver": "flow"}, {"solver": "flow", "n_jobs": 2}]
)
def test_ctrl_c_gets_through(options):
    F, timer = grid_energy(1000, 2.0), threading.Timer(0.5, _thread.interrupt_main)
    # A process that a shell started in the background ignores the signal.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            min_norm_point(F, **options)
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, handler)


@both_goals
def test_warm_starts_from_any_result_are_exact(solve):
    for seed in range(200):
        rng = np.random.default_rng(seed)
        F, table = random_energy(rng, FAMILIES)
        change, values = modular(rng, F.n, True)
        other = F if seed % 3 else random_energy(rng, FAMILIES, F.n)[0]
        start = (minimize if seed % 2 else min_norm_point)(other)
        assert_solves(solve(F + change, warm_start=start), table + values)


@both_goals
def test_a_warm_start_saves_passes(solve):
    F = grid_energy(30)
    G = F + Modular(1e-4 * np.random.default_rng(1).normal(size=F.n))
    start = min_norm_point(F, solver="wolfe")
    assert solve(G, solver="wolfe", warm_start=start).n_iter < solve(G, solver="wolfe").n_iter


def test_a_warm_start_does_not_trust_a_function_that_may_have_changed():
    weights = np.array([-1.0, 2.0, -3.0])
    F = SetFunction(lambda A: weights[A].sum() + A.sum() ** 0.5, 3)
    start = min_norm_point(F)
    weights[:] = [2, -5, 1]
    assert_array_equal(minimize(F, warm_start=start).minimizer, [False, True, False])


@pytest.mark.parametrize("solver", ["wolfe", "flow"])
def test_threads_may_share_a_function_and_a_warm_start(solver):
    F = grid_energy(30)
    start, shifts = minimize(F, solver=solver), np.linspace(-0.2, 0.2, 16)

    def run(t):
        return minimize(F - Modular(np.full(F.n, t)), solver=solver, warm_start=start).minimizer

    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(run, shifts)), min_norm_point(F).x < shifts[:, None])


def test_auto_uses_flow_only_for_large_graph_energies():
    large = grid_energy(100)
    assert minimize(grid_energy(10)).solver == "wolfe"
    assert minimize(large).solver == "flow"
    assert (
        minimize(Modular(np.ones(large.n)) + LogDet([[2.0]]).embed([0], large.n)).solver == "wolfe"
    )


def test_auto_counts_arcs_as_well_as_elements():
    rng = np.random.default_rng(0)
    unary, W = Modular(rng.normal(size=300)), 1e-4 * rng.random((300, 300))
    assert minimize(unary + Cut(W)).solver == "flow"
    assert minimize(unary + Cut(W * (rng.random((300, 300)) < 0.1))).solver == "wolfe"


def test_auto_hands_over_to_flow_when_wolfe_is_slow():
    F = Modular(np.linspace(-1, 1, 1500) ** 3) + Cut.from_grid((1500,), 500.0)
    with pytest.warns(ConvergenceWarning):
        min_norm_point(F, solver="wolfe", max_iter=1001)
    result = min_norm_point(F)
    assert (result.solver, result.exact) == ("flow", True)


@pytest.mark.parametrize("solver", ["wolfe", "flow", "flow+wolfe"])
def test_the_norm_points_signs_are_the_minimizers_where_decimal_fractions_tie(solver):
    for seed in range(60):
        rng = np.random.default_rng(seed)
        unary, weights = rng.integers(-4, 5, 12), rng.integers(0, 4, 11)
        whole = minimize(Modular(unary) + Cut.from_grid((12,), [weights]))
        F = Modular(unary / 10) + Cut.from_grid((12,), [weights / 10])
        result = min_norm_point(F, solver=solver)
        assert_array_equal(result.x < 0, whole.minimizer)
        assert_array_equal(result.x <= 0, whole.maximal_minimizer)


def test_numbers_too_far_apart_for_wolfe_are_flagged_and_go_to_flow():
    F = Modular([0, -1, 2, 0.5, 0]) + Cut.from_grid((5,), [[1, 1e300, 1e300, 3]])
    with pytest.warns(ConvergenceWarning, match="precision"):
        assert not minimize(F, include=[0], exclude=[4], solver="wolfe").converged
    result = minimize(F, include=[0], exclude=[4])
    assert (result.value, result.solver, result.exact) == (1, "flow", True)


def test_results_are_frozen_and_pickle_without_their_flow():
    result = minimize(grid_energy(100))
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.value = 0
    assert len(pickle.dumps(result)) < 3 * len(result.minimizer)
    copy = pickle.loads(pickle.dumps(result))
    assert repr(copy) == repr(result)
    assert minimize(grid_energy(100), warm_start=copy).value == result.value


@both_goals
def test_evidence_against_submodularity(solve):
    rng = np.random.default_rng(0)
    u, W = rng.normal(size=12), rng.random((12, 12))
    with pytest.raises(NotSubmodularError):
        solve(SetFunction(lambda A: u[A].sum() - W[A][:, ~A].sum(), 12))
    with pytest.raises(NotSubmodularError, match="marginals"):
        solve(SetFunction(lambda A: u[A].sum(), 12, marginals=lambda order: 2 * u[order]))


def test_an_oracles_own_exception_arrives_unchanged():
    error, calls = KeyError("mine"), []

    def failing(A):
        calls.append(A)
        if len(calls) > 30:
            raise error
        return A.sum() ** 0.5

    with pytest.raises(KeyError) as caught:
        min_norm_point(SetFunction(failing, 16) + grid_energy(4))
    assert caught.value is error


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"F": len}, TypeError, "SetFunction"),
        ({"F": LogDet([[1]]), "solver": "flow"}, ValueError, "cannot serve LogDet"),
        ({"F": 1e300 * Modular([1e300])}, ValueError, "overflow"),
        ({"F": Modular([-1e308, -1e308]), "solver": "flow"}, ValueError, "overflow"),
        ({"F": Modular([-1e308, -1e308]), "solver": "wolfe"}, ValueError, "overflow"),
        ({"solver": "flow", "certificate": True}, ValueError, "certificate=True"),
        ({"solver": "simplex"}, ValueError, "choose one of"),
        ({"update": "qr"}, ValueError, "choose one of"),
        ({"include": [1, 2], "exclude": [2]}, ValueError, r"1 common value \(first at \[2\]"),
        ({"include": [9]}, ValueError, "include holds the index 9"),
        ({"tol": -1}, ValueError, "tol"),
        ({"max_time": np.nan}, ValueError, "max_time"),
        ({"max_iter": 0}, ValueError, "max_iter"),
        ({"max_iter": 1.5}, TypeError, "max_iter"),
        ({"callback": 3}, TypeError, "callback"),
        ({"warm_start": [True] * 9}, TypeError, "warm_start"),
        ({"warm_start": minimize(Modular([1]))}, ValueError, "1 elements, and F has 9"),
    ],
)
def test_bad_arguments(options, error, message):
    with pytest.raises(error, match=message):
        minimize(**{"F": grid_energy(3), **options})
