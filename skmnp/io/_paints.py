"""The paints of a stroke file, and their names."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import ImageColor

from skmnp._typing import Floats

# A distance in 8-bit RGB, from a paint to a name for it.
SAME_NAME = 150.0
# Relative to a colour's pixels: if more of them touch a stronger paint, it is that paint's rim.
RIM = 0.8


@dataclass(frozen=True)
class Paint:
    """One colour, or one number, of a stroke file.

    Attributes
    ----------
    rgb : tuple of int
        How it looks.
    value : number or None
        Its palette index or grey level, if the file holds numbers.
    is_index : bool
        Whether `value` is a palette index.
    name : str or None
        What the file calls it, as Slicer names a segment.

    Examples
    --------
    >>> from skmnp.io import Paint
    >>> print(Paint((255, 0, 0), 3, is_index=True))
    index 3 (#ff0000)
    """

    rgb: tuple[int, ...]
    value: float | None = None
    is_index: bool = False
    name: str | None = None

    def __str__(self) -> str:
        colour = "#" + bytes(self.rgb).hex()
        if self.name is not None:
            return f"segment {self.value} ({self.name})"
        if self.is_index:
            return f"index {self.value} ({colour})"
        return colour if self.value is None else f"grey {self.value}"


def match(name: str, paints: Sequence[Paint]) -> int | None:
    """Return the index of the paint of this name or number, or nearest this colour, or None."""
    names = [(paint.name or "").casefold() for paint in paints]
    if name and name.casefold() in names:
        return names.index(name.casefold())
    values = [paint.value for paint in paints]
    if (number := _as_number(name)) is not None and any(value is not None for value in values):
        return values.index(number) if number in values else None
    if any(names):
        return None
    distances = distance(np.array([paint.rgb for paint in paints]), np.array(parse_colour(name)))
    return int(distances.argmin()) if distances.min() <= SAME_NAME else None


def _as_number(name: str) -> float | None:
    try:
        return int(name) if name.lstrip("-").isdecimal() else float(name)
    except ValueError:
        return None


def parse_colour(name: str) -> tuple[int, ...]:
    """Return a CSS name, a #rrggbb code or a grey level as RGB."""
    if name.isdecimal():
        return (int(name),) * 3
    try:
        return ImageColor.getrgb(name)[:3]
    except ValueError:
        raise ValueError(f"{name!r} is not a colour name, a #rrggbb code or a number") from None


def distance(a: NDArray[Any], b: NDArray[Any]) -> Floats:
    """Return the distance between colours, whose channels are last."""
    distances: Floats = np.linalg.norm(np.subtract(a, b, dtype=np.float32), axis=-1)
    return distances


def listed(paints: Sequence[Paint], most: int = 12) -> str:
    """Return the first paints, for a message."""
    rest = f" and {len(paints) - most} more" * (len(paints) > most)
    return ", ".join(map(str, paints[:most])) + rest


def named_blank(unmarked: str, paints: list[Paint]) -> int | None:
    """Return the index of the paint that the user calls unmarked, or None for "none"."""
    if unmarked == "none":
        return None
    if (named := match(unmarked, paints)) is None:
        raise ValueError(f"--unmarked {unmarked} is none of {listed(paints)}")
    return named
