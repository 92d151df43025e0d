"""Local search on unaries plus a cut. The arcs are those of `functions._cut_kernel`."""

import numpy as np

from skmnp.functions._oracle cimport find_root


cdef class Flips:
    """Moves single elements and connected regions into and out of a set, wherever that pays."""

    cdef const double[::1] unary, weights
    cdef const int[::1] first, heads, mates
    cdef int[::1] parent
    cdef double[::1] change

    def __init__(self, unary, arcs):
        self.unary = unary
        self.first, self.heads, self.mates, self.weights = arcs
        if not 0 < len(unary) == len(self.first) - 1:
            raise ValueError("The unaries do not fit the arcs.")
        self.parent, self.change = np.empty(len(unary), dtype=np.intc), np.empty(len(unary))

    def improve(self, mask):
        """Return a set whose value is no higher."""
        cdef unsigned char[::1] inside = np.array(mask, dtype=bool).view(np.uint8)
        if inside.shape[0] != self.unary.shape[0]:
            raise ValueError("The mask does not fit the unaries.")
        with nogil:
            self.flip_elements(&inside[0])
            self.flip_regions(&inside[0], True)
            self.flip_regions(&inside[0], False)
            self.flip_elements(&inside[0])
        return np.asarray(inside).view(bool)

    cdef void flip_elements(self, unsigned char* inside) noexcept nogil:
        cdef int i, a
        cdef double gain
        for i in range(self.unary.shape[0]):
            gain = self.unary[i]
            for a in range(self.first[i], self.first[i + 1]):
                gain += -self.weights[self.mates[a]] if inside[self.heads[a]] else self.weights[a]
            inside[i] = gain < 0

    cdef void flip_regions(self, unsigned char* inside, bint side) noexcept nogil:
        """Regions on one side do not touch each other, so each is judged on its own."""
        cdef int* parent = &self.parent[0]
        cdef int i, j, a, root
        for i in range(self.unary.shape[0]):
            if inside[i] != side:
                continue
            root = parent[i] = i
            self.change[i] = -self.unary[i] if side else self.unary[i]
            for a in range(self.first[i], self.first[i + 1]):
                j = self.heads[a]
                if inside[j] != side:
                    self.change[root] -= self.weights[a if side else self.mates[a]]
                elif j < i:
                    root = self.join(root, find_root(parent, j))
        for i in range(self.unary.shape[0]):
            if inside[i] == side and self.change[find_root(parent, i)] < 0:
                inside[i] = not side

    cdef inline int join(self, int one, int other) noexcept nogil:
        cdef int root = min(one, other), child = max(one, other)
        if root != child:
            self.parent[child] = root
            self.change[root] += self.change[child]
        return root
