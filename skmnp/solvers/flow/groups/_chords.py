"""A concave curve's chords: a lower bound that a cut can express, with a node for each bend.

On a group of weight M, the chords are a line plus, for each inner breakpoint b, a multiple of the
tent ``min(k * (M - b), (M - k) * b) / M``. That is the cut of one more node, with an arc of
``w * (M - b) / M`` from each member of weight w, and one of ``w * b / M`` back. No tent is
negative, so nothing cancels between them, however far apart the weights are.
"""

import numpy as np
import scipy.sparse as sp

from skmnp._exceptions import NotSubmodularError
from skmnp._typing import Floats, Ints, Mask
from skmnp.functions._groups import CONCAVITY_TOL, Curves
from skmnp.solvers._problem import OVERFLOW
from skmnp.solvers.flow.groups._kernel import mix_links
from skmnp.solvers.flow.groups._nodes import NO_NODES, Nodes, link_starts
from skmnp.solvers.flow.groups._rounding import VALUE_TOL


class Breakpoints:
    """Points (k, value), sorted by group and then by k. Each group has both its ends."""

    def __init__(self, group: Ints, k: Floats, values: Floats) -> None:
        # Rounding can leave a point just below its neighbours' chord, which no cut can express.
        self.was_concave = True
        while True:
            inner = np.flatnonzero(group[:-2] == group[2:]) + 1
            before, after = (
                (values[i + 1] - values[i]) / (k[i + 1] - k[i]) for i in (inner - 1, inner)
            )
            if not (flat := before <= after).any():
                break
            self.was_concave &= not (before < after).any()
            kept = np.delete(np.arange(len(k)), inner[flat])
            group, k, values = group[kept], k[kept], values[kept]
        self.group, self.k, self.values = group, k, values
        self.inner, self.bends = inner, before - after
        self.first = np.flatnonzero(np.diff(group, prepend=-1))
        self.last = np.append(self.first[1:], len(group))[: len(self.first)] - 1

    def locate(self, k: Floats) -> Ints:
        """Return the left end of the chord that holds each group's k."""
        group = self.group[self.inner]
        return self.first + np.bincount(group[self.k[self.inner] <= k[group]], minlength=len(k))

    def shares(self, left: Ints, k: Floats) -> tuple[Floats, Floats]:
        """Return k as a mixture of a chord's ends. Neither is 1 less the other, which cancels."""
        low, high = self.k[left], self.k[left + 1]
        return (high - k) / (high - low), (k - low) / (high - low)


class Chords:
    """A lower bound on a multiple of `Curves`: the unaries `line` plus a cut through `nodes`."""

    def __init__(self, coefficient: float, term: Curves) -> None:
        used = np.flatnonzero(np.bincount(term.members.indices))
        if len(used) < len(term.whole):
            term = Curves(term.members[used], term.chosen[used], term.whole[used], term.g)
        self.coefficient, self.term, rows = coefficient, term, sp.csr_array(term.members)
        rows.indices, rows.indptr = rows.indices.astype(np.intc), rows.indptr.astype(np.intc)
        self._rows, self._counts, totals = rows, np.diff(rows.indptr), term.totals()
        # Whether the bound is the term itself, so that it never needs tightening.
        self.is_exact = term.g == "min"
        middle = term.whole / 2 - term.chosen if self.is_exact else term.halves(totals)
        k = np.column_stack([0 * totals, middle, totals])
        wanted = np.ones(k.shape, bool)
        wanted[:, 1] = (middle > 0) & (middle < totals) & (self._counts > 1)
        group = np.nonzero(wanted)[0].copy()
        self._points = points = Breakpoints(group, k[wanted], self._g(k[wanted], group))
        self._ends = points.values[points.first], points.values[points.last]
        self._slopes = (self._ends[1] - self._ends[0]) / totals
        self.line: Floats = self._slopes @ term.members
        self.restart()

    def restart(self) -> None:
        """Take all flow off the nodes."""
        points = self._points
        group = points.group[points.inner]
        k, total = points.k[points.inner], points.k[points.last[group]]
        shares = np.column_stack([total - k, k]) / total[:, np.newaxis]
        self.nodes = self._mix(NO_NODES, np.full(shares.shape, -1), shares)
        self.is_warm = True

    def measure(self, mask: Mask) -> tuple[float, float]:
        """Return how far the term is from the bound at a set, and how far above `line`."""
        k = self.term.members @ mask
        _, values, excess, _ = self._compare(k)
        height = values - self._ends[0] - self._slopes * k
        return float(np.abs(excess).sum()), float(np.abs(height).sum())

    def tighten(self, masks: list[Mask]) -> bool:
        """Add the breakpoints at which the sets lie, and return whether any was missing.

        The flow stays valid, with the same x at every element, unless `is_warm` is cleared.
        """
        old = self._points
        found = [self._loose(self.term.members @ mask) for mask in masks]
        left, k, values = (np.concatenate(arrays) for arrays in zip(*found, strict=True))
        if len(k) == 0:
            return False
        order = np.lexsort((k, left))
        order = order[(np.diff(left[order], prepend=-1) != 0) | (np.diff(k[order], prepend=0) != 0)]
        places = left[order] + 1
        new = Breakpoints(
            np.insert(old.group, places, old.group[places]),
            np.insert(old.k, places, k[order]),
            np.insert(old.values, places, values[order]),
        )
        if np.array_equal(new.k, old.k):
            return False
        self._points, self.is_warm = new, new.was_concave
        self.nodes = self._carry_flow(old)
        return True

    def surplus(self) -> Floats:
        """Return what each element's x gains when the nodes hand theirs back, to make a base."""
        nodes, counts = self.nodes, np.diff(self.nodes.starts)
        room = np.where(np.repeat(nodes.x > 0, counts), nodes.inward, nodes.outward)
        total = np.repeat(np.add.reduceat(room, nodes.starts[:-1]), counts)
        share = np.divide(room, total, out=np.zeros_like(room), where=total > 0)
        changes = np.bincount(nodes.targets, np.repeat(nodes.x, counts) * share, len(self.line))
        return changes.astype(np.float64)

    def _g(self, k: Floats, group: Ints | slice = slice(None)) -> Floats:
        with np.errstate(over="ignore"):
            values = self.coefficient * self.term.at(k, group)
        if not np.isfinite(values).all():
            raise ValueError(OVERFLOW)
        return values

    def _compare(self, k: Floats) -> tuple[Ints, Floats, Floats, Floats]:
        """Return each group's chord, g, its excess over the chord, and the rounding in that."""
        points, values = self._points, self._g(k)
        left = points.locate(k)
        low, high = points.shares(left, k)
        low, high = low * points.values[left], high * points.values[left + 1]
        error = VALUE_TOL * (np.abs(values) + np.abs(low) + np.abs(high))
        return left, values, values - (low + high), error

    def _loose(self, k: Floats) -> tuple[Ints, Floats, Floats]:
        """Return the chord, k and g of the groups in which g lies above the chord."""
        left, values, excess, error = self._compare(k)
        if (below := np.flatnonzero(excess < -error)).size:
            check_depths(self.term, below, k[below], -excess[below] / self.coefficient)
        is_loose = (excess > error) & (self._points.k[left] < k) & (k < self._points.k[left + 1])
        return left[is_loose], k[is_loose], values[is_loose]

    def _carry_flow(self, old: Breakpoints) -> Nodes:
        """Give each node, for each unit of its bend, the flow of the old nodes around it.

        The bends that a breakpoint takes from its neighbours stand in the same proportion.
        """
        new = self._points
        group, k = new.group[new.inner], new.k[new.inner]
        # Complex numbers sort by group and then by k.
        left = np.searchsorted(old.group + 1j * old.k, group + 1j * k, side="right") - 1
        node, bend = np.full(len(old.k), -1), np.ones(len(old.k))
        node[old.inner], bend[old.inner] = np.arange(len(old.inner)), old.bends
        ends = np.column_stack([left, left + 1])
        return self._mix(self.nodes, node[ends], np.column_stack(old.shares(left, k)), bend[ends])

    def _mix(self, old: Nodes, sources: Ints, shares: Floats, bends: Floats | int = 1) -> Nodes:
        points = self._points
        group = points.group[points.inner]
        shares = shares * (points.bends[:, np.newaxis] / bends)
        starts = link_starts(self._counts[group])
        x = (shares * np.append(old.x, 0)[sources]).sum(axis=1)
        return Nodes(x, starts, *mix_links(old, self._rows, starts, group, sources, shares))


def check_depths(term: Curves, group: Ints, k: Floats, depths: Floats) -> None:
    """Refuse a curve that lies so far below its chords at these points."""
    whole = term.whole[group]
    middle = term.halves(whole)
    scale = np.abs([term.curve(at, whole) for at in (0 * whole, middle, whole)]).max(axis=0)
    for bad in np.flatnonzero(depths > CONCAVITY_TOL * scale)[:1]:
        raise NotSubmodularError(
            "F is not submodular: g lies below one of its chords at "
            f"k = {term.chosen[group[bad]] + k[bad]:g}."
        )
