"""The location prior from strokes."""

import numpy as np

from skmnp._labelling._marks import UNMARKED
from skmnp._typing import Floats, Ints, Mask
from skmnp.image import _tuning as tuning
from skmnp.image._coarse_grid import CoarseGrid
from skmnp.image._colour_model import ColourModel, posterior
from skmnp.image._features import Singles
from skmnp.image._necks import part_at_necks
from skmnp.image._prior import LocationPrior, PriorInputs, finite_mean
from skmnp.image._tracing import Tracer


class StrokePrior(LocationPrior):
    """A class is cheap near its marks, along paths that cross few edges.

    A lone object also prefers to be star-shaped along those paths (Gulshan et al., 2010). With
    features of patches, random walks over those take the place of the star.
    """

    adaptation, edge_weight = tuning.STROKE_ADAPTATION, tuning.STROKE_EDGE_WEIGHT

    def __init__(self, grid: CoarseGrid, inputs: PriorInputs, tracer: Tracer) -> None:
        super().__init__(grid, inputs)
        self._tracer = tracer

    def fit(self, marked: list[Ints]) -> ColourModel:
        self._read(marked)
        self.background = self._outermost()
        self._walk_costs = self._walk(marked)
        known = self.held
        if not len(marked[0]):
            known = np.where(self._border & (known == UNMARKED), 0, known)
        if self._inputs.has_classifier and len(marked[0]):
            colours = self._inputs.learn(marked)
        else:
            colours = self._learn_cells(known, marked)
        surprise = colours.surprise(self._inputs.cells)
        self._colour = colours.weigh(surprise)
        self._follow(posterior(surprise), colours.trust)
        self._solid = self._find_solid(marked[self.background])
        self._place()
        self._cut()
        # The user's classifier learns from the user's marks alone.
        for _ in range(0 if self._inputs.has_classifier else tuning.N_ROUNDS):
            self._colour = self._learn_cells(self.labels, marked).costs(self._inputs.cells)
            self._cut()
        self._part()
        return colours if self._inputs.has_classifier else self._learn_pixels(self.labels, marked)

    def _part(self) -> None:
        """Move the borders between objects that no edge parts to their necks."""
        # A mask may hold nothing but objects.
        objects = (np.arange(len(self._seeds)) != self.background) | ~self.grid.usable.all()
        if objects.sum() > 1:
            if self._solid is not None:
                # On a slope one object's colours recur in another, and leave cells without a class.
                orphans = self._solid & (self.labels == self.background) & (self.held == UNMARKED)
                costs = self.position[:, orphans]
                costs[self.background] = np.inf
                self.labels[orphans] = costs.argmin(axis=0)
            self.labels, parted = part_at_necks(self.grid, self.labels, self.held, objects)
            self.position[parted] = self.position[parted].min(axis=0, initial=np.inf)

    def _outermost(self) -> int:
        """Return the background: class 0, unless other marks lie much nearer to the border."""
        if not self._seeds[0].any():
            return 0
        depth = self.grid.depth()
        depths = [depth[seeds].mean() if seeds.any() else np.inf for seeds in self._seeds]
        return int(np.argmin([tuning.MUCH_NEARER * depths[0], *depths[1:]]))

    def _walk(self, marked: list[Ints]) -> Floats | None:
        """Return the costs from random walks over the patches to the marks, if there are any."""
        patches = self._inputs.patches
        if patches is None:
            return None
        rates = patches.mark_rates(marked)
        border_rate = (
            tuning.BORDER_RATE if len(marked[self.background]) else tuning.LONE_BORDER_RATE
        )
        rates[self.background] += border_rate * (patches.count(self._centres[self._border]) > 0)
        ends = patches.at(patches.walk(rates), self._centres)
        # A patch that holds a sliver of an object has the object's features.
        objects = np.maximum(1 - ends[self.background], np.finfo(float).tiny)
        kept = self.grid.erode(objects)
        ends *= kept / objects
        ends[self.background] = 1 - kept
        costs = -tuning.WALK_WEIGHT * np.log(ends + tuning.WALK_DOUBT)
        costs[self.background] += tuning.BACKGROUND_COST
        return np.asarray(costs)

    def _follow(self, probability: Singles, trust: float) -> None:
        """Let paths avoid a change of class, as far as the colours can be trusted."""
        tails, heads = self.grid.tails, self.grid.heads
        # Unblurred, noise would lengthen every path, and let the border into an object.
        rows = [self.grid.blur(row, tuning.BLUR_WIDTH) for row in probability]
        change = sum(np.abs(row.take(tails) - row.take(heads)) for row in rows)
        self._steps = self._steps + tuning.CLASS_STEP * trust * change
        self._frame = self._border & (trust * (1 - rows[self.background]) < tuning.BORDER_DOUBT)

    def _find_solid(self, ground: Ints) -> Mask | None:
        """Return the cells that are off a plain ground and joined to an object's marks."""
        if (raised := self._tracer.off_ground(ground)) is None:
            return None
        return self.grid.reached(raised, (self.held != UNMARKED) & (self.held != self.background))

    def _place(self) -> None:
        """Set `position`."""
        paths = [self._path(seeds) for seeds in self._seeds]
        distances = np.stack([distance for distance, _ in paths])
        objects = np.delete(distances, self.background, axis=0).min(axis=0)
        frame = self._path(self._frame)[0] + tuning.BORDER_DISTANCE * finite_mean(objects)
        distances[self.background] = np.minimum(distances[self.background], frame)
        self.position = tuning.DISTANCE_WEIGHT * _log_distances(distances)
        if self._walk_costs is not None:
            self.position = tuning.STROKE_GEODESIC_SHARE * self.position + self._walk_costs
        elif len(paths) == 2:
            self._shape_as_star(paths[1 - self.background][1])
        if (solid := self._solid) is not None:
            nearest = np.delete(self.position[:, solid], self.background, axis=0).min(axis=0)
            self.position[self.background, solid] = nearest + 2 * tuning.MAX_EVIDENCE

    def _cut(self) -> None:
        super()._cut()
        if not self._inputs.locality:
            return
        # What looks like an object, but is not joined to its marks, is something else.
        for k, seeds in enumerate(self._seeds):
            if k != self.background:
                region = self.labels == k
                self.labels[region & ~self.grid.reached(region, seeds)] = self.background

    def _shape_as_star(self, parents: Ints) -> None:
        tails, heads = self.grid.tails, self.grid.heads
        arcs = parents.take(tails) == heads, parents.take(heads) == tails
        star = self.grid.cut(*(arcs[::-1] if self.background else arcs))
        self._pairwise = self._edges + tuning.STAR_WEIGHT * self._inputs.locality * star


def _log_distances(distances: Floats) -> Floats:
    """Return logs of distances. Where the mask cuts a class off, it is as far as it ever gets."""
    unit = finite_mean(distances)
    farthest = distances.max(initial=unit, where=np.isfinite(distances))
    return np.asarray(np.log(np.minimum(distances, farthest) / unit + tuning.NEAR))
