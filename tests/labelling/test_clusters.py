import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skmnp._labelling._clusters import collapse_function, collapse_marks, separate_marks
from skmnp.functions import Concave, Coverage, Cut, Modular

rng = np.random.default_rng(0)
FUNCTIONS = [
    Modular(rng.normal(size=9), 2.0),
    Cut(rng.random((9, 9))),
    Cut.from_grid((3, 3), 1.5),
    Concave("clique", rng.random((2, 9))),
    Coverage(rng.random((6, 9)) < 0.3),
]


@pytest.mark.parametrize("F", [*FUNCTIONS, 2 * sum(FUNCTIONS)], ids=repr)
def test_a_collapsed_function_is_the_function_of_the_union(F):
    clusters = np.array([2, 0, 1, 1, 3, 0, 2, 2, 3])
    G = collapse_function(F, clusters)
    for A in map(np.array, itertools.product([False, True], repeat=4)):
        assert G(A) == pytest.approx(F(A[clusters]))
    w = np.array([2, 0, 3, 1])
    gains = np.diff([F((w < k)[clusters]) for k in range(5)])
    assert_allclose(G.greedy(w), gains[w], atol=1e-12)


def test_only_contradicting_marks_leave_their_cluster():
    clusters = np.array([0, 0, 0, 0, 1, 1, 2])
    marks = np.array([1, 0, 1, -1, 0, -1, -1])
    separated = separate_marks(clusters, marks)
    assert_array_equal(separated, [0, 3, 0, 0, 1, 1, 2])
    assert_array_equal(collapse_marks(marks, separated), [1, 0, -1, 0])
