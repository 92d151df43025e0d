"""Evidence from the columns: two ridge regressions of the classes on the labelled rows.

They help where neighbours say little, as in text, or where the columns' units differ. One is
linear. The other is smooth in the leading principal components, which all rows help to find.
"""

from typing import Any, TypedDict

import numpy as np
from scipy import sparse
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.utils import gen_batches
from sklearn.utils.extmath import row_norms, safe_sparse_dot

from skmnp._typing import Floats, Ints, Sparse
from skmnp.table._evidence import Evidence, Labelled, typical_lead

# The work is cubic in the labels that are used, and rare classes are served first.
MAX_LABELS = 1000
# Relative to the mean diagonal of each kernel.
LINEAR_RIDGE, SMOOTH_RIDGE = 0.5, 0.2
# Of the Gaussian kernel, relative to the inverse of the components' total variance.
GAMMA = 0.5
N_COMPONENTS = 32
POWER_ITERATIONS = 4
# A column is constant if its deviation is below this, relative to its mean.
CONSTANT_TOL = 1e-13
# A table with a larger share of zeros is taken for counts or weights of words.
SPARSE_SHARE = 0.8
# Rows whose kernel is in memory at a time.
BLOCK_ROWS = 1024


class Ridges(TypedDict):
    """Both regressions as plain arrays. A row x is standardized to ``(x - mean) * scale``."""

    mean: Floats
    scale: Floats
    axes: Floats
    anchors: Floats
    linear: Floats
    smooth: Floats
    offsets: Floats


def fit_ridges(points: Floats | Sparse, labelled: Labelled) -> tuple[Ridges, list[Evidence]]:
    """Return the fitted regressions, and the evidence of the linear and of the smooth one."""
    used = np.sort(np.argsort(labelled.ranks(), kind="stable")[:MAX_LABELS])
    nodes, classes = labelled.nodes[used], labelled.classes[used]
    mean, scale = _column_scales(points)
    table = Standardized(points, mean, scale)
    axes = _principal_axes(table)
    anchors = Standardized(points[nodes], mean, scale)
    components = anchors.times(axes)
    n_classes = len(labelled.counts)
    linear, linear_out = _regress(anchors.gram(), classes, n_classes, LINEAR_RIDGE)
    smooth, smooth_out = _regress(
        rbf_kernel(components, gamma=GAMMA), classes, n_classes, SMOOTH_RIDGE
    )
    ridges = Ridges(
        mean=mean,
        scale=scale,
        axes=axes,
        anchors=components,
        linear=anchors.transposed_times(linear),
        smooth=smooth,
        offsets=np.zeros((2, 1, n_classes)),
    )
    evidence = []
    for scores, left_out, coefficients, offset in zip(
        _predict(ridges, table),
        (linear_out, smooth_out),
        (ridges["linear"], smooth),
        ridges["offsets"],
        strict=True,
    ):
        held_out = scores[labelled.nodes]
        held_out[used] = left_out
        # How common a class is, is the prior's to say.
        centre = scores.mean(axis=0)
        factor = 1 / (typical_lead(scores - centre) or np.inf)
        coefficients *= factor
        offset[:] = factor * centre
        evidence.append(Evidence(factor * (scores - centre), factor * (held_out - centre)))
    return ridges, evidence


def ridge_scores(ridges: Ridges, X: Floats | Sparse) -> Floats:
    """Return the scores of both regressions for new rows: (2, n, n_classes)."""
    return _predict(ridges, Standardized(X, ridges["mean"], ridges["scale"]))


class Standardized:
    """The matrix ``(X - mean) * scale``. A sparse X is centred only inside products."""

    def __init__(self, X: Any, mean: Floats, scale: Floats) -> None:
        self.shape = X.shape
        if sparse.issparse(X):
            self.rows, self.shift = X @ sparse.diags_array(scale), mean * scale
        else:
            self.rows, self.shift = X - mean, np.zeros_like(mean)
            self.rows *= scale

    def times(self, matrix: Floats) -> Floats:
        return np.asarray(self.rows @ matrix - self.shift @ matrix)

    def transposed_times(self, matrix: Floats) -> Floats:
        return np.asarray(self.rows.T @ matrix - np.outer(self.shift, matrix.sum(axis=0)))

    def gram(self) -> Floats:
        along = self.rows @ self.shift - self.shift @ self.shift / 2
        products = safe_sparse_dot(self.rows, self.rows.T, dense_output=True)
        return np.asarray(products - along - along[:, None])


def _column_scales(X: Any) -> tuple[Floats, Floats]:
    """Return the columns' means, and factors that make a row's mean squared norm 1.

    A column's unit is its mean square deviation over its mean absolute one. The standard deviation
    would blow up a column that is nearly always 0, as a rare word's is. Among such columns small
    values are meant to be small, so none is stretched more than the median one.
    """
    n, n_features = X.shape
    if sparse.issparse(X):
        X = sparse.csr_array(X, dtype=np.float64, copy=True)
        X.sum_duplicates()
        mean, zeros = X.sum(axis=0) / n, n - np.bincount(X.indices, minlength=n_features)
        deviations = np.abs(X.data - mean[X.indices])
        first, second = (
            np.bincount(X.indices, deviations**power, n_features) + zeros * np.abs(mean) ** power
            for power in (1, 2)
        )
    else:
        mean = X.mean(axis=0, dtype=np.float64)
        zeros, deviations = (X == 0).sum(axis=0), np.abs(X - mean)
        first, second = deviations.sum(axis=0), row_norms(deviations.T, squared=True)
    varies = (first > CONSTANT_TOL * n * np.abs(mean)) & (second > 0)
    scale = first / np.where(varies, second, np.inf)
    if varies.any() and zeros[varies].mean() > SPARSE_SHARE * n:
        scale = np.minimum(scale, np.median(scale[varies]))
    return mean, scale / (np.sqrt(scale * second @ scale / n) or 1.0)


def _principal_axes(table: Standardized) -> Floats:
    """Return the leading axes, found by subspace iteration and weighted by their deviations.

    The weights let the directions in which many columns vary together outweigh the noise.
    """
    n, n_features = table.shape
    axes = np.random.default_rng(0).normal(size=(n_features, min(N_COMPONENTS, n, n_features)))
    for _ in range(POWER_ITERATIONS if n_features > N_COMPONENTS else 1):
        axes = np.linalg.qr(table.transposed_times(table.times(axes)))[0]
    components = table.times(axes)
    variances, rotation = np.linalg.eigh(components.T @ components / n)
    variances = np.maximum(variances, 0.0)
    return np.asarray(axes @ rotation * np.sqrt(variances) / (np.linalg.norm(variances) or 1.0))


def _regress(kernel: Floats, classes: Ints, n_classes: int, ridge: float) -> tuple[Floats, Floats]:
    """Return the dual coefficients, and each row's scores when it is left out of the fit.

    All classes weigh the same. A left-out row's class keeps its weight, or a class with few labels
    would look worse than it is.
    """
    targets = np.eye(n_classes)[classes] - 1 / n_classes
    counts = np.bincount(classes, minlength=n_classes)
    noise = ridge * counts[classes] / counts.mean()
    inverse = np.linalg.inv(kernel + np.diag(noise))
    coefficients = inverse @ targets
    left_out = targets - noise[:, None] * coefficients
    for c in np.flatnonzero(counts > 1):
        # The Woodbury identity lowers the noise of this class's rows by 1 / count of itself.
        rows = np.flatnonzero(classes == c)
        block = inverse[np.ix_(rows, rows)]
        update = np.linalg.inv(np.eye(len(rows)) - noise[rows[0]] / len(rows) * block)
        diagonal = np.einsum("ij,ji->i", update, block)
        left_out[rows] = targets[rows] - update @ coefficients[rows] / diagonal[:, None]
    return coefficients, left_out


def _predict(ridges: Ridges, table: Standardized) -> Floats:
    components = table.times(ridges["axes"])
    smooth = [
        rbf_kernel(components[rows], ridges["anchors"], gamma=GAMMA) @ ridges["smooth"]
        for rows in gen_batches(len(components), BLOCK_ROWS)
    ]
    scores = np.stack([table.times(ridges["linear"]), np.vstack(smooth)])
    return np.asarray(scores - ridges["offsets"])
