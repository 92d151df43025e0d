"""Wolfe where a pass is dear: guesses, screening, kept atoms, and what they save."""

import numpy as np
import pytest
from linear_program import random_program
from numpy.testing import assert_allclose, assert_array_equal
from reference import cut, facility, grid_energy, logdet, moons_energy, random_energy, rbf_kernel

from skmnp import min_norm_point, minimize
from skmnp.functions import GaussianMutualInformation, LogDet, Modular, SetFunction, _gaussian
from skmnp.solvers.wolfe._search import Search


def opaque(F):
    return SetFunction(F.evaluate, F.n, F.marginals)


@pytest.fixture
def guesses(monkeypatch):
    made, next_round = [], Search._next_round
    monkeypatch.setattr(Search, "_next_round", lambda *args: made.append(next_round(*args)))
    return made


@pytest.mark.parametrize("kinds", [["grid"], ["cut", "coverage"], ["grid", "concave"]], ids=str)
def test_guesses_keep_both_extreme_minimizers(kinds, guesses):
    for seed in range(6):
        rng = np.random.default_rng(seed)
        program = random_program(rng, 240, kinds)
        role = rng.integers(0, 20, program.n)
        held = {"include": role == 0, "exclude": role == 1} if seed % 2 else {}
        program.assert_solves(minimize(opaque(program.F), **held), **held)
    assert len(guesses) >= 2


def test_kept_atoms_lead_to_the_norm_point():
    program = random_program(np.random.default_rng(0), 120, ["grid", "facility"])
    program.assert_solves(min_norm_point(opaque(program.F)))


@pytest.mark.parametrize("seed", range(4))
def test_screening_agrees_with_one_corral_on_gaussians(seed):
    rng = np.random.default_rng(seed)
    K = rbf_kernel(rng.normal(size=(70, 2)), 2, 0.05)
    F = LogDet(K) + GaussianMutualInformation(K) if seed % 2 else LogDet(K)
    F -= Modular(F(np.arange(70)) / 70 + 0.4 * rng.normal(size=70))
    x = min_norm_point(F, split=False).x
    assert_allclose(min_norm_point(F).x, x, atol=1e-10)
    assert_array_equal(minimize(F).minimizer, x < 0)


def test_moons_take_the_work_of_few_whole_passes(monkeypatch):
    oracles, make = [], _gaussian.LogDetOracle

    def spy(*args):
        oracles.append(make(*args))
        return oracles[-1]

    monkeypatch.setattr(_gaussian, "LogDetOracle", spy)
    for seed in range(3):
        assert minimize(moons_energy(240, seed)).exact
    assert sum(oracle.n_flops for oracle in oracles) / 3 < 20 * (2 * 240**3 / 3)


@pytest.mark.parametrize("solve", [minimize, min_norm_point])
def test_keeping_atoms_saves_passes(solve):
    energies = [grid_energy(14, seed=seed) for seed in range(4)]
    kept = sum(solve(opaque(F)).n_iter for F in energies)
    assert kept < 0.85 * sum(solve(opaque(F), update="recompute").n_iter for F in energies)


def test_atoms_that_coincide_within_a_new_block_cost_no_passes():
    rngs = map(np.random.default_rng, range(300))
    energies = [random_energy(rng, [logdet, cut, facility], 6)[0] for rng in rngs]
    assert max(min_norm_point(opaque(F)).n_iter for F in energies) < 30


def test_settled_elements_cost_no_calls():
    calls, unary = [], np.r_[np.full(150, -9.0), np.full(150, 9.0), np.zeros(25)]
    core = grid_energy(5, 0.8).embed(np.arange(300, 325), 325)
    F = SetFunction(lambda A: calls.append(None) or core.evaluate(A), 325) + Modular(unary)
    result = min_norm_point(F)
    assert result.n_iter > 8
    assert len(calls) < 3 * 325 + 40 * result.n_iter


@pytest.mark.parametrize("split", [False, True])
def test_a_gap_that_is_only_noise_does_not_keep_a_run_going(split):
    F = LogDet(rbf_kernel(3 * np.random.default_rng(0).random((100, 2)), 1, 1e-6))
    result = min_norm_point(F, split=split, max_iter=2000)
    assert result.exact
    for level in result.breakpoints:
        assert F(result.x <= level) == pytest.approx(result.x[result.x <= level].sum(), abs=1e-6)
    assert_allclose(result.x, min_norm_point(F, split=not split, max_iter=2000).x, atol=1e-7)


@pytest.mark.parametrize("family", [LogDet, GaussianMutualInformation])
def test_gaussian_minors_and_gain_ranges_match_their_definitions(family):
    rng = np.random.default_rng(0)
    F = family(rbf_kernel(rng.normal(size=(9, 2)), 1, 0.1))
    for role in [rng.integers(0, 3, 9), np.ones(9), np.arange(9) % 2, np.zeros(9)]:
        inside, free = role == 0, role == 1
        minor, elements = F._minor(inside, free), np.eye(9, dtype=bool)[free]
        low, high = minor.gain_range()
        assert_allclose(high, [F(inside | e) - F(inside) for e in elements], atol=1e-12)
        assert_allclose(low, [F(role < 2) - F((role < 2) & ~e) for e in elements], atol=1e-12)


def test_a_kernel_is_made_symmetric_without_touching_the_callers():
    K = rbf_kernel(np.random.default_rng(0).normal(size=(70, 2)), 1, 0.1)
    K[69, 1] += 1e-7
    given = K.copy()
    assert LogDet(K)(np.arange(70)) == pytest.approx(np.linalg.slogdet((K + K.T) / 2)[1], abs=1e-11)
    assert_array_equal(K, given)
    K[40, 68] += 1e-3
    with pytest.raises(ValueError, match="not symmetric"):
        LogDet(K)


@pytest.mark.parametrize("family", [LogDet, GaussianMutualInformation])
@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize(("n", "d", "gamma"), [(30, 5, 10), (60, 10, 1), (50, 20, 0.5)])
@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_kernel_that_is_all_but_diagonal_is_finished(family, split, n, d, gamma, noise):
    F = family(rbf_kernel(np.random.default_rng(n).normal(size=(n, d)), gamma, noise))
    result = min_norm_point(F, split=split, max_iter=8000)
    assert result.exact
    assert minimize(F, split=split, max_iter=8000).exact
    # The norm point of a symmetric function is 0, and no norm point has a gap.
    assert family is LogDet or np.abs(result.x).max() < 1e-12
    assert result.x @ (result.x - F.greedy(result.x)) < 1e-13
