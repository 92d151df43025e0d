"""The cost of each class at each pixel: which model of colour and position the hints call for."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skmnp._labelling._marks import UNMARKED
from skmnp._typing import Floats, Ints, Mask
from skmnp.functions import Cut
from skmnp.image import _tuning as tuning
from skmnp.image._appearance import Appearance, learn_regression
from skmnp.image._box_prior import BoxPrior, surroundings
from skmnp.image._coarse_grid import CoarseGrid
from skmnp.image._colour_model import ColourModel, fit_colour_model, sample_limit, thin
from skmnp.image._features import FeatureMap, Singles
from skmnp.image._hinted_image import HintedImage
from skmnp.image._necks import flood
from skmnp.image._patches import Patches
from skmnp.image._prior import PriorInputs
from skmnp.image._settings import Settings
from skmnp.image._stroke_prior import StrokePrior
from skmnp.image._threshold import find_spots, is_bimodal, split_in_two
from skmnp.image._tracing import Tracer


class ClassCosts:
    """Learns an `appearance` from an image's hints, and where it can a cost of position.

    `grid` is the coarse grid that this took, if any.
    """

    def __init__(
        self,
        hinted: HintedImage,
        classes: NDArray[Any],
        settings: Settings,
        feature_map: FeatureMap,
        features: Singles,
        cut: Cut,
    ) -> None:
        self._hinted, self._settings = hinted, settings
        self._feature_map, self._features, self._cut = feature_map, features, cut
        self._marked = hinted.marked(len(classes))
        values = features if settings.estimator is None else hinted.image
        self._learn_colours = partial(_learn_colours, values, classes, settings.estimator)
        self._position: Floats | None = None
        # What uneven light adds to the costs of colour, which then depend on position too.
        self._shading: Singles | None = None
        self.grid: CoarseGrid | None = None
        self.appearance = self._from_hints()

    def position(self) -> Singles | None:
        """Return the costs of position at each pixel, relative to class 0 and without its row."""
        if self.grid is None or self._position is None or not self._settings.locality:
            return None
        costs = self._settings.locality * (self._position[1:] - self._position[0])
        pixels = np.stack([self.grid.stretch(cells) for cells in costs])
        return pixels if self._shading is None else pixels + self._shading[1:] - self._shading[0]

    def _from_hints(self) -> Appearance:
        hinted, marked = self._hinted, self._marked
        n_marked = sum(map(len, marked))
        if not n_marked and hinted.inside is None:
            return self._from_nothing()
        if hinted.spacing is None or n_marked == np.count_nonzero(hinted.usable):
            return self._from_pixels(marked)
        if (region := self._region()) is not None:
            return self._from_region(region)
        if self._settings.locality or not len(marked[0]):
            return self._from_strokes()
        return self._from_pixels(marked)

    def _region(self) -> Mask | None:
        """Return where a lone object may lie, if that is the main thing known about it."""
        hinted = self._hinted
        if len(self._marked) > 2:
            return None
        if hinted.inside is None and hinted.marks is not None and not len(self._marked[1]):
            return np.asarray(hinted.marks == UNMARKED).reshape(hinted.shape)
        return hinted.inside

    def _from_pixels(self, pixels: list[Ints]) -> Appearance:
        regression = learn_regression([self._hinted], [pixels])
        return Appearance(self._feature_map, self._learn_colours(pixels), regression)

    def _from_region(self, region: Mask) -> Appearance:
        self.grid = grid = CoarseGrid.over(self._hinted, self._features, surroundings(region))
        prior = BoxPrior(grid, self._inputs(grid), region)
        colours = prior.fit(self._marked)
        self._position = prior.costs()
        return Appearance(self._feature_map, colours)

    def _from_strokes(self) -> Appearance:
        self.grid = grid = CoarseGrid.over(self._hinted, self._features)
        marked = self._hinted.with_outside(self._marked)
        tracer = Tracer(grid, self._features, self._cut, self._hinted.open)
        prior = StrokePrior(grid, self._inputs(grid), tracer)
        colours = prior.fit(marked)
        self._position = prior.costs()
        return self._trace(tracer, prior, marked) or Appearance(self._feature_map, colours)

    def _trace(self, tracer: Tracer, prior: StrokePrior, marked: list[Ints]) -> Appearance | None:
        """Follow plain objects at full resolution, in place of a prior that has lost them."""
        grid, background = prior.grid, prior.background
        samples, labelled = list(marked), prior.labels != background
        if not len(marked[background]):
            samples[background] = grid.centres()[~labelled & grid.usable]
        direct = tracer.trace(samples, background, labelled)
        if (trace := direct or tracer.unshaded().trace(samples, background, labelled)) is None:
            return None
        held = np.where(prior.held == background, UNMARKED, prior.held)
        parts = flood(grid, grid.depth_in(trace.cells), held)
        self._position = np.stack(
            [grid.distance_to(parts == k, tuning.LEEWAY) for k in range(len(marked))]
        )
        self._position[background] = 0
        appearance = Appearance(self._feature_map, self._learn_colours(trace.samples))
        if direct is None:
            self._shading = trace.costs - appearance.costs(self._hinted, self._features)
        return appearance

    def _from_nothing(self) -> Appearance:
        """Split the image in two by its main feature."""
        if self._hinted.spacing is None:
            pixels: Ints = np.flatnonzero(self._hinted.usable)
            values, outer = self._features[0, pixels], np.ones(len(pixels), dtype=bool)
        else:
            self.grid = grid = CoarseGrid.over(self._hinted, self._features)
            kept = grid.usable
            pixels, values = grid.centres()[kept], grid.features[0, kept]
            outer = grid.depth()[kept] == grid.depth()[kept].min()
        chosen = split_in_two(values, outer)
        if self.grid is not None and not is_bimodal(values, chosen):
            spots = find_spots(self.grid, self._features, self._hinted.usable)
            if spots is not None:
                return self._from_spots(self.grid, spots)
        return self._from_pixels([pixels[~chosen], pixels[chosen], *self._marked[2:]])

    def _from_spots(self, grid: CoarseGrid, spots: Ints) -> Appearance:
        cells = grid.count(spots) > 0
        self._position = np.zeros((len(self._marked), grid.n))
        self._position[1] = distance = grid.distance_to(cells, tuning.LEEWAY)
        # Under uneven light it is the ground next to the spots that they must be told from.
        ground = grid.usable & ~cells
        near, far = (grid.centres()[ground & where] for where in (distance < tuning.LEEWAY, True))
        return self._from_pixels(
            [np.append(near, thin(far, len(near) or 1)), spots, *self._marked[2:]]
        )

    def _inputs(self, grid: CoarseGrid) -> PriorInputs:
        hinted, settings = self._hinted, self._settings
        has_classifier = settings.estimator is not None
        return PriorInputs(
            self._learn_colours,
            has_classifier,
            grid.mean(hinted.image) if has_classifier else grid.features,
            settings.smoothness,
            settings.locality,
            None if hinted.patches is None else Patches(hinted.patches, hinted.shape),
        )


def _learn_colours(
    values: Any, classes: NDArray[Any], estimator: Any, pixels: list[Ints]
) -> ColourModel:
    columns, limit = values.reshape(len(values), -1), sample_limit(estimator)
    return fit_colour_model([columns[:, thin(own, limit)] for own in pixels], classes, estimator)
