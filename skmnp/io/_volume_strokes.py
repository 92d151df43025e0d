"""Strokes and masks that stay in their files. Both hold one number for each voxel."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skmnp._typing import Floats, Ints, Mask
from skmnp.blockwise._graph import Graph, Scheduler
from skmnp.blockwise._partition import MAX_BLOCK, Box, Shape, choose_blocks
from skmnp.blockwise._sources import as_source, chunks_of
from skmnp.io._errors import MAX_PIXELS, Refusal
from skmnp.io._hard_strokes import VOID, distinct_values
from skmnp.io._image import Image
from skmnp.io._open_volume import open_in_blocks
from skmnp.io._paints import Paint, named_blank
from skmnp.io._request import FilePath
from skmnp.io._strokes import Strokes, label_paints
from skmnp.io._volume import Volume, converted

# Each class costs several passes over the volume. A file with more values is hardly strokes.
MOST_VALUES = 1000


def open_strokes(
    path: FilePath,
    like: Volume | None = None,
    *,
    labels: Sequence[str | int] = (),
    unmarked: str | int | None = None,
    max_pixels: int = MAX_PIXELS,
) -> Strokes:
    """Go through strokes in Zarr or a TIFF stack once, and tell which value becomes which label.

    Parameters
    ----------
    path : path
        One number for each voxel.
    like : Volume, optional
        The volume that the strokes must fit.
    labels
        As in `read_strokes`.
    unmarked : number or "none", optional
        The value that marks nothing, as NaN always does. By default -1 if there is any, else 255
        if that is the commonest, else 0 if there is any, else the commonest.
    max_pixels : int, default=50_000_000
        As in `open_volume`.

    Returns
    -------
    Strokes
        Its `marks` are a `Volume`.

    Examples
    --------
    >>> import numpy as np
    >>> from skmnp.io import open_strokes, write_volume
    >>> write_volume("marks.zarr", np.array([[7, 0, 0, 0, 7], [0, 0, 9, 0, 0]]))
    >>> open_strokes("marks.zarr").marks[:]
    array([[ 0, -1, -1, -1,  0],
           [-1, -1,  1, -1, -1]], dtype=int16)
    """
    layer = _open_layer(Path(path), like, max_pixels)
    values, moments = _survey(layer)
    if not len(values):
        raise ValueError("it holds no strokes")
    paints, _ = distinct_values(Image(values[np.newaxis]), np.ones((1, len(values)), bool))
    blank = _find_blank(paints, moments[:, 0], None if unmarked is None else str(unmarked))
    painted = [i for i in range(len(paints)) if i != blank]
    means = moments[painted, 1:] / moments[painted, :1]
    spreads = means[:, 0] - np.square(means[:, 1:]).sum(axis=1)
    label_of = label_paints(
        [paints[i] for i in painted],
        None if blank is None else paints[blank],
        labels,
        lambda: int(spreads.argmax()),
    )
    table = np.full(len(values) + 1, -1, np.int16)
    table[[painted[i] for i in label_of]] = list(label_of.values())
    marks: Any = converted(layer, partial(_look_up, values, table), table.dtype)
    return Strokes(marks, {label: paints[painted[i]] for i, label in label_of.items()})


def open_mask(
    path: FilePath,
    like: Volume | None = None,
    *,
    left_out: float | None = None,
    max_pixels: int = MAX_PIXELS,
) -> Volume:
    """Open the voxels to use, in Zarr or a TIFF stack.

    Parameters
    ----------
    path, like, max_pixels
        As in `open_strokes`.
    left_out : float, optional
        The value that leaves a voxel out, as NaN always does. By default 0.

    Returns
    -------
    boolean Volume

    Examples
    --------
    >>> import numpy as np
    >>> from skmnp.io import open_mask, write_volume
    >>> write_volume("mask.zarr", np.array([[0, 2, 0, 1]]))
    >>> open_mask("mask.zarr")[:]
    array([[False,  True, False,  True]])
    """
    return converted(
        _open_layer(Path(path), like, max_pixels), partial(_is_kept, left_out or 0), bool
    )


def _open_layer(path: Path, like: Volume | None, max_pixels: int) -> Volume:
    layer = open_in_blocks(path, "none", max_pixels, as_labels=True)
    if layer.channel_axis is not None:
        raise Refusal("it has several channels; in blocks it must hold one number for each voxel")
    if like is None:
        return layer
    if layer.shape != like.grid_shape:
        raise Refusal(f"its shape is {layer.shape}, and that of the image {like.grid_shape}")
    own, other = (v.geometry.headers.get("zarr", {}).get("axes") or [] for v in (layer, like))
    if own != other and sorted(own) == sorted(other):
        raise Refusal(f"its axes are {', '.join(own)}, and those of the image {', '.join(other)}")
    return layer


def _survey(layer: Volume) -> tuple[NDArray[Any], Floats]:
    """Return the distinct values, and the moments of each one's positions."""
    source = as_source(layer, "strokes")
    graph, blocks = Graph(source), choose_blocks(chunks_of(source), MAX_BLOCK)
    keys = [
        graph.add("paints", partial(_moments, box, layer.shape), graph.window(0, box))
        for box in map(blocks.box, blocks)
    ]
    found = Scheduler().run("Reading strokes", graph, keys)[0]
    values, which = _distinct(np.concatenate([own for own, _ in found]))
    moments = np.zeros((len(values), 2 + layer.ndim))
    np.add.at(moments, which, np.concatenate([own for _, own in found]))
    return values, moments


def _moments(box: Box, shape: Shape, block: NDArray[Any]) -> tuple[NDArray[Any], Floats]:
    """Return the values, and for each the sums of 1, |x|^2 and x, with the volume a unit cube."""
    values, which = _distinct(block)
    moments = np.zeros((len(values), 2 + len(shape)))
    for axis, (part, side) in enumerate(zip(box, shape, strict=True)):
        layers = np.moveaxis(which, axis, 0).reshape(block.shape[axis], -1)
        counts = np.stack([np.bincount(layer, minlength=len(values) + 1)[:-1] for layer in layers])
        x = np.arange(part.start, part.stop) / side
        moments[:, 0], moments[:, 2 + axis] = counts.sum(axis=0), x @ counts
        moments[:, 1] += x**2 @ counts
    return values, moments


def _distinct(array: NDArray[Any]) -> tuple[NDArray[Any], Ints]:
    """Return the values but NaN, and each entry's index among them, which for NaN is one past."""
    values = np.unique(array)
    values = values[values == values]
    if len(values) > MOST_VALUES:
        raise Refusal(f"it has over {MOST_VALUES:,} values, and looks like a picture, not strokes")
    return values, np.searchsorted(values, array)


def _find_blank(paints: list[Paint], counts: Floats, unmarked: str | None) -> int | None:
    if unmarked is not None:
        return named_blank(unmarked, paints)
    values, commonest = [paint.value for paint in paints], int(counts.argmax())
    if -1 in values:
        return values.index(-1)
    return values.index(0) if 0 in values and values[commonest] != VOID else commonest


def _look_up(values: NDArray[Any], table: Ints, block: NDArray[Any]) -> Ints:
    return table[np.searchsorted(values, block)]


def _is_kept(left_out: float, block: NDArray[Any]) -> Mask:
    return np.asarray((block != left_out) & (block == block))
