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

# Takes each element's block, and returns what each block gains when it joins those before it.
BlockSums: TypeAlias = Callable[[Ints], Floats]
# Takes each element's block, the elements of the open blocks, and the blocks' means x. Minimizes
# the sum of the open blocks' minors, less x, on those elements.
MinimizeBlocks: TypeAlias = Callable[[Ints, Ints, Floats], Outcome]

# Keys of up to this many times their number are counted faster than they are sorted.
_DENSE_KEYS = 4


class Decomposition:
    """The chain of blocks, from F's minimizers `first` on. It may be abandoned at any point."""

    def __init__(self, problem: Problem, first: Outcome, block_sums: BlockSums) -> None:
        self._problem, self._first, self._block_sums = problem, first, block_sums
        self._is_exact = first.lower_bound is None
        # A set that is only the best one found need not be a level set.
        side = first.side if self._is_exact else np.ones(problem.F.n, dtype=np.intp)
        self.ranks, self.is_open = renumber(side + 1), side != 0
        self._base, self._is_measured = first.x, False
        self._means: Floats | None = None

    def means(self) -> Floats:
        """Return the point that shares out each block's gain by the metric."""
        if self._means is None or not self._is_measured:
            metric, ranks = self._problem.metric, self.ranks
            levels = self._block_sums(ranks) / np.bincount(ranks, metric)
            self._means = levels[ranks] if metric is None else metric * levels[ranks]
            self._is_measured = True
        return self._means

    def open_nodes(self) -> Ints:
        """Return the elements of the blocks that may have several levels."""
        self.is_open &= np.bincount(self.ranks)[self.ranks] > 1
        return np.flatnonzero(self.is_open)

    def keep_base(self, nodes: Ints, outcome: Outcome) -> None:
        """Take the base of a round on all open blocks, if it has one and it is the best so far."""
        if outcome.x is not None:
            base = self.means().copy()
            base[nodes] += outcome.x
            self._base = self._problem.shorter(self._base, base)

    def divide(self, nodes: Ints, outcome: Outcome) -> None:
        """Divide the blocks of `nodes` by their minimizers, and close those that stay whole."""
        sizes = np.bincount(self.ranks)[self.ranks[nodes]]
        self.refine(nodes, outcome.side + 1, outcome)
        is_smaller = np.bincount(self.ranks)[self.ranks[nodes]] < sizes
        self.is_open[nodes] = (outcome.side != 0) & is_smaller

    def refine(self, nodes: Ints, keys: Ints, outcome: Outcome) -> None:
        """Order the elements of each block of `nodes` by the keys of an outcome, and close them."""
        n_keys = int(keys.max(initial=0)) + 1
        combined = self.ranks.astype(np.int64) * n_keys
        combined[nodes] += keys
        self.ranks, self.is_open[nodes], self._is_measured = renumber(combined), False, False
        self._is_exact &= outcome.converged

    def outcome(self, n_iter: int) -> Outcome:
        """Return the norm point if the last means are of closed blocks, or else the best so far."""
        outcome = replace(self._first, n_iter=n_iter, converged=False, x=self._base, warm=None)
        if self._means is None or not self._is_measured or len(self.open_nodes()):
            return replace(outcome, estimate=self._means)
        if not self._is_exact:
            return replace(outcome, x=self._means, estimate=self._means)
        return replace(outcome, converged=True, x=with_signs(self._means, self._first.side))


def decompose(
    problem: Problem,
    first: Outcome,
    minimize_blocks: MinimizeBlocks,
    may_go_on: Callable[[int], bool],
    block_sums: BlockSums | None = None,
) -> Outcome:
    """Go on from F's minimizers, `first`. `may_go_on` is told the number of rounds so far."""

    def greedy_sums(ranks: Ints) -> Floats:
        return np.asarray(np.bincount(ranks, problem.base(ranks)), dtype=np.float64)

    chain, n_rounds = Decomposition(problem, first, block_sums or greedy_sums), first.n_iter
    while True:
        x, nodes = chain.means(), chain.open_nodes()
        if len(nodes) == 0 or not may_go_on(n_rounds):
            return chain.outcome(n_rounds)
        outcome = minimize_blocks(chain.ranks, nodes, x)
        chain.keep_base(nodes, outcome)
        # What only rounding kept from being exact still divides the blocks.
        if not (outcome.converged or may_go_on(n_rounds)):
            return chain.outcome(n_rounds)
        chain.divide(nodes, outcome)
        n_rounds += 1


def renumber(keys: Ints) -> Ints:
    """Return the ranks of keys that are not negative."""
    if keys.max(initial=0) > _DENSE_KEYS * len(keys):
        return np.unique(keys, return_inverse=True)[1]
    return np.asarray(np.cumsum(np.bincount(keys) > 0)[keys] - 1)
