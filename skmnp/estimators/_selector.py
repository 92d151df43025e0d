"""Selecting features that score well and are linked."""

import warnings
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.feature_selection import SelectorMixin, f_classif
from sklearn.utils import check_scalar
from sklearn.utils.validation import check_is_fitted, validate_data

from skmnp._labelling._solve import solve_energy
from skmnp._typing import Mask
from skmnp.estimators._base import EnergyEstimator
from skmnp.functions import Modular
from skmnp.solvers import min_norm_point
from skmnp.table._scores import needs_target, score_columns
from skmnp.table._selection import column_graph, rank_columns, selection_energy


class SubmodularFeatureSelector(SelectorMixin, EnergyEstimator):
    """Select features that score well and are linked in a graph, as SConES does.

    With s the scores in units of their interquartile range, the features A minimize::

        sum_{i in A} (t - s_i)  +  smoothness * sum_{i in A, j not in A} W[i, j]

    One minimum-norm point gives the minimizers for all prices t, and so ranks the features.
    Features that enter at the same price form a level. Within a level the higher score goes
    first, and among equal scores the later column, as in `SelectKBest`.

    Parameters
    ----------
    score_func : callable, default=f_classif
        Takes X and y, and returns scores or a pair (scores, p-values). Higher is better.
        If `fit` gets no y, it is passed None, or X alone if it takes nothing else. Features with
        a NaN score rank last.
    n_features_to_select : int or float, default=None
        How many features to keep: a count, or a fraction in (0, 1]. By default half.
    smoothness : float, default=5.0
        What it costs an average feature, in interquartile ranges of the scores, to be parted from
        all its neighbours. At 0 the selection is that of `SelectKBest`.
    connectivity : array-like or sparse matrix of shape (n_features, n_features), or callable
        The graph, or a function from X to it. Weights are non-negative and their scale is
        ignored. It is symmetrized as ``(W + W.T) / 2``. By default features are linked where
        their correlation, of either sign, is beyond chance.
    n_neighbors : int, default=10
        Most correlated features that each feature is linked to in the default graph.
    solver : {"auto", "wolfe", "flow"}, default="auto"
        As in `skmnp.min_norm_point`.
    n_jobs : int, default=None
        Threads for the norm point.

    Attributes
    ----------
    scores_ : ndarray of shape (n_features,)
        The scores from `score_func`.
    pvalues_ : ndarray of shape (n_features,) or None
        Its p-values, if it returns any.
    ranking_ : ndarray of shape (n_features,)
        The order of selection, from 1: ``ranking_ <= k`` selects k features, for any k.
    support_ : ndarray of shape (n_features,)
        Mask of the selected features.
    connectivity_ : sparse array of shape (n_features, n_features)
        The graph W, symmetrized and scaled.
    energy_ : SubmodularFunction
        The energy, at a price that admits all the levels that are selected whole.
    minimizer_ : ndarray of shape (n_features,)
        Its minimizer. It is `support_`, less the last level if that is only partly selected.
    norm_point_ : ndarray of shape (n_features,)
        Its minimum-norm point: the price less the smoothed scores.
    result_ : result of `skmnp.minimize`
        The solver's answer for `energy_`, with its duality gap.
    solver_ : str
        The solver that ran.
    n_iter_ : int
        Its iterations, over all solves.
    n_features_in_ : int
        Number of columns of X.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Their names, if X had string column names.

    References
    ----------
    Azencott et al., "Efficient network-guided multi-locus association mapping with graph cuts",
    2013.

    Examples
    --------
    On a chain, a run of good scores beats a single better one.

    >>> import numpy as np
    >>> from skmnp import SubmodularFeatureSelector
    >>> scores = np.array([0, 6, 0, 0, 0, 5, 5, 5, 0])
    >>> selector = SubmodularFeatureSelector(
    ...     lambda X, y: scores, n_features_to_select=3, smoothness=0.5, connectivity=np.eye(9, k=1)
    ... )
    >>> selector.fit(np.zeros((2, 9)), [0, 1]).get_support(indices=True)
    array([5, 6, 7])
    """

    __module__ = "skmnp"

    def __init__(
        self,
        score_func: Callable[..., Any] = f_classif,
        *,
        n_features_to_select: float | None = None,
        smoothness: float = 5.0,
        connectivity: Any = None,
        n_neighbors: int = 10,
        solver: str = "auto",
        n_jobs: int | None = None,
    ) -> None:
        self.score_func = score_func
        self.n_features_to_select = n_features_to_select
        self.smoothness = smoothness
        self.connectivity = connectivity
        self.n_neighbors = n_neighbors
        self.solver = solver
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: ArrayLike | None = None) -> Self:
        """Score and rank the features.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The training rows.
        y : array-like of shape (n_samples,), default=None
            Class labels or regression targets, if `score_func` needs any.

        Returns
        -------
        self
        """
        self._check_shared_params()
        check_scalar(self.n_neighbors, "n_neighbors", Integral, min_val=1)
        if y is None:
            # For a score that needs y, the estimator's tags make this call refuse.
            X = validate_data(self, X, None, accept_sparse=["csr", "csc"])
        else:
            X, y = validate_data(self, X, y, accept_sparse=["csr", "csc"], multi_output=True)
        count = self._count(X.shape[1])

        self.scores_, self.pvalues_ = score_columns(self.score_func, X, y)
        self.connectivity_ = column_graph(
            X, self.scores_, self.connectivity, self.n_neighbors, self.smoothness
        )
        energy = selection_energy(self.scores_, self.connectivity_, self.smoothness)

        path = min_norm_point(energy, solver=self.solver, n_jobs=self.n_jobs)
        self.ranking_, price = rank_columns(path.x, self.scores_, count)
        self.support_ = self.ranking_ <= count
        energy = energy + Modular(np.full(energy.n, price))
        self._adopt(solve_energy(energy, solver=path.solver), (energy.n,))
        self.n_iter_ += path.n_iter
        # The same price on every element shifts the norm point by that price.
        self._cache["norm_point"] = path.x + price
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.target_tags.required = needs_target(self.score_func)
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _get_support_mask(self) -> Mask:
        check_is_fitted(self, "support_")
        return self.support_

    def _count(self, n_features: int) -> int:
        wanted = self.n_features_to_select
        if wanted is None:
            return max(n_features // 2, 1)
        check_scalar(wanted, "n_features_to_select", Real)
        if not (wanted > 0 and (isinstance(wanted, Integral) or wanted <= 1)):
            raise ValueError(
                f"n_features_to_select is {wanted}; pass a count >= 1 or a fraction in (0, 1]."
            )
        if not isinstance(wanted, Integral):
            return max(round(wanted * n_features), 1)
        if wanted > n_features:
            warnings.warn(
                f"n_features_to_select is {wanted}, but X has {n_features} features; all are kept.",
                UserWarning,
                stacklevel=3,
            )
        return int(wanted)
