"""The minimum-norm base of a submodular function, and the proximal operator that it gives."""

import numbers

import numpy as np
from numpy.typing import ArrayLike

from skmnp._typing import Floats
from skmnp._validation import as_vector
from skmnp.functions import Modular, SubmodularFunction
from skmnp.functions._base import check_function
from skmnp.solvers._budget import DEFAULT_MAX_MEMORY, Budget, Callback
from skmnp.solvers._dispatch import solve
from skmnp.solvers._problem import Problem
from skmnp.solvers._results import MinimizeResult, NormPointResult
from skmnp.solvers.wolfe import Options


def min_norm_point(
    F: SubmodularFunction,
    *,
    solver: str = "auto",
    update: str = "inverse",
    split: bool = True,
    tol: float = 0.0,
    max_iter: int | None = None,
    max_time: float | None = None,
    warm_start: MinimizeResult | None = None,
    certificate: bool = False,
    max_memory: float = DEFAULT_MAX_MEMORY,
    n_jobs: int | None = None,
    callback: Callback | None = None,
    verbose: bool = False,
) -> NormPointResult:
    """Find the point of least Euclidean norm in the base polyhedron of ``F - F(empty)``.

    For every t, ``x < t`` is the smallest minimizer of ``F(A) - t * len(A)`` and ``x <= t`` is
    the largest (Fujishige). If one minimizer is all you need, `minimize` is much faster.

    Parameters
    ----------
    F : SubmodularFunction
        The function.
    solver, update, split
        As in `minimize`.
    tol : float, default=0.0
        Let Wolfe stop once x is provably within ``tol * norm(x)`` of the optimum. With 0, and
        always with flow, the answer is exact up to rounding.
    max_iter, max_time, warm_start, certificate, max_memory
        As in `minimize`.
    n_jobs : int, optional
        The threads that flow may use; -1 for all cores. The result does not depend on it.
    callback, verbose
        As in `minimize`.

    Returns
    -------
    NormPointResult
        If a limit ends the run first, it has ``converged=False`` and a `ConvergenceWarning`
        is given.

    Examples
    --------
    >>> from skmnp import min_norm_point
    >>> from skmnp.functions import Cut, Modular
    >>> result = min_norm_point(Modular([-3, 0.5, -3, 2]) + Cut.from_grid((4,), 1.0))
    >>> result.x
    array([-2.  , -1.25, -1.25,  1.  ])
    >>> result.minimizer_at(-1.5)
    array([ True, False, False, False])
    """
    problem = Problem(F)
    budget = Budget(tol, max_iter, max_time, callback, verbose)
    options = Options(False, update, split, certificate, max_memory)
    outcome, fields = solve(problem, solver, budget, options, warm_start, _count_threads(n_jobs))
    assert outcome.x is not None
    return NormPointResult(x=outcome.x, **fields)


def prox(
    F: SubmodularFunction,
    z: ArrayLike,
    *,
    solver: str = "auto",
    tol: float = 0.0,
    max_iter: int | None = None,
    max_time: float | None = None,
    n_jobs: int | None = None,
    callback: Callback | None = None,
    verbose: bool = False,
) -> Floats:
    """Return the w that minimizes ``sum((w - z)**2) / 2 + F.lovasz(w)``.

    For a cut this is exact, anisotropic total-variation denoising. The answer is minus the
    minimum-norm point of ``F - Modular(z)``.

    Parameters
    ----------
    F : SubmodularFunction
        The function.
    z : array-like of n numbers
        The point, in any shape.
    solver, tol, max_iter, max_time, n_jobs, callback, verbose
        As in `min_norm_point`.

    Returns
    -------
    ndarray
        w, in the shape of z.

    Examples
    --------
    >>> from skmnp import prox
    >>> from skmnp.functions import Cut
    >>> prox(Cut.from_grid((4,), 1.0), [0.0, 1.0, 6.0, 5.0])
    array([1., 1., 5., 5.])
    """
    check_function(F)
    problem = Problem(F - Modular(as_vector(z, F.n, "z")))
    for _, cut in problem.cuts:
        shape = getattr(cut, "shape", ())
        if len(shape) == np.ndim(z) and shape != np.shape(z):
            raise ValueError(f"z has shape {np.shape(z)}, and F is a cut on a grid of {shape}.")
    budget = Budget(tol, max_iter, max_time, callback, verbose)
    outcome, _ = solve(problem, solver, budget, Options(False), None, _count_threads(n_jobs))
    assert outcome.x is not None
    return 0.0 - outcome.x.reshape(np.shape(z))


def _count_threads(n_jobs: int | None) -> int:
    if n_jobs is None:
        return 1
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, numbers.Integral) or n_jobs == 0:
        raise ValueError(f"n_jobs is {n_jobs!r}; it must be None or an integer other than 0.")
    if n_jobs > 0:
        return int(n_jobs)
    from joblib import cpu_count

    return max(int(cpu_count() + 1 + n_jobs), 1)
