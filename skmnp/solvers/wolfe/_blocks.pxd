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
    int best_end        # where the last pass's prefix of that value ends, or lo if it had none
    double lower        # the negative part of x in the last pass
    double bound        # the highest of those, less rounding: a bound on the block's minimum
    double distance     # a bound on |x - x*|^2, relative to `reference` squared
    double nearest      # how near x has come to its levels
    int idle            # the passes since that distance last halved
    double norm         # |x|^2 when that was last looked at, relative to `reference` squared
    bint was_futile     # whether a stretch of these passes has left it as it was
    int stalls          # the steps in a row that failed to move x


cdef class Blocks:
    cdef readonly Oracle oracle
    cdef Chain chain
    cdef list arrays
    cdef bint split, signs_only, recompute, keep_orders
    # The size of the first vertex, and of the values that gains were differences of.
    cdef double reference, floor
    # The largest size of one gain in any pass.
    cdef readonly double peak
    # The position of the one cut that was made without a proof, or 0.
    cdef int guess_end

    # The blocks of this pass and of the next.
    cdef Block* current
    cdef Block* upcoming
    cdef int n_current, n_upcoming

    # A block's members keep their slots, lo to hi, for as long as its corral lives.
    cdef int* members       # slot -> element
    cdef double* x          # slot -> x less the block's mean
    cdef double* vertex     # slot -> the pass's vertex less the block's mean
    cdef double* fit        # slot -> the best fitted level less the block's mean
    cdef Keyed* ranked      # position -> x and slot, sorted
    cdef double* slack      # position -> F - x of the prefix that ends there
    cdef unsigned char* cut_after   # position -> whether a new block starts after it

    # The answer so far, by element.
    cdef double* point
    cdef double* error
    cdef double* reached    # `point`, but x itself where that was too far from it to be a base
    cdef signed char* signs
    cdef unsigned char* best
    cdef double* base
    # The value of the chosen elements, what its sum lost, and the error of its terms. The part
    # of that value that was settled within the guess.
    cdef double settled_value, settled_rest, settled_error, settled_within
    # The squares of the levels and of their errors, relative to `reference` squared.
    cdef double settled_norm, settled_distance

    # Scratch, by position or by element.
    cdef Keyed* spare
    cdef int* counts
    cdef int* buckets
    cdef int* parent
    cdef int* parent_slot
    cdef double* inherited
    cdef double* masses

    cdef readonly list certificate

    cdef void* allocate(self, dtype) except NULL
    cdef copy_of(self, const void* array, dtype)
    cdef bint keeps_atoms(self) noexcept nogil
    cdef double margin(self, Block* block) noexcept nogil
    cdef double negative_part(self, Block* block) noexcept nogil
    cdef double settled_bound(self) noexcept nogil
    cdef void sort_block(self, Block* block) noexcept nogil
    cdef void assign_slots(self, int lo, int hi) noexcept nogil
    cdef int read_vertex(self, Block* block) except -1 nogil
    cdef void read_prefixes(self, Block* block) noexcept nogil
    cdef int step(self, Block* block) except -1 nogil
    cdef void settle(self, int lo, int hi, int sign) noexcept nogil
    cdef void settle_level(self, int lo, int hi, double error) noexcept nogil
    cdef int record(self, Block* block) except -1 nogil
    cdef int keep_undivided_base(self, Block* block) except -1 nogil
