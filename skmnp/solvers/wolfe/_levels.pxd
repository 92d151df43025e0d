from skmnp.solvers.wolfe._blocks cimport Block, Blocks


cdef int fit_levels(Blocks blocks, Block* block) noexcept nogil
cdef bint try_to_settle(Blocks blocks, Block* block) noexcept nogil
cdef bint is_futile(Blocks blocks, Block* block) noexcept nogil
cdef void bound_distance(Blocks blocks, Block* block) noexcept nogil
