"""A sample of an image that is itself a small image, with the same hints.

Each of its pixels stands for a cell of the region. It is the cell's middle pixel, or else a marked
one, so that no stroke is lost. Pixels are picked and not averaged, which keeps their noise: colours
learnt from them hold at full resolution. The sample does not depend on the blocks.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from skmnp._labelling._marks import UNMARKED
from skmnp._typing import Floats, Ints, Mask
from skmnp.blockwise._graph import Scheduler
from skmnp.blockwise._partition import Partition, Shape, within
from skmnp.blockwise.segmentation._lazy_image import Block, LazyImage
from skmnp.blockwise.segmentation._marks import Legend
from skmnp.image._features import FeatureMap, Image
from skmnp.image._hinted_image import HintedImage, read_image
from skmnp.image._resampling import cells_along

# The most pixels in a preview, which are about ten for each cell of a volume's coarse grid; and
# the most values, which counts for images of many channels.
PREVIEW_PIXELS, PREVIEW_VALUES = 2**20, 2**23
# Multiples of 2**64 over the golden ratio spread evenly, modulo 2**64.
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


class _Picks(NamedTuple):
    """Pixels, along the last axis of each field."""

    places: Ints
    cells: Ints
    marks: Ints
    pixels: Image
    unary: Floats

    def take(self, which: Ints | Mask) -> "_Picks":
        fields: list[Any] = [field[..., which] for field in self]
        return _Picks(*fields)


class _Sample(NamedTuple):
    """A block's pixels for the preview, its share of the marks, and pairs of neighbours."""

    picks: _Picks
    marked: _Picks
    pairs: Image


@dataclass(frozen=True)
class Preview:
    """The small image; a sample of each class's marked pixels; and neighbours at full resolution.

    `pairs` has shape (n_channels, 2, n_pairs).
    """

    hinted: HintedImage
    marked: list[Image]
    pairs: Image

    def contrast(self, feature_map: FeatureMap) -> float:
        """Return the mean squared difference between the features of neighbours."""
        steps = np.diff(feature_map.features(self.pairs), axis=1)
        return float(np.square(steps).sum(dtype=np.float64) / max(self.pairs.shape[-1], 1))


def preview_shape(shape: Shape, spacing: Floats, n_channels: int) -> Shape:
    """Return the counts of nearly cubic cells, which are the pixels if those are few enough."""
    counts, size = shape, 1.0
    while math.prod(counts) > min(PREVIEW_PIXELS, PREVIEW_VALUES / n_channels):
        size *= 1.02
        counts = tuple(np.clip(np.rint(shape * spacing / size), 1, shape).astype(int).tolist())
    return counts


def take_preview(
    scheduler: Scheduler, image: LazyImage, legend: Legend, blocks: Partition, n_marked: int
) -> Preview:
    """Read the region once. About `n_marked` of each class's marked pixels are kept."""
    shape = preview_shape(blocks.shape, image.spacing, image.n_channels)
    graph, sample = image.graph(), partial(_sample, blocks.shape, shape, legend, n_marked)
    keys = [graph.add("sample", sample, image.block(graph, blocks.box(p))) for p in blocks]
    samples: list[_Sample] = scheduler.run("Sampling", graph, keys)[0]
    picks = _one_for_each_cell(_join([s.picks for s in samples]), legend)
    marked = _join([s.marked for s in samples])
    return Preview(
        _as_image(picks, image, blocks.shape, shape),
        [marked.pixels[:, marked.marks == k] for k in range(len(legend.classes))],
        np.concatenate([s.pairs for s in samples], axis=-1),
    )


def _sample(sides: Shape, shape: Shape, legend: Legend, n_marked: int, block: Block) -> _Sample:
    is_middle = block.usable[block.inner].copy()
    for axis, (side, count, part) in enumerate(zip(sides, shape, block.box, strict=True)):
        middles = (2 * np.arange(count) + 1) * side // (2 * count)
        is_middle.swapaxes(0, axis)[~np.isin(np.arange(part.start, part.stop), middles)] = False
    marks = legend.marks(block)
    points: Any = np.nonzero(is_middle | (marks != UNMARKED))
    place = [x + part.start for x, part in zip(points, block.box, strict=True)]
    cells = [
        cells_along(side, count)[x] for side, count, x in zip(sides, shape, place, strict=True)
    ]
    picks = _Picks(
        np.asarray(np.ravel_multi_index(place, sides)),
        np.asarray(np.ravel_multi_index(cells, shape)),
        marks[points],
        block.hinted.image[:, *block.inner][:, *points],
        np.empty((0, len(place[0]))) if block.unary is None else block.unary[:, *points],
    )
    marked = picks.take(picks.marks != UNMARKED)
    draws = marked.places.astype(np.uint64) * _GOLDEN / 2.0**64
    marked = marked.take(draws * legend.sizes[marked.marks] < n_marked)
    return _Sample(_one_for_each_cell(picks, legend), marked, _pairs(block, is_middle))


def _pairs(block: Block, chosen: Mask) -> Image:
    """Return the chosen pixels beside their next ones along each axis."""
    tails = np.array(np.nonzero(chosen)) + np.array([[part.start] for part in block.inner])
    pairs = []
    for axis, side in enumerate(block.hinted.shape):
        ends = np.stack([tails[:, tails[axis] + 1 < side]] * 2, axis=1)
        ends[axis, 1] += 1
        pairs.append(block.hinted.image[:, *ends[..., block.usable[*ends[:, 1]]]])
    return np.concatenate(pairs, axis=-1)


def _join(parts: list[_Picks]) -> _Picks:
    picks = _Picks(*(np.concatenate(fields, axis=-1) for fields in zip(*parts, strict=True)))
    return picks.take(np.argsort(picks.places))


def _one_for_each_cell(picks: _Picks, legend: Legend) -> _Picks:
    """Keep each cell's first mark of the class with the fewest, or else its only pixel."""
    rarity = np.append(legend.sizes, np.inf)[picks.marks]
    order = np.lexsort((picks.places, rarity, picks.cells))
    return picks.take(order[np.diff(picks.cells[order], prepend=-1) > 0])


def _as_image(picks: _Picks, image: LazyImage, sides: Shape, shape: Shape) -> HintedImage:
    def spread(values: NDArray[Any], fill: Any) -> NDArray[Any]:
        whole = np.full((*values.shape[:-1], math.prod(shape)), fill, values.dtype)
        whole[..., picks.cells] = values
        return whole

    mask = spread(np.ones(len(picks.cells), bool), False).reshape(shape)
    inside = None
    if image.box is not None:
        inside = np.zeros(shape, bool)
        owners, box = map(cells_along, sides, shape), within(image.box, image.region)
        inside[np.ix_(*(np.unique(c[part]) for c, part in zip(owners, box, strict=True)))] = True
    if not (mask if inside is None else mask & inside).any():
        raise ValueError(
            f"mask leaves out every sampled pixel{'' if inside is None else ' of the box'}; "
            "it must be True on the pixels to use."
        )
    pixels = spread(picks.pixels, 0).reshape(-1, *shape)
    return replace(
        read_image(pixels, 0, image.spacing * sides / shape),
        mask=None if mask.all() else mask,
        inside=inside,
        unary=None if image.unary is None else spread(picks.unary, 0),
        marks=spread(picks.marks.astype(np.intp), UNMARKED) if picks.marks.max() >= 0 else None,
    )
