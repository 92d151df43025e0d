"""The minimizers of a submodular function."""

from typing import Any

from skmnp.functions import SubmodularFunction
from skmnp.solvers._budget import DEFAULT_MAX_MEMORY, Budget, Callback
from skmnp.solvers._dispatch import result_fields, solve
from skmnp.solvers._problem import Problem
from skmnp.solvers._results import MinimizeResult
from skmnp.solvers.wolfe import Options


def minimize(
    F: SubmodularFunction,
    *,
    include: Any = None,
    exclude: Any = None,
    solver: str = "auto",
    tol: float = 0.0,
    max_iter: int | None = None,
    max_time: float | None = None,
    warm_start: MinimizeResult | None = None,
    certificate: bool = False,
    update: str = "inverse",
    split: bool = True,
    max_memory: float = DEFAULT_MAX_MEMORY,
    n_jobs: int | None = None,
    callback: Callback | None = None,
    verbose: bool = False,
) -> MinimizeResult:
    """Find the smallest and the largest set that minimize a submodular function.

    Every base x of F proves ``F(A) >= F(empty) + minimum(x, 0).sum()`` for all A, and some base
    makes this tight (Edmonds). Both engines improve a base until it does.

    Parameters
    ----------
    F : SubmodularFunction
        The function.
    include, exclude : boolean mask or array of indices, optional
        Elements that the set must hold, and must not hold.
    solver : {"auto", "wolfe", "flow", "flow+wolfe"}, default="auto"
        "wolfe" takes every function. "flow" takes graph energies: sums of `Modular`, `Cut`,
        `Concave`, `Coverage` and `FacilityLocation`. "flow+wolfe" gives a sum's graph terms to
        flow and the others to Wolfe. "auto" is Wolfe, unless the graph terms are large or Wolfe
        is slow on them.
    tol : float, default=0.0
        Stop once ``gap <= tol * abs(value)``. With 0 the answer is exact up to rounding.
    max_iter : int, optional
        The most greedy passes, or rounds of cuts. By default 100,000.
    max_time : float, optional
        The most seconds, checked between iterations and during a cut.
    warm_start : MinimizeResult, optional
        An earlier result for a similar function. It helps most when only `Modular` terms
        changed, and the other terms are the same objects.
    certificate : bool, default=False
        Whether to return the proof of the lower bound; see `verify_certificate`. Wolfe only.
    update : {"inverse", "recompute"}, default="inverse"
        Whether Wolfe keeps an inverse, at O(k^2) a step, or solves from scratch, at O(k^3).
    split : bool, default=True
        Whether Wolfe divides the problem into blocks and fixes elements as it goes.
    max_memory : float, default=2**30
        The bytes that Wolfe's corrals may take. Past it they merge atoms, and converge slower.
    n_jobs : int, optional
        The threads that flow may use for one large cut; -1 for all cores. The result does not
        depend on it.
    callback : callable, optional
        Called with a `Progress` after each iteration. It may raise `StopIteration`.
    verbose : bool, default=False
        Whether to show a progress bar.

    Returns
    -------
    MinimizeResult
        If a limit ends the run first, it has ``converged=False`` and a `ConvergenceWarning`
        is given.

    Raises
    ------
    NotSubmodularError
        If the run meets evidence that F is not submodular. It need not meet any.

    Examples
    --------
    >>> from skmnp import minimize
    >>> from skmnp.functions import Cut, Modular
    >>> F = Modular([-3, 0.5, -3, 2]) + Cut.from_grid((4,), 1.0)
    >>> result = minimize(F)
    >>> result.minimizer, result.value
    (array([ True,  True,  True, False]), -4.5)
    >>> minimize(F, exclude=[1]).value
    -3.0
    """
    problem = Problem(F, include, exclude)
    budget = Budget(tol, max_iter, max_time, callback, verbose)
    options = Options(True, update, split, certificate, max_memory)
    outcome = solve(problem, solver, budget, options, warm_start, n_jobs)
    return MinimizeResult(**result_fields(problem, outcome))
