"""The content of an image file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import DTypeLike, NDArray

from skmnp._typing import Mask
from skmnp.io._geometry import Geometry, as_spacing

# An 8-bit level. No one paints in colours this dark, so planes that stay below it hold labels.
_DARKEST_COLOUR = 32


@dataclass(frozen=True, eq=False, repr=False)
class Image(NDArrayOperatorsMixin):
    """An image or a volume, with what its file says about it. It works as an array of its pixels.

    Attributes
    ----------
    pixels : ndarray of shape ([planes,] rows, columns[, channels])
        Upright and at full depth. A grey image has no axis of channels.
    channel_axis : -1 or None
        The axis of channels, if there is one.
    geometry : Geometry
        The size and place of the pixels.
    alpha : ndarray of shape `grid_shape`, or None
        Opacity from 0 to 1, and 0 where the file has no data. None if all is opaque.
    stored : ndarray of shape `grid_shape`, or None
        The file's own numbers, where `pixels` renders them: palette indices, or min-is-white.
    names : dict
        The names that the file gives to stored values, as Slicer does to its segments.
    icc_profile : bytes or None
        The colour profile of `pixels`.
    lossy : bool
        Whether the compression has changed the values, as JPEG's does.
    planes : ndarray of shape (n, rows, columns), or None
        The channels as the file holds them, where its writer may have meant them as planes.

    Examples
    --------
    >>> import numpy as np
    >>> from skmnp.io import Geometry, Image
    >>> image = Image(np.zeros((4, 6, 3)), channel_axis=-1, geometry=Geometry((2.0, 1.0)))
    >>> image.grid_shape, image.spacing, np.asarray(image).shape
    ((4, 6), (2.0, 1.0), (4, 6, 3))
    """

    pixels: NDArray[Any]
    channel_axis: int | None = None
    geometry: Geometry = field(default_factory=Geometry)
    alpha: NDArray[Any] | None = None
    stored: NDArray[Any] | None = None
    names: dict[int, str] = field(default_factory=dict)
    icc_profile: bytes | None = None
    lossy: bool = False
    planes: NDArray[Any] | None = None

    def __post_init__(self) -> None:
        if self.channel_axis not in (-1, None):
            raise ValueError(f"channel_axis is {self.channel_axis!r}; it must be -1 or None.")

    @property
    def grid_shape(self) -> tuple[int, ...]:
        """The shape without the channels, which marks, masks and labels have."""
        return self.shape[: self.channel_axis]

    @property
    def spacing(self) -> tuple[float, ...] | None:
        """The size of a pixel along each axis of `grid_shape`, if the file gives it."""
        return self.geometry.spacing

    @property
    def mask(self) -> Mask | None:
        """The pixels that are neither transparent nor without data, or None if that is all."""
        return None if self.alpha is None or self.alpha.all() else self.alpha > 0

    @property
    def channels(self) -> NDArray[Any]:
        """The pixels with a last axis of channels, even if they are grey."""
        return self.pixels.reshape(*self.grid_shape, -1)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of `pixels`."""
        return self.pixels.shape

    @property
    def ndim(self) -> int:
        """The number of axes of `pixels`."""
        return self.pixels.ndim

    @property
    def dtype(self) -> np.dtype[Any]:
        """The number type of `pixels`."""
        return self.pixels.dtype

    def with_channel_axis(self, axis: int | Literal["none"]) -> "Image":
        """Return a grey volume with one axis as channels, or with "none" channels as a volume.

        An image that has no such other reading is returned as it is.
        """
        if axis == "none":
            is_flat_colour = self.channel_axis is not None and self.ndim == 3
            if self.planes is None and not is_flat_colour:
                return self
            volume = self.pixels if self.planes is None else self.planes
            spacing = self.spacing and as_spacing([None, *self.spacing])
            return Image(volume, geometry=replace(self.geometry, spacing=spacing))
        if self.channel_axis is not None or self.ndim < 3:
            return self
        if not -self.ndim <= axis < self.ndim:
            raise ValueError(f"--channel-axis {axis} is none of its {self.ndim} axes")
        spacing = self.spacing and tuple(np.delete(self.spacing, axis).tolist())
        # The affine and the headers describe rows and columns, which must have kept their place.
        in_place = axis % self.ndim < self.ndim - 2
        kept = self.geometry if in_place else Geometry(unit=self.geometry.unit)
        alpha = None if self.alpha is None else self.alpha.min(axis=axis)
        return from_channels(
            np.moveaxis(self.pixels, axis, -1), geometry=replace(kept, spacing=spacing), alpha=alpha
        )

    def with_axes_of(self, layer: "Image") -> "Image":
        """Return the reading of the axes, as planes or as channels, that strokes or a mask fit."""
        grid = layer.grid_shape
        if layer.planes is not None and layer.planes.max() <= _DARKEST_COLOUR:
            grid = layer.planes.shape
        if grid == self.grid_shape:
            return self
        if grid == (self.shape if self.planes is None else self.planes.shape):
            return self.with_channel_axis("none")
        # Between files that are placed in space, one plane is a part of the volume.
        is_placed = self.geometry.affine is not None and layer.geometry.affine is not None
        fits_as_planes = layer.planes is not None and layer.planes.shape == self.grid_shape
        if len(grid) == 2 and grid in (self.shape[:-1], self.shape[1:]):
            axis = -1 if grid == self.shape[:-1] else 0
            return self if is_placed or fits_as_planes else self.with_channel_axis(axis)
        return self

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.pixels, dtype) if copy else np.asarray(self.pixels, dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if any(isinstance(out, Image) for out in options.get("out", ())):
            return NotImplemented
        arrays = (x.pixels if isinstance(x, Image) else x for x in inputs)
        return getattr(ufunc, method)(*arrays, **options)

    def __getitem__(self, index: Any) -> Any:
        return self.pixels[index]

    def __len__(self) -> int:
        return len(self.pixels)

    def __repr__(self) -> str:
        return f"Image(shape={self.shape}, dtype={self.dtype}, spacing={self.spacing})"


def from_channels(channels: NDArray[Any], **fields: Any) -> Image:
    """Return the image of a channels-last array, in C order and this machine's byte order."""
    pixels = np.ascontiguousarray(channels, channels.dtype.newbyteorder("="))
    if pixels.shape[-1] == 1:
        return Image(pixels[..., 0], None, **fields)
    return Image(pixels, -1, **fields)


def opacity(alpha: NDArray[Any], opaque: float | None = None) -> NDArray[np.float32] | None:
    """Return an alpha channel on a scale from 0 to 1, or None if it hides nothing."""
    if opaque is None:
        opaque = np.iinfo(alpha.dtype).max if alpha.dtype.kind in "iu" else 1
    if (alpha >= opaque).all():
        return None
    return np.asarray(np.nan_to_num(alpha / np.float32(opaque)).clip(0, 1), np.float32)


def map_arrays(image: Image, move: Callable[[NDArray[Any]], NDArray[Any]]) -> Image:
    """Return the image after one change to the leading axes of all its arrays."""
    arrays = {"pixels": image.pixels, "alpha": image.alpha, "stored": image.stored}
    moved: dict[str, Any] = {
        name: np.ascontiguousarray(move(a)) for name, a in arrays.items() if a is not None
    }
    return replace(image, planes=None, **moved)


def upright(image: Image, orientation: object) -> Image:
    """Turn a flat image as its EXIF or TIFF orientation says. Its geometry is not touched."""
    if not isinstance(orientation, int) or not 2 <= orientation <= 8:
        return image
    down, across = ((1, 1), (1, -1), (-1, -1), (-1, 1))[(orientation - 1) % 4]
    return map_arrays(
        image, lambda a: (a.swapaxes(0, 1) if orientation > 4 else a)[::down, ::across]
    )


def stack(planes: Sequence[Image]) -> Image:
    """Return flat images as the planes of a volume."""
    alpha = stored = None
    if any(plane.alpha is not None for plane in planes):
        opaque = np.ones(planes[0].grid_shape, np.float32)
        alpha = np.stack([opaque if plane.alpha is None else plane.alpha for plane in planes])
    if len(values := [plane.stored for plane in planes if plane.stored is not None]) == len(planes):
        stored = np.stack(values)
    pixels = np.stack([plane.pixels for plane in planes])
    return replace(planes[0], pixels=pixels, alpha=alpha, stored=stored)


def describe(shape: tuple[int, ...]) -> str:
    """Return a size as image editors print it: the width first."""
    return " x ".join(map(str, reversed(shape)))
