"""Ordinary forms of input work, and bad input is refused by name."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from reference import all_sets, assert_solves, cut_table

from skmnp import minimize
from skmnp.functions import (
    Concave,
    Coverage,
    Cut,
    FacilityLocation,
    GaussianMutualInformation,
    LogDet,
    Modular,
    SetFunction,
)

W = np.array([[5, 1, 0, 2], [0, 0, 3, 0], [1, 1, 7, 0], [0, 4, 0, 0]])
U = np.array([-3, 2, -1, 1])


def read_only(array):
    array = np.array(array, dtype=float)
    array.flags.writeable = False
    return array


def strided(array):
    return np.repeat(np.asarray(array, dtype=float), 2, axis=-1)[..., ::2]


def frame(array):
    return pd.Series(array, index=[9, 7, 5, 3]) if array.ndim == 1 else pd.DataFrame(array)


DENSE = [np.ndarray.tolist, np.int8, np.float32, read_only, strided, np.asfortranarray, frame]
DENSE += [lambda array: array.astype(">f8"), lambda array: array.astype(object)]


@pytest.mark.parametrize("form", DENSE)
@pytest.mark.parametrize("solver", ["wolfe", "flow"])
def test_dense_forms(form, solver):
    result = minimize(Modular(form(U)) + Cut(form(W)), solver=solver)
    assert_solves(result, all_sets(4) @ U + cut_table(W))


@pytest.mark.parametrize("form", ["coo", "csr", "csc", "bsr", "dia", "dok", "lil"])
@pytest.mark.parametrize("kind", [sp.coo_array, sp.coo_matrix])
@pytest.mark.parametrize("index", [np.int32, np.int64])
def test_sparse_forms(form, kind, index):
    matrix = kind(W).asformat(form)
    for name in {"indices", "indptr"} & set(vars(matrix)):
        setattr(matrix, name, getattr(matrix, name).astype(index))
    sets = all_sets(4)
    assert_allclose([Cut(matrix)(A) for A in sets], cut_table(W))
    best = (sets[:, None] * W).max(axis=2).sum(axis=1)
    assert_allclose([FacilityLocation(matrix)(A) for A in sets], best)


def test_duplicates_add_up_and_the_input_stays_as_it_was():
    matrix = sp.csr_array(([2.0, 0, -1, 9, 4], [1, 2, 1, 0, 0], [0, 4, 4, 5]), shape=(3, 3))
    assert_array_equal(Cut(matrix).tocsr().toarray(), [[0, 1, 0], [0, 0, 0], [4, 0, 0]])
    assert FacilityLocation(matrix)([1]) == 1
    assert_array_equal(matrix.data, [2, 0, -1, 9, 4])
    assert_array_equal(matrix.indices, [1, 2, 1, 0, 0])


def test_boolean_weights_count_as_ones():
    assert Cut(W > 0)([0]) == 2
    assert Modular([True, False])([0, 1]) == 1


def test_later_changes_to_the_input_do_not_reach_the_function():
    u, w, matrix = np.ones(3), np.ones(2), np.eye(3) + 1
    F = Modular(u) + Cut.from_grid((3,), [w]) + Cut(matrix) + LogDet(matrix)
    u[:] = w[:] = matrix[:] = np.nan
    assert F([0]) == pytest.approx(1 + 1 + 2 + np.log(2))


def broken(**attributes):
    matrix = sp.csr_array(W)
    for name, value in attributes.items():
        setattr(matrix, name, np.array(value))
    return matrix


@pytest.mark.parametrize(
    ("build", "error", "message"),
    [
        (lambda: Modular([1, np.nan]), ValueError, r"NaN.*first at \[1\].*include= and exclude="),
        (lambda: Modular([np.inf]), ValueError, "infinite"),
        (lambda: Modular(["a"]), TypeError, "real numbers"),
        (lambda: Modular([1j]), TypeError, "real numbers"),
        (lambda: Cut([[0, -1], [1, 0]]), ValueError, r"1 negative value \(first at \[0, 1\]"),
        (lambda: Cut(sp.csr_array([[0, np.nan], [1, 0]])), ValueError, "NaN"),
        (lambda: Cut(np.ones((2, 3))), ValueError, "square"),
        (lambda: Cut([1, 2]), ValueError, "2-D"),
        (lambda: Cut(broken(indices=[0, 1, 3, 2, 0, 1, 2, 9])), ValueError, "malformed"),
        (lambda: Cut(broken(indices=[0, 1, 3, 2, 0, 1, 2, -1])), ValueError, "malformed"),
        (lambda: Cut(broken(indptr=[0, 3, 2, 7, 8])), ValueError, "malformed"),
        (lambda: Cut(broken(indptr=[0, 3, 4, 7, 99])), ValueError, "malformed"),
        (lambda: Coverage(broken(data=[1.0])), ValueError, "malformed"),
        (lambda: Cut.from_grid((3, 3), [np.ones((3, 2))] * 2), ValueError, r"must be \(2, 3\)"),
        (lambda: Cut.from_grid((3, 3), -1), ValueError, "negative"),
        (lambda: Cut.from_grid((2**15, 2**15)), ValueError, "limit"),
        (lambda: Cut(sp.coo_array((2**31, 2**31))), ValueError, "limit"),
        (lambda: Modular(np.broadcast_to(1.0, 2**30)), ValueError, "limit"),
        (lambda: LogDet(np.broadcast_to(1.0, (10**6, 10**6))), MemoryError, "would need"),
        (lambda: Cut.from_image([[np.nan, 1]]), ValueError, "NaN"),
        (lambda: -1 * Cut(W), ValueError, "negative multiple"),
        (lambda: Modular(U) - Cut(W), ValueError, "negative multiple"),
        (lambda: np.nan * Cut(W), ValueError, "finite"),
        (lambda: Modular([1]) + Cut(W), ValueError, "sizes differ: 1 and 4"),
        (lambda: Cut(W)([4]), ValueError, "index 4, out of range"),
        (lambda: Cut(W)([-1]), ValueError, "out of range"),
        (lambda: Cut(W)([True]), ValueError, "mask of 1"),
        (lambda: Cut(W)([0.5]), TypeError, "mask or a 1-D array of indices"),
        (lambda: Cut(W)([0, 1, 1, 0]), ValueError, r"astype\(bool\)"),
        (lambda: Cut(W).greedy([1, 2]), ValueError, "2 entries"),
        (lambda: Cut(W).marginals([0, 0, 1, 2]), ValueError, "permutation"),
        (lambda: Concave(lambda k, m: k**2, [0, 0, 0]), ValueError, "not concave"),
        (lambda: Concave("square", [0]), ValueError, "sqrt, log1p"),
        (lambda: Concave("sqrt", [0.5, 1]), ValueError, "integer labels"),
        (lambda: Concave("sqrt", [[1, -1]]), ValueError, "negative"),
        (lambda: Coverage([[1]], [-1]), ValueError, "negative"),
        (lambda: LogDet([[1, 2], [2, 1]]), ValueError, "not positive definite"),
        (lambda: GaussianMutualInformation([[2, 1], [0, 2]]), ValueError, "not symmetric"),
        (lambda: SetFunction(3, 3), TypeError, "callable"),
        (lambda: SetFunction(sum, 2.5), TypeError, "integer"),
        (lambda: SetFunction(lambda A: np.nan, 2)([]), ValueError, "returned nan"),
        (lambda: SetFunction(lambda A: "x", 2)([]), TypeError, "not a real number"),
        (lambda: SetFunction(sum, 2, lambda order: [1]).greedy([0, 1]), ValueError, "shape"),
    ],
)
def test_bad_input(build, error, message):
    with pytest.raises(error, match=message):
        build()
