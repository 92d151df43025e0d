"""The energy of a set of columns, and the ranking that its minimum-norm point gives."""

from typing import Any

import numpy as np
from scipy import sparse

from skmnp._labelling._neighbours import read_connectivity, unit_degree
from skmnp._typing import Floats, Ints, Mask, Sparse
from skmnp.functions import Cut, Modular, SubmodularFunction
from skmnp.table._correlations import correlation_graph
from skmnp.table._scores import standardize

# Columns whose prices are closer than this, relative to the spread of the scores, enter together.
SAME_PRICE_TOL = 1e-7


def column_graph(
    X: Any, scores: Floats, connectivity: Any, n_neighbors: int, smoothness: float
) -> Sparse:
    """Return the user's graph over the columns, or else that of their correlations."""
    n_features = X.shape[1]
    if connectivity is not None:
        W = read_connectivity(connectivity, X, n_features, "features")
    elif smoothness > 0:
        W = correlation_graph(X, n_neighbors)
    else:
        W = sparse.csr_array((n_features, n_features))
    # A column whose score is not finite neither moves its neighbours nor is moved.
    keep = sparse.diags_array(np.isfinite(scores).astype(np.float64))
    return sparse.csr_array(keep @ unit_degree(W) @ keep)


def selection_energy(scores: Floats, W: Sparse, smoothness: float) -> SubmodularFunction:
    """Return the energy of the selected set when a column's price is 0."""
    return Modular(-standardize(scores)) + smoothness * Cut(W)


def rank_columns(x: Floats, scores: Floats, count: int) -> tuple[Ints, float]:
    """Rank the columns from 1, by the norm point x.

    Also return the price that admits the levels which lie whole among the first `count`.
    """
    levels = _levels(x)
    ranking = _rank(levels, scores)
    return ranking, _price(x, levels < levels[ranking > count].min(initial=len(levels)))


def _levels(x: Floats) -> Ints:
    """Number the distinct values of a norm point, from its lowest."""
    order = np.argsort(x)
    levels = np.empty(len(x), dtype=np.intp)
    levels[order] = np.cumsum(np.diff(x[order], prepend=x[order[0]]) > SAME_PRICE_TOL)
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
