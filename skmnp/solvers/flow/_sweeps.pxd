from skmnp.solvers.flow._layout cimport Layout
from skmnp.solvers.flow._state cimport Poll


cdef int sweep(Layout g, double* x, double* room, int lo, int hi, Poll* poll) except -1 nogil
