"""Flow on concave terms, coverage and facility location."""

import numpy as np
import pytest
import scipy.sparse as sp
from linear_program import Program, random_program
from numpy.testing import assert_allclose, assert_array_equal
from reference import CURVES, all_sets, assert_solves
from sklearn.exceptions import ConvergenceWarning
from sklearn.isotonic import isotonic_regression

from skmnp import NotSubmodularError, min_norm_point, minimize, prox
from skmnp.functions import Concave, Coverage, Cut, FacilityLocation, Modular, SubmodularFunction
from skmnp.solvers._problem import Problem
from skmnp.solvers.flow.groups._bound import LowerBound
from skmnp.solvers.flow.groups._settling import settle

KINDS = [["concave"], ["coverage"], ["facility"], ["grid", "concave", "coverage", "facility"]]


def dense_facilities(rng, n):
    """Return a program whose minimizers serve rows far down their lists."""
    similarity = rng.integers(1, 40, (12, n))
    program = Program(rng.integers(0, 9, n) - 420 * (np.arange(n) < 3) // rng.integers(1, 4))
    program.add_facility(similarity)
    return program


def roots_on_a_grid(side, seed=0):
    rng = np.random.default_rng(seed)
    groups = rng.integers(1, 3, (8, side**2)) * (rng.random((8, side**2)) < 0.4)
    program = Program(2 * rng.normal(size=side**2) - 0.7)
    cut = Cut.from_grid((side, side), 0.5)
    program.add_cut(cut.tocsr(), cut)
    program.add_concave("sqrt", groups)
    return program


@pytest.mark.parametrize("kinds", KINDS, ids="+".join)
def test_a_linear_program_agrees(kinds):
    for seed in range(2):
        rng = np.random.default_rng(seed)
        program, role = random_program(rng, 120, kinds), rng.integers(0, 10, 120)
        held = {"include": np.flatnonzero(role == 0), "exclude": np.flatnonzero(role == 1)}
        program.assert_solves(min_norm_point(program.F, solver="flow"))
        program.assert_solves(minimize(program.F, solver="flow"))
        program.assert_solves(minimize(program.F, solver="flow", **held), **held)


def test_rows_are_deepened_until_the_bound_is_tight():
    rounds = []
    for seed in range(4):
        program = dense_facilities(np.random.default_rng(seed), 60)
        result = min_norm_point(program.F, solver="flow", callback=rounds.append)
        program.assert_solves(result)
        program.assert_solves(minimize(program.F, solver="flow"))
    assert any(state.gap and state.gap > 1 for state in rounds)


def test_rows_take_on_only_the_entries_that_a_minimizer_needs():
    # The last columns are every row's worst, and earn too little to be chosen.
    rng, is_poor = np.random.default_rng(0), np.arange(500) >= 495
    similarity = rng.uniform(1, 2, (20, 500)) - is_poor
    bound = LowerBound(Problem(FacilityLocation(similarity) + Modular(0.1 - 0.2 * is_poor)))
    while bound.cut(lambda: True) and bound.tighten():
        assert_array_equal(bound.best, is_poor)
    assert not bound.best.any()
    assert len(bound.network.x) <= 500 + 20 * (8 + 5)


class Borrowed(SubmodularFunction):
    """A family that the solvers have never heard of."""

    def __init__(self, model):
        super().__init__(model.n)
        self.model = model

    def evaluate(self, mask):
        return self.model(mask) + 5

    def graph_form(self):
        return self.model.graph_form()


@pytest.mark.parametrize("kind", ["cut", "concave", "facility"])
def test_a_new_family_reaches_flow_by_its_graph_form_alone(kind):
    program = random_program(np.random.default_rng(0), 40, [kind])
    F = sum(c * Borrowed(term) for c, term in program.F.terms) - 5 * len(program.F.terms)
    program.assert_solves(min_norm_point(F, solver="flow"))
    program.assert_solves(minimize(F, solver="flow", include=[3]), include=[3])


@pytest.mark.filterwarnings("ignore:The solver was stopped")
@pytest.mark.parametrize("max_iter", [1, 2, 3, 6])
def test_a_stopped_run_has_a_true_bound_and_a_base(max_iter):
    rng = np.random.default_rng(max_iter)
    for program in (roots_on_a_grid(8), dense_facilities(rng, 50), random_program(rng, 60)):
        least = program.minimizers()[2]
        for solve in (minimize, min_norm_point):
            result = solve(program.F, solver="flow", max_iter=max_iter)
            assert result.lower_bound <= least + 1e-9 <= result.value + 2e-9
        program.assert_is_base(result.x)


def test_a_stopped_norm_point_improves_and_beats_every_vertex():
    F = roots_on_a_grid(8).F
    whole = min_norm_point(F, solver="flow")
    with pytest.warns(ConvergenceWarning):
        points = [min_norm_point(F, solver="flow", max_iter=k).x for k in range(1, whole.n_iter)]
    norms = np.linalg.norm(points, axis=1)
    assert (np.diff(norms) <= 0).all()
    assert norms[0] < 0.9 * np.linalg.norm(F.greedy(whole.x * 0))
    assert norms[-1] < 1.001 * np.linalg.norm(whole.x)


@pytest.mark.parametrize("kind", ["concave", "facility"])
def test_any_flow_gives_a_base(kind):
    """A stopped cut may leave the groups' nodes with too much flow or too little."""
    rng = np.random.default_rng(0)
    program = random_program(rng, 60, [kind])
    bound = LowerBound(Problem(program.F))
    bound.cut(lambda: True)
    x, residual, (first, heads, mates, _) = bound.network.x, bound.network.residual, bound._arcs
    tails = np.repeat(np.arange(len(x)), np.diff(first))
    for arc in rng.integers(len(heads), size=500):
        amount = rng.random() * residual[arc]
        residual[[arc, mates[arc]]] += -amount, amount
        x[[tails[arc], heads[arc]]] += amount, -amount
    program.assert_is_base(bound.base())


def test_tightening_keeps_the_flow():
    bound = LowerBound(Problem(roots_on_a_grid(10).F))
    bound.cut(lambda: True)
    before = bound.network.x[:100].copy()
    assert bound.tighten()
    bound._build()
    assert_array_equal(bound.network.x[:100], before)


def test_tol_stops_the_tightening():
    program = roots_on_a_grid(10)
    whole, rough = (minimize(program.F, solver="flow", tol=tol) for tol in (0, 0.2))
    assert (rough.converged, rough.exact) == (True, False)
    assert rough.n_iter < whole.n_iter
    assert rough.lower_bound <= whole.value <= rough.value <= rough.lower_bound - 0.2 * rough.value


def test_elements_whose_gains_have_one_sign_are_settled():
    # Once 0 has covered the first item, 1 gains for sure. Only with 3 does 2 pay for the second.
    F = Coverage([[1, 1, 0, 0, 0], [0, 0, 1, 1, 0]], [2, 2]) + Modular([-3, -1, -1, -1, 1])
    side, rest = settle(Problem(F))
    assert (side.tolist(), rest.F.n) == ([-1, -1, 0, 0, 1], 2)


@pytest.mark.parametrize("name", CURVES)
def test_the_cardinality_needs_one_isotonic_regression(name):
    n = 3000
    unary = np.random.default_rng(0).integers(-40, 9, n) / 8
    gains = np.diff(CURVES[name](np.arange(n + 1.0), n))
    result = min_norm_point(Modular(unary) + Concave(name, np.zeros(n, int)))
    order = np.argsort(unary)
    assert (result.solver, result.n_iter, result.exact) == ("flow", 1, True)
    assert_allclose(result.x[order], isotonic_regression(unary[order] + gains), rtol=0, atol=1e-9)


def test_a_sort_keeps_a_level_whole():
    # Every prefix ties, although the tenths do not add up.
    F = 0.1 * Concave("clique", np.zeros(50, int)) + Modular(0.3 + 0.1 * np.arange(-49, 50, 2))
    assert_allclose(min_norm_point(F, solver="flow").breakpoints, [0.3])


def test_disjoint_groups_with_any_weights_need_no_cut(monkeypatch):
    monkeypatch.delattr(LowerBound, "cut")
    for seed in range(60):
        rng, name = np.random.default_rng(seed), list(CURVES)[seed % 4]
        W = rng.integers(1, 2 + seed % 3, 8) * (rng.integers(-1, 2, 8) == np.c_[0:2])
        unary = rng.integers(-4, 3, 8)
        table = CURVES[name](all_sets(8) @ W.T, W.sum(axis=1)).sum(axis=1) + all_sets(8) @ unary
        F = Concave(name, W) + Modular(unary)
        assert_solves(min_norm_point(F, solver="flow"), table)
        allowed = all_sets(8)[:, 0] & ~all_sets(8)[:, 1]
        assert_solves(minimize(F, solver="flow", include=[0], exclude=[1]), table, allowed=allowed)


@pytest.mark.parametrize("kinds", [*KINDS, "cardinality"], ids="".join)
def test_prox_with_weights_meets_its_optimality_conditions(kinds):
    rng, program = np.random.default_rng(0), Program(np.zeros(60))
    if kinds == "cardinality":
        program.add_concave("sqrt", np.ones((1, 60), int))
    else:
        program = random_program(rng, 60, kinds)
    z, weights = 3 * rng.normal(size=60), rng.uniform(0.2, 3, 60)
    w = prox(program.F, z, weights=weights, solver="flow")
    program.assert_is_base(weights * (z - w))
    assert_allclose(w @ (weights * (z - w)), program.F.lovasz(w))


@pytest.mark.parametrize("extra", [0, Cut.from_grid((5,), 1.0)], ids=["sorted", "cut"])
def test_a_dent_that_the_constructor_missed_is_refused(extra):
    def dented(k, m):
        return np.sqrt(k) - 5 * (np.abs(k - 2.123456) < 1e-9)

    F = Concave(dented, [[1, 1.123456, 1, 1, 1.5]]) + Modular([-0.9, -0.9, 0.5, 0.5, 0.5])
    with pytest.raises(NotSubmodularError, match=r"k = 2\.12346"):
        min_norm_point(F + 0.01 * extra, solver="flow")


@pytest.mark.parametrize(
    "term",
    [
        Concave("sqrt", [-1, -1, -1]),
        Concave("clique", [[0, 0, 0], [0, 2, 0]]),
        Concave(CURVES["min"], np.zeros((0, 3))),
        Coverage(np.zeros((0, 3))),
        Coverage(np.ones((2, 3)), [0, 0]),
        FacilityLocation(sp.csr_array((4, 3))),
    ],
)
@pytest.mark.parametrize("cut", [0, Cut(np.zeros((3, 3)))])
def test_empty_groups_leave_the_unaries(term, cut):
    F = term + cut + Modular([-1, 0, 2])
    assert_array_equal(min_norm_point(F, solver="flow").x, [-1, 0, 2])
    assert minimize(F, solver="flow").maximal_minimizer.tolist() == [True, True, False]
    assert minimize(F, solver="flow", include=[2], exclude=[0, 1]).value == 2


@pytest.mark.parametrize("solve", [minimize, min_norm_point])
@pytest.mark.parametrize(
    "term",
    [
        Concave("clique", [[9e9] * 3]),
        Concave("clique", [[9e9] * 3] * 2),
        Coverage([[1] * 3], [9e9]),
    ],
)
def test_an_overflow_is_refused(solve, term):
    with pytest.raises(ValueError, match="overflow"):
        solve(1e300 * term - Modular([1, 2, 3]), solver="flow")


def test_auto_gives_flow_the_groups_that_it_is_faster_on():
    def engine(make, n):
        return minimize(make(n) - Modular(np.linspace(0, 2, n))).solver

    def coverage(n):
        return Coverage(sp.eye_array(n) + sp.eye_array(n, k=1))

    def root(n):
        return Concave("sqrt", np.zeros(n, int))

    assert [engine(coverage, n) for n in (200, 400)] == ["wolfe", "flow"]
    assert [engine(root, n) for n in (100, 300)] == ["wolfe", "flow"]
