"""The distance between labels, and which method it allows."""

from typing import Any

import numpy as np

from skmnp._matrices import as_dense
from skmnp._typing import Floats
from skmnp._validation import check_memory

# The rounding in a sum of distances, relative to its terms.
DISTANCE_TOL = 8 * np.finfo(float).eps
# The same for distances that were once float32. It settles the method, but proves nothing.
SINGLE_TOL = 8 * float(np.finfo(np.float32).eps)


def read_distance(distance: Any, n_labels: int) -> Floats:
    """Return a symmetric, non-negative matrix with a zero diagonal. None stands for Potts."""
    check_memory(40 * n_labels**2, f"The distances between {n_labels:,} labels")
    if distance is None:
        return 1 - np.eye(n_labels)
    D = as_dense(distance, "distance")
    if D.shape != (n_labels, n_labels):
        raise ValueError(f"distance has shape {D.shape}, but unary has {n_labels} labels.")
    for a, b in np.argwhere(D < 0)[:1]:
        raise ValueError(f"distance[{a}, {b}] is {D[a, b]:g}; a distance must not be negative.")
    for a in np.flatnonzero(D.diagonal())[:1]:
        raise ValueError(f"distance[{a}, {a}] is {D[a, a]:g}; the diagonal must be 0.")
    for a, b in np.argwhere(np.abs(D - D.T) > DISTANCE_TOL * D)[:1]:
        raise ValueError(
            f"distance[{a}, {b}] is {D[a, b]:g}, but distance[{b}, {a}] is {D[b, a]:g}; "
            "it must be symmetric."
        )
    return np.maximum(D, D.T)


def curvature(D: Floats) -> Floats:
    """Return minus the mixed second differences, with those that are only rounding set to 0."""
    return _curvature(D, DISTANCE_TOL if is_convex(D) else SINGLE_TOL)


def is_convex(D: Floats) -> bool:
    """Tell whether the distance is convex to the precision of float64."""
    return bool((_curvature(D, DISTANCE_TOL) >= 0).all())


def _curvature(D: Floats, tol: float) -> Floats:
    across, along = D[1:, :-1] + D[:-1, 1:], D[:-1, :-1] + D[1:, 1:]
    return np.where(np.abs(across - along) > tol * across, across - along, 0.0)


def why_not_convex(D: Floats) -> str | None:
    """Name entries that keep the distance from being convex in the order of the labels."""
    for a, b in np.argwhere(curvature(D) < 0)[:1]:
        return (
            f"distance[{a}, {b}] + distance[{a + 1}, {b + 1}] exceeds distance[{a}, {b + 1}] + "
            f"distance[{a + 1}, {b}], so it is not convex"
        )
    return None


def why_not_metric(D: Floats) -> str | None:
    """Name entries that break the triangle inequality."""
    # No detour is short enough to matter, as with Potts.
    if D.max() <= 2 * D.min(initial=np.inf, where=~np.eye(len(D), dtype=bool)):
        return None
    for via, row in enumerate(D):
        for a, b in np.argwhere((1 + SINGLE_TOL) * np.add.outer(row, row) < D)[:1]:
            return (
                f"distance[{a}, {b}] exceeds distance[{a}, {via}] + distance[{via}, {b}], so it "
                "is not a metric"
            )
    return None
