"""From the arguments of `Cut` and its grid forms to checked edges."""

import itertools
import math
import operator
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skmnp._matrices import as_plain_csr
from skmnp._typing import Floats
from skmnp._validation import as_unchecked_floats, check_size, describe
from skmnp.functions._arcs import WHY_NOT_NEGATIVE, Arcs, arcs_of_rows, read_arcs
from skmnp.functions._cut_kernel import find_bands
from skmnp.functions._grid_edges import GridEdges, Offset, edge_ends

# A matrix of so many rows or more is stored by its diagonals, if they are few and this full.
BANDED_ROWS, MOST_BANDS, LEAST_FILL = 4096, 26, 0.75


def read_matrix(W: Any) -> Arcs | GridEdges:
    """Check a matrix of weights. One with a few full diagonals is a grid of one axis."""
    if (rows := as_plain_csr(W)) is None:
        return read_arcs(W)
    n = W.shape[0]
    most = min(int(len(rows[1]) / n / LEAST_FILL), MOST_BANDS)
    if n < BANDED_ROWS or not most or (bands := find_bands(*rows, most)) is None:
        return arcs_of_rows(*rows)
    return GridEdges((n,), {(s,): band[edge_ends((s,))[0]] for s, band in bands.items()}, True)


def read_grid(
    shape: Any, weights: Mapping[Offset, ArrayLike], directed: bool, periodic: Any
) -> GridEdges:
    """Check the arguments of `Cut.from_offsets`."""
    shape = check_shape(shape)
    check_size(math.prod(shape), f"The size of a grid of shape {shape}")
    wraps = check_periodic(periodic, len(shape))
    checked: dict[Offset, Floats] = {}
    for key, values in weights.items():
        offset = tuple(map(operator.index, key))
        if len(offset) != len(shape) or not any(offset):
            raise ValueError(f"The offset {key} must be {len(shape)} steps, not all 0.")
        values = _check_weights(values, shape, offset, wraps)
        for part, index in unwrap(shape, offset, wraps):
            own = np.asarray(values[index], order="C") if values.ndim else values
            checked[part] = np.asarray(checked[part] + own) if part in checked else own
    return GridEdges(shape, checked, bool(directed))


def unwrap(
    shape: tuple[int, ...], offset: Offset, wraps: tuple[bool, ...]
) -> Iterator[tuple[Offset, tuple[slice, ...]]]:
    """Yield the plain offsets that make up a periodic one, each with its part of the weights."""
    choices = []
    for side, step, wrap in zip(shape, offset, wraps, strict=True):
        if wrap and side and (ahead := step % side):
            choices.append(
                [(ahead, slice(side - ahead)), (ahead - side, slice(side - ahead, side))]
            )
        else:
            choices.append([(0 if wrap else step, slice(None))])
    for choice in itertools.product(*choices):
        steps, index = zip(*choice, strict=True)
        if any(steps):
            yield steps, index


def axis_weights(shape: Any, weights: Any) -> dict[Offset, Any]:
    """Return the weights of `Cut.from_grid` by offset."""
    axes = range(len(check_shape(shape)))
    if not np.iterable(weights):
        weights = [weights] * len(axes)
    if len(weights) != len(axes):
        raise ValueError(
            f"weights must be a scalar or hold one array for each of the {len(axes)} axes, "
            f"got {len(weights)} entries."
        )
    return {tuple(int(a == b) for b in axes): w for a, w in enumerate(weights)}


def check_shape(shape: Any) -> tuple[int, ...]:
    """Return the sides of a grid."""
    sides = tuple(check_size(side, "A side of the grid") for side in np.atleast_1d(shape).tolist())
    if not sides:
        raise ValueError("shape must have at least one axis.")
    return sides


def check_periodic(periodic: Any, ndim: int) -> tuple[bool, ...]:
    """Return whether each axis wraps, from one flag, a flag for each axis, or a list of axes."""
    given = np.asarray(periodic)
    if given.dtype == bool and given.shape in ((), (ndim,)):
        return tuple(np.broadcast_to(given, ndim).tolist())
    axes = given.ravel().tolist()
    are_axes = given.ndim <= 1 and (given.dtype.kind in "iu" or not axes)
    if not (are_axes and all(-ndim <= axis < ndim for axis in axes)):
        raise ValueError(
            f"periodic is {periodic!r}; pass a bool, one bool for each of the {ndim} axes, or the "
            "numbers of the axes that wrap."
        )
    if len({axis % ndim for axis in axes}) < len(axes):
        raise ValueError(f"periodic is {periodic!r}, which repeats an axis; flags must be bools.")
    return tuple(axis in axes or axis - ndim in axes for axis in range(ndim))


def _check_weights(
    values: ArrayLike, shape: tuple[int, ...], offset: Offset, wraps: tuple[bool, ...]
) -> Floats:
    name = f"weights (offset {offset})"
    weights = as_unchecked_floats(values, name, copy=True)
    expected = tuple(
        side if wrap else max(side - abs(step), 0)
        for side, step, wrap in zip(shape, offset, wraps, strict=True)
    )
    if weights.ndim and weights.shape != expected:
        raise ValueError(f"{name} has shape {weights.shape}; on this grid it must be {expected}.")
    if not weights.min(initial=0) >= 0:
        if np.isnan(weights).any():
            raise ValueError(f"{name} has {describe(np.isnan(weights), 'NaN')}.")
        raise ValueError(f"{name} has {describe(weights < 0, 'negative')}; {WHY_NOT_NEGATIVE}.")
    return weights
