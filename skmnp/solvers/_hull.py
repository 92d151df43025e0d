"""The nearest point in the convex hull of finitely many points."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skmnp._typing import Floats
from skmnp._validation import as_floats, as_unchecked_floats, as_vector, check_size
from skmnp.solvers._budget import DEFAULT_MAX_MEMORY, Budget, Callback, check_bytes
from skmnp.solvers._results import HullResult
from skmnp.solvers.wolfe._hull_kernel import HullCorral

# The gap that counts as 0, and the one that does once no point helps any more, relative to the
# product of the lengths of the corral's farthest point and of the entering one.
GAP_TOL = 4 * np.finfo(float).eps
LAST_GAP_TOL = 1e-12
# The points that are searched between two scans of all of them.
_N_CANDIDATES = 100


def nearest_point_in_hull(
    points: ArrayLike,
    target: ArrayLike | None = None,
    *,
    tol: float = 0.0,
    max_iter: int | None = None,
    max_time: float | None = None,
    max_memory: float = DEFAULT_MAX_MEMORY,
    callback: Callback | None = None,
    verbose: bool = False,
) -> HullResult:
    """Find the point of a convex hull that is nearest to a target, by Wolfe's algorithm.

    Parameters
    ----------
    points : array-like of shape (n_points, n_dimensions)
        One point in each row.
    target : array-like of shape (n_dimensions,), optional
        By default the origin.
    tol : float, default=0.0
        Stop once the distance is provably within a share `tol` of the least. With 0 the answer
        is exact up to rounding.
    max_iter : int, optional
        The most major cycles. By default 100,000.
    max_time, max_memory, callback, verbose
        As in `minimize`.

    Returns
    -------
    HullResult
        At most ``n_dimensions + 1`` of its weights are positive.

    Examples
    --------
    >>> from skmnp import nearest_point_in_hull
    >>> result = nearest_point_in_hull([(0, 2), (3, 0), (-2, 1)])
    >>> 26 * result.x, 26 * result.weights
    (array([ 3., 15.]), array([ 0., 11., 15.]))
    """
    points = as_unchecked_floats(points, "points")
    if points.ndim != 2 or points.size == 0:
        raise ValueError(f"points must be a non-empty 2-D array, got shape {points.shape}.")
    check_size(max(points.shape), "The longer side of points")
    moved, lengths = _normalize(points, target)
    start = int(lengths.argmin())
    corral = HullCorral(moved[start], start, check_bytes(max_memory))

    def describe() -> dict[str, Any]:
        weights = np.bincount(corral.names, corral.weights, len(points)).astype(np.float64)
        return {"x": corral.weights @ points[corral.names], "weights": weights}

    with Budget(tol, max_iter, max_time, callback, verbose) as budget:
        converged, n_iter = _descend(corral, moved, lengths, budget, describe)
    if not converged:
        if corral.is_full and budget.stopped_by is None:
            budget.stopped_by = f"max_memory={max_memory:g}"
        budget.warn("x is in the hull, but may not be the nearest point")
    return HullResult(converged=converged, n_iter=n_iter, **describe())


def _normalize(points: Floats, target: ArrayLike | None) -> tuple[Floats, Floats]:
    """Return the points as the target sees them, in a unit where squares are safe, and lengths."""
    with np.errstate(over="ignore", under="ignore"):
        if target is not None:
            points = points / 2 - as_vector(target, points.shape[1], "target") / 2
        squares = np.einsum("ij,ij->i", points, points)
        if not 1e-100 < squares.max() < 1e100:
            largest = np.abs(as_floats(points, "points")).max()
            points = np.ldexp(points, -np.frexp(largest)[1])
            squares = np.einsum("ij,ij->i", points, points)
    return points, np.sqrt(squares)


def _descend(
    corral: HullCorral, points: Floats, lengths: Floats, budget: Budget, describe: Any
) -> tuple[bool, int]:
    """Alternate scans of all points with cycles on the best few. Return (converged, cycles)."""
    n_iter = n_stalls = 0
    may_go_on = budget.allows(0, describe)
    while True:
        x, reach = corral.x, lengths[corral.names].max()
        scale = reach * np.maximum(lengths, reach)
        gaps = x @ x - points @ x
        enough = budget.tol * (x @ x)
        helpful = np.flatnonzero(gaps > enough + GAP_TOL * scale)
        if len(helpful) == 0 or n_stalls > 2 or not may_go_on:
            return bool((gaps <= enough + LAST_GAP_TOL * scale).all()), n_iter
        if len(helpful) > _N_CANDIDATES:
            helpful = helpful[np.argpartition(-gaps[helpful], _N_CANDIDATES)[:_N_CANDIDATES]]
        n_cycles = corral.improve(
            points[helpful],
            helpful.astype(np.int32),
            enough + GAP_TOL * reach**2,
            1 if budget.callback else min(_N_CANDIDATES, budget.max_iter - n_iter),
        )
        n_iter, n_stalls = n_iter + n_cycles, 0 if n_cycles else n_stalls + 1
        may_go_on = n_cycles == 0 or budget.allows(n_iter, describe)
