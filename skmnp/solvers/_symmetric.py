"""Queyranne's algorithm for symmetric submodular functions."""

import heapq
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import scipy.sparse as sp

from skmnp._typing import Ints, Mask, Sparse
from skmnp.functions import SubmodularFunction
from skmnp.functions._base import check_function
from skmnp.functions._deadline import check_deadline
from skmnp.solvers._budget import Budget, Callback
from skmnp.solvers._implications import refuse_implications
from skmnp.solvers._problem import Problem
from skmnp.solvers._results import SymmetricResult

# The random sets on which symmetry is tested before the run.
_N_PROBES = 16


def minimize_symmetric(
    F: SubmodularFunction,
    *,
    tol: float = 1e-8,
    max_iter: int | None = None,
    max_time: float | None = None,
    callback: Callback | None = None,
    verbose: bool = False,
) -> SymmetricResult:
    """Minimize an F with ``F(A) == F(~A)`` over the sets that are neither empty nor everything.

    Each round orders groups of elements so that the last group alone is the best set that
    separates the last two, and then merges those two (Queyranne, 1998). That takes about n^3 / 6
    values of F in all, or n passes over the edges of a cut.

    Parameters
    ----------
    F : SubmodularFunction
        A symmetric function of at least two elements.
    tol : float, default=1e-8
        How far ``F(A)`` and ``F(~A)`` may differ, relative to F's values. This is tested on a
        few seeded sets, and on the answer.
    max_iter, max_time, callback, verbose
        As in `minimize`. An iteration is a round, and there are n - 1.

    Returns
    -------
    SymmetricResult

    Examples
    --------
    >>> from skmnp import minimize_symmetric
    >>> from skmnp.functions import Cut
    >>> minimize_symmetric(Cut.from_grid((4,), [[5, 1, 4]])).minimizer
    array([False, False,  True,  True])
    """
    check_function(F)
    refuse_implications(F, "minimize_symmetric")
    problem = Problem(F)
    if F.n < 2:
        raise ValueError(f"F has {F.n} elements; a non-empty proper subset needs at least 2.")
    budget = Budget(tol, F.n if max_iter is None else max_iter, max_time, callback, verbose)
    probes = [np.zeros(F.n, dtype=bool), *(np.random.default_rng(0).random((_N_PROBES, F.n)) < 0.5)]
    best = np.arange(F.n) == 0
    value, n_iter = F(best), 0
    with budget, budget.in_time():
        _check_symmetric(F, probes, budget.tol)
        for n_iter, candidate in enumerate(_candidates(problem), start=1):
            if (candidate_value := F(candidate)) < value:
                best, value = candidate, candidate_value
            if not budget.allows(n_iter, partial(dict, value=value)):
                break
    _check_symmetric(F, [*probes[:2], best], budget.tol)
    if n_iter < F.n - 1:
        if budget.stopped_by is None:
            budget.allows(n_iter, partial(dict, value=value))
        budget.warn("the best set found may not be optimal")
    return SymmetricResult(minimizer=best, value=value, converged=n_iter == F.n - 1, n_iter=n_iter)


def _value(F: SubmodularFunction, mask: Mask) -> float:
    check_deadline()
    return F(mask)


def _check_symmetric(F: SubmodularFunction, sets: list[Mask], tol: float) -> None:
    values = np.array([(_value(F, A), _value(F, ~A)) for A in sets])
    worst = int(np.ptp(values, axis=1).argmax())
    scale = max(np.abs(values).max(), abs(F([0])))
    if np.ptp(values[worst]) > tol * scale:
        raise ValueError(
            f"F is not symmetric: a set of {sets[worst].sum()} elements has the value "
            f"{values[worst, 0]:g}, and its complement {values[worst, 1]:g}. Use minimize."
        )


def _candidates(problem: Problem) -> Iterator[Mask]:
    """Yield one set in each round. The best of them is optimal."""
    last_two: Callable[[Ints], tuple[int, int]] = partial(_pendant_pair, problem.F)
    if problem.cuts and not problem.concaves and not problem.others:
        W: Sparse = sum(c * edges.tocsr() for c, edges in problem.cuts)
        # F(A) + F(~A) is twice F, and the unaries are only a constant in it.
        last_two = partial(_pendant_pair_of_cut, sp.coo_array(W + W.T))
    groups = np.arange(problem.F.n)
    for _ in range(problem.F.n - 1):
        before, last = last_two(groups)
        members = groups == last
        groups[members] = before
        yield members


def _pendant_pair(F: SubmodularFunction, groups: Ints) -> tuple[int, int]:
    """Keep adding the group g with the least ``F(A | g) - F(g)``, and return the last two."""
    last, *rest = np.unique(groups).tolist()
    alone = {g: _value(F, groups == g) for g in rest}
    chosen = groups == last
    while len(rest) > 1:
        keys = [_value(F, chosen | (groups == g)) - alone[g] for g in rest]
        last = rest.pop(int(np.argmin(keys)))
        chosen |= groups == last
    return last, rest[0]


def _pendant_pair_of_cut(W: Sparse, groups: Ints) -> tuple[int, int]:
    """The same for a cut, where that group is the one most tightly joined to A."""
    merged = sp.csr_array((W.data, (groups[W.row], groups[W.col])), shape=W.shape)
    first, heads, weights = (part.tolist() for part in (merged.indptr, merged.indices, merged.data))
    keys = dict.fromkeys(np.unique(groups).tolist(), 0.0)
    heap, order = [(0.0, g) for g in keys], []
    while keys:
        g = heapq.heappop(heap)[1]
        if keys.pop(g, None) is None:
            continue
        order.append(g)
        for a in range(first[g], first[g + 1]):
            if heads[a] in keys:
                keys[heads[a]] -= weights[a]
                heapq.heappush(heap, (keys[heads[a]], heads[a]))
    return order[-2], order[-1]
