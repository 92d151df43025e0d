"""The targets of a hull problem, in batches that share each scan of the points."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from skmnp._typing import Floats, Ints
from skmnp._validation import as_floats
from skmnp.solvers._budget import SLICE_WORK

# Squared lengths between these are far from overflow and underflow, as are their products.
_SAFE_SQUARES = 1e-100, 1e100
# The most entries of a batch's scan: enough for a fast matrix product, in a few megabytes.
_SCAN_ENTRIES = 2**20
# A round has up to about this many cycles, on as many candidates.
_ROUND = 100


class Batch(NamedTuple):
    """Some targets and all points in one unit, and both again as seen from one centre."""

    rows: slice
    points: Floats
    targets: Floats
    centred: Floats
    squares: Floats
    shifts: Floats

    def nearest_points(self) -> Ints:
        nearest = (self.squares - 2 * self.shifts @ self.centred.T).argmin(axis=1)
        return np.asarray(nearest, dtype=np.int32)

    def gaps(self, active: Ints, x: Floats) -> Floats:
        """Return upper bounds on ``x'(x - point)``, for an x that is measured from its target."""
        shifts = self.shifts[active]
        reach = np.sqrt(self.squares.max()) + _lengths(shifts) + _lengths(x)
        rounding = np.finfo(float).eps * np.sqrt(x.shape[1]) * _lengths(x) * reach
        gaps: Floats = -x @ self.centred.T
        gaps += (np.einsum("ij,ij->i", x, x + shifts) + rounding)[:, np.newaxis]
        return gaps


def batches(points: Floats, targets: Floats, n_bytes: float) -> Iterator[Batch]:
    """Yield batches whose corrals fit in `n_bytes`, unless one alone does not."""
    if len(targets) > 1:
        with np.errstate(all="ignore"):
            centre = points.mean(axis=0)
            centred, shifts = points - centre, targets - centre
            squares = np.einsum("ij,ij->i", centred, centred)
            is_safe = _is_safe(squares) and _lengths(shifts).max() ** 2 < _SAFE_SQUARES[1]
        if is_safe:
            size = _batch_size(len(points), points.shape[1], n_bytes)
            for first in range(0, len(targets), size):
                rows = slice(first, first + size)
                yield Batch(rows, points, targets[rows], centred, squares, shifts[rows])
            return
    origin = np.zeros((1, points.shape[1]))
    for row, target in enumerate(targets):
        moved, squares = _normalize(points, target)
        yield Batch(slice(row, row + 1), moved, origin, moved, squares, origin)


def _batch_size(n: int, d: int, n_bytes: float) -> int:
    atoms = min(n, d) + 3
    work = n * d + min(atoms, _ROUND) * (min(n, _ROUND) + atoms) * d
    return int(
        max(min(SLICE_WORK / work, _SCAN_ENTRIES / n, n_bytes / (8 * atoms * (d + 3 * atoms))), 1)
    )


def _normalize(points: Floats, target: Floats) -> tuple[Floats, Floats]:
    """Return the points as the target sees them, in a safe unit, and their squared lengths."""
    with np.errstate(over="ignore", under="ignore"):
        if target.any():
            points = points / 2
            points -= target / 2
        squares = np.einsum("ij,ij->i", points, points)
        if not _is_safe(squares):
            largest = np.abs(as_floats(points, "points")).max()
            points = np.ldexp(points, -np.frexp(largest)[1])
            squares = np.einsum("ij,ij->i", points, points)
    return points, squares


def _is_safe(squares: Floats) -> bool:
    return bool(_SAFE_SQUARES[0] < squares.max() < _SAFE_SQUARES[1])


def _lengths(rows: Floats) -> Floats:
    lengths: Floats = np.sqrt(np.einsum("ij,ij->i", rows, rows))
    return lengths
