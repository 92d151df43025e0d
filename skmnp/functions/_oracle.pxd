cdef struct Chain:
    # An order of the elements, divided into blocks of consecutive positions. An element's gain
    # counts all earlier blocks as chosen and all later ones as left out.
    int n
    int* order      # position -> element
    int* members    # the same with each block in the order of memory, which is faster to read
    int* rank       # element -> position
    int* start      # element -> the first position of its block
    int n_blocks    # the blocks that a pass serves: positions lo[b] up to hi[b], ascending
    int* lo
    int* hi
    double* gain    # by element: a pass adds to it
    double* size    # by element: a pass adds the size of the numbers that the gain was made of
    double floor    # the size of the values that gains were differences of, which do not add up


cdef class Oracle:
    # Whether `link` knows which elements interact.
    cdef readonly bint separable
    # Whether users' code gives the values, which may then differ in a later run.
    cdef readonly bint calls_python
    # Whether a pass takes far longer than a step of the corral, so that passes are worth saving.
    cdef readonly bint costly
    cdef double coefficient

    cdef int add_gains(self, Chain* chain) except -1 nogil
    cdef int split(self, Chain* chain, int lo, int hi) except -1 nogil
    cdef void link(self, Chain* chain, int lo, int hi, int* parent) noexcept nogil


cdef inline int find_root(int* parent, int i) noexcept nogil:
    while parent[i] != i:
        parent[i] = parent[parent[i]]
        i = parent[i]
    return i


cdef inline void unite(int* parent, int i, int j) noexcept nogil:
    parent[find_root(parent, i)] = find_root(parent, j)


cdef inline int block_end(Chain* chain, int lo, int hi) noexcept nogil:
    """Return where the block that starts at `lo` ends, at `hi` at the latest."""
    cdef int p = lo + 1
    while p < hi and chain.start[chain.order[p]] == lo:
        p += 1
    return p
