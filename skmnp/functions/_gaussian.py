"""Log-determinants of a covariance matrix."""

from __future__ import annotations

from copy import copy
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpotrf, dtrtri

from skmnp._matrices import as_dense
from skmnp._typing import Floats, Mask
from skmnp._validation import check_memory
from skmnp.functions._base import SubmodularFunction
from skmnp.functions._logdet_kernel import LogDetOracle, symmetrize
from skmnp.functions._oracle import Oracle, SumOracle

# How much K[i, j] and K[j, i] may differ, relative to sqrt(K[i, i] * K[j, j]): float32 rounding.
SYMMETRY_TOL = 1e-5
# The most matrices of K's size that the function and a solver run hold between them.
_N_MATRICES = 5


class LogDet(SubmodularFunction):
    """``F(A) = log det K[A, A]``, and 0 for the empty set.

    Parameters
    ----------
    K : array-like of shape (n, n)
        A symmetric positive definite matrix.

    Examples
    --------
    >>> import numpy as np
    >>> from skmnp.functions import LogDet
    >>> bool(np.isclose(LogDet([[2, 1], [1, 2]])([0, 1]), np.log(3)))
    True
    """

    def __init__(self, K: Any) -> None:
        self._kernel, _ = _check_kernel(K)
        super().__init__(len(self._kernel))

    def evaluate(self, mask: Mask) -> float:
        return _log_det(_part(self._kernel, mask))

    def greedy_oracle(self, coefficient: float) -> Oracle:
        return LogDetOracle(self._kernel, coefficient, False)

    def _minor(self, inside: Mask, free: Mask) -> LogDet:
        result = copy(self)
        result.n, result._kernel = int(free.sum()), _conditioned(self._kernel, inside, free)
        return result

    def gain_range(self) -> tuple[Floats, Floats]:
        return _log_variances(self._kernel)


class GaussianMutualInformation(SubmodularFunction):
    """The mutual information between A and the rest, in a Gaussian with covariance K.

    ``F(A) = (log det K[A, A] + log det K[~A, ~A] - log det K) / 2``. It is symmetric.

    Parameters
    ----------
    K : array-like of shape (n, n)
        A symmetric positive definite matrix.

    Examples
    --------
    >>> from skmnp.functions import GaussianMutualInformation
    >>> round(GaussianMutualInformation([[1, 0.8], [0.8, 1]])([0]), 4)
    0.5108
    """

    def __init__(self, K: Any) -> None:
        kernel, self._log_det_whole = _check_kernel(K)
        super().__init__(len(kernel))
        # The covariances that A and its complement see. They differ in a minor.
        self._inner = self._outer = kernel

    def evaluate(self, mask: Mask) -> float:
        if self._inner is self._outer and mask.sum() in (0, self.n):
            return 0.0
        inner, outer = _part(self._inner, mask), _part(self._outer, ~mask)
        return (_log_det(inner) + _log_det(outer) - self._log_det_whole) / 2

    def greedy_oracle(self, coefficient: float) -> Oracle:
        inner = LogDetOracle(self._inner, coefficient / 2, False)
        return SumOracle([inner, LogDetOracle(self._outer, coefficient / 2, True)])

    def _minor(self, inside: Mask, free: Mask) -> GaussianMutualInformation:
        result = copy(self)
        result.n = int(free.sum())
        result._inner = _conditioned(self._inner, inside, free)
        result._outer = _conditioned(self._outer, ~(inside | free), free)
        return result

    def gain_range(self) -> tuple[Floats, Floats]:
        inner = _log_variances(self._inner)
        outer = inner if self._outer is self._inner else _log_variances(self._outer)
        return (inner[0] - outer[1]) / 2, (inner[1] - outer[0]) / 2


def _check_kernel(K: Any) -> tuple[Floats, float]:
    """Return K, made exactly symmetric, and its log-determinant."""
    shape = K.shape if sp.issparse(K) else np.shape(K)
    if len(shape) != 2 or shape[0] != shape[1]:
        raise ValueError(f"K must be a square matrix, got shape {shape}.")
    n = shape[0]
    check_memory(8 * _N_MATRICES * n**2, f"A log-determinant over {n:,} elements")
    kernel = np.array(as_dense(K, "K"), order="C")
    if not symmetrize(kernel, SYMMETRY_TOL):
        raise ValueError("K is not symmetric; a covariance matrix must be.")
    return kernel, _log_det(kernel.copy())


def _part(kernel: Floats, mask: Mask) -> Floats:
    return kernel.compress(mask, axis=0).compress(mask, axis=1)


def _cholesky(scratch: Floats) -> Floats:
    """Overwrite a symmetric matrix with its lower factor."""
    # The transpose is the same matrix, in the order that LAPACK reads.
    factor, info = dpotrf(scratch.T, lower=True, overwrite_a=True) if scratch.size else (scratch, 0)
    if info:
        raise ValueError(
            "K is not positive definite; if it is a kernel matrix, add a small multiple of the "
            "identity."
        )
    return np.asarray(factor)


def _log_det(scratch: Floats) -> float:
    return 2 * float(np.log(_cholesky(scratch).diagonal()).sum())


def _conditioned(kernel: Floats, given: Mask, free: Mask) -> Floats:
    """Return the covariance of the free elements, conditioned on the given ones."""
    rows = kernel.compress(free, axis=0)
    covariance = rows.compress(free, axis=1)
    if given.any() and free.any():
        factor, across = _cholesky(_part(kernel, given)), rows.compress(given, axis=1).T
        explained = solve_triangular(factor, across, lower=True, check_finite=False)
        covariance -= explained.T @ explained
    return covariance


def _log_variances(kernel: Floats) -> tuple[Floats, Floats]:
    """Return each element's log variance given all the others, and given none."""
    factor = _cholesky(kernel.copy())
    inverse = dtrtri(factor, lower=True, overwrite_c=True)[0] if kernel.size else factor
    return -np.log(np.einsum("ij,ij->j", inverse, inverse)), np.log(kernel.diagonal())
