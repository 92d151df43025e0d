"""Failures as single lines."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class UsageError(Exception):
    """A command that could not work on any file."""


class FileError(Exception):
    """A failure whose message already names the file that caused it."""


class FileWarning(UserWarning):
    """A warning whose message does."""


@contextmanager
def blame(path: Path) -> Iterator[None]:
    """Name `path` in any failure, which becomes a `FileError`, and in any warning."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            yield
    except FileError:
        raise
    except Exception as error:
        raise FileError(f"{path}: {one_line(error)}") from error
    for entry in caught:
        owner = "" if entry.category is FileWarning else f"{path}: "
        warnings.warn(owner + one_line(entry.message), FileWarning, stacklevel=1)


def one_line(error: BaseException | str) -> str:
    """Return the cause of `error` without line breaks or error numbers."""
    if isinstance(error, MemoryError):
        return " ".join(f"not enough memory. {error}".split()).removesuffix(".")
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return " ".join(text.split())
