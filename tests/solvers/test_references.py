"""The references against each other, and the judge against results that are wrong."""

from dataclasses import replace

import exact_tables
import numpy as np
import pytest
import reference
from linear_program import random_program
from numpy.testing import assert_allclose, assert_array_equal

from skmnp import min_norm_point
from skmnp.functions import Cut, Modular


def test_the_linear_program_agrees_with_brute_force():
    for seed in range(25):
        program = random_program(np.random.default_rng(seed), 6)
        expected = reference.minimizers(np.array([program.F(A) for A in reference.all_sets(6)]))
        found = program.minimizers()
        assert_array_equal(found[:2], expected[:2])
        assert found[2] == pytest.approx(expected[2], abs=1e-12)


@pytest.mark.parametrize("family", [exact_tables.modular, *exact_tables.FAMILIES])
@pytest.mark.parametrize("huge", [1, 10**6])
def test_exact_tables_hold_their_functions_values(family, huge):
    for seed in range(5):
        energy = family(np.random.default_rng(seed), 4, huge)
        values = np.array([energy.F(A) for A in reference.all_sets(4)])
        assert_allclose((energy.table / exact_tables.UNIT).astype(float), values, 1e-13, 1e-13)
        if huge == 1:
            x = np.array(exact_tables.norm_point(energy), dtype=float)
            assert_allclose(x, reference.norm_point(values), atol=1e-11)


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"minimizer": np.array([True, True, False])}, "a minimizer is not the extreme one"),
        ({"maximal_minimizer": np.ones(3, dtype=bool)}, "an exact set is no minimizer"),
        ({"value": -1.001}, "value is not F of the set"),
        ({"lower_bound": -0.999}, "the bound is above the minimum"),
        ({"x": np.array([-1.001, 0, 2.001])}, "x is not the norm point"),
        ({"x": np.array([-3.5, 2.5, 2]), "exact": False}, "x is no base"),
        ({"x": np.full(3, np.nan), "exact": False}, "x is not finite"),
    ],
)
def test_the_judge_finds_each_fault(change, fault):
    F = Modular([-2, 0, 3]) + Cut.from_grid((3,), 1.0)
    values = np.array([0, -1, 2, -1, 4, 3, 4, 1])
    energy = exact_tables.Energy(F, values.astype(object) * exact_tables.UNIT, np.abs(values))
    result = min_norm_point(F)
    assert exact_tables.faults(result, energy) == []
    assert fault in exact_tables.faults(replace(result, **change), energy)
