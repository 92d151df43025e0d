"""The nearest point in the convex hull of finitely many points."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skmnp._typing import Floats
from skmnp._validation import as_floats, as_unchecked_floats, as_vector, check_memory, check_size
from skmnp.solvers._budget import DEFAULT_MAX_MEMORY, Budget, Callback, check_bytes
from skmnp.solvers._results import HullResult
from skmnp.solvers.wolfe._hull_batches import Batch, batches
from skmnp.solvers.wolfe._hull_kernel import HullSearch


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
    target : array-like of shape (n_dimensions,) or (n_targets, n_dimensions), optional
        By default the origin. Each row of a 2-D array is a query of its own, and one call for
        many is faster than a call for each.
    tol : float, default=0.0
        Stop once the distance is provably within a share `tol` of the least. With 0 the answer
        is exact up to rounding.
    max_iter : int, optional
        The most major cycles for each target. By default 100,000.
    max_time, max_memory, callback, verbose
        As in `minimize`.

    Returns
    -------
    HullResult
        At most ``n_dimensions + 1`` of a target's weights are positive. With a 2-D `target`,
        `x` and `weights` have a row for each, `converged` is about all, and `n_iter` is their sum.

    Examples
    --------
    >>> from skmnp import nearest_point_in_hull
    >>> result = nearest_point_in_hull([(0, 2), (3, 0), (-2, 1)])
    >>> 26 * result.x, 26 * result.weights
    (array([ 3., 15.]), array([ 0., 11., 15.]))
    >>> nearest_point_in_hull([(0, 0), (2, 0), (0, 2)], [(2, 2), (-1, 0.5)]).x
    array([[1. , 1. ],
           [0. , 0.5]])
    """
    points = as_unchecked_floats(points, "points")
    if points.ndim != 2 or points.size == 0:
        raise ValueError(f"points must be a non-empty 2-D array, got shape {points.shape}.")
    check_size(max(points.shape), "The longer side of points")
    n, d = points.shape
    targets = _read_targets(target, d)
    check_memory(8 * targets.size // d * n, f"The weights of {targets.size // d:,} targets")
    with Budget(tol, max_iter, max_time, callback, verbose) as budget:
        queries = _Queries(points, targets, budget, max_memory)
        for batch in batches(points, targets.reshape(-1, d), check_bytes(max_memory)):
            queries.solve(batch)
    if queries.n_failed:
        budget.stopped_by = budget.stopped_by or queries.limit
        which = f" for {queries.n_failed:,} of {len(targets):,} targets" * (targets.ndim == 2)
        budget.warn(f"x is in the hull, but may not be the nearest point{which}")
    return HullResult(converged=not queries.n_failed, n_iter=queries.n_iter, **queries.answers)


def _read_targets(target: ArrayLike | None, d: int) -> Floats:
    """Return one target as a vector, or many as rows."""
    targets = np.zeros(d) if target is None else as_floats(target, "target")
    if targets.ndim != 2 or (targets.size == d and targets.shape[1] != d):
        return as_vector(targets, d, "target")
    if targets.shape[1] != d:
        raise ValueError(
            f"target has shape {targets.shape}, and points have {d} dimensions; pass one target "
            "in each row."
        )
    return targets


class _Queries:
    """The answers so far. A target that has not had its turn has rows of zeros."""

    def __init__(self, points: Floats, targets: Floats, budget: Budget, max_memory: float) -> None:
        self._points, self._budget, self._max_memory = points, budget, max_memory
        weights = np.zeros((*targets.shape[:-1], len(points)))
        self.answers: dict[str, Any] = {"x": np.zeros(targets.shape), "weights": weights}
        self.n_iter = self.n_failed = 0
        # The limit that ended a single target's search, if one did.
        self.limit: str | None = None
        # Each target has max_iter cycles, and the budget counts those of all.
        self._max_iter = min(budget.max_iter, np.iinfo(np.int64).max)
        budget.max_iter = self._max_iter * (weights.size // len(points)) + 1

    def solve(self, batch: Batch) -> None:
        """Alternate scans of all points with cycles on the best few."""
        budget, active = self._budget, np.arange(len(batch.targets))
        n_bytes = check_bytes(self._max_memory) / len(active)
        search = HullSearch(
            batch.points, batch.targets, batch.nearest_points(), budget.tol, n_bytes
        )

        def describe() -> dict[str, Any]:
            if budget.callback is None:
                return {}
            self._write(search, batch.rows)
            return {name: answer.copy() for name, answer in self.answers.items()}

        may_go_on = budget.stopped_by is None and budget.allows(self.n_iter, describe)
        while len(active):
            gaps = batch.gaps(active, np.asarray(search.x)[active])
            most = self._max_iter if may_go_on else 0
            stride = 1 if budget.callback else most
            n_cycles, is_over, converged = search.advance(active, gaps, stride, most)
            for q in active[is_over & ~converged]:
                self._note_failure(*search.limits(q))
            active, self.n_iter = active[~is_over], self.n_iter + n_cycles
            may_go_on = may_go_on and (n_cycles == 0 or budget.allows(self.n_iter, describe))
        self._write(search, batch.rows)

    def _write(self, search: HullSearch, rows: slice) -> None:
        x, weights = (np.atleast_2d(answer)[rows] for answer in self.answers.values())
        x[:], weights[:] = 0, 0
        search.write(self._points, x, weights)

    def _note_failure(self, n_cycles: int, is_full: bool) -> None:
        self.n_failed += 1
        if n_cycles >= self._max_iter:
            self.limit = f"max_iter={self._max_iter}"
        elif is_full:
            self.limit = f"max_memory={self._max_memory:g}"
