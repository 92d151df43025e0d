"""What the caller of `read_image` asked for, as each format's reader gets it."""

from dataclasses import dataclass
from os import PathLike
from typing import Any, Literal, TypeAlias

from skmnp.io._errors import MAX_PIXELS, check_header

FilePath: TypeAlias = str | PathLike[str]
# A last axis no longer than this holds channels, where a file does not name its axes.
MOST_UNNAMED_CHANNELS = 4


@dataclass(frozen=True)
class Request:
    """The arguments of `read_image`."""

    max_pixels: int = MAX_PIXELS
    channel_axis: int | Literal["none"] | None = None
    series: str | None = None
    ignore_geometry: bool = False

    def check(self, shape: tuple[int, ...], dtype: Any) -> None:
        """Refuse an array, with its channels last, that is past the limits."""
        check_header(shape, dtype, self.max_pixels)

    def axis_among(self, ndim: int) -> int | None:
        """Return the chosen axis of channels, if a grey array with `ndim` axes can spare it."""
        axis = self.channel_axis
        return axis if isinstance(axis, int) and ndim > 2 and -ndim <= axis < ndim else None
