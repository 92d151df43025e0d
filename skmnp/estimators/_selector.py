"""Selecting features that score well and are linked."""

import warnings
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.feature_selection import SelectorMixin, f_classif
from sklearn.utils import check_scalar
from sklearn.utils.validation import check_is_fitted, validate_data

from skmnp._labelling._neighbours import read_connectivity, unit_degree
from skmnp._labelling._solve import solve_energy
from skmnp._typing import Floats, Ints, Mask, Sparse
from skmnp.estimators._base import EnergyEstimator
from skmnp.functions import Cut, Modular
from skmnp.solvers import min_norm_point
from skmnp.table._correlations import correlation_graph

# Both are relative to the spread of the scores. Scores are capped so that one huge score leaves
# the others their digits, and entries of the norm point closer than the tolerance are one level.
SCORE_CAP = 1e4
LEVEL_TOL = 1e-7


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
        Features with a NaN score rank last.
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

    def fit(self, X: Any, y: ArrayLike) -> Self:
        """Score and rank the features.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The training rows.
        y : array-like of shape (n_samples,)
            Class labels or regression targets, as `score_func` needs.

        Returns
        -------
        self
        """
        self._check_shared_params()
        check_scalar(self.n_neighbors, "n_neighbors", Integral, min_val=1)
        X, y = validate_data(self, X, y, accept_sparse=["csr", "csc"], multi_output=True)
        count = self._count(X.shape[1])
        self.scores_, self.pvalues_ = self._score(X, y)
        self.connectivity_ = _isolate(self._graph(X), ~np.isfinite(self.scores_))
        energy = Modular(-_standardize(self.scores_)) + self.smoothness * Cut(self.connectivity_)
        path = min_norm_point(energy, solver=self.solver, n_jobs=self.n_jobs)
        levels = _levels(path.x)
        self.ranking_ = _rank(levels, self.scores_)
        self.support_ = self.ranking_ <= count

        price = _price(path.x, levels < levels[~self.support_].min(initial=len(levels)))
        energy = energy + Modular(np.full(energy.n, price))
        self._adopt(solve_energy(energy, solver=path.solver), (energy.n,))
        self.n_iter_ += path.n_iter
        # The same price on every element shifts the norm point by that price.
        self._cache["norm_point"] = path.x + price
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.target_tags.required = True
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

    def _score(self, X: Any, y: Any) -> tuple[Floats, Floats | None]:
        if not callable(self.score_func):
            raise TypeError(
                f"score_func is {self.score_func!r}; pass a callable such as f_classif."
            )
        scores, pvalues = self.score_func(X, y), None
        if isinstance(scores, tuple | list) and len(scores) == 2 and np.ndim(scores[0]) == 1:
            scores, pvalues = scores[0], np.asarray(scores[1])
        scores = np.array(scores, dtype=np.float64)
        if scores.shape != (X.shape[1],):
            raise ValueError(
                f"score_func returned scores of shape {scores.shape}, but X has {X.shape[1]} "
                "features; it must return one score for each."
            )
        return scores, pvalues

    def _graph(self, X: Any) -> Sparse:
        n_features = X.shape[1]
        if self.connectivity is not None:
            return unit_degree(read_connectivity(self.connectivity, X, n_features, "features"))
        if self.smoothness == 0:
            return sparse.csr_array((n_features, n_features))
        return unit_degree(correlation_graph(X, self.n_neighbors))


def _isolate(W: Sparse, nodes: Mask) -> Sparse:
    """Drop the edges at `nodes`, so that they neither move their neighbours nor are moved."""
    keep = sparse.diags_array((~nodes).astype(np.float64))
    return sparse.csr_array(keep @ W @ keep)


def _standardize(scores: Floats) -> Floats:
    """Centre and scale the scores, and put those that are not finite just beyond the others."""
    finite = scores[np.isfinite(scores)]
    low, median, high = np.percentile(finite, [25, 50, 75]) if len(finite) else np.zeros(3)
    deviations = np.abs(finite[finite != median] - median)
    # Where most scores are equal the interquartile range is 0, and the others set the scale.
    spread = (high - low) or (np.median(deviations) if len(deviations) else 1.0)
    standard = np.clip((finite - median) / spread, -SCORE_CAP, SCORE_CAP)
    result = np.full(len(scores), standard.min(initial=0.0) - 1, dtype=np.float64)
    result[scores == np.inf] = standard.max(initial=0.0) + 1
    result[np.isfinite(scores)] = standard
    return result


def _levels(x: Floats) -> Ints:
    """Number the distinct values of a norm point, from its lowest."""
    order = np.argsort(x)
    levels = np.empty(len(x), dtype=np.intp)
    levels[order] = np.cumsum(np.diff(x[order], prepend=x[order[0]]) > LEVEL_TOL)
    return levels


def _rank(levels: Ints, scores: Floats) -> Ints:
    """Rank by level, then by score, then by the later column."""
    scores = np.where(np.isnan(scores), np.finfo(np.float64).min, scores)
    order = np.lexsort((scores, -levels))[::-1]
    return np.argsort(order) + 1


def _price(x: Floats, inside: Mask) -> float:
    """Return the t that puts 0 midway between x + t on `inside`, a level set, and on the rest."""
    below = x[inside].max() if inside.any() else x.min() - 1
    above = x[~inside].min() if not inside.all() else x.max() + 1
    return -float(below + above) / 2
