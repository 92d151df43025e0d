"""A graph-regularized classifier for partly or noisily labelled tables."""

from collections.abc import Callable
from functools import partial
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import ClassifierMixin, clone
from sklearn.metrics import accuracy_score
from sklearn.utils import check_consistent_length, check_scalar, get_tags
from sklearn.utils.validation import check_is_fitted, validate_data

from skmnp._labelling._clusters import cluster_means
from skmnp._labelling._marks import is_labelled
from skmnp._labelling._solve import read_penalty, solve_labels
from skmnp._typing import Floats, Ints, Sparse
from skmnp.estimators._base import EnergyEstimator
from skmnp.functions import Cut
from skmnp.table import _induction
from skmnp.table._energy import GroundSet, build_ground_set
from skmnp.table._graph import TableGraph, build_graph, find_clusters, localized
from skmnp.table._labels import read_labels, split_missing
from skmnp.table._rows import Keys, index_rows, look_up, row_keys, take_rows
from skmnp.table._smoothing import smooth_safely
from skmnp.table._transformer import is_transformer
from skmnp.table._unaries import Unaries, classifier_unaries, default_unaries


class SubmodularMinimizer(ClassifierMixin, EnergyEstimator):
    """Classify partly or noisily labelled rows by a minimum cut of their graph.

    The labels c of all training rows minimize::

        sum_i -log p_i(c_i)  +  smoothness * sum_{i<j} W[i, j] [c_i != c_j]  +  penalty(c == 1)

    The minimum is exact for two classes. For more, no expansion move can lower it.

    Parameters
    ----------
    estimator : classifier with `predict_proba`, default=None
        Fitted on the labelled rows to give p. By default p combines walks along the graph with
        regressions on the columns, weighted and calibrated on held-out labels.
    smoothness : float, default=3.0
        What it costs an average row, in nats, to differ from all its neighbours. It is lowered
        where held-out labels distrust the graph, or it would erase a class; see `smoothness_`.
    n_neighbors : int, default=10
        Nearest rows that a row is linked to, and that vote on a new row.
    connectivity : array-like or sparse matrix, callable or transformer, default=None
        The graph, of shape (n_samples, n_samples), or a function from X to it. Weights are
        non-negative and their scale is ignored. It is symmetrized as ``(W + W.T) / 2``.
        A neighbours transformer, such as `KNeighborsTransformer` or `PyNNDescentTransformer`,
        replaces the neighbour search, for new rows too.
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
        The entry of y for a row with no label. None, NaN and `pandas.NA` always mean no label.
    solver : {"auto", "wolfe", "flow", "flow+wolfe"}, default="auto"
        As in `skmnp.minimize`.
    n_jobs : int, default=None
        Threads for the neighbour search and for `norm_point_`. By default a search by matrix
        products uses as many as BLAS may.
    random_state : int, RandomState or None, default=None
        Seeds k-means when `clusters` is a count. Nothing else is random.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels in y, without `unlabeled`.
    transduction_ : ndarray of shape (n_samples,)
        The label of each training row.
    label_distributions_ : ndarray of shape (n_samples, n_classes)
        Each training row's class probabilities. Its label is the likeliest.
    smoothness_ : float
        The smoothness in `energy_`: at most `smoothness`.
    clusters_ : ndarray of shape (n_samples,) or None
        Each row's element of the ground set, if `clusters` is set.
    estimator_ : classifier or None
        The fitted clone of `estimator`.
    neighbors_ : transformer or None
        The fitted clone of `connectivity`, if that is a transformer.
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
            Class labels, and `unlabeled` or a missing value where there is none.

        Returns
        -------
        self
        """
        self._check_params()
        if y is None:
            raise ValueError(
                "SubmodularMinimizer requires y to be passed, but the target y is None."
            )
        with self._all_or_nothing():
            given, X = X, self._read_table(X, reset=True)
            self.classes_, marks = read_labels(y, self.unlabeled)
            check_consistent_length(X, marks)
            self._fit_rows(X, given if hasattr(given, "iloc") else X, marks)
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
        predicted, (labelled, truth) = self.predict(X), split_missing(y)
        check_consistent_length(predicted, labelled, sample_weight)
        # Where fit read the marker as a class, it is one here too.
        marker = self.unlabeled if is_labelled(self.classes_, self.unlabeled).all() else None
        unmarked = ~is_labelled(truth, marker)
        labelled[np.flatnonzero(labelled)[unmarked]] = False
        if not labelled.any():
            raise ValueError(
                f"y has no labels to score: all are missing or equal unlabeled={self.unlabeled!r}."
            )
        weights = None if sample_weight is None else np.asarray(sample_weight)[labelled]
        truth, predicted = truth[~unmarked].tolist(), predicted[labelled].tolist()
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

    def _fit_rows(self, X: Any, frame: Any, marks: Ints) -> None:
        """Label the rows of X. The user's `estimator` sees them as `frame`."""
        keys = row_keys(X)
        clusters = find_clusters(self.clusters, X, self.random_state)
        graph = self._fit_graph(X, keys, clusters)
        unaries = self._fit_unaries(frame, marks, graph)
        build = partial(build_ground_set, graph, unaries.proba, marks, clusters, self.label_noise)

        labels, proba = self._solve(X, build, min(self.smoothness, unaries.max_smoothness))
        if self.label_noise == 0:
            copies = graph.nodes if clusters is None else np.arange(len(marks))
            proba = _induction.with_held_labels(proba, labels, marks, copies)
        self.transduction_, self.label_distributions_ = self.classes_[labels], proba
        self._keys, self._key_rows = index_rows(keys, labels)
        self._voters = self._collect_voters(X, graph, clusters, unaries, labels)

    def _fit_graph(self, X: Any, keys: Keys, clusters: Ints | None) -> TableGraph:
        self.neighbors_ = clone(self.connectivity) if is_transformer(self.connectivity) else None
        connectivity = self.connectivity if self.neighbors_ is None else self.neighbors_
        graph = build_graph(X, keys, clusters, connectivity, self.n_neighbors, self.n_jobs)
        return localized(graph, self.n_neighbors) if self.estimator is None else graph

    def _fit_unaries(self, X: Any, marks: Ints, graph: TableGraph) -> Unaries:
        self.estimator_ = None if self.estimator is None else clone(self.estimator)
        if self.estimator_ is None:
            return default_unaries(graph, marks, self.label_noise, self.n_neighbors, self.n_jobs)
        return classifier_unaries(self.estimator_, X, self.classes_, marks)

    def _solve(
        self, X: Any, build: Callable[[float], GroundSet], smoothness: float
    ) -> tuple[Ints, Floats]:
        """Minimize the energy, and return each row's class index and probabilities."""
        # A penalty may be meant to empty a class, so the smoothness is settled without it.
        self.smoothness_, ground, labelling = smooth_safely(build, smoothness, self.solver)
        penalty = read_penalty(self.penalty, X, X.shape[0], ground.clusters)
        if penalty is not None:
            labelling = solve_labels(
                ground.costs, Cut(ground.W), marks=ground.marks, penalty=penalty, solver=self.solver
            )
        labels = self._adopt(labelling, (X.shape[0],), ground.clusters)
        self.clusters_ = ground.clusters
        proba = _induction.training_proba(ground, labelling.labels, self._trust())
        return labels, self._paint(proba.T).T

    def _trust(self) -> float:
        return _induction.DEFAULT_TRUST if self.estimator is None else _induction.CLASSIFIER_TRUST

    def _collect_voters(
        self, X: Any, graph: TableGraph, clusters: Ints | None, unaries: Unaries, labels: Ints
    ) -> _induction.Voters:
        points, nodes, count = graph.points, graph.nodes, self.n_neighbors
        if clusters is not None and self.neighbors_ is None:
            points, nodes, count = cluster_means(X, clusters), clusters, 1
            unaries = Unaries(unaries.proba)
        return _induction.collect_voters(
            points, nodes, unaries, labels, count, self.smoothness_, self._trust()
        )

    def _induce(self, X: Floats | Sparse, given: Any) -> Floats:
        """Return the class probabilities of rows that were not in the training set."""
        if "search" not in self._cache:
            self._cache["search"] = _induction.VoterSearch(
                self._voters, self.neighbors_, self.n_jobs
            )
        distances = self._cache["search"].distances(X)
        prior = None if self.estimator_ is None else self.estimator_.predict_proba(given)
        return _induction.induce(self._voters, X, distances, prior, self.label_distributions_)

    def _migrate(self, state: dict[str, Any], version: int) -> dict[str, Any]:
        if version == 1 and "_points" in state:
            state["_voters"] = _induction.Voters(
                points=state.pop("_points"),
                rows=state.pop("_point_rows"),
                count=state.pop("_n_voters"),
                votes=state.pop("_point_votes"),
                trust=1.0,
                proba=state.pop("_point_proba"),
                model=None,
                sklearn_search=True,
            )
            state.update(neighbors_=None, smoothness_=float(state["_voters"]["votes"].max()))
        return state
