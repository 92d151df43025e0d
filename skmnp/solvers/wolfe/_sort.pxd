# A stable sort of (key, item) pairs by distribution, which is linear on the keys that Wolfe meets.

from libc.float cimport DBL_MAX
from libc.string cimport memcpy, memset


cdef enum:
    # More pairs than stay in the cache are first dealt into a few wide buckets.
    CACHED = 32768
    WIDE_BUCKETS = 256
    # Insertion sorts so few pairs faster than another distribution would.
    FEW_PAIRS = 16


cdef struct Keyed:
    double key
    int item


cdef inline void insertion_sort(Keyed* pairs, int m) noexcept nogil:
    cdef int i, j
    cdef Keyed moving
    for i in range(1, m):
        moving, j = pairs[i], i
        while j > 0 and pairs[j - 1].key > moving.key:
            pairs[j] = pairs[j - 1]
            j -= 1
        pairs[j] = moving


cdef inline void distribute(Keyed* pairs, int m, Keyed* spare, int* counts) noexcept nogil:
    """Bring every pair within FEW_PAIRS places of its own. `counts` needs m + 1 entries."""
    cdef int i, bucket, first = 0, n_buckets = m if m <= CACHED else WIDE_BUCKETS
    cdef double low = pairs[0].key, high = low, scale
    for i in range(m):
        low, high = min(low, pairs[i].key), max(high, pairs[i].key)
    scale = (n_buckets - 0.5) / (high - low)
    if not 0 < scale < DBL_MAX / 2:
        return
    memset(counts, 0, (n_buckets + 1) * sizeof(int))
    for i in range(m):
        counts[<int>((pairs[i].key - low) * scale) + 1] += 1
    for i in range(n_buckets):
        counts[i + 1] += counts[i]
    for i in range(m):
        bucket = <int>((pairs[i].key - low) * scale)
        spare[counts[bucket]] = pairs[i]
        counts[bucket] += 1
    memcpy(pairs, spare, m * sizeof(Keyed))
    # The recursion overwrites the counts, so find the crowded buckets from the keys. Each level
    # narrows the range about FEW_PAIRS-fold or more, which bounds the depth.
    while first + FEW_PAIRS < m:
        bucket = <int>((pairs[first].key - low) * scale)
        i = first + FEW_PAIRS
        if <int>((pairs[i].key - low) * scale) != bucket:
            first += 1
            continue
        while i < m and <int>((pairs[i].key - low) * scale) == bucket:
            i += 1
        distribute(pairs + first, i - first, spare, counts)
        first = i


cdef inline void sort(Keyed* pairs, int m, Keyed* spare, int* counts) noexcept nogil:
    if m > FEW_PAIRS:
        distribute(pairs, m, spare, counts)
    insertion_sort(pairs, m)
