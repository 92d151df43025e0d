"""Two classes where there is no hint: Otsu's split, or else spots on an empty ground."""

import math
from statistics import NormalDist

import numpy as np
from scipy import ndimage
from skimage.filters import threshold_otsu

from skmnp._typing import Floats, Ints, Mask
from skmnp.image import _tuning as tuning
from skmnp.image._coarse_grid import CoarseGrid
from skmnp.image._colour_model import thin
from skmnp.image._features import LEAST_NOISE, Singles
from skmnp.image._mixture import monomials

# The most values that a deviation is estimated from.
N_SAMPLES = 20_000


def split_in_two(values: Singles, outer: Mask) -> Mask:
    """Split values at Otsu's threshold, and return the side that has fewer of the `outer` ones."""
    high = values > threshold_otsu(values)
    return np.asarray(~high if 2 * high[outer].sum() > outer.sum() else high)


def is_bimodal(values: Singles, side: Mask) -> bool:
    """Tell whether a split explains more of the variance than it would of one broad peak."""
    within = sum(part.var() * len(part) for part in (values[side], values[~side]) if len(part))
    return bool(within <= (1 - tuning.BIMODAL) * values.var() * len(values))


def find_spots(grid: CoarseGrid, features: Singles, usable: Mask) -> Ints | None:
    """Return the pixels that stand out of the ground, if the image is one with spots.

    Otsu's threshold would halve the noise or the shading instead, as they outweigh small objects.
    On a ground that is more than shading and noise, spots must be clear, rare and all that
    stands out.
    """
    ground, is_empty = _smooth_ground(grid)
    rest = (features - np.reshape([grid.stretch(row) for row in ground], features.shape)) * usable
    # Pure noise stays below this many deviations.
    chance = math.sqrt(2 * math.log(rest.size)) + tuning.SPOT_MARGIN
    spots, seen = np.zeros((2, *usable.shape), dtype=bool)
    for _ in range(tuning.SPOT_ROUNDS):
        best, width = _clearest(rest, usable, tuning.CLEAR * chance)
        if best.max() <= (chance if is_empty and not spots.any() else tuning.CLEAR * chance):
            break
        level = min(np.median(best[best > chance]), best.max() / 2)
        parts, _ = ndimage.label(best > level)
        # A clear spot of which only the tip is above this level waits for the next round.
        sure = best > (tuning.TIP * level if level > tuning.CLEAR * chance else chance)
        found = np.isin(parts, parts[sure & (parts > 0)]) & usable
        # What touches an earlier spot is its halo.
        spots |= found & ~np.isin(parts, parts[found & ndimage.maximum_filter(seen, 3)])
        seen |= ndimage.maximum_filter(found, width + 2)
        rest[:, seen] = 0
    are_alone = best.max() <= chance and spots.sum() <= tuning.RARE * usable.sum()
    return np.flatnonzero(spots) if spots.any() and (is_empty or are_alone) else None


def _smooth_ground(grid: CoarseGrid) -> tuple[Floats, bool]:
    """Return a quadratic surface for each feature, and whether the rest is mostly noise."""
    position = np.indices(grid.shape).reshape(-1, grid.n) / np.array(grid.shape)[:, None]
    terms, kept = monomials(position).T, grid.usable
    for _ in range(2):
        ground = (terms @ np.linalg.lstsq(terms[kept], grid.features.T[kept], rcond=None)[0]).T
        rest = grid.features - ground
        spread = _deviation(rest[:, grid.usable])
        kept = grid.usable & (np.square(rest / spread).mean(axis=0) <= tuning.GROUND_REACH**2)
    if not len(grid.tails):
        return ground, False
    noise = _deviation(rest[:, grid.tails] - rest[:, grid.heads]) / math.sqrt(2)
    return ground, bool((spread <= tuning.GROUND_ROUGHNESS * noise).all())


def _clearest(rest: Singles, usable: Mask, enough: float) -> tuple[Singles, int]:
    """Return the scores with the highest peak, and the width that gave them."""
    best = np.zeros(usable.shape, dtype=np.float32), 1
    for width in tuning.SPOT_WIDTHS:
        best = max(best, (_scores(rest, usable, width), width), key=lambda pair: pair[0].max())
        # More blur than it takes to see the spots clearly would only widen them.
        if best[0].max() > enough:
            break
    return best


def _scores(rest: Singles, usable: Mask, width: int) -> Singles:
    """Return the means over cubes, in deviations, along the colour that stands out most."""
    means = np.stack([ndimage.uniform_filter(row, width, mode="constant") for row in rest])
    columns = means.reshape(len(means), -1)
    columns /= _deviation(columns[:, thin(np.flatnonzero(usable), N_SAMPLES)])
    peak = columns[:, np.square(columns).sum(axis=0).argmax()]
    return np.asarray(np.tensordot(peak / (np.linalg.norm(peak) or 1), means, 1))


def _deviation(rows: Floats) -> Floats:
    """Return each row's deviation from 0 as a column, unswayed by outliers."""
    typical = np.median(np.abs(thin(rows, N_SAMPLES)), axis=1, keepdims=True)
    return np.asarray(np.maximum(typical / NormalDist().inv_cdf(0.75), LEAST_NOISE))
