"""A stroke file as marks: which of its paints becomes which label."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from skmnp._typing import Ints
from skmnp.io._align import align
from skmnp.io._errors import MAX_PIXELS
from skmnp.io._find_paints import find_paints
from skmnp.io._hard_strokes import VOID
from skmnp.io._image import Image
from skmnp.io._paints import Paint, listed, match
from skmnp.io._read import read_layer
from skmnp.io._request import FilePath


@dataclass(frozen=True, eq=False)
class Strokes:
    """The marks in a stroke file, and the paints that they came from.

    Attributes
    ----------
    marks : ndarray of shape ([planes,] rows, columns)
        -1 where nothing is marked, 0 for the background, and 1 and up for the objects.
    legend : dict from int to Paint
        The paint of each label.

    Examples
    --------
    >>> import numpy as np
    >>> from skmnp.io import decode_strokes
    >>> np.save("strokes.npy", [[7, 0, 0, 0, 7], [0, 0, 900, 0, 0]])
    >>> decode_strokes("strokes.npy").values_of([[0, 1, 1]])
    array([[  7, 900, 900]])
    """

    marks: Ints
    legend: dict[int, Paint]

    def values_of(self, labels: ArrayLike) -> Ints:
        """Return labels as the numbers that the file has for them, and 0 where it has none."""
        values = np.zeros(max(self.legend) + 2, np.int64)
        for label, paint in self.legend.items():
            if not isinstance(paint.value, int) or paint.value < 0:
                raise ValueError(
                    f"{paint} is not a whole number from 0 up, so --keep-values cannot keep it"
                )
            values[label] = paint.value
        return values[np.clip(np.asarray(labels, np.intp), -1, len(values) - 1)]


def read_strokes(
    source: FilePath | Image,
    like: Image | None = None,
    *,
    labels: Sequence[str | int] = (),
    unmarked: str | int | None = None,
    max_pixels: int = MAX_PIXELS,
) -> Ints:
    """Read strokes as the marks that `fit` takes.

    Parameters
    ----------
    source : path or Image
        Numbers, or colours on a transparent layer, a plain layer or a copy of the image.
    like : Image, optional
        The image that they were painted on. They are aligned with it, and told from a copy of it.
    labels : sequence of str or int, optional
        Paints in the order of their labels, background first: colours, stored values or the names
        of segments. Others follow in the order of their values. By default the background is the
        paint that the file names so, or else the one that is spread most widely.
    unmarked : str or int, optional
        The paint that is no stroke, or "none". By default it is inferred.
    max_pixels : int, default=50_000_000
        As in `read_image`.

    Returns
    -------
    ndarray of shape ([planes,] rows, columns)
        -1 where nothing is marked, 0 for the background, and 1 and up for the objects.

    See Also
    --------
    decode_strokes : The same, with the paint of each label.

    Examples
    --------
    >>> import numpy as np
    >>> from skmnp.io import read_strokes
    >>> np.save("strokes.npy", [[7, 0, 0, 0, 7], [0, 0, 9, 0, 0]])
    >>> read_strokes("strokes.npy")
    array([[ 0, -1, -1, -1,  0],
           [-1, -1,  1, -1, -1]])
    """
    return decode_strokes(
        source, like, labels=labels, unmarked=unmarked, max_pixels=max_pixels
    ).marks


def decode_strokes(
    source: FilePath | Image,
    like: Image | None = None,
    *,
    labels: Sequence[str | int] = (),
    unmarked: str | int | None = None,
    max_pixels: int = MAX_PIXELS,
) -> Strokes:
    """Read strokes, and tell which paint became which label.

    Parameters
    ----------
    source, like, labels, unmarked, max_pixels
        As in `read_strokes`.

    Returns
    -------
    Strokes

    Examples
    --------
    >>> import numpy as np
    >>> from skmnp.io import decode_strokes
    >>> np.save("strokes.npy", [[7, 0, 0, 0, 7], [0, 0, 9, 0, 0]])
    >>> {label: str(paint) for label, paint in decode_strokes("strokes.npy").legend.items()}
    {0: 'grey 7', 1: 'grey 9'}
    """
    layer = read_layer(source, like, max_pixels)
    if like is not None:
        layer = align(layer, like)
    paints, which, blank = find_paints(layer, like, None if unmarked is None else str(unmarked))
    label_of = label_paints(paints, blank, labels, partial(_most_spread, which, len(paints)))
    marks = np.array([*(label_of[i] for i in range(len(paints))), -1])[which]
    return Strokes(marks, {label: paints[index] for index, label in label_of.items()})


def label_paints(
    paints: list[Paint],
    blank: Paint | None,
    labels: Sequence[str | int],
    most_spread: Callable[[], int],
) -> dict[int, int]:
    """Return each paint's label by its index. `blank` is the value that marked nothing."""
    if not paints:
        raise ValueError("it holds no strokes")
    names = labels.split(",") if isinstance(labels, str) else [str(name) for name in labels]
    named = _find_named(names, paints) if names else [_background(paints, blank, most_spread)]
    # Files with the same paints get the same labels.
    others = sorted(set(range(len(paints))) - set(named), key=lambda i: _rank(paints[i]))
    return {index: label for label, index in enumerate([*named, *others]) if index is not None}


def _rank(paint: Paint) -> tuple[float, ...]:
    if paint.value is not None:
        return (paint.value,)
    # A soft stroke's colour is an estimate, whose noise must not decide the order.
    return (*(round(channel / 128) for channel in paint.rgb), *paint.rgb)


def _find_named(names: Sequence[str], paints: list[Paint]) -> list[int | None]:
    """Return each name's paint. It may lack one, as a file may lack one of a batch's objects."""
    named = [match(name, paints) for name in names]
    found = [i for i in named if i is not None]
    is_ambiguous = len(set(found)) < len(found)
    if is_ambiguous or (None in named and len(found) < len(paints)):
        raise ValueError(f"--labels {','.join(names)} does not fit its colours: {listed(paints)}")
    return named


def _background(
    paints: list[Paint], blank: Paint | None, most_spread: Callable[[], int]
) -> int | None:
    """Return the index of the background's paint, or None if the only paint is an object."""
    for index, paint in enumerate(paints):
        if (paint.name or "").casefold() in ("background", "bg"):
            return index
    if len(paints) == 1:
        return None
    # Where -1 or PASCAL VOC's void marks nothing, 0 is the background. On white it is black paint.
    is_on_white = blank is not None and blank.rgb == (255, 255, 255) and paints[0].is_index
    if blank is not None and blank.value in (-1, VOID) and paints[0].value == 0 and not is_on_white:
        return 0
    return most_spread()


def _most_spread(which: Ints, n_paints: int) -> int:
    """Return the paint of greatest spatial variance: background strokes go around the objects."""
    positions = np.nonzero(which >= 0)
    paint = which[positions]
    counts, spreads = np.maximum(np.bincount(paint, minlength=n_paints), 1), np.zeros(n_paints)
    for along, size in zip(positions, which.shape, strict=True):
        means = np.bincount(paint, along / size, n_paints) / counts
        spreads += np.bincount(paint, (along / size - means[paint]) ** 2, n_paints) / counts
    return int(spreads.argmax())
