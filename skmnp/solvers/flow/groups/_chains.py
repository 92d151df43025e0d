"""A row's maximum as a chain of coverages, with a node for each of its largest values.

The node of a value costs the step down to the next one. The entries with that value draw it into
the set, and it draws in the next node. Leaving entries out gives a lower bound, which is tight at
a set if its best entry in each row is kept. So a row starts with its largest entries, and takes on
those of each minimizer that the bound underrates.
"""

import numpy as np
import scipy.sparse as sp

from skmnp._typing import Floats, Ints, Mask, Sparse
from skmnp.functions._groups import Maxima
from skmnp.solvers._problem import OVERFLOW
from skmnp.solvers.flow.groups._kernel import largest_entries
from skmnp.solvers.flow.groups._nodes import Nodes, link_starts

# The entries that a row keeps at first. It adds twice as many each time that they do not suffice.
_FIRST_DEPTH = 8


class Chains:
    """A lower bound on a multiple of `Maxima`, with the attributes and methods of `Chords`."""

    def __init__(self, coefficient: float, term: Maxima) -> None:
        self.coefficient, self.term = coefficient, term
        members, everything = term.members, np.ones(term.members.shape[1], bool)
        self._counts = np.bincount(members.indices, minlength=len(term.chosen))
        self._depths, tops = np.minimum(self._counts, _FIRST_DEPTH), term.values(everything)
        with np.errstate(over="ignore"):
            if not np.isfinite(coefficient * tops.sum()):
                raise ValueError(OVERFLOW)
        # In a coverage no entry is a better guess than another.
        if (
            self._counts.max(initial=0) <= _FIRST_DEPTH
            or (members.data == tops[members.indices]).all()
        ):
            self._keep(members)
        else:
            self._keep(_best_entries(members, self._depths, everything))

    @property
    def is_exact(self) -> bool:
        """Whether the bound is the term itself, so that it never needs tightening."""
        return bool(self._kept.members.nnz == self.term.members.nnz)

    def restart(self) -> None:
        """Take all flow off the nodes."""
        self.nodes, self.is_warm = self._empty, True

    def measure(self, mask: Mask) -> tuple[float, float]:
        """Return how far the term is from the bound at a set, and how far above `line` at most."""
        values, c = self.term.values(mask), self.coefficient
        slack = 0.0 if self.is_exact else (values - self._kept.values(mask)).sum()
        return float(c * slack), float(c * (values - self.term.chosen).sum())

    def tighten(self, masks: list[Mask]) -> bool:
        """Keep the entries that serve the sets best, and return whether any was missing."""
        if self.is_exact:
            return False
        kept = self._kept
        for mask in masks:
            if (is_loose := self.term.values(mask) > kept.values(mask)).any():
                self._depths = np.minimum((1 + is_loose) * self._depths, self._counts)
                added = _best_entries(self.term.members, is_loose * self._depths, mask)
                kept = kept._replace(members=kept.members.maximum(added))
        if kept is self._kept:
            return False
        self._keep(kept.members)
        self.is_warm = False
        return True

    def surplus(self) -> Floats:
        """Return what each element's x gains when the nodes hand theirs back, to make a base.

        Each row's flow shrinks until no node gets more than its price. The first node's members
        reach all others, so they can pay what is still missing.
        """
        nodes, n_rows = self.nodes, len(self._counts)
        prices, is_member = self._empty.x, nodes.targets >= 0
        overload = np.ones(n_rows)
        np.maximum.at(overload, self._row, 1 - nodes.x / prices)
        node = np.repeat(np.arange(len(prices)), np.diff(nodes.starts))[is_member]
        row, flow = self._row[node], nodes.outward[is_member]
        kept = flow / overload[row]
        missing = np.bincount(self._row, prices, n_rows) - np.bincount(row, kept, n_rows)
        is_first = (np.diff(self._row, prepend=-1) != 0)[node]
        added = is_first * missing[row] / np.bincount(row, is_first, n_rows)[row]
        changes = np.bincount(nodes.targets[is_member], kept + added - flow, len(self.line))
        return changes.astype(np.float64)

    def _keep(self, members: Sparse) -> None:
        self._kept = self.term._replace(members=members)
        counts, n = np.bincount(members.indices, minlength=len(self._counts)), members.shape[1]
        starts = link_starts(counts).astype(np.intp)
        columns, values = largest_entries(members, starts, np.ones(n, np.uint8))
        rows = np.repeat(np.arange(len(counts)), counts)
        heights = self.coefficient * (values - self.term.chosen[rows])
        # What the best entry has over the second needs no node.
        tops = starts[:-1][counts > 0]
        seconds = _next_in_row(heights, rows)[tops]
        leads = np.bincount(columns[tops], heights[tops] - seconds, n)
        self.line: Floats = leads.astype(np.float64)
        heights[tops] = seconds
        is_linked = heights > 0
        self._row, self._empty = _link(rows[is_linked], columns[is_linked], heights[is_linked])
        self.restart()


def _best_entries(members: Sparse, depths: Ints, mask: Mask) -> Sparse:
    """Return up to so many of each row's largest entries in the columns of a set."""
    starts = link_starts(depths)
    columns, values = largest_entries(members, starts.astype(np.intp), mask.view(np.uint8))
    best = sp.csr_array((values, columns, starts), shape=members.shape)
    best.eliminate_zeros()
    return best.tocsc()


def _link(rows: Ints, columns: Ints, heights: Floats) -> tuple[Ints, Nodes]:
    """Return a node for each run of equal heights in a row, and its row.

    A link could be infinite, but never carries more than its height.
    """
    opens_row = np.diff(rows, prepend=-1) != 0
    firsts = np.flatnonzero(opens_row | (np.diff(heights, prepend=0) != 0))
    follows = ~opens_row[firsts]
    starts = link_starts(np.diff(firsts, append=len(rows)) + follows)
    targets = np.insert(columns, firsts[follows], -1)
    inward = np.insert(heights, firsts[follows], heights[firsts[follows]])
    prices = heights[firsts] - _next_in_row(heights[firsts], rows[firsts])
    return rows[firsts], Nodes(prices, starts, targets, inward, np.zeros(len(inward)))


def _next_in_row(values: Floats, rows: Ints) -> Floats:
    """Return each entry's successor, and 0 at the end of a row."""
    return np.where(np.diff(rows, append=-1) == 0, np.roll(values, -1), 0.0)
