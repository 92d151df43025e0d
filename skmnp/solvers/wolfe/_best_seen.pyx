"""The best set, bound and point of a run, since a new block can start worse than its parent ended.

A note copies only the open elements, so that settled ones cost nothing.
"""

from libc.math cimport INFINITY

import numpy as np

from skmnp.solvers.wolfe._blocks cimport Block, Blocks
from skmnp.solvers.wolfe._tolerances cimport ROUNDING


cdef class BestSeen:
    def __init__(self, int n):
        self.value, self.bound, self.norm = INFINITY, -INFINITY, INFINITY
        self.chosen, self.point = np.zeros(n, dtype=np.uint8), np.zeros(n)
        self.set_note, self.point_note = np.zeros((2, n), dtype=np.longlong)
        self.n_set_notes = self.n_point_notes = 1

    cdef void note_set(self, Blocks blocks, int lo, int hi, double value) noexcept nogil:
        """Look at the positions from `lo` to `hi`, whose settled elements have this value."""
        cdef int b, slot, i
        for b in range(blocks.n_current):
            if lo <= blocks.current[b].lo < hi:
                value += blocks.current[b].upper
        if value >= self.value:
            return
        self.value = value
        self.n_set_notes += 1
        for b in range(blocks.n_current):
            for slot in range(blocks.current[b].lo, blocks.current[b].hi):
                i = blocks.members[slot]
                self.chosen[i], self.set_note[i] = blocks.best[i], self.n_set_notes

    cdef void note_point(self, Blocks blocks) noexcept nogil:
        cdef int b, slot, i
        cdef double norm = blocks.settled_norm, unit = 1 / blocks.reference
        cdef Block* block
        for b in range(blocks.n_current):
            block = &blocks.current[b]
            for slot in range(block.lo, block.hi):
                norm += ((blocks.x[slot] + block.mean) * unit) ** 2
        # Near the end x improves by less than its norm can show, so a tie goes to the later point.
        if norm > self.norm * (1 + ROUNDING * blocks.chain.n):
            return
        self.norm = norm
        self.n_point_notes += 1
        for b in range(blocks.n_current):
            block = &blocks.current[b]
            for slot in range(block.lo, block.hi):
                i = blocks.members[slot]
                self.point[i], self.point_note[i] = blocks.x[slot] + block.mean, self.n_point_notes

    def best_set(self, latest):
        """Return the best set, given a mask that is right on the settled elements."""
        is_noted = np.equal(self.set_note, self.n_set_notes)
        return np.where(is_noted, np.asarray(self.chosen).view(bool), latest)

    def best_point(self, levels):
        """Return the shortest base, given the levels of the settled elements."""
        return np.where(np.equal(self.point_note, self.n_point_notes), self.point, levels)
