from skmnp.solvers.wolfe._blocks cimport Block, Blocks


cdef int divide(Blocks blocks, Block* block, int lo, int hi) except -1 nogil
cdef int open_components(
    Blocks blocks, Block* parent, int lo, int hi, double share, const unsigned char* tight
) except -1 nogil
cdef int open_block(
    Blocks blocks, Block* parent, int lo, int hi, double share, const unsigned char* tight
) except -1 nogil
