"""From an image's channels to a few features that do not depend on its units.

Images are arrays of shape (n_channels, *spatial shape). Features are measured in typical
differences between neighbouring pixels. Shading changes brightness far more than hue, so hue gains
weight; of many channels, the directions with the most signal per noise are kept.
"""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from skmnp._typing import Floats, Ints, Mask
from skmnp.image import _tuning as tuning

Image: TypeAlias = NDArray[Any]
Singles: TypeAlias = NDArray[np.float32]

MAX_FEATURES = 8
N_PAIRS = 8000
# Channels are rounded to this many levels across their bulk, which makes the features the same
# to the last bit for every dtype and unit. The offset keeps rounding clear of exact ties.
LEVELS, ROUNDING = 4096, 0.501
# The bulk leaves out this share of the values at each end, and outliers stop so many bulks away.
TAIL, REACH = 0.005, 16
# The least variance of a direction that is not rounding error, relative to the largest.
RANK_TOLERANCE = 1e-9
# Differences below this many feature units are rounding error, even in an image without noise.
LEAST_NOISE = 1e-3


@dataclass(frozen=True)
class FeatureMap:
    """An affine map from the channels that vary to the features."""

    channels: Ints
    low: Floats
    step: Floats
    projection: Floats
    centre: Floats

    def features(self, image: Image, mask: Mask | None = None, dtype: Any = np.float32) -> Singles:
        """Return the features, of shape (n_features, *spatial shape). They are 0 off the mask."""
        levels = _levels(image, self.channels, self.low, self.step)
        features = self.projection.astype(dtype) @ levels
        features -= self.centre.astype(dtype)[:, None]
        if mask is not None:
            features[:, ~mask.ravel()] = 0
        return np.asarray(features.reshape(len(features), *image.shape[1:]))

    def relative_range(self, pairs: Floats) -> float:
        """Return the magnitude of the values from `sample_pairs`, over that of the fitted ones."""
        if len(self.channels) == 0:
            return 1.0
        found = np.abs(_bulk(pairs[self.channels].reshape(len(self.channels), -1))).max()
        return float(found / np.abs([self.low, self.low + LEVELS * self.step]).max())


def sample_pairs(image: Image, mask: Mask | None = None) -> Floats:
    """Return the channels at both ends of some short steps: shape (n_channels, n_pairs, 2)."""
    shape, flat = image.shape[1:], image.reshape(len(image), -1)
    usable = np.ones(flat.shape[1], dtype=bool) if mask is None else mask.ravel()
    candidates = np.flatnonzero(usable)
    rng = np.random.default_rng(0)
    tails = candidates[rng.integers(len(candidates), size=N_PAIRS)]
    position = np.array(np.unravel_index(tails, shape))
    # A step of two pixels sees past the blur of demosaicing and of chroma subsampling.
    position[rng.integers(len(shape), size=N_PAIRS), np.arange(N_PAIRS)] += 2
    heads = np.ravel_multi_index(tuple(position), shape, mode="clip")
    ends = np.column_stack([tails, np.where(usable[heads], heads, tails)])
    for channel in flat:
        if channel[tails].min() == channel[tails].max():
            # The sample may have missed a small object on a flat ground.
            values = channel[candidates]
            if values.min() < values.max():
                ends = np.vstack([ends, candidates[[values.argmin(), values.argmax()]]])
    return flat[:, ends].astype(np.float64)


def fit_feature_map(pairs: Floats) -> FeatureMap:
    """Learn the features from the output of `sample_pairs`."""
    values = pairs.reshape(len(pairs), -1)
    channels = np.flatnonzero(np.ptp(values, axis=1) > 0)
    if len(channels) == 0:
        return FeatureMap(channels, np.empty(0), np.empty(0), np.empty((1, 0)), np.zeros(1))
    low, high = _bulk(values[channels])
    step = (high - low) / LEVELS
    levels = _levels(values, channels, low, step).astype(np.float64)
    differences = levels[:, ::2] - levels[:, 1::2]
    variance = np.atleast_2d(np.cov(levels))
    noise = (
        differences @ differences.T / differences.shape[1] + tuning.NOISE_PER_VARIANCE * variance
    )
    projection = _signal_axes(variance, noise)
    return FeatureMap(channels, low, step, projection, projection @ levels.mean(axis=1))


def _bulk(values: Floats) -> tuple[Floats, Floats]:
    ordered = np.sort(values, axis=1)
    tail = int(TAIL * values.shape[1])
    low, high = ordered[:, tail], ordered[:, -1 - tail]
    return np.where(low < high, low, ordered[:, 0]), np.where(low < high, high, ordered[:, -1])


def _levels(image: Image, channels: Ints, low: Floats, step: Floats) -> Singles:
    levels = np.empty((len(channels), image[0].size), dtype=np.float32)
    for row, channel, origin, unit in zip(levels, channels, low, step, strict=True):
        scaled = np.subtract(image[channel].ravel(), origin - ROUNDING * unit, dtype=np.float64)
        scaled /= unit
        np.clip(scaled, -REACH * LEVELS, REACH * LEVELS, out=row)
    return np.floor(levels, out=levels)


def _signal_axes(variance: Floats, noise: Floats) -> Floats:
    """Return the rows that whiten the noise, by falling variance: a maximum noise fraction."""
    scale = np.sqrt(np.diag(noise))
    power, axes = np.linalg.eigh(noise / np.outer(scale, scale))
    whiten = (axes / np.sqrt(power + tuning.NOISE_PER_LARGEST * power[-1])).T / scale
    power, axes = np.linalg.eigh(whiten @ variance @ whiten.T)
    rows = (axes.T @ whiten)[power > RANK_TOLERANCE * power[-1]][::-1][:MAX_FEATURES]
    # An eigenvector's sign is arbitrary; let brighter be larger.
    return np.asarray(rows * np.where(rows.sum(axis=1, keepdims=True) < 0, -1, 1))
