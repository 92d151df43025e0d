"""One image's energy: built once, and solved again whenever marks are added."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from skmnp._labelling._marks import UNMARKED
from skmnp._labelling._neighbours import neighbour_graph, unit_degree
from skmnp._labelling._solve import Labelling, solve_labels
from skmnp._typing import Ints, Mask
from skmnp.functions import Cut
from skmnp.image import _tuning as tuning
from skmnp.image._appearance import Appearance, learn_regression
from skmnp.image._box_prior import BoxPrior, surroundings
from skmnp.image._coarse_grid import CoarseGrid, Window
from skmnp.image._colour_model import ColourModel, fit_colour_model, sample_limit, thin
from skmnp.image._energy import PixelEnergy
from skmnp.image._features import fit_feature_map
from skmnp.image._hinted_image import HintedImage
from skmnp.image._patches import Patches
from skmnp.image._pixel_graph import pixel_cut
from skmnp.image._prior import LocationPrior, PriorInputs
from skmnp.image._settings import Settings
from skmnp.image._stroke_prior import StrokePrior
from skmnp.image._threshold import split_in_two

# Priors only build the energy, which must not depend on the solver that the user chose for it.
PRIOR_SOLVER = "flow"


class Segmentation:
    """A solved image. It applies the given `appearance`, or else learns one from the hints.

    `appearance` stays None if the image's `unary` made it needless.
    """

    def __init__(
        self,
        hinted: HintedImage,
        classes: NDArray[Any],
        settings: Settings,
        appearance: Appearance | None = None,
    ) -> None:
        self.hinted, self.appearance = hinted, appearance
        self._classes, self._settings = classes, settings
        self._prior: LocationPrior | None = None
        self._feature_map = (
            appearance.feature_map if appearance else fit_feature_map(hinted.pairs())
        )
        self._features = self._feature_map.features(hinted.image, hinted.mask)
        self._values = self._features if settings.estimator is None else hinted.image
        self._marked = hinted.marked(len(classes))
        costs = hinted.unary if hinted.unary is not None else self._appearance_costs()
        self._energy = PixelEnergy(hinted, self._features, self._cut(), settings, len(classes))
        self._costs = self._energy.relative(costs)
        self.labelling, self.clusters = self._solve(None)

    def refine(self, marks: Ints) -> None:
        """Solve again with these marks in place of the image's."""
        self.hinted = replace(self.hinted, marks=marks)
        self._marked = self.hinted.marked(len(self._classes))
        if self._prior is not None:
            self._prior.update(self._with_outside(self._marked))
        self.labelling, self.clusters = self._solve(self.labelling.result)

    def labels(self) -> Ints:
        """Return each pixel's class index, flat."""
        labels = self.labelling.labels
        return labels if self.clusters is None else labels[self.clusters]

    def _solve(self, warm_start: Any) -> tuple[Labelling, Ints | None]:
        costs = self._costs.copy()
        if self._prior is not None and self._settings.locality:
            position = self._prior.costs()
            for row, cells in zip(costs, position[1:] - position[0], strict=True):
                row += self._prior.grid.stretch(cells)
        return self._energy.solve(costs, self._marked, warm_start)

    def _cut(self) -> Cut:
        hinted, smoothness = self.hinted, self._settings.smoothness
        if hinted.spacing is not None:
            return pixel_cut(self._features, hinted.spacing, hinted.mask, smoothness)
        rows = np.flatnonzero(self._usable())
        W = unit_degree(neighbour_graph(hinted.pixels.T[rows], tuning.N_NEIGHBORS)).tocoo()
        entries = tuning.TABLE_WEIGHT * smoothness * W.data, (rows[W.row], rows[W.col])
        return Cut(sparse.coo_array(entries, shape=hinted.shape * 2))

    def _usable(self) -> Mask:
        return np.ones(self.hinted.shape, bool) if self.hinted.mask is None else self.hinted.mask

    def _appearance_costs(self) -> NDArray[Any]:
        if self.appearance is None:
            self.appearance = self._find_appearance()
        return self.appearance.costs(self.hinted, self._features)

    def _find_appearance(self) -> Appearance:
        n_marked = sum(map(len, self._marked))
        if not n_marked and self.hinted.inside is None:
            return self._learn(self._split())
        if self.hinted.spacing is None or n_marked == np.count_nonzero(self._usable()):
            return self._learn(self._marked)
        region = self._region()
        if region is not None:
            grid = self._grid(surroundings(region))
            self._prior = BoxPrior(grid, self._inputs(grid), region)
        elif self._settings.locality or not len(self._marked[0]):
            grid = self._grid()
            self._prior = StrokePrior(grid, self._inputs(grid))
        else:
            return self._learn(self._marked)
        return Appearance(self._feature_map, self._prior.fit(self._with_outside(self._marked)))

    def _region(self) -> Mask | None:
        """Return where a lone object may lie, if that is the main thing known about it."""
        hinted = self.hinted
        if len(self._classes) > 2:
            return None
        if hinted.inside is None and hinted.marks is not None and not len(self._marked[1]):
            return np.asarray(hinted.marks == UNMARKED).reshape(hinted.shape)
        return hinted.inside

    def _with_outside(self, marked: list[Ints]) -> list[Ints]:
        """Add the outside of the box to the background's marks, for a prior that knows no box."""
        if self.hinted.inside is None or isinstance(self._prior, BoxPrior):
            return marked
        outside = np.flatnonzero(~self.hinted.inside & self._usable())
        return [np.concatenate([marked[0], outside]), *marked[1:]]

    def _split(self) -> list[Ints]:
        """Return pixels of two classes, told apart by their main feature alone."""
        if self.hinted.spacing is None:
            pixels: Ints = np.flatnonzero(self._usable())
            values, outer = self._features[0, pixels], np.ones(len(pixels), dtype=bool)
        else:
            grid = self._grid()
            kept = grid.usable
            pixels, values = grid.centres()[kept], grid.features[0, kept]
            outer = grid.depth()[kept] == grid.depth()[kept].min()
        chosen = split_in_two(values, outer)
        return [pixels[~chosen], pixels[chosen], *self._marked[2:]]

    def _grid(self, window: Window | None = None) -> CoarseGrid:
        assert self.hinted.spacing is not None
        window = window or tuple(slice(0, side) for side in self.hinted.shape)
        return CoarseGrid(self._features, window, self.hinted.spacing, self.hinted.mask)

    def _inputs(self, grid: CoarseGrid) -> PriorInputs:
        settings = self._settings
        has_classifier = settings.estimator is not None
        cells = grid.mean(self.hinted.image) if has_classifier else grid.features
        solve = partial(solve_labels, solver=PRIOR_SOLVER)
        # A bound method would tie this object and its prior into a cycle, and delay freeing both.
        learn = partial(_learn, self._values, self._classes, settings.estimator)
        hinted = self.hinted
        patches = None if hinted.patches is None else Patches(hinted.patches, hinted.shape)
        return PriorInputs(
            learn, has_classifier, cells, solve, settings.smoothness, settings.locality, patches
        )

    def _learn(self, pixels: list[Ints]) -> Appearance:
        colours = _learn(self._values, self._classes, self._settings.estimator, pixels)
        return Appearance(self._feature_map, colours, learn_regression([self.hinted], [pixels]))


def _learn(values: Any, classes: NDArray[Any], estimator: Any, pixels: list[Ints]) -> ColourModel:
    columns, limit = values.reshape(len(values), -1), sample_limit(estimator)
    return fit_colour_model([columns[:, thin(own, limit)] for own in pixels], classes, estimator)
