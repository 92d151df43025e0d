"""Each row's class probabilities before the cut."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from skmnp._labelling._marks import UNMARKED
from skmnp._typing import Floats, Ints
from skmnp.table._diffusion import diffuse
from skmnp.table._graph import TableGraph
from skmnp.table._rows import take_rows


def default_proba(
    graph: TableGraph, marks: Ints, n_neighbors: int, n_jobs: int | None, noisy: bool
) -> Floats:
    """Spread the labels along the graph."""
    seeds = graph.seeds(marks, marks.max() + 1)
    # A noisy label enters the costs as evidence, and must not vouch for itself here too.
    return diffuse(graph.W, seeds, graph.points, n_neighbors, n_jobs, leave_out=noisy)[graph.nodes]


def classifier_proba(classifier: Any, X: Any, classes: NDArray[Any], marks: Ints) -> Floats:
    """Fit the user's classifier on the labelled rows, and apply it to all."""
    labelled = np.flatnonzero(marks != UNMARKED)
    classifier.fit(take_rows(X, labelled), classes[marks[labelled]])
    return np.asarray(classifier.predict_proba(X))
