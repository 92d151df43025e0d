"""The incremental inverse against a fresh one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skmnp.solvers.wolfe._inverse import KeptInverse


def gram(atoms):
    return 1 + np.array(atoms) @ np.array(atoms).T


def test_thousands_of_updates_do_not_drift():
    rng, kept, atoms = np.random.default_rng(0), KeptInverse(60), []
    for _ in range(6000):
        if len(atoms) < 60 and rng.random() < (0.9 if len(atoms) < 40 else 0.5):
            atoms.append(rng.normal(size=70))
            assert kept.rank_up(gram(atoms)[-1])
        elif atoms:
            j = rng.integers(len(atoms))
            kept.rank_down(j)
            atoms[j] = atoms[-1]
            atoms.pop()
    assert kept.n_rebuilds == 0
    assert_allclose(kept.toarray(), np.linalg.inv(gram(atoms)), atol=1e-11)


def test_a_nearly_dependent_atom_leaves_no_lasting_damage():
    rng, kept = np.random.default_rng(1), KeptInverse(12)
    atoms = list(rng.normal(size=(10, 20)))
    for k in range(10):
        kept.rank_up(gram(atoms[: k + 1])[-1])
    for _ in range(20):
        close = rng.dirichlet(np.ones(10)) @ atoms + 1e-7 * rng.normal(size=20)
        assert kept.rank_up(gram([*atoms, close])[-1])
        kept.rank_down(0)
        atoms[0] = rng.normal(size=20)
        kept.rank_down(0)
        atoms = [atoms[9], *atoms[1:9], atoms[0]]
        assert kept.rank_up(gram(atoms)[-1])
    assert_allclose(kept.toarray() @ gram(atoms), np.eye(10), atol=1e-5)


@pytest.mark.parametrize("recompute", [False, True])
def test_affine_step_and_dependent_atoms(recompute):
    atoms, kept = np.random.default_rng(2).normal(size=(4, 6)), KeptInverse(5, recompute)
    for k in range(4):
        assert kept.rank_up(gram(atoms[: k + 1])[-1])
    assert not kept.rank_up(gram([*atoms, atoms[1]])[-1])
    weights = np.full(4, 0.25)
    weights += kept.affine_step(atoms @ (weights @ atoms))
    shares = np.linalg.lstsq((atoms[1:] - atoms[0]).T, -atoms[0], rcond=None)[0]
    assert_allclose(weights, [1 - shares.sum(), *shares])
