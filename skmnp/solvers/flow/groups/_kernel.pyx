"""The loops that build and read networks with nodes for groups."""

from libc.string cimport memcpy

import numpy as np


def attach_nodes(arcs, const int[::1] starts, const int[::1] targets):
    """Add nodes to a graph. New node j gets the links ``starts[j]`` up to ``starts[j + 1]``.

    A link leads to the old node in `targets`, or for -1 to the new node before. Return the whole
    graph's (first, heads, mates), then the places of the old arcs and of the links in it.
    """
    cdef const int[::1] old_first = arcs.first, old_heads = arcs.heads, old_mates = arcs.mates
    cdef int n = old_first.shape[0] - 1, n_new = starts.shape[0] - 1, i, j, a, b, link
    cdef Py_ssize_t n_arcs = old_heads.shape[0] + 2 * targets.shape[0]
    cdef int[::1] first = np.zeros(n + n_new + 1, np.intc), free = np.empty(n + n_new, np.intc)
    cdef int[::1] heads = np.empty(n_arcs, np.intc), mates = np.empty(n_arcs, np.intc)
    cdef int[::1] old_places = np.empty(old_heads.shape[0], np.intc)
    cdef int[::1] places = np.empty(targets.shape[0], np.intc)
    with nogil:
        for j in range(n_new):
            for link in range(starts[j], starts[j + 1]):
                first[(targets[link] if targets[link] >= 0 else n + j - 1) + 1] += 1
        for i in range(n + n_new):
            a = old_first[i + 1] - old_first[i] if i < n else starts[i - n + 1] - starts[i - n]
            free[i] = first[i] + a
            first[i + 1] += free[i]
        for i in range(n):
            for a in range(old_first[i], old_first[i + 1]):
                b, j = first[i] + a - old_first[i], old_heads[a]
                old_places[a], heads[b], mates[b] = b, j, first[j] + old_mates[a] - old_first[j]
        for j in range(n_new):
            for link in range(starts[j], starts[j + 1]):
                i = targets[link] if targets[link] >= 0 else n + j - 1
                a, b = first[n + j] + link - starts[j], free[i]
                heads[a], mates[a], heads[b], mates[b] = i, b, n + j, a
                places[link], free[i] = a, b + 1
    return first.base, heads.base, mates.base, old_places.base, places.base


def sides_beyond(arcs, const double[::1] residual, const double[::1] x, double margin):
    """Return the sides of a maximum flow's nodes when all up to `margin` counts as 0."""
    cdef const int[::1] first = arcs.first, heads = arcs.heads, mates = arcs.mates
    cdef signed char[::1] side = np.zeros(x.shape[0], np.int8)
    cdef int[::1] queue = np.empty(x.shape[0], np.intc)
    cdef int i, a, p = 0, count = 0
    with nogil:
        for i in range(x.shape[0]):
            side[i] = (x[i] > margin) - (x[i] < -margin)
        # Most nodes have a neighbour with a side, and need not wait in the queue for it.
        for i in range(x.shape[0]):
            for a in range(first[i], first[i + 1] if side[i] == 0 else 0):
                if side[heads[a]] and residual[a if side[heads[a]] > 0 else mates[a]] > margin:
                    side[i], queue[count], count = side[heads[a]], i, count + 1
                    break
        while p < count:
            i, p = queue[p], p + 1
            for a in range(first[i], first[i + 1]):
                if side[heads[a]] == 0 and residual[a if side[i] < 0 else mates[a]] > margin:
                    side[heads[a]], queue[count], count = side[i], heads[a], count + 1
    return side.base


def mix_links(old, members, const int[::1] starts, const Py_ssize_t[::1] groups, sources, shares):
    """Return the members, and the inward and outward capacities, of new nodes of chords.

    Node j mixes the two nodes of `old` in ``sources[j]`` in the proportions ``shares[j]``. The
    source -1 stands for an end of the group, whose links have all their weight in one direction.
    """
    cdef const int[::1] old_starts = old.starts, first = members.indptr, columns = members.indices
    cdef const double[::1] old_inward = old.inward, old_outward = old.outward
    cdef const double[::1] weights = members.data
    cdef const Py_ssize_t[:, ::1] source = sources
    cdef const double[:, ::1] share = shares
    cdef int[::1] targets = np.empty(starts[groups.shape[0]], np.intc)
    cdef double[::1] inward = np.zeros(targets.shape[0]), outward = np.zeros(targets.shape[0])
    cdef int j, end, at, size, origin
    with nogil:
        for j in range(groups.shape[0]):
            at, size = starts[j], starts[j + 1] - starts[j]
            memcpy(&targets[at], &columns[first[groups[j]]], size * sizeof(int))
            for end in range(2):
                if source[j, end] >= 0:
                    origin = old_starts[source[j, end]]
                    add_multiple(&inward[at], share[j, end], &old_inward[origin], size)
                    add_multiple(&outward[at], share[j, end], &old_outward[origin], size)
                else:
                    add_multiple(
                        &outward[at] if end else &inward[at],
                        share[j, end], &weights[first[groups[j]]], size,
                    )
    return targets.base, inward.base, outward.base


cdef inline void add_multiple(double* to, double c, const double* values, int size) noexcept nogil:
    cdef int i
    for i in range(size if c else 0):
        to[i] += c * values[i]


def largest_entries(matrix, const Py_ssize_t[::1] starts, const unsigned char[::1] inside):
    """Return the columns and values of each row's largest entries in a CSC array, largest first.

    Row r gets the places ``starts[r]`` up to ``starts[r + 1]``. Only positive entries in the
    columns `inside` count, and places that are left over hold 0.
    """
    cdef const int[::1] first = np.asarray(matrix.indptr, np.intc)
    cdef const int[::1] rows = np.asarray(matrix.indices, np.intc)
    cdef const double[::1] entries = matrix.data
    cdef int[::1] columns = np.zeros(starts[starts.shape[0] - 1], np.intc)
    # Each row's places form a heap, with the smallest value at its root.
    cdef double[::1] values = np.zeros(columns.shape[0])
    cdef Py_ssize_t i, e, at, size, column
    cdef double value
    with nogil:
        for i in range(first.shape[0] - 1):
            for e in range(first[i], first[i + 1] if inside[i] else 0):
                at, size = starts[rows[e]], starts[rows[e] + 1] - starts[rows[e]]
                if size and entries[e] > values[at]:
                    replace_root(&values[at], &columns[at], size, entries[e], i)
        for i in range(starts.shape[0] - 1):
            at = starts[i]
            for size in range(starts[i + 1] - at - 1, 0, -1):
                value, column = values[at + size], columns[at + size]
                values[at + size], columns[at + size] = values[at], columns[at]
                replace_root(&values[at], &columns[at], size, value, column)
    return columns.base, values.base


cdef inline void replace_root(
    double* values, int* columns, Py_ssize_t size, double value, Py_ssize_t column
) noexcept nogil:
    cdef Py_ssize_t at = 0, child = 1
    while child < size:
        child += child + 1 < size and values[child + 1] < values[child]
        if values[child] >= value:
            break
        values[at], columns[at] = values[child], columns[child]
        at, child = child, 2 * child + 1
    values[at], columns[at] = value, <int>column


def running_sums(const double[::1] values, const Py_ssize_t[::1] group):
    """Return cumulative sums that start again in each group, so that groups share no rounding."""
    cdef double[::1] sums = np.array(values)
    cdef Py_ssize_t i
    for i in range(1, sums.shape[0]):
        if group[i] == group[i - 1]:
            sums[i] += sums[i - 1]
    return sums.base


def pool_violators(
    const double[::1] gains,
    const double[::1] weights,
    const double[::1] errors,
    const Py_ssize_t[::1] group,
):
    """Return where the blocks start in each group's isotonic regression of ``gains / weights``.

    Neighbours are pooled unless the level rises by more than the gains' `errors` can explain.
    """
    cdef Py_ssize_t[::1] starts = np.empty(gains.shape[0], np.intp)
    # For each block on the stack, its sums of gains, weights and errors.
    cdef double[:, ::1] sums = np.empty((gains.shape[0], 3))
    cdef Py_ssize_t i, start, count = 0
    cdef double gain, weight, error
    with nogil:
        for i in range(gains.shape[0]):
            start, gain, weight, error = i, gains[i], weights[i], errors[i]
            while (
                start > 0
                and group[start - 1] == group[i]
                and (sums[count - 1, 0] + sums[count - 1, 2]) / sums[count - 1, 1]
                >= (gain - error) / weight
            ):
                count -= 1
                start, gain = starts[count], gain + sums[count, 0]
                weight, error = weight + sums[count, 1], error + sums[count, 2]
            starts[count], sums[count, 0], sums[count, 1] = start, gain, weight
            sums[count, 2] = error
            count += 1
    return starts.base[:count]
