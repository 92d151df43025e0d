"""From a lazy image to lazy labels."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skmnp._typing import Ints
from skmnp.blockwise._graph import Graph, Scheduler
from skmnp.blockwise._partition import (
    Box,
    Chunks,
    Partition,
    Position,
    choose_blocks,
    sides_of,
    within,
)
from skmnp.blockwise._result import BlockwiseResult
from skmnp.blockwise._solve import task_capacity, warn_of_open
from skmnp.blockwise._sources import as_dask
from skmnp.blockwise.segmentation._energy import LearntEnergy
from skmnp.blockwise.segmentation._labels import Labeller
from skmnp.blockwise.segmentation._lazy_image import LazyImage
from skmnp.blockwise.segmentation._marks import Legend, find_classes
from skmnp.blockwise.segmentation._preview import Preview, preview_shape, take_preview
from skmnp.image._appearance import Appearance, learn_appearance
from skmnp.image._classes import paint_classes
from skmnp.image._colour_model import fit_colour_model, sample_limit
from skmnp.image._features import Singles
from skmnp.image._hinted_image import HintedImage
from skmnp.image._pipeline import Segmentation
from skmnp.image._settings import Settings

# What is read around a box, to learn the background from: this share of its sides, or more.
MARGIN, LEAST_MARGIN = 0.1, 2
# A task's memory allows for so many channels and classes together. More make the blocks smaller.
USUAL_PLANES = 12


@dataclass(frozen=True)
class LazySegmentation:
    """The outcome. `results` has the only cut of two classes, or that of each class."""

    labels: Any
    classes: NDArray[Any]
    appearance: Appearance
    results: list[BlockwiseResult]
    n_cuts: int


def segment(
    image: LazyImage,
    settings: Settings,
    unlabeled: object,
    chunks: Chunks | None,
    appearance: Appearance | None = None,
) -> LazySegmentation:
    """Apply `appearance`, or else learn one. The labels get these `chunks`, or ones like cubes."""
    scheduler = Scheduler()
    capacity = task_capacity(scheduler, image.shape)
    legend, objects = find_classes(scheduler, image, unlabeled, capacity)
    if appearance is not None:
        legend = replace(legend, classes=appearance.colours.classes)
        if image.unary is not None and (count := image.unary.shape[-1]) != len(legend.classes):
            raise ValueError(
                f"unary has costs for {count} classes, but there are {len(legend.classes)}."
            )
    image = replace(image, region=_region(image, objects))
    size = capacity // math.ceil((image.n_channels + len(legend.classes)) / USUAL_PLANES)
    blocks = choose_blocks(Partition.from_chunks(image.chunks).cropped(image.region).chunks, size)
    preview = take_preview(scheduler, image, legend, blocks, sample_limit(settings.estimator))
    position = None
    if appearance is None:
        appearance, position = _learn(preview, legend, settings)
    elif image.unary is None:
        appearance.check_units(preview.hinted)
    box = None if image.box is None else within(image.box, image.region)
    contrast = preview.contrast(appearance.feature_map)
    energy = LearntEnergy(
        legend, appearance, position, contrast, settings.smoothness, box, blocks.shape, image.shape
    )
    labeller = Labeller(scheduler, image, energy, blocks, capacity)
    indices, results = labeller.run()
    if n_open := max(cut.n_open for cut in labeller.cuts):
        warn_of_open(n_open, capacity, stacklevel=4)
    whole = Partition.from_chunks(chunks) if chunks else choose_blocks(image.chunks, capacity)
    place = partial(_place, region=image.region, whole=whole)
    labels = _paint(place(indices), image.mask, legend)
    results = [replace(result, minimizer=place(result.minimizer)) for result in results]
    return LazySegmentation(labels, legend.classes, appearance, results, len(labeller.cuts))


def _region(image: LazyImage, objects: list[Box]) -> Box:
    """Return the surroundings of the box and of the objects' marks, or else the whole image."""
    is_small = preview_shape(image.shape, image.spacing, image.n_channels) == image.shape
    if image.box is None or is_small:
        return image.region
    region = []
    for side, *parts in zip(image.shape, image.box, *objects, strict=True):
        start, stop = min(part.start for part in parts), max(part.stop for part in parts)
        margin = max(round(MARGIN * (stop - start)), LEAST_MARGIN)
        region.append(slice(max(start - margin, 0), min(stop + margin, side)))
    return tuple(region)


def _learn(
    preview: Preview, legend: Legend, settings: Settings
) -> tuple[Appearance, Singles | None]:
    """Segment the preview, and return its appearance and its costs of position."""
    hinted, classes, estimator = preview.hinted, legend.classes, settings.estimator
    small = Segmentation(hinted, classes, settings)
    appearance, position = small.appearance, small.position_costs()
    if appearance is None:
        return learn_appearance([hinted], [small.labels()], classes, estimator), None
    is_all_marked = hinted.inside is None and all(own.size for own in preview.marked)
    if is_all_marked and (estimator is not None or position is None):
        # These colours come from the marks alone, of which the preview has one for each cell.
        features = appearance.feature_map.features
        samples = preview.marked if estimator is not None else list(map(features, preview.marked))
        appearance = replace(appearance, colours=fit_colour_model(samples, classes, estimator))
    return appearance, None if position is None else position.reshape(-1, *hinted.shape)


def _place(array: Any, region: Box, whole: Partition) -> Any:
    """Return an array over the region as one over the whole image, with 0 around it."""
    graph = Graph(array)

    def task(position: Position) -> tuple[Any, ...]:
        box = whole.box(position)
        return partial(_pad, box, within(region, box)), graph.window(0, within(box, region))

    return graph.to_array("labels", whole, array.dtype, task)


def _pad(box: Box, place: Box, values: NDArray[Any]) -> NDArray[Any]:
    padded = np.zeros(sides_of(box), values.dtype)
    padded[place] = values
    return padded


def _paint(indices: Any, mask: Any, legend: Legend) -> Any:
    masks = [] if mask is None else [as_dask(mask).rechunk(indices.chunks)]
    empty = np.empty((0,) * indices.ndim, indices.dtype)
    paint = partial(_paint_block, legend.classes, legend.unlabeled)
    return indices.map_blocks(paint, *masks, meta=paint(empty, *[empty] * len(masks)))


def _paint_block(classes: NDArray[Any], unlabeled: object, indices: Ints, mask: Any = None) -> Any:
    hinted = HintedImage(
        indices[np.newaxis], None, False, None, None if mask is None else mask != 0
    )
    return paint_classes(hinted, classes, indices, unlabeled)
