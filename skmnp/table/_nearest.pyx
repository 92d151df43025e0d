"""Each row's nearest rows so far, updated from tiles of squared distances."""

import numpy as np

from cython cimport floating

cdef enum:
    # Entries of a tile that are tested at once. Few runs hold a neighbour, and the test vectorizes.
    RUN = 32

# Rounding a squared distance to a tile's precision must not lower it.
cdef double ROUND_UP = 1 + 2.0 ** -22


cdef class NearestRows:
    """For each query, the `k` least squared distances that were offered, in ascending order.

    If `queries` and `points` are given, a tile holds lower bounds, and the pairs that these do not
    rule out are measured. Otherwise it holds the distances. Among ties the first offer stays.
    """

    cdef readonly object squares, indices
    cdef readonly Py_ssize_t n_measured
    cdef double[:, ::1] _squares
    cdef Py_ssize_t[:, ::1] _indices
    cdef const double[:, ::1] _queries, _points
    cdef bint _measures

    def __init__(self, Py_ssize_t n_queries, Py_ssize_t k, queries=None, points=None):
        self._squares = self.squares = np.full((n_queries, k), np.inf)
        self._indices = self.indices = np.zeros((n_queries, k), dtype=np.intp)
        self._measures = points is not None
        if self._measures:
            self._queries, self._points = queries, points

    def offer(
        self,
        const floating[:, ::1] tile,
        Py_ssize_t top,
        Py_ssize_t left,
        floating[::1] reach,
        bint mutual,
    ):
        """Offer the points from `left` on to the queries from `top` on.

        `reach` is each query's k-th distance, rounded up, and is kept so. With `mutual` the queries
        are the points, and each pair above the diagonal is offered to both of its rows.
        """
        cdef Py_ssize_t row, i, start, stop, width = tile.shape[1]
        cdef const floating* values
        cdef floating* theirs = &reach[left] if mutual else NULL
        with nogil:
            for row in range(tile.shape[0]):
                i, values = top + row, &tile[row, 0]
                start = max(i + 1 - left, 0) if mutual else 0
                while start < width:
                    stop = min(start + RUN, width)
                    if stop - start < RUN or _any_within(values, start, reach[i], theirs):
                        _offer_run(self, values, i, left, start, stop, &reach[0], mutual)
                    start = stop

    cdef double _measure(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t column
        cdef double difference, total = 0
        for column in range(self._points.shape[1]):
            difference = self._queries[i, column] - self._points[j, column]
            total += difference * difference
        self.n_measured += 1
        return total

    cdef double _insert(self, Py_ssize_t i, Py_ssize_t j, double square) noexcept nogil:
        """Put point j in its place in the list of query i, and return that query's reach."""
        cdef Py_ssize_t last = self._squares.shape[1] - 1, place = last
        cdef double* squares = &self._squares[i, 0]
        cdef Py_ssize_t* indices = &self._indices[i, 0]
        if square < squares[last]:
            while place > 0 and square < squares[place - 1]:
                squares[place], indices[place] = squares[place - 1], indices[place - 1]
                place -= 1
            squares[place], indices[place] = square, j
        return squares[last] * ROUND_UP


cdef inline bint _any_within(
    const floating* values, Py_ssize_t start, floating own, const floating* theirs
) noexcept nogil:
    cdef int j, count = 0
    values += start
    if theirs == NULL:
        for j in range(RUN):
            count += values[j] < own
    else:
        theirs += start
        for j in range(RUN):
            count += (values[j] < own) | (values[j] < theirs[j])
    return count > 0


cdef void _offer_run(
    NearestRows nearest,
    const floating* values,
    Py_ssize_t i,
    Py_ssize_t left,
    Py_ssize_t start,
    Py_ssize_t stop,
    floating* reach,
    bint mutual,
) noexcept nogil:
    cdef Py_ssize_t j
    cdef double square
    for j in range(left + start, left + stop):
        square = values[j - left]
        if square < reach[i] or (mutual and square < reach[j]):
            square = nearest._measure(i, j) if nearest._measures else max(square, 0.0)
            reach[i] = <floating> nearest._insert(i, j, square)
            if mutual:
                reach[j] = <floating> nearest._insert(j, i, square)
