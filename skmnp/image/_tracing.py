"""Objects of one plain colour, which are followed from their marks wherever they lead.

The coarse grid blurs a thin object away, and geodesics make a long one costly. Neither is needed
where a colour alone sets the object apart: it is then what has that colour and joins the marks.
"""

import numpy as np

from skmnp._labelling._solve import solve_energy
from skmnp._typing import Ints, Mask
from skmnp.functions import Cut, Modular
from skmnp.image import _tuning as tuning
from skmnp.image._coarse_grid import CoarseGrid
from skmnp.image._colour_model import thin
from skmnp.image._features import LEAST_NOISE, Singles
from skmnp.image._prior import COARSE_SOLVER


class Tracer:
    """Follows plain objects through an image with these features and this cut between pixels."""

    def __init__(self, grid: CoarseGrid, features: Singles, cut: Cut, usable: Mask) -> None:
        self._grid, self._cut, self._usable = grid, cut, usable.ravel()
        self._features = features.reshape(len(features), -1)

    def plain_marks(self, marks: Ints, background: Ints) -> Ints | None:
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

    def follow(self, margin: Singles, marks: Ints, labelled: Mask) -> Mask | None:
        """Return the cells that the object touches, if it is more than the `labelled` ones show.

        `margin` is what the object's colour costs at each pixel, less the background's. There is
        no answer unless what is found is plain, and either thin or on a plain ground.
        """
        grid = self._grid
        energy = Modular(np.where(self._usable, margin, 1)) + self._cut
        found = solve_energy(energy, solver=COARSE_SOLVER).labels.reshape(grid.image_shape) == 1
        share = grid.share(found)
        # Joining cells, not pixels, bridges the gaps that noise leaves.
        cells = grid.reached(share > 0, grid.count(marks) > 0)
        ring = grid.centres()[~grid.erode(~cells) & (share == 0) & grid.usable]
        pixels = grid.within(np.flatnonzero(found), cells)
        if not len(pixels) or not len(ring) or not self._is_plain(pixels, self._centre(ring)):
            return None
        is_thin = grid.depth_in(cells & (share > 0.5)).max() <= tuning.THIN
        is_lost = share[cells & grid.erode(~labelled)].sum() > tuning.MISSED * share[cells].sum()
        if self._is_plain(ring, self._centre(pixels)):
            return cells if is_thin or is_lost else None
        return cells if is_thin and is_lost and self._is_rare(pixels, self._centre(ring)) else None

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
        slopes = self._grid.contrast[
            (share[self._grid.tails] > 0.5) & (share[self._grid.heads] > 0.5)
        ]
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
