from skmnp.solvers.flow._layout cimport Index, Layout
from skmnp.solvers.flow._state cimport Poll


cdef struct Preflow:
    # One cut of a set of nodes that no residual arc leaves or enters.
    double* x
    signed char* side
    int* height
    const int* members      # NULL for the nodes from 0 to m
    int m
    # Node i is at the level when x[i] = level * weights[i & weighted]; `weighted` is -1 or 0.
    double level
    const double* weights
    int weighted
    int* live               # scratch of m + 1 entries
    int* queue              # the same
    Poll* poll


cdef inline double weight_of(Preflow* task, Index i) noexcept nogil:
    return task.weights[i & task.weighted]


cdef void find_inlets(Layout g, int n) noexcept nogil
cdef int push_relabel(Layout g, Preflow task) except -1 nogil
