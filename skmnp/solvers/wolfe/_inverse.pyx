"""The inverse of a Gram matrix, updated in O(k^2) as atoms come and go (Stassiy's note)."""

from libc.math cimport fabs
from libc.stdlib cimport free, realloc
from libc.string cimport memcpy, memmove, memset
from scipy.linalg.cython_blas cimport dsymv, dsyr
from scipy.linalg.cython_lapack cimport dpotrf, dpotri, dpotrs

import numpy as np

from skmnp.solvers.wolfe._tolerances cimport DEPENDENT_TOL, DRIFT_TOL
from skmnp.solvers.wolfe._vectors cimport axpy, dot, largest, total


cdef int grow(double** array, size_t count) except -1 nogil:
    cdef double* larger = <double*>realloc(array[0], count * sizeof(double))
    if larger == NULL:
        raise MemoryError("No memory is left for the corral; lower max_memory.")
    array[0] = larger
    return 0


cdef int reserve(Inverse* self, int capacity) except -1 nogil:
    """Make room for this many atoms."""
    cdef size_t old = self.capacity, new = capacity
    cdef int i
    grow(&self.gram, new * new)
    grow(&self.inverse, new * new)
    grow(&self.row_sums, 4 * new)
    self.z, self.work = self.row_sums + new, self.row_sums + 2 * new
    for i in range(self.k - 1, 0, -1):
        memmove(self.gram + i * new, self.gram + i * old, (i + 1) * sizeof(double))
        memmove(self.inverse + i * new, self.inverse + i * old, (i + 1) * sizeof(double))
    self.capacity = capacity
    return 0


cdef void release(Inverse* self) noexcept nogil:
    free(self.gram)
    free(self.inverse)
    free(self.row_sums)


cdef inline double* row(Inverse* self, double* matrix, int i) noexcept nogil:
    return matrix + <size_t>i * self.capacity


cdef inline void multiply_add(
    Inverse* self, double alpha, double* matrix, const double* x, double* y
) noexcept nogil:
    """y += alpha * matrix @ x."""
    cdef double one = 1
    cdef int step = 1
    if self.k:
        dsymv("U", &self.k, &alpha, matrix, &self.capacity, <double*>x, &step, &one, y, &step)


cdef inline void add_outer(Inverse* self, double alpha, double* x) noexcept nogil:
    """H += alpha * x x'."""
    cdef int step = 1
    if self.k:
        dsyr("U", &self.k, &alpha, x, &step, self.inverse, &self.capacity)


cdef void copy_column(Inverse* self, double* matrix, int j, double* out) noexcept nogil:
    cdef int i
    memcpy(out, row(self, matrix, j), j * sizeof(double))
    for i in range(j, self.k):
        out[i] = row(self, matrix, i)[j]


cdef void move_last_to(Inverse* self, double* matrix, int j) noexcept nogil:
    """Overwrite row and column j with the last ones."""
    cdef int i, last = self.k - 1
    cdef double* source = row(self, matrix, last)
    if j == last:
        return
    memcpy(row(self, matrix, j), source, j * sizeof(double))
    row(self, matrix, j)[j] = source[last]
    for i in range(j + 1, last):
        row(self, matrix, i)[j] = source[i]


cdef bint factorize(Inverse* self, double* factor) noexcept nogil:
    cdef int i, info = 0
    for i in range(self.k):
        memcpy(row(self, factor, i), row(self, self.gram, i), (i + 1) * sizeof(double))
    dpotrf("U", &self.k, factor, &self.capacity, &info)
    return info == 0


cdef bint rebuild(Inverse* self) noexcept nogil:
    """Invert the Gram matrix afresh, in O(k^3). Return whether it is still regular."""
    cdef int i, info = 0
    self.since_rebuild = 0
    self.n_rebuilds += 1
    self.factored = factorize(self, self.inverse)
    if self.factored:
        dpotri("U", &self.k, self.inverse, &self.capacity, &info)
        for i in range(self.k):
            self.work[i], self.row_sums[i] = 1, 0
        multiply_add(self, 1, self.inverse, self.work, self.row_sums)
    return self.factored


cdef double solve(Inverse* self, const double* b) noexcept nogil:
    """Set z = H b with one step of refinement against G. Return that step's relative size."""
    cdef double* residual = self.work
    cdef double* correction = self.work + self.capacity
    memset(self.z, 0, self.k * sizeof(double))
    memset(correction, 0, self.k * sizeof(double))
    memcpy(residual, b, self.k * sizeof(double))
    multiply_add(self, 1, self.inverse, b, self.z)
    multiply_add(self, -1, self.gram, self.z, residual)
    multiply_add(self, 1, self.inverse, residual, correction)
    axpy(self.k, 1, correction, self.z)
    return largest(self.k, correction) / (1 + largest(self.k, self.z))


cdef bint rank_up(Inverse* self, const double* column, double corner, double tol) noexcept nogil:
    """Border G with a column b and a corner d. Refuse an atom that depends on the others.

    With z = H b and the Schur complement s = d - b'z, the new inverse is
    [[H + zz'/s, -z/s], [-z'/s, 1/s]]. s must exceed `tol` times the terms that cancelled in it.
    """
    cdef int i, k = self.k
    cdef double schur, spare, drift, size = corner
    memcpy(row(self, self.gram, k), column, k * sizeof(double))
    row(self, self.gram, k)[k] = corner
    if self.recompute:
        return factorize_with_last(self)
    if k == 0:
        self.factored = True
    drift = solve(self, column) if self.factored else 0
    # A rebuild is worth its cost only if updates, not the matrix itself, caused the drift.
    if not self.factored or (drift > DRIFT_TOL and self.since_rebuild):
        if not rebuild(self):
            return False
        drift = solve(self, column)
    schur = corner - dot(k, column, self.z)
    for i in range(k):
        size += self.z[i] * self.z[i] * row(self, self.gram, i)[i]
    # Refinement leaves an error of about the square of its step.
    if not schur > (tol + min(drift, DRIFT_TOL) ** 2) * size:
        return False
    add_outer(self, 1 / schur, self.z)
    for i in range(k):
        row(self, self.inverse, k)[i] = -self.z[i] / schur
    row(self, self.inverse, k)[k] = 1 / schur
    spare = (1 - total(k, self.z)) / schur
    axpy(k, -spare, self.z, self.row_sums)
    self.row_sums[k] = spare
    self.k += 1
    self.since_rebuild += 1
    return True


cdef bint factorize_with_last(Inverse* self) noexcept nogil:
    cdef int k = self.k
    cdef double pivot
    self.k += 1
    self.factored = factorize(self, self.inverse)
    pivot = row(self, self.inverse, k)[k]
    if not (self.factored and pivot * pivot > DEPENDENT_TOL * row(self, self.gram, k)[k]):
        self.k, self.factored = k, False
    return self.factored


cdef void rank_down(Inverse* self, int j) noexcept nogil:
    """Remove atom j, and give its place to the last atom.

    With j moved last and H = [[P, q], [q', r]], the new inverse is P - qq'/r.
    """
    cdef int last = self.k - 1
    cdef double* q = self.work
    cdef double r, leaving
    move_last_to(self, self.gram, j)
    if self.recompute or not self.factored:
        self.k, self.factored = last, False
        return
    copy_column(self, self.inverse, j, q)
    move_last_to(self, self.inverse, j)
    r, leaving = q[j], self.row_sums[j]
    q[j], self.row_sums[j] = q[last], self.row_sums[last]
    self.k = last
    add_outer(self, -1 / r, q)
    axpy(last, -leaving / r, q, self.row_sums)
    self.since_rebuild += 1


cdef bint affine_step(Inverse* self, const double* gradient, double* step) noexcept nogil:
    """Set the change of weights that leads to the minimum-norm point of the affine hull.

    It is H (t1 - gradient), with t such that it sums to 0. Return whether G is regular.
    """
    cdef int i, k = self.k, n_nonzero = 0, nonzero = 0, info = 0, one = 1
    if self.recompute:
        self.factored = self.factored or factorize(self, self.inverse)
        for i in range(k):
            step[i], self.row_sums[i] = -gradient[i], 1
        dpotrs("U", &k, &one, self.inverse, &self.capacity, step, &k, &info)
        dpotrs("U", &k, &one, self.inverse, &self.capacity, self.row_sums, &k, &info)
    else:
        for i in range(k):
            step[i] = 0
            if gradient[i] != 0:
                n_nonzero, nonzero = n_nonzero + 1, i
        if n_nonzero > 1:
            multiply_add(self, -1, self.inverse, gradient, step)
        else:
            copy_column(self, self.inverse, nonzero, self.work)
            axpy(k, -gradient[nonzero], self.work, step)
    axpy(k, -total(k, step) / total(k, self.row_sums), self.row_sums, step)
    return self.factored and fabs(total(k, step)) < 1


cdef class KeptInverse:
    """The updates on their own, for tests and benchmarks."""

    cdef Inverse state

    def __init__(self, int capacity, bint recompute=False):
        self.state.recompute = recompute
        reserve(&self.state, max(capacity, 1))

    def __dealloc__(self):
        release(&self.state)

    def rank_up(self, const double[::1] column):
        """Append a row of G, its diagonal entry last. Return whether it was accepted."""
        if not column.shape[0] == self.state.k + 1 <= self.state.capacity:
            raise ValueError("The column has the wrong length, or the matrix is full.")
        return rank_up(&self.state, &column[0], column[self.state.k], DEPENDENT_TOL)

    def rank_down(self, int j):
        """Remove row j, and move the last row there."""
        if not 0 <= j < self.state.k:
            raise IndexError(j)
        rank_down(&self.state, j)

    def affine_step(self, const double[::1] gradient):
        if not 0 < gradient.shape[0] == self.state.k:
            raise ValueError("The gradient has the wrong length.")
        cdef double[::1] step = np.empty(self.state.k)
        affine_step(&self.state, &gradient[0], &step[0])
        return np.asarray(step)

    @property
    def n_rebuilds(self):
        return self.state.n_rebuilds

    def toarray(self):
        cdef double[:, ::1] matrix = np.empty((self.state.k, self.state.k))
        cdef int j
        for j in range(self.state.k):
            copy_column(&self.state, self.state.inverse, j, &matrix[j, 0])
        return np.asarray(matrix)
