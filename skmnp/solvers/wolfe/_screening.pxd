from skmnp.solvers.wolfe._blocks cimport Block, Blocks


cdef bint has_one_sign(Blocks blocks, Block* block) noexcept nogil
cdef int try_to_divide(Blocks blocks, Block* block) except -1 nogil
cdef int try_to_guess(Blocks blocks, Block* block) except -1 nogil
