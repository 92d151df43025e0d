"""Holding marks in an energy, by unaries that nothing else in it can outweigh."""

import numpy as np

from skmnp._labelling._marks import UNMARKED
from skmnp._typing import Floats, Ints
from skmnp.functions import Modular, SubmodularFunction

# By how much a held element prefers its mark, relative to the energy's largest marginal gain.
HOLD_MARGIN = 1e-2


def hold(energy: SubmodularFunction, marks: Ints) -> SubmodularFunction:
    """Add unaries just large enough that all minimizers take the marks 1 and leave the marks 0."""
    marks = marks.ravel()
    if (marks == UNMARKED).all():
        return energy
    low, high = energy.gain_range()
    margin = _margin(low, high)
    weights = np.zeros(energy.n)
    inside, outside = marks == 1, marks == 0
    weights[inside] = np.minimum(-margin - high[inside], 0.0)
    weights[outside] = np.maximum(margin - low[outside], 0.0)
    return energy + Modular(weights)


def hold_costs(costs: Floats, pairwise: SubmodularFunction, marks: Ints) -> Floats:
    """Lower each mark's cost, of shape (n, k), until no edges of `pairwise` can outweigh it."""
    marks = marks.ravel()
    rows = np.flatnonzero(marks != UNMARKED)
    _, degree = pairwise.gain_range()
    rivals = costs[rows]
    rivals[np.arange(len(rows)), marks[rows]] = np.inf
    ceiling = rivals.min(axis=1) - degree[rows] - _margin(np.ptp(costs, axis=1), degree)
    held = costs.copy()
    held[rows, marks[rows]] = np.minimum(costs[rows, marks[rows]], ceiling)
    return held


def _margin(*gains: Floats) -> float:
    return HOLD_MARGIN * (max(float(np.abs(gain).max()) for gain in gains) or 1.0)
