"""Wolfe's algorithm on a finite set of points."""

import numpy as np

from scipy.linalg.cython_blas cimport dgemv

from skmnp.solvers.wolfe._corral cimport Corral, free_corral, major_cycle, new_corral
from skmnp.solvers.wolfe._vectors cimport dot


cdef class HullCorral:
    """A corral whose atoms are named by their rows in the caller's array of points."""

    cdef Corral* corral
    cdef double[::1] point

    def __init__(self, first_point, int first_index, double n_bytes):
        self.point = np.array(first_point)
        self.corral = new_corral(len(first_point), &self.point[0], &first_index, 1, n_bytes, False)

    def __dealloc__(self):
        free_corral(self.corral)

    def improve(self, const double[:, ::1] points, const int[::1] names, double gap, int n_cycles):
        """Run major cycles on the points, while one has a gap above `gap`. Return their number."""
        cdef int count = points.shape[0], m = self.corral.m, step = 1, done = 0, best, j
        cdef double one = 1, zero = 0
        cdef double[::1] products = np.empty(count)
        if not (count == names.shape[0] > 0 and points.shape[1] == m):
            raise ValueError("points and names do not fit the corral.")
        with nogil:
            while done < n_cycles:
                dgemv(
                    "T", &m, &count, &one, <double*>&points[0, 0], &m, self.corral.x, &step,
                    &zero, &products[0], &step,
                )
                best = 0
                for j in range(count):
                    if products[j] < products[best]:
                        best = j
                if dot(m, self.corral.x, self.corral.x) - products[best] <= gap:
                    break
                if not major_cycle(self.corral, &points[best, 0], &names[best]):
                    break
                done += 1
        return done

    @property
    def x(self):
        return np.array(self.point)

    @property
    def names(self):
        return np.array(<int[:self.corral.matrix.k]>self.corral.tags)

    @property
    def weights(self):
        return np.array(<double[:self.corral.matrix.k]>self.corral.weights)

    @property
    def is_full(self):
        """Whether the memory budget allows no further atom."""
        return self.corral.matrix.k == self.corral.most
