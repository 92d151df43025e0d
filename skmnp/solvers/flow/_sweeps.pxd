from skmnp.solvers.flow._layout cimport Index, Layout
from skmnp.solvers.flow._state cimport Poll


cdef int sweep(Layout g, double* x, double* room, Index lo, Index hi, Poll* poll) except -1 nogil
