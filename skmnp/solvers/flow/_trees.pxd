from skmnp.solvers.flow._layout cimport Layout
from skmnp.solvers.flow._state cimport Task


cdef int plant(Layout g, Task* task) except -1 nogil
cdef void replant(Layout g, Task* task, const Py_ssize_t* changed, int count) noexcept nogil
cdef int search(Layout g, Task* task, double allowance) except -1 nogil
