from skmnp.solvers.wolfe._inverse cimport Inverse


cdef struct Corral:
    # x = origin + unit * weights @ atoms, with positive weights that sum to 1. Measured from a
    # point of the polytope, the atoms keep their digits however far away 0 is.
    int m               # the dimension
    int most            # the number of atoms that the memory budget allows
    double* x           # owned by the caller
    double* origin
    double unit
    double* atoms       # one a row; the row after the last holds the candidate
    double* weights
    double* gradient
    double* column
    double* step
    int tag_size        # the integers that name each atom. Named atoms are never merged.
    int* tags
    Inverse matrix


cdef Corral* new_corral(
    int m, double* x, const int* tag, int tag_size, double n_bytes, bint recompute
) except NULL nogil
cdef void free_corral(Corral* self) noexcept nogil
cdef int major_cycle(Corral* self, const double* vertex, const int* tag) except -1 nogil
cdef int adopt(Corral* self, const double* vertex, double weight, double unit) except -1 nogil
cdef void update_x(Corral* self) noexcept nogil
cdef bint restart(Corral* self) noexcept nogil
