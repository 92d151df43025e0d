"""A row's maximum as a chain of coverages, with a node for each of its largest values.

The node of a value costs the step down to the next one. The entries with that value draw it into
the set, and it draws in the next node. Leaving out a row's smaller entries gives a lower bound,
which is tight at every set that holds one of the others.
"""

import numpy as np

from skmnp._typing import Floats, Ints, Mask
from skmnp.functions._groups import Maxima
from skmnp.solvers._problem import OVERFLOW
from skmnp.solvers.flow.groups._kernel import largest_entries
from skmnp.solvers.flow.groups._nodes import Nodes, link_starts

# The entries of a row that count at first, and their growth each time that they do not suffice.
_FIRST_DEPTH = 8
_GROWTH = 4


class Chains:
    """A lower bound on a multiple of `Maxima`, with the attributes and methods of `Chords`."""

    def __init__(self, coefficient: float, term: Maxima) -> None:
        self.coefficient, self.term = coefficient, term
        members = term.members
        self._counts = np.bincount(members.indices, minlength=len(term.chosen))
        self._tops = term.values(np.ones(members.shape[1], bool))
        with np.errstate(over="ignore"):
            if not np.isfinite(coefficient * self._tops.sum()):
                raise ValueError(OVERFLOW)
        # In a coverage no entry is a better guess than another.
        is_coverage = np.array_equal(members.data, self._tops[members.indices])
        self._depths = self._counts if is_coverage else np.minimum(self._counts, _FIRST_DEPTH)
        self._select()

    @property
    def is_exact(self) -> bool:
        """Whether the bound is the term itself, so that it never needs tightening."""
        return np.array_equal(self._depths, self._counts)

    def restart(self) -> None:
        """Take all flow off the nodes."""
        self.nodes, self.is_warm = self._empty, True

    def measure(self, mask: Mask) -> tuple[float, float]:
        """Return how far the term is from the bound at a set, and how far above `line` at most."""
        heights = self.coefficient * (self.term.values(mask) - self.term.chosen)
        return float(heights[self._misses(mask)].sum()), float(heights.sum())

    def tighten(self, masks: list[Mask]) -> bool:
        """Deepen the rows that the sets serve by other entries. Return whether there were any."""
        if self.is_exact:
            return False
        is_loose = np.zeros(len(self._counts), bool)
        for mask in masks:
            is_loose |= self._misses(mask) & (self.term.values(mask) > self.term.chosen)
        if not is_loose.any():
            return False
        self._depths = np.minimum(np.where(is_loose, _GROWTH, 1) * self._depths, self._counts)
        self._select()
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

    def _misses(self, mask: Mask) -> Mask:
        """Tell for each row whether a set holds none of the entries that count."""
        misses = np.ones(len(self._counts), bool)
        misses[self._rows[mask[self._columns]]] = False
        return misses

    def _select(self) -> None:
        starts = link_starts(self._depths).astype(np.intp)
        self._columns, values = largest_entries(self.term.members, starts)
        self._rows = np.repeat(np.arange(len(self._depths)), self._depths)
        heights = self.coefficient * (values - self.term.chosen[self._rows])
        # What the best entry has over the second needs no node.
        tops = starts[:-1][self._depths > 0]
        seconds = _next_in_row(heights, self._rows)[tops]
        leads = np.bincount(
            self._columns[tops], heights[tops] - seconds, self.term.members.shape[1]
        )
        self.line: Floats = leads.astype(np.float64)
        heights[tops] = seconds
        kept = heights > 0
        self._row, self._empty = _link(self._rows[kept], self._columns[kept], heights[kept])
        self.restart()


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
