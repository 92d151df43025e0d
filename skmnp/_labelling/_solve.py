"""From costs, a graph and marks to labels. Nothing here changes an estimator."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skmnp._labelling._clusters import collapse_function
from skmnp._labelling._expansion import expand
from skmnp._labelling._marks import UNMARKED, hold, hold_costs
from skmnp._typing import Floats, Ints, Sparse
from skmnp.functions import Cut, Modular, SubmodularFunction
from skmnp.solvers import minimize


@dataclass(frozen=True)
class Labelling:
    """A solved energy, flat over its ground set.

    With more than two classes `energy` and `result` are lists, of class k against the rest.
    """

    labels: Ints
    energy: Any
    result: Any
    solver: str
    n_iter: int


def solve_energy(energy: SubmodularFunction, *, solver: str, warm_start: Any = None) -> Labelling:
    """Label the smallest minimizer of `energy` 1, and the rest 0."""
    result = minimize(energy, solver=solver, warm_start=warm_start)
    # scikit-learn counts from 1, even where the answer needed no iteration.
    n_iter = max(result.n_iter, 1)
    return Labelling(result.minimizer.astype(np.intp), energy, result, result.solver, n_iter)


def solve_labels(
    costs: Floats,
    pairwise: SubmodularFunction,
    *,
    marks: Ints | None = None,
    penalty: SubmodularFunction | None = None,
    solver: str,
    warm_start: Any = None,
) -> Labelling:
    """Minimize the costs, of shape (n, k), plus the weight of the edges between classes.

    `marks` are held. With two classes `pairwise` may be any function; with more it is an
    undirected cut or a sum of them. `warm_start` is the `result` of an earlier labelling.
    """
    n_classes = costs.shape[1]
    if n_classes > 2:
        if penalty is not None:
            raise ValueError(
                "Only binary classification is supported with a penalty: it needs two classes, and "
                f"there are {n_classes}. Drop it, or fit one class against the rest."
            )
        if marks is not None:
            costs = hold_costs(costs, pairwise, marks)
        return _solve_potts(costs, pairwise, solver, warm_start)
    if n_classes == 1:
        return solve_energy(Modular(np.ones(len(costs))), solver=solver)
    energy = Modular(costs[:, 1] - costs[:, 0]) + pairwise
    if penalty is not None:
        energy = energy + penalty
    if marks is not None:
        energy = hold(energy, marks)
    return solve_energy(energy, solver=solver, warm_start=warm_start)


def read_penalty(
    penalty: Any, X: Any, n_samples: int, clusters: Ints | None = None
) -> SubmodularFunction | None:
    """Return the user's penalty over the ground set. It may come over samples or clusters."""
    if penalty is None:
        return None
    if callable(penalty) and not isinstance(penalty, SubmodularFunction):
        penalty = penalty(X)
    if not isinstance(penalty, SubmodularFunction):
        raise TypeError(
            "penalty must be a SubmodularFunction or a callable that builds one from X, but it "
            f"gave a {type(penalty).__name__}; wrap a function of sets in SetFunction."
        )
    if penalty.n == n_samples:
        return penalty if clusters is None else collapse_function(penalty, clusters)
    if clusters is not None and penalty.n == clusters.max() + 1:
        return penalty
    expected = (
        f"{n_samples}" if clusters is None else f"{n_samples}, in {clusters.max() + 1} clusters"
    )
    raise ValueError(
        f"penalty is over {penalty.n} elements, but the data has {expected}; "
        "pass a callable that builds it from X."
    )


def _solve_potts(
    costs: Floats, pairwise: SubmodularFunction, solver: str, warm_start: Any
) -> Labelling:
    """Settle what the one-against-the-rest problems can, and run expansion moves on the rest.

    An element that prefers class k to its best other class, in the smallest minimizer, has class
    k in every optimal labelling (Kovtun's partial optimality).
    """
    n, n_classes = costs.shape
    best, second = np.partition(costs, 1, axis=1)[:, :2].T
    starts = warm_start if isinstance(warm_start, list) else []
    labels = np.full(n, UNMARKED, dtype=np.intp)
    parts = []
    for k in range(n_classes):
        rival = np.where(costs[:, k] == best, second, best)
        start = starts[k] if len(starts) == n_classes else None
        energy = Modular(costs[:, k] - rival) + pairwise
        parts.append(solve_energy(energy, solver=solver, warm_start=start))
        labels[parts[-1].result.minimizer] = k
    n_moves = _expand_unsettled(labels, costs, pairwise, solver)
    return Labelling(
        labels,
        [part.energy for part in parts],
        [part.result for part in parts],
        parts[0].solver,
        n_moves + sum(part.n_iter for part in parts),
    )


def _expand_unsettled(
    labels: Ints, costs: Floats, pairwise: SubmodularFunction, solver: str
) -> int:
    """Fill in the open entries of `labels`, and return the number of iterations."""
    free = np.flatnonzero(labels == UNMARKED)
    if len(free) == 0:
        return 0
    rows = _rows_of(pairwise, free)
    # An edge to a settled element is paid by every class but that element's.
    edges = rows.tocoo()
    settled = labels[edges.col] != UNMARKED
    reduced = costs[free]
    np.subtract.at(reduced, (edges.row[settled], labels[edges.col[settled]]), edges.data[settled])
    moves = expand(reduced, Cut(rows[:, free]), reduced.argmin(axis=1), solver=solver)
    labels[free] = moves.labels
    return int(moves.n_iter)


def _rows_of(pairwise: Any, rows: Ints) -> Sparse:
    """Return rows of the weight matrix of a cut, or of a sum of cuts."""
    terms = [(1.0, pairwise)] if isinstance(pairwise, Cut) else pairwise.terms
    return sum(coefficient * cut.tocsr()[rows] for coefficient, cut in terms)
