"""Flow on terms over groups where rounding could decide: ties, and weights far apart."""

import warnings
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from exact_tables import UNIT, Energy, norm_point
from numpy.testing import assert_allclose, assert_array_equal
from reference import CURVES, all_sets, cut_table, minimizers
from sklearn.exceptions import ConvergenceWarning

from skmnp import min_norm_point, minimize
from skmnp.functions import Concave, Coverage, Cut, FacilityLocation, Modular
from skmnp.solvers.flow.groups import _chains


def capped(k, m):
    return np.minimum(k, m / 2) + np.minimum(k, m / 4)


def rounded_term(rng, n, kind):
    """Return a term that is made of tenths, thirds or sevenths, and its table of integers."""
    unit, sets = rng.choice([1, 0.1, 1 / 3, 1 / 7]), all_sets(n)
    W = rng.integers(0, 4, (rng.integers(1, 4), n))
    if rng.random() < 0.3:
        W *= rng.integers(len(W), size=n) == np.arange(len(W))[:, None]
    k, m = sets @ W.T, W.sum(axis=1)
    if kind < 2:
        g = "min" if kind else CURVES["min"]
        return Concave(g, unit * W) / unit, np.minimum(k, m - k).sum(axis=1)
    if kind == 2:
        return Concave("clique", unit * W) / unit**2, (k * (m - k)).sum(axis=1)
    if kind == 3:
        return 4 * Concave(capped, unit * W) / unit, (4 * capped(k, m)).sum(axis=1).astype(int)
    if kind == 4:
        S = rng.integers(0, 7, (3, n))
        return FacilityLocation(unit * S) / unit, (sets[:, None] * S).max(axis=2).sum(axis=1)
    if kind == 5:
        return Coverage(W > 1, unit * m) / unit, (sets @ (W > 1).T) @ m
    W = rng.integers(0, 3, (n, n)) * (rng.random((n, n)) < 0.2)
    return Cut(unit * W) / unit, cut_table(W)


def tied_energy(rng, kinds=None):
    """Return F, a scale, and the integers F / scale. Less a greedy vertex, a whole chain ties."""
    n = int(rng.integers(1, 12))
    kinds = kinds or rng.integers([6, 7, 7])[: rng.integers(1, 4)]
    terms = [rounded_term(rng, n, kind) for kind in kinds]
    table = sum(values for _, values in terms)
    order = rng.permutation(n)
    unary = np.empty(n, int)
    unary[order] = -np.diff(table[np.append(0, np.cumsum(1 << order))])
    unary += rng.integers(-2, 3, n) * (rng.random(n) < rng.choice([0, 0.3, 1]))
    scale = rng.choice([1, 0.1, 1e-9, 7e11])
    F = scale * sum((term for term, _ in terms), Modular(unary))
    return F, scale, table + all_sets(n) @ unary


def assert_extremes(result, table, allowed=True):
    smallest, largest, _ = minimizers(table, allowed)
    assert result.exact
    assert_array_equal(result.minimizer, smallest)
    assert_array_equal(result.maximal_minimizer, largest)


def check_tied_minimizers(seed, kinds=None):
    rng = np.random.default_rng(seed)
    F, _, table = tied_energy(rng, kinds)
    assert_extremes(minimize(F, solver="flow"), table)
    sets, role = all_sets(F.n), rng.integers(0, 5, F.n)
    allowed = sets[:, role == 0].all(axis=1) & ~sets[:, role == 1].any(axis=1)
    held = minimize(F, solver="flow", include=role == 0, exclude=role == 1)
    assert_extremes(held, table, allowed)


def check_tied_levels(seed, kinds=None):
    F, scale, table = tied_energy(np.random.default_rng(seed), kinds)
    result = min_norm_point(F, solver="flow")
    assert_extremes(result, table)
    exact = np.array(norm_point(Energy(F, table.astype(object) * UNIT, None)), dtype=float)
    assert_allclose(result.x / scale, exact, rtol=0, atol=1e-11)
    assert_array_equal(np.sign(result.x), np.sign(exact))
    assert len(result.breakpoints) == len(np.unique(exact))


def check_weights_far_apart(seed):
    """The judge is F in fractions of its own float64 weights."""
    rng = np.random.default_rng(seed)
    n, name = 6, rng.choice(["min", "clique"])
    W = rng.integers(0, 3, (2, n)) * rng.choice([1.0, 0.1])
    W[rng.integers(2, size=2), rng.integers(n, size=2)] *= 10.0 ** rng.integers(4, 20)
    F = Concave(name if rng.random() < 0.7 else CURVES[name], W)
    unary = rng.integers(-9, 10, n) - F.greedy(rng.random(n)) * (rng.random(n) < rng.choice([0, 1]))
    sets, exactly = all_sets(n).astype(int).astype(object), np.frompyfunc(Fraction, 1, 1)
    curves = CURVES[name](sets @ exactly(W).T, exactly(W).sum(axis=1)).sum(axis=1)
    table = curves + sets @ exactly(unary)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        result = minimize(F + Modular(unary), solver="flow")
    if result.exact:
        for mask in (result.minimizer, result.maximal_minimizer):
            assert table[mask @ (1 << np.arange(n))] - table.min() < 1e-5
    else:
        assert result.lower_bound <= table.min()
    return result.exact


@pytest.mark.parametrize("check", [check_tied_minimizers, check_tied_levels])
def test_ties_survive_rounded_weights(check):
    for seed in range(120):
        check(seed)


@pytest.mark.parametrize("check", [check_tied_minimizers, check_tied_levels])
def test_ties_survive_rows_that_start_with_one_entry(check, monkeypatch):
    monkeypatch.setattr(_chains, "_FIRST_DEPTH", 1)
    for seed in range(40):
        check(seed, kinds=[4, 4])


def test_weights_far_apart_are_exact_or_have_a_true_bound():
    assert 0.5 < np.mean([check_weights_far_apart(seed) for seed in range(150)]) < 1


def test_a_chord_with_a_rounded_slope_keeps_the_empty_minimizer():
    for g in ("min", CURVES["min"]):
        F = Concave(g, [[1, 1, 0], [3, 3, 3]]) + Modular([-1, -1, 2])
        result = minimize(F, solver="flow")
        assert (result.minimizer.sum(), result.maximal_minimizer.sum()) == (0, 3)


@pytest.mark.parametrize("heavy", [1e8, 1e12, 1e15])
def test_a_heavy_member_that_cancels_nothing_leaves_the_answer_exact(heavy):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        W, unary = rng.integers(0, 3, (2, 6)).astype(float), rng.integers(-9, 10, 6)
        W[0, rng.integers(6)] = heavy
        k = all_sets(6) @ W.T
        table = (k * (W.sum(axis=1) - k)).sum(axis=1) + all_sets(6) @ unary
        assert_extremes(minimize(Concave("clique", W) + Modular(unary), solver="flow"), table)


def test_a_tie_that_only_rounding_decides_is_not_called_exact():
    # Elements 0 and 1 are worth 1 together, which 1e17 cannot hold.
    F = Coverage([[1, 1, 0, 0], [1, 1, 0, 0]], [1e17, 1]) + Modular([-1e17, 0, 1, -2])
    with pytest.warns(ConvergenceWarning, match="precision"):
        result = minimize(
            F + Cut([[0, 1e18, 0, 0], [1e18, 0, 0, 0], [0] * 4, [0] * 4]), solver="flow"
        )
    assert not result.exact
    assert -1e5 < result.lower_bound < -3


def test_close_levels_are_not_merged_by_huge_numbers_elsewhere():
    W = [[1, 1, 1, 0, 0], [0, 0, 0, 1, 1]]
    glue = np.zeros((5, 5))
    glue[0, 1] = glue[1, 0] = 1e300
    F = Coverage(W, [0.3, 1e14]) + Cut(glue) - Modular([1, 1, 0.85 - 1e-9, 6e13, 6e13])
    expected = [-0.85, -0.85, -0.85 + 1e-9, -1e13, -1e13]
    assert_allclose(min_norm_point(F, solver="flow").x, expected, rtol=1e-13)


def tied_image(side, seed, level=0):
    """Return integer unaries, superpixels of unequal sizes, and the minimizers at a level.

    ``min(k, m - k)`` is the cut of one more node, and a flow on integers has no rounding.
    """
    rng, n = np.random.default_rng(seed), side * side
    rows, columns = np.indices((side, side)) + rng.integers(0, 2, (2, side, side))
    superpixels = np.unique(rows // 5 * side + columns // 5, return_inverse=True)[1].ravel()
    unary, m = rng.integers(-4, 5, n), superpixels.max() + 1
    links = sp.csr_array((np.ones(n), (np.arange(n), superpixels)))
    W = sp.block_array([[Cut.from_grid((side, side)).tocsr(), links], [links.T, None]])
    expected = minimize(Modular(np.append(unary - level, np.zeros(m))) + Cut(W), solver="flow")
    return unary, superpixels, expected.minimizer[:n], expected.maximal_minimizer[:n]


@pytest.mark.parametrize("g", ["min", CURVES["min"]])
@pytest.mark.parametrize("scale", [1, 0.1])
def test_ties_on_an_image_with_superpixels(g, scale):
    unary, superpixels, smallest, largest = tied_image(100, 0)
    assert (smallest != largest).sum() > 20
    F = Modular(scale * unary) + Cut.from_grid((100, 100), scale) + scale * Concave(g, superpixels)
    result = minimize(F)
    assert result.exact
    assert_array_equal((result.minimizer, result.maximal_minimizer), (smallest, largest))


@pytest.mark.parametrize("g", ["min", CURVES["min"]])
def test_levels_on_an_image_with_superpixels(g):
    unary, superpixels, *_ = tied_image(60, 1)
    F = Modular(unary / 3) + Cut.from_grid((60, 60), 1 / 3) + Concave(g, superpixels) / 3
    result = min_norm_point(F)
    assert (result.solver, result.exact) == ("flow", True)
    for level in (-0.25, 0, 0.25):
        *_, smallest, largest = tied_image(60, 1, level)
        (tied,) = np.unique(result.x[smallest != largest])
        assert_allclose(tied, level / 3)
        assert_array_equal((result.x < tied, result.x <= tied), (smallest, largest))
