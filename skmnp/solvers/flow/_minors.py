"""The norm point of an energy with concave terms, by Fujishige's decomposition.

The open blocks do not interact, so each round minimizes all of them as one function, each less
its own mean.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from skmnp._typing import Floats, Ints
from skmnp.functions import Concave, Cut, Modular, SubmodularFunction
from skmnp.functions._arcs import Arcs
from skmnp.functions._concave import concave_of
from skmnp.functions._groups import Groups
from skmnp.functions._protocol import add_edges
from skmnp.solvers._problem import Outcome, Problem
from skmnp.solvers.flow._chords import minimize_with_chords
from skmnp.solvers.flow._decompose import with_signs


def decompose_with_chords(
    problem: Problem, first: Outcome, poll: Callable[[], bool], may_go_on: Callable[[int], bool]
) -> tuple[Floats, int, bool]:
    """Go on from the minimizers. Return a base, the rounds, and whether it is the optimum."""
    side = _sides(first)
    ranks, is_open, n_rounds = _renumber(side + 1), side != 0, first.n_iter
    cuts = [add_edges(problem.cuts)] if problem.cuts else []
    while True:
        vertex, sizes = problem.F.greedy(ranks), np.bincount(ranks)
        x = (np.bincount(ranks, vertex) / sizes)[ranks]
        is_open &= sizes[ranks] > 1
        if first.lower_bound is None and not is_open.any():
            return with_signs(x, side), n_rounds, True
        if first.lower_bound is not None or not may_go_on(n_rounds):
            return vertex, n_rounds, False
        nodes = np.flatnonzero(is_open)
        terms = [c * _cut_within(cut, ranks, nodes) for c, cut in cuts]
        terms += [c * _concave_within(term, ranks, nodes) for c, term in problem.concaves]
        blocks = Problem(sum(terms, Modular(problem.unary[nodes] - x[nodes])))
        outcome = minimize_with_chords(blocks, poll, lambda _: poll())
        if not outcome.converged:
            return vertex, n_rounds, False
        keys = 3 * ranks + 1
        keys[nodes] += _sides(outcome)
        new_ranks, n_rounds = _renumber(keys), n_rounds + 1
        is_open &= (keys % 3 != 1) & (np.bincount(new_ranks)[new_ranks] < sizes[ranks])
        ranks = new_ranks


def _sides(outcome: Outcome) -> Ints:
    return 1 - outcome.smallest.astype(np.intp) - outcome.largest


def _renumber(keys: Ints) -> Ints:
    return np.unique(keys, return_inverse=True)[1]


def _cut_within(cut: Arcs, ranks: Ints, nodes: Ints) -> SubmodularFunction:
    """Return the cut's sum over the blocks of `nodes`, each contracted by those before it."""
    W = cut.tocsr()[nodes][:, nodes].tocoo()
    W.data[ranks[nodes[W.row]] != ranks[nodes[W.col]]] = 0
    return Cut(W) + Modular(cut.gains_between(ranks)[nodes])


def _concave_within(term: Groups, ranks: Ints, nodes: Ints) -> Concave:
    """The same for a concave term: each part of a group within a block becomes a group."""
    entries, n = term.members.tocoo(), len(ranks)
    keys = entries.row.astype(np.int64) * n + ranks[entries.col]
    keys, part = np.unique(keys, return_inverse=True)
    parts = sp.csc_array((entries.data, (part, entries.col)), shape=(len(keys), n))
    group, weights = keys // n, parts @ np.ones(n)
    chosen = term.chosen[group] + _sums_before(weights, group)
    members = sp.csr_array(parts[:, nodes])
    used = np.flatnonzero(np.diff(members.indptr))
    return concave_of(Groups(members[used], chosen[used], term.whole[group[used]], term.curve))


def _sums_before(weights: Floats, group: Ints) -> Floats:
    """Sum the earlier weights of the same group, by doubling, so that groups share no rounding."""
    sums, shift = np.where(np.diff(group, prepend=-1) == 0, np.roll(weights, 1), 0.0), 1
    while (same := group[shift:] == group[:-shift]).any():
        sums[shift:] += np.where(same, sums[:-shift], 0.0)
        shift *= 2
    return sums
