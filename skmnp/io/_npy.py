"""NumPy's files."""

from pathlib import Path

import numpy as np

from skmnp.io._errors import Refusal
from skmnp.io._image import Image, from_channels
from skmnp.io._request import MOST_UNNAMED_CHANNELS, Request


def read_npy(path: Path, request: Request) -> Image:
    """Read an array of two to four axes."""
    try:
        array = np.load(path, mmap_mode="r")
    except ValueError as error:
        if "Python objects" in str(error):
            raise Refusal("it holds Python objects, not real numbers") from None
        raise
    while array.ndim > 4 and 1 in array.shape:
        array = array.squeeze(array.shape.index(1))
    ends_in_channels = array.ndim > 2 and array.shape[-1] <= MOST_UNNAMED_CHANNELS
    axis = None if ends_in_channels else request.axis_among(array.ndim)
    if axis is not None:
        # It stays grey here, and `read_image` moves the axis.
        request.check(np.moveaxis(array, axis, -1).shape, array.dtype)
        return from_channels(np.array(array[..., None], order="C"))
    if array.ndim < 4 and not ends_in_channels:
        array = array[..., None]
    request.check(array.shape, array.dtype)
    return from_channels(np.array(array, order="C"))
