"""Expansion moves for several classes with a Potts penalty (Boykov, Veksler and Zabih, 2001)."""

from typing import NamedTuple

import numpy as np

from skmnp._typing import Floats, Ints
from skmnp.functions import Modular, SubmodularFunction
from skmnp.functions._cut import cut_of
from skmnp.solvers import minimize
from skmnp.solvers._problem import Problem

# The gain that a move must bring, relative to the sizes of its unaries.
MOVE_TOL = 1e-12


class Expansion(NamedTuple):
    """Labels that no move improves, with the iterations and the engine behind them."""

    labels: Ints
    n_iter: int
    solver: str


def expand(
    costs: Floats, pairwise: SubmodularFunction, labels: Ints, *, solver: str = "auto"
) -> Expansion:
    """Let one class after another take over any set of elements, until none gains.

    The energy is the sum of ``costs[i, labels[i]]`` plus the weight of the edges of `pairwise`,
    an undirected cut or a sum of them, that join different classes.
    """
    labels, n_classes = labels.copy(), costs.shape[1]
    n_iter, n_idle, k = 0, 0, 0
    while n_idle < n_classes:
        move, unary = _move(costs, pairwise, labels, k)
        result = minimize(move, solver=solver)
        n_iter, n_idle = n_iter + result.n_iter, n_idle + 1
        if result.value < -MOVE_TOL * np.abs(unary[result.minimizer]).sum():
            labels[result.minimizer], n_idle = k, 1
        k = (k + 1) % n_classes
    return Expansion(labels, n_iter, result.solver)


def _move(
    costs: Floats, pairwise: SubmodularFunction, labels: Ints, k: int
) -> tuple[SubmodularFunction, Floats]:
    """Return the change of energy when a set switches to class k, and its unaries.

    An edge within a class is cut as usual. One between two other classes is saved if both ends
    switch: half its weight for each, less half for a cut. One to class k is saved if its other
    end switches.
    """
    unary = costs[:, k] - np.take_along_axis(costs, labels[:, np.newaxis], axis=1)[:, 0]
    cuts = []
    for c, cut in Problem(pairwise).cuts:
        kept = cut.reweighted(labels, lambda a, b: ((a != k) & (b != k)) * np.where(a == b, 1, 0.5))
        unary -= c * (cut.gain_range()[1] - kept.gain_range()[1])
        cuts.append(c * cut_of(kept))
    unary[labels == k] = 0
    return sum(cuts, Modular(unary)), unary
