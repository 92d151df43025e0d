"""Turn what users pass into checked arrays, before any compiled loop sees it."""

import numbers
import os
from collections.abc import Set
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

from skmnp._typing import Floats, Mask, Sparse

# Compiled loops index elements and arcs with 32 bits, and need headroom for grid padding.
MAX_ELEMENTS = 2**29
MAX_ENTRIES = 2**30 - 1
# Requests below this many bytes are not worth asking the system about.
_SMALL_REQUEST = 2**27
HOLD_HINT = " To force elements into or out of the set, use include= and exclude=."


class Triplets(NamedTuple):
    """The entries of a matrix. Duplicates add up."""

    shape: tuple[int, int]
    rows: NDArray[np.int32]
    columns: NDArray[np.int32]
    values: Floats


def check_size(n: Any, name: str = "n") -> int:
    """Return `n` as a valid number of elements."""
    if isinstance(n, bool) or not isinstance(n, numbers.Integral):
        raise TypeError(f"{name} must be an integer, got {n!r}.")
    if not 0 <= int(n) <= MAX_ELEMENTS:
        raise ValueError(f"{name} is {int(n):,}; it must be from 0 to the limit, {MAX_ELEMENTS:,}.")
    return int(n)


def check_memory(n_bytes: float, what: str) -> None:
    """Refuse work that needs more memory than the machine, or its container, has."""
    if n_bytes > _SMALL_REQUEST and n_bytes > (limit := _memory_limit()):
        raise MemoryError(
            f"{what} would need {n_bytes / 2**30:,.1f} GiB, and this machine has "
            f"{limit / 2**30:,.1f} GiB. Use a smaller problem."
        )


def _memory_limit() -> float:
    try:
        limit = float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    except (AttributeError, ValueError, OSError):
        return np.inf
    try:
        return min(limit, float(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return limit


def as_floats(values: ArrayLike, name: str, *, copy: bool = False, hint: str = "") -> Floats:
    """Return finite real numbers as a C-ordered float64 array."""
    if sp.issparse(values):
        raise TypeError(f"{name} must be a dense array, got a sparse one; call .toarray().")
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries; fill them first.")
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"its type is {array.dtype}")
        if array.size > _SMALL_REQUEST:
            check_memory(8 * array.size, name)
        array = array.astype(np.float64, order="C", copy=copy)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be an array of real numbers: {error}.") from None
    if not np.isfinite(array).all():
        raise ValueError(f"{name} has {describe(~np.isfinite(array), 'NaN or infinite')}.{hint}")
    return array


def describe(bad: Mask, kind: str) -> str:
    """Count the marked entries and locate the first, for an error message."""
    first = np.unravel_index(np.argmax(bad), bad.shape)
    return _count(int(bad.sum()), kind, [int(i) for i in first])


def _count(count: int, kind: str, first: list[int]) -> str:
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


def as_triplets(matrix: Any, name: str, why: str) -> Triplets:
    """Return the entries of a dense or sparse matrix that must be non-negative because `why`."""
    if not sp.issparse(matrix):
        matrix = as_floats(matrix, name, hint=HOLD_HINT)
    if matrix.ndim != 2:
        raise ValueError(f"{name} must be a 2-D matrix, got shape {matrix.shape}.")
    shape = (
        check_size(matrix.shape[0], f"{name}.shape[0]"),
        check_size(matrix.shape[1], f"{name}.shape[1]"),
    )
    if sp.issparse(matrix):
        rows, columns, values = _sparse_entries(matrix, name)
    else:
        rows, columns = np.nonzero(matrix)
        values = matrix[rows, columns]
    if len(values) > MAX_ENTRIES:
        raise ValueError(f"{name} has {len(values):,} entries; the limit is {MAX_ENTRIES:,}.")
    entries = Triplets(
        shape,
        np.ascontiguousarray(rows, dtype=np.int32),
        np.ascontiguousarray(columns, dtype=np.int32),
        np.ascontiguousarray(values, dtype=np.float64),
    )
    if len(values) and not 0 <= entries.values.min() <= entries.values.max() < np.inf:
        return _summed(entries, name, why)
    return entries


def as_columns(matrix: Any, name: str, why: str) -> Sparse:
    """Return a non-negative matrix as a new CSC array without duplicates or zeros."""
    shape, rows, columns, values = as_triplets(matrix, name, why)
    result = sp.coo_array((values, (rows, columns)), shape=shape).tocsc()
    result.eliminate_zeros()
    return result


def _summed(entries: Triplets, name: str, why: str) -> Triplets:
    """Add up duplicates, which may cancel a negative entry, and refuse what is still wrong."""
    shape, rows, columns, values = entries
    with np.errstate(all="ignore"):
        matrix = sp.coo_array((values, (rows, columns)), shape=shape).tocsr().tocoo()
    for bad, kind, advice in (
        (~np.isfinite(matrix.data), "NaN or infinite", "." + HOLD_HINT),
        (matrix.data < 0, "negative", f"; {why}."),
    ):
        if bad.any():
            first = [int(matrix.row[bad.argmax()]), int(matrix.col[bad.argmax()])]
            raise ValueError(f"{name} has {_count(int(bad.sum()), kind, first)}{advice}")
    return Triplets(shape, matrix.row.astype(np.int32), matrix.col.astype(np.int32), matrix.data)


def _sparse_entries(matrix: Sparse, name: str) -> tuple[Any, Any, Any]:
    """Read a sparse matrix without trusting it: SciPy's own loops do not check indices."""
    if matrix.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, got {matrix.dtype}.")
    try:
        if matrix.format in ("csr", "csc"):
            rows, columns, values = _compressed_entries(matrix)
        else:
            if matrix.format == "bsr":
                matrix = matrix.copy()
                matrix.check_format(full_check=True)
            if matrix.format == "lil" and [*map(len, matrix.rows)] != [*map(len, matrix.data)]:
                raise ValueError("its rows and data differ in length")
            matrix = matrix.tocoo(copy=False)
            rows, columns, values = matrix.row, matrix.col, matrix.data
        if not rows.shape == columns.shape == values.shape == (len(values),):
            raise ValueError("its indices and data differ in length")
        for index, size in zip((rows, columns), matrix.shape, strict=True):
            if len(index) and not 0 <= index.min() <= index.max() < size:
                raise ValueError(f"an index is out of range for the shape {matrix.shape}")
    except ValueError as error:
        raise ValueError(f"{name} is a malformed sparse matrix: {error}.") from None
    return rows, columns, values


def _compressed_entries(matrix: Sparse) -> tuple[Any, Any, Any]:
    by_row = matrix.format == "csr"
    n_major, pointers = matrix.shape[0 if by_row else 1], matrix.indptr
    if pointers.shape != (n_major + 1,) or pointers[0] != 0:
        raise ValueError(f"indptr must have {n_major + 1} entries and start at 0")
    counts, end = pointers[1:] - pointers[:-1], pointers[-1]
    if counts.min(initial=0) < 0 or end > len(matrix.indices):
        raise ValueError("indptr must not decrease, nor point past the indices")
    major, minor = np.repeat(np.arange(n_major, dtype=np.int32), counts), matrix.indices[:end]
    return (major, minor, matrix.data[:end]) if by_row else (minor, major, matrix.data[:end])


def as_dense(matrix: Any, name: str) -> Floats:
    """Return a dense or sparse matrix as a finite dense array."""
    if sp.issparse(matrix):
        rows, columns, values = _sparse_entries(matrix, name)
        matrix = sp.coo_array((values, (rows, columns)), shape=matrix.shape).toarray()
    return as_floats(matrix, name)
