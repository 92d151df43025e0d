"""A small copy of an image, whose cells are cheap to cut and to measure distances on.

Its size does not depend on the image's, and so neither does the meaning of its weights.
"""

import itertools
import math
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from skmnp._typing import Floats, Ints, Mask
from skmnp.functions import Cut
from skmnp.functions._grid_edges import edge_ends
from skmnp.image import _tuning as tuning
from skmnp.image._features import Singles
from skmnp.image._geodesic import Network
from skmnp.image._hinted_image import HintedImage
from skmnp.image._resampling import along_axes, cells_along, pooling, stretching

Window = tuple[slice, ...]


class CoarseGrid:
    """Nearly cubic cells over a window of an image, and the edges between those in use.

    Arrays over the cells are flat in their last axis. `contrast` is the squared difference of the
    features along each edge, with mean 1.
    """

    def __init__(self, features: Singles, window: Window, spacing: Floats, mask: Mask | None):
        self.image_shape = features.shape[1:]
        self.window = window
        sides = np.array([part.stop - part.start for part in window])
        self.shape = _cell_counts(sides, spacing)
        self.n, self.rank = math.prod(self.shape), _rank(self.shape)
        size = (spacing * sides / self.shape)[sides > 1]
        self.spacing = spacing * sides / self.shape / (size.min() if size.size else 1.0)
        self._pool = list(map(pooling, sides, self.shape))
        self._stretch = list(map(stretching, self.image_shape, window, self.shape))
        self._owners = self._find_owners()
        self._mask = mask
        self._cover = np.ones(self.n, np.float32) if mask is None else self.share(mask)
        self.usable: Mask = self._cover > 0
        self.features = self.mean(features)
        self._link()

    @classmethod
    def over(cls, hinted: HintedImage, features: Singles, window: Window | None = None) -> Self:
        """Return the cells over an image that has a grid, or over a window of it."""
        assert hinted.spacing is not None
        return cls(features, window or whole(hinted.shape), hinted.spacing, hinted.mask)

    @cached_property
    def network(self) -> Network:
        """The edges, as a graph to search for geodesics."""
        return Network(self.n, *np.array([self.tails, self.heads], dtype=np.intc))

    def share(self, where: Mask) -> Singles:
        """Return the share of each cell's pixels at which `where` holds."""
        return along_axes(self._pool, where[self.window].astype(np.float32, copy=False)).ravel()

    def mean(self, image: NDArray[Any]) -> Singles:
        """Return each channel's mean over each cell's usable pixels."""
        image = image if self._mask is None else np.where(self._mask, image, 0)
        means = np.stack([self.share(channel) for channel in image])
        return np.asarray(means / np.where(self.usable, self._cover, 1))

    def stretch(self, values: NDArray[Any]) -> Singles:
        """Interpolate one value for each cell over the whole image, flat."""
        grid = values.reshape(self.shape).astype(np.float32)
        return along_axes(self._stretch[::-1], grid.T).T.ravel()

    def count(self, pixels: Ints) -> Ints:
        """Return how many of these pixels, given by flat index, lie in each cell."""
        return np.bincount(self._cells_of(pixels), minlength=self.n + 1)[:-1]

    def within(self, pixels: Ints, cells: Mask) -> Ints:
        """Return those of the pixels that lie in these cells."""
        return np.asarray(pixels[np.append(cells, False)[self._cells_of(pixels)]])

    def centres(self) -> Ints:
        """Return the flat index of each cell's middle pixel, or else of one on the mask."""
        middles = [
            part.start + (2 * np.arange(count) + 1) * (part.stop - part.start) // (2 * count)
            for part, count in zip(self.window, self.shape, strict=True)
        ]
        centres = np.ravel(np.ravel_multi_index(np.ix_(*middles), self.image_shape))
        if self._mask is None:
            return centres
        pixels, others = np.flatnonzero(self._mask), np.zeros(self.n + 1, dtype=np.intp)
        np.maximum.at(others, self._cells_of(pixels), pixels)
        return np.where(self._mask.ravel()[centres], centres, others[:-1])

    def depth(self) -> Floats:
        """Return each cell's distance from the border, in cells. A thin slab's faces are none."""
        depth = np.full(self.shape, np.inf)
        extent = self.spacing * (np.array(self.shape) - 1)
        for axis, index in enumerate(np.indices(self.shape, sparse=True)):
            if extent[axis] >= extent.max() / 4:
                depth = np.minimum(depth, np.minimum(index, self.shape[axis] - 1 - index))
        return depth.ravel()

    def blur(self, values: NDArray[Any], width: int) -> NDArray[Any]:
        """Return the mean of the values over a cube of cells around each cell."""
        return np.asarray(ndimage.uniform_filter(values.reshape(self.shape), width).ravel())

    def erode(self, values: NDArray[Any]) -> NDArray[Any]:
        """Return the least of the values at each cell and at the cells around it."""
        return np.asarray(ndimage.minimum_filter(values.reshape(self.shape), 3).ravel())

    def salience(self, adaptation: float) -> Floats:
        """Return `contrast`, partly relative to the mean nearby, so that texture counts less."""
        ends = np.concatenate([self.tails, self.heads])
        total = np.bincount(ends, np.tile(self.contrast, 2), self.n)
        mean = total / np.maximum(np.bincount(ends, minlength=self.n), 1)
        nearby = self.blur(mean, tuning.SURROUNDINGS)
        nearby = (nearby.take(self.tails) + nearby.take(self.heads)) / 2
        return np.asarray(self.contrast / (1 - adaptation + adaptation * nearby))

    def steps(self, salience: Floats, flat_step: float) -> Floats:
        """Return each edge's geodesic length: `flat_step` for a cell with no contrast."""
        return np.asarray(np.sqrt(salience + (flat_step * self.lengths) ** 2))

    def affinity(self, salience: Floats) -> Floats:
        """Return each edge's weight in a cut: about 1 where there is no contrast."""
        weights = 1 / (1 + tuning.COARSE_SHARPNESS * salience) + tuning.EDGE_FLOOR
        return np.asarray(weights / self.lengths)

    def cut(self, forward: NDArray[Any], backward: NDArray[Any] | None = None) -> Cut:
        """Return the cut with these weights on the edges; it is directed if `backward` is given."""
        weights = self._by_offset(forward)
        if backward is not None:
            for offset, values in self._by_offset(backward).items():
                weights[tuple(-step for step in offset)] = values
        return Cut.from_offsets(self.shape, weights, directed=backward is not None)

    def distance_to(self, region: Mask, limit: float) -> Floats:
        """Return the distance in cells from the edge of `region`: 0 inside, at most `limit`."""
        if not region.any():
            return np.full(self.n, limit)
        distance = ndimage.distance_transform_edt(~region.reshape(self.shape), self.spacing)
        return np.asarray(np.clip(distance.ravel() - 0.5, 0, limit))

    def depth_in(self, region: Mask) -> Floats:
        """Return the distance in cells to the nearest one outside of `region` or of the grid."""
        margin = [(int(side > 1),) * 2 for side in self.shape]
        depth = ndimage.distance_transform_edt(
            np.pad(region.reshape(self.shape), margin), self.spacing
        )
        return np.asarray(
            depth[
                tuple(slice(m, m + n) for (m, _), n in zip(margin, self.shape, strict=True))
            ].ravel()
        )

    def reached(self, region: Mask, seeds: Mask) -> Mask:
        """Return the connected parts of `region` that hold a seed."""
        corners_too = np.ones((3,) * len(self.shape))
        parts, count = ndimage.label(region.reshape(self.shape), corners_too)
        seeded = np.bincount(parts.ravel()[seeds & region], minlength=count + 1) > 0
        return np.asarray(seeded[parts.ravel()])

    def _cells_of(self, pixels: Ints) -> Ints:
        position = np.unravel_index(pixels, self.image_shape)
        cells = sum(owners[index] for owners, index in zip(self._owners, position, strict=True))
        return np.asarray(np.minimum(cells, self.n))

    def _find_owners(self) -> list[Ints]:
        """Return each axis's part in the index of a pixel's cell: n, if it is off the window."""
        owners = [np.full(side, self.n) for side in self.image_shape]
        for axis, part in enumerate(self.window):
            stride = math.prod(self.shape[axis + 1 :])
            owners[axis][part] = stride * cells_along(part.stop - part.start, self.shape[axis])
        return owners

    def _link(self) -> None:
        cells = np.arange(self.n).reshape(self.shape)
        ends = {o: [cells[end] for end in edge_ends(o)] for o in _offsets(self.shape)}
        self._blocks = {offset: tails.shape for offset, (tails, _) in ends.items()}
        tails, heads = np.hstack([np.reshape(pair, (2, -1)) for pair in ends.values()])
        lengths = [np.linalg.norm(self.spacing * offset) for offset in ends]
        self._kept = self.usable[tails] & self.usable[heads]
        self.tails, self.heads = tails[self._kept], heads[self._kept]
        self.lengths = np.repeat(lengths, list(map(math.prod, self._blocks.values())))[self._kept]
        squares = sum(
            np.square(row.take(self.tails) - row.take(self.heads)) for row in self.features
        )
        total = float(np.sum(squares, dtype=np.float64))
        self.contrast = np.asarray(squares, dtype=np.float64) * (total and len(self.tails) / total)

    def _by_offset(self, values: Floats) -> dict[tuple[int, ...], Any]:
        every = np.zeros(len(self._kept))
        every[self._kept] = values
        parts = np.split(every, np.cumsum(list(map(math.prod, self._blocks.values())))[:-1])
        return {o: p.reshape(s) for (o, s), p in zip(self._blocks.items(), parts, strict=True)}


def whole(shape: tuple[int, ...]) -> Window:
    """Return the window over a whole image."""
    return tuple(slice(0, side) for side in shape)


def cell_side(shape: tuple[int, ...]) -> float:
    """Return about how many pixels wide the cells over a whole image of this shape are."""
    return max(relative_size(shape), 1.0)


def relative_size(shape: tuple[int, ...]) -> float:
    """Return the width of a grid of this shape, relative to that of the largest coarse grid."""
    return float((math.prod(shape) / _budget(shape)) ** (1 / _rank(shape)))


def _rank(shape: tuple[int, ...]) -> int:
    return max(sum(side > 1 for side in shape), 2)


def _budget(shape: tuple[int, ...]) -> int:
    return tuning.IMAGE_CELLS if _rank(shape) == 2 else tuning.VOLUME_CELLS


def _cell_counts(sides: Ints, spacing: Floats) -> tuple[int, ...]:
    counts, size = sides, spacing.min()
    while counts.prod() > _budget(tuple(sides)):
        size *= 1.02
        counts = np.clip(np.rint(sides * spacing / size), 1, sides).astype(np.intp)
    return tuple(counts.tolist())


def _offsets(shape: tuple[int, ...]) -> list[tuple[int, ...]]:
    """Return half of the steps to a cell's neighbours: 8 of them in an image, 6 in a volume."""
    reach = 2 if _rank(shape) == 2 else 1
    steps = itertools.product((-1, 0, 1), repeat=len(shape))
    return [step for step in steps if step > (0,) * len(shape) and np.abs(step).sum() <= reach]
