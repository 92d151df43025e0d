"""Every family against its definition."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from reference import FAMILIES, all_sets, code_of, modular, random_energy

from skmnp.functions import Cut, Modular, SetFunction, SubmodularFunction

MAKERS = [*FAMILIES, modular, lambda rng, n, integral: random_energy(rng, FAMILIES, n)]
each_family = pytest.mark.parametrize("make", MAKERS)
instances = given(seed=st.integers(0, 2**32), n=st.integers(0, 6), integral=st.booleans())
few = settings(max_examples=25)


def table_of(F):
    return np.array([F(A) for A in all_sets(F.n)])


@each_family
@few
@instances
def test_values_survive_a_pickle(make, seed, n, integral):
    F, table = make(np.random.default_rng(seed), n, integral)
    assert_allclose(table_of(F), table, atol=1e-11)
    assert_allclose([F(np.flatnonzero(A)) for A in all_sets(n)], table, atol=1e-11)
    if not F.greedy_oracle(1.0).calls_python:
        assert_allclose(table_of(pickle.loads(pickle.dumps(F))), table, atol=1e-11)


@each_family
@few
@instances
def test_greedy_vertex_and_lovasz_extension(make, seed, n, integral):
    rng = np.random.default_rng(seed)
    F, table = make(rng, n, integral)
    w = rng.normal(size=n)
    gains = [table[code_of(w <= w[i])] - table[code_of(w < w[i])] for i in range(n)]
    assert_allclose(F.greedy(w), gains, atol=1e-11)
    A = w > 0
    assert F.lovasz(2.5 * A) == pytest.approx(2.5 * (table[code_of(A)] - table[0]), abs=1e-11)


@each_family
@few
@instances
def test_minors(make, seed, n, integral):
    rng = np.random.default_rng(seed)
    F, table = make(rng, n, integral)
    A, sets = rng.random(n) < 0.5, all_sets(n)
    restricted, contracted = F.restrict(A), F.contract(A)
    assert_allclose(table_of(restricted), table[(sets <= A).all(axis=1)], atol=1e-10)
    expected = table[(sets >= A).all(axis=1)] - table[code_of(A)]
    assert_allclose(table_of(contracted), expected, atol=1e-10)
    prefixes = 2 ** np.arange(contracted.n + 1) - 1
    assert_allclose(
        contracted.greedy(np.arange(contracted.n)), np.diff(expected[prefixes]), atol=1e-10
    )


@each_family
@few
@instances
def test_gain_range(make, seed, n, integral):
    F, table = make(np.random.default_rng(seed), n, integral)
    bits = 2 ** np.arange(n)
    low, high = F.gain_range()
    assert_allclose(low, table[-1] - table[2**n - 1 - bits], atol=1e-10)
    assert_allclose(high, table[bits] - table[0], atol=1e-10)


def test_algebra():
    F, G = Cut([[0, 3], [1, 0]]), Modular([5, -7], constant=1)
    f, g = np.array([0, 3, 1, 0]), np.array([1, 6, -6, -1])
    assert_allclose(table_of(sum([F, F, G])), 2 * f + g)
    assert_allclose(table_of(np.float32(2) * F - G + 4), 2 * f - g + 4)
    assert_allclose(table_of(-2 * G + F / 4), f / 4 - 2 * g)
    assert_allclose(table_of(0 * F), 0)


def test_a_subclass_needs_only_evaluate():
    class Root(SubmodularFunction):
        def evaluate(self, mask):
            return np.sqrt(mask.sum())

    assert_allclose(Root(3).greedy([3, 1, 2]), [3**0.5 - 2**0.5, 1, 2**0.5 - 1])


def test_marginals_replace_calls_of_the_function():
    def never(mask):
        raise AssertionError("marginals should have served")

    F = SetFunction(never, 3, marginals=lambda order: np.array([4.0, 5, 6])[order])
    assert_allclose((2 * F).greedy([2, 0, 1]), [8, 10, 12])


@pytest.mark.parametrize(
    ("shape", "connectivity", "n_neighbours"),
    [((5, 5), 1, 4), ((5, 5), 2, 8), ((3, 3, 3), 1, 6), ((3, 3, 3), 2, 18), ((3, 3, 3), 3, 26)],
)
def test_image_cut_follows_its_formula(shape, connectivity, n_neighbours):
    image = np.random.default_rng(0).integers(0, 255, (*shape, 2)).astype(np.uint8)
    spacing = np.array([3.0, 1.5, 2.0])[: len(shape)]
    cut = Cut.from_image(image, channel_axis=-1, connectivity=connectivity, spacing=spacing)
    points, colours = np.argwhere(np.ones(shape)), image.reshape(-1, 2).astype(float)
    steps = np.abs(points[:, None] - points)
    joined = (steps.max(axis=2) == 1) & (steps.sum(axis=2) <= connectivity)
    squares = ((colours[:, None] - colours) ** 2).sum(axis=2)[joined]
    distance = np.linalg.norm(steps * spacing / spacing.min(), axis=2)[joined]
    W = cut.tocsr().toarray()
    assert joined[len(points) // 2].sum() == n_neighbours
    assert_allclose(W[joined], np.exp(-squares / (2 * squares.mean())) / distance, rtol=1e-6)
    assert not W[~joined].any()
