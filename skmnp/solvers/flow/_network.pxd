from skmnp.solvers.flow._layout cimport Arcs, Bands, Square
from skmnp.solvers.flow._state cimport Nodes, Task


cdef enum Kind:
    SQUARE
    BANDS
    ARCS


cdef class Network:
    cdef Kind kind
    cdef Square square
    cdef Bands bands
    cdef Arcs arcs
    cdef Nodes nodes
    cdef int* queue
    cdef int* spare
    cdef int time
    cdef object memory, indices
    cdef Py_ssize_t used
    cdef readonly int n
    cdef readonly object x, side, residual

    cdef object carve(self, dtype, Py_ssize_t count, Py_ssize_t pad)
    cdef Task new_task(self, const int* members, int lo, int hi, object poll) noexcept
