"""The norm point of any sum, in any metric, from the minimizers of its blocks' minors."""

from collections.abc import Callable, Iterator

import numpy as np

from skmnp._typing import Floats, Ints, Mask
from skmnp.functions import Modular, SubmodularFunction, Sum
from skmnp.functions._protocol import add_edges
from skmnp.solvers._budget import Budget
from skmnp.solvers._decomposition import decompose
from skmnp.solvers._problem import Outcome, Problem
from skmnp.solvers.flow._minors import _concave_within, _cut_within
from skmnp.solvers.joined._subrun import Subrun


def decompose_by_minors(
    problem: Problem, budget: Budget, minimize: Callable[[Problem, Budget], Outcome]
) -> Outcome:
    """Return the norm point. `minimize` finds both extreme minimizers of a problem."""
    first = minimize(Problem(problem.F), Subrun(budget, 0, dict))
    n_iter = first.n_iter

    def minimize_blocks(ranks: Ints, nodes: Ints, x: Floats) -> Outcome:
        nonlocal n_iter
        terms = [(1.0, graph_within(problem, ranks, nodes)), (-1.0, Modular(x[nodes]))]
        terms += [(c, part) for c, term in problem.others for part in _within(term, ranks, nodes)]
        outcome = minimize(problem.part(Sum(terms)), Subrun(budget, n_iter, lambda _: {}))
        n_iter += outcome.n_iter
        return outcome

    outcome = decompose(problem, first, minimize_blocks, lambda _: budget.allows(n_iter))
    outcome.n_iter = n_iter
    return outcome


def graph_within(problem: Problem, ranks: Ints, nodes: Ints) -> SubmodularFunction:
    """Return the sum of the graph terms' minors on the blocks of `nodes`."""
    cuts = [add_edges(problem.cuts)] if problem.cuts else []
    terms = [c * _cut_within(cut, ranks, nodes) for c, cut in cuts]
    terms += [c * _concave_within(term, ranks, nodes) for c, term in problem.concaves]
    return sum(terms, Modular(problem.unary[nodes]))


def _within(term: SubmodularFunction, ranks: Ints, nodes: Ints) -> Iterator[SubmodularFunction]:
    """Yield a general term's minor on each block of `nodes` that it touches."""
    core, support = term._core()
    places = np.searchsorted(nodes, support)
    is_open = nodes[np.minimum(places, len(nodes) - 1)] == support
    for minor, elements in _block_minors(core, ranks[support], is_open, places):
        yield minor._embed(elements, len(nodes))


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
        minor = F._minor(ranks < half[0], free)
        yield from _block_minors(minor, ranks[free], is_open[free], names[free])
