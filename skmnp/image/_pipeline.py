"""One image's energy: built once, and solved again whenever marks are added."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skmnp._typing import Floats, Ints
from skmnp.image._appearance import Appearance
from skmnp.image._box_prior import surroundings
from skmnp.image._class_costs import ClassCosts
from skmnp.image._coarse_grid import CoarseGrid, whole
from skmnp.image._correction import Corrector
from skmnp.image._energy import PixelEnergy
from skmnp.image._features import Singles, fit_feature_map
from skmnp.image._hinted_image import HintedImage
from skmnp.image._patches import Patches
from skmnp.image._pixel_graph import neighbour_cut
from skmnp.image._settings import Settings
from skmnp.solvers import min_norm_point


class Segmentation:
    """A solved image.

    Its `costs`, of shape (n_classes - 1, n_pixels), are relative to those of class 0. They are
    given, or else come from the image's `unary`, from the given `appearance`, or from the hints.
    Only in the last case is an `appearance` learnt.
    """

    def __init__(
        self,
        hinted: HintedImage,
        classes: NDArray[Any],
        settings: Settings,
        appearance: Appearance | None = None,
        costs: NDArray[Any] | None = None,
    ) -> None:
        self.hinted, self.appearance = hinted, appearance
        self._n_classes, self._settings = len(classes), settings
        feature_map = appearance.feature_map if appearance else fit_feature_map(hinted.pairs())
        self._features = features = feature_map.features(hinted.image, hinted.mask)
        cut = neighbour_cut(hinted, features, settings.smoothness)
        self._energy = PixelEnergy(hinted, features, cut, settings, len(classes))
        self._learnt: ClassCosts | None = None
        if costs is None and hinted.unary is not None:
            costs = self._energy.relative(hinted.unary)
        if costs is None:
            if self.appearance is None:
                self._learnt = ClassCosts(hinted, classes, settings, feature_map, features, cut)
                self.appearance = self._learnt.appearance
            costs = self._energy.relative(self.appearance.costs(hinted, features))
            if (position := self.position_costs()) is not None:
                costs += position
        self.costs = costs
        self._solve(hinted.marked(len(classes)), None)

    def position_costs(self) -> Singles | None:
        """Return the part of the first `costs` that is due to position, if there is one."""
        return None if self._learnt is None else self._learnt.position()

    def labels(self) -> Ints:
        """Return each pixel's class index, flat."""
        labels = self.labelling.labels
        return labels if self.clusters is None else labels[self.clusters]

    def norm_points(self) -> Floats:
        """Return the norm point of class 1, or those of each class against the rest, as rows."""
        energies, results = self.labelling.energy, self.labelling.result
        if not isinstance(energies, list):
            energies, results = [energies], [results]
        x = np.stack(
            [
                min_norm_point(energy, solver=self._settings.solver, warm_start=result).x
                for energy, result in zip(energies, results, strict=True)
            ]
        )
        return x if self.clusters is None else x[:, self.clusters]

    def anchor(self, labels: Ints) -> None:
        """Change the costs so that these labels, which an older version found, are the best."""
        if not np.array_equal(labels, self.labels()):
            self.costs = self._energy.anchored(self.costs, labels)
            self._solve(self.hinted.marked(self._n_classes), self.labelling.result)

    def refine(self, marks: Ints) -> None:
        """Take these marks in place of the image's, and mend the errors that they show."""
        self.hinted = replace(self.hinted, marks=marks)
        marked, labels = self.hinted.marked(self._n_classes), self.labels()
        dabs = [pixels[labels[pixels] != k] for k, pixels in enumerate(marked)]
        if self.hinted.spacing is not None and self._settings.locality and any(map(len, dabs)):
            # The estimator and its copies hold the old costs.
            self.costs, known = self.costs.copy(), self.hinted.with_outside(marked)
            for k, dab in enumerate(dabs):
                if len(dab):
                    self._corrector.correct(self.costs, labels, known, k, dab)
            self._keep_ruled_out()
        self._solve(marked, self.labelling.result)

    def _keep_ruled_out(self) -> None:
        """Undo a correction wherever `unary` has an infinite cost."""
        unary = self.hinted.unary
        if unary is not None and (pixels := np.isinf(unary).any(axis=0)).any():
            self.costs[:, pixels] = self._energy.relative(unary)[:, pixels]

    def _solve(self, marked: list[Ints], warm_start: Any) -> None:
        self.labelling, self.clusters = self._energy.solve(self.costs, marked, warm_start)
        tied = self._energy.superpixels
        self.superpixels = self.clusters if tied is None else tied

    @cached_property
    def _corrector(self) -> Corrector:
        hinted, grid = self.hinted, None if self._learnt is None else self._learnt.grid
        window = whole(hinted.shape) if hinted.inside is None else surroundings(hinted.inside)
        if grid is None or grid.window != window:
            grid = CoarseGrid.over(hinted, self._features, window)
        return Corrector(
            grid, None if hinted.patches is None else Patches(hinted.patches, hinted.shape)
        )
