"""Class costs from the features of patches: by random walks from marks, and by regression.

A pretrained model's features are alike across an object whatever its colours. A walk that steps
to near patches with like features tends to stay on one object, so where it ends tells its class.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, ndimage

from skmnp._typing import Floats, Ints, Mask
from skmnp.image import _tuning as tuning
from skmnp.image._features import Singles
from skmnp.image._mixture import NEGLIGIBLE
from skmnp.image._resampling import along_axes, pooling, stretching

# Walks are solved with a dense matrix over the patches, so finer features are pooled to this many.
MAX_PATCHES = 2000
# The chance that a walk ends nowhere at each step. It keeps the walk's system well conditioned.
LEAK = 1e-5


class Patches:
    """Features of shape (*patches, d) that tile an image. Arrays over the patches are flat."""

    def __init__(self, features: Singles, image_shape: tuple[int, ...]) -> None:
        self.shape, self._image_shape = features.shape[:-1], image_shape
        self.features = features.reshape(-1, features.shape[-1])
        self.n = len(self.features)

    def count(self, pixels: Ints) -> Ints:
        """Return how many of these pixels, given by flat index, lie in each patch."""
        index = np.rint(self._position(pixels)).astype(np.intp)
        return np.bincount(np.ravel_multi_index(tuple(index), self.shape, "clip"), minlength=self.n)

    def share(self, where: Mask) -> Singles:
        """Return the share of each patch at which `where`, shaped like the image, holds."""
        matrices = [
            pooling(side, count) if count <= side else stretching(count, slice(0, count), side)
            for side, count in zip(self._image_shape, self.shape, strict=True)
        ]
        return along_axes(matrices, where.astype(np.float32)).ravel()

    def at(self, values: NDArray[Any], pixels: Ints) -> Floats:
        """Interpolate rows of values, one for each patch, at these pixels."""
        position, grids = self._position(pixels), values.reshape(-1, *self.shape)
        return np.stack(
            [ndimage.map_coordinates(g, position, order=1, mode="nearest") for g in grids]
        )

    def stretch(self, values: NDArray[Any]) -> Singles:
        """Interpolate rows of values, one for each patch, at every pixel."""
        sides = zip(self._image_shape, self.shape, strict=True)
        matrices = [stretching(side, slice(0, side), count) for side, count in sides]
        grid = values.T.reshape(*self.shape, -1).astype(np.float32)
        return along_axes(matrices, grid).reshape(len(values), -1)

    def mark_rates(self, marked: list[Ints]) -> Floats:
        """Return the rates for `walk` that end it at the marks of each class."""
        counts = np.stack([self.count(pixels) for pixels in marked])
        return np.asarray(tuning.MARK_RATE * counts / np.maximum(counts.sum(axis=0), 1))

    def walk(self, rates: Floats) -> Floats:
        """Return the probability that a walk from each patch ends in each class.

        `rates`, of shape (n_classes, n), are the odds that it ends so in place of a step.
        """
        degree = self._weights.sum(axis=1, dtype=np.float64)
        system = np.negative(self._weights, dtype=np.float64).T
        np.fill_diagonal(system, degree * (1 + LEAK + rates.sum(axis=0)))
        factor = linalg.cho_factor(system, overwrite_a=True, check_finite=False)
        ends = linalg.cho_solve(
            factor, ((rates + LEAK / len(rates)) * degree).T, check_finite=False
        )
        return np.asarray(ends.T)

    def novelty(self, known: Mask) -> Floats:
        """Return how far each patch is from the likest of the known ones, from 0 to 1."""
        if known.all() or not known.any():
            return np.full(self.n, tuning.EVEN_NOVELTY)
        squares = np.square(self._scaled).sum(axis=1)
        nearest = (squares[known] - 2 * self._scaled @ self._scaled[known].T).min(axis=1)
        distances = np.maximum(squares + nearest, 0)
        unit = np.quantile(distances[~known], tuning.NOVEL_QUANTILE)
        return np.minimum(distances / unit, 1) if unit else np.full(self.n, tuning.EVEN_NOVELTY)

    @cached_property
    def _scaled(self) -> Singles:
        """The centred features, in units of the typical difference between adjacent patches."""
        centred = self.features - self.features.mean(axis=0)
        grid = centred.reshape(*self.shape, -1)
        steps = [
            np.square(np.diff(grid, axis=a)).sum(axis=-1).ravel() for a in range(grid.ndim - 1)
        ]
        total = float(np.concatenate(steps).sum(dtype=np.float64))
        return np.asarray(centred * np.float32(total and math.sqrt(sum(map(len, steps)) / total)))

    @cached_property
    def _weights(self) -> Singles:
        """A Gaussian of the distance between every two patches, in features and in space."""
        index = np.indices(self.shape).reshape(-1, self.n).T
        parts = self._scaled / tuning.FEATURE_STEP, (index - index.mean(axis=0)) / tuning.WALK_STEP
        points = np.hstack(parts, dtype=np.float32)
        logs = points @ points.T
        half = logs.diagonal() / 2
        logs -= half
        logs -= half[:, None]
        weights = np.exp(np.clip(logs, NEGLIGIBLE, 0, out=logs), out=logs)
        # A lone patch can only step to itself.
        np.fill_diagonal(weights, self.n == 1)
        return np.asarray(weights)

    def _position(self, pixels: Ints) -> Floats:
        scale = np.divide(self.shape, self._image_shape)[:, None]
        return np.asarray(
            (np.array(np.unravel_index(pixels, self._image_shape)) + 0.5) * scale - 0.5
        )


def pool_patches(features: NDArray[Any]) -> Singles:
    """Return features of shape (*patches, d), averaged over at most `MAX_PATCHES` patches."""
    sides = counts = np.array(features.shape[:-1])
    while counts.prod() > MAX_PATCHES:
        counts = np.maximum(counts * 0.97, 1).astype(np.intp)
    pooled = along_axes(list(map(pooling, sides, counts)), features.astype(np.float32))
    return np.ascontiguousarray(np.moveaxis(pooled, 0, -1))


def fit_regression(features: Singles, counts: NDArray[Any]) -> Floats:
    """Return (d + 1, n_classes) ridge coefficients from features, and 1, to the classes' shares.

    `counts` tells how many pixels of each class lie in each patch: shape (n_classes, n).
    """
    seen = counts.any(axis=0)
    X, shares = features[seen].astype(np.float64), (counts[:, seen] / counts[:, seen].sum(axis=0)).T
    mean = X.mean(axis=0)
    X -= mean
    gram = X.T @ X
    gram[np.diag_indices_from(gram)] += tuning.PATCH_RIDGE * np.trace(gram) or 1.0
    slopes = linalg.solve(gram, X.T @ shares, assume_a="pos")
    return np.vstack([slopes, shares.mean(axis=0) - mean @ slopes])


def regression_costs(patches: Patches, coefficients: Floats) -> Floats:
    """Return each class's cost at each patch, by the result of `fit_regression`."""
    if patches.features.shape[1] != len(coefficients) - 1:
        raise ValueError(
            f"features gave {patches.features.shape[1]} values for each patch of X, but "
            f"{len(coefficients) - 1} in fit."
        )
    shares = (patches.features @ coefficients[:-1] + coefficients[-1]).T
    return np.asarray(tuning.REGRESSION_WEIGHT * (1 - np.clip(shares, 0, 1)))
