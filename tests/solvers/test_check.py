import pickle

import numpy as np
import pytest
from reference import FAMILIES, grid_energy, random_energy

from skmnp import NotSubmodularError, check_submodular, minimize_symmetric
from skmnp.functions import Cut, SetFunction


def test_submodular_functions_pass_and_the_search_is_named(capsys):
    for seed in range(30):
        check_submodular(1e9 * random_energy(np.random.default_rng(seed), FAMILIES)[0])
    assert capsys.readouterr().out.count("exhaustive") == 30
    check_submodular(grid_energy(5), n_samples=200)
    assert "200 sampled pairs of sets: this is not a proof" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("func", "n", "search"),
    [
        (lambda A: A.sum() ** 0.5 - (A.tolist() == [1, 0, 1, 1, 0, 0]), 6, "exhaustive"),
        (lambda A: 1e-12 * A.sum() ** 1.01, 60, "sampled"),
        (lambda A: float(A[3] and A[40]), 60, "sampled"),
        (lambda A: float(A.all()), 60, "sampled"),
        (lambda A: float(A.sum() > 1), 60, "sampled"),
    ],
)
def test_the_error_carries_a_true_violation(func, n, search):
    with pytest.raises(NotSubmodularError, match=search) as caught:
        check_submodular(SetFunction(func, n))
    A, B = pickle.loads(pickle.dumps(caught.value)).sets
    assert func(A) + func(B) < func(A | B) + func(A & B)


def tied_in_pairs(n):
    """Each even element and the next force each other, so no set can grow by one element."""
    return Cut(np.where(np.kron(np.eye(n // 2), 1 - np.eye(2)), np.inf, 0))


@pytest.mark.parametrize(("n", "verdict"), [(6, "F is submodular"), (200, "not a proof")])
def test_the_search_keeps_to_sets_that_break_no_implication(n, verdict, capsys):
    check_submodular(tied_in_pairs(n) + SetFunction(lambda A: A.sum() ** 0.5, n), n_samples=30)
    assert verdict in capsys.readouterr().out
    F = tied_in_pairs(n) + SetFunction(lambda A: A.sum() ** 2, n)
    with pytest.raises(NotSubmodularError) as caught:
        check_submodular(F, n_samples=30)
    A, B = caught.value.sets
    assert F(A) + F(B) < F(A | B) + F(A & B) < np.inf


def test_a_violation_among_forbidden_sets_alone_does_not_count():
    hidden = SetFunction(lambda A: float(A[0] and A[2] and not A[1]), 4)
    check_submodular(tied_in_pairs(4) + hidden, verbose=False)
    with pytest.raises(NotSubmodularError):
        check_submodular(hidden)
    with pytest.raises(ValueError, match="minimize_symmetric needs finite values"):
        minimize_symmetric(tied_in_pairs(4))
