"""Greedy passes and other loops over the non-zeros of a CSC matrix whose rows are groups."""

from libc.math cimport fabs, log1p, sqrt

import numpy as np

from skmnp.functions._oracle cimport Chain, Oracle, block_end, unite

CURVES = ("sqrt", "log1p", "min", "clique")

cdef enum:
    PYTHON = -1
    SQRT, LOG1P, MIN, CLIQUE

# A difference between parts of a group that is no rounding, relative to the group's weight.
cdef double CLEAR = 1e-12


cdef inline double curve_at(int curve, double k, double m) noexcept nogil:
    if curve == SQRT:
        return sqrt(k)
    if curve == LOG1P:
        return log1p(k)
    if curve == MIN:
        return min(k, m - k)
    return k * (m - k)


def apply_curve(int curve, const double[:] k, const double[:] m):
    """Return g(k, m) for the g with this index in CURVES."""
    cdef double[::1] values = np.empty(min(k.shape[0], m.shape[0]))
    cdef Py_ssize_t i
    for i in range(values.shape[0]):
        values[i] = curve_at(curve, k[i], m[i])
    return np.asarray(values)


cdef tuple arrays_of(matrix):
    return np.asarray(matrix.indptr, np.intc), np.asarray(matrix.indices, np.intc), matrix.data


def row_maxima(matrix, chosen, mask):
    """Return the largest of `chosen` and each row's entries in the columns of a mask."""
    cdef const unsigned char[::1] inside = np.ascontiguousarray(mask, dtype=bool).view(np.uint8)
    cdef const int[::1] first, rows
    cdef const double[::1] values
    cdef double[::1] best = chosen.copy()
    cdef int i, e
    if inside.shape[0] != matrix.shape[1]:
        raise ValueError(f"mask has {inside.shape[0]} elements, and F has {matrix.shape[1]}.")
    first, rows, values = arrays_of(matrix)
    with nogil:
        for i in range(inside.shape[0]):
            for e in range(first[i], first[i + 1] if inside[i] else 0):
                best[rows[e]] = max(best[rows[e]], values[e])
    return np.asarray(best)


def maximum_gains(matrix, const double[::1] chosen):
    """Return what each column adds to the rows' maxima when it comes last, and when first."""
    cdef const int[::1] first, rows
    cdef const double[::1] values
    cdef double[::1] best = np.array(chosen), second = np.array(chosen)
    cdef double[::1] low = np.zeros(matrix.shape[1]), high = np.zeros(matrix.shape[1])
    cdef int i, e
    first, rows, values = arrays_of(matrix)
    with nogil:
        for e in range(rows.shape[0]):
            second[rows[e]] = max(second[rows[e]], min(best[rows[e]], values[e]))
            best[rows[e]] = max(best[rows[e]], values[e])
        for i in range(low.shape[0]):
            for e in range(first[i], first[i + 1]):
                low[i] += max(values[e] - second[rows[e]], 0)
                high[i] += values[e] - chosen[rows[e]]
    return np.asarray(low), np.asarray(high)


def split_rows(
    matrix, chosen, bint by_maximum, const Py_ssize_t[::1] order, const Py_ssize_t[::1] ranks, nodes
):
    """Give each row a part for each rank among the columns `nodes`, walking in order of rank.

    Return the CSC arrays of the parts, each part's row, and what the lower ranks have made of that
    row, by sum or by maximum. An entry that does not beat such a maximum is left out.
    """
    cdef const int[::1] first, rows
    cdef const double[::1] values
    first, rows, values = arrays_of(matrix)
    cdef unsigned char[::1] is_wanted = np.zeros(matrix.shape[1], dtype=np.uint8)
    is_wanted.base[nodes] = True
    cdef double[::1] before = chosen.copy(), running = chosen.copy()
    cdef Py_ssize_t[::1] rank = np.full(len(chosen), -1, dtype=np.intp)
    cdef int[::1] part = np.empty(len(chosen), dtype=np.intc)
    cdef int[::1] parts = np.full(len(rows), -1, dtype=np.intc), origins = np.empty_like(parts)
    cdef double[::1] starts = np.empty(len(rows))
    cdef int p, i, e, row, count = 0
    with nogil:
        for p in range(order.shape[0]):
            i = order[p]
            for e in range(first[i], first[i + 1]):
                row = rows[e]
                if rank[row] != ranks[i]:
                    rank[row], before[row], part[row] = ranks[i], running[row], -1
                running[row] = (
                    max(running[row], values[e]) if by_maximum else running[row] + values[e]
                )
                if is_wanted[i] and (values[e] > before[row] or not by_maximum):
                    if part[row] < 0:
                        part[row], origins[count], starts[count] = count, row, before[row]
                        count += 1
                    parts[e] = part[row]
    kept = np.flatnonzero(parts.base >= 0)
    pointers = np.append(np.searchsorted(kept, matrix.indptr[nodes]), len(kept)).astype(np.intc)
    arrays = matrix.data[kept], parts.base[kept], pointers
    return arrays, origins.base[:count], starts.base[:count].copy()


cdef class GroupOracle(Oracle):
    """Walks along the order with one running number for each row."""

    # Element i has the entries first[i] up to end[i].
    cdef int[::1] first, end, rows
    cdef double[::1] values, running
    # For each entry, what the earlier blocks have made of its row's number.
    cdef double[::1] before
    # The walk that last touched each row, which saves clearing the rows between walks.
    cdef long long[::1] touched
    cdef long long walk
    cdef int[::1] member

    def __init__(self, matrix, double coefficient, chosen):
        self.first, self.end = matrix.indptr.astype(np.intc), matrix.indptr[1:].astype(np.intc)
        self.rows, self.values = matrix.indices.astype(np.intc), matrix.data.astype(np.float64)
        self.running, self.before = np.empty(matrix.shape[0]), chosen[matrix.indices]
        self.touched = np.zeros(matrix.shape[0], dtype=np.longlong)
        self.member = np.empty(matrix.shape[0], dtype=np.intc)
        self.coefficient, self.separable = coefficient, True

    cdef void link(self, Chain* chain, int lo, int hi, int* parent) noexcept nogil:
        cdef int p, i, e, row
        self.walk += 1
        for p in range(lo, hi):
            i = chain.order[p]
            for e in range(self.first[i], self.end[i]):
                row = self.rows[e]
                if self.touched[row] == self.walk:
                    unite(parent, i, self.member[row])
                self.touched[row], self.member[row] = self.walk, i


cdef inline double* running_of(GroupOracle oracle, int row) noexcept nogil:
    if oracle.touched[row] != oracle.walk:
        oracle.touched[row], oracle.running[row] = oracle.walk, 0
    return &oracle.running[row]


cdef class MaximumOracle(GroupOracle):
    """Facility location: the running number is the row's best value so far."""

    cdef int add_gains(self, Chain* chain) except -1 nogil:
        cdef int b, p, i, e
        cdef double gain, size
        cdef double* best
        for b in range(chain.n_blocks):
            self.walk += 1
            for p in range(chain.lo[b], chain.hi[b]):
                i, gain, size = chain.order[p], 0, 0
                for e in range(self.first[i], self.end[i]):
                    best = running_of(self, self.rows[e])
                    if self.values[e] > best[0]:
                        gain += self.values[e] - max(best[0], self.before[e])
                        size += self.values[e]
                        best[0] = self.values[e]
                chain.gain[i] += self.coefficient * gain
                chain.size[i] += self.coefficient * size
        return 0

    cdef int split(self, Chain* chain, int lo, int hi) except -1 nogil:
        cdef int p, i, e, kept, stop
        cdef double before
        cdef double* best
        self.walk += 1
        while lo < hi:
            stop = block_end(chain, lo, hi)
            for p in range(lo, stop):
                i = chain.order[p]
                kept = self.first[i]
                for e in range(self.first[i], self.end[i]):
                    before = max(self.before[e], running_of(self, self.rows[e])[0])
                    # An entry that an earlier block beats can never count again.
                    if self.values[e] > before:
                        self.rows[kept], self.values[kept] = self.rows[e], self.values[e]
                        self.before[kept] = before
                        kept += 1
                self.end[i] = kept
            for p in range(lo, stop):
                i = chain.order[p]
                for e in range(self.first[i], self.end[i]):
                    best = running_of(self, self.rows[e])
                    best[0] = max(best[0], self.values[e])
            lo = stop
        return 0


cdef class ConcaveOracle(GroupOracle):
    """Concave curves: the running number is the row's weight so far within the block."""

    cdef int curve
    cdef bint sums_are_exact
    cdef object python_curve
    cdef const double[::1] whole
    # k before and after each entry of a pass, which g may overwrite, and the m that go with them.
    cdef double[::1] k, m

    def __init__(self, matrix, double coefficient, chosen, whole, curve):
        super().__init__(matrix, coefficient, chosen)
        self.whole = whole
        self.curve, self.python_curve = (PYTHON, curve) if callable(curve) else (curve, None)
        self.calls_python = callable(curve)
        if self.curve == MIN or self.curve == CLIQUE:
            numbers = np.concatenate([matrix.data, chosen, whole])
            self.sums_are_exact = ((numbers == np.floor(numbers)) & (numbers < 2**53)).all()
        self.k, self.m = np.empty((2, 2 * len(matrix.data)))

    cdef int add_gains(self, Chain* chain) except -1 nogil:
        cdef int b, p, i, e
        cdef Py_ssize_t at, count = self.collect(chain)
        cdef double gain, size, weight, lead, scale
        if self.curve == PYTHON:
            with gil:
                k = np.asarray(self.k)[:count]
                k[:] = self.python_curve(k, np.asarray(self.m)[:count])
        elif self.curve == SQRT or self.curve == LOG1P:
            for at in range(count):
                self.k[at] = curve_at(self.curve, self.k[at], self.m[at])
        at = 0
        for b in range(chain.n_blocks):
            for p in range(chain.lo[b], chain.hi[b]):
                i, gain, size = chain.order[p], 0, 0
                for e in range(self.first[i], self.end[i]):
                    # Two curves get their gains in closed form, since their values round at the
                    # size of m. `lead` is by how much the weight to come exceeds that before.
                    weight, lead = self.values[e], self.m[at] - self.k[at] - self.k[at + 1]
                    scale = fabs(lead) if self.sums_are_exact else self.m[at]
                    if self.curve == CLIQUE:
                        gain, size = gain + weight * lead, size + weight * scale
                    elif self.curve == MIN:
                        gain += min(max(lead, -weight), weight)
                        size += weight if fabs(lead) > weight + CLEAR * scale else scale
                    else:
                        gain += self.k[at + 1] - self.k[at]
                        size += max(fabs(self.k[at + 1]), fabs(self.k[at]))
                    at += 2
                chain.gain[i] += self.coefficient * gain
                chain.size[i] += self.coefficient * size
        return 0

    cdef Py_ssize_t collect(self, Chain* chain) noexcept nogil:
        cdef int b, p, i, e
        cdef Py_ssize_t at = 0
        cdef double* weight
        for b in range(chain.n_blocks):
            self.walk += 1
            for p in range(chain.lo[b], chain.hi[b]):
                i = chain.order[p]
                for e in range(self.first[i], self.end[i]):
                    weight = running_of(self, self.rows[e])
                    self.k[at] = self.before[e] + weight[0]
                    weight[0] += self.values[e]
                    self.k[at + 1] = self.before[e] + weight[0]
                    self.m[at] = self.m[at + 1] = self.whole[self.rows[e]]
                    at += 2
        return at

    cdef int split(self, Chain* chain, int lo, int hi) except -1 nogil:
        cdef int p, i, e, stop
        self.walk += 1
        while lo < hi:
            stop = block_end(chain, lo, hi)
            for p in range(lo, stop):
                i = chain.order[p]
                for e in range(self.first[i], self.end[i]):
                    self.before[e] += running_of(self, self.rows[e])[0]
            for p in range(lo, stop):
                i = chain.order[p]
                for e in range(self.first[i], self.end[i]):
                    running_of(self, self.rows[e])[0] += self.values[e]
            lo = stop
        return 0
