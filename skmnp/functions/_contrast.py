"""Grid weights from the contrast of an image."""

import itertools
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skmnp._typing import Floats, Mask
from skmnp._validation import as_floats, check_memory, check_size
from skmnp.functions._grid_edges import Offset, edge_ends
from skmnp.functions._read_edges import check_periodic


def contrast_weights(
    image: ArrayLike,
    channel_axis: int | None,
    connectivity: int,
    spacing: ArrayLike | None,
    beta: float | None,
    mask: ArrayLike | None,
    periodic: Any,
) -> tuple[tuple[int, ...], dict[Offset, Floats]]:
    """Return the shape and the weights of `Cut.from_image`."""
    array = np.asarray(image)
    channels = array[np.newaxis] if channel_axis is None else np.moveaxis(array, channel_axis, 0)
    shape = channels.shape[1:]
    offsets, steps = _neighbour_offsets(shape, connectivity), _check_spacing(spacing, len(shape))
    n = check_size(math.prod(shape), "The number of pixels")
    check_memory(8 * n * (len(channels) + 2 * len(offsets)), f"A cut on {n:,} pixels")
    if beta is not None and not 0 <= beta < np.inf:
        raise ValueError(f"beta must be finite and >= 0, got {beta}.")
    valid = _check_mask(mask, shape)
    channels = as_floats(channels if valid is None else np.where(valid, channels, 0), "image")

    wraps = check_periodic(periodic, len(shape))
    weights = {offset: _squared_differences(channels, offset, wraps) for offset in offsets}
    kept: dict[Offset, Mask] = {}
    if valid is not None:
        kept = {o: np.logical_and(*_ends(valid, o, wraps)) for o in offsets}
    if beta is None:
        used = [weights[o][kept[o]] if kept else weights[o] for o in offsets]
        total = sum(float(squares.sum()) for squares in used)
        beta = sum(squares.size for squares in used) / (2 * total) if total else 0.0
    for offset, values in weights.items():
        values *= -beta
        np.exp(values, out=values)
        values /= np.linalg.norm(steps * offset)
        if kept:
            values *= kept[offset]
    return shape, weights


def _ends(values: Any, offset: Offset, wraps: tuple[bool, ...]) -> tuple[Any, Any]:
    """Return the values at the tails and at the heads of the edges with this offset."""
    rolled = [axis for axis, wrap in enumerate(wraps) if wrap and offset[axis]]
    ahead = np.roll(values, [-offset[axis] for axis in rolled], rolled) if rolled else values
    tails, heads = edge_ends(tuple(0 if w else s for s, w in zip(offset, wraps, strict=True)))
    return values[tails], ahead[heads]


def _squared_differences(channels: Floats, offset: Offset, wraps: tuple[bool, ...]) -> Floats:
    total = np.zeros(_ends(np.broadcast_to(False, channels.shape[1:]), offset, wraps)[0].shape)
    difference = np.empty_like(total)
    for channel in channels:
        np.subtract(*_ends(channel, offset, wraps), out=difference)
        total += np.square(difference, out=difference)
    return total


def _neighbour_offsets(shape: tuple[int, ...], connectivity: int) -> list[Offset]:
    """Return one of each opposite pair of offsets."""
    if connectivity not in range(1, len(shape) + 1):
        raise ValueError(
            f"connectivity must be from 1 to the {len(shape)} spatial axes, got {connectivity!r}."
        )
    return [
        offset
        for offset in itertools.product((1, 0, -1), repeat=len(shape))
        if offset > (0,) * len(shape) and np.count_nonzero(offset) <= connectivity
    ]


def _check_spacing(spacing: ArrayLike | None, ndim: int) -> Floats:
    steps = as_floats(1.0 if spacing is None else spacing, "spacing")
    if steps.shape not in ((), (ndim,)) or (steps <= 0).any():
        raise ValueError(f"spacing must be one or {ndim} positive numbers, got {spacing!r}.")
    return np.asarray(np.broadcast_to(steps, ndim) / steps.min())


def _check_mask(mask: Any, shape: tuple[int, ...]) -> Mask | None:
    if mask is None:
        return None
    if np.shape(mask) != shape:
        raise ValueError(f"mask has shape {np.shape(mask)}, and the image {shape}.")
    return np.asarray(mask, dtype=bool)
