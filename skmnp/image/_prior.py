"""Where each class lies: cuts of the coarse grid, which teach the colours and guide the full cut.

Colours alone cannot tell an object from its like elsewhere in the picture. A prior adds a cost of
position, cuts, learns the colours again from the result, and repeats. Costs have shape
(n_classes, n_cells), and are in nats. Marks come as one array of flat pixel indices for each class.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from skmnp._labelling._marks import UNMARKED
from skmnp._labelling._solve import solve_labels
from skmnp._typing import Floats, Ints, Mask
from skmnp.functions import SubmodularFunction
from skmnp.image import _tuning as tuning
from skmnp.image._coarse_grid import CoarseGrid, relative_size
from skmnp.image._colour_model import ColourModel, fit_colour_model, thin
from skmnp.image._features import Image
from skmnp.image._patches import Patches

# Coarse cuts only build the energy, which must not depend on the solver that the user chose for it.
COARSE_SOLVER = "flow"


@dataclass(frozen=True)
class PriorInputs:
    """What a prior gets from its caller.

    `learn` fits a colour model to the given pixels of each class, and `cells` are the values that
    this model takes for the coarse grid.
    """

    learn: Callable[[list[Ints]], ColourModel]
    has_classifier: bool
    cells: Image
    smoothness: float
    locality: float
    patches: Patches | None


class LocationPrior(ABC):
    """The steps that priors from strokes and from a box share."""

    # How far an edge's contrast is taken relative to that of its surroundings, from 0 to 1.
    adaptation: float
    edge_weight: float
    position: Floats
    labels: Ints
    _colour: Any

    def __init__(self, grid: CoarseGrid, inputs: PriorInputs) -> None:
        self.grid, self._inputs = grid, inputs
        self._centres = grid.centres()
        self._border = (grid.depth() == 0) & grid.usable
        salience = grid.salience(self.adaptation)
        self._steps = grid.steps(salience, tuning.FLAT_STEP)
        weight = self.edge_weight * inputs.smoothness * relative_size(grid.shape)
        self._edges = grid.cut(weight * grid.affinity(salience))
        self._pairwise: SubmodularFunction = self._edges
        self._result = None

    @abstractmethod
    def fit(self, marked: list[Ints]) -> ColourModel:
        """Label the cells, and return the colours of the pixels."""

    def costs(self) -> Floats:
        """Return what each class costs at full resolution for its position, on the cells."""
        regions = [self.labels == k for k in range(len(self.position))]
        distances = np.stack([self.grid.distance_to(region, tuning.LEEWAY) for region in regions])
        return np.asarray(distances + tuning.POSITION_SHARE * self.position)

    def _read(self, marked: list[Ints]) -> None:
        """Set the cells that each class's marks touch, and the class that each cell is held to."""
        counts = np.stack([self.grid.count(pixels) for pixels in marked])
        self._seeds = counts > 0
        self.held = np.where(self._seeds.any(axis=0), counts.argmax(axis=0), UNMARKED)

    def _learn_pixels(self, labels: Ints, marked: list[Ints]) -> ColourModel:
        """Learn the pixels in the middle of each class's cells, and the marked ones."""
        regions = [self._centres[(labels == k) & self.grid.usable] for k in range(len(marked))]
        return self._inputs.learn(list(map(_with_marks, regions, marked)))

    def _learn_cells(self, labels: Ints, marked: list[Ints]) -> ColourModel:
        """Learn each class's cells, which are less noisy than its pixels.

        A classifier learns pixels all the same: strokes may touch too few cells to fit one.
        """
        if self._inputs.has_classifier:
            return self._learn_pixels(labels, marked)
        samples = []
        for k, seeds in enumerate(self._seeds):
            region = np.flatnonzero((labels == k) & self.grid.usable)
            samples.append(self._inputs.cells[:, _with_marks(region, np.flatnonzero(seeds))])
        return fit_colour_model(samples, np.arange(len(samples)))

    def _path(self, seeds: Mask) -> tuple[Floats, Ints]:
        """Return each cell's geodesic distance from the seeds, and the next cell on its way."""
        return self.grid.network.paths(self._steps, seeds)

    def _cut(self) -> None:
        costs = (self._colour + self._inputs.locality * self.position).T
        result = solve_labels(
            costs, self._pairwise, marks=self.held, solver=COARSE_SOLVER, warm_start=self._result
        )
        self.labels, self._result = result.labels, result.result


def finite_mean(values: Floats) -> float:
    """Return the mean of the finite values, as a unit: it is never 0."""
    finite = values[np.isfinite(values)]
    return float(finite.mean()) if finite.any() else 1.0


def _with_marks(region: Ints, marks: Ints) -> Ints:
    """Return a sample of a region in which marks keep a say, since they may be on thin parts."""
    region = thin(region)
    return np.concatenate([region, thin(marks, max(len(region) // 10, tuning.LEAST_MARKS))])
