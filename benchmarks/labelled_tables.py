"""Tables with known classes, and ways to reveal a few of their labels.

Defaults are chosen on `tuning_tables` and reported on `held_out_tables`.
"""

import numpy as np
from scipy import sparse
from skimage.data import lfw_subset
from sklearn import datasets
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.preprocessing import scale


def topics(n, shares, signal, seed):
    """Return tf-idf rows of short documents. A share `signal` of the words is on the topic."""
    rng, n_words = np.random.default_rng(seed), 3000
    common = 1 / np.arange(10, n_words + 10)
    own = rng.gamma(0.05, size=(len(shares), n_words)) * np.sqrt(common)
    words = (1 - signal) * common / common.sum() + signal * own / own.sum(axis=1, keepdims=True)
    y = rng.choice(len(shares), n, p=np.divide(shares, np.sum(shares)))
    counts = rng.multinomial(rng.integers(30, 120, n), words[y])
    return sparse.csr_array(TfidfTransformer().fit_transform(counts)), y


def clouds(sizes, dimensions, gap, seed):
    """Return unit Gaussians whose centres are about `gap` apart."""
    rng, y = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
    centres = rng.normal(size=(len(sizes), dimensions))
    centres *= gap / np.linalg.norm(centres - np.roll(centres, 1, axis=0), axis=1).mean()
    return centres[y] + rng.normal(size=(len(y), dimensions)), y


def hypercube(n, dimensions, informative, shares, per_class, gap, seed):
    return datasets.make_classification(
        n,
        dimensions,
        n_informative=informative,
        n_classes=len(shares),
        n_clusters_per_class=per_class,
        weights=shares,
        class_sep=gap,
        random_state=seed,
    )


def in_mixed_units(X, y, decades, seed):
    return X * 10 ** np.random.default_rng(seed).uniform(0, decades, X.shape[1]), y


def in_batches(X, y, shares, distance, seed):
    """Move the rows apart in batches that have nothing to do with the classes."""
    rng = np.random.default_rng(seed)
    shifts = rng.normal(scale=distance / np.sqrt(2 * X.shape[1]), size=(len(shares), X.shape[1]))
    return X + shifts[rng.choice(len(shares), len(y), p=shares)], y


def bundled(name, standardize=False):
    X, y = getattr(datasets, f"load_{name}")(return_X_y=True)
    return scale(X) if standardize else X, y


def tuning_tables():
    yield "digits", *bundled("digits")
    yield "wine", *bundled("wine")
    yield "breast cancer, standardized", *bundled("breast_cancer", standardize=True)
    yield "moons", *datasets.make_moons(1000, noise=0.12, random_state=0)
    yield "2 clouds in 30-D", *clouds([1000, 1000], 30, 3.0, 0)
    yield "12 unequal clouds in 10-D", *clouds(np.geomspace(400, 30, 12).astype(int), 10, 5.0, 1)
    yield "3 overlapping clouds in 2-D", *clouds([700, 400, 100], 2, 2.5, 2)
    yield "a class of 8%", *hypercube(2000, 20, 6, [0.92, 0.08], 1, 1.0, 1)
    yield "4 classes of 2 clusters", *hypercube(1600, 12, 8, [0.25] * 4, 2, 1.5, 2)
    yield "a faint class of 10%", *hypercube(1000, 20, 4, [0.9, 0.1], 2, 0.8, 7)
    yield "5 faint unequal clouds", *clouds([700, 150, 50, 30, 20], 20, 2.5, 8)
    yield "text, 4 topics", *topics(1500, [4, 3, 2, 1], 0.12, 0)
    yield "2 clouds in mixed units", *in_mixed_units(*clouds([600, 400], 20, 3.5, 9), 4, 0)
    yield (
        "2 clouds in 3 batches",
        *in_batches(*clouds([600, 600], 15, 3.5, 10), [0.6, 0.35, 0.05], 20, 0),
    )
    yield "2 touching clouds, one of 6%", *clouds([940, 60], 3, 4.0, 11)


def held_out_tables():
    yield "iris", *bundled("iris")
    yield "wine, standardized", *bundled("wine", standardize=True)
    yield "breast cancer", *bundled("breast_cancer")
    X, y = bundled("diabetes")
    yield "diabetes, in thirds", X, np.digitize(y, np.quantile(y, [1 / 3, 2 / 3]))
    yield "faces or not", lfw_subset().reshape(200, -1), np.arange(200) // 100
    yield "circles", *datasets.make_circles((900, 300), noise=0.1, factor=0.5, random_state=0)
    X, position = datasets.make_swiss_roll(1500, noise=0.5, random_state=0)
    yield "Swiss roll, 5 bands", X, np.digitize(position, [6, 8, 11, 13])
    yield "20 unequal clouds in 50-D", *clouds(np.geomspace(300, 20, 20).astype(int), 50, 6.0, 3)
    yield "3 classes in 200-D, one of 5%", *hypercube(1500, 200, 10, [0.6, 0.35, 0.05], 1, 1.5, 4)
    yield "2 classes of 3 clusters", *hypercube(1500, 10, 5, [0.7, 0.3], 3, 1.2, 5)
    yield "text, 2 topics", *topics(1200, [3, 1], 0.08, 1)
    yield "text, 15 topics", *topics(2000, np.geomspace(8, 1, 15), 0.2, 2)
    yield (
        "3 classes in mixed units",
        *in_mixed_units(*hypercube(1200, 15, 6, [0.5, 0.3, 0.2], 1, 1.5, 12), 3, 1),
    )
    yield (
        "3 clouds in 2 batches",
        *in_batches(*clouds([500, 400, 300], 25, 4.0, 13), [0.8, 0.2], 12, 1),
    )
    yield "3 touching clouds, two of 7%", *clouds([860, 70, 70], 5, 4.5, 14)


def draw_labels(y, count, skewed, seed):
    """Reveal `count` labels, of two classes at least.

    They are drawn at random, or with class shares that have nothing to do with the classes' sizes.
    """
    rng, sizes = np.random.default_rng(seed), np.bincount(y)
    chances = (rng.dirichlet(np.full(len(sizes), 2.0)) / sizes)[y] if skewed else np.ones(len(y))
    while True:
        rows = rng.choice(len(y), count, replace=False, p=chances / chances.sum())
        if len(set(y[rows])) > 1:
            return np.where(np.isin(np.arange(len(y)), rows), y, -1)
