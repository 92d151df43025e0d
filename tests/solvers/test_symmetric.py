import numpy as np
import pytest
from reference import code_of, coverage, cut_table, information, numbers
from sklearn.exceptions import ConvergenceWarning

from skmnp import minimize_symmetric
from skmnp.functions import Cut, Modular, SetFunction


def undirected(rng, n, integral):
    W = np.triu(numbers(rng, (n, n), integral, 0.7))
    return Cut(W + W.T) + 3, cut_table(W + W.T) + 3


def connectivity(rng, n, integral):
    table = coverage(rng, n, integral)[1]
    return SetFunction(lambda A: table[code_of(A)] + table[code_of(~A)], n), table + table[::-1]


@pytest.mark.parametrize("make", [undirected, connectivity, information])
def test_against_brute_force(make):
    for seed in range(100):
        rng = np.random.default_rng(seed)
        F, table = make(rng, int(rng.integers(2, 9)), seed % 2)
        result = minimize_symmetric(F)
        assert result.converged
        assert 0 < result.minimizer.sum() < F.n
        assert result.value == pytest.approx(table[1:-1].min(), abs=1e-10)
        assert result.value == pytest.approx(table[code_of(result.minimizer)], abs=1e-10)


def test_refusals_and_limits():
    with pytest.raises(ValueError, match="not symmetric"):
        minimize_symmetric(Cut.from_grid((3,)) + Modular([1, -1, 0]))
    with pytest.raises(ValueError, match="at least 2"):
        minimize_symmetric(Modular([0]))
    with pytest.warns(ConvergenceWarning, match="max_iter=2"):
        assert not minimize_symmetric(Cut.from_grid((4, 4)), max_iter=2).converged
