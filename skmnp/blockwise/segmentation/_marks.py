"""The classes of a lazy image, and where their marks lie."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from skmnp._labelling._marks import UNMARKED, is_labelled, read_marks
from skmnp._typing import Ints
from skmnp.blockwise._graph import Graph, Scheduler
from skmnp.blockwise._partition import Box, choose_blocks
from skmnp.blockwise._sources import chunks_of
from skmnp.blockwise.segmentation._lazy_image import Block, LazyImage, shift
from skmnp.image._classes import add_marks, check_unary_classes
from skmnp.image._hinted_image import HintedImage

# The classes are read off about this many of y's values, which keep their shares.
N_VALUES = 1000


@dataclass(frozen=True)
class Legend:
    """The sorted `values` that y marks, the class index of each, and how many pixels have it."""

    classes: NDArray[Any]
    unlabeled: object
    values: NDArray[Any]
    indices: Ints
    counts: Ints

    def marks(self, block: Block) -> Ints:
        """Return the class index of each pixel of a block that is marked and on the mask."""
        usable = block.usable[block.inner]
        marks = np.full(usable.shape, UNMARKED, np.int32)
        if block.y is not None and len(self.values):
            marked = is_labelled(block.y, self.unlabeled) & usable
            marks[marked] = self.indices[np.searchsorted(self.values, block.y[marked])]
        return marks

    @property
    def sizes(self) -> NDArray[Any]:
        """The number of marks of each class."""
        return np.bincount(self.indices, self.counts, len(self.classes))


class _Found(NamedTuple):
    """The values in a block of y, with their counts and extents, and an unmarked one if any."""

    values: NDArray[Any]
    counts: Ints
    extents: list[Box]
    blank: NDArray[Any]


def find_classes(
    scheduler: Scheduler, image: LazyImage, unlabeled: object, capacity: int
) -> tuple[Legend, list[Box]]:
    """Return the legend, and boxes that hold all marks but the background's."""
    if image.y is None:
        none = np.empty(0, np.intp)
        return Legend(_name_classes(image, None, unlabeled)[0], unlabeled, none, none, none), []
    graph, blocks = Graph(image.y), choose_blocks(chunks_of(image.y), capacity)
    keys = [
        graph.add("marks", partial(_survey, box, unlabeled), graph.window(0, box))
        for box in map(blocks.box, blocks)
    ]
    found: list[_Found] = scheduler.run("Finding marks", graph, keys)[0]
    values, which = np.unique(np.concatenate([f.values for f in found]), return_inverse=True)
    counts = np.bincount(which, np.concatenate([f.counts for f in found])).astype(np.int64)
    repeats = -(-N_VALUES * counts // np.prod(image.shape))
    blank = np.concatenate([f.blank for f in found])[:1]
    classes, marks = _name_classes(image, np.append(values.repeat(repeats), blank), unlabeled)
    indices = marks[repeats.cumsum() - 1]
    extents = [extent for f in found for extent in f.extents]
    objects = [extent for extent, k in zip(extents, indices[which], strict=True) if k > 0]
    return Legend(classes, unlabeled, values, indices, counts), objects


def _survey(box: Box, unlabeled: object, y: NDArray[Any]) -> _Found:
    values, marks = read_marks(y, unlabeled, allow_one_class=True)
    extents = [shift(extent, box) for extent in ndimage.find_objects(marks + 1)]
    is_blank = marks == UNMARKED
    return _Found(values, np.bincount(marks[~is_blank]), extents, y[is_blank][:1].copy())


def _name_classes(image: LazyImage, y: Any, unlabeled: object) -> tuple[NDArray[Any], Ints]:
    """Return the classes and the marks that a fit in memory gives to a row of y's values."""
    n = 1 if y is None else len(y)
    row = HintedImage(np.zeros((1, 1, n)), None, False, np.ones(2))
    if image.box is not None:
        row = replace(row, inside=np.ones((1, n), bool))
    if image.unary is not None:
        row = replace(row, unary=np.zeros((image.unary.shape[-1], n)))
    (row,), classes = add_marks([row], [None if y is None else y[np.newaxis]], unlabeled)
    check_unary_classes(row, len(classes))
    return classes, np.full(n, UNMARKED) if row.marks is None else row.marks
