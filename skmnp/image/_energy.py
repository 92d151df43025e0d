"""The ground set of an image, pixels or superpixels, and the terms that marks do not change."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skmnp._labelling import _clusters
from skmnp._labelling._holding import HOLD_MARGIN
from skmnp._labelling._marks import UNMARKED
from skmnp._labelling._solve import Labelling, read_penalty, solve_energy, solve_labels
from skmnp._typing import Floats, Ints
from skmnp.functions import Concave, Cut, Modular, SubmodularFunction
from skmnp.image._features import Singles
from skmnp.image._hinted_image import HintedImage
from skmnp.image._settings import Settings
from skmnp.image._superpixels import (
    build_penalty,
    read_superpixels,
    split_superpixels,
    tie_superpixels,
)


class PixelEnergy:
    """Minimizes costs of the pixels plus the cut and the penalties, holding marks, box and mask.

    Costs are relative to those of class 0, whose row is left out. If the penalty is a function of
    `superpixels`, the ground set has an element for each of them after the pixels.
    """

    def __init__(
        self, hinted: HintedImage, features: Singles, cut: Cut, settings: Settings, n_classes: int
    ) -> None:
        self._hinted, self._cut, self._settings = hinted, cut, settings
        self._clusters = self.superpixels = None
        self._pairwise: SubmodularFunction = cut
        # Pixels outside the box are background unless marked, and those off the mask always are.
        self._outside = _complement(hinted.inside)
        self._left_out = _complement(hinted.mask)
        if settings.superpixels is None:
            self._penalty = build_penalty(settings.penalty, hinted, None)
            return
        if settings.consistency is not None and n_classes > 2:
            raise ValueError(f"consistency needs two classes, but there are {n_classes}.")
        whole = read_superpixels(settings.superpixels, hinted, features)
        pieces = split_superpixels(whole, hinted)
        if settings.consistency is None:
            self._clusters = pieces
            self._penalty = build_penalty(settings.penalty, hinted, pieces)
            return
        self._penalty = penalty = build_penalty(settings.penalty, hinted, whole)
        if isinstance(penalty, SubmodularFunction) and penalty.n != cut.n:
            self._pairwise = tie_superpixels(
                cut, whole, hinted.usable, settings.consistency, penalty
            )
            self._penalty, self.superpixels = None, whole
        else:
            pieces[self._left_out] = -1
            self._pairwise = cut + settings.consistency * Concave("min", pieces)

    def relative(self, costs: NDArray[Any]) -> NDArray[Any]:
        """Return costs of shape (n_classes, n_pixels) in the form that `solve` takes."""
        if np.isposinf(costs.max()):
            costs = costs - costs.min(axis=0)
            low, high = self._gains
            # No edges can outweigh this, so it rules a class out as infinity would.
            ceiling = costs.max(where=np.isfinite(costs), initial=0) + (high - low).max() + 1
            costs = np.minimum(costs, ceiling)
        return np.asarray(costs[1:] - costs[0])

    def anchored(self, costs: NDArray[Any], labels: Ints) -> NDArray[Any]:
        """Return costs near the given ones, with which these labels cost least.

        Each pixel prefers its label, and on an outline by more than its edges could save.
        """
        full, pixels = _in_full(costs), np.arange(len(labels))
        edges = self._cut.tocsr().tocoo()
        across = labels[edges.row] != labels[edges.col]
        pull = np.bincount(edges.row[across], edges.data[across], len(labels))
        own = full[pixels, labels]
        full[pixels, labels] = np.inf
        margin = HOLD_MARGIN * (self._largest_gain or 1.0)
        full[pixels, labels] = np.minimum(own, full.min(axis=1) - pull - margin)
        return np.asarray((full[:, 1:] - full[:, :1]).T)

    def solve(
        self, costs: NDArray[Any], marked: list[Ints], warm_start: Any
    ) -> tuple[Labelling, Ints | None]:
        """Return the labelling, and each pixel's element unless the elements are the pixels."""
        if self._clusters is not None:
            return self._solve_clusters(_in_full(costs), self._held(marked), self._clusters)
        solver = self._settings.solver
        if len(costs) == 1:
            energy = Modular(self._hold(costs[0], marked)) + self._fixed
            pixels = None if self.superpixels is None else np.arange(self._cut.n)
            return solve_energy(energy, solver=solver, warm_start=warm_start), pixels
        labelling = solve_labels(
            _in_full(costs),
            self._cut,
            marks=self._held(marked),
            penalty=self._penalty,
            solver=solver,
            warm_start=warm_start,
        )
        return labelling, None

    @cached_property
    def _fixed(self) -> SubmodularFunction:
        if self._clusters is not None:
            return self._pairwise
        penalty = read_penalty(self._penalty, None, self._cut.n)
        return self._pairwise if penalty is None else self._pairwise + penalty

    @cached_property
    def _gains(self) -> tuple[Floats, Floats]:
        return self._fixed.gain_range()

    @cached_property
    def _largest_gain(self) -> float:
        low, high = self._gains
        return float(max(-low.min(), high.max()))

    def _hold(self, costs: NDArray[Any], marked: list[Ints]) -> Floats:
        """Do what `hold` does, but visit only the held pixels: this runs at every stroke."""
        weights = np.zeros(self._fixed.n)
        weights[: len(costs)] = costs
        groups = (self._outside, 0), (self._left_out, 0), (marked[0], 0), (marked[1], 1)
        if not any(len(pixels) for pixels, _ in groups):
            return weights
        low, high = self._gains
        margin = HOLD_MARGIN * (self._largest_gain + float(max(costs.max(), -costs.min())) or 1.0)
        for pixels, label in groups:
            if label:
                weights[pixels] = np.minimum(costs[pixels], -margin - high[pixels])
            else:
                weights[pixels] = np.maximum(costs[pixels], margin - low[pixels])
        return weights

    def _held(self, marked: list[Ints]) -> Ints:
        held = np.full(self._cut.n, UNMARKED)
        held[self._outside] = held[self._left_out] = 0
        for k, pixels in enumerate(marked):
            held[pixels] = k
        return held

    def _solve_clusters(self, costs: Floats, held: Ints, clusters: Ints) -> tuple[Labelling, Ints]:
        penalty, count = self._penalty, int(clusters.max()) + 1
        clusters = _clusters.separate_marks(clusters, held)
        if isinstance(penalty, SubmodularFunction) and penalty.n == count <= clusters.max():
            # The pieces that conflicting marks have split off come last.
            penalty = penalty.embed(np.arange(count), int(clusters.max()) + 1)
        labelling = solve_labels(
            _clusters.collapse_costs(costs, clusters),
            Cut(_clusters.collapse_graph(self._cut.tocsr(), clusters)),
            marks=_clusters.collapse_marks(held, clusters),
            penalty=read_penalty(penalty, None, len(clusters), clusters),
            solver=self._settings.solver,
        )
        return labelling, clusters


def _complement(region: NDArray[Any] | None) -> Ints:
    return np.empty(0, dtype=np.intp) if region is None else np.flatnonzero(~region)


def _in_full(costs: NDArray[Any]) -> Floats:
    return np.vstack([np.zeros(costs.shape[1]), costs]).T
