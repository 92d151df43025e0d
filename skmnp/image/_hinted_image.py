"""Reading one image, or table of pixels, and the hints that come with it."""

import math
import operator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from skmnp._labelling._marks import UNMARKED
from skmnp._typing import Floats, Ints, Mask
from skmnp._validation import as_floats, describe
from skmnp.functions._contrast import _check_spacing
from skmnp.image._features import Image, Singles, sample_pairs

# Where nothing else tells, an axis of at most this length holds channels.
MAX_GUESSED_CHANNELS = 4


@dataclass(frozen=True)
class HintedImage:
    """An image of shape (n_channels, *shape), and what is known about its pixels.

    A table has `is_table` set, and one without a grid has no `spacing`. `channel_axis` is where
    the channels were found. `marks` are flat class indices, and `unary` is (n_classes, n_pixels).
    `patches` holds what the `features` parameter gave, of shape (*patches, d).
    """

    image: Image
    channel_axis: int | None
    is_table: bool
    spacing: Floats | None
    mask: Mask | None = None
    inside: Mask | None = None
    unary: Floats | None = None
    marks: Ints | None = None
    patches: Singles | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        """The spatial shape."""
        return self.image.shape[1:]

    @property
    def pixels(self) -> Image:
        """The pixels as columns."""
        return self.image.reshape(len(self.image), -1)

    @property
    def sample_shape(self) -> tuple[int, ...]:
        """The shape of arrays that have one entry for each pixel, as the user sees them."""
        return (math.prod(self.shape),) if self.is_table else self.shape

    @property
    def has_hints(self) -> bool:
        """Whether anything says where the classes lie."""
        return not (self.marks is None and self.inside is None and self.unary is None)

    @property
    def usable(self) -> Mask:
        """The pixels on the mask."""
        return np.ones(self.shape, dtype=bool) if self.mask is None else self.mask

    @property
    def open(self) -> Mask:
        """The pixels that an object may take without a mark: on the mask, and inside the box."""
        return self.usable if self.inside is None else self.usable & self.inside

    def as_given(self) -> NDArray[Any]:
        """Return the image with its axes as the user had them."""
        if self.is_table:
            return self.pixels.T
        if self.channel_axis is None:
            return np.asarray(self.image[0])
        return np.moveaxis(self.image, 0, self.channel_axis)

    def pairs(self) -> Floats:
        """Return a sample of neighbouring pixels, to fit a feature map on."""
        return sample_pairs(self.image, self.mask)

    def marked(self, n_classes: int) -> list[Ints]:
        """Return the flat indices of each class's marks, apart from those off the mask."""
        if self.marks is None:
            return [np.empty(0, dtype=np.intp)] * n_classes
        pixels = np.flatnonzero(self.marks != UNMARKED)
        if self.mask is not None:
            pixels = pixels[self.mask.ravel()[pixels]]
        marks = self.marks[pixels]
        return [pixels[marks == k] for k in range(n_classes)]

    def with_outside(self, marked: list[Ints]) -> list[Ints]:
        """Add the unmarked pixels outside of the box to the background's marks."""
        if self.inside is None:
            return marked
        outside = (~self.inside & self.usable).ravel()
        outside[np.concatenate(marked)] = False
        return [np.concatenate([marked[0], np.flatnonzero(outside)]), *marked[1:]]

    def repeats(self, fitted: "HintedImage") -> bool:
        """Tell whether this is the fitted image, with no hint that the fit did not have."""
        hints = (self.mask, fitted.mask), (self.inside, fitted.inside), (self.unary, fitted.unary)
        return np.array_equal(self.image, fitted.image, equal_nan=True) and all(
            new is None or (old is not None and np.array_equal(new, old)) for new, old in hints
        )

    def layer(self, values: Any, name: str) -> NDArray[Any]:
        """Check that `values` has one entry for each pixel, and give it the spatial shape."""
        values = np.asarray(values)
        if values.shape not in (self.shape, self.sample_shape):
            raise ValueError(
                f"{name} has shape {values.shape}, but the pixels of X have shape "
                f"{self.sample_shape}; pass one value for each pixel."
            )
        return np.asarray(values.reshape(self.shape))


def read_image(X: Any, channel_axis: int | None, spacing: Any) -> HintedImage:
    """Return the image of an image or volume, which holds a copy of it."""
    if channel_axis is not None and not -X.ndim <= channel_axis < X.ndim:
        raise ValueError(f"channel_axis is {channel_axis}, but X has shape {X.shape}.")
    image = X[np.newaxis] if channel_axis is None else np.moveaxis(X, channel_axis, 0)
    if image.ndim not in (3, 4):
        raise ValueError(
            f"X of shape {X.shape} has {image.ndim - 1} spatial axes with channel_axis="
            f"{channel_axis}; an image has 2 and a volume 3."
        )
    steps = _check_spacing(spacing, image.ndim - 1)
    return HintedImage(image.copy(order="C"), channel_axis, False, steps)


def read_table(X: NDArray[Any], image_shape: Any, spacing: Any) -> HintedImage:
    """Return the image of a table with one row for each pixel."""
    if image_shape is None:
        return HintedImage(X.T.copy(), -1, True, None)
    shape = tuple(map(operator.index, image_shape))
    if len(shape) not in (2, 3) or min(shape) < 1 or math.prod(shape) != len(X):
        raise ValueError(
            f"image_shape is {image_shape}, but X has {len(X)} rows; it must be the 2 or 3 sides "
            "of a grid with one pixel for each row."
        )
    return HintedImage(
        X.T.copy().reshape(-1, *shape), -1, True, _check_spacing(spacing, len(shape))
    )


def as_array(X: Any) -> NDArray[Any]:
    """Return an image as an array of real numbers, in its own dtype."""
    if sparse.issparse(X):
        raise TypeError("X is a sparse matrix, but an image must be dense; call .toarray().")
    if np.ma.is_masked(X):
        raise ValueError("X is a masked array; pass its data, and the pixels to use as mask=.")
    array = np.asarray(X)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"X must be an array of real numbers, but its dtype is {array.dtype}.")
    if array.ndim < 2 or array.size == 0:
        raise ValueError(f"X has shape {array.shape}; an image has 2 or more axes, none empty.")
    return array


def guess_channel_axis(shape: tuple[int, ...], ndim: int | None) -> int | None:
    """Tell which axis holds channels, given at most the number of spatial axes."""
    short = [side <= MAX_GUESSED_CHANNELS for side in shape]
    guess = 0 if short[0] and not short[-1] else -1
    if ndim is None:
        ndim = 2 if len(shape) == 3 and short[guess] else min(len(shape), 3)
    return None if len(shape) <= ndim else guess


def match_channel_axis(shape: tuple[int, ...], name: str, spatial: tuple[int, ...]) -> int | None:
    """Tell which axis holds channels, given the spatial shape of the argument `name`."""
    for axis, rest in ((None, shape), (-1, shape[:-1]), (0, shape[1:])):
        if rest == spatial:
            return axis
    raise ValueError(
        f"{name} covers pixels of shape {spatial}, but X has shape {shape}; they must be the same, "
        "apart from a first or last axis of channels."
    )


def box_ndim(box: Any) -> int:
    """Return the number of axes that a box bounds."""
    if np.ndim(box) == 1 and all(isinstance(part, slice) for part in box):
        return len(box)
    if np.ndim(box) != 1 or len(box) not in (4, 6) or np.asarray(box).dtype.kind not in "iuf":
        raise ValueError(
            f"box is {box!r}; pass a tuple of slices, or (min_row, min_col, max_row, max_col)."
        )
    return len(box) // 2


def read_box(box: Any, hinted: HintedImage) -> Mask:
    """Return the pixels inside a box, which may overhang the image."""
    if hinted.spacing is None:
        raise ValueError("A box needs a grid, but X is a table; set image_shape.")
    inside = np.zeros(hinted.shape, dtype=bool)
    inside[box_slices(box, hinted.shape)] = True
    return inside


def box_slices(box: Any, shape: tuple[int, ...]) -> tuple[slice, ...]:
    """Return the slices of a box, clipped to an image of this shape."""
    ndim = box_ndim(box)
    if ndim != len(shape):
        raise ValueError(f"box has {ndim} axes, but the pixels of X have shape {shape}.")
    if isinstance(box[0], slice):
        slices = tuple(box)
        if any(part.step not in (None, 1) for part in slices):
            raise ValueError(f"box is {box!r}; its slices must have no step.")
    else:
        low, high = np.maximum(as_floats(box, "box"), 0).reshape(2, ndim)
        slices = tuple(map(slice, map(math.floor, low), map(math.ceil, high)))
    slices = tuple(slice(*part.indices(side)[:2]) for part, side in zip(slices, shape, strict=True))
    if any(part.stop <= part.start for part in slices):
        raise ValueError(
            f"box {box!r} is empty in an image of shape {shape}; "
            "its order is (min_row, min_col, max_row, max_col)."
        )
    return slices


def read_mask(mask: Any, hinted: HintedImage) -> Mask | None:
    """Return the pixels to use, or None if that is all of them."""
    usable = hinted.layer(mask, "mask").astype(bool)
    if not usable.any():
        raise ValueError("mask leaves out every pixel; it must be True on the pixels to use.")
    return None if usable.all() else usable


def read_unary(unary: Any, hinted: HintedImage, mask: Mask | None) -> Floats:
    """Return costs of shape (n_classes, n_pixels). An infinite one rules its class out."""
    unary = np.asarray(unary, dtype=np.float64)
    if unary.shape[:-1] not in (hinted.shape, hinted.sample_shape) or unary.shape[-1] < 2:
        raise ValueError(
            f"unary has shape {unary.shape}, but the pixels of X have shape {hinted.sample_shape}; "
            "it needs a last axis with the cost of each of 2 or more classes."
        )
    costs: Floats = unary.reshape(-1, unary.shape[-1]).T.copy()
    if mask is not None:
        costs[:, ~mask.ravel()] = 0
    bad = ~np.isfinite(costs.min(axis=0)).reshape(hinted.sample_shape)
    if bad.any():
        raise ValueError(
            f"unary's least cost for each pixel has {describe(bad, 'NaN or infinite')}; "
            "leave those pixels out with mask=."
        )
    return costs


def check_finite(hinted: HintedImage) -> None:
    """Refuse NaN and infinity among the pixels in use."""
    if hinted.image.dtype.kind != "f":
        return
    bad = np.asarray(~np.isfinite(hinted.image).all(axis=0))
    if hinted.mask is not None:
        bad &= hinted.mask
    if bad.any():
        raise ValueError(
            f"X has {describe(bad, 'NaN or infinite')}; fill those pixels, or leave them out with "
            "mask=."
        )
