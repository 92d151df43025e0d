"""From costs, a graph and marks to labels. Nothing here changes an estimator."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skmnp._labelling._clusters import collapse_function
from skmnp._labelling._holding import hold, hold_costs
from skmnp._labelling._marks import UNMARKED
from skmnp._typing import Floats, Ints
from skmnp.functions import Cut, Modular, SubmodularFunction, Sum
from skmnp.functions._arcs import arcs_of_entries
from skmnp.functions._cut import cut_of
from skmnp.solvers import minimize, minimize_labels
from skmnp.solvers._problem import Problem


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
    n_moves = _label_unsettled(labels, costs, pairwise)
    return Labelling(
        labels,
        [part.energy for part in parts],
        [part.result for part in parts],
        parts[0].solver,
        n_moves + sum(part.n_iter for part in parts),
    )


def _label_unsettled(labels: Ints, costs: Floats, pairwise: SubmodularFunction) -> int:
    """Fill in the open entries of `labels`, and return the number of sweeps."""
    is_free = labels == UNMARKED
    if not is_free.any():
        return 0
    reduced, place = costs[is_free], np.cumsum(is_free) - 1
    cuts = []
    for c, edges in Problem(pairwise).cuts:
        tails, heads, weights = edges.entries_from(is_free)
        inner, tails = is_free[heads], place[tails]
        # An edge to a settled element is paid by every class but that element's.
        np.subtract.at(reduced, (tails[~inner], labels[heads[~inner]]), c * weights[~inner])
        arcs = arcs_of_entries(len(reduced), tails[inner], place[heads[inner]], weights[inner])
        cuts.append((c, cut_of(arcs)))
    result = minimize_labels(reduced, Sum(cuts) if cuts else Cut.from_grid((len(reduced),), 0.0))
    labels[is_free] = result.labels
    return result.n_iter
