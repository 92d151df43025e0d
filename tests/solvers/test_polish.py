import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from skmnp import minimize
from skmnp.functions import Cut, Modular
from skmnp.solvers.wolfe._flips import Flips


def test_flips_never_raise_the_value_of_a_directed_cut():
    rng, n_lowered = np.random.default_rng(0), 0
    for _ in range(300):
        n = rng.integers(1, 15)
        unary, cut = rng.normal(size=n), Cut(3 * rng.random((n, n)) * (rng.random((n, n)) < 0.2))
        F, flips, mask = (
            Modular(unary) + cut,
            Flips(unary, cut.graph_form().edges),
            rng.random(n) < 0.5,
        )
        for _ in range(3):
            before, mask = F(mask), flips.improve(mask)
            assert F(mask) <= before + 1e-12
            n_lowered += F(mask) < before
    assert n_lowered > 250


@pytest.mark.parametrize("sign", [1, -1])
def test_a_region_goes_where_no_single_element_would(sign):
    island = np.zeros((9, 9), dtype=bool)
    island[3:6, 3:6] = True
    flips = Flips(np.full(81, sign * 0.01), Cut.from_grid((9, 9), 1.0).graph_form().edges.as_arcs())
    assert (flips.improve(island.ravel() == (sign > 0)) == (sign < 0)).all()


@pytest.fixture(scope="module")
def speckled():
    unary = np.random.default_rng(0).normal(size=(60, 60)) + np.linspace(-2, 2, 60)
    F = Modular(unary, 7.0) + 2 * Cut.from_grid((60, 60), 1.0) + Cut.from_grid((60, 60), 1.0)
    return F, minimize(F, solver="flow").value


@pytest.mark.parametrize("tol", [0.1, 0.01, 0.001])
def test_a_polished_set_keeps_its_guarantee(speckled, tol):
    F, minimum = speckled
    result = minimize(F, solver="wolfe", tol=tol)
    assert result.lower_bound <= minimum <= result.value == F(result.minimizer)
    assert result.converged
    assert result.gap <= tol * abs(result.value)


def test_a_stopped_run_returns_a_better_set_than_its_best_prefix(speckled):
    F, minimum = speckled
    reports = []
    with pytest.warns(ConvergenceWarning):
        result = minimize(F, solver="wolfe", max_iter=10, callback=reports.append)
    assert minimum <= result.value < reports[-1].value
