"""Reading partial labels.

Marks are class indices, with `UNMARKED` where a sample has no label.
"""

import numbers
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from skmnp._typing import Ints, Mask

UNMARKED = -1


def is_labelled(y: NDArray[Any], unlabeled: object) -> Mask:
    """Tell which entries of `y` differ from `unlabeled`. None stands for missing values."""
    if _is_missing(unlabeled):
        if y.dtype.kind == "O":
            return ~np.fromiter(map(_is_missing, y.flat), bool, y.size).reshape(y.shape)
        return np.asarray(y == y)
    if y.dtype.kind in "US":
        # NumPy turns ["cat", -1] into ["cat", "-1"].
        return np.asarray(y != np.asarray(unlabeled).astype(y.dtype.kind))
    if y.dtype.kind == "O":
        if not is_labelled(y, None).all():
            raise ValueError(_missing_message(unlabeled))
        return np.asarray((y != unlabeled) & (y != str(unlabeled)))
    return np.asarray(y != unlabeled)


def read_marks(
    y: ArrayLike, unlabeled: object, *, allow_one_class: bool = False
) -> tuple[NDArray[Any], Ints]:
    """Return the sorted classes in `y`, and marks in `y`'s shape.

    Labels {-1, 1} would leave one class and nothing to decide, so -1 is then read as a class,
    with a warning. `allow_one_class` is for callers that have another source of classes: it
    turns that reading off, and lets `y` have no label at all.
    """
    y = np.asarray(y)
    labelled = is_labelled(y, unlabeled)
    classes, indices = _encode(y[labelled], unlabeled)
    if not allow_one_class:
        if len(classes) == 0:
            raise ValueError(
                f"y has no labels: all {y.size} entries equal unlabeled={unlabeled!r}. "
                "Label at least one sample of each class."
            )
        if len(classes) == 1 and y.dtype.kind in "if" and unlabeled == -1 and not labelled.all():
            warnings.warn(
                f"y holds only -1 and {classes[0]}, so -1 is read as a class. Pass unlabeled=None "
                "if it is one; otherwise label a sample of a second class.",
                UserWarning,
                stacklevel=3,
            )
            return read_marks(y, None)
    marks = np.full(y.shape, UNMARKED, dtype=np.intp)
    marks[labelled] = indices
    return classes, marks


def __getattr__(name: str) -> Any:
    if name not in ("HOLD_MARGIN", "hold", "hold_costs"):
        raise AttributeError(name)
    from skmnp._labelling import _holding

    return getattr(_holding, name)


def _is_missing(value: object) -> bool:
    if isinstance(value, numbers.Real):
        return bool(value != value)
    # pandas.NA refuses to be a truth value, and pandas is not a dependency.
    return value is None or type(value).__name__ == "NAType"


def _missing_message(unlabeled: object) -> str:
    return (
        f"Input y contains NaN or None, but unlabeled={unlabeled!r}; "
        "pass unlabeled=None if missing values stand for samples with no label."
    )


def _encode(labels: NDArray[Any], unlabeled: object) -> tuple[NDArray[Any], Ints]:
    """Return the distinct labels and each label's index among them."""
    if labels.dtype.kind == "O" and not all(isinstance(label, str) for label in labels):
        if not all(isinstance(label, numbers.Real | np.bool_) for label in labels):
            raise ValueError(
                "Unknown label type: y must hold only strings or only integers, "
                f"apart from unlabeled={unlabeled!r}."
            )
        labels = np.array(labels.tolist())
    if labels.dtype.kind in "fc":
        if np.isnan(labels).any():
            raise ValueError(_missing_message(unlabeled))
        if np.isinf(labels).any():
            raise ValueError("Input y contains infinity, which is not a class label.")
        if (labels != np.round(labels.real)).any():
            raise ValueError("Unknown label type: continuous. y must hold class labels.")
    return np.unique(labels, return_inverse=True)
