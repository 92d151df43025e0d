"""Shortest paths from a set of seeds, by Dijkstra's algorithm on a binary heap."""

from libc.math cimport INFINITY

import numpy as np


cdef struct Entry:
    double distance
    int node


cdef class Network:
    """An undirected graph on n nodes, whose edges get their lengths at each search."""

    cdef int[::1] first, heads, edges

    def __init__(self, int n, const int[::1] tails, const int[::1] heads):
        cdef int edge, arc
        ends = np.concatenate([tails, heads])
        if len(tails) != len(heads) or not 0 <= ends.min(initial=0) <= ends.max(initial=0) < n:
            raise ValueError(f"Each edge needs two ends among the {n} nodes.")
        self.first = np.cumsum(np.bincount(ends, minlength=n + 1), dtype=np.intc)
        self.heads, self.edges = np.empty((2, len(ends)), dtype=np.intc)
        with nogil:
            # Filling each node's arcs from the back leaves `first` at their start.
            for edge in range(tails.shape[0]):
                arc = self.first[tails[edge]] = self.first[tails[edge]] - 1
                self.heads[arc], self.edges[arc] = heads[edge], edge
                arc = self.first[heads[edge]] = self.first[heads[edge]] - 1
                self.heads[arc], self.edges[arc] = tails[edge], edge

    def paths(self, const double[::1] lengths, seeds):
        """Return each node's distance from the seeds, and the next node on its way there or -1."""
        cdef int n = self.first.shape[0] - 1
        if 2 * len(lengths) != len(self.heads) or np.shape(seeds) != (n,):
            raise ValueError("Pass one length for each edge, and one seed flag for each node.")
        if np.min(lengths, initial=0) < 0:
            raise ValueError("Lengths must not be negative.")
        cdef double[::1] distance = np.where(seeds, 0.0, INFINITY)
        cdef int[::1] parent = np.full(n, -1, dtype=np.intc)
        # Each seed and each arc adds at most one entry.
        cdef char[::1] heap = np.empty((n + len(self.heads)) * sizeof(Entry), dtype=np.byte)
        with nogil:
            self.search(lengths, distance, parent, <Entry*>&heap[0])
        return np.asarray(distance), np.asarray(parent)

    cdef void search(
        self, const double[::1] lengths, double[::1] distance, int[::1] parent, Entry* heap
    ) noexcept nogil:
        cdef Py_ssize_t size = 0
        cdef int node, arc
        cdef double reach
        cdef Entry nearest
        for node in range(distance.shape[0]):
            if distance[node] == 0:
                heap[size].distance, heap[size].node = 0, node
                size += 1
        while size:
            nearest = heap[0]
            size -= 1
            replace_top(heap, size, heap[size])
            if nearest.distance > distance[nearest.node]:
                continue
            for arc in range(self.first[nearest.node], self.first[nearest.node + 1]):
                node, reach = self.heads[arc], nearest.distance + lengths[self.edges[arc]]
                if reach < distance[node]:
                    distance[node], parent[node] = reach, nearest.node
                    rise(heap, size, reach, node)
                    size += 1


cdef inline void rise(Entry* heap, Py_ssize_t hole, double distance, int node) noexcept nogil:
    while hole and distance < heap[(hole - 1) >> 1].distance:
        heap[hole] = heap[(hole - 1) >> 1]
        hole = (hole - 1) >> 1
    heap[hole].distance, heap[hole].node = distance, node


cdef inline void replace_top(Entry* heap, Py_ssize_t size, Entry entry) noexcept nogil:
    """Sink the hole to a leaf before `entry` rises from it, which spares unpredictable branches."""
    cdef Py_ssize_t hole = 0, child = 1
    while child + 1 < size:
        child += heap[child + 1].distance < heap[child].distance
        heap[hole] = heap[child]
        hole, child = child, 2 * child + 1
    if child < size:
        heap[hole] = heap[child]
        hole = child
    rise(heap, hole, entry.distance, entry.node)
