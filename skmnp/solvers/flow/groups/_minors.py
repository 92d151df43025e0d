"""A graph energy on a chain of blocks, each contracted by those before it."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from skmnp._typing import Floats, Ints, Mask
from skmnp.functions import Cut, Modular, SubmodularFunction, Sum
from skmnp.functions._arcs import Arcs
from skmnp.functions._grid_edges import edge_ends
from skmnp.functions._group_function import GroupFunction
from skmnp.functions._groups import Groups
from skmnp.functions._protocol import Edges
from skmnp.solvers._problem import Problem
from skmnp.solvers.flow.groups._rounding import unary_parts


def graph_within(problem: Problem, ranks: Ints, nodes: Ints) -> SubmodularFunction:
    """Return the sum of the graph terms' minors on the blocks of `nodes`, which must increase.

    Unaries stay apart as terms of their own, so that the size of what cancels remains known.
    """
    terms: list[tuple[float, SubmodularFunction]] = [(1.0, Modular(np.zeros(len(nodes))))]
    terms += [(c, Modular(unary[nodes])) for c, unary in unary_parts(problem)]
    terms += [(c, _cut_within(edges, ranks, nodes)) for c, edges in problem.cuts]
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


def _cut_within(edges: Edges, ranks: Ints, nodes: Ints) -> SubmodularFunction:
    m, place = len(nodes), np.full(len(ranks), len(nodes), np.intc)
    place[nodes] = np.arange(m)
    tails, heads, weights = _arcs_at(edges, place < m)
    rise, tails, heads = ranks[heads] - ranks[tails], place[tails], place[heads]
    # An arc to a later block costs its tail, and its head saves that cost again.
    cut, inner = np.flatnonzero(rise > 0), np.flatnonzero(rise == 0)
    paid, saved = (np.bincount(end[cut], weights[cut], m + 1)[:m] for end in (tails, heads))
    W = sp.coo_array((weights[inner], (tails[inner], heads[inner])), shape=(m, m))
    return Cut(W) + Modular(paid) - Modular(saved)


def _arcs_at(edges: Edges, mask: Mask) -> tuple[Ints, Ints, Floats]:
    """Return the tails, heads and weights of the arcs that have an end in a set."""
    if isinstance(edges, Arcs):
        tails = np.repeat(np.arange(edges.n, dtype=np.intc), np.diff(edges.first))
        wanted = np.flatnonzero(mask[tails] | mask[edges.heads])
        return tails[wanted], edges.heads[wanted], edges.weights[wanted]
    node, mask = np.arange(edges.n, dtype=np.intc).reshape(edges.shape), mask.reshape(edges.shape)
    parts: list[tuple[Ints, Ints, Floats]] = [(node.flat[:0], node.flat[:0], np.empty(0))]
    for offset, weights in edges.directions():
        start, end = edge_ends(offset)
        touch = mask[start] | mask[end]
        weights = np.broadcast_to(weights, touch.shape)
        parts.append((node[start][touch], node[end][touch], weights[touch]))
    tails, heads, weights = map(np.concatenate, zip(*parts, strict=True))
    return tails, heads, weights
