"""Turn dense and sparse matrices into checked arrays, before any compiled loop sees them."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from skmnp._typing import Floats, Sparse
from skmnp._validation import (
    HOLD_HINT,
    MAX_ELEMENTS,
    MAX_ENTRIES,
    as_floats,
    as_unchecked_floats,
    check_memory,
    check_size,
    count_and_locate,
)


class Triplets(NamedTuple):
    """The entries of a matrix. Duplicates add up."""

    shape: tuple[int, int]
    rows: NDArray[np.int32]
    columns: NDArray[np.int32]
    values: Floats


def as_plain_csr(matrix: Any) -> tuple[NDArray[np.int32], NDArray[np.int32], Floats] | None:
    """Return the arrays of a faultless square CSR matrix of weights, and None for all else."""
    if not (sp.issparse(matrix) and matrix.format == "csr" and matrix.dtype.kind in "biuf"):
        return None
    n, pointers, indices, values = matrix.shape[0], matrix.indptr, matrix.indices, matrix.data
    if not (
        matrix.shape == (n, n)
        and n <= MAX_ELEMENTS
        and pointers.shape == (n + 1,)
        and indices.shape == values.shape == (pointers[-1],)
        and pointers[0] == 0 < len(values) <= MAX_ENTRIES
        and (pointers[1:] >= pointers[:-1]).all()
        and 0 <= indices.min() <= indices.max() < n
    ):
        return None
    check_memory(16 * len(values) + 8 * n, f"A matrix with {len(values):,} entries")
    values = np.ascontiguousarray(values, np.float64)
    if not values.min() >= 0:
        return None
    return np.ascontiguousarray(pointers, np.int32), np.ascontiguousarray(indices, np.int32), values


def as_triplets(matrix: Any, name: str, why: str, allow_infinite: bool = False) -> Triplets:
    """Return the entries of a dense or sparse matrix that must be non-negative because `why`."""
    if not sp.issparse(matrix):
        matrix = as_unchecked_floats(matrix, name)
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
        return _summed(entries, name, why, allow_infinite)
    return entries


def as_columns(matrix: Any, name: str, why: str) -> Sparse:
    """Return a non-negative matrix as a new CSC array without duplicates or zeros."""
    shape, rows, columns, values = as_triplets(matrix, name, why)
    result = sp.coo_array((values, (rows, columns)), shape=shape).tocsc()
    result.eliminate_zeros()
    return result


def _summed(entries: Triplets, name: str, why: str, allow_infinite: bool) -> Triplets:
    """Add up duplicates, which may cancel a negative entry, and refuse what is still wrong."""
    shape, rows, columns, values = entries
    with np.errstate(all="ignore"):
        matrix = sp.coo_array((values, (rows, columns)), shape=shape).tocsr().tocoo()
    for bad, kind, advice in (
        (np.isnan(matrix.data), "NaN", ".")
        if allow_infinite
        else (~np.isfinite(matrix.data), "NaN or infinite", "." + HOLD_HINT),
        (matrix.data < 0, "negative", f"; {why}."),
    ):
        if bad.any():
            first = [int(matrix.row[bad.argmax()]), int(matrix.col[bad.argmax()])]
            raise ValueError(f"{name} has {count_and_locate(int(bad.sum()), kind, first)}{advice}")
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
