"""The norm point of unaries plus cuts, with independent blocks on several threads."""

import queue
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from skmnp._typing import Floats, Ints
from skmnp.solvers._problem import Problem
from skmnp.solvers.flow._levels import Levels
from skmnp.solvers.flow._network import Network

# The nodes that are worth handing to another thread.
_GRAIN = 2048
# How often the calling thread looks at the clock while others work, in seconds.
_WAKE = 0.05


def decompose(
    network: Network, problem: Problem, poll: Callable[[], bool], max_depth: int, n_threads: int
) -> tuple[Floats, int, bool]:
    """Go on from a finished cut at 0. Return a base, the depth, and whether it is the optimum."""
    side = network.side.copy()
    levels = Levels(network, min(max_depth, 2**30))
    if n_threads > 1 and network.n > _GRAIN:
        _refine_in_threads(levels, network.n, poll, n_threads)
    else:
        levels.refine(0, network.n, poll)
    ranks, depth, finished = levels.ranks()
    if not finished:
        return network.x.copy(), depth, False
    return with_signs(_level_values(problem, ranks), side), depth, True


def with_signs(x: Floats, side: Ints) -> Floats:
    """Let the cut at 0 decide where rounding left x on the other side, so that both agree."""
    wrong = np.flatnonzero(np.sign(x) != side)
    x[wrong] = side[wrong] * np.finfo(float).tiny
    return x


def _level_values(problem: Problem, ranks: Ints) -> Floats:
    """Return each block's mean gain, from F's own numbers: flows have gathered rounding."""
    gains = sum((c * cut.gains_between(ranks) for c, cut in problem.cuts), problem.unary)
    values: Floats = np.bincount(ranks, gains) / np.bincount(ranks)
    return values[ranks]


def _refine_in_threads(levels: Levels, n: int, poll: Callable[[], bool], n_threads: int) -> None:
    """Serve the largest share first, since it has the longest chain of cuts ahead."""
    shares: queue.PriorityQueue[tuple[int, int, int, bool]] = queue.PriorityQueue()
    ended, lock = threading.Event(), threading.Lock()
    n_open = 1

    def replace_share(lo: int, hi: int) -> None:
        nonlocal n_open
        with lock:
            new = levels.shares(lo, hi, _GRAIN)
            for start, stop, alone in new:
                shares.put((start - stop if alone else 0, start, stop, alone))
            n_open += len(new) - 1
            if n_open == 0:
                ended.set()

    def work() -> None:
        try:
            while not ended.is_set():
                _, lo, hi, alone = shares.get()
                if not levels.refine(lo, hi, lambda: not ended.is_set(), alone):
                    return
                replace_share(lo, hi if alone else lo)
        finally:
            ended.set()

    replace_share(0, n)
    with ThreadPoolExecutor(n_threads) as pool:
        try:
            workers = [pool.submit(work) for _ in range(n_threads)]
            while not ended.wait(_WAKE) and poll():
                pass
        finally:
            ended.set()
            # An empty share for each, so that none is left waiting.
            for _ in range(n_threads):
                shares.put((0, 0, 0, False))
    for worker in workers:
        worker.result()
