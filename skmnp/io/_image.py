"""The content of an image file."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import DTypeLike, NDArray

from skmnp._typing import Mask
from skmnp.io._geometry import Geometry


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

    def with_channels(self, axis: int) -> "Image":
        """Return a grey volume as a flat image whose channels are one of its axes."""
        if self.channel_axis is not None or self.ndim != 3:
            return self
        spacing = self.spacing and tuple(np.delete(self.spacing, axis).tolist())
        # The affine and the headers describe rows and columns, which only axis 0 leaves in place.
        kept = self.geometry if axis % 3 == 0 else Geometry(unit=self.geometry.unit)
        alpha = None if self.alpha is None else self.alpha.min(axis=axis)
        return from_channels(
            np.moveaxis(self.pixels, axis, -1), geometry=replace(kept, spacing=spacing), alpha=alpha
        )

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
    return np.clip(np.nan_to_num(alpha.astype(np.float32) / np.float32(opaque)), 0, 1)


def describe(shape: tuple[int, ...]) -> str:
    """Return a size as image editors print it: the width first."""
    return " x ".join(map(str, reversed(shape)))
