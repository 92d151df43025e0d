"""Accuracy and scale of SubmodularMinimizer and SubmodularFeatureSelector."""

import warnings

import numpy as np
from common import duration, in_new_process, main, needs_data, race, ratio, status, table
from labelled_tables import bundled, draw_labels, held_out_tables, tuning_tables
from scipy import sparse
from sklearn import datasets
from sklearn.exceptions import ConvergenceWarning
from sklearn.feature_extraction.image import grid_to_graph
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import recall_score
from sklearn.neighbors import NearestNeighbors
from sklearn.semi_supervised import LabelSpreading

from skmnp import SubmodularFeatureSelector, SubmodularMinimizer

DRAWS = range(10)
SPREADING_GRID = [(k, alpha) for k in (5, 7, 10, 20) for alpha in (0.2, 0.8, 0.9, 0.99)]
# A number of labels, and whether they are out of proportion to the classes.
SETTINGS = [(count, skewed) for skewed in (False, True) for count in (10, 30, 100)]


def calibration(model, truth, partial):
    """Return the log loss, that of two priors, and the expected calibration error in ten bins.

    One prior is the labels' smoothed class shares, and the other the true ones. Rows of a class
    with no label are left out.
    """
    rows = (partial < 0) & np.isin(truth, model.classes_)
    proba, classes = model.label_distributions_[rows], np.searchsorted(model.classes_, truth[rows])
    counts = np.unique(partial[partial >= 0], return_counts=True)[1] + 1
    chances = [
        proba[np.arange(len(classes)), classes],
        (counts / counts.sum())[classes],
        np.bincount(classes)[classes] / len(classes),
    ]
    confidence, right = proba.max(axis=1), proba.argmax(axis=1) == classes
    gaps = np.bincount(np.minimum(10 * confidence, 9).astype(int), confidence - right)
    return [*-np.log(chances).mean(axis=1), np.abs(gaps).sum() / len(classes)]


def scores(X, truth, partial):
    """Return four methods' accuracies, their balanced accuracies, and our calibration."""
    model, hidden = SubmodularMinimizer().fit(X, partial), partial < 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        found = [
            model.transduction_,
            SubmodularMinimizer(smoothness=0).fit(X, partial).transduction_,
            LabelSpreading("knn", n_neighbors=10, alpha=0.9).fit(X, partial).transduction_,
            LogisticRegression().fit(X[~hidden], truth[~hidden]).predict(X),
        ]
    classes = np.unique(truth[hidden])
    return [
        *(100 * np.mean((labels == truth)[hidden]) for labels in found),
        *(
            100 * recall_score(truth[hidden], labels[hidden], labels=classes, average="macro")
            for labels in found
        ),
        *calibration(model, truth, partial),
    ]


def report(tables, n_draws):
    """Print the means by table and by setting."""
    names, results = [], []
    for name, X, y in tables:
        names.append(name)
        results.append(
            [
                [scores(X, y, draw_labels(y, *setting, (i, seed))) for seed in range(n_draws)]
                for i, setting in enumerate(SETTINGS)
            ]
        )
    results = np.mean(results, axis=2)
    settings = [f"{n} labels, {'skewed' if skewed else 'random'}" for n, skewed in SETTINGS]
    means = [
        *zip(names, results.mean(axis=1), strict=True),
        *zip(settings, results.mean(axis=0), strict=True),
        ("mean", results.mean(axis=(0, 1))),
    ]
    table(
        ["accuracy / balanced, %", "skmnp", "smoothness=0", "LabelSpreading", "logistic"],
        ((name, *(f"{row[i]:.1f} / {row[i + 4]:.1f}" for i in range(4))) for name, row in means),
    )
    random, hundred = np.array([(not skewed, n == 100) for n, skewed in SETTINGS]).T
    table(
        [
            "log loss",
            "all draws: skmnp / labels' prior",
            "random draws: skmnp / true prior",
            "calibration error, 100 labels",
        ],
        (
            (
                name,
                "{:.2f} / {:.2f}".format(*rows[:, [8, 9]].mean(axis=0)),
                "{:.2f} / {:.2f}".format(*rows[random][:, [8, 10]].mean(axis=0)),
                f"{rows[hundred, 11].mean():.3f}",
            )
            for name, rows in [*zip(names, results, strict=True), ("mean", results.mean(axis=0))]
        ),
    )


def accuracy(args):
    """The unlabelled rows of tables that no default was chosen on; five draws a setting."""
    report(held_out_tables(), args.count or 5)


def tuning(args):
    """The same for the tables that the defaults were chosen on."""
    report(tuning_tables(), args.count or 5)


def equal_labels(y, per_class, seed):
    rng, partial = np.random.default_rng(seed), np.full(len(y), -1)
    for label in np.unique(y):
        partial[rng.choice(np.flatnonzero(y == label), per_class, replace=False)] = label
    return partial


def digits_row(X, y, per_class):
    draws = [equal_labels(y, per_class, seed) for seed in DRAWS]
    means = [
        np.mean([(model.fit(X, p).transduction_ == y)[p < 0].mean() for p in draws])
        for model in (SubmodularMinimizer(), SubmodularMinimizer(smoothness=0))
    ]
    return per_class, *(f"{100 * mean:.1f}" for mean in means)


def digits(args):
    """Digits with the same number of labels in each class; the mean of ten draws."""
    X, y = bundled("digits")
    table(["labels a class", "skmnp, %", "smoothness=0, %"], (digits_row(X, y, n) for n in (3, 10)))


def noise_row(name, X, y, share):
    right, n_classes = [], y.max() + 1
    for rng in map(np.random.default_rng, DRAWS):
        other = (y + rng.integers(1, n_classes, len(y))) % n_classes
        noisy = np.where(rng.random(len(y)) < share, other, y)
        models = [SubmodularMinimizer(label_noise=share)] + [
            LabelSpreading("knn", n_neighbors=k, alpha=a, max_iter=1000) for k, a in SPREADING_GRID
        ]
        right.append([(model.fit(X, noisy).transduction_ == y).mean() for model in models])
    ours, *theirs = 100 * np.mean(right, axis=0)
    return name, f"{share:.0%}", f"{ours:.1f}", f"{max(theirs):.1f}"


def noise(args):
    """Accuracy when every row has a label, and some are wrong."""
    sets = [data for data in tuning_tables() if data[0] in ("digits", "moons")]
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
    for name, params in [
        ("smoothness=0", {"smoothness": 0}),
        ("default unaries", {}),
        ("logistic regression", {"estimator": LogisticRegression()}),
    ]:
        model = SubmodularMinimizer(connectivity=graph, **params).fit(X, partial)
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


def many_rows(n, n_classes, n_features=20):
    X, y = datasets.make_blobs(n, n_features, centers=n_classes, cluster_std=6.0, random_state=0)
    return X, y, equal_labels(y, 10, 0)


def speed_row(n, n_features, n_classes):
    X, y, partial = many_rows(n, n_classes, n_features)
    model = SubmodularMinimizer()
    (search, fit), _ = race(
        lambda: NearestNeighbors(n_neighbors=model.n_neighbors).fit(X).kneighbors(),
        lambda: model.fit(X, partial),
    )
    right = f"{100 * np.mean(model.transduction_ == y):.1f}"
    return (
        f"{n:,} x {n_features}",
        n_classes,
        right,
        duration(fit),
        duration(search),
        ratio(search / fit),
    )


def speed(args):
    """A whole fit beside scikit-learn's neighbour search alone. --count takes the first rows."""
    problems = [(100_000, 20, 2), (100_000, 20, 10), (30_000, 15, 2), (100_000, 3, 2)]
    table(
        ["table", "classes", "right, %", "fit", "scikit-learn's search", "search / fit"],
        (speed_row(*problem) for problem in problems[: args.count]),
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
    main(__doc__, accuracy, tuning, digits, noise, cora, patch, speed, memory)
