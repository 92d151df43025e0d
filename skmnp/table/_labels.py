"""Reading a column of labels with gaps, in the forms that NumPy, pandas and lists give it."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import column_or_1d

from skmnp._labelling._marks import UNMARKED, is_labelled, read_marks
from skmnp._typing import Ints, Mask

# What -1 becomes in unsigned integers of each width.
WRAPPED = [2**bits - 1 for bits in (8, 16, 32, 64)]


def read_labels(y: Any, unlabeled: object) -> tuple[NDArray[Any], Ints]:
    """Return the sorted classes, and marks. Missing values and `unlabeled` have no label."""
    present, values = split_missing(y)
    if not present.any():
        raise ValueError(
            f"y has no labels: all {len(present)} entries are missing (NaN or None). "
            "Label at least one sample of each class."
        )
    marks = np.full(len(present), UNMARKED, dtype=np.intp)
    classes, marks[present] = read_marks(values, unlabeled)
    if unlabeled is not None and classes.dtype.kind in "iuf":
        _warn_of_doubts(classes, unlabeled, UNMARKED in marks[present], bool(present.all()))
    return classes, marks


def split_missing(y: Any) -> tuple[Mask, NDArray[Any]]:
    """Tell which entries are not None, NaN, `pandas.NA` or masked, and return those entries."""
    column = column_or_1d(_as_array(y), warn=True)
    # NumPy turns ["cat", nan] into ["cat", "nan"].
    present = column != "nan" if column.dtype.kind == "U" else is_labelled(column, None)
    values = column[present]
    if isinstance(y, list | tuple) and values.dtype.kind == "O":
        values = np.array(values.tolist())
    return present, values


def _as_array(y: Any) -> NDArray[Any]:
    """Convert y without letting its gaps change the type of its labels."""
    if np.ma.isMaskedArray(y):
        return np.where(np.ma.getmaskarray(y), np.array(None), y.data) if y.mask.any() else y.data
    array = np.asarray(y)
    if isinstance(y, list | tuple) and array.dtype.kind == "U":
        return np.array(y, dtype=object)
    if hasattr(y, "isna") and array.dtype.kind == "f" and np.isnan(array).any():
        # Nullable and categorical integers come as floats.
        return np.asarray(y.astype(object))
    return array


def _warn_of_doubts(classes: NDArray[Any], unlabeled: object, used: bool, complete: bool) -> None:
    """Warn where a number may be a class that was taken for a gap, or the reverse."""
    largest = classes.tolist()[-1]
    if used and not complete:
        message = (
            f"y has both missing values and unlabeled={unlabeled!r}, and both mean no label. "
            f"Pass unlabeled=None if {unlabeled!r} is a class."
        )
    elif unlabeled == -1 and not used and largest in WRAPPED and largest - 1 not in classes:
        message = (
            f"y holds {int(largest)}, which is read as a class, but is what -1 becomes in an "
            f"unsigned integer. Pass unlabeled={int(largest)} if it stands for no label, and "
            "unlabeled=None if it is a class."
        )
    else:
        return
    warnings.warn(message, UserWarning, stacklevel=4)
