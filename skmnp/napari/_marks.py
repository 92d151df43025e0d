"""From the labels of a strokes layer to the segmenter's classes, and back."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from skmnp._typing import Ints

# With -1, the segmenter would warn that a filled background may be meant as unmarked.
UNMARKED = -2
# In a new strokes layer. These are scikit-image's marks, where 0 is unmarked.
BACKGROUND_LABEL, FIRST_OBJECT_LABEL = 1, 2


@dataclass(frozen=True, eq=False)
class Marks:
    """The flat indices of the painted pixels, and their classes.

    Class 0 is the background, and class k has the label ``objects[k - 1]``.
    """

    shape: tuple[int, ...]
    pixels: Ints
    classes: NDArray[Any]
    objects: tuple[int, ...]

    @classmethod
    def from_strokes(cls, strokes: NDArray[Any], background: int | None, has_box: bool) -> Self:
        """Read a layer's labels. A box alone holds one object."""
        pixels = np.flatnonzero(strokes != 0)
        painted = strokes.ravel()[pixels]
        background, objects = split_labels(np.unique(painted).tolist(), background, has_box)
        if has_box and not objects:
            objects = [_other_than(background)]
        classes = np.where(painted == background, 0, np.searchsorted(objects, painted) + 1)
        signed = np.min_scalar_type(-len(objects) - 1)
        return cls(strokes.shape, pixels, classes.astype(signed), tuple(objects))

    def to_array(self, without: Self | None = None) -> NDArray[Any]:
        """Return the marks as the segmenter's y, less the pixels that `without` has."""
        y = np.full(self.shape, UNMARKED, self.classes.dtype)
        y.ravel()[self.pixels] = self.classes
        if without is not None:
            y.ravel()[without.pixels] = UNMARKED
        return y

    def includes(self, other: Self) -> bool:
        """Tell whether these are the other's marks, or those with more of the same classes."""
        return len(self.objects) == len(other.objects) and np.array_equal(
            self.to_array().ravel()[other.pixels], other.classes
        )

    def to_labels(self, classes: NDArray[Any]) -> NDArray[Any]:
        """Give each object its strokes' label, and 0 to the background and to pixels left out."""
        dtype = np.result_type(*map(np.min_scalar_type, self.objects))
        if len(self.objects) == 1:
            return np.asarray((classes > 0) * dtype.type(self.objects[0]))
        return np.array([0, *self.objects], dtype).take(classes, mode="clip")


def split_labels(labels: list[int], background: int | None, has_box: bool) -> tuple[int, list[int]]:
    """Return the background's label, and the others among some that are sorted.

    If it is not given, it is the lowest of several. A lone label is an object, unless it is 1 and
    a box supplies the object.
    """
    if background is None:
        if len(labels) > 1:
            background = labels[0]
        else:
            background = _other_than(labels[0]) if labels and not has_box else BACKGROUND_LABEL
    return background, [label for label in labels if label != background]


def _other_than(label: int) -> int:
    return FIRST_OBJECT_LABEL if label == BACKGROUND_LABEL else BACKGROUND_LABEL
