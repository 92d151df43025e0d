"""A graph-regularized classifier for partly or noisily labelled tables."""

from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import softmax
from sklearn.base import ClassifierMixin, clone
from sklearn.metrics import accuracy_score
from sklearn.utils import check_consistent_length, check_scalar, column_or_1d, get_tags
from sklearn.utils.validation import check_is_fitted, validate_data

from skmnp._labelling import _clusters, _neighbours
from skmnp._labelling._marks import is_labelled, read_marks
from skmnp._labelling._solve import read_penalty, solve_labels
from skmnp._typing import Floats, Ints, Sparse
from skmnp.estimators._base import EnergyEstimator
from skmnp.functions import Cut
from skmnp.table._energy import GroundSet, build_ground_set, class_costs
from skmnp.table._graph import TableGraph, build_graph, find_clusters
from skmnp.table._induction import conditional_proba, index_rows, look_up, typical_rows
from skmnp.table._rows import Keys, row_keys, take_rows
from skmnp.table._unaries import classifier_proba, default_proba

# A row this near a training row, relative to its farthest neighbour, is that row up to rounding.
SAME_ROW_TOL = 1e-5


class SubmodularMinimizer(ClassifierMixin, EnergyEstimator):
    """Classify partly or noisily labelled rows by a minimum cut of their graph.

    The labels c of all training rows minimize::

        sum_i -log p_i(c_i)  +  smoothness * sum_{i<j} W[i, j] [c_i != c_j]  +  penalty(c == 1)

    The minimum is exact for two classes. For more, no expansion move can lower it.

    Parameters
    ----------
    estimator : classifier with `predict_proba`, default=None
        Fitted on the labelled rows to give p. By default p comes from diffusing the labels along
        the graph, with class-mass normalization.
    smoothness : float, default=3.0
        What it costs an average row, in nats, to differ from all its neighbours.
    n_neighbors : int, default=10
        Nearest rows that a row is linked to, and that vote on a new row.
    connectivity : array-like or sparse matrix of shape (n_samples, n_samples), or callable
        The graph, or a function from X to it, in place of the neighbour graph. Weights are
        non-negative and their scale is ignored. It is symmetrized as ``(W + W.T) / 2``.
    clusters : int or array-like of shape (n_samples,), default=None
        A number of k-means clusters, or each row's cluster. The clusters become the ground set,
        and the rows of one share a label. Held labels that contradict their cluster are split off.
    penalty : SubmodularFunction or callable, default=None
        A function of the set of rows in ``classes_[1]``, or a callable that builds it from X.
        Two classes only. With `clusters` it may be over the rows or over the clusters.
    label_noise : float in [0, 0.5), default=0.0
        The share of the given labels expected to be wrong. At 0 all are held; above it they are
        evidence that the graph can overrule.
    unlabeled : int, str or None, default=-1
        The entry of y for a row with no label. None stands for None and NaN.
    solver : {"auto", "wolfe", "flow"}, default="auto"
        As in `skmnp.minimize`.
    n_jobs : int, default=None
        Threads for the neighbour search and for `norm_point_`.
    random_state : int, RandomState or None, default=None
        Seeds k-means when `clusters` is a count. Nothing else is random.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels in y, without `unlabeled`.
    transduction_ : ndarray of shape (n_samples,)
        The label of each training row.
    label_distributions_ : ndarray of shape (n_samples, n_classes)
        Each training row's class probabilities, given the labels of the others.
    clusters_ : ndarray of shape (n_samples,) or None
        Each row's element of the ground set, if `clusters` is set.
    estimator_ : classifier or None
        The fitted clone of `estimator`.
    energy_ : SubmodularFunction
        The energy of the set labelled ``classes_[1]``. With more classes it is a list, of each
        class against the rest.
    minimizer_ : ndarray of shape (n_samples,) or (n_classes, n_samples)
        The smallest minimizer of `energy_`. With more than two classes, row k marks samples that
        have class k in every optimal labelling.
    norm_point_ : ndarray shaped like `minimizer_`
        The minimum-norm point of `energy_`, negative on `minimizer_`. Computed on first access.
    result_ : result of `skmnp.minimize`, or a list of them
        The solver's answer for `energy_`, with its duality gap.
    solver_ : str
        The solver that ran.
    n_iter_ : int
        Its iterations, over all solves.
    n_features_in_ : int
        Number of columns of X.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Their names, if X had string column names.

    Examples
    --------
    >>> from skmnp import SubmodularMinimizer
    >>> X = [[0.0], [0.1], [0.2], [5.0], [5.1], [5.2]]
    >>> model = SubmodularMinimizer(n_neighbors=2).fit(X, [0, -1, -1, -1, -1, 1])
    >>> model.transduction_
    array([0, 0, 0, 1, 1, 1])
    >>> model.predict([[1.0], [4.0]])
    array([0, 1])
    """

    __module__ = "skmnp"

    def __init__(
        self,
        estimator: Any = None,
        *,
        smoothness: float = 3.0,
        n_neighbors: int = 10,
        connectivity: Any = None,
        clusters: int | ArrayLike | None = None,
        penalty: Any = None,
        label_noise: float = 0.0,
        unlabeled: object = -1,
        solver: str = "auto",
        n_jobs: int | None = None,
        random_state: Any = None,
    ) -> None:
        self.estimator = estimator
        self.smoothness = smoothness
        self.n_neighbors = n_neighbors
        self.connectivity = connectivity
        self.clusters = clusters
        self.penalty = penalty
        self.label_noise = label_noise
        self.unlabeled = unlabeled
        self.solver = solver
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Any, y: ArrayLike) -> Self:
        """Label every row of X.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            Labelled and unlabelled rows. Neighbours are found by Euclidean distance.
        y : array-like of shape (n_samples,)
            Class labels, and `unlabeled` where there is none.

        Returns
        -------
        self
        """
        self._check_params()
        given, X = X, self._read_table(X, reset=True)
        self.classes_, marks = read_marks(_read_column(y, X), self.unlabeled)

        keys = row_keys(X)
        clusters = find_clusters(self.clusters, X, self.random_state)
        graph = build_graph(X, keys, clusters, self.connectivity, self.n_neighbors, self.n_jobs)
        proba = self._fit_unaries(given if hasattr(given, "iloc") else X, marks, graph)
        ground = build_ground_set(graph, proba, marks, clusters, self.smoothness, self.label_noise)

        labels = self._solve(X, ground)
        self._remember(X, keys, proba, labels, graph, clusters)
        return self

    def predict_proba(self, X: Any) -> Floats:
        """Return class probabilities, of shape (n_samples, n_classes), for each row on its own.

        A training row gets its `label_distributions_`. A new row is linked to its nearest
        training rows, or its nearest cluster, whose labels stay fixed.
        """
        check_is_fitted(self, "transduction_")
        given, X = X, self._read_table(X, reset=False)
        rows = look_up(row_keys(X), self._keys, self._key_rows)
        proba = self.label_distributions_[rows]
        new = np.flatnonzero(rows < 0)
        if len(new):
            proba[new] = self._induce(
                X[new], take_rows(given if hasattr(given, "iloc") else X, new)
            )
        return np.asarray(proba)

    def predict(self, X: Any) -> NDArray[Any]:
        """Return the likeliest class of each row. A training row gets its `transduction_`."""
        indices = self.predict_proba(X).argmax(axis=1)
        return np.asarray(self.classes_[indices])

    def score(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Return the accuracy on the rows of X that have a label in y."""
        predicted, truth = self.predict(X), column_or_1d(np.asarray(y))
        check_consistent_length(predicted, truth, sample_weight)
        # Where fit read the marker as a class, it is one here too.
        marker = self.unlabeled if is_labelled(self.classes_, self.unlabeled).all() else None
        labelled = is_labelled(truth, marker)
        if not labelled.any():
            raise ValueError(f"y has no labels to score: all equal unlabeled={self.unlabeled!r}.")
        weights = None if sample_weight is None else np.asarray(sample_weight)[labelled]
        truth, predicted = truth[labelled].tolist(), predicted[labelled].tolist()
        return float(accuracy_score(truth, predicted, sample_weight=weights))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = (
            self.estimator is None or get_tags(self.estimator).input_tags.sparse
        )
        tags.classifier_tags.multi_class = self.penalty is None
        return tags

    def _check_params(self) -> None:
        self._check_shared_params()
        check_scalar(self.n_neighbors, "n_neighbors", Integral, min_val=1)
        if not 0 <= check_scalar(self.label_noise, "label_noise", Real) < 0.5:
            raise ValueError(f"label_noise is {self.label_noise}; it must be in [0, 0.5).")
        if self.estimator is not None and not hasattr(self.estimator, "predict_proba"):
            raise TypeError(
                f"estimator {self.estimator!r} has no predict_proba; "
                "wrap it in CalibratedClassifierCV."
            )

    def _read_table(self, X: Any, reset: bool) -> Any:
        return validate_data(
            self, X, reset=reset, accept_sparse="csr", dtype=[np.float64, np.float32]
        )

    def _fit_unaries(self, X: Any, marks: Ints, graph: TableGraph) -> Floats:
        """Return each row's class probabilities before the cut."""
        self.estimator_ = None if self.estimator is None else clone(self.estimator)
        if self.estimator_ is None:
            return default_proba(graph, marks, self.n_neighbors, self.n_jobs, self.label_noise > 0)
        return classifier_proba(self.estimator_, X, self.classes_, marks)

    def _solve(self, X: Any, ground: GroundSet) -> Ints:
        """Minimize the energy, and return each row's class index."""
        labelling = solve_labels(
            ground.costs,
            Cut(ground.W),
            marks=ground.marks,
            penalty=read_penalty(self.penalty, X, X.shape[0], ground.clusters),
            solver=self.solver,
        )
        labels = self._adopt(labelling, (X.shape[0],), ground.clusters)
        self.clusters_ = ground.clusters
        self.transduction_ = self.classes_[labels]
        self.label_distributions_ = self._paint(conditional_proba(ground, labelling.labels).T).T
        return labels

    def _remember(
        self,
        X: Any,
        keys: Keys,
        proba: Floats,
        labels: Ints,
        graph: TableGraph,
        clusters: Ints | None,
    ) -> None:
        """Keep what prediction needs: the training rows' keys, and the points that vote."""
        self._keys, self._key_rows = index_rows(keys, labels)
        if clusters is None:
            self._points, self._n_voters = graph.points, self.n_neighbors
        else:
            self._points, self._n_voters = _clusters.cluster_means(X, clusters), 1
        self._point_rows = typical_rows(graph.nodes if clusters is None else clusters, labels)
        self._point_proba = proba[self._point_rows]
        self._point_votes = self.smoothness * np.eye(len(self.classes_))[labels[self._point_rows]]

    def _induce(self, X: Floats | Sparse, given: Any) -> Floats:
        """Return the class probabilities of rows that were not in the training set."""
        if "search" not in self._cache:
            search = _neighbours.NeighbourSearch(self._points, self._n_voters, self.n_jobs)
            self._cache["search"] = search
        distances, indices = self._cache["search"].find(X)
        weights = _neighbours.averaging_weights(distances, indices, len(self._point_rows))
        if self.estimator_ is None:
            prior = weights @ self._point_proba
        else:
            prior = self.estimator_.predict_proba(given)
        proba = softmax(weights @ self._point_votes - class_costs(prior), axis=1)
        # A transformer's fit_transform and transform may round the same row differently.
        same = distances[:, 0] <= SAME_ROW_TOL * distances[:, -1]
        proba[same] = self.label_distributions_[self._point_rows[indices[same, 0]]]
        return np.asarray(proba)


def _read_column(y: ArrayLike | None, X: Any) -> NDArray[Any]:
    if y is None:
        raise ValueError("SubmodularMinimizer requires y to be passed, but the target y is None.")
    y = column_or_1d(np.asarray(y), warn=True)
    check_consistent_length(X, y)
    return np.asarray(y)
