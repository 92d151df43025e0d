import itertools

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from skmnp._labelling._holding import hold, hold_costs
from skmnp.functions import Concave, Cut, Modular


@pytest.mark.parametrize("seed", range(5))
def test_every_minimizer_keeps_the_held_marks(seed):
    rng = np.random.default_rng(seed)
    F = Modular(5 * rng.normal(size=7)) + Cut(rng.random((7, 7))) + Concave("sqrt", [0] * 7)
    marks = np.array([1, 0, 1, 0, -1, -1, -1])
    held = hold(F, marks)
    sets = np.array(list(itertools.product([False, True], repeat=7)))
    values, before = np.array([held(A) for A in sets]), np.array([F(A) for A in sets])
    keeps = (sets[:, :4] == marks[:4]).all(axis=1)
    assert values[keeps].min() < values[~keeps].min()
    assert np.ptp((values - before)[keeps]) < 1e-9


def test_held_costs_outweigh_all_edges_and_little_more():
    cut = Cut(np.ones((3, 3)) - np.eye(3))
    costs = np.array([[9.0, 1.0, 4.0], [0.0, 9.0, 9.0], [1.0, 2.0, 3.0]])
    held = hold_costs(costs, cut, np.array([0, 0, -1]))
    assert -1.2 < held[0, 0] < 1 - 2
    assert_array_equal(held.ravel()[1:], costs.ravel()[1:])
