"""Touching objects with no edge between them, which part where their union is narrowest."""

import numpy as np
from scipy import ndimage
from skimage.segmentation import watershed

from skmnp._labelling._marks import UNMARKED
from skmnp._typing import Floats, Ints, Mask
from skmnp.image import _tuning as tuning
from skmnp.image._coarse_grid import CoarseGrid


def part_at_necks(grid: CoarseGrid, labels: Ints, held: Ints, objects: Mask) -> tuple[Ints, Mask]:
    """Return the cells' labels with such borders moved to necks, and the classes that have one.

    `held` has the marks of the cells, and `objects` tells the classes that are objects.
    """
    merging = np.zeros(len(objects), dtype=bool)
    within = labels[grid.tails] == labels[grid.heads]
    # A seed too small to show its object's colours ends with an outline around itself alone.
    areas, seeds = (np.bincount(a[a != UNMARKED], minlength=len(objects)) for a in (labels, held))
    is_stunted = areas <= tuning.LEAST_GROWTH * seeds
    for pair, edges in _borders(grid, np.where(objects[labels], labels, UNMARKED)):
        inner = grid.contrast[within & np.isin(labels[grid.tails], pair)]
        has_edge = len(inner) and (
            np.median(grid.contrast[edges]) > tuning.EDGE_RATIO * np.median(inner)
        )
        merging[pair] |= is_stunted[pair].any() or not has_edge
    if not merging.any():
        return labels, merging
    union = merging[labels] & grid.usable
    depth = grid.depth_in(union)
    parts = flood(grid, depth, np.where(union, held, UNMARKED))
    peaks = ndimage.maximum(depth, parts, np.arange(len(objects)))
    for pair, edges in _borders(grid, parts):
        saddle = np.minimum(depth[grid.tails[edges]], depth[grid.heads[edges]]).max()
        if saddle > tuning.NECK * peaks[pair].min():
            merging[pair] = False
    return np.where((parts != UNMARKED) & merging[parts] & merging[labels], parts, labels), merging


def flood(grid: CoarseGrid, depth: Floats, held: Ints) -> Ints:
    """Share out the cells of positive depth among the marks, by the watershed of the depth."""
    relief, region = -depth.reshape(grid.shape), depth.reshape(grid.shape) > 0
    basins = watershed(relief, mask=region, connectivity=relief.ndim).ravel()
    # A mark on a slope stands for its summit, which a neighbour's flood might reach first.
    marked = held != UNMARKED
    owners = np.full(basins.max() + 1, UNMARKED)
    owners[basins[marked]] = held[marked]
    owners[basins[marked & (owners[basins] != held)]] = UNMARKED
    markers = np.where(marked, held, owners[basins]).reshape(grid.shape) + 1
    parts = watershed(relief, markers, mask=region, connectivity=relief.ndim)
    return np.asarray(parts.ravel() - 1, dtype=np.intp)


def _borders(grid: CoarseGrid, labels: Ints) -> list[tuple[Ints, Ints]]:
    """Return each pair of classes that touch, with the edges between them."""
    ends = np.sort([labels[grid.tails], labels[grid.heads]], axis=0)
    edges = np.flatnonzero((ends[0] != ends[1]) & (ends[0] != UNMARKED))
    pairs, which = np.unique(ends[:, edges], axis=1, return_inverse=True)
    return [(pair, edges[which.ravel() == index]) for index, pair in enumerate(pairs.T)]
