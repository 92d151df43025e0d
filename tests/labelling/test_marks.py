import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from skmnp._labelling._marks import read_marks


@pytest.mark.parametrize(
    ("y", "unlabeled", "classes"),
    [
        ([7, -1, 3, 7], -1, [3, 7]),
        ([7.0, -1.0, 3.0, 7.0], -1, [3, 7]),
        (np.array([7, 0, 3, 7], dtype=np.uint8), 0, [3, 7]),
        (np.array([7, -1, 3, 7], dtype=object), -1, [3, 7]),
        (["dog", -1, "cat", "dog"], -1, ["cat", "dog"]),
        (np.array(["dog", -1, "cat", "dog"], dtype=object), -1, ["cat", "dog"]),
        (["dog", "?", "cat", "dog"], "?", ["cat", "dog"]),
        (["dog", None, "cat", "dog"], None, ["cat", "dog"]),
        (pd.Series(["dog", None, "cat", "dog"], dtype="string"), None, ["cat", "dog"]),
        ([7, np.nan, 3, 7], np.nan, [3, 7]),
        ([1, np.nan, -1, 1], None, [-1, 1]),
    ],
)
def test_read_marks(y, unlabeled, classes):
    found, marks = read_marks(y, unlabeled)
    assert found.tolist() == classes
    assert_array_equal(marks, [1, -1, 0, 1])


def test_minus_one_is_a_class_beside_a_single_other_label():
    with pytest.warns(UserWarning, match="read as a class"):
        classes, marks = read_marks([1, -1, 1], -1)
    assert (classes.tolist(), marks.tolist()) == ([-1, 1], [1, 0, 1])
    classes, marks = read_marks([1, -1, 1], -1, allow_one_class=True)
    assert (classes.tolist(), marks.tolist()) == ([1], [0, -1, 0])


@pytest.mark.parametrize(
    ("y", "message"),
    [
        ([-1, -1], "no labels"),
        ([0.5, 1.0], "continuous"),
        ([0, 1, np.nan], "unlabeled=None"),
        (["a", "b", None], "unlabeled=None"),
        ([0, 1, np.inf], "infinity"),
        (np.array(["a", 2], dtype=object), "only strings or only integers"),
    ],
)
def test_bad_labels(y, message):
    with pytest.raises(ValueError, match=message):
        read_marks(y, -1)
