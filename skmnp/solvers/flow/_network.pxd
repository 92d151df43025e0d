from skmnp.solvers.flow._layout cimport Arcs, Bands, Square
from skmnp.solvers.flow._preflow cimport Preflow
from skmnp.solvers.flow._state cimport Poll
from skmnp.solvers.flow._trees cimport Forest


cdef enum Kind:
    SQUARE
    BANDS
    ARCS


cdef class Network:
    cdef Kind kind
    cdef Square square
    cdef Bands bands
    cdef Arcs arcs
    cdef Forest forest
    cdef object memory, indices
    cdef Py_ssize_t used
    cdef readonly int n
    cdef readonly object x, side, residual, steps
    cdef readonly bint was_slow

    cdef object carve(self, dtype, Py_ssize_t count, Py_ssize_t pad)
    cdef int run(self, int lo, int hi, poll, changed, double patience, bint alone) except -1


cdef Preflow new_preflow(Forest* forest, int n, Poll* poll) noexcept nogil
