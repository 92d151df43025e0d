"""Loops over the arcs of a graph.

The arcs that leave node i are ``first[i]`` up to ``first[i + 1]``. Arc a points to ``heads[a]``,
and ``mates[a]`` is the arc that points back, which exists even if its weight is 0.
"""

from libc.math cimport fabs

import numpy as np

from skmnp.functions._oracle cimport Chain, Oracle, unite


cdef class CutOracle(Oracle):
    cdef const int[::1] first
    # Arcs within an element's block come first in its row, up to `end`.
    cdef int[::1] end, heads
    # For each arc, its part in the tail's gain if the head comes later, and if it came earlier.
    cdef double[:, ::1] parts
    # The gain from arcs to other blocks, which no longer changes.
    cdef double[::1] settled, settled_size

    def __init__(self, first, heads, mates, weights):
        self.first, self.end, self.heads = first, first[1:].copy(), heads.copy()
        self.parts = np.stack([weights, -weights[mates]], axis=1)
        self.settled, self.settled_size = np.zeros((2, len(first) - 1))
        self.separable = True

    cdef int add_gains(self, Chain* chain) except -1 nogil:
        cdef int b, p, i, a, own
        cdef double gain, size, part
        cdef const int* rank = chain.rank
        for b in range(chain.n_blocks):
            for p in range(chain.lo[b], chain.hi[b]):
                i = chain.members[p]
                gain, size, own = self.settled[i], self.settled_size[i], rank[i]
                for a in range(self.first[i], self.end[i]):
                    part = self.parts[a, <int>(rank[self.heads[a]] < own)]
                    gain += part
                    size += fabs(part)
                chain.gain[i] += gain
                chain.size[i] += size
        return 0

    cdef int split(self, Chain* chain, int lo, int hi) except -1 nogil:
        cdef int p, i, j, a, kept
        cdef double part
        for p in range(lo, hi):
            i = chain.order[p]
            kept = self.first[i]
            for a in range(self.first[i], self.end[i]):
                j = self.heads[a]
                if chain.start[j] == chain.start[i]:
                    self.heads[kept] = j
                    self.parts[kept, 0], self.parts[kept, 1] = self.parts[a, 0], self.parts[a, 1]
                    kept += 1
                else:
                    part = self.parts[a, <int>(chain.start[j] < chain.start[i])]
                    self.settled[i] += part
                    self.settled_size[i] += fabs(part)
            self.end[i] = kept
        return 0

    cdef void link(self, Chain* chain, int lo, int hi, int* parent) noexcept nogil:
        cdef int p, i, a
        # A large block is quicker to pick out in the order of memory than to visit in its own.
        cdef bint scan = hi - lo > chain.n // 8
        for p in range(0 if scan else lo, chain.n if scan else hi):
            i = p if scan else chain.order[p]
            for a in range(self.first[i], self.end[i] if chain.start[i] == lo else 0):
                if self.parts[a, 0] > 0:
                    unite(parent, i, self.heads[a])


def cut_value(const int[::1] first, const int[::1] heads, const double[::1] weights, mask):
    """Return the weight of the arcs that leave a set."""
    cdef const unsigned char[::1] inside = np.ascontiguousarray(mask, dtype=bool).view(np.uint8)
    cdef int i, a, n = first.shape[0] - 1
    cdef double total = 0
    if inside.shape[0] != n:
        raise ValueError(f"mask has {inside.shape[0]} elements, and F has {n}.")
    with nogil:
        for i in range(n):
            if inside[i]:
                for a in range(first[i], first[i + 1]):
                    if not inside[heads[a]]:
                        total += weights[a]
    return total


def find_mates(const int[::1] first, const int[::1] heads):
    """Return the mates of checked CSR arrays, or None unless the pattern allows this short cut.

    It needs sorted rows, an empty diagonal, and an entry [j, i] for each entry [i, j].
    """
    cdef int[::1] mates = np.empty(heads.shape[0], dtype=np.intc), cursor = np.array(first)
    cdef int i, j, a, b
    cdef bint paired = True
    # The arcs to lower nodes have been paired by the time a row is reached.
    with nogil:
        for i in range(first.shape[0] - 1):
            for a in range(cursor[i], first[i + 1]):
                j = heads[a]
                b = cursor[j]
                paired = j > i and b < first[j + 1] and heads[b] == i
                if not paired:
                    break
                mates[a], mates[b], cursor[j] = b, a, b + 1
            if not paired:
                break
    return np.asarray(mates) if paired else None


def pair_arcs(int n, const int[::1] rows, const int[::1] columns, const double[::1] values):
    """Return (first, heads, mates, weights) for checked matrix entries, in any order."""
    cdef int[::1] bucket = np.zeros(n + 2, dtype=np.intc)
    cdef int[::1] entries = np.empty(rows.shape[0], dtype=np.intc)
    first_array = np.zeros(n + 2, dtype=np.intc)
    cdef int[::1] first = first_array
    cdef int[::1] seen = np.full(n, -1, dtype=np.intc)
    cdef int e, i, j, p, a, b, lowest

    # Sort the entries by their lower end, so that all those of one edge meet in one bucket.
    with nogil:
        for e in range(rows.shape[0]):
            if values[e] != 0 and rows[e] != columns[e]:
                bucket[min(rows[e], columns[e]) + 2] += 1
        for i in range(n):
            bucket[i + 2] += bucket[i + 1]
        for e in range(rows.shape[0]):
            if values[e] != 0 and rows[e] != columns[e]:
                i = min(rows[e], columns[e])
                entries[bucket[i + 1]] = e
                bucket[i + 1] += 1
        for i in range(n):
            for p in range(bucket[i], bucket[i + 1]):
                j = max(rows[entries[p]], columns[entries[p]])
                if seen[j] != i:
                    seen[j] = i
                    first[i + 2] += 1
                    first[j + 2] += 1
        for i in range(n):
            first[i + 2] += first[i + 1]
            seen[i] = -1

    arrays = [np.empty(first[n + 1], dtype=dtype) for dtype in (np.intc, np.intc, np.float64)]
    cdef int[::1] heads = arrays[0], mates = arrays[1]
    cdef double[::1] weights = arrays[2]
    # first[i + 1] runs from the start of row i to its end, and seen[j] is the latest arc to j.
    with nogil:
        for i in range(n):
            lowest = first[i + 1]
            for p in range(bucket[i], bucket[i + 1]):
                e = entries[p]
                j = max(rows[e], columns[e])
                a = seen[j]
                if a < lowest:
                    a, b = first[i + 1], first[j + 1]
                    first[i + 1], first[j + 1], seen[j] = a + 1, b + 1, a
                    heads[a], mates[a], weights[a] = j, b, 0
                    heads[b], mates[b], weights[b] = i, a, 0
                weights[a if rows[e] == i else mates[a]] += values[e]
    return first_array[:n + 1], *arrays
