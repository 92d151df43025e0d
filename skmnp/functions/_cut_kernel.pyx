"""Loops over the arcs of a graph, as `Arcs` stores them."""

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

    It needs an empty diagonal, and exactly one entry [j, i] for each entry [i, j], in any order.
    """
    cdef int n = first.shape[0] - 1
    cdef int[::1] mates = np.empty(heads.shape[0], dtype=np.intc), cursor = first.copy()
    # The tails and arcs that lead to each node from lower ones, in the places of its own row.
    cdef int[:, ::1] arrived = np.empty((heads.shape[0], 2), dtype=np.intc)
    cdef int[::1] arc_to = np.full(n, -1, dtype=np.intc)
    cdef int i, j, a, p, count = 0
    for i in range(n):
        count = max(count, first[i + 1] - first[i])
    cdef int[::1] upward = np.empty(count + 1, dtype=np.intc)
    cdef bint paired = True
    with nogil:
        for i in range(n):
            count = 0
            for a in range(first[i], first[i + 1]):
                arc_to[heads[a]], upward[count], count = a, a, count + (heads[a] > i)
            paired &= cursor[i] + count == first[i + 1]
            for p in range(first[i], cursor[i] if paired else 0):
                a, arc_to[arrived[p, 0]] = arc_to[arrived[p, 0]], -1
                paired &= a >= first[i]
                mates[max(a, 0)], mates[arrived[p, 1]] = arrived[p, 1], a
            for p in range(count):
                j = heads[upward[p]]
                paired &= cursor[j] < first[j + 1]
                if not paired:
                    break
                arrived[cursor[j], 0], arrived[cursor[j], 1] = i, upward[p]
                cursor[j] += 1
            if not paired:
                break
    return np.asarray(mates) if paired else None


def find_bands(const int[::1] first, const int[::1] heads, const double[::1] values, int most):
    """Return checked CSR arrays as {j - i: the weights by i}, or None if that takes over `most`."""
    cdef Py_ssize_t n = first.shape[0] - 1, i, a
    cdef int band, count = 0
    cdef signed char[::1] band_of = np.zeros(2 * n, dtype=np.int8)
    cdef Py_ssize_t[::1] steps = np.zeros(most + 2, dtype=np.intp)
    if not 0 < most < 127:
        raise ValueError("most is out of range.")
    with nogil:
        band_of[n] = most + 1
        for i in range(n):
            for a in range(first[i], first[i + 1]):
                if band_of[n + heads[a] - i] == 0 and count <= most:
                    count += 1
                    band_of[n + heads[a] - i], steps[count] = count, heads[a] - i
            if count > most:
                break
    if count > most:
        return None
    cdef double[:, ::1] bands = np.zeros((count, n))
    with nogil:
        for i in range(n):
            for a in range(first[i], first[i + 1]):
                band = band_of[n + heads[a] - i]
                if band <= count:
                    bands[band - 1, i] += values[a]
    return {steps[band + 1]: bands.base[band] for band in range(count)}


def pair_bands(const int[::1] steps, const double[:, :, ::1] weights):
    """Return (first, heads, mates, weights) for a grid with these positive steps.

    ``weights[k, 0, i]`` leads from i to ``i + steps[k]``, and ``weights[k, 1, i]`` back.
    """
    cdef int n = weights.shape[2], i, j, k, a, b
    cdef int[::1] first = np.zeros(n + 2, dtype=np.intc)
    if weights.shape[0] != steps.shape[0] or weights.shape[1] != 2 or np.min(steps, initial=1) < 1:
        raise ValueError("The steps do not fit the weights.")
    with nogil:
        for k in range(steps.shape[0]):
            for i in range(n - steps[k]):
                a = weights[k, 0, i] > 0 or weights[k, 1, i] > 0
                first[i + 2] += a
                first[i + steps[k] + 2] += a
        for i in range(n):
            first[i + 2] += first[i + 1]
    cdef int[::1] heads = np.empty(first[n + 1], dtype=np.intc), mates = np.empty_like(heads)
    cdef double[::1] paired = np.empty(first[n + 1])
    # first[i + 1] runs from the start of row i to its end.
    with nogil:
        for i in range(n):
            for k in range(steps.shape[0]):
                j = i + steps[k]
                if j < n and (weights[k, 0, i] > 0 or weights[k, 1, i] > 0):
                    a, b = first[i + 1], first[j + 1]
                    first[i + 1], first[j + 1] = a + 1, b + 1
                    heads[a], mates[a], paired[a] = j, b, weights[k, 0, i]
                    heads[b], mates[b], paired[b] = i, a, weights[k, 1, i]
    return first.base[:n + 1], heads.base, mates.base, paired.base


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
