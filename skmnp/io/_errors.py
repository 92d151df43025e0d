"""Why a file is refused, and the limits that its header must keep."""

import io
import logging
import math
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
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


class BoundedFile(io.BufferedReader):
    """A file that reserves no more for a read than it holds, whatever length a header claims."""

    def __init__(self, path: Path) -> None:
        super().__init__(io.FileIO(os.fspath(path)))
        self._length = os.fstat(self.fileno()).st_size

    def read(self, size: int | None = -1) -> bytes:
        return super().read(size and min(size, self._length))


@contextmanager
def explain_damage() -> Iterator[None]:
    """Word a decoder's failure. They raise nearly every built-in exception on a damaged file."""
    try:
        with logged_errors("imagecodecs"), np.errstate(all="ignore"):
            yield
    except (Refusal, MemoryError, ImportError, FileNotFoundError, PermissionError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        if isinstance(error, NotImplementedError):
            raise Refusal(f"this variant is not read ({cause}); save it uncompressed") from error
        raise ValueError(f"the file is truncated or damaged ({cause})") from error


@contextmanager
def logged_errors(library: str) -> Iterator[list[str]]:
    """Silence what a library logs on this thread, and collect the errors among it."""
    errors: list[str] = []
    thread, logger = threading.get_ident(), logging.getLogger(library)

    def passes(record: logging.LogRecord) -> bool:
        if record.thread == thread and record.levelno >= logging.ERROR:
            errors.append(record.getMessage())
        return record.thread != thread

    # A record stops at the first filter that rejects it, which must be the innermost.
    logger.filters.insert(0, passes)
    try:
        yield errors
    finally:
        logger.removeFilter(passes)
