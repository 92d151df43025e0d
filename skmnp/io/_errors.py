"""Why a file is refused, and the limits that its header must keep."""

import math
from typing import Any

import numpy as np

from skmnp._memory import check_memory
from skmnp.io._image import describe

MAX_PIXELS = 50_000_000
# The pixel limit allows for RGBA, and further channels count against it in proportion.
_CHANNELS_PER_PIXEL = 4
# Relative to the decoded pixels: a decoder's own copy, and the one that is upright or rescaled.
_COPIES = 2


class Refusal(ValueError):
    """A file is not read, for a reason that the message gives in full."""


class TooLargeError(Refusal):
    """A file's header claims more pixels than `max_pixels`, or than memory holds.

    Examples
    --------
    >>> import numpy as np
    >>> from skmnp.io import TooLargeError, read_image
    >>> np.save("a.npy", np.zeros((20, 30)))
    >>> try:
    ...     read_image("a.npy", max_pixels=500)
    ... except TooLargeError as error:
    ...     print(error)
    30 x 20 is 600 pixels, past the limit of 500; raise it with --max-pixels
    """


def check_header(shape: tuple[int, ...], dtype: Any, max_pixels: int) -> None:
    """Refuse an array, with its channels last, before any memory is spent on it."""
    *grid, n_channels = map(int, shape)
    size, n_pixels = describe(tuple(grid)), math.prod(grid)
    if np.dtype(dtype).kind not in "biuf":
        raise Refusal(f"it holds {np.dtype(dtype)}, not real numbers")
    if len(grid) not in (2, 3) or min(shape) <= 0:
        raise Refusal(f"its shape {tuple(grid)} is neither an image nor a volume")
    found = f"{size} is {n_pixels:,} pixels"
    if n_channels > _CHANNELS_PER_PIXEL:
        n_pixels = -(-n_pixels * n_channels // _CHANNELS_PER_PIXEL)
        found = f"{size} with {n_channels:,} channels counts as {n_pixels:,} pixels"
    if n_pixels > max_pixels:
        raise TooLargeError(
            f"{found}, past the limit of {max_pixels:,}; raise it with --max-pixels"
        )
    try:
        check_memory(_COPIES * math.prod(grid) * n_channels * np.dtype(dtype).itemsize, size)
    except MemoryError as error:
        raise TooLargeError(str(error)) from None
