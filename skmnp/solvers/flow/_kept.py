"""Minimum cuts that start from the flow of the last one."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from skmnp._typing import Floats, Ints
from skmnp.solvers._problem import OVERFLOW, Problem
from skmnp.solvers._results import MinimizeResult
from skmnp.solvers.flow._build import build_network
from skmnp.solvers.flow._slabs import first_cut

# Taking back a unary leaves its rounding in x. So one that is this many times larger than both
# its successor and an ordinary unary calls for a cold start.
REUSE_RATIO = 2.0**16
# What is left of x that counts as 0, relative to the unary that was taken back or put in.
CRUMB = 2.0**-49
# When more than this share of the unaries changes, new trees are cheaper than mended ones.
_MEND_SHARE = 0.1
# The most that the unaries' sizes may add up to, which leaves sums of flows room below overflow.
_LARGEST_TOTAL = 1e307


class KeptFlow:
    """A network and the unaries of its flow. Results share it, and each warm start moves it on.

    That is safe, since a start needs only to know which unaries the flow belongs to now.
    """

    def __init__(self, problem: Problem, n_threads: int) -> None:
        self.coupling = problem.coupling
        self.network = build_network(problem.cuts, problem.F.n, n_threads)
        # None until a cut has finished, and while one runs.
        self.unary: Floats | None = None
        self.lock = threading.Lock()

    def cut(self, unary: Floats, poll: Callable[[], bool], n_threads: int) -> bool:
        """Make the first cut at 0, and return whether it finished."""
        self.network.x[:] = unary
        if finished := first_cut(self.network, poll, n_threads):
            self.unary = unary
        return finished

    def cut_again(self, unary: Floats, poll: Callable[[], bool], changed: Ints) -> bool:
        """Do the same after the unaries changed at some nodes."""
        old, self.unary, x = self.unary, None, self.network.x
        assert old is not None
        x[changed] = _exchange(x[changed], old[changed], unary[changed])
        is_few = len(changed) <= _MEND_SHARE * len(x)
        if finished := self.network.cut(poll, changed if is_few else None):
            self.unary = unary
        return finished


@contextmanager
def cut_at_zero(
    problem: Problem, warm_start: MinimizeResult | None, poll: Callable[[], bool], n_threads: int
) -> Iterator[tuple[KeptFlow, bool]]:
    """Yield the flow after a cut, and whether it finished. No other thread uses it meanwhile."""
    unary = held_unary(problem)
    kept = None if warm_start is None else warm_start._warm
    if (
        isinstance(kept, KeptFlow)
        and kept.coupling == problem.coupling
        and kept.lock.acquire(False)
    ):
        try:
            changed = _changes(kept.unary, unary, problem)
            if changed is not None:
                yield kept, kept.cut_again(unary, poll, changed)
                return
        finally:
            kept.lock.release()
    kept = KeptFlow(problem, n_threads)
    yield kept, kept.cut(unary, poll, n_threads)


def held_unary(problem: Problem) -> Floats:
    """Return the unaries, infinite where an element is held."""
    unary = problem.unary
    # The norm is a much quicker test than the sum, and all that ordinary numbers need.
    if not np.einsum("i,i", unary, unary) < np.inf:
        with np.errstate(over="ignore"):
            if not np.abs(unary).sum() < _LARGEST_TOTAL:
                raise ValueError(OVERFLOW)
    if not problem.is_held:
        return unary
    return np.where(problem.include, -np.inf, np.where(problem.exclude, np.inf, unary))


def _changes(old: Floats | None, new: Floats, problem: Problem) -> Ints | None:
    """Return where the unaries differ, or None if the old flow is of no use."""
    if old is None:
        return None
    changed = np.flatnonzero(old != new)
    before, after = np.abs(old[changed]), np.abs(new[changed])
    if np.isinf(before).any():
        return None
    shrunk = before[before / REUSE_RATIO > after]
    return None if len(shrunk) and shrunk.max() / REUSE_RATIO > problem.typical_unary() else changed


def _exchange(x: Floats, old: Floats, new: Floats) -> Floats:
    x = (x - old) + new
    return np.where(np.abs(x) < CRUMB * np.maximum(np.abs(old), np.abs(new)), 0.0, x)
