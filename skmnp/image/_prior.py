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
from skmnp._typing import Floats, Ints, Mask
from skmnp.functions import SubmodularFunction
from skmnp.image import _tuning as tuning
from skmnp.image._coarse_grid import CoarseGrid, relative_size
from skmnp.image._colour_model import ColourModel, fit_colour_model, thin
from skmnp.image._features import Image
from skmnp.image._geodesic import Network
from skmnp.image._patches import Patches


@dataclass(frozen=True)
class PriorInputs:
    """What a prior gets from its caller.

    `learn` fits a colour model to the given pixels of each class, `cells` are the values that this
    model takes for the coarse grid, and `solve` has the signature of `solve_labels`.
    """

    learn: Callable[[list[Ints]], ColourModel]
    has_classifier: bool
    cells: Image
    solve: Callable[..., Any]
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
        self._network = Network(grid.n, *np.array([grid.tails, grid.heads], dtype=np.intc))
        self._steps = np.sqrt(salience + (tuning.FLAT_STEP * grid.lengths) ** 2)
        weight = self.edge_weight * inputs.smoothness * relative_size(grid.shape) / grid.lengths
        self._edges = grid.cut(
            weight * (1 / (1 + tuning.COARSE_SHARPNESS * salience) + tuning.EDGE_FLOOR)
        )
        self._pairwise: SubmodularFunction = self._edges
        self._paths: dict[Any, tuple[Mask, Floats, Ints]] = {}
        self._result = None
        self._first: tuple[Ints, Floats] | None = None

    @abstractmethod
    def fit(self, marked: list[Ints]) -> ColourModel:
        """Label the cells, and return the colours of the pixels."""

    @abstractmethod
    def _place(self) -> None:
        """Set `position` from the marks."""

    def update(self, marked: list[Ints]) -> None:
        """Label the cells again for new marks, with the colours as they are."""
        self._first = self._first or (self.labels, self.position)
        labels, position = self._first
        self._read(marked)
        self._place()
        self._cut()
        for k, seeds in enumerate(self._seeds):
            gained = (self.labels == k) & (labels != k)
            stray = gained & ~self.grid.reached(gained | seeds, seeds)
            self.labels[stray] = labels[stray]
        # A correction stays local, and the full cut mends its flow only where labels changed.
        self.position = np.where(self.labels == labels, position, self.position)

    def costs(self) -> Floats:
        """Return what each class costs at full resolution for its position, on the cells."""
        regions = [self.labels == k for k in range(len(self.position))]
        distances = np.stack([self.grid.distance_to(region, tuning.LEEWAY) for region in regions])
        return np.asarray(
            self._inputs.locality * (distances + tuning.POSITION_SHARE * self.position)
        )

    def _read(self, marked: list[Ints]) -> None:
        """Set the cells that each class's marks touch, and the class that each cell is held to."""
        counts = np.stack([self.grid.count(pixels) for pixels in marked])
        self._seeds = counts > 0
        self._held = np.where(self._seeds.any(axis=0), counts.argmax(axis=0), UNMARKED)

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

    def _path(self, name: Any, seeds: Mask) -> tuple[Floats, Ints]:
        """Return the geodesics from the seeds, which are known if those have not changed."""
        if name not in self._paths or not np.array_equal(self._paths[name][0], seeds):
            self._paths[name] = seeds, *self._network.paths(self._steps, seeds)
        return self._paths[name][1:]

    def _cut(self) -> None:
        costs = (self._colour + self._inputs.locality * self.position).T
        result = self._inputs.solve(
            costs, self._pairwise, marks=self._held, warm_start=self._result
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
