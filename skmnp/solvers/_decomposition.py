"""The norm point from minimizers alone, by Fujishige's decomposition.

The elements form a chain of blocks, each contracted by those before it. A block less its own mean
has the minimum 0 if it is one level, and otherwise its minimizers divide it. The blocks do not
interact, so each round minimizes all open ones as one function.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from skmnp._typing import Floats, Ints
from skmnp.solvers._problem import Outcome, Problem, with_signs

# Takes each element's block, the elements of the open blocks, and the blocks' means x. Minimizes
# the sum of the open blocks' minors, less x, on those elements.
MinimizeBlocks: TypeAlias = Callable[[Ints, Ints, Floats], Outcome]


def decompose(
    problem: Problem,
    first: Outcome,
    minimize_blocks: MinimizeBlocks,
    may_go_on: Callable[[int], bool],
) -> Outcome:
    """Go on from F's minimizers, `first`. `may_go_on` is told the number of rounds so far."""
    side, n_rounds = first.side, first.n_iter
    ranks, is_open = renumber(side + 1), side != 0
    metric = np.ones(len(side)) if problem.metric is None else problem.metric
    while True:
        vertex, sizes = problem.F.greedy(ranks), np.bincount(ranks)
        x = metric * (np.bincount(ranks, vertex) / np.bincount(ranks, metric))[ranks]
        is_open &= sizes[ranks] > 1
        if first.lower_bound is None and not is_open.any():
            return replace(first, n_iter=n_rounds, x=with_signs(x, side), warm=None)
        if first.lower_bound is not None or not may_go_on(n_rounds):
            break
        nodes = np.flatnonzero(is_open)
        outcome = minimize_blocks(ranks, nodes, x)
        if not outcome.converged:
            break
        keys = 3 * ranks + 1
        keys[nodes] += outcome.side
        new_ranks, n_rounds = renumber(keys), n_rounds + 1
        is_open &= (keys % 3 != 1) & (np.bincount(new_ranks)[new_ranks] < sizes[ranks])
        ranks = new_ranks
    return replace(first, n_iter=n_rounds, converged=False, x=vertex, estimate=x, warm=None)


def renumber(keys: Ints) -> Ints:
    """Return the ranks of small keys that are not negative."""
    return np.asarray(np.cumsum(np.bincount(keys) > 0)[keys] - 1)
