"""How far a correction reaches: from a dab on wrongly labelled pixels to the error that it lies in.

Only cells that are joined to the dab may change, and only to its class. The log odds that a cell
is part of the error are linear in the logs of a few distances, and one cut picks the region.
"""

import numpy as np
from scipy import ndimage

from skmnp._labelling._solve import solve_energy
from skmnp._typing import Floats, Ints, Mask
from skmnp.functions import Modular
from skmnp.image import _tuning as tuning
from skmnp.image._coarse_grid import CoarseGrid
from skmnp.image._features import Singles
from skmnp.image._patches import Patches
from skmnp.image._prior import COARSE_SOLVER

# Log odds that no sum of a cell's edges outweighs.
CERTAIN = 1e3
# The most features that a histogram of colours has as axes.
HISTOGRAM_AXES = 3


class Corrector:
    """Finds the errors that dabs lie in, on a coarse grid."""

    def __init__(self, grid: CoarseGrid, patches: Patches | None) -> None:
        self.grid, self._patches = grid, patches
        salience = grid.salience(tuning.CORRECTION_ADAPTATION)
        self._steps = grid.steps(salience, tuning.CORRECTION_FLAT_STEP)
        self._edges = grid.cut(tuning.CORRECTION_EDGE_WEIGHT * grid.affinity(salience))
        self._bins = _colour_bins(grid.features[:HISTOGRAM_AXES])

    def correct(self, costs: Singles, labels: Ints, marked: list[Ints], k: int, dab: Ints) -> None:
        """Change the costs, relative to class 0, so that class k takes the error around `dab`.

        `dab` holds the newly marked pixels that have another class in `labels`.
        """
        grid = self.grid
        seeds = grid.count(dab) > 0
        if not seeds.any():
            return
        own = (grid.share(labels.reshape(grid.image_shape) == k) > 0.5) & ~seeds
        rivals = np.concatenate(marked[:k] + marked[k + 1 :])
        barred = ((grid.count(rivals) > 0) | ~grid.usable) & ~seeds & ~own
        overruled = grid.share(labels.reshape(grid.image_shape) == labels[dab[0]])
        size = 1 + min(own.sum(), overruled.sum())
        odds = self._log_odds(seeds, own, barred, size)
        if self._patches is not None:
            ends = self._patches.walk(self._patches.mark_rates([rivals, marked[k]]))
            logs = np.log(self._patches.at(ends, grid.centres()) + tuning.WALK_DOUBT)
            odds += tuning.CORRECTION_WALK_WEIGHT * (logs[1] - logs[0])
        likely = grid.reached((odds > 0) & ~own | seeds, seeds).sum()
        odds -= tuning.CAUTION * min(likely / (tuning.STAKE * size), 1)
        odds[own | seeds], odds[barred] = CERTAIN, -CERTAIN
        taken = solve_energy(Modular(-odds) + self._edges, solver=COARSE_SOLVER).labels == 1
        self._favour(costs, k, grid.reached(taken & ~own, seeds), own)

    def _log_odds(self, seeds: Mask, own: Mask, barred: Mask, size: float) -> Floats:
        """Return the log odds that a cell shares the dab's error. `size` is the object's."""
        grid = self.grid
        width = size ** (1 / grid.rank)
        to_dab, to_own, to_rivals = (
            np.log1p(np.nan_to_num(grid.network.paths(self._steps, cells)[0], posinf=far))
            for cells, far in ((seeds, grid.n), (own, width), (barred & grid.usable, width))
        )
        # People dab the middle of an error, so it is about as thick as the dab lies deep.
        depth = grid.depth_in(~own)[seeds].max()
        odds = (
            tuning.CORRECTION_BIAS
            - tuning.DAB_WEIGHT * to_dab
            + tuning.RIVAL_WEIGHT * to_rivals
            + tuning.THICKNESS_WEIGHT * (np.log1p(depth) - to_own)
            + tuning.SIZE_WEIGHT * np.log(width)
        )
        reach = tuning.COLOUR_REACH * (depth + tuning.LEEWAY)
        near = np.exp(-np.square(grid.distance_to(seeds, np.inf) / reach)) * grid.usable
        others = ~own / (1 + np.exp(odds))
        evidence = self._log_density(near * (own | seeds)) - self._log_density(near * others)
        return np.asarray(odds + tuning.LOCAL_COLOUR_WEIGHT * evidence)

    def _log_density(self, weights: Floats) -> Floats:
        """Return the log of each cell's share in a smoothed histogram of colours."""
        shape = (tuning.N_BINS,) * min(len(self.grid.features), HISTOGRAM_AXES)
        counts = np.bincount(self._bins, weights, np.prod(shape)).reshape(shape)
        counts = ndimage.gaussian_filter(counts, tuning.BIN_BLUR).ravel()
        return np.asarray(np.log(counts / (counts.sum() or 1) + tuning.EMPTY_BIN)[self._bins])

    def _favour(self, costs: Singles, k: int, error: Mask, own: Mask) -> None:
        """Make class k the cheapest in the error, and leave its outline to the pixels' edges."""
        grid, region = self.grid, error | own
        depth = grid.distance_to(~region, tuning.LEEWAY) - grid.distance_to(region, tuning.LEEWAY)
        pixels = np.flatnonzero(grid.stretch(~grid.erode(~error)) > 0.5)
        local = np.vstack([np.zeros(len(pixels), np.float32), costs[:, pixels]])
        ceiling = np.delete(local, k, axis=0).min(axis=0)
        ceiling -= tuning.CORRECTION_SLOPE * grid.stretch(depth)[pixels]
        local[k] = np.minimum(local[k], ceiling)
        costs[:, pixels] = local[1:] - local[0]


def _colour_bins(features: Singles) -> Ints:
    width = tuning.BIN_WIDTH * features[0].std() or 1.0
    index = (features - features.min(axis=1, keepdims=True)) / width
    shape = (tuning.N_BINS,) * len(features)
    return np.asarray(np.ravel_multi_index(tuple(index.astype(np.intp)), shape, mode="clip"))
