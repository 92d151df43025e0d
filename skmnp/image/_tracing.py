"""Objects of one plain colour, which are followed from their marks wherever they lead.

The coarse grid blurs a thin object away, and geodesics make a long one costly. Neither is needed
where a colour alone sets the object apart: it is then what has that colour and joins the marks.
"""

from copy import copy
from typing import NamedTuple, Self

import numpy as np
from scipy import ndimage

from skmnp._labelling._solve import solve_energy
from skmnp._typing import Ints, Mask
from skmnp.functions import Cut, Modular
from skmnp.image import _tuning as tuning
from skmnp.image._coarse_grid import CoarseGrid
from skmnp.image._colour_model import fit_colour_model, thin
from skmnp.image._features import LEAST_NOISE, Singles
from skmnp.image._prior import COARSE_SOLVER


class Trace(NamedTuple):
    """The cells that objects touch, each class's sample of pixels, and the costs of its colours."""

    cells: Mask
    samples: list[Ints]
    costs: Singles


class Tracer:
    """Follows plain objects through an image with these features and this cut between pixels."""

    def __init__(self, grid: CoarseGrid, features: Singles, cut: Cut, usable: Mask) -> None:
        self._grid, self._cut, self._usable = grid, cut, usable.ravel()
        self._features = features.reshape(len(features), -1)
        self._is_unshaded = False

    def unshaded(self) -> Self:
        """Return a tracer that sees each pixel against its surroundings, as uneven light needs.

        Only thin objects are left in that view.
        """
        grid, other = self._grid, copy(self)
        cover = grid.blur(grid.usable.astype(np.float32), tuning.GROUND_WINDOW)
        cover = np.maximum(cover, float(tuning.GROUND_WINDOW) ** -len(grid.shape))
        ground = [grid.blur(row, tuning.GROUND_WINDOW) / cover for row in grid.features]
        other._features = self._features - np.stack([grid.stretch(row) for row in ground])
        other._is_unshaded = True
        return other

    def trace(self, marked: list[Ints], background: int, labelled: Mask) -> Trace | None:
        """Follow the objects from their marks, if they are more than the `labelled` cells show."""
        samples = []
        for k, marks in enumerate(marked):
            sample = marks if k == background else self._plain_marks(marks, marked[background])
            if sample is None:
                return None
            samples.append(sample)
        marks = np.concatenate(samples[:background] + samples[background + 1 :])
        costs = self._costs(samples)
        found, cells = self._follow(costs, background, marks)
        if not self._is_better(found, cells, labelled):
            return None
        # An object may fade on its way, so its colours are learnt again from all that was found.
        # A blurred one would only spread by that.
        cores = self._grid.within(np.flatnonzero(ndimage.binary_erosion(found)), cells)
        if not len(cores) or self._is_blurred(found, cells):
            return Trace(cells, samples, costs)
        owners = costs[:, cores].argmin(axis=0)
        for k in set(range(len(samples))) - {background}:
            samples[k] = np.append(samples[k], thin(cores[owners == k]))
        costs = self._costs(samples)
        return Trace(self._follow(costs, background, marks)[1], samples, costs)

    def _costs(self, samples: list[Ints]) -> Singles:
        colours = [self._features[:, thin(pixels)] for pixels in samples]
        return fit_colour_model(colours, np.arange(len(samples))).costs(self._features)

    def _plain_marks(self, marks: Ints, background: Ints) -> Ints | None:
        """Return the marks that lie on the object, if it has one colour of its own."""
        if not len(marks) or not len(background):
            return None
        marks, ground = thin(marks), self._centre(background)
        if not self._is_plain(marks, ground):
            # A brush is often wider than a thin object.
            distances = np.linalg.norm(self._features[:, marks] - ground, axis=0)
            on = distances > np.quantile(distances, 1 - tuning.LEAST_ON_OBJECT) / 2
            if on.all() or not on.any() or self._distance(marks[~on], ground) > tuning.PLAIN_SPREAD:
                return None
            marks = marks[on]
        is_apart = self._is_plain(background, self._centre(marks)) or self._is_rare(marks, ground)
        return marks if is_apart and self._is_plain(marks, ground) else None

    def _follow(self, costs: Singles, background: int, marks: Ints) -> tuple[Mask, Mask]:
        """Return the pixels with an object's colour, and the cells of those that join marks."""
        grid = self._grid
        margin = np.delete(costs, background, axis=0).min(axis=0) - costs[background]
        energy = Modular(np.where(self._usable, margin, 1)) + self._cut
        found = solve_energy(energy, solver=COARSE_SOLVER).labels.reshape(grid.image_shape) == 1
        # Joining cells, not pixels, bridges the gaps that noise leaves.
        return found, grid.reached(grid.share(found) > 0, grid.count(marks) > 0)

    def _is_better(self, found: Mask, cells: Mask, labelled: Mask) -> bool:
        """Tell whether the find is plain, is thin or on a plain ground, and adds something."""
        grid, share = self._grid, self._grid.share(found)
        ring = grid.centres()[~grid.erode(~cells) & (share == 0) & grid.usable]
        pixels = grid.within(np.flatnonzero(found), cells)
        if not len(pixels) or not len(ring) or not self._is_plain(pixels, self._centre(ring)):
            return False
        is_thin = grid.depth_in(cells & (share > 0.5)).max() <= tuning.THIN
        is_lost = share[cells & grid.erode(~labelled)].sum() > tuning.MISSED * share[cells].sum()
        if self._is_plain(ring, self._centre(pixels)):
            return bool(is_thin and is_lost if self._is_unshaded else is_thin or is_lost)
        return bool(is_thin and is_lost and self._is_rare(pixels, self._centre(ring)))

    def _is_blurred(self, found: Mask, cells: Mask) -> bool:
        """Tell whether the pixels next to what was found differ from those a little farther out."""
        near = ndimage.binary_dilation(found)
        far = ndimage.binary_dilation(near, iterations=2) & ~ndimage.binary_dilation(near)
        around = ~self._grid.erode(~cells)
        rim, ground = (self._grid.within(np.flatnonzero(m), around) for m in (near & ~found, far))
        if not len(rim) or not len(ground):
            return True
        return self._distance(rim, self._centre(ground)) > tuning.PLAIN_SPREAD

    def off_ground(self, background: Ints) -> Mask | None:
        """Return the cells that differ from a plain ground, if nothing hints at more ground.

        An object that fades into the ground, as in a distance map, has no edge for a cut to find.
        It reaches down to the ground if all of that is marked, or if its slope is even throughout.
        """
        if not len(background) or (spread := self._spread(background)) > tuning.PLAIN_SPREAD:
            return None
        steps = self._features - self._centre(background)
        height = np.sqrt(np.einsum("cp,cp->p", steps, steps))
        unmarked = self._usable.copy()
        unmarked[background] = False
        raised = unmarked & (height > tuning.GROUND_REACH * spread + LEAST_NOISE)
        share = self._grid.share(raised.reshape(self._grid.image_shape))
        inner = (share[self._grid.tails] > 0.5) & (share[self._grid.heads] > 0.5)
        slopes = (self._grid.contrast / np.square(self._grid.lengths))[inner]
        if not len(slopes):
            return None
        is_framed = (self._grid.count(background)[self._grid.depth() == 0] > 0).mean() > 0.5
        is_marked = is_framed and raised.sum() >= (1 - tuning.UNMARKED_GROUND) * unmarked.sum()
        is_even = 0 < slopes.max() <= tuning.EVEN_SLOPE * slopes.mean()
        return share > 0.5 if is_marked or is_even else None

    def _is_plain(self, pixels: Ints, other: Singles) -> bool:
        """Tell whether the pixels differ from `other`, and from each other by little but noise."""
        spread, contrast = self._spread(pixels), self._distance(pixels, other)
        limit = max(tuning.PLAIN_SPREAD, tuning.PLAIN_SHARE * contrast)
        return bool(spread <= limit and contrast > tuning.LEAST_CONTRAST * spread)

    def _is_rare(self, pixels: Ints, other: Singles) -> bool:
        """Tell whether the image has hardly any colours between the pixels' own and `other`."""
        sample = self._features[:, thin(np.flatnonzero(self._usable))]
        distances = np.linalg.norm(sample - self._centre(pixels), axis=0)
        low, high = tuning.GROUND_REACH * self._spread(pixels), self._distance(pixels, other) / 2
        between = np.mean((low < distances) & (distances < high))
        return bool(high > 2 * low and between <= tuning.RARE)

    def _spread(self, pixels: Ints) -> float:
        """Return the deviation of the pixels' features along their principal axis."""
        covariance = np.atleast_2d(np.cov(self._features[:, thin(pixels)], bias=True))
        return float(np.sqrt(max(np.linalg.eigvalsh(covariance)[-1], 0)))

    def _distance(self, pixels: Ints, other: Singles) -> float:
        return float(np.linalg.norm(self._centre(pixels) - other))

    def _centre(self, pixels: Ints) -> Singles:
        return np.asarray(np.median(self._features[:, thin(pixels)], axis=1, keepdims=True))
