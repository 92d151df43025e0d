"""The edges of any graph, stored arc by arc."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from skmnp._matrices import as_plain_csr, as_triplets
from skmnp._typing import Floats, Ints, Mask, Sparse
from skmnp._validation import check_memory
from skmnp.functions._cut_kernel import CutOracle, cut_value, find_mates, pair_arcs
from skmnp.functions._oracle import Oracle

WHY_NOT_NEGATIVE = "a cut is submodular only with weights >= 0"


class Arcs(NamedTuple):
    """The arcs that leave node i are ``first[i]`` up to ``first[i + 1]``.

    Arc a points to ``heads[a]``, and ``mates[a]`` is the arc that points back, which exists even
    if its weight is 0.
    """

    first: Ints
    heads: Ints
    mates: Ints
    weights: Floats

    @property
    def n(self) -> int:
        """The number of nodes."""
        return len(self.first) - 1

    @property
    def n_arcs(self) -> int:
        """The number of arcs."""
        return len(self.heads)

    def value(self, mask: Mask) -> float:
        """Return the weight of the arcs that leave a set."""
        return cut_value(self.first, self.heads, self.weights, mask)

    def as_arcs(self) -> Arcs:
        """Return the same edges arc by arc."""
        return self

    def tocsr(self) -> Sparse:
        """Return the weights as a new matrix."""
        W = sp.csr_array((self.weights, self.heads, self.first), shape=(self.n, self.n), copy=True)
        W.eliminate_zeros()
        W.sort_indices()
        return W

    def oracle(self, coefficient: float, ceiling: float = np.inf) -> Oracle:
        """Return a greedy pass for a multiple of the weights, each capped at `ceiling`."""
        with np.errstate(over="ignore"):
            weights = np.minimum(coefficient * self.weights, ceiling)
        return CutOracle(self.first, self.heads, self.mates, weights)

    def gain_range(self) -> tuple[Floats, Floats]:
        """Return minus the weight that enters each node, and the weight that leaves it."""
        return -self._at_heads(self.weights), self._at_heads(self.weights[self.mates])

    def gains_between(self, ranks: Ints) -> Floats:
        """Return each node's gain from the arcs to other ranks, lower ranks joining first."""
        at_head = ranks[self.heads]
        flow = np.where(at_head[self.mates] < at_head, self.weights, 0.0)
        return self._at_heads(flow[self.mates] - flow)

    def reweighted(self, values: Any, factor: Callable[[Any, Any], Any]) -> Arcs:
        """Return each W[i, j] times the symmetric ``factor(values[i], values[j])``."""
        at_head = values[self.heads]
        return self._replace(weights=self.weights * factor(at_head[self.mates], at_head))

    def entries_from(self, mask: Mask) -> tuple[Ints, Ints, Floats]:
        """Return the tails, heads and weights of the arcs that start in a set."""
        nodes = np.flatnonzero(mask)
        counts = self.first[nodes + 1] - self.first[nodes]
        arcs = np.arange(counts.sum()) + (self.first[nodes + 1] - counts.cumsum()).repeat(counts)
        return nodes.repeat(counts), self.heads[arcs], self.weights[arcs]

    def finite_part(self) -> Arcs:
        """Return the edges with 0 in place of infinite weights."""
        return self._replace(weights=np.where(np.isinf(self.weights), 0.0, self.weights))

    def has_implications(self) -> bool:
        """Tell whether some weight is infinite."""
        return bool(self.weights.max(initial=0) == np.inf)

    def _at_heads(self, values: Floats) -> Floats:
        return np.bincount(self.heads, values, self.n).astype(np.float64, copy=False)


def read_arcs(W: Any) -> Arcs:
    """Check a dense or sparse matrix of weights, and pair its entries."""
    if (rows := as_plain_csr(W)) is not None:
        return arcs_of_rows(*rows)
    shape, tails, heads, weights = as_triplets(W, "W", WHY_NOT_NEGATIVE, allow_infinite=True)
    if shape[0] != shape[1]:
        raise ValueError(f"W must be square, got shape {shape}.")
    return arcs_of_entries(shape[0], tails, heads, weights)


def arcs_of_rows(first: Ints, heads: Ints, weights: Floats) -> Arcs:
    """Pair the entries of checked CSR arrays, which are left alone."""
    # A symmetric pattern holds every arc back already.
    if (mates := find_mates(first, heads)) is not None:
        return Arcs(first.copy(), heads.copy(), mates, weights.copy())
    tails = np.arange(len(first) - 1, dtype=np.int32).repeat(first[1:] - first[:-1])
    return arcs_of_entries(len(first) - 1, tails, heads, weights)


def arcs_of_entries(n: int, tails: Ints, heads: Ints, weights: Floats) -> Arcs:
    """Pair checked entries. Duplicates add up, and the diagonal is dropped."""
    check_memory(56 * len(weights) + 12 * n, f"A cut with {len(weights):,} weights")
    tails, heads = (np.ascontiguousarray(end, dtype=np.int32) for end in (tails, heads))
    return Arcs(*pair_arcs(n, tails, heads, weights))
