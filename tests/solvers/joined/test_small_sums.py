"""The joined engine on sums of up to nine elements, against the table of all their values."""

from fractions import Fraction

import numpy as np
import pytest
from exact_tables import UNIT, faults, modular, opaque
from joined_trials import JOINED, faults_of_seed, graph_and_general_terms, with_marginals
from numpy.testing import assert_allclose, assert_array_equal
from reference import all_sets

from skmnp import NotSubmodularError, min_norm_point, minimize, prox
from skmnp.functions import Cut, Embedded, LogDet, Modular, SetFunction
from skmnp.solvers.joined import _interval, _narrowing, _nested_cuts, _partial_minimum


def energy_of(seed, **options):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(3, 9))
    return graph_and_general_terms(rng, n, **options) + 2 * modular(rng, n), rng


def found_in(seeds, **options):
    return [fault for seed in seeds for fault in faults_of_seed(seed, **options)]


@pytest.mark.parametrize("huge", [1, 10**3, 10**8, 10**15])
def test_whole_stopped_held_and_warm_runs_keep_their_promises(huge):
    assert found_in(range(30 if huge == 1 else 12), huge=huge) == []


def test_wolfe_with_flow_as_its_oracle_needs_no_narrowing(monkeypatch):
    monkeypatch.setattr(_narrowing.Narrowing, "rounds", lambda _: iter(()))
    assert found_in(range(100, 115)) == []


@pytest.mark.parametrize(
    ("module", "name", "value"),
    [
        (_partial_minimum, "SMALL_GRAPH", 0),
        (_nested_cuts, "_MOST_WARM_CUTS", 0),
        (_nested_cuts, "_MOST_IN_A_BYTE", 2),
        (_interval, "OPEN_SHARE", 1.1),
    ],
)
def test_the_ways_of_large_graphs_give_the_same_answers(monkeypatch, module, name, value):
    monkeypatch.setattr(module, name, value)
    monkeypatch.setattr(_partial_minimum, "OPEN_SHARE", 1.0)
    assert found_in(range(200, 210)) == []


@pytest.mark.parametrize("huge", [1, 10**8])
def test_narrowing_by_bases(monkeypatch, huge):
    monkeypatch.setattr(_narrowing, "LARGE_TERM", 0)
    assert found_in(range(300, 310), huge=huge, families=[with_marginals]) == []


def test_both_extreme_minimizers_are_those_of_wolfe_alone():
    n_tied = 0
    for seed in range(60):
        F = energy_of(seed, families=[opaque])[0].F
        joined, alone = (minimize(F, solver=solver) for solver in (JOINED, "wolfe"))
        assert (joined.solver, joined.exact, alone.exact) == (JOINED, True, True)
        assert_array_equal(joined.minimizer, alone.minimizer)
        assert_array_equal(joined.maximal_minimizer, alone.maximal_minimizer)
        n_tied += (joined.minimizer != joined.maximal_minimizer).any()
    assert n_tied >= 8


@pytest.mark.parametrize("scale", [2.0**-200, 2.0**200])
@pytest.mark.parametrize("solve", [minimize, min_norm_point])
def test_scaling_changes_no_set(solve, scale):
    for seed in range(12):
        F = energy_of(seed)[0].F
        plain, scaled = solve(F, solver=JOINED), solve(scale * F, solver=JOINED)
        assert scaled.exact
        assert_array_equal(scaled.minimizer, plain.minimizer)
        assert_array_equal(scaled.maximal_minimizer, plain.maximal_minimizer)


def proximal_point(table, z, weights):
    """Peel off the set that gains least for each unit of weight, in exact fractions."""
    sets, w, done = all_sets(len(z)), np.zeros(len(z)), 0
    values = [Fraction(v, UNIT) - int(A @ (weights * z)) for v, A in zip(table, sets, strict=True)]
    while done != len(sets) - 1:
        rates = {
            code: (values[code] - values[done]) / int(sets[code & ~done] @ weights)
            for code in range(done + 1, len(sets))
            if code & done == done
        }
        level = min(rates, key=lambda code: (rates[code], -code))
        w[sets[level & ~done]], done = -rates[level], level
    return w


@pytest.mark.parametrize("solver", [JOINED, "wolfe", "auto"])
def test_weighted_prox(solver):
    for seed in range(20):
        energy, rng = energy_of(seed)
        z, weights = rng.integers(-6, 7, energy.F.n), rng.choice([1, 2, 3, 1000], energy.F.n)
        found = prox(energy.F, z, weights=weights, solver=solver)
        assert_allclose(found, proximal_point(energy.table, z, weights), rtol=0, atol=1e-9)


@pytest.mark.parametrize("limit", [{"max_iter": 1}, {"max_iter": 3}, {"max_time": 0}], ids=str)
@pytest.mark.filterwarnings("ignore:The solver was stopped")
def test_a_stopped_weighted_prox_is_no_worse_than_its_input(limit):
    for seed in range(15):
        energy, rng = energy_of(seed)
        z, weights = rng.normal(0, 4, energy.F.n), rng.uniform(0.1, 10, energy.F.n)
        w = prox(energy.F, z, weights=weights, solver=JOINED, **limit)
        assert weights @ (w - z) ** 2 / 2 + energy.F.lovasz(w) <= energy.F.lovasz(z) + 1e-9


@pytest.mark.parametrize("solve", [minimize, min_norm_point])
def test_infinite_weights_are_implications(solve):
    n_binding = 0
    for seed in range(25):
        energy, rng = energy_of(seed, families=[opaque, with_marginals])
        n, free = energy.F.n, minimize(energy.F).value
        implies = (rng.random((n, n)) < 1.2 / n) & ~np.eye(n, dtype=bool)
        n_broken = ((all_sets(n) @ implies) & ~all_sets(n)).sum(axis=1)
        energy.F += Cut(np.where(implies, np.inf, 0))
        energy.table += n_broken.astype(object) * 10**6 * UNIT
        result = solve(energy.F, solver=JOINED)
        assert (result.exact, faults(result, energy)) == (True, []), seed
        n_binding += result.value > free
    assert n_binding >= 5


def test_elements_of_a_term_may_share_a_node():
    rng = np.random.default_rng(0)
    for _ in range(15):
        inner, elements = opaque(rng, 7).F, rng.integers(0, 4, 7)
        F = Embedded(inner, elements, 6) + Cut.from_grid((2, 3), 1) + modular(rng, 6).F
        values = np.array([F(A) for A in all_sets(6)])
        best, result = all_sets(6)[values == values.min()], minimize(F, solver=JOINED)
        assert_array_equal(result.minimizer, best.all(axis=0))
        assert_array_equal(result.maximal_minimizer, best.any(axis=0))


@pytest.mark.parametrize(
    "F",
    [
        Modular([1, 0, -1]),
        Cut.from_grid((3,), 1) + Modular([2, 0, -3]),
        LogDet(np.eye(3) + 1) - Modular([1, 0, 0.5]),
        Cut.from_grid((3,), 1) + 0 * LogDet(np.eye(3) + 1),
        Cut.from_grid((3,), 1) + LogDet(np.empty((0, 0))).embed([], 3),
        SetFunction(lambda A: 2.0, 0),
    ],
    ids=repr,
)
def test_a_sum_may_lack_either_part(F):
    joined, alone = (min_norm_point(F, solver=solver) for solver in (JOINED, "wolfe"))
    assert (joined.exact, joined.value) == (True, alone.value)
    assert_allclose(joined.x, alone.x, atol=1e-12)


def test_everything_may_be_held():
    F = Cut.from_grid((4,), 1) + LogDet(np.eye(2) + 1).embed([0, 3], 4)
    result = minimize(F, include=[0, 1], exclude=[2, 3], solver=JOINED)
    assert (result.exact, result.value) == (True, pytest.approx(1 + np.log(2)))


def test_a_supermodular_term_is_refused():
    square = SetFunction(lambda A: A.sum() ** 2, 4)
    F = Cut.from_grid((6,), 0.1) + square.embed([0, 2, 3, 5], 6) - Modular(np.full(6, 4))
    with pytest.raises(NotSubmodularError, match="more in a large set"):
        minimize(F, solver=JOINED)


def test_marginals_that_do_not_match_the_values_are_refused(monkeypatch):
    monkeypatch.setattr(_narrowing, "LARGE_TERM", 0)
    term = SetFunction(lambda A: np.sqrt(A.sum()), 6, lambda order: np.full(6, 3.0))
    with pytest.raises(NotSubmodularError, match="below what its gains imply"):
        minimize(Cut.from_grid((6,), 0.1) + term - Modular(np.full(6, 4)), solver=JOINED)


def test_a_users_exception_arrives_unchanged():
    def fails_on_pairs(A):
        return {0: 0, 1: 2, 3: 3, 4: 3}[A.sum()]

    F = Cut.from_grid((5,), 0.1) + SetFunction(fails_on_pairs, 4).embed(range(4), 5)
    with pytest.raises(KeyError):
        minimize(F - Modular(np.full(5, 0.75)), solver=JOINED)


@pytest.mark.parametrize("wish", [{"certificate": True}, {"split": False}, {"update": "recompute"}])
def test_what_only_wolfe_can_serve_is_refused(wish):
    with pytest.raises(ValueError, match='use solver="wolfe"'):
        minimize(Modular([1]), solver=JOINED, **wish)
