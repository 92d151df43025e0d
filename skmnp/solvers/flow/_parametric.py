"""The levels of a network's norm point, with independent blocks on several threads."""

import heapq
import threading
from collections.abc import Callable

import numpy as np

from skmnp._typing import Floats, Ints
from skmnp.solvers._problem import Problem
from skmnp.solvers.flow._levels import Levels
from skmnp.solvers.flow._network import Network
from skmnp.solvers.flow._threads import run_all

# The nodes that are worth handing to another thread.
_GRAIN = 2048
# How long an idle thread waits before it looks whether the run was stopped, in seconds.
_IDLE = 0.05


def find_levels(
    network: Network,
    weights: Floats | None,
    poll: Callable[[], bool],
    max_depth: int,
    n_threads: int,
) -> tuple[Ints, int, bool]:
    """Go on from a finished cut at 0. Return each node's block, the depth, and whether it is done.

    Blocks are numbered from the lowest level up. `network.x` stays a base throughout.
    """
    levels = Levels(network, min(max_depth, 2**30), weights)
    if n_threads > 1 and network.n > _GRAIN:
        run_all(_Shares(levels, network.n).work, [()] * n_threads, poll, n_threads)
    else:
        levels.refine(0, network.n, poll)
    return levels.ranks()


def level_values(problem: Problem, ranks: Ints) -> Floats:
    """Spread each block's gain over it, from F's own numbers: flows have gathered rounding."""
    values: Floats = np.bincount(ranks, problem.base(ranks)) / np.bincount(ranks, problem.metric)
    return values[ranks] if problem.metric is None else values[ranks] * problem.metric


class _Shares:
    """The open blocks. The largest goes first, since it has the longest chain of cuts ahead."""

    def __init__(self, levels: Levels, n: int) -> None:
        self._levels, self._changed = levels, threading.Condition()
        self._waiting: list[tuple[int, int, int, bool]] = []
        self._n_open = 1
        self._replace(0, n)

    def work(self, go_on: Callable[[], bool]) -> bool:
        """Serve shares until none is open, and return True, or until `go_on` says no."""
        while go_on():
            with self._changed:
                if self._n_open == 0:
                    return True
                if not self._waiting:
                    self._changed.wait(_IDLE)
                    continue
                _, lo, hi, alone = heapq.heappop(self._waiting)
            if self._levels.refine(lo, hi, go_on, alone):
                self._replace(lo, hi if alone else lo)
        return False

    def _replace(self, lo: int, hi: int) -> None:
        new = self._levels.shares(lo, hi, _GRAIN)
        with self._changed:
            for start, stop, alone in new:
                heapq.heappush(self._waiting, (start - stop if alone else 0, start, stop, alone))
            self._n_open += len(new) - 1
            self._changed.notify_all()
