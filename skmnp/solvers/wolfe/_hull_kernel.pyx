"""Wolfe's algorithm on a finite set of points, for a batch of targets."""

from libc.math cimport INFINITY, sqrt
from libc.stdlib cimport calloc, free
from scipy.linalg.cython_blas cimport dgemv

import numpy as np

from skmnp.solvers.wolfe._corral cimport Corral, free_corral, major_cycle, new_corral
from skmnp.solvers.wolfe._sort cimport Keyed, sort
from skmnp.solvers.wolfe._tolerances cimport LAST_GAP_TOL, ROUNDING
from skmnp.solvers.wolfe._vectors cimport axpy, dot


cdef enum:
    # The points that are searched between two scans of all of them.
    N_CANDIDATES = 100
    # A target whose x fails to move after so many scans in a row is given up.
    MAX_IDLE_SCANS = 3


cdef struct Query:
    Corral* corral      # its x is measured from the target, and its atoms are named by their rows
    const double* target
    double reach        # the distance of the corral's farthest point from the target
    double square       # |x|^2
    long long n_cycles
    int stalls


cdef class HullSearch:
    """One corral for each target. The caller scans all points for all targets in one product.

    That product only ranks the points. The best are then measured from the target itself, so an
    answer keeps its digits however far the other targets are.
    """

    cdef const double[:, ::1] points, targets
    cdef double[:, ::1] candidates
    cdef readonly double[:, ::1] x
    cdef Query* queries
    cdef int n, d, n_queries, n_candidates
    cdef int[N_CANDIDATES] names
    cdef double tol

    def __init__(self, points, targets, const int[::1] first, double tol, double n_bytes):
        cdef int q
        self.points, self.targets, self.tol = points, targets, tol
        self.x = points[np.asarray(first)] - targets
        self.n, self.d = points.shape
        self.candidates = np.empty((N_CANDIDATES, self.d))
        self.queries = <Query*>calloc(len(targets), sizeof(Query))
        if self.queries == NULL:
            raise MemoryError("No memory is left for the corrals.")
        self.n_queries = len(targets)
        for q in range(self.n_queries):
            self.queries[q].target = &self.targets[q, 0]
            self.queries[q].corral = new_corral(self.d, &self.x[q, 0], &first[q], 1, n_bytes, False)

    def __dealloc__(self):
        cdef int q
        for q in range(self.n_queries):
            free_corral(self.queries[q].corral)
        free(self.queries)

    def advance(
        self, const Py_ssize_t[::1] active, const double[:, ::1] gaps, long long n_cycles,
        long long max_iter,
    ):
        """Run up to `n_cycles` major cycles for each active target, and `max_iter` in all.

        `gaps` has a row for each, of upper bounds on ``x'(x - point)``. Return the number of
        cycles, and for each target whether it is over and whether it converged.
        """
        cdef unsigned char[:, ::1] flags = np.zeros((2, len(active)), dtype=np.uint8)
        cdef long long done, total = 0
        cdef Py_ssize_t a
        cdef Query* query
        with nogil:
            for a in range(active.shape[0]):
                query = &self.queries[active[a]]
                self.measure(query)
                if query.stalls >= MAX_IDLE_SCANS or query.n_cycles >= max_iter:
                    flags[0, a], flags[1, a] = 1, not self.gather(query, &gaps[a, 0], LAST_GAP_TOL)
                elif self.gather(query, &gaps[a, 0], ROUNDING):
                    done = self.improve(query, min(n_cycles, max_iter - query.n_cycles))
                    query.n_cycles, total = query.n_cycles + done, total + done
                    query.stalls = 0 if done else query.stalls + 1
                else:
                    flags[0, a] = flags[1, a] = 1
        return total, *np.asarray(flags).view(bool)

    cdef double shift(self, Query* query, int j, double* out) noexcept nogil:
        """Write point j as the target sees it, and return its length."""
        cdef int i
        for i in range(self.d):
            out[i] = self.points[j, i] - query.target[i]
        return sqrt(dot(self.d, out, out))

    cdef void measure(self, Query* query) noexcept nogil:
        cdef int j
        cdef double* scratch = &self.candidates[0, 0]
        query.square, query.reach = dot(self.d, query.corral.x, query.corral.x), 0
        for j in range(query.corral.matrix.k):
            query.reach = max(query.reach, self.shift(query, query.corral.tags[j], scratch))

    cdef int gather(self, Query* query, const double* gaps, double zero) noexcept nogil:
        """Collect the points with the widest gaps. `zero` is relative to their lengths."""
        cdef Keyed[2 * N_CANDIDATES] best, spare
        cdef int[2 * N_CANDIDATES + 1] counts
        cdef int j, count = 0
        cdef double least = self.tol * query.square + zero * query.reach * query.reach, bar = least
        for j in range(self.n):
            if gaps[j] > bar:
                best[count].key, best[count].item = -gaps[j], j
                count += 1
            if count == 2 * N_CANDIDATES or (j == self.n - 1 and count > N_CANDIDATES):
                sort(best, count, spare, counts)
                count, bar = N_CANDIDATES, -best[N_CANDIDATES - 1].key
        self.n_candidates = 0
        for j in range(count):
            self.consider(query, best[j].item, zero)
        # If the widest gaps were all rounding, a true one may be among those left out.
        for j in range(self.n if self.n_candidates == 0 and bar > least else 0):
            if gaps[j] > least and self.n_candidates < N_CANDIDATES:
                self.consider(query, j, zero)
        return self.n_candidates

    cdef void consider(self, Query* query, int j, double zero) noexcept nogil:
        cdef double* point = &self.candidates[self.n_candidates, 0]
        cdef double scale = query.reach * max(self.shift(query, j, point), query.reach)
        cdef double gap = query.square - dot(self.d, point, query.corral.x)
        if gap > self.tol * query.square + zero * scale:
            self.names[self.n_candidates] = j
            self.n_candidates += 1

    cdef long long improve(self, Query* query, long long n_cycles) except -1 nogil:
        """Run major cycles on the candidates while one has a gap. Return their number."""
        cdef double[N_CANDIDATES] products
        cdef double one = 1, zero = 0, square, lowest
        cdef double* x = query.corral.x
        cdef int j, best = 0, step = 1
        cdef long long done = 0
        while done < min(n_cycles, N_CANDIDATES):
            dgemv(
                "T", &self.d, &self.n_candidates, &one, &self.candidates[0, 0], &self.d, x, &step,
                &zero, products, &step,
            )
            square, lowest = dot(self.d, x, x), INFINITY
            for j in range(self.n_candidates):
                if products[j] < lowest:
                    best, lowest = j, products[j]
            if square - lowest <= self.tol * square + ROUNDING * query.reach * query.reach:
                break
            if not major_cycle(query.corral, &self.candidates[best, 0], &self.names[best]):
                break
            done += 1
        return done

    def write(self, const double[:, ::1] points, double[:, ::1] x, double[:, ::1] weights):
        """Add each target's weights to a row of zeros, and their mean of `points` to another."""
        cdef int q, j
        cdef Corral* corral
        for q in range(self.n_queries):
            corral = self.queries[q].corral
            for j in range(corral.matrix.k):
                weights[q, corral.tags[j]] += corral.weights[j]
                axpy(self.d, corral.weights[j], &points[corral.tags[j], 0], &x[q, 0])

    def limits(self, int q):
        """Return a target's number of cycles, and whether its corral has used up its memory."""
        cdef Query* query = &self.queries[q]
        return query.n_cycles, query.corral.matrix.k == query.corral.most
