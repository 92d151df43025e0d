"""Infinite weights, against brute force, SciPy's isotonic regression and a linear program."""

import numpy as np
import pytest
import reference
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import isotonic_regression, linprog
from sklearn.exceptions import ConvergenceWarning

from skmnp import check_submodular, min_norm_point, minimize, minimize_symmetric, prox
from skmnp.functions import Cut, Modular


def implications(tails, heads, n):
    return Cut(sp.coo_array((np.full(len(tails), np.inf), (tails, heads)), shape=(n, n)))


def random_case(seed, families):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 8))
    F, table = reference.random_energy(rng, families, n)
    tails, heads = rng.integers(n, size=(2, rng.integers(1, 6)))
    sets = reference.all_sets(n)
    is_broken = (sets[:, tails] > sets[:, heads]).any(axis=1)
    return F + 0.5 * implications(tails, heads, n), np.where(is_broken, np.inf, table), rng


@pytest.mark.parametrize(
    ("solver", "families"),
    [
        ("flow", [reference.cut, reference.grid]),
        ("flow", reference.GRAPH_FAMILIES),
        ("wolfe", reference.FAMILIES),
        ("auto", reference.FAMILIES),
    ],
)
def test_every_engine_respects_implications(solver, families):
    for seed in range(150):
        F, table, rng = random_case(seed, families)
        sets = reference.all_sets(F.n)
        assert_allclose([F(A) for A in sets], table, atol=1e-9)
        reference.assert_solves(minimize(F, solver=solver), table)
        reference.assert_solves(min_norm_point(F, solver=solver), table)
        include, exclude = rng.permutation(F.n)[:2]
        allowed = sets[:, include] & ~sets[:, exclude]
        if np.isfinite(table[allowed]).any():
            result = minimize(F, solver=solver, include=[include], exclude=[exclude])
            reference.assert_solves(result, table, allowed=allowed)
        else:
            with pytest.raises(ValueError, match=f"implication {include} -> .*{exclude};"):
                minimize(F, solver=solver, include=[include], exclude=[exclude])


@pytest.mark.parametrize("solver", ["flow", "wolfe"])
@pytest.mark.parametrize("weighted", [False, True])
def test_prox_on_a_chain_is_isotonic_regression(solver, weighted):
    rng = np.random.default_rng(0)
    z = np.linspace(0, 3, 150) + rng.normal(size=150)
    weights = rng.uniform(0.2, 3, 150) if weighted else None
    order = Cut.from_offsets((150,), {(1,): np.inf}, directed=True)
    found = prox(order, z, weights=weights, solver=solver)
    assert_allclose(found, isotonic_regression(z, weights=weights).x, atol=1e-11)


@pytest.mark.parametrize("outlier", [0, 1e15])
def test_prox_on_a_grid_is_the_projection_on_the_monotone_cone(outlier):
    z = np.indices((30, 40)).sum(axis=0) / 30 + np.random.default_rng(0).normal(size=(30, 40))
    order = Cut.from_offsets(z.shape, {(0, 1): np.inf, (1, 0): np.inf}, directed=True)
    z[-2, -2] += outlier
    w = prox(order, z)
    assert order.lovasz(w) == 0
    assert order.lovasz(z) == np.inf
    # The residual sums to 0 on each level, and no upper set of the rest has a positive sum.
    levels = np.unique(w, return_inverse=True)[1].ravel()
    is_ordinary = np.abs(w) < 100
    residual = np.where(is_ordinary, z - w, 0)
    assert np.abs(np.bincount(levels, residual.ravel())).max() < 1e-11
    assert minimize(order - Modular(residual)).value > -1e-11


@pytest.mark.parametrize("solver", ["auto", "wolfe"])
def test_an_open_pit_matches_a_linear_program(solver):
    shape, rng = (12, 30), np.random.default_rng(0)
    profit = np.where(rng.random(shape) < 0.15, rng.integers(0, 40, shape), -2)
    slopes = Cut.from_offsets(shape, {(-1, step): np.inf for step in (-1, 0, 1)}, directed=True)
    arcs, eye = slopes.tocsr().tocoo(), sp.eye_array(slopes.n, format="csr")
    program = linprog(
        -profit.ravel(), eye[arcs.row] - eye[arcs.col], np.zeros(arcs.nnz), bounds=(0, 1)
    )
    result = minimize(slopes - Modular(profit), solver=solver)
    assert result.exact
    assert result.value == pytest.approx(program.fun)
    assert 0 < result.minimizer.sum() < slopes.n


@pytest.mark.parametrize("solver", ["auto", "wolfe"])
def test_no_unary_outweighs_an_implication_or_loses_its_digits_to_one(solver):
    F = Modular([-1e30, 2e30, -1e-30, 2e-30, -3e-30, 2e-30]) + implications([0, 2, 4], [1, 3, 5], 6)
    assert_array_equal(minimize(F, solver=solver).maximal_minimizer, [0, 0, 0, 0, 1, 1])


@pytest.mark.parametrize(
    ("solver", "limit"), [("flow", {"max_time": 0}), ("wolfe", {"max_iter": 3})]
)
def test_a_stopped_run_breaks_no_implication(solver, limit):
    shape = (500, 500) if solver == "flow" else (20, 20)
    z = np.random.default_rng(0).normal(size=shape)
    order = Cut.from_offsets(shape, {(0, 1): np.inf, (1, 0): np.inf}, directed=True)
    with pytest.warns(ConvergenceWarning):
        stopped = minimize(order - Modular(z), solver=solver, **limit)
    assert not stopped.exact
    assert stopped.lower_bound <= minimize(order - Modular(z)).value <= stopped.value < np.inf
    with pytest.warns(ConvergenceWarning):
        w = prox(order, z, solver=solver, **limit)
    assert order.lovasz(w) == 0


def test_a_long_contradiction_is_named_by_its_ends():
    order = Cut.from_offsets((50,), {(1,): np.inf}, directed=True)
    with pytest.raises(ValueError, match=r"3 -> 4 -> .* \.\.\. -> 40;"):
        minimize(order, include=[3], exclude=[40])


def test_what_needs_finite_values_says_so():
    F = Cut.from_grid((3,), [[np.inf, 1]])
    check_submodular(F, verbose=False)
    assert (0 * F)([0]) == 0
    assert F.contract([2])([0, 1]) == -1
    for call in (
        lambda: minimize(F, certificate=True),
        lambda: minimize_symmetric(F),
        lambda: F.restrict([0, 2]),
    ):
        with pytest.raises(ValueError, match="infinite weight"):
            call()
