"""The draft from strokes."""

import numpy as np

from skmnp._labelling._marks import UNMARKED
from skmnp._typing import Floats, Ints
from skmnp.image._colour_model import Appearance, posterior
from skmnp.image._features import Singles
from skmnp.image._prior import DISTANCE_WEIGHT, NEAR, Draft, finite_mean

# How often the colours are learnt again.
N_ROUNDS = 2
# The length that a geodesic step gains for its change of class probabilities, which are first
# blurred over so many cells.
CLASS_STEP, BLUR_WIDTH = 2.0, 3
# The border counts as background that lies this far off, relative to the objects' mean distance,
# except where the colours speak against that with more than this probability.
BORDER_DISTANCE, BORDER_DOUBT = 0.5, 0.7
# The ratio of two distances from the border at which one counts as much nearer.
MUCH_NEARER = 0.5
# What an object's cell pays if the next one on the way to the object's marks is background.
STAR_WEIGHT = 10.0


class StrokeDraft(Draft):
    """A class is cheap near its marks, along paths that cross few edges.

    A lone object also prefers to be star-shaped along those paths (Gulshan et al., 2010).
    """

    adaptation, edge_weight = 0.7, 10.0
    _star_parents: Ints | None = None

    def fit(self, marked: list[Ints]) -> Appearance:
        self._read(marked)
        self._background = self._outermost()
        known = self._held
        if not len(marked[0]):
            known = np.where(self._border & (known == UNMARKED), 0, known)
        if self._tools.has_classifier and len(marked[0]):
            appearance = self._tools.learn(marked)
        else:
            appearance = self._learn_cells(known, marked)
        surprise = appearance.surprise(self._tools.cells)
        self._colour = appearance.weigh(surprise)
        self._follow(posterior(surprise), appearance.trust)
        self._place()
        self._cut()
        if self._tools.has_classifier:
            # The user's classifier learns from the user's marks alone.
            return appearance
        for _ in range(N_ROUNDS):
            self._colour = self._learn_cells(self.labels, marked).costs(self._tools.cells)
            self._cut()
        return self._learn_pixels(self.labels, marked)

    def _outermost(self) -> int:
        """Return the background: class 0, unless other marks lie much nearer to the border."""
        if not self._seeds[0].any():
            return 0
        depth = self.sketch.depth()
        depths = [depth[seeds].mean() if seeds.any() else np.inf for seeds in self._seeds]
        return int(np.argmin([MUCH_NEARER * depths[0], *depths[1:]]))

    def _follow(self, probability: Singles, trust: float) -> None:
        """Let paths avoid a change of class, as far as the colours can be trusted."""
        tails, heads = self.sketch.tails, self.sketch.heads
        # Unblurred, noise would lengthen every path, and let the border into an object.
        rows = [self.sketch.blur(row, BLUR_WIDTH) for row in probability]
        change = sum(np.abs(row.take(tails) - row.take(heads)) for row in rows)
        self._steps = self._steps + CLASS_STEP * trust * change
        self._frame = self._border & (trust * (1 - rows[self._background]) < BORDER_DOUBT)

    def _place(self) -> None:
        paths = [self._path(k, seeds) for k, seeds in enumerate(self._seeds)]
        distances = np.stack([distance for distance, _ in paths])
        objects = np.delete(distances, self._background, axis=0).min(axis=0)
        frame = self._path("frame", self._frame)[0] + BORDER_DISTANCE * finite_mean(objects)
        distances[self._background] = np.minimum(distances[self._background], frame)
        self.position = DISTANCE_WEIGHT * _log_distances(distances)
        if len(paths) == 2:
            self._shape_as_star(paths[1 - self._background][1])

    def _cut(self) -> None:
        super()._cut()
        if not self._tools.locality:
            return
        # What looks like an object, but is not joined to its marks, is something else.
        for k, seeds in enumerate(self._seeds):
            if k != self._background:
                region = self.labels == k
                self.labels[region & ~self.sketch.reached(region, seeds)] = self._background

    def _shape_as_star(self, parents: Ints) -> None:
        # Keeping the same cut lets the solver keep its flow.
        if parents is self._star_parents:
            return
        tails, heads = self.sketch.tails, self.sketch.heads
        arcs = parents.take(tails) == heads, parents.take(heads) == tails
        star = self.sketch.cut(*(arcs[::-1] if self._background else arcs))
        self._pairwise = self._edges + STAR_WEIGHT * self._tools.locality * star
        self._star_parents = parents


def _log_distances(distances: Floats) -> Floats:
    """Return logs of distances. Where the mask cuts a class off, it is as far as it ever gets."""
    unit = finite_mean(distances)
    farthest = distances.max(initial=unit, where=np.isfinite(distances))
    return np.asarray(np.log(np.minimum(distances, farthest) / unit + NEAR))
