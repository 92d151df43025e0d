from skmnp.solvers.flow._layout cimport Index, Layout
from skmnp.solvers.flow._state cimport Poll, Ring


cdef struct Link:
    int parent      # a node, ROOT or ORPHAN
    int slot        # the way there
    int depth       # the distance to a root
    int stamp       # the time at which `depth` was known to be right


cdef struct Forest:
    double* x
    signed char* side
    unsigned char* queued
    Link* links
    Ring active
    Ring orphans
    int time
    Poll poll


cdef void plant(Layout g, Forest* forest, Index lo, Index hi) noexcept nogil
cdef void replant(Layout g, Forest* forest, const Py_ssize_t* changed, int count) noexcept nogil
cdef int search(Layout g, Forest* shared, double allowance) except -1 nogil
