"""The norm point of an energy with concave terms, by Fujishige's decomposition.

The open blocks do not interact, so each round minimizes all of them as one function, each less
its own mean.
"""

from collections.abc import Callable

import numpy as np

from skmnp._typing import Floats, Ints
from skmnp.functions import Cut, Modular, SubmodularFunction
from skmnp.functions._arcs import Arcs
from skmnp.functions._groups import Groups
from skmnp.functions._protocol import add_edges
from skmnp.solvers._problem import Outcome, Problem, with_signs
from skmnp.solvers.flow._chords import minimize_with_chords
from skmnp.solvers.flow.groups._minors import GroupMinor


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


def _concave_within(term: Groups, ranks: Ints, nodes: Ints) -> GroupMinor:
    return GroupMinor(term.within(ranks, nodes))
