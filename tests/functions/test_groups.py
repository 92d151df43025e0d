"""The closed forms of `Curves` and `Maxima`, against the functions' own values."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import all_sets

from skmnp.functions import Concave, Coverage, FacilityLocation


def halved(k, m):
    return np.minimum(k, m / 2)


W = np.random.default_rng(0).integers(0, 4, (4, 6))
FUNCTIONS = [
    Concave("sqrt", W),
    Concave("clique", 0.3 * W),
    Concave(halved, W),
    Coverage(W > 1, [1, 2, 0, 4]),
    FacilityLocation(W),
]


@pytest.mark.parametrize("F", FUNCTIONS, ids=repr)
def test_an_embedding_that_merges_elements_stays_in_its_family(F):
    elements = np.array([3, 0, 3, 1, 0, 3])
    G = pickle.loads(pickle.dumps(F._embed(elements, 5)))
    assert type(G) is type(F)
    assert_allclose([G(A) for A in all_sets(5)], [F(A[elements]) for A in all_sets(5)], atol=1e-13)


@pytest.mark.parametrize("F", FUNCTIONS, ids=repr)
def test_blocks_are_contracted_by_those_before_them(F):
    ranks, nodes = np.array([1, 3, 0, 1, 2, 3]), np.array([0, 1, 3, 5])
    blocks = F._as_groups().within(ranks, nodes)

    def rise(A):
        return blocks.values(A).sum() - blocks.values(np.zeros(4, bool)).sum()

    for A in all_sets(4):
        chosen = np.isin(np.arange(6), nodes[A])
        expected = sum(F((ranks < r) | chosen & (ranks == r)) - F(ranks < r) for r in (1, 3))
        assert_allclose(rise(A), expected, atol=1e-13)
    alone = np.eye(4, dtype=bool)
    low = [rise(np.ones(4, bool)) - rise(~A) for A in alone]
    assert_allclose(blocks.gain_range(), [low, [rise(A) for A in alone]], atol=1e-13)
