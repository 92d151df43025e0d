"""An oracle that knows which of its elements never interact, so that Wolfe takes them apart."""

import numpy as np

from skmnp.functions._oracle cimport Chain, Oracle, unite


cdef class ComponentsOracle(Oracle):
    """Another oracle's gains, which depend only on the elements with the same label."""

    cdef Oracle oracle
    cdef const int[::1] labels
    # By label: one element of the block at hand.
    cdef int[::1] sample

    def __init__(self, Oracle oracle, labels):
        self.oracle, self.labels = oracle, np.unique(labels, return_inverse=True)[1].astype(np.intc)
        self.sample = np.empty(len(labels), dtype=np.intc)
        self.separable, self.calls_python, self.costly = True, oracle.calls_python, oracle.costly

    cdef int add_gains(self, Chain* chain) except -1 nogil:
        return self.oracle.add_gains(chain)

    cdef int split(self, Chain* chain, int lo, int hi) except -1 nogil:
        return self.oracle.split(chain, lo, hi)

    cdef void link(self, Chain* chain, int lo, int hi, int* parent) noexcept nogil:
        cdef int p
        for p in range(lo, hi):
            self.sample[self.labels[chain.order[p]]] = chain.order[p]
        for p in range(lo, hi):
            unite(parent, chain.order[p], self.sample[self.labels[chain.order[p]]])
