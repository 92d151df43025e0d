cdef struct Inverse:
    # The k x k matrix G = 11' + PP' of the atoms P, and its inverse H. Both are symmetric, and
    # only entries [i * capacity + j] with j <= i are kept.
    int k
    int capacity
    double* gram
    double* inverse     # with `recompute`: the Cholesky factor of G, if `factored`
    double* row_sums    # H1
    double* z           # H b, for the column b that was last offered to rank_up
    double* work        # 2 * capacity
    bint recompute
    bint factored
    int since_rebuild
    int n_rebuilds


cdef int grow(double** array, size_t count) except -1 nogil
cdef int reserve(Inverse* self, int capacity) except -1 nogil
cdef void release(Inverse* self) noexcept nogil
cdef bint rank_up(Inverse* self, const double* column, double corner, double tol) noexcept nogil
cdef void rank_down(Inverse* self, int j) noexcept nogil
cdef bint affine_step(Inverse* self, const double* gradient, double* step) noexcept nogil
