"""An image and its hints, of which tasks read one box at a time."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from skmnp._typing import Floats, Mask
from skmnp.blockwise._graph import Graph
from skmnp.blockwise._partition import Box, Chunks, Shape, sides_of, widen, within
from skmnp.blockwise._sources import as_source, chunks_of, refuse
from skmnp.image import _hinted_image
from skmnp.image._arguments import find_channels
from skmnp.image._hinted_image import HintedImage


class Block(NamedTuple):
    """A box of an image, in the region's coordinates.

    `hinted` has the pixels and the mask of `frame`, which is one layer wider. `y` and `unary`, with
    its classes first, cover `box` alone.
    """

    box: Box
    frame: Box
    hinted: HintedImage
    y: NDArray[Any] | None
    unary: Floats | None

    @property
    def inner(self) -> Box:
        """Where `box` lies in the arrays of `hinted`."""
        return within(self.box, self.frame)

    @property
    def usable(self) -> Mask:
        """The pixels of `frame` that the mask keeps."""
        return np.ones(self.hinted.shape, bool) if self.hinted.mask is None else self.hinted.mask


@dataclass(frozen=True)
class LazyImage:
    """The arguments of `fit` as sources. Everything outside `region` is known to be background."""

    X: Any
    y: Any
    mask: Any
    unary: Any
    box: Box | None
    channel_axis: int | None
    spacing: Floats
    shape: Shape
    region: Box

    @property
    def n_channels(self) -> int:
        """The number of channels."""
        return 1 if self.channel_axis is None else int(self.X.shape[self.channel_axis])

    @property
    def chunks(self) -> Chunks:
        """The chunks of X along the spatial axes."""
        return tuple(c for axis, c in enumerate(chunks_of(self.X)) if axis != self.channel_axis)

    def graph(self, *more: Any) -> Graph:
        """Return a graph that `block` can add to, whose first sources are `more`."""
        return Graph(*more, self.X, self.y, self.mask, self.unary)

    def block(self, graph: Graph, box: Box) -> Any:
        """Return the input that is a `Block`, for a box in the region's coordinates."""
        frame = widen(box, sides_of(self.region))
        own, wide = shift(box, self.region), shift(frame, self.region)
        axis, pixels = self.channel_axis, wide
        if axis is not None:
            pixels = (*wide[:axis], slice(0, self.n_channels), *wide[axis:])
        costs = own if self.unary is None else (*own, slice(0, self.unary.shape[-1]))
        windows = map(graph.window, range(-4, 0), (pixels, own, wide, costs))
        return graph.inline(partial(_read_block, box, frame, wide, axis, self.spacing), *windows)


def shift(box: Box, region: Box) -> Box:
    """Return a box of a region in the coordinates of the whole image."""
    return tuple(
        slice(part.start + outer.start, part.stop + outer.start)
        for part, outer in zip(box, region, strict=True)
    )


def read_arguments(
    model: Any, X: Any, y: Any, box: Any, unary: Any, mask: Any, fitted: HintedImage | None = None
) -> LazyImage:
    """Check what can be checked without reading. `fitted` is the image that `model` learnt from."""
    axis, spacing = model.channel_axis, model.spacing
    # A volume from `skmnp.io` knows its axes and the size of its voxels.
    if hasattr(X, "grid_shape"):
        axis = X.channel_axis if axis == "auto" else axis
        spacing = X.spacing if spacing is None else spacing
    X = as_source(X, "X")
    if X.ndim < 2 or 0 in X.shape:
        raise ValueError(f"X has shape {X.shape}; an image has 2 or more axes, none empty.")
    y = None if y is None else as_source(y, "y", kinds="biufUS")
    unary = None if unary is None else as_source(unary, "unary")
    mask = None if mask is None else as_source(mask, "mask")
    layers = {
        name: tuple(layer.shape[:end])
        for name, layer, end in (("y", y, None), ("unary", unary, -1), ("mask", mask, None))
        if layer is not None
    }
    if axis == "auto":
        axis = find_channels(X.shape, next(iter(layers.items()), None), box, spacing, fitted)
    spacing = _spacing(X.shape, axis, spacing)
    axis = None if axis is None else axis % X.ndim
    shape = tuple(side for a, side in enumerate(X.shape) if a != axis)
    for name, covered in layers.items():
        if covered != shape:
            raise ValueError(
                f"{name} covers pixels of shape {covered}, but those of X have {shape}."
            )
    if unary is not None and unary.shape[-1] < 2:
        raise ValueError("unary needs a last axis with the cost of each of 2 or more classes.")
    box = None if box is None else _hinted_image.box_slices(box, shape)
    return LazyImage(
        X, y, mask, unary, box, axis, spacing, shape, tuple(slice(0, n) for n in shape)
    )


def _spacing(shape: Shape, channel_axis: int | None, spacing: Any) -> Floats:
    """Check the axes as for an image in memory, on a stand-in of one pixel."""
    try:
        steps = _hinted_image.read_image(np.zeros([1] * len(shape)), channel_axis, spacing).spacing
    except ValueError as error:
        raise ValueError(str(error).replace(str((1,) * len(shape)), str(tuple(shape)))) from None
    assert steps is not None
    return steps


def _read_block(
    box: Box,
    frame: Box,
    place: Box,
    channel_axis: int | None,
    spacing: Floats,
    X: NDArray[Any],
    y: Any,
    mask: Any,
    unary: Any,
) -> Block:
    hinted = _hinted_image.read_image(X, channel_axis, spacing)
    block = Block(box, frame, hinted if mask is None else replace(hinted, mask=mask != 0), y, None)
    advice = "fill those pixels, or leave them out with mask="
    if X.dtype.kind == "f":
        bad = ~np.isfinite(hinted.image).all(axis=0) & block.usable
        refuse(bad, place, "X has a NaN or infinite value", advice)
    if unary is None:
        return block
    costs = np.where(block.usable[block.inner], np.moveaxis(unary, -1, 0), 0).astype(np.float64)
    least = costs.min(axis=0)
    refuse(~np.isfinite(least), shift(block.inner, place), "unary has no finite least cost", advice)
    return block._replace(unary=costs - least)
