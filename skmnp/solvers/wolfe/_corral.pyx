"""Wolfe's major and minor cycles, on vertices that the caller finds."""

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, sqrt
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset
from scipy.linalg.cython_blas cimport dgemv, dnrm2

from skmnp.solvers.wolfe._inverse cimport affine_step, grow, rank_down, rank_up, release, reserve
from skmnp.solvers.wolfe._tolerances cimport ADOPT_TOL, CORRAL_TOL, DEPENDENT_TOL, SMALLEST_UNIT
from skmnp.solvers.wolfe._vectors cimport axpy, dot, largest, total


cdef enum:
    # Most blocks are small and short-lived, so a corral starts with room for few atoms.
    FIRST_CAPACITY = 8
    # Whatever the memory, a corral needs two atoms to merge and one that stays.
    LEAST_CAPACITY = 3
    # This many doubles of atoms stay in the cache between two products.
    PANEL = 16384


cdef Corral* new_corral(
    int m, double* x, const int* tag, int tag_size, double n_bytes, bint recompute
) except NULL nogil:
    """Return a corral with x as its only atom."""
    cdef Corral* self = <Corral*>calloc(1, sizeof(Corral))
    if self == NULL:
        with gil:
            raise MemoryError("No memory is left for the corral.")
    # k atoms and a candidate take 8 * (k * width + 2 * k^2) bytes.
    cdef double width = m + tag_size / 2.0
    cdef double affordable = (sqrt(width * width + n_bytes) - width) / 4 - 1
    self.m, self.x, self.tag_size, self.matrix.recompute = m, x, tag_size, recompute
    self.most = <int>max(<double>LEAST_CAPACITY, min(affordable, m + 2.0))
    grow(&self.origin, m)
    make_room(self)
    memcpy(self.tags, tag, tag_size * sizeof(int))
    start_at_x(self)
    return self


cdef void free_corral(Corral* self) noexcept nogil:
    if self != NULL:
        release(&self.matrix)
        free(self.origin)
        free(self.atoms)
        free(self.weights)
        free(self.tags)
        free(self)


cdef int make_room(Corral* self) except -1 nogil:
    cdef size_t capacity = min(max(FIRST_CAPACITY, 3 * self.matrix.capacity // 2), self.most + 1)
    grow(&self.atoms, capacity * self.m)
    grow(<double**>&self.tags, capacity * self.tag_size // 2 + 1)
    grow(&self.weights, 4 * capacity)
    self.gradient, self.column = self.weights + capacity, self.weights + 2 * capacity
    self.step = self.weights + 3 * capacity
    return reserve(&self.matrix, capacity)


cdef void start_at_x(Corral* self) noexcept nogil:
    memcpy(self.origin, self.x, self.m * sizeof(double))
    memset(self.atoms, 0, self.m * sizeof(double))
    self.unit, self.weights[0], self.matrix.k = 0, 1, 0
    rank_up(&self.matrix, self.column, 1, DEPENDENT_TOL)


cdef bint restart(Corral* self) noexcept nogil:
    """Merge all atoms into x, which cures a corral that rounding has made singular."""
    if self.tag_size:
        return False
    start_at_x(self)
    return True


cdef inline double* atom(Corral* self, int j) noexcept nogil:
    return self.atoms + <size_t>j * self.m


cdef int major_cycle(Corral* self, const double* vertex, const int* tag) except -1 nogil:
    """Add a vertex, and move x to the new corral's point. Return whether the vertex helped."""
    cdef double gap, drift
    cdef bint added
    if self.matrix.k == self.most and not merge_lightest(self):
        return False
    if self.matrix.k == self.matrix.capacity:
        make_room(self)
    if not set_candidate(self, vertex, tag):
        return False
    gap = measure(self)
    drift = largest(self.matrix.k, self.gradient)
    if drift <= CORRAL_TOL * gap:
        memset(self.gradient, 0, self.matrix.k * sizeof(double))
    # A gap within the drift proves nothing: an atom of the corral itself could show it.
    added = gap > 2 * drift + gap_rounding(self) and (
        admit(self, 0, DEPENDENT_TOL) or exchange(self, gap)
    )
    # Without a new atom this still refines the weights.
    if not minor_cycles(self):
        added = False
    update_x(self)
    return added


cdef int adopt(Corral* self, const double* vertex, double weight, double unit) except -1 nogil:
    """Add an unnamed atom with a weight, if it fits and is clearly independent.

    `unit` is about how far the atoms to come lie from the first. `update_x` must follow.
    """
    if self.matrix.k == self.most:
        return False
    if self.matrix.k == self.matrix.capacity:
        make_room(self)
    self.unit = unit
    set_candidate(self, vertex, self.tags)
    measure(self)
    return admit(self, weight, ADOPT_TOL)


cdef bint set_candidate(Corral* self, const double* vertex, const int* tag) noexcept nogil:
    cdef int i, one = 1, k = self.matrix.k
    cdef double* candidate = atom(self, k)
    cdef const double* origin = self.origin
    cdef double scale
    if self.unit == 0:
        for i in range(self.m):
            candidate[i] = vertex[i] - origin[i]
        self.unit = dnrm2(&self.m, candidate, &one)
        if self.unit < SMALLEST_UNIT:
            self.unit = 0
            return False
    scale = 1 / self.unit
    for i in range(self.m):
        candidate[i] = (vertex[i] - origin[i]) * scale
    memcpy(self.tags + <size_t>k * self.tag_size, tag, self.tag_size * sizeof(int))
    return True


cdef double measure(Corral* self) noexcept nogil:
    """Take each atom's product with the candidate and with x. Return Wolfe's gap x'(x - q).

    The gradient comes from x itself, so each affine step also corrects the errors of the last.
    """
    cdef int j = 0, k = self.matrix.k, rows, step = 1
    cdef double one = 1, zero = 0, scale = 1 / self.unit, mean
    while j <= k:
        rows = min(max(4, PANEL // self.m // 4 * 4), k + 1 - j)
        dgemv(
            "T", &self.m, &rows, &one, atom(self, j), &self.m, atom(self, k), &step,
            &zero, self.column + j, &step,
        )
        dgemv(
            "T", &self.m, &rows, &scale, atom(self, j), &self.m, self.x, &step,
            &zero, self.gradient + j, &step,
        )
        j += rows
    mean = dot(k, self.weights, self.gradient)
    for j in range(k + 1):
        self.column[j] += 1
        self.gradient[j] -= mean
    return -self.gradient[k]


cdef double gap_rounding(Corral* self) noexcept nogil:
    """Return the gap that the rounding of x alone could cause."""
    cdef double reach = max(largest(self.m, self.x), largest(self.m, self.origin)) / self.unit
    return DBL_EPSILON * reach * sqrt(self.column[self.matrix.k] - 1)


cdef bint admit(Corral* self, double weight, double tol) noexcept nogil:
    self.weights[self.matrix.k] = weight
    return rank_up(&self.matrix, self.column, self.column[self.matrix.k], tol)


cdef bint exchange(Corral* self, double gap) noexcept nogil:
    """Admit a candidate that is all but the affine combination z of the atoms, in place of one."""
    cdef int i, k = self.matrix.k, leaving = -1
    cdef const double* z = self.matrix.z
    cdef double share = 1
    if self.matrix.recompute or not self.matrix.factored:
        return False
    for i in range(k):
        if z[i] > 0 and self.weights[i] <= share * z[i]:
            share, leaving = self.weights[i] / z[i], i
    # The move must gain more than the candidate's distance from the hull could lose.
    if leaving < 0 or gap <= share * DEPENDENT_TOL * self.column[k] * (1 + dot(k, z, z)):
        return False
    for i in range(k):
        self.weights[i] = max(self.weights[i] - share * z[i], 0)
    remove(self, leaving)
    move(self, k, k - 1)
    self.column[leaving], self.column[k - 1] = self.column[k - 1], self.column[k]
    return admit(self, share, DEPENDENT_TOL)


cdef bint minor_cycles(Corral* self) noexcept nogil:
    """Walk towards the affine minimizer, and drop each atom whose weight reaches 0 on the way.

    Return whether x moved.
    """
    cdef int i, leaving
    cdef double length
    cdef bint moved = False
    while affine_step(&self.matrix, self.gradient, self.step):
        length, leaving = 1, -1
        for i in range(self.matrix.k):
            if self.step[i] < 0 and self.weights[i] + length * self.step[i] <= 0:
                length, leaving = self.weights[i] / -self.step[i], i
        for i in range(self.matrix.k):
            self.weights[i] = max(self.weights[i] + length * self.step[i], 0)
            # The gradient is linear along the walk, and constant at its end.
            self.gradient[i] *= 1 - length
        moved = moved or length > 0
        if leaving < 0:
            return moved
        remove(self, leaving)
    return False


cdef void move(Corral* self, int source, int target) noexcept nogil:
    cdef size_t size = self.tag_size
    if source != target:
        memcpy(atom(self, target), atom(self, source), self.m * sizeof(double))
        memcpy(self.tags + target * size, self.tags + source * size, size * sizeof(int))
        self.weights[target], self.gradient[target] = self.weights[source], self.gradient[source]


cdef void remove(Corral* self, int j) noexcept nogil:
    move(self, self.matrix.k - 1, j)
    rank_down(&self.matrix, j)


cdef void update_x(Corral* self) noexcept nogil:
    cdef int j, step = 1
    cdef double one = 1, mass = total(self.matrix.k, self.weights)
    for j in range(self.matrix.k):
        self.weights[j] /= mass
    memcpy(self.x, self.origin, self.m * sizeof(double))
    dgemv(
        "N", &self.m, &self.matrix.k, &self.unit, self.atoms, &self.m, self.weights, &step,
        &one, self.x, &step,
    )


cdef int merge_lightest(Corral* self) except -1 nogil:
    """Replace the lighter half of the atoms by their weighted mean, which leaves x in place."""
    cdef int j, lightest, _, k = self.matrix.k
    cdef double mass = 0
    if self.tag_size:
        return False
    if k == self.matrix.capacity:
        make_room(self)
    cdef double* merged = atom(self, k)
    memset(merged, 0, self.m * sizeof(double))
    for _ in range(max(2, k // 2)):
        lightest = 0
        for j in range(self.matrix.k):
            if self.weights[j] < self.weights[lightest]:
                lightest = j
        axpy(self.m, self.weights[lightest], atom(self, lightest), merged)
        mass += self.weights[lightest]
        remove(self, lightest)
    if fabs(mass) > 0:
        for j in range(self.m):
            atom(self, self.matrix.k)[j] = merged[j] / mass
        measure(self)
        if not admit(self, mass, DEPENDENT_TOL):
            start_at_x(self)
    return True
