"""Recognizing equal rows of a table, dense or sparse."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.utils import gen_batches

from skmnp._typing import Floats, Ints, Sparse

Keys = NDArray[np.uint64]

# Entries hashed at a time: few enough for the temporaries to stay in cache.
BLOCK_SIZE = 2**16


def row_keys(X: Floats | Sparse) -> Keys:
    """Hash each row to 64 bits. A key depends on the values alone, not on dtype or format."""
    n, n_features = X.shape
    salts = _scramble(np.arange(1, n_features + 1, dtype=np.uint64)) | np.uint64(1)
    if sparse.issparse(X):
        X = sparse.csr_array(X, copy=True)
        X.sum_duplicates()
        sums = np.zeros(X.nnz + 1, dtype=np.uint64)
        np.cumsum(_entry_keys(X.data, salts[X.indices]), out=sums[1:])
        return np.asarray(np.diff(sums[X.indptr]))
    keys = np.empty(n, dtype=np.uint64)
    for rows in gen_batches(n, max(BLOCK_SIZE // n_features, 1)):
        keys[rows] = _entry_keys(X[rows], salts).sum(axis=1)
    return keys


def distinct_rows(keys: Keys) -> tuple[Ints, Ints]:
    """Return the first row with each key, in row order, and each row's index among those."""
    _, first, groups = np.unique(keys, return_index=True, return_inverse=True)
    originals = np.sort(first)
    return originals, np.searchsorted(originals, first)[groups]


def index_rows(keys: Keys, labels: Ints) -> tuple[Keys, Ints]:
    """Return the sorted distinct keys, and for each a row that has its commonest label."""
    distinct, groups = np.unique(keys, return_inverse=True)
    return distinct, typical_rows(groups, labels)


def typical_rows(groups: Ints, labels: Ints) -> Ints:
    """Return, for each group, the first of its rows that have its commonest label."""
    pairs = groups * (labels.max() + 1) + labels
    _, first, counts = np.unique(pairs, return_index=True, return_counts=True)
    ranked = first[np.lexsort((-counts, groups[first]))]
    return ranked[np.flatnonzero(np.diff(groups[ranked], prepend=-1))]


def look_up(keys: Keys, known: Keys, rows: Ints) -> Ints:
    """Return the entry of `rows` for each key that is among the sorted `known`, and else -1."""
    positions = np.minimum(np.searchsorted(known, keys), len(known) - 1)
    return np.where(known[positions] == keys, rows[positions], -1)


def take_rows(X: Any, rows: Ints) -> Any:
    """Index rows, keeping a data frame's column names for the user's estimator."""
    return X.iloc[rows] if hasattr(X, "iloc") else X[rows]


def _entry_keys(values: Floats, salts: Keys) -> Keys:
    # Adding 0 turns -0.0 into 0.0. A zero's key is 0, so sparse rows can leave it out.
    bits = np.add(values, 0.0, dtype=np.float64).view(np.uint64)
    return _scramble(_scramble(bits) * salts)


def _scramble(bits: Keys) -> Keys:
    """Mix the bits one to one, with the SplitMix64 constants. Zero stays zero."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
