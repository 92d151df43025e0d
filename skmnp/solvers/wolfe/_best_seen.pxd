from skmnp.solvers.wolfe._blocks cimport Blocks


cdef class BestSeen:
    # The value of the best set, the best bound, and the best point's relative squared norm.
    cdef double value, bound, norm
    cdef unsigned char[::1] chosen
    cdef double[::1] point
    # By element: the note that last wrote it. Any other element was settled before the last note.
    cdef long long[::1] set_note, point_note
    cdef long long n_set_notes, n_point_notes

    cdef void note_set(self, Blocks blocks, int lo, int hi, double value) noexcept nogil
    cdef void note_point(self, Blocks blocks) noexcept nogil
