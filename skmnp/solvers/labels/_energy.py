"""The checked terms of an energy with several labels."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skmnp._typing import Floats, Ints
from skmnp._validation import as_unchecked_floats, as_vector, check_size, describe
from skmnp.functions import Cut, SubmodularFunction
from skmnp.functions._grid_edges import GridEdges, edge_ends
from skmnp.functions._protocol import Edges, add_edges
from skmnp.functions._sum import terms_of
from skmnp.solvers._implications import refuse_implications
from skmnp.solvers._problem import OVERFLOW
from skmnp.solvers.labels._distance import read_distance

# How much W[i, j] and W[j, i] may differ, relative to either: the rounding of a kernel matrix.
SYMMETRY_TOL = 1e-12


class LabelEnergy:
    """`unary` keeps the user's dtype and memory, as a copy would be most of what a run needs."""

    def __init__(self, unary: Any, cut: Any, distance: Any, label_costs: Any) -> None:
        self.unary = _read_unary(unary)
        self.shape, self.n_labels = self.unary.shape[:-1], self.unary.shape[-1]
        self.n = check_size(math.prod(self.shape), "The number of elements")
        self.cuts = _read_cuts(cut, self.shape)
        self.distance = read_distance(distance, self.n_labels)
        self.label_costs = _read_label_costs(label_costs, self.n_labels)

    def costs(self, labels: Ints) -> Floats:
        """Return each element's unary for its label."""
        chosen = np.take_along_axis(self.unary, labels.reshape(*self.shape, 1), axis=-1)
        return chosen.astype(np.float64).ravel()

    def column(self, label: int) -> Floats:
        """Return one label's unaries, flat."""
        return self.unary[..., label].astype(np.float64, order="C").ravel()

    def value(self, labels: Ints) -> float:
        """Return the energy of flat labels."""
        is_used = np.bincount(labels, minlength=self.n_labels) > 0
        with np.errstate(over="ignore"):
            total = self.costs(labels).sum() + self.label_costs[is_used].sum()
            total += sum(c * self._pairwise(edges, labels) for c, edges in self.cuts)
        if not np.isfinite(total):
            raise ValueError(OVERFLOW)
        return float(total)

    def start(self, init: Any) -> Ints:
        """Return the user's labels, checked, or else each element's cheapest."""
        if init is None:
            return self._cheapest()
        given = np.asarray(init)
        if given.shape not in (self.shape, (self.n,), ()):
            raise ValueError(f"init has shape {given.shape}, and {self.shape} is needed.")
        if given.dtype.kind not in "biuf":
            raise TypeError(f"init must hold label numbers, got {given.dtype} values.")
        if (bad := ~np.isin(given, np.arange(self.n_labels))).any():
            raise ValueError(
                f"init has {describe(bad, 'invalid')}; labels go from 0 to {self.n_labels - 1}."
            )
        labels = np.broadcast_to(given.ravel(), self.n).astype(np.intp)
        if (bad := np.isinf(self.costs(labels)).reshape(self.shape)).any():
            raise ValueError(f"init has {describe(bad, 'ruled-out')}: their unary is infinite.")
        return labels

    def _cheapest(self) -> Ints:
        if self.unary.flags.c_contiguous:
            return np.asarray(self.unary.argmin(axis=-1).ravel())
        # On any other layout argmin would copy the whole array.
        labels, least = np.zeros(self.n, np.intp), self.column(0)
        for label in range(1, self.n_labels):
            costs = self.column(label)
            labels[costs < least] = label
            np.minimum(least, costs, out=least)
        return labels

    def _pairwise(self, edges: Edges, labels: Ints) -> float:
        if not isinstance(edges, GridEdges):
            ahead = labels[edges.heads]
            return float(edges.weights @ self.distance[ahead[edges.mates], ahead]) / 2
        grid = labels.reshape(edges.shape)
        total = sum(
            float((weights * self.distance[*(grid[end] for end in edge_ends(offset))]).sum())
            for offset, weights in edges.weights.items()
        )
        return total / 2 if edges.directed else total


def _read_unary(unary: Any) -> NDArray[Any]:
    is_plain = type(unary) in (np.ndarray, np.memmap) and unary.dtype.kind in "iuf"
    array = np.asarray(unary) if is_plain else as_unchecked_floats(unary, "unary")
    if array.ndim < 2 or array.shape[-1] == 0:
        raise ValueError(
            f"unary has shape {array.shape}; it needs the elements' axes, and a last axis with "
            "the cost of each label."
        )
    least = array.min(axis=-1)
    if not np.isfinite(least).all():
        for bad, kind in ((np.isnan(array), "NaN"), (np.isneginf(array), "-inf")):
            if bad.any():
                raise ValueError(f"unary has {describe(bad, kind)}; use +inf to rule a label out.")
        element = np.argwhere(np.isinf(least))[0].tolist()
        raise ValueError(f"unary rules out every label of element {element}; one must be finite.")
    return array


def _read_cuts(cut: Any, shape: tuple[int, ...]) -> list[tuple[float, Edges]]:
    F = cut if isinstance(cut, SubmodularFunction) else Cut(cut)
    refuse_implications(F, "minimize_labels")
    if F.n != math.prod(shape):
        raise ValueError(f"cut has {F.n} elements, but unary has costs for the shape {shape}.")
    cuts = []
    for c, term in terms_of(F):
        if (form := term.graph_form()) is None or form.edges is None:
            raise TypeError(f"cut must be a Cut or a sum of them, but it holds {term!r}.")
        grid = getattr(term, "shape", shape)
        if len(grid) == len(shape) and grid != shape:
            raise ValueError(f"cut is on a grid of {grid}, but unary has costs for {shape}.")
        cuts.append((c, form.edges))
    if directed := [(c, e) for c, e in cuts if not isinstance(e, GridEdges) or e.directed]:
        _check_symmetric(directed)
    return cuts


def _check_symmetric(cuts: list[tuple[float, Edges]]) -> None:
    c, (_, heads, mates, weights) = add_edges(cuts)
    for a in np.flatnonzero(c * (weights - weights[mates]) > SYMMETRY_TOL * c * weights)[:1]:
        i, j = heads[mates[a]], heads[a]
        raise ValueError(
            f"cut has W[{i}, {j}] = {c * weights[a]:g}, but W[{j}, {i}] = "
            f"{c * weights[mates[a]]:g}; it must be symmetric. If each edge is listed once, "
            "pass W + W.T."
        )


def _read_label_costs(label_costs: Any, n_labels: int) -> Floats:
    given = 0.0 if label_costs is None else label_costs
    costs = as_vector(
        np.full(n_labels, given) if np.ndim(given) == 0 else given, n_labels, "label_costs"
    )
    if (costs < 0).any():
        raise ValueError(f"label_costs has {describe(costs < 0, 'negative')}; all must be >= 0.")
    return costs
