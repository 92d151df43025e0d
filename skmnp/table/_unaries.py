"""Each row's class probabilities before the cut."""

from typing import Any, NamedTuple, TypedDict

import numpy as np
from numpy.typing import NDArray

from skmnp._labelling._marks import UNMARKED
from skmnp._typing import Floats, Ints, Sparse
from skmnp.table._calibration import Calibration, calibrate, probabilities
from skmnp.table._diffusion import diffuse
from skmnp.table._evidence import Labelled
from skmnp.table._graph import TableGraph
from skmnp.table._ridge import Ridges, fit_ridges, ridge_scores
from skmnp.table._rows import take_rows

# The weights of the short walk, the long walk, the linear and the smooth regression, before any
# held-out label has been seen. Beside the user's own graph the columns may mean nothing.
EXPECTED_WEIGHTS = (1.0, 1.0, 0.25, 0.25)
EXPECTED_WEIGHTS_GIVEN_GRAPH = (1.25, 1.25, 0.0, 0.0)
N_WALKS = 2
# The most smoothness, in nats, where the walks weigh as much as the regressions. A graph that tells
# less than the columns would only undo what they found.
SMOOTHNESS_AT_PAR = 2.0


class DefaultModel(TypedDict):
    """What gives the default probabilities of a new row. `walk_logits` has a row for each node."""

    walk_logits: Floats
    ridges: Ridges
    calibration: Calibration


class Unaries(NamedTuple):
    """Each row's class probabilities, and the default model if that is what gave them.

    `max_smoothness` is low where held-out labels trust the columns more than the graph.
    """

    proba: Floats
    model: DefaultModel | None = None
    max_smoothness: float = np.inf


def default_unaries(
    graph: TableGraph, marks: Ints, label_noise: float, n_neighbors: int, n_jobs: int | None
) -> Unaries:
    """Combine walks on the graph and regressions on the columns, as held-out labels advise."""
    if marks.max() == 0:
        return Unaries(np.ones((len(marks), 1)))
    rows = np.flatnonzero(marks != UNMARKED)
    # The folds follow this order, which does not depend on how the table is sorted or scaled.
    rows = rows[np.argsort(graph.W.sum(axis=1)[graph.nodes[rows]], kind="stable")]
    labelled = Labelled(graph.nodes[rows], marks[rows])
    walks = diffuse(graph, labelled, n_neighbors, n_jobs)
    ridges, regressions = fit_ridges(graph.points, labelled)
    scores, held_out = map(np.stack, zip(*walks, *regressions, strict=True))
    expected = np.array(EXPECTED_WEIGHTS_GIVEN_GRAPH if graph.given else EXPECTED_WEIGHTS)
    calibration = calibrate(scores, held_out, labelled.classes, expected, label_noise)

    weights = calibration["weights"]
    logits = np.tensordot(weights, scores, 1)[graph.nodes]
    if label_noise > 0:
        # A noisy label enters the costs as evidence, and must not vouch for itself here too.
        logits[rows] = np.tensordot(weights, held_out, 1)
    walk_logits = np.tensordot(weights[:N_WALKS], scores[:N_WALKS], 1)
    model = DefaultModel(walk_logits=walk_logits, ridges=ridges, calibration=calibration)
    return Unaries(probabilities(calibration, logits), model, _max_smoothness(weights))


def default_proba(model: DefaultModel, X: Floats | Sparse, neighbours: Sparse) -> Floats:
    """Return the probabilities of new rows, given their averaging weights on the nodes."""
    weights = model["calibration"]["weights"][N_WALKS:]
    logits = np.tensordot(weights, ridge_scores(model["ridges"], X), 1)
    return probabilities(model["calibration"], logits + neighbours @ model["walk_logits"])


def classifier_unaries(classifier: Any, X: Any, classes: NDArray[Any], marks: Ints) -> Unaries:
    """Fit the user's classifier on the labelled rows, and apply it to all."""
    labelled = np.flatnonzero(marks != UNMARKED)
    classifier.fit(take_rows(X, labelled), classes[marks[labelled]])
    return Unaries(np.asarray(classifier.predict_proba(X)))


def _max_smoothness(weights: Floats) -> float:
    walks, regressions = float(weights[:N_WALKS].sum()), float(weights[N_WALKS:].sum())
    return SMOOTHNESS_AT_PAR * walks / regressions if regressions > 0 else np.inf
