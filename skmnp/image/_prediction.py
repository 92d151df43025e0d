"""What a fitted model says about other images, and about other sizes of its object."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from skmnp._labelling._neighbours import neighbour_weights
from skmnp._typing import Floats, Ints, Mask
from skmnp.image import _tuning as tuning
from skmnp.image._appearance import Appearance
from skmnp.image._arguments import check_image
from skmnp.image._classes import paint_classes
from skmnp.image._hinted_image import HintedImage
from skmnp.image._pipeline import Segmentation
from skmnp.image._pretrained import with_patches
from skmnp.image._settings import Settings

# The least log odds of a pixel's label against another class, which outlasts a cast to float32.
LEAST_LEAD = 1e-6


class FittedImage(NamedTuple):
    """An image of the fit with its marks, its class indices, and a way to get its norm point."""

    hinted: HintedImage
    labels: Any
    norm_point: Callable[[], Floats]


@dataclass(frozen=True)
class Predictor:
    """Repeats the fit for a fitted image, and applies the learnt appearance to any other."""

    fits: list[FittedImage]
    classes: NDArray[Any]
    unlabeled: object
    appearance: Appearance
    settings: Settings

    @property
    def first(self) -> HintedImage:
        """The fitted image that tells the axes of others."""
        return self.fits[0].hinted

    def labels(self, hinted: HintedImage) -> NDArray[Any]:
        """Return each pixel's class."""
        if (fit := self._fit_of(hinted)) is not None:
            hinted, labels = replace(fit.hinted, is_table=hinted.is_table), fit.labels
        elif hinted.spacing is None:
            labels, _ = self._label_rows(hinted)
        else:
            labels = self._segment(hinted).labels()
        return paint_classes(hinted, self.classes, labels, self.unlabeled)

    def probabilities(self, hinted: HintedImage) -> Floats:
        """Return the probability of each class, on a last axis."""
        fit = self._fit_of(hinted)
        if hinted.spacing is None:
            # A row's probability must not depend on the rows that come with it.
            hinted = hinted if fit is None else replace(hinted, mask=fit.hinted.mask)
            labels, costs = self._label_rows(hinted)
            labels, x = labels if fit is None else fit.labels, _margins(costs)
        elif fit is None:
            live = self._segment(hinted)
            labels, x = live.labels(), live.norm_points()
        else:
            hinted = replace(fit.hinted, is_table=hinted.is_table)
            labels, x = fit.labels, fit.norm_point()
        return _probabilities(hinted, x, labels, len(self.classes))

    def _fit_of(self, hinted: HintedImage) -> FittedImage | None:
        """Return the fit of this very image if there is one, and otherwise check the image."""
        for fit in self.fits:
            if hinted.repeats(fit.hinted):
                return fit
        check_image(hinted, len(self.first.image), len(self.classes))
        return None

    def _segment(self, hinted: HintedImage) -> Segmentation:
        if hinted.unary is None:
            self.appearance.check_units(hinted)
            hinted = with_patches(hinted, self.settings.features)
        return Segmentation(hinted, self.classes, self.settings, self.appearance)

    def _label_rows(self, rows: HintedImage) -> tuple[Ints, Floats]:
        """Label each row of a table on its own, next to the fitted rows and their fixed labels.

        The costs of the classes, of shape (n_rows, n_classes), come second.
        """
        known = np.flatnonzero(self.first.usable)
        points, labels = self.first.pixels.T[known], self.fits[0].labels[known]
        queries = np.where(rows.usable, rows.pixels, 0).T
        costs: Any = rows.unary
        if costs is None:
            # In single precision, a matrix product rounds a row by its place among the others.
            features = self.appearance.feature_map.features(rows.image, rows.mask, np.float64)
            costs = self.appearance.costs(rows, features)
        weights = neighbour_weights(points, queries, tuning.N_NEIGHBORS)
        votes = weights @ np.eye(len(costs))[labels]
        costs = costs.T - tuning.TABLE_WEIGHT * self.settings.smoothness * votes
        nearest = np.ravel(weights.argmax(axis=1))
        is_known = (points[nearest] == queries).all(axis=1) & (rows.unary is None)
        return np.where(is_known, labels[nearest], costs.argmin(axis=1)), costs


def nearest_level_set(x: Floats, area: float, mask: Mask | None) -> Mask:
    """Return the set ``x <= t`` within the mask whose size is nearest to `area`."""
    usable = np.ones(x.shape, dtype=bool) if mask is None else mask.reshape(x.shape)
    levels, counts = np.unique(x[usable], return_counts=True)
    best = np.abs(np.append(0, counts.cumsum()) - area).argmin()
    return np.asarray(usable & (x <= np.append(-np.inf, levels)[best]))


def _margins(costs: Floats) -> Floats:
    """Return the norm points of rows that stand alone: each class's cost, less the best other's."""
    best, second = np.sort(np.pad(costs, [(0, 0), (0, 1)], constant_values=np.inf))[:, :2].T
    x = costs.T - np.where(best == costs.T, second, best)
    return np.asarray(x[1:] if len(x) == 2 else x)


def _probabilities(hinted: HintedImage, x: Floats, labels: Ints, n_classes: int) -> Floats:
    """Return probabilities of shape (*pixels, n_classes), whose largest are at `labels`.

    `x` is the norm point of class 1, or that of each class against the rest. An entry is the reward
    for each pixel at which that pixel would change its class, and so it measures the log odds.
    """
    x = x.reshape(-1, len(labels))
    if n_classes == 1:
        return np.ones((*hinted.sample_shape, 1))
    if hinted.unary is None:
        x = np.sign(x) * tuning.ODDS_SLOPE * np.abs(x) ** tuning.ODDS_POWER
    logs = np.vstack([np.zeros_like(x), -x]) if n_classes == 2 else -np.logaddexp(0, x)
    if hinted.unary is not None:
        logs[np.isinf(hinted.unary)] = -np.inf
    pixels = np.arange(len(labels))
    own = logs[labels, pixels]
    logs[labels, pixels] = -np.inf
    logs[:, np.concatenate(hinted.with_outside(hinted.marked(n_classes)))] = -np.inf
    # Expansion moves, and rounding, decide where the norm points leave a class open.
    own = np.maximum(own, logs.max(axis=0) + LEAST_LEAD)
    logs[labels, pixels] = np.where(np.isfinite(own), own, 0)
    found = special.softmax(logs, axis=0).T
    found[~hinted.usable.ravel()] = np.nan
    return np.asarray(found.reshape(*hinted.sample_shape, n_classes))
