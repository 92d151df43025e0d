"""Turn what users pass into checked arrays, before any compiled loop sees it."""

import numbers
from collections.abc import Set
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from skmnp._memory import SMALL_REQUEST
from skmnp._memory import check_memory as check_memory
from skmnp._typing import Floats, Mask

# Compiled loops index elements and arcs with 32 bits, and need headroom for grid padding.
MAX_ELEMENTS = 2**29
MAX_ENTRIES = 2**30 - 1
HOLD_HINT = " To force elements into or out of the set, use include= and exclude=."


def check_size(n: Any, name: str = "n") -> int:
    """Return `n` as a valid number of elements."""
    if isinstance(n, bool) or not isinstance(n, (int, numbers.Integral)):
        raise TypeError(f"{name} must be an integer, got {n!r}.")
    if not 0 <= int(n) <= MAX_ELEMENTS:
        raise ValueError(f"{name} is {int(n):,}; it must be from 0 to the limit, {MAX_ELEMENTS:,}.")
    return int(n)


def as_floats(values: ArrayLike, name: str, *, copy: bool = False, hint: str = "") -> Floats:
    """Return finite real numbers as a C-ordered float64 array."""
    array = as_unchecked_floats(values, name, copy=copy)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} has {describe(~np.isfinite(array), 'NaN or infinite')}.{hint}")
    return array


def as_unchecked_floats(values: ArrayLike, name: str, *, copy: bool = False) -> Floats:
    """Do the same for a caller that finds NaN and infinity in a pass of its own."""
    if sp.issparse(values):
        raise TypeError(f"{name} must be a dense array, got a sparse one; call .toarray().")
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries; fill them first.")
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"its type is {array.dtype}")
        if array.size > SMALL_REQUEST:
            check_memory(8 * array.size, name)
        return array.astype(np.float64, order="C", copy=copy)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be an array of real numbers: {error}.") from None


def describe(bad: Mask, kind: str) -> str:
    """Count the marked entries and locate the first, for an error message."""
    first = np.unravel_index(np.argmax(bad), bad.shape)
    return count_and_locate(int(bad.sum()), kind, [int(i) for i in first])


def count_and_locate(count: int, kind: str, first: list[int]) -> str:
    """Word a count of bad values and the index of the first."""
    return f"{count} {kind} value{'s' * (count != 1)}" + (f" (first at {first})" if first else "")


def as_vector(values: ArrayLike, n: int, name: str) -> Floats:
    """Return one finite number for each of `n` elements, flattened in C order."""
    vector = as_floats(values, name).ravel()
    if len(vector) != n:
        raise ValueError(f"{name} has {len(vector)} entries, and {n} are needed.")
    return vector


def as_mask(subset: Any, n: int, name: str = "A") -> Mask:
    """Return a set, given as a mask or as indices, as a new flat mask."""
    array = np.asarray(list(subset) if isinstance(subset, Set) else subset)
    if array.dtype == bool:
        if array.size != n:
            raise ValueError(f"{name} is a mask of {array.size} elements, and F has {n}.")
        return array.flatten()
    mask = np.zeros(n, dtype=bool)
    if array.size == 0:
        return mask
    if array.dtype.kind not in "iu" or array.ndim > 1:
        raise TypeError(
            f"{name} must be a boolean mask or a 1-D array of indices, got {array.dtype} values "
            f"of shape {array.shape}."
        )
    if array.min() < 0 or array.max() >= n:
        wrong = array.min() if array.min() < 0 else array.max()
        raise ValueError(f"{name} holds the index {wrong}, out of range for {n} elements.")
    if array.size == n > 2 and array.max() <= 1:
        raise ValueError(
            f"{name} holds {n} zeros and ones, which would be read as indices; "
            "if it is a mask, pass it with .astype(bool)."
        )
    mask[array] = True
    return mask
