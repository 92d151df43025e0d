"""The location prior from a box, or from any other region that the object lies in."""

from dataclasses import replace

import numpy as np

from skmnp._labelling._marks import UNMARKED
from skmnp._typing import Floats, Ints, Mask
from skmnp.image import _tuning as tuning
from skmnp.image._coarse_grid import CoarseGrid, Window
from skmnp.image._colour_model import ColourModel
from skmnp.image._patches import Patches, fit_regression, regression_costs
from skmnp.image._prior import LocationPrior, PriorInputs, finite_mean


class BoxPrior(LocationPrior):
    """The object is what, in the middle of a region, least resembles the outside.

    As in GrabCut (Rother et al., 2004), cuts and colour models improve each other in turn.
    `inside` marks the pixels that the object may take.
    """

    adaptation, edge_weight = tuning.BOX_ADAPTATION, tuning.BOX_EDGE_WEIGHT

    def __init__(self, grid: CoarseGrid, inputs: PriorInputs, inside: Mask) -> None:
        super().__init__(grid, inputs)
        self._outside = (grid.share(inside) < 0.5) & grid.usable
        self._inside = grid.usable & ~self._outside
        self._radius = self._find_radius()
        self._background = self._outside.copy()
        if (self._outside & self._border).sum() <= tuning.LEAST_BORDER * self._border.sum():
            self._background |= self._border
        self._novelty = self._find_novelty(inside)

    def fit(self, marked: list[Ints]) -> ColourModel:
        self._read(marked)
        self._place()
        self.labels = self._first_guess(marked)
        known = np.where(
            self._depth < tuning.FIRST_BACKGROUND, 0, np.where(self.labels == 1, 1, UNMARKED)
        )
        patch_costs: Floats | float = 0.0
        for weight in tuning.POSITION_WEIGHTS:
            self.position = weight * self._box_costs + self._stroke_costs + patch_costs
            self._colour = _trusted(self._learn_cells(known, marked)).costs(self._inputs.cells)
            self._cut()
            known = self.labels
            if self._inputs.patches is not None and weight != tuning.POSITION_WEIGHTS[-1]:
                patch_costs = self._regress(self._inputs.patches)
        return _trusted(self._learn_pixels(known, marked))

    def _first_guess(self, marked: list[Ints]) -> Ints:
        """Return the cells of the box that look least like the outside, and lie deepest."""
        open_ = self._inside & ~self._background
        if not open_.any() or not self._background.any():
            return self._inside.astype(np.intp)
        model = self._learn_cells(open_.astype(np.intp), marked)
        logs = model.log_likelihood(self._inputs.cells)
        likeness = logs[0] if model.classifier is None else logs[0] - logs[1]
        likeness = likeness - tuning.FIRST_DEPTH_WEIGHT * np.log(self._depth + tuning.SHALLOW)
        if self._novelty is not None:
            likeness -= tuning.FIRST_NOVELTY_WEIGHT * self._novelty
        unlike = likeness <= np.quantile(likeness[open_], tuning.FIRST_FILL)
        return np.asarray(open_ & unlike, dtype=np.intp)

    def _read(self, marked: list[Ints]) -> None:
        super()._read(marked)
        self.held[self._outside & (self.held == UNMARKED)] = 0

    def _place(self) -> None:
        """Set the costs of position: from the box, which give way, and from strokes in it."""
        depth, _ = self._path(self._background)
        unit = finite_mean(depth[self._inside])
        self._depth = depth = np.where(np.isfinite(depth), depth / unit, 1.0)
        self._box_costs, self._stroke_costs = np.zeros((2, 2, self.grid.n))
        shallowness = -tuning.DEPTH_WEIGHT * np.log(depth + tuning.SHALLOW)
        self._box_costs[1] = self._radius - tuning.RADIUS + shallowness
        if self._novelty is not None:
            self._box_costs[1] *= tuning.BOX_GEODESIC_SHARE
            self._box_costs[1] += tuning.NOVELTY_WEIGHT * (tuning.EVEN_NOVELTY - self._novelty)
        for k, seeds in enumerate(self._seeds & self._inside):
            if seeds.any():
                # A stroke draws in the cells that are nearer to it than to the outside.
                distance = np.minimum(self._path(seeds)[0] / unit, depth)
                ratio = (distance + tuning.NEAR) / (depth + tuning.NEAR)
                self._stroke_costs[k] = tuning.STROKE_WEIGHT * np.log(ratio)

    def _find_novelty(self, inside: Mask) -> Floats | None:
        """Return how unlike the background each cell's patch is, if there are patches."""
        patches = self._inputs.patches
        if patches is None:
            return None
        known = patches.share(inside) < 0.5
        known |= patches.count(self._centres[self._background & self._inside]) > 0
        return np.asarray(patches.at(patches.novelty(known), self._centres)[0])

    def _regress(self, patches: Patches) -> Floats:
        """Learn the features of each class's patches, and return the costs that they give."""
        regions = (self._centres[(self.labels == k) & self.grid.usable] for k in (0, 1))
        counts = np.stack([patches.count(pixels) for pixels in regions])
        counts[0] += ~counts.any(axis=0)
        costs = regression_costs(patches, fit_regression(patches.features, counts))
        return patches.at(costs, self._centres)

    def _find_radius(self) -> Floats:
        index = np.indices(self.grid.shape).reshape(-1, self.grid.n)
        within = index[:, self._inside] if self._inside.any() else index
        low, high = within.min(axis=1, keepdims=True), within.max(axis=1, keepdims=True)
        return np.asarray(np.linalg.norm((2 * index - low - high) / (high - low + 1), axis=0))

    def _cut(self) -> None:
        before = self.labels
        super()._cut()
        # A box says that there is an object, so a cut may not do away with it.
        if self.labels.sum() < tuning.LEAST_FILL * min(self._inside.sum(), 2 * before.sum()):
            self.labels = np.where(self.held == UNMARKED, before, self.held)


def surroundings(inside: Mask) -> Window:
    """Return the bounding box of a region that is not empty, with a margin."""
    window = []
    for axis, side in enumerate(inside.shape):
        used = np.flatnonzero(inside.any(axis=tuple(set(range(inside.ndim)) - {axis})))
        margin = max(round(tuning.MARGIN * (used[-1] + 1 - used[0])), 2)
        window.append(slice(max(used[0] - margin, 0), min(used[-1] + 1 + margin, side)))
    return tuple(window)


def _trusted(colours: ColourModel) -> ColourModel:
    """With no marks of the object, nothing tells how well its colours set it apart."""
    return replace(colours, trust=1.0)
