"""One scene's energy: built once, and solved again whenever marks are added."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from skmnp._labelling._marks import UNMARKED
from skmnp._labelling._neighbours import neighbour_graph, neighbour_weights, unit_degree
from skmnp._labelling._solve import Labelling, solve_labels
from skmnp._typing import Ints, Mask
from skmnp.functions import Cut
from skmnp.image import _pixels
from skmnp.image._appearance import Looks
from skmnp.image._box_prior import BoxDraft, surroundings
from skmnp.image._coarse_grid import Sketch, Window
from skmnp.image._colour_model import Appearance, fit_appearance, sample_limit, thin
from skmnp.image._energy import Ground, Settings
from skmnp.image._features import fit_palette
from skmnp.image._hinted_image import Scene
from skmnp.image._prior import Draft, Tools
from skmnp.image._stroke_prior import StrokeDraft

# Without a grid, a row is linked to so many others, with this weight in all.
N_NEIGHBORS, TABLE_WEIGHT = 10, 3.0
# Drafts only build the energy, which must not depend on the solver that the user chose for it.
DRAFT_SOLVER = "flow"


class Segmentation:
    """A solved scene. With `looks` it applies them; otherwise it learns its own from the hints.

    `looks` stays None if the scene's `unary` made them needless.
    """

    def __init__(
        self, scene: Scene, classes: NDArray[Any], settings: Settings, looks: Looks | None = None
    ) -> None:
        self.scene, self.looks = scene, looks
        self._classes, self._settings = classes, settings
        self._draft: Draft | None = None
        self._palette = looks.palette if looks else fit_palette(scene.pairs())
        self._features = self._palette.features(scene.image, scene.mask)
        self._values = self._features if settings.estimator is None else scene.image
        self._marked = scene.marked(len(classes))
        costs = scene.unary if scene.unary is not None else self._appearance_costs()
        self._ground = Ground(scene, self._features, self._cut(), settings, len(classes))
        self._costs = self._ground.relative(costs)
        self.labelling, self.clusters = self._solve(None)

    def refine(self, marks: Ints) -> None:
        """Solve again with these marks in place of the scene's."""
        self.scene = replace(self.scene, marks=marks)
        self._marked = self.scene.marked(len(self._classes))
        if self._draft is not None:
            self._draft.redraw(self._with_outside(self._marked))
        self.labelling, self.clusters = self._solve(self.labelling.result)

    def labels(self) -> Ints:
        """Return each pixel's class index, flat."""
        labels = self.labelling.labels
        return labels if self.clusters is None else labels[self.clusters]

    def _solve(self, warm_start: Any) -> tuple[Labelling, Ints | None]:
        costs = self._costs.copy()
        if self._draft is not None and self._settings.locality:
            position = self._draft.costs()
            for row, cells in zip(costs, position[1:] - position[0], strict=True):
                row += self._draft.sketch.stretch(cells)
        return self._ground.solve(costs, self._marked, warm_start)

    def _cut(self) -> Cut:
        scene, smoothness = self.scene, self._settings.smoothness
        if scene.spacing is not None:
            return _pixels.pixel_cut(self._features, scene.spacing, scene.mask, smoothness)
        rows = np.flatnonzero(self._usable())
        W = unit_degree(neighbour_graph(scene.pixels.T[rows], N_NEIGHBORS)).tocoo()
        entries = TABLE_WEIGHT * smoothness * W.data, (rows[W.row], rows[W.col])
        return Cut(sparse.coo_array(entries, shape=scene.shape * 2))

    def _usable(self) -> Mask:
        return np.ones(self.scene.shape, bool) if self.scene.mask is None else self.scene.mask

    def _appearance_costs(self) -> NDArray[Any]:
        if self.looks is None:
            self.looks = Looks(self._palette, self._find_appearance())
        return self.looks.costs(self.scene, self._features)

    def _find_appearance(self) -> Appearance:
        n_marked = sum(map(len, self._marked))
        if not n_marked and self.scene.inside is None:
            return self._learn(self._split())
        if self.scene.spacing is None or n_marked == np.count_nonzero(self._usable()):
            return self._learn(self._marked)
        region = self._region()
        if region is not None:
            sketch = self._sketch(surroundings(region))
            self._draft = BoxDraft(sketch, self._tools(sketch), region)
        elif self._settings.locality or not len(self._marked[0]):
            sketch = self._sketch()
            self._draft = StrokeDraft(sketch, self._tools(sketch))
        else:
            return self._learn(self._marked)
        return self._draft.fit(self._with_outside(self._marked))

    def _region(self) -> Mask | None:
        """Return where a lone object may lie, if that is the main thing known about it."""
        scene = self.scene
        if len(self._classes) > 2:
            return None
        if scene.inside is None and scene.marks is not None and not len(self._marked[1]):
            return np.asarray(scene.marks == UNMARKED).reshape(scene.shape)
        return scene.inside

    def _with_outside(self, marked: list[Ints]) -> list[Ints]:
        """Add the outside of the box to the background's marks, for a draft that knows no box."""
        if self.scene.inside is None or isinstance(self._draft, BoxDraft):
            return marked
        outside = np.flatnonzero(~self.scene.inside & self._usable())
        return [np.concatenate([marked[0], outside]), *marked[1:]]

    def _split(self) -> list[Ints]:
        """Return pixels of two classes, told apart by their main feature alone."""
        if self.scene.spacing is None:
            pixels: Ints = np.flatnonzero(self._usable())
            values, outer = self._features[0, pixels], np.ones(len(pixels), dtype=bool)
        else:
            sketch = self._sketch()
            kept = sketch.usable
            pixels, values = sketch.centres()[kept], sketch.features[0, kept]
            outer = sketch.depth()[kept] == sketch.depth()[kept].min()
        chosen = _pixels.split_in_two(values, outer)
        return [pixels[~chosen], pixels[chosen], *self._marked[2:]]

    def _sketch(self, window: Window | None = None) -> Sketch:
        assert self.scene.spacing is not None
        window = window or tuple(slice(0, side) for side in self.scene.shape)
        return Sketch(self._features, window, self.scene.spacing, self.scene.mask)

    def _tools(self, sketch: Sketch) -> Tools:
        settings = self._settings
        has_classifier = settings.estimator is not None
        cells = sketch.mean(self.scene.image) if has_classifier else sketch.features
        solve = partial(solve_labels, solver=DRAFT_SOLVER)
        # A bound method would tie this object and its draft into a cycle, and delay freeing both.
        learn = partial(_learn, self._values, self._classes, settings.estimator)
        return Tools(learn, has_classifier, cells, solve, settings.smoothness, settings.locality)

    def _learn(self, pixels: list[Ints]) -> Appearance:
        return _learn(self._values, self._classes, self._settings.estimator, pixels)


def _learn(values: Any, classes: NDArray[Any], estimator: Any, pixels: list[Ints]) -> Appearance:
    columns, limit = values.reshape(len(values), -1), sample_limit(estimator)
    return fit_appearance([columns[:, thin(own, limit)] for own in pixels], classes, estimator)


def label_rows(rows: Scene, fitted: Scene, labels: Ints, looks: Looks, smoothness: float) -> Ints:
    """Label each row of a table on its own, next to the fitted rows and their fixed labels."""
    known = np.arange(len(labels)) if fitted.mask is None else np.flatnonzero(fitted.mask)
    points, labels = fitted.pixels.T[known], labels[known]
    queries = rows.pixels.T if rows.mask is None else np.where(rows.mask, rows.pixels, 0).T
    costs: Any = rows.unary
    if costs is None:
        costs = looks.costs(rows, looks.palette.features(rows.image, rows.mask))
    weights = neighbour_weights(points, queries, N_NEIGHBORS)
    votes = TABLE_WEIGHT * smoothness * weights @ np.eye(len(costs))[labels]
    nearest = np.ravel(weights.argmax(axis=1))
    is_known = (points[nearest] == queries).all(axis=1) & (rows.unary is None)
    return np.asarray(np.where(is_known, labels[nearest], (costs.T - votes).argmin(axis=1)))
