"""Sums over groups of elements: of a concave curve of the weight taken, or of the best entry.

`Curves` and `Maxima` have the same methods. In both, `members` is a CSC array with a row for each
group and no zeros, and `chosen` is what a contraction has put inside each group already.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from skmnp._typing import Floats, Ints, Mask, Sparse
from skmnp._validation import as_floats
from skmnp.functions._group_kernel import (
    CURVES,
    ConcaveOracle,
    MaximumOracle,
    apply_curve,
    maximum_gains,
    row_maxima,
    split_rows,
)
from skmnp.functions._oracle import Oracle

Curve: TypeAlias = str | Callable[[Floats, Floats], ArrayLike]

# How far g may dip below a chord, relative to its largest value on the group. A user's formula
# may lose many digits, and a true dent is far deeper.
CONCAVITY_TOL = 1e-9
# A group counts as wholly chosen when this little is missing, relative to its weight. That is
# about how far its sum moves with the order of the members.
WHOLE_TOL = 1e-14
# Up to here, sums of whole numbers have no rounding.
LARGEST_EXACT = 2.0**53


class Curves(NamedTuple):
    """The sum of ``g(chosen + members @ mask, whole)``."""

    members: Sparse
    chosen: Floats
    whole: Floats
    g: Curve

    def curve(self, k: Floats, m: Floats) -> Floats:
        """Return g(k, m) for flat arrays."""
        if isinstance(self.g, str):
            return apply_curve(CURVES.index(self.g), k, m)
        if len(k) == 0:
            return np.empty(0)
        # A sum in another order can miss m by rounding, which sqrt(m - k) would magnify.
        is_whole = (k >= m * (1 - WHOLE_TOL)) & ((m - k < 1) | (m > LARGEST_EXACT))
        values = as_floats(self.g(np.where(is_whole, m, k), m.copy()), "g(k, m)")
        if values.shape != k.shape:
            raise ValueError(f"g must be vectorized: it gave shape {values.shape} for {k.shape}.")
        return values

    def at(self, k: Floats, group: Ints | slice = slice(None)) -> Floats:
        """Return the values of some groups, or of all, when a set takes k of each."""
        return self.curve(self.chosen[group] + k, self.whole[group])

    def values(self, mask: Mask) -> Floats:
        """Return each group's value."""
        return self.at(self.members @ mask)

    def totals(self) -> Floats:
        """Return the weight of each group's members."""
        return np.asarray(self.members @ np.ones(self.members.shape[1]))

    def is_integral(self) -> bool:
        """Tell whether every set takes a whole number of each group."""
        weights = (self.members.data, self.chosen, self.whole)
        return all(np.array_equal(w, np.floor(w)) for w in weights)

    def halves(self, k: Floats) -> Floats:
        """Return half of each k, and a whole number if g need be defined only for those."""
        return np.floor(k / 2) if self.is_integral() else k / 2

    def oracle(self, coefficient: float) -> Oracle:
        """Return a greedy pass for a multiple of the sum."""
        curve = CURVES.index(self.g) if isinstance(self.g, str) else self.curve
        return ConcaveOracle(self.members, coefficient, self.chosen, self.whole, curve)

    def gain_range(self) -> tuple[Floats, Floats]:
        """Return each element's gain when it joins last, and when it joins first."""
        group, weight, totals = self.members.indices, self.members.data, self.totals()
        last = self.at(totals)[group] - self.at(np.maximum(totals[group] - weight, 0), group)
        first = self.at(weight, group) - self.at(np.zeros_like(totals))[group]
        return column_sums(self.members, last), column_sums(self.members, first)

    def within(self, ranks: Ints, nodes: Ints) -> Curves:
        """Return the sum over the blocks of `nodes`, each contracted by the lower ranks."""
        members, group, chosen = _split(self, ranks, nodes)
        return Curves(members, chosen, self.whole[group], self.g)

    def embedded(self, elements: Ints, n: int) -> Curves:
        """Return the sum with element i moved to ``elements[i]``, which may repeat."""
        entries = self.members.tocoo()
        moved = entries.data, (entries.row, elements[entries.col])
        return self._replace(members=sp.csc_array(moved, shape=(entries.shape[0], n)))


class Maxima(NamedTuple):
    """The sum of each row's largest entry in a set's columns, or of `chosen`, which is smaller."""

    members: Sparse
    chosen: Floats

    def values(self, mask: Mask) -> Floats:
        """Return each group's value."""
        return row_maxima(self.members, self.chosen, mask)

    def oracle(self, coefficient: float) -> Oracle:
        """Return a greedy pass for a multiple of the sum."""
        return MaximumOracle(self.members, coefficient, self.chosen)

    def gain_range(self) -> tuple[Floats, Floats]:
        """Return each element's gain when it joins last, and when it joins first."""
        return maximum_gains(self.members, self.chosen)

    def within(self, ranks: Ints, nodes: Ints) -> Maxima:
        """Return the sum over the blocks of `nodes`, each contracted by the lower ranks."""
        members, _, chosen = _split(self, ranks, nodes)
        return Maxima(members, chosen)

    def embedded(self, elements: Ints, n: int) -> Maxima:
        """Return the sum with element i moved to ``elements[i]``, which may repeat."""
        entries, n_rows = self.members.tocoo(), self.members.shape[0]
        places = elements[entries.col].astype(np.int64) * n_rows + entries.row
        places, place = np.unique(places, return_inverse=True)
        best = np.zeros(len(places))
        np.maximum.at(best, place, entries.data)
        columns, rows = np.divmod(places, max(n_rows, 1))
        return self._replace(members=sp.csc_array((best, (rows, columns)), shape=(n_rows, n)))


Groups: TypeAlias = Curves | Maxima


def column_sums(members: Sparse, values: Floats) -> Floats:
    """Add up one value for each entry of a CSC array, column by column."""
    matrix = sp.csc_array((values, members.indices, members.indptr), shape=members.shape)
    return np.asarray(np.ones(members.shape[0]) @ matrix)


def depth_below_chords(group: Ints, k: Floats, values: Floats) -> Floats:
    """Return how far each point lies below its two neighbours' chord, and 0 at a group's ends.

    The points are sorted by group, and then by k.
    """
    depth = np.zeros(len(k))
    inner = (group[:-2] == group[2:]) & (k[:-2] < k[2:])
    share = (k[1:-1] - k[:-2]) / np.where(inner, k[2:] - k[:-2], np.inf)
    depth[1:-1] = inner * (values[:-2] + share * (values[2:] - values[:-2]) - values[1:-1])
    return depth


def _split(term: Groups, ranks: Ints, nodes: Ints) -> tuple[Sparse, Ints, Floats]:
    """Make a group of each part that a block has of one. Return also their origins and `chosen`."""
    order = np.argsort(ranks, kind="stable")
    order = order[: np.count_nonzero(ranks <= ranks[nodes].max(initial=-1))]
    arrays, group, chosen = split_rows(
        term.members, term.chosen, isinstance(term, Maxima), order, ranks.astype(np.intp), nodes
    )
    return sp.csc_array(arrays, shape=(len(group), len(nodes))), group, chosen
