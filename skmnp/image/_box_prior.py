"""The draft from a box, or from any other region that the object lies in."""

from dataclasses import replace

import numpy as np

from skmnp._labelling._marks import UNMARKED
from skmnp._typing import Floats, Ints, Mask
from skmnp.image._coarse_grid import Sketch, Window
from skmnp.image._colour_model import Appearance
from skmnp.image._prior import NEAR, Draft, Tools, finite_mean

# The weight of position in each round. It gives way as the colours become known.
POSITION_WEIGHTS = (1.0, 0.75, 0.5)
# The background is learnt from a margin around the box, of this share of its sides.
MARGIN = 0.07
# The object costs its radius less RADIUS (1 at the middle of a side), and
# -DEPTH_WEIGHT * log(SHALLOW + its relative geodesic distance from the outside).
RADIUS, DEPTH_WEIGHT, SHALLOW = 0.8, 1.0, 0.1
# The weight of the log ratio of the geodesic distances to a stroke and to the outside.
STROKE_WEIGHT = 1.0
# The share of a box that the object is first taken to fill, and the least that it may shrink to.
FIRST_FILL, LEAST_FILL = 0.5, 0.1
# For the first guess, the nats of likeness to the outside that a unit of log depth makes up for,
# and the relative depth up to which cells are taken for background.
FIRST_DEPTH_WEIGHT, FIRST_GROUND = 2.0, 0.3
# An outside that covers less of the border than this shows too little of the background.
LEAST_BORDER = 0.2


class BoxDraft(Draft):
    """The object is what, in the middle of a region, least resembles the outside.

    As in GrabCut (Rother et al., 2004), cuts and colour models improve each other in turn.
    `inside` marks the pixels that the object may take.
    """

    adaptation, edge_weight = 0.0, 16.0

    def __init__(self, sketch: Sketch, tools: Tools, inside: Mask) -> None:
        super().__init__(sketch, tools)
        self._outside = (sketch.share(inside) < 0.5) & sketch.usable
        self._inside = sketch.usable & ~self._outside
        self._radius = self._find_radius()
        self._ground = self._outside.copy()
        if (self._outside & self._border).sum() <= LEAST_BORDER * self._border.sum():
            self._ground |= self._border

    def fit(self, marked: list[Ints]) -> Appearance:
        self._read(marked)
        self._place()
        self.labels = self._first_guess(marked)
        known = np.where(self._depth < FIRST_GROUND, 0, np.where(self.labels == 1, 1, UNMARKED))
        for weight in POSITION_WEIGHTS:
            self._place(weight)
            self._colour = _trusted(self._learn_cells(known, marked)).costs(self._tools.cells)
            self._cut()
            known = self.labels
        return _trusted(self._learn_pixels(known, marked))

    def _first_guess(self, marked: list[Ints]) -> Ints:
        """Return the cells of the box that look least like the outside, and lie deepest."""
        open_ = self._inside & ~self._ground
        if not open_.any() or not self._ground.any():
            return self._inside.astype(np.intp)
        model = self._learn_cells(open_.astype(np.intp), marked)
        logs = model.log_likelihood(self._tools.cells)
        likeness = logs[0] if model.classifier is None else logs[0] - logs[1]
        likeness = likeness - FIRST_DEPTH_WEIGHT * np.log(self._depth + SHALLOW)
        unlike = likeness <= np.quantile(likeness[open_], FIRST_FILL)
        return np.asarray(open_ & unlike, dtype=np.intp)

    def _read(self, marked: list[Ints]) -> None:
        super()._read(marked)
        self._held[self._outside & (self._held == UNMARKED)] = 0

    def _place(self, weight: float = POSITION_WEIGHTS[-1]) -> None:
        depth, _ = self._path("ground", self._ground)
        unit = finite_mean(depth[self._inside])
        self._depth = depth = np.where(np.isfinite(depth), depth / unit, 1.0)
        self.position = np.zeros((2, self.sketch.n))
        self.position[1] = weight * (self._radius - RADIUS - DEPTH_WEIGHT * np.log(depth + SHALLOW))
        for k, seeds in enumerate(self._seeds & self._inside):
            if seeds.any():
                # A stroke draws in the cells that are nearer to it than to the outside.
                distance = np.minimum(self._path(k, seeds)[0] / unit, depth)
                self.position[k] += STROKE_WEIGHT * np.log((distance + NEAR) / (depth + NEAR))

    def _find_radius(self) -> Floats:
        index = np.indices(self.sketch.shape).reshape(-1, self.sketch.n)
        within = index[:, self._inside] if self._inside.any() else index
        low, high = within.min(axis=1, keepdims=True), within.max(axis=1, keepdims=True)
        return np.asarray(np.linalg.norm((2 * index - low - high) / (high - low + 1), axis=0))

    def _cut(self) -> None:
        before = self.labels
        super()._cut()
        # A box says that there is an object, so a cut may not do away with it.
        if self.labels.sum() < LEAST_FILL * min(self._inside.sum(), 2 * before.sum()):
            self.labels = np.where(self._held == UNMARKED, before, self._held)


def surroundings(inside: Mask) -> Window:
    """Return the bounding box of a region that is not empty, with a margin."""
    window = []
    for axis, side in enumerate(inside.shape):
        used = np.flatnonzero(inside.any(axis=tuple(set(range(inside.ndim)) - {axis})))
        margin = max(round(MARGIN * (used[-1] + 1 - used[0])), 2)
        window.append(slice(max(used[0] - margin, 0), min(used[-1] + 1 + margin, side)))
    return tuple(window)


def _trusted(appearance: Appearance) -> Appearance:
    """With no marks of the object, nothing tells how well its colours set it apart."""
    return replace(appearance, trust=1.0)
