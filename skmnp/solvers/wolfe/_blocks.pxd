from skmnp.functions._oracle cimport Chain, Oracle
from skmnp.solvers.wolfe._corral cimport Corral
from skmnp.solvers.wolfe._sort cimport Keyed


cdef struct Block:
    # An unfinished part of the problem: F contracted by the earlier blocks and restricted to
    # the positions from lo to hi.
    int lo
    int hi
    Corral* corral
    double n_bytes      # its share of the memory budget
    double mean         # of any of its bases
    double spread       # the largest entry of a centred vertex so far
    double size         # the largest sum of the gains' sizes so far
    double peak         # the largest size of one gain so far
    double upper        # the lowest value of a prefix so far
    double lower        # the negative part of x: a bound on the block's minimum
    double distance     # a bound on |x - x*|^2, relative to `reference` squared
    double nearest      # how near x has come to its levels
    int idle            # the passes since that distance last halved
    int stalls          # the steps in a row that failed to move x


cdef class Blocks:
    cdef Oracle oracle
    cdef Chain chain
    cdef list arrays
    cdef bint split, signs_only, recompute, keep_orders
    cdef double reference, floor

    # The blocks of this pass and of the next.
    cdef Block* current
    cdef Block* upcoming
    cdef int n_current, n_upcoming

    # A block's members keep their slots, lo to hi, for as long as its corral lives.
    cdef int* members       # slot -> element
    cdef double* x          # slot -> x less the block's mean
    cdef double* vertex     # slot -> the pass's vertex less the block's mean
    cdef Keyed* ranked      # position -> x and slot, sorted
    cdef double* slack      # position -> F - x of the prefix that ends there
    cdef unsigned char* cut_after   # position -> whether a new block starts after it

    # The answer so far, by element.
    cdef double* point
    cdef double* error
    cdef signed char* signs
    cdef unsigned char* best
    cdef double* base
    cdef double settled_value, settled_norm

    # Scratch, by position or by element.
    cdef Keyed* spare
    cdef int* counts
    cdef int* buckets
    cdef int* parent
    cdef double* inherited
    cdef double* masses

    cdef readonly list certificate

    cdef void* allocate(self, dtype) except NULL
    cdef double noise(self, Block* block) noexcept nogil
    cdef void sort_block(self, Block* block) noexcept nogil
    cdef void assign_slots(self, int lo, int hi) noexcept nogil
    cdef int read_vertex(self, Block* block) except -1 nogil
    cdef int step(self, Block* block) except -1 nogil
    cdef void settle(self, int lo, int hi, int sign) noexcept nogil
    cdef void settle_level(self, int lo, int hi, double error) noexcept nogil
    cdef int record(self, Block* block) except -1 nogil
    cdef int keep_undivided_base(self, Block* block) except -1 nogil
