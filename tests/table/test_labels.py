"""Labels with gaps, in the forms that users have."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.datasets import make_blobs
from sklearn.model_selection import KFold, cross_val_score

from skmnp import SubmodularMinimizer

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

X = np.array([[0.0], [0.1], [5.0], [5.1]])
NAMES = [
    *(
        form(["oak", gap, "elm", gap])
        for gap in (None, np.nan, pd.NA, -1)
        for form in (list, tuple, pd.Series)
    ),
    np.array(["oak", np.nan, "elm", -1]),
    np.array(["oak", None, "elm", -1], dtype=object),
    pd.Series(["oak", None, "elm", None], dtype="string", index=[3, 1, 2, 0]),
    pd.Series(["oak", None, "elm", None], dtype=pd.CategoricalDtype(["oak", "ash", "elm"])),
    pd.Categorical(["oak", None, "elm", None]),
    np.ma.array(["oak", "ash", "elm", "ash"], mask=[0, 1, 0, 1]),
]
INTEGERS = [
    [7, None, 3, None],
    pd.Series([7, None, 3, None], dtype="Int64"),
    pd.array([7, None, 3, None], dtype="UInt8"),
    pd.Series(pd.Categorical([7, None, 3, None])),
    np.ma.array([7, 0, 3, 0], mask=[0, 1, 0, 1]),
]


def fit(y, **params):
    return SubmodularMinimizer(n_neighbors=1, **params).fit(X, y)


@pytest.mark.parametrize("y", NAMES)
def test_gaps_among_names(y):
    model = fit(y)
    assert model.classes_.tolist() == ["elm", "oak"]
    assert model.transduction_.tolist() == ["oak", "oak", "elm", "elm"]
    assert (model.score(X, y), model.score(X[[0, 1, 1, 3]], y)) == (1, 0.5)


@pytest.mark.parametrize("unlabeled", [-1, None, np.nan])
@pytest.mark.parametrize("y", INTEGERS)
def test_gaps_leave_integers_integers(y, unlabeled):
    model = fit(y, unlabeled=unlabeled)
    assert_array_equal(model.transduction_, np.array([7, 7, 3, 3]), strict=True)
    assert model.score(X, y) == 1


def test_gaps_among_floats_and_booleans():
    assert fit([7.0, np.nan, 3.0, np.nan]).transduction_.tolist() == [7, 7, 3, 3]
    found = fit(pd.Series([True, None, False, None], dtype="boolean")).transduction_
    assert_array_equal(found, np.array([True, True, False, False]), strict=True)


def test_a_class_that_is_called_nan_stays_one():
    assert fit(["nan", None, "eng", None]).classes_.tolist() == ["eng", "nan"]
    assert fit(["nan", "nan", "eng", "eng"]).classes_.tolist() == ["eng", "nan"]


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.uint32, np.uint64])
def test_a_wrapped_minus_one_is_named(dtype):
    y, wrapped = np.array([1, -1, 0, -1]).astype(dtype), np.iinfo(dtype).max
    with pytest.warns(UserWarning, match=f"unlabeled={wrapped}"):
        assert len(fit(y).classes_) == 3
    assert fit(y, unlabeled=wrapped).transduction_.tolist() == [1, 1, 0, 0]
    assert len(fit(y, unlabeled=None).classes_) == 3


def test_255_is_no_surprise_beside_254_or_minus_one():
    assert fit([254, 254, 255, 255]).classes_.tolist() == [254, 255]
    assert fit([0, -1, 255, -1]).classes_.tolist() == [0, 255]


def test_minus_one_beside_nan_may_be_a_class():
    with pytest.warns(UserWarning, match="unlabeled=None if -1 is a class"):
        assert fit([0, np.nan, 1, -1]).classes_.tolist() == [0, 1]
    assert fit([0, np.nan, 1, -1], unlabeled=None).classes_.tolist() == [-1, 0, 1]


@pytest.mark.parametrize("y", [[None] * 4, [np.nan] * 4, [None, -1, None, -1]])
def test_nothing_but_gaps(y):
    with pytest.raises(ValueError, match="y has no labels"):
        fit(y)


@pytest.mark.parametrize("gap", [-1, None, np.nan])
def test_the_documented_forms_cross_validate(gap):
    rows, truth = make_blobs(90, centers=2, cluster_std=0.5, random_state=0)
    y = np.array(["oak", "elm", gap], dtype=object)[np.where(np.arange(90) % 3, 2, truth)]
    forms = [(y, KFold(2)), (pd.Series(y).astype(object).fillna("-1").astype(str), 2)]
    for labels, cv in forms + [(y.astype(str), 2)] * (gap is not None):
        assert cross_val_score(SubmodularMinimizer(), rows, labels, cv=cv).min() == 1
