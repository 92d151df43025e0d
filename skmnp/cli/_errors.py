"""Failures as single lines."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class UsageError(Exception):
    """A command that could not work on any file."""


class FileError(Exception):
    """A failure whose message already names the file that caused it."""


@contextmanager
def blame(path: Path) -> Iterator[None]:
    """Turn any failure into a `FileError` that names `path`.

    Decoders raise nearly every built-in exception on damaged files, so none is let through.
    """
    try:
        yield
    except FileError:
        raise
    except Exception as error:
        raise FileError(f"{path}: {one_line(error)}") from error


def one_line(error: BaseException | str) -> str:
    """Return the cause of `error` without line breaks or error numbers."""
    if isinstance(error, MemoryError):
        return "not enough memory"
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return " ".join(text.split())
