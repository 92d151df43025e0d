"""An image or a volume that stays in its file."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from skmnp.io._geometry import Geometry

Box = tuple[slice, ...]


@dataclass(frozen=True, eq=False)
class Volume:
    """An image or a volume in a file, of which slicing reads a box.

    `MNPSegmenter` and `skmnp.blockwise.minimize` work on it block by block. Workers open the file
    themselves, so they must see it under the same path.

    Attributes
    ----------
    shape : tuple of int
        The spatial axes, and that of the channels if there is one.
    dtype : numpy.dtype
        The number type.
    chunks : tuple of int
        The shape of what the file decodes at once.
    channel_axis : int or None
        The axis of channels, counted from 0.
    geometry : Geometry
        The size of the voxels.

    Examples
    --------
    >>> import numpy as np
    >>> from skmnp.io import open_volume, write_volume
    >>> write_volume("labels.zarr", np.arange(24).reshape(2, 3, 4))
    >>> open_volume("labels.zarr")[1, :2, 1:3]
    array([[13, 14],
           [17, 18]])
    """

    _read: Callable[[Box], NDArray[Any]] = field(repr=False)
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    chunks: tuple[int, ...]
    channel_axis: int | None = None
    geometry: Geometry = field(default_factory=Geometry)

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return len(self.shape)

    @property
    def grid_shape(self) -> tuple[int, ...]:
        """The shape without the channels, which marks, masks and labels have."""
        return tuple(side for axis, side in enumerate(self.shape) if axis != self.channel_axis)

    @property
    def spacing(self) -> tuple[float, ...] | None:
        """The size of a voxel along each axis of `grid_shape`, if the file gives it."""
        return self.geometry.spacing

    def __getitem__(self, index: int | slice | tuple[int | slice, ...]) -> Any:
        parts = index if isinstance(index, tuple) else (index,)
        if len(parts) > self.ndim:
            raise IndexError(f"{len(parts)} indices are too many for the shape {self.shape}.")
        parts += (slice(None),) * (self.ndim - len(parts))
        box, within = zip(*map(_span, parts, self.shape), strict=True)
        if any(part.start == part.stop for part in box):
            return np.empty([part.stop - part.start for part in box], self.dtype)[within]
        return self._read(box)[within]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self[()], dtype)


def converted(volume: Volume, convert: Callable[[Any], NDArray[Any]], dtype: DTypeLike) -> Volume:
    """Return the volume with a function applied to each value that is read."""
    return replace(volume, _read=partial(_convert, convert, volume._read), dtype=np.dtype(dtype))


def _convert(convert: Callable[[Any], Any], read: Callable[[Box], Any], box: Box) -> Any:
    return convert(read(box))


def _span(part: int | slice, side: int) -> tuple[slice, int | slice]:
    """Return the range of an axis that an index needs, and the index within that range."""
    taken = range(side)[part]
    if isinstance(taken, int):
        return slice(taken, taken + 1), 0
    low, high = sorted((taken[0], taken[-1])) if taken else (0, -1)
    return slice(low, high + 1), slice(None, None, taken.step)
