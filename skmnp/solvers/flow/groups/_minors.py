"""A graph energy on a chain of blocks, each contracted by those before it."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from skmnp._typing import Floats, Ints, Mask
from skmnp.functions import Cut, Modular, SubmodularFunction, Sum
from skmnp.functions._arcs import Arcs
from skmnp.functions._group_function import GroupFunction
from skmnp.functions._groups import Groups
from skmnp.functions._protocol import add_edges
from skmnp.solvers._problem import Problem
from skmnp.solvers.flow.groups._rounding import unary_parts


def graph_within(problem: Problem, ranks: Ints, nodes: Ints) -> SubmodularFunction:
    """Return the sum of the graph terms' minors on the blocks of `nodes`, which must increase.

    Unaries stay apart as terms of their own, so that the size of what cancels remains known.
    """
    terms: list[tuple[float, SubmodularFunction]] = [(1.0, Modular(np.zeros(len(nodes))))]
    terms += [(c, Modular(unary[nodes])) for c, unary in unary_parts(problem)]
    if problem.cuts:
        c, arcs = add_edges(problem.cuts)
        terms.append((c, _cut_within(arcs, ranks, nodes)))
    terms += [(c, GroupMinor(term.within(ranks, nodes))) for c, term in problem.concaves]
    return Sum(terms)


def graph_gains(problem: Problem, ranks: Ints) -> Floats:
    """Return what each block gains from the graph terms when it joins those of lower rank.

    The sum of a greedy vertex would lose the digits that cancel within a block.
    """
    gains = sum((c * cut.gains_between(ranks) for c, cut in problem.cuts), problem.unary)
    everything = np.ones(len(ranks), bool)
    sums = np.bincount(ranks, gains).astype(np.float64)
    for c, term in problem.concaves:
        parts = term.within(ranks, np.arange(len(ranks)))
        rises = parts.values(everything) - parts.values(~everything)
        sums += c * np.bincount(ranks[some_members(parts)], rises, len(sums))
    return sums


def some_members(term: Groups) -> Ints:
    """Return one member of each group, or 0 if it has none."""
    members = term.members
    found = np.zeros(members.shape[0], np.intp)
    found[members.indices] = np.repeat(np.arange(members.shape[1]), np.diff(members.indptr))
    return found


class GroupMinor(GroupFunction):
    """Groups that a solver has made from checked ones. It never reaches a user."""

    def __init__(self, groups: Groups) -> None:
        super().__init__(groups.members.shape[1])
        self._groups = groups

    def _as_groups(self) -> Groups:
        return self._groups

    def _minor(self, inside: Mask, free: Mask) -> GroupMinor:
        return GroupMinor(self._groups.within(2 - 2 * inside - free, np.flatnonzero(free)))

    def _embed(self, elements: Ints, n: int) -> GroupMinor:
        return GroupMinor(self._groups.embedded(elements, n))


def _cut_within(arcs: Arcs, ranks: Ints, nodes: Ints) -> SubmodularFunction:
    m, counts = len(nodes), np.diff(arcs.first)[nodes]
    tails = np.repeat(np.arange(m), counts)
    at = np.arange(len(tails)) + (arcs.first[nodes] - np.cumsum(counts) + counts)[tails]
    rise = ranks[arcs.heads[at]] - ranks[nodes][tails]
    later, earlier, same = rise > 0, rise < 0, rise == 0
    paid = np.bincount(tails[later], arcs.weights[at[later]], m)
    saved = np.bincount(tails[earlier], arcs.weights[arcs.mates[at[earlier]]], m)
    place = np.empty(arcs.n, np.intc)
    place[nodes] = np.arange(m)
    first = np.append(0, np.cumsum(np.bincount(tails[same], minlength=m)))
    W = sp.csr_array((arcs.weights[at[same]], place[arcs.heads[at[same]]], first), shape=(m, m))
    return Cut(W) + Modular(paid) - Modular(saved)
