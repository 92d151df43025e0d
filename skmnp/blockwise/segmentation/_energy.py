"""The terms of the segmenter's energy in one block."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from skmnp._labelling._marks import UNMARKED
from skmnp._typing import Floats, Ints
from skmnp.blockwise._block import along, pad_weights
from skmnp.blockwise._partition import Box, Shape, sides_of, within
from skmnp.blockwise.segmentation._lazy_image import Block
from skmnp.blockwise.segmentation._marks import Legend
from skmnp.image._appearance import Appearance
from skmnp.image._features import Singles
from skmnp.image._pixel_graph import pixel_weights
from skmnp.image._resampling import along_axes, stretching


class Terms(NamedTuple):
    """The cost of each class, of shape (n_classes, *block), and weights as in `BlockEnergy`."""

    costs: Floats
    weights: list[NDArray[Any]]


@dataclass(frozen=True)
class LearntEnergy:
    """All that a task needs beside its block.

    `position` has what each class but the first costs more for its place, on the preview's grid.
    `box` lies in the region, of shape `sides`, which is part of an image of `shape`.
    """

    legend: Legend
    appearance: Appearance
    position: Singles | None
    contrast: float
    smoothness: float
    box: Box | None
    sides: Shape
    shape: Shape

    def terms(self, block: Block) -> Terms:
        """Return a block's terms. Costs that no edges can outweigh hold the marks."""
        hinted = block.hinted
        features = self.appearance.feature_map.features(hinted.image, hinted.mask)
        weights = self._weights(block, features)
        ceiling = np.ones(sides_of(block.box))
        for axis, values in enumerate(weights):
            ceiling += 2 * (values[along(axis, slice(1, None))] + values[along(axis, slice(-1))])
        if block.unary is None:
            costs = self._costs(block, features)
        else:
            costs = np.minimum(block.unary, ceiling)
        held = self._held(block)
        is_held = held != UNMARKED
        costs[:, is_held] = ceiling[is_held] * np.not_equal.outer(range(len(costs)), held[is_held])
        return Terms(costs, weights)

    def _weights(self, block: Block, features: Singles) -> list[NDArray[Any]]:
        hinted, inner = block.hinted, block.inner
        assert hinted.spacing is not None
        weights = pixel_weights(
            features,
            hinted.spacing,
            hinted.mask,
            self.smoothness,
            shape=self.shape,
            contrast=self.contrast,
        )
        return [
            pad_weights(values[*inner[:axis], :, *inner[axis + 1 :]], axis, block.box, self.sides)
            for axis, values in enumerate(weights)
        ]

    def _costs(self, block: Block, features: Singles) -> Floats:
        costs = np.zeros((len(self.legend.classes), *sides_of(block.box)), np.float32)
        # A classifier refuses to label no pixels at all.
        if block.usable.any():
            colours = self.appearance.costs(block.hinted, features)
            colours = colours.reshape(-1, *block.hinted.shape)[:, *block.inner]
            costs[1:] = colours[1:] - colours[0]
        if self.position is not None:
            grids = zip(self.sides, self.position.shape[1:], block.box, strict=True)
            matrices = [
                stretching(side, slice(0, side), count)[part] for side, count, part in grids
            ]
            for row, cells in zip(costs[1:], self.position, strict=True):
                row += along_axes(matrices, cells)
        return costs.astype(np.float64)

    def _held(self, block: Block) -> Ints:
        """Return the marks, and the background outside the box and off the mask."""
        free = block.usable[block.inner].copy()
        if self.box is not None:
            inside = np.zeros_like(free)
            inside[within(self.box, block.box)] = True
            free &= inside
        marks = self.legend.marks(block)
        return np.where((marks == UNMARKED) & ~free, 0, marks)
