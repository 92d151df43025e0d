"""The minimum-norm base of a submodular function, and the proximal operator that it gives."""

import math

import numpy as np
from numpy.typing import ArrayLike

from skmnp._typing import Floats
from skmnp._validation import as_floats, as_vector, describe
from skmnp.functions import SubmodularFunction
from skmnp.functions._base import check_function
from skmnp.functions._modular import modular_of
from skmnp.solvers._budget import DEFAULT_MAX_MEMORY, Budget, Callback
from skmnp.solvers._dispatch import result_fields, solve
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
        with the other engines, the answer is exact up to rounding.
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
        is given; `distance` then bounds the error of x.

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
    outcome = solve(problem, solver, budget, options, warm_start, n_jobs)
    assert outcome.x is not None
    distance = 0.0 if outcome.is_exact else outcome.distance
    return NormPointResult(x=outcome.x, distance=distance, **result_fields(problem, outcome))


def prox(
    F: SubmodularFunction,
    z: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    solver: str = "auto",
    tol: float = 0.0,
    max_iter: int | None = None,
    max_time: float | None = None,
    n_jobs: int | None = None,
    callback: Callback | None = None,
    verbose: bool = False,
) -> Floats:
    """Return the w that minimizes ``sum(weights * (w - z)**2) / 2 + F.lovasz(w)``.

    For a cut this is exact, anisotropic total-variation denoising. Without weights the answer
    is minus the minimum-norm point of ``F - Modular(z)``.

    Parameters
    ----------
    F : SubmodularFunction
        The function.
    z : array-like of n numbers
        The point, in any shape.
    weights : float or array-like of n numbers, optional
        The positive weight of each element's squared error, such as the inverse of its noise
        variance. By default 1.
    solver, tol, max_iter, max_time, n_jobs, callback, verbose
        As in `min_norm_point`.

    Returns
    -------
    ndarray
        w, in the shape of z. If a limit ends the run first, a `ConvergenceWarning` is given, and
        w is the best point that was found. Its objective is never above that of z.

    Examples
    --------
    >>> from skmnp import prox
    >>> from skmnp.functions import Cut
    >>> prox(Cut.from_grid((4,), 1.0), [0.0, 1.0, 6.0, 5.0])
    array([1., 1., 5., 5.])
    >>> prox(Cut.from_grid((2,), 1.0), [0.0, 6.0], weights=[4.0, 0.5])
    array([0.25, 4.  ])
    """
    check_function(F)
    point = as_vector(z, F.n, "z")
    metric = None if weights is None else _read_weights(weights, np.shape(z))
    pull = -point if metric is None else _weigh(-point, metric)
    problem = Problem(F + modular_of(pull), metric=metric)
    for _, cut in problem.cuts:
        shape = getattr(cut, "shape", ())
        if len(shape) == np.ndim(z) and shape != np.shape(z):
            raise ValueError(f"z has shape {np.shape(z)}, and F is a cut on a grid of {shape}.")
    budget = Budget(tol, max_iter, max_time, callback, verbose)
    outcome = solve(problem, solver, budget, Options(False), None, n_jobs, guess=pull)
    x = outcome.x if outcome.is_exact else outcome.estimate
    if x is None:
        return point.reshape(np.shape(z)).copy()
    w = np.subtract(0.0, x, out=x if x.flags.writeable else None)
    return (w if metric is None else w / metric).reshape(np.shape(z))


def _weigh(point: Floats, metric: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return as_floats(metric * point, "weights * z", hint=" Scale the weights and F down.")


def _read_weights(weights: ArrayLike, shape: tuple[int, ...]) -> Floats:
    """Return one positive weight for each entry of z, flat."""
    given = as_floats(weights, "weights")
    if (given <= 0).any():
        raise ValueError(
            f"weights has {describe(given <= 0, 'zero or negative')}; all must be > 0."
        )
    if given.size == math.prod(shape) and 1 in (given.ndim, len(shape)):
        return given.ravel()
    try:
        return np.broadcast_to(given, shape).flatten()
    except ValueError:
        raise ValueError(f"weights has shape {given.shape}, and z has shape {shape}.") from None
