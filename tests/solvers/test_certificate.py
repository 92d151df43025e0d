import dataclasses

import numpy as np
import pytest
from reference import FAMILIES, all_sets, code_of, grid_energy, minimizers, random_energy
from sklearn.exceptions import ConvergenceWarning

from skmnp import min_norm_point, minimize, verify_certificate
from skmnp.functions import Concave, Modular


def test_certificates_prove_the_minimum_to_a_function_that_the_solver_never_saw():
    for seed in range(300):
        rng = np.random.default_rng(seed)
        F, table = random_energy(rng, FAMILIES)
        role, sets = rng.integers(0, 6, F.n), all_sets(F.n)
        held = {"include": role == 0, "exclude": role == 1} if seed % 2 else {}
        allowed = sets[:, role == 0].all(axis=1) & ~sets[:, role == 1].any(axis=1)
        result = (minimize if held else min_norm_point)(F, certificate=True, **held)
        bound = verify_certificate(lambda A, t=table: t[code_of(A)], result.certificate, **held)
        assert bound == pytest.approx(minimizers(table, allowed if held else True)[2], abs=1e-9)


def test_a_large_certificate_and_an_unfinished_one():
    F = grid_energy(12)
    result = minimize(F, certificate=True)
    assert verify_certificate(F, result.certificate) == pytest.approx(result.value, abs=1e-9)
    for max_iter in range(1, 20, 3):
        with pytest.warns(ConvergenceWarning):
            early = minimize(F, certificate=True, max_iter=max_iter)
        assert verify_certificate(F, early.certificate) == pytest.approx(early.lower_bound)


@pytest.mark.parametrize("limit", [{"max_iter": 3}, {"max_iter": 4}, {"tol": 0.05}, {}], ids=str)
@pytest.mark.filterwarnings("ignore:The solver was stopped")
def test_a_bound_is_never_more_than_its_certificate_proves(limit):
    # A new block can start below its parent's bound, and rounding can finish one early.
    for seed in range(60):
        rng = np.random.default_rng(seed)
        groups = rng.integers(0, 4, (2, 6)) * rng.choice([1, 1, 1, 10**6], (2, 6))
        F = Concave("clique", groups) + Modular(rng.integers(-9, 10, 6))
        result = minimize(F, certificate=True, **limit)
        if not result.exact:
            rounding = 1e-14 * max(abs(F(A)) for A in all_sets(6))
            assert result.lower_bound <= verify_certificate(F, result.certificate) + rounding


def test_forged_certificates_are_refused():
    F = grid_energy(4)
    true = minimize(F, certificate=True).certificate
    with pytest.raises(ValueError, match="convex"):
        verify_certificate(F, dataclasses.replace(true, weights=true.weights / 2))
    with pytest.raises(ValueError, match="permutation"):
        verify_certificate(F, dataclasses.replace(true, orders=true.orders // 2))
