"""The labels of least energy."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skmnp._typing import Ints
from skmnp.solvers._budget import Budget, Callback
from skmnp.solvers._n_jobs import count_threads
from skmnp.solvers.labels._descent import Descent, Moves
from skmnp.solvers.labels._distance import is_convex, why_not_convex, why_not_metric
from skmnp.solvers.labels._energy import LabelEnergy
from skmnp.solvers.labels._expansion import Expansions
from skmnp.solvers.labels._layers import solve_layers
from skmnp.solvers.labels._result import LabelsResult
from skmnp.solvers.labels._swap import Swaps

METHODS = ("auto", "exact", "expansion", "swap")


def minimize_labels(
    unary: ArrayLike,
    cut: Any,
    *,
    distance: ArrayLike | None = None,
    label_costs: ArrayLike | None = None,
    init: ArrayLike | None = None,
    method: str = "auto",
    tol: float = 0.0,
    max_iter: int | None = None,
    max_time: float | None = None,
    n_jobs: int | None = None,
    callback: Callback | None = None,
    verbose: bool = False,
) -> LabelsResult:
    """Give each element one of several labels, so that neighbours tend to agree.

    The labels l minimize::

        sum_i unary[i, l_i]  +  sum_{i<j} W[i, j] * distance[l_i, l_j]  +  label_costs[used].sum()

    Parameters
    ----------
    unary : array-like of shape (..., n_labels)
        The cost of each label at each element; ``inf`` rules a label out.
    cut : Cut, a sum of multiples of them, or a matrix
        The symmetric weights W, on a grid or on any graph.
    distance : array-like of shape (n_labels, n_labels), optional
        Symmetric and non-negative, with a zero diagonal. By default 1 between any two (Potts).
    label_costs : float or array-like of shape (n_labels,), optional
        What each label costs if any element has it.
    init : array-like, shaped like `unary` less its last axis, optional
        The labels to start from; the result is never worse. By default each element's cheapest.
    method : {"auto", "exact", "expansion", "swap"}, default="auto"
        "auto" takes the first that applies. "exact" needs two labels, or no label costs and a
        distance that is convex in the labels' order, such as ``abs(a - b)`` or ``(a - b)**2``. Its
        graph has a node for each element and label. "expansion" needs a metric. With unaries
        >= 0 and no label costs, it ends within a factor of the optimum: twice the largest
        distance over the least. "swap" takes any distance, and has no such bound.
    tol : float, default=0.0
        Stop once a sweep gains less than ``tol * abs(value)``. With 0, no move can gain.
    max_iter : int, optional
        The most sweeps over all moves.
    max_time, n_jobs, callback, verbose
        As in `minimize`. The callback is called before each move.

    Returns
    -------
    LabelsResult
        If a limit ends the run first, it has ``converged=False`` and a `ConvergenceWarning`
        is given.

    Raises
    ------
    MemoryError
        If the exact method's graph would not fit, before any of it is built.

    References
    ----------
    Boykov, Veksler and Zabih, "Fast approximate energy minimization via graph cuts", 2001.
    Ishikawa, "Exact optimization for Markov random fields with convex priors", 2003.

    Examples
    --------
    >>> import numpy as np
    >>> from skmnp import minimize_labels
    >>> from skmnp.functions import Cut
    >>> levels, signal = np.arange(4), np.array([0, 0, 3, 0, 0, 2, 2])
    >>> unary = abs(signal[:, None] - levels)
    >>> result = minimize_labels(
    ...     unary, Cut.from_grid((7,), 0.9), distance=abs(levels[:, None] - levels)
    ... )
    >>> result.labels, result.method
    (array([0, 0, 0, 0, 0, 2, 2]), 'exact')
    """
    energy = LabelEnergy(unary, cut, distance, label_costs)
    method, labels = _choose(method, energy), energy.start(init)
    with Budget(tol, max_iter, max_time, callback, verbose) as budget:
        n_threads = count_threads(n_jobs)
        if energy.n == 0 or energy.n_labels == 1:
            converged, n_iter = True, 0
        elif method == "exact":
            (labels, converged), n_iter = _solve_exactly(energy, labels, budget, n_threads), 1
        else:
            descent = Descent(budget, energy.value(labels))
            moves: Moves = (
                Swaps(energy, labels, descent.poll)
                if method == "swap"
                else Expansions(energy, labels, descent.poll, n_threads)
            )
            converged, n_iter = descent.run(moves), descent.n_sweeps
        value = energy.value(labels)
        if method == "exact":
            budget.allows(n_iter, lambda: {"value": value})
    if not converged:
        budget.warn("the labels are the best that were found")
    return LabelsResult(
        labels=labels.reshape(energy.shape),
        value=value,
        exact=converged and method == "exact" and is_convex(energy.distance),
        converged=converged,
        n_iter=n_iter,
        method=method,
    )


def _choose(method: str, energy: LabelEnergy) -> str:
    if not (isinstance(method, str) and method in METHODS):
        raise ValueError(f"method is {method!r}; choose one of {METHODS}.")
    for name in METHODS[1:] if method == "auto" else [method]:
        if (obstacle := _obstacle(name, energy)) is None:
            return name
    raise ValueError(f'method="{method}" does not apply: {obstacle}. Use method="auto".')


def _obstacle(method: str, energy: LabelEnergy) -> str | None:
    if method == "swap" or energy.n_labels <= 2:
        return None
    if method == "expansion":
        return why_not_metric(energy.distance)
    if energy.label_costs.any():
        return "there are label costs, and more than two labels"
    return why_not_convex(energy.distance)


def _solve_exactly(
    energy: LabelEnergy, start: Ints, budget: Budget, n_threads: int
) -> tuple[Ints, bool]:
    labels, finished = solve_layers(energy, budget, n_threads)
    options = [labels] if finished else [labels, start]
    if energy.label_costs.any():
        # Of two labels, either both are paid for, as the cut assumes, or one has all elements.
        allowed = [label for label in (0, 1) if np.isfinite(energy.column(label)).all()]
        options += [np.full(energy.n, label) for label in allowed]
    return (min(options, key=energy.value) if len(options) > 1 else labels), finished
