"""A penalty that is no graph, on thousands of rows."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.datasets import make_moons
from sklearn.metrics.pairwise import rbf_kernel

from skmnp import SubmodularMinimizer, minimize
from skmnp.functions import Concave, LogDet, SetFunction

X, TRUTH = make_moons(3000, noise=0.2, random_state=0)
Y = np.where(np.arange(3000) < 40, TRUTH, -1)


def test_a_log_determinant_matches_a_cut_for_each_of_its_sets():
    plain = SubmodularMinimizer().fit(X, Y)
    rows = np.argsort(np.abs(plain.label_distributions_[:, 1] - 0.7))[:7]
    term = 4 * LogDet(rbf_kernel(X[rows]) + np.eye(7))
    model = SubmodularMinimizer(penalty=term.embed(rows, 3000)).fit(X, Y)
    least = min(
        minimize(plain.energy_, include=rows[A], exclude=rows[~A]).value + term(A)
        for A in map(np.array, itertools.product([False, True], repeat=7))
    )
    found = model.minimizer_
    assert plain.energy_(found) + term(found[rows]) == pytest.approx(least, rel=1e-12)
    assert (found != plain.minimizer_).any()
    assert (model.solver_, model.result_.exact) == ("flow+wolfe", True)


def test_a_black_box_on_all_rows_matches_its_own_graph():
    def gains(order):
        return 60 * np.diff(np.sqrt(np.arange(len(order) + 1)))

    hidden = SetFunction(lambda A: 60 * np.sqrt(A.sum()), 3000, marginals=gains)
    known = 60 * Concave("sqrt", np.zeros(3000, dtype=int))
    model = SubmodularMinimizer(penalty=hidden).fit(X, Y)
    by_flow = SubmodularMinimizer(penalty=known, solver="flow").fit(X, Y)
    assert_array_equal(model.transduction_, by_flow.transduction_)
    assert (model.transduction_ != SubmodularMinimizer().fit(X, Y).transduction_).any()
    assert (model.solver_, model.result_.exact) == ("flow+wolfe", True)
