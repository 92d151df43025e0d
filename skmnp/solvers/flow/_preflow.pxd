from skmnp.solvers.flow._layout cimport Layout
from skmnp.solvers.flow._state cimport Task


cdef void find_inlets(Layout g, int n) noexcept nogil
cdef int push_relabel(Layout g, Task* task) except -1 nogil
