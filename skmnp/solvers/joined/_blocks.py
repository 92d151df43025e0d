"""The norm point of any sum, in any metric, from the minimizers of its blocks' minors."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeAlias

import numpy as np

from skmnp._typing import Floats, Ints, Mask
from skmnp.functions import Modular, SubmodularFunction, Sum
from skmnp.solvers._budget import Budget
from skmnp.solvers._decomposition import Decomposition
from skmnp.solvers._implications import SAME_LEVEL_TOL
from skmnp.solvers._problem import Outcome, Problem
from skmnp.solvers.flow.groups import graph_gains, graph_within
from skmnp.solvers.joined._subrun import Subrun

Solve: TypeAlias = Callable[[Problem, Budget], Outcome]


def decompose_by_minors(
    problem: Problem, budget: Budget, minimize: Solve, graph_norm_point: Solve | None = None
) -> Outcome:
    """Return the norm point. `minimize` finds both extreme minimizers of a problem.

    With `graph_norm_point`, the blocks that no general term sees wait, and go to it in one call.
    """
    first = minimize(problem.part(problem.F), Subrun(budget, 0, dict))
    chain, n_iter = Decomposition(problem, first, partial(_block_sums, problem)), first.n_iter
    is_seen = np.full(problem.F.n, graph_norm_point is None)
    for _, term in problem.others:
        is_seen[term.on_support()[1]] = True
    with budget.in_time():
        while len(nodes := chain.open_nodes()) and not budget.stopped_by:
            ranks, share = chain.ranks, Subrun(budget, n_iter, lambda _: {})
            seen = nodes[np.bincount(ranks, is_seen)[ranks[nodes]] > 0]
            if graph_norm_point is None or len(seen):
                outcome = minimize(_blocks_less(problem, ranks, seen, chain.means()), share)
                if outcome.converged or not budget.stopped_by:
                    chain.divide(seen, outcome)
            else:
                outcome = _finish_graph(problem, chain, nodes, graph_norm_point, share)
            n_iter += outcome.n_iter
        chain.means()
    budget.allows(n_iter)
    return chain.outcome(n_iter)


def _finish_graph(
    problem: Problem, chain: Decomposition, nodes: Ints, norm_point: Solve, budget: Budget
) -> Outcome:
    """Find the levels of blocks that have only graph terms."""
    blocks = problem.part(graph_within(problem, chain.ranks, nodes))
    blocks.metric = None if problem.metric is None else problem.metric[nodes]
    outcome = norm_point(blocks, budget)
    if outcome.x is not None and (outcome.converged or not budget.stopped_by):
        chain.refine(nodes, _level_ranks(outcome.x, blocks.metric), outcome)
    return outcome


def _level_ranks(x: Floats, metric: Floats | None) -> Ints:
    """Number a norm point's levels. Dividing by the metric must not tear one apart."""
    if metric is None:
        return np.unique(x, return_inverse=True)[1]
    is_zero = np.abs(x) <= np.finfo(float).tiny
    levels, level = np.unique(np.where(is_zero, x, x / metric), return_inverse=True)
    is_new = np.diff(levels, prepend=levels[0]) > SAME_LEVEL_TOL * np.abs(levels)
    return np.cumsum(is_new)[level]


def _block_sums(problem: Problem, ranks: Ints) -> Floats:
    sums = graph_gains(problem, ranks)
    for c, term in problem.others:
        core, support = term.on_support()
        blocks, block = np.unique(ranks[support], return_inverse=True)
        sums[blocks] += c * np.bincount(block, core.greedy(block), len(blocks))
    return sums


def _blocks_less(problem: Problem, ranks: Ints, nodes: Ints, x: Floats) -> Problem:
    """Return the sum of F's minors on the blocks of `nodes`, less x."""
    terms = [(1.0, graph_within(problem, ranks, nodes)), (-1.0, Modular(x[nodes]))]
    terms += [(c, part) for c, term in problem.others for part in _within(term, ranks, nodes)]
    return problem.part(Sum(terms))


def _within(term: SubmodularFunction, ranks: Ints, nodes: Ints) -> Iterator[SubmodularFunction]:
    """Yield a general term's minor on each block of `nodes` that it touches."""
    core, support = term.on_support()
    places = np.searchsorted(nodes, support)
    is_open = nodes[np.minimum(places, len(nodes) - 1)] == support
    for minor, elements in _block_minors(core, ranks[support], is_open, places):
        yield minor.embed(elements, len(nodes))


def _block_minors(
    F: SubmodularFunction, ranks: Ints, is_open: Mask, names: Ints
) -> Iterator[tuple[SubmodularFunction, Ints]]:
    """Halve the chain, so that all minors together cost little more than the first two."""
    blocks = np.unique(ranks[is_open])
    if len(blocks) == 1 and is_open.all():
        yield F, names
        return
    for half in filter(len, np.array_split(blocks, 2)):
        free = (half[0] <= ranks) & (ranks <= half[-1])
        minor = F.minor_on(ranks < half[0], free)
        yield from _block_minors(minor, ranks[free], is_open[free], names[free])
