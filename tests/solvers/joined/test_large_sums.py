"""The joined engine on images. A general term here hides a graph energy, so flow can check it."""

import pickle
import time
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
import scipy.sparse as sp
from joined_trials import JOINED
from linear_program import random_program
from numpy.testing import assert_allclose, assert_array_equal
from reference import rbf_kernel
from sklearn.exceptions import ConvergenceWarning

from skmnp import min_norm_point, minimize, prox
from skmnp.functions import Concave, Cut, GaussianMutualInformation, Modular, SetFunction
from skmnp.solvers import flow
from skmnp.solvers.flow import _build, _kept

SIDE, TILE = 56, 8
N_PIXELS, N_TILES = SIDE**2, (SIDE // TILE) ** 2
TILES = (np.arange(SIDE)[:, None] // TILE * (SIDE // TILE) + np.arange(SIDE) // TILE).ravel()


def hidden(F, calls=None, marginals=False):
    """Return F as a user's function, which counts its calls."""

    def counted(function):
        return function if calls is None else lambda A: calls.append(1) or function(A)

    return SetFunction(counted(F), F.n, counted(F.marginals) if marginals else None)


def picture(rng):
    """Return a noisy disc with whole weights, so that sets tie."""
    disc = np.hypot(*np.indices((SIDE, SIDE)) - SIDE / 2) < 0.4 * SIDE
    unary = np.round(rng.normal(1 - 2 * disc, 4))
    return Modular(unary) + Cut.from_grid(disc.shape, 1)


def dense_cut(rng, n, heaviest):
    W = np.triu(rng.integers(0, heaviest + 1, (n, n)) * (rng.random((n, n)) < 0.3), 1)
    return Cut(W + W.T)


@cache
def energies(kind):
    """Return one energy twice: with a term hidden, and with all terms open to flow."""
    rng = np.random.default_rng(1)
    graph, n = picture(rng), N_PIXELS
    if "groups" in kind:
        graph += Concave("min", TILES)
    if "tiles" in kind:
        n, links = n + N_TILES, sp.csr_array(np.eye(N_TILES)[TILES])
        graph = graph.embed(np.arange(N_PIXELS), n)
        graph += Cut(sp.bmat([[None, links], [links.T, None]], format="csr"))
        term, elements = dense_cut(rng, N_TILES, 6), np.arange(N_PIXELS, n)
    else:
        term, elements = dense_cut(rng, 40, 1), rng.choice(n, 40, replace=False)
    return graph + hidden(term).embed(elements, n), graph + term.embed(elements, n)


def assert_same(result, expected):
    assert (result.solver, result.exact) == (JOINED, True)
    assert_array_equal(result.minimizer, expected.minimizer)
    assert_array_equal(result.maximal_minimizer, expected.maximal_minimizer)
    assert result.value == result.lower_bound == pytest.approx(expected.value, abs=1e-8)


every_kind = pytest.mark.parametrize("kind", ["pixels", "tiles", "pixels, groups", "tiles, groups"])


@every_kind
def test_auto_finds_both_extreme_minimizers(kind):
    F, twin = energies(kind)
    expected = minimize(twin, solver="flow")
    assert (expected.minimizer != expected.maximal_minimizer).any()
    assert_same(minimize(F), expected)
    role = np.random.default_rng(0).integers(0, 20, F.n)
    held = {"include": role == 0, "exclude": role == 1}
    assert_same(minimize(F, n_jobs=2, **held), minimize(twin, solver="flow", **held))


@pytest.mark.parametrize("kinds", [["grid"], ["cut", "concave"], ["coverage", "facility"]], ids=str)
def test_overlapping_terms_against_a_linear_program(kinds):
    rng = np.random.default_rng(0)
    program = random_program(rng, 180, kinds)
    for marginals in (False, True):
        term, elements = dense_cut(rng, 20, 2), rng.choice(30, 20, replace=False)
        W = np.zeros((180, 180))
        W[np.ix_(elements, elements)] = term.tocsr().toarray()
        program.add_cut(W, hidden(term, marginals=marginals).embed(elements, 180))
    result = min_norm_point(program.F)
    assert result.solver == JOINED
    program.assert_solves(result)


def test_mutual_information_against_wolfe_alone():
    rng = np.random.default_rng(0)
    information = GaussianMutualInformation(rbf_kernel(rng.normal(size=(60, 2)), 2, 0.1))
    F = Modular(rng.normal(size=400)) + Cut.from_grid((20, 20), 0.3)
    plain, F = minimize(F), F + 3 * information.embed(rng.choice(400, 60, replace=False), 400)
    joined, alone = min_norm_point(F), min_norm_point(F, solver="wolfe")
    assert (alone.minimizer != plain.minimizer).any()
    assert_same(joined, alone)
    assert_allclose(joined.x, alone.x, rtol=0, atol=1e-9)


@pytest.mark.parametrize("kind", ["pixels", "tiles"])
def test_weighted_prox(kind):
    F, twin = energies(kind)
    rng = np.random.default_rng(0)
    z, weights = rng.normal(size=F.n), rng.uniform(0.5, 4, F.n)
    expected = prox(twin, z, weights=weights, solver="flow")
    assert_allclose(prox(F, z, weights=weights), expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("groups", [np.zeros(N_PIXELS, int), TILES % 5], ids=["area", "classes"])
def test_a_term_on_every_pixel_takes_few_calls_if_it_knows_its_marginals(groups):
    graph, term, calls = picture(np.random.default_rng(0)), 10 * Concave("sqrt", groups), []
    result = minimize(graph + hidden(term, calls, marginals=True))
    assert_same(result, minimize(graph + term, solver="flow"))
    assert len(calls) < N_PIXELS / 10


def test_a_grid_keeps_its_layout_until_most_of_it_is_decided(monkeypatch):
    sizes, build = [], _build._sparse_network
    monkeypatch.setattr(
        _build, "_sparse_network", lambda cuts, n: sizes.append(n) or build(cuts, n)
    )
    assert minimize(energies("pixels")[0]).exact
    assert 0 < max(sizes) < N_PIXELS / 4


def test_wolfe_alone_uses_no_flow(monkeypatch):
    monkeypatch.delattr(flow, "solve")
    monkeypatch.delattr(_build, "Network")
    F = Cut.from_grid((200,), 0.5) + hidden(Cut.from_grid((3,), 1)).embed([0, 50, 199], 200)
    assert minimize(F + Modular(np.sin(np.arange(200))), solver="wolfe").exact
    prox(F, np.sin(np.arange(200)), weights=np.linspace(1, 2, 200), solver="wolfe")


def test_auto_leaves_to_wolfe_what_flow_would_not_shorten():
    term = hidden(Cut.from_grid((3,), 1))

    def engine(n, **options):
        F = Modular(np.sin(np.arange(n))) + Cut.from_grid((n,), 0.5) + term.embed([0, 1, 2], n)
        return minimize(F, **options).solver

    assert [engine(103), engine(104), engine(104, certificate=True)] == ["wolfe", JOINED, "wolfe"]


@pytest.mark.parametrize("kind", ["pixels", "tiles"])
def test_the_callback_sees_each_iteration_and_a_closing_gap(kind):
    F, twin = energies(kind)
    seen, least = [], minimize(twin).value
    result = minimize(F, callback=seen.append)
    assert {state.n_iter for state in seen} == set(range(1, result.n_iter + 1))
    assert all(state.lower_bound - 1e-9 <= least <= state.value + 1e-9 for state in seen)
    assert all(b.n_iter >= a.n_iter and b.gap <= a.gap + 1e-9 for a, b in pairwise(seen))
    assert seen[0].gap > 0 == seen[-1].gap


@pytest.mark.parametrize("solve", [minimize, min_norm_point])
def test_a_run_may_be_stopped_at_any_iteration(solve):
    F, twin = energies("tiles")
    expected, n_iter = min_norm_point(twin, solver="flow"), minimize(F).n_iter
    assert n_iter > 5
    for limit in {1, 2, 3, n_iter // 2, n_iter - 1}:
        with pytest.warns(ConvergenceWarning, match=f"max_iter={limit} "):
            result = solve(F, max_iter=limit)
        assert (result.n_iter, result.converged, result.exact) == (limit, False, False)
        assert -np.inf < result.lower_bound <= expected.value <= result.value
        assert result.value == F(result.minimizer)
        if solve is min_norm_point:
            assert np.linalg.norm(result.x - expected.x) <= result.distance < np.inf


@pytest.mark.parametrize("solve", [minimize, min_norm_point])
@pytest.mark.parametrize("last", [1, 4])
def test_the_callback_may_stop_the_run(solve, last):
    def stop(state):
        if state.n_iter == last:
            raise StopIteration

    with pytest.warns(ConvergenceWarning, match="callback"):
        assert solve(energies("tiles")[0], callback=stop).n_iter == last


def test_tol_ends_the_run_early_and_is_kept():
    F, twin = energies("tiles")
    result = minimize(F, tol=0.01)
    assert (result.converged, result.exact) == (True, False)
    assert result.n_iter < minimize(F).n_iter
    assert result.lower_bound <= minimize(twin).value <= result.value
    assert result.gap <= 0.01 * abs(result.value)


@pytest.mark.parametrize("max_time", [20, 150, 400])
def test_max_time_acts_between_a_users_calls(monkeypatch, max_time):
    rng, calls = np.random.default_rng(1), []
    graph, term, elements = picture(rng), dense_cut(rng, 60, 1), np.arange(60) * 50
    monkeypatch.setattr(time, "perf_counter", lambda: len(calls))
    with pytest.warns(ConvergenceWarning, match="max_time"):
        result = minimize(graph + hidden(term, calls).embed(elements, graph.n), max_time=max_time)
    assert max_time <= len(calls) <= max_time + 10
    least = minimize(graph + term.embed(elements, graph.n)).value
    assert result.lower_bound <= least <= result.value
    # A bound needs the gain range, at two calls for each element.
    assert np.isfinite(result.lower_bound) == (max_time > 120)


def test_a_warm_start_keeps_both_flows_and_changes_no_answer(monkeypatch):
    F, twin = energies("pixels")
    result, sizes, build = minimize(F), [], _kept.build_network
    strokes = [Modular(-9 * (np.arange(F.n) // 30 == k)) for k in (3, 50, 90)]
    expected = [minimize(twin + stroke) for stroke in strokes]
    monkeypatch.setattr(_kept, "build_network", lambda *a: sizes.append(a[1]) or build(*a))
    for stroke, answer in zip(strokes, expected, strict=True):
        result = minimize(F + stroke, warm_start=result)
        assert_same(result, answer)
    assert max(sizes) < F.n


def test_any_result_is_a_valid_warm_start():
    F, twin = energies("tiles")
    by_flow, other = minimize(twin), minimize(2 * F - Modular(np.ones(F.n)), include=[0])
    for start in (by_flow, other):
        assert_same(minimize(F, warm_start=start), by_flow)
    assert minimize(twin, warm_start=other).value == by_flow.value


def test_a_result_pickles_without_its_flows():
    F = energies("pixels")[0]
    result = minimize(F)
    stored = pickle.dumps(result)
    assert len(stored) < 3 * F.n
    assert_same(pickle.loads(stored), result)
    assert_same(minimize(F, warm_start=pickle.loads(stored)), result)
