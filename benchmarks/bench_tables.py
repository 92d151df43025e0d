"""Accuracy and scale of SubmodularMinimizer and SubmodularFeatureSelector."""

import warnings

import numpy as np
from common import duration, in_new_process, main, needs_data, race, ratio, status, table
from scipy import sparse
from sklearn import datasets
from sklearn.exceptions import ConvergenceWarning
from sklearn.feature_extraction.image import grid_to_graph
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import NearestNeighbors
from sklearn.preprocessing import scale
from sklearn.semi_supervised import LabelSpreading

from skmnp import SubmodularFeatureSelector, SubmodularMinimizer

DRAWS = range(10)
SPREADING_GRID = [(k, alpha) for k in (5, 7, 10, 20) for alpha in (0.2, 0.8, 0.9, 0.99)]


def draw_labels(y, per_class, seed):
    rng, partial = np.random.default_rng(seed), np.full(len(y), -1)
    for label in np.unique(y):
        partial[rng.choice(np.flatnonzero(y == label), per_class, replace=False)] = label
    return partial


def mean_accuracy(model, X, y, per_class):
    """Percent right among the unlabelled rows, over the draws."""
    draws = (draw_labels(y, per_class, seed) for seed in DRAWS)
    return 100 * np.mean([(model.fit(X, p).transduction_ == y)[p < 0].mean() for p in draws])


def classification_sets():
    yield "digits", *datasets.load_digits(return_X_y=True)
    yield "two moons", *datasets.make_moons(1000, noise=0.12, random_state=0)
    for name in ("iris", "wine", "breast_cancer"):
        X, y = getattr(datasets, f"load_{name}")(return_X_y=True)
        yield name, X, y
        yield f"{name}, standardized", scale(X), y


def accuracy_row(name, X, y, per_class):
    ours = mean_accuracy(SubmodularMinimizer(), X, y, per_class)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        default = mean_accuracy(LabelSpreading(kernel="knn"), X, y, per_class)
        # The peer is tuned on the very rows it is scored on, which no user could do.
        tuned = max(
            mean_accuracy(
                LabelSpreading("knn", n_neighbors=k, alpha=a, max_iter=1000), X, y, per_class
            )
            for k, a in SPREADING_GRID
        )
    return name, per_class, f"{ours:.1f}", f"{default:.1f}", f"{tuned:.1f}"


def accuracy(args):
    """Accuracy on the unlabelled rows; the mean of ten draws of labels."""
    table(
        ["data", "labels a class", "skmnp, %", "LabelSpreading (knn), %", "the same, tuned, %"],
        (accuracy_row(*data, per_class) for data in classification_sets() for per_class in (3, 10)),
    )


def noise_row(name, X, y, share):
    scores, n_classes = [], y.max() + 1
    for rng in map(np.random.default_rng, DRAWS):
        other = (y + rng.integers(1, n_classes, len(y))) % n_classes
        noisy = np.where(rng.random(len(y)) < share, other, y)
        models = [SubmodularMinimizer(label_noise=share)] + [
            LabelSpreading("knn", n_neighbors=k, alpha=a, max_iter=1000) for k, a in SPREADING_GRID
        ]
        scores.append([(model.fit(X, noisy).transduction_ == y).mean() for model in models])
    ours, *theirs = 100 * np.mean(scores, axis=0)
    return name, f"{share:.0%}", f"{ours:.1f}", f"{max(theirs):.1f}"


def noise(args):
    """Accuracy when every row has a label, and some are wrong."""
    sets = list(classification_sets())[:2]
    table(
        ["data", "wrong labels", "skmnp, % right", "LabelSpreading, tuned, % right"],
        (noise_row(*data, share) for data in sets for share in (0.1, 0.3)),
    )


@needs_data
def cora(args):
    """Papers labelled by their words and their citations."""
    data = np.load(args.data / "cora.npz")
    X, y, train, test = (data[key] for key in ("X", "y", "train", "test"))
    graph = sparse.coo_array((np.ones(len(data["edges"])), data["edges"].T), shape=(len(y),) * 2)
    partial = np.full(len(y), -1)
    partial[train] = y[train]
    labels = {"logistic regression alone": LogisticRegression().fit(X[train], y[train]).predict(X)}
    for name, estimator in [("diffusion", None), ("logistic regression", LogisticRegression())]:
        model = SubmodularMinimizer(estimator, connectivity=graph).fit(X, partial)
        labels[f"skmnp, {name} and citations"] = model.transduction_
    rows = [(name, f"{100 * (found == y)[test].mean():.1f}") for name, found in labels.items()]
    table(["Cora", "test accuracy, %"], rows)


def planted_patch(side, width, effect, seed):
    """Return 100 rows of noise on a grid, in which a square's mean depends on the class."""
    rng, y = np.random.default_rng(seed), np.arange(100) % 2
    top, left = rng.integers(side - width + 1, size=2)
    square = np.zeros((side, side), dtype=bool)
    square[top : top + width, left : left + width] = True
    return rng.normal(size=(100, side**2)) + effect * np.outer(y, square), y, square.ravel()


def patch_row(width, effect):
    ours = SubmodularFeatureSelector(
        n_features_to_select=width**2, connectivity=grid_to_graph(40, 40)
    )
    problems = [planted_patch(40, width, effect, seed) for seed in DRAWS]
    recalls = [
        np.mean([model.fit(X, y).get_support()[square].mean() for X, y, square in problems])
        for model in (ours, SelectKBest(k=width**2))
    ]
    return f"{width} x {width}", effect, *(f"{100 * recall:.1f}" for recall in recalls)


def patch(args):
    """The share of a planted patch of weak features that is selected."""
    table(
        ["patch in 40 x 40", "shift, in deviations", "skmnp, % found", "SelectKBest, % found"],
        (patch_row(width, effect) for width in (5, 10) for effect in (0.2, 0.3, 0.4, 0.5)),
    )


def many_rows(n, n_classes):
    X, y = datasets.make_blobs(n, 20, centers=n_classes, cluster_std=6.0, random_state=0)
    return X, y, draw_labels(y, 10, 0)


def speed_row(n, n_classes):
    X, _, partial = many_rows(n, n_classes)
    model = SubmodularMinimizer()
    (search, fit), _ = race(
        lambda: NearestNeighbors(n_neighbors=model.n_neighbors).fit(X).kneighbors(),
        lambda: model.fit(X, partial),
    )
    return f"{n:,} x 20", n_classes, duration(fit), duration(search), ratio(fit / search)


def speed(args):
    """A fit beside the neighbour search that it needs."""
    table(
        ["rows", "classes", "fit", "neighbour search", "ratio"],
        (speed_row(100_000, n_classes) for n_classes in (2, 10)),
    )


def clustered_rows():
    X, y, partial = many_rows(1_000_000, 2)
    model = SubmodularMinimizer(clusters=500, solver="wolfe", random_state=0).fit(X, partial)
    return f"{len(X):,} x 20 in 500 clusters, Wolfe", f"{model.score(X, y):.1%} right"


def many_features(on_grid):
    side = int(np.ceil(np.sqrt(100_000)))
    X, y, square = planted_patch(side, side // 10, 0.4, 0)
    graph = grid_to_graph(side, side) if on_grid else None
    model = SubmodularFeatureSelector(n_features_to_select=square.sum(), connectivity=graph)
    found = model.fit(X, y).get_support()[square].mean()
    return f"100 x {side**2:,}, {'grid' if on_grid else 'correlation'} graph", f"{found:.1%} found"


def with_peak(job, *arguments):
    return *job(*arguments), f"{status('VmHWM:') / 2**30:.2f}"


def memory(args):
    """The peak memory of a whole process, its data included."""
    jobs = [(clustered_rows,), (many_features, True), (many_features, False)]
    table(["problem", "outcome", "GiB"], (in_new_process(with_peak, *job) for job in jobs))


if __name__ == "__main__":
    main(__doc__, accuracy, noise, cora, patch, speed, memory)
