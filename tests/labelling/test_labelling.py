import itertools

import numpy as np
import pytest

from skmnp._labelling._solve import solve_labels
from skmnp.functions import Cut


@pytest.mark.parametrize("seed", range(20))
def test_three_classes_against_brute_force(seed):
    rng = np.random.default_rng(seed)
    n = 7
    W = np.triu(rng.random((n, n)) * (rng.random((n, n)) < 0.5), 1)
    costs = 2 * rng.random((n, 3))
    marks = np.array([0, 2] + [-1] * (n - 2))
    found = solve_labels(costs, 0.5 * Cut(W + W.T), marks=marks, solver="auto")

    every = np.array([(0, 2, *rest) for rest in itertools.product(range(3), repeat=n - 2)])
    values = costs[np.arange(n), every].sum(axis=1)
    values += 0.5 * (W * (every[:, :, None] != every[:, None, :])).sum(axis=(1, 2))
    value = values[(every == found.labels).all(axis=1)].item()
    for k, result in enumerate(found.result):
        assert (every[values.argmin()][result.minimizer] == k).all()
        expansions = ((every == found.labels) | (every == k)).all(axis=1)
        assert value <= values[expansions].min() + 1e-9
