"""MNPSegmenter on photographs and drawn shapes, beside its peers and an earlier release.

Defaults were chosen on the photographs at even places in each set. The others are held out.
"""

import sys
from pathlib import Path

import cv2
import numpy as np
import photographs
from common import duration, main, needs_data, ratio, release, table, timed
from skimage.filters import sobel
from skimage.segmentation import watershed

import skmnp
from skmnp.metrics import iou_score

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from drawn_jobs import JOBS

SETS = ("clutter51", "grabcut50")
MODEL = "facebook/dinov2-small"
GRABCUT_ITERATIONS = 5
# The IoU that corrections aim for, the most dabs that they get, and the loss that counts as harm.
GOOD, MAX_DABS, HARM = 0.9, 10, 0.02
N_BINS = 15
# Defaults were chosen on shapes with seeds below this.
FIRST_SEED = 2000


def load(args, name):
    return list(photographs.load(args.data / name))[: args.count]


def versions(args):
    """Return, by name, a `call(function, *args)` that runs ``function(package, *args)``."""
    earlier = {} if args.release is None else {"release": release(args.release)}
    return earlier | {"skmnp": lambda function, *rest: function(skmnp, *rest)}


def segment(package, image, hints, **params):
    return timed(package.MNPSegmenter(**params).fit_predict, image, **hints)


def all_and_held_out(scores):
    return f"{np.mean(scores):.3f}", f"{np.mean(scores[1::2]):.3f}"


def run_skmnp(image, y=None, box=None):
    return skmnp.MNPSegmenter().fit_predict(image, y, box=box)


def run_grabcut(image, y=None, box=None):
    if box is None:
        states = np.array([cv2.GC_BGD, cv2.GC_FGD, cv2.GC_PR_BGD], dtype=np.uint8)[y]
        rectangle, mode = None, cv2.GC_INIT_WITH_MASK
    else:
        top, left, bottom, right = box
        if (bottom - top, right - left) == image.shape[:2]:
            top += 5  # grabCut refuses a box that leaves no background.
        states = np.zeros(image.shape[:2], dtype=np.uint8)
        rectangle, mode = (left, top, right - left, bottom - top), cv2.GC_INIT_WITH_RECT
    cv2.setRNGSeed(0)
    cv2.grabCut(image, states, rectangle, None, None, GRABCUT_ITERATIONS, mode)
    return (states == cv2.GC_FGD) | (states == cv2.GC_PR_FGD)


def run_watershed(image, y):
    return watershed(sum(sobel(image[..., c]) for c in range(3)), y + 1) - 1


@needs_data
def fit(args):
    """The whole of fit_predict, with default parameters."""
    calls = versions(args)

    def measure(call, photograph, kind):
        labels, seconds = call(segment, photograph.image, photograph.hints[kind])
        return iou_score(photograph.truth, labels), seconds

    def rows():
        for name in SETS:
            photos = load(args, name)
            for kind in photos[0].hints:
                # The versions take turns on each photograph, so that both meet the same load.
                results = np.array([[measure(c, p, kind) for c in calls.values()] for p in photos])
                for version, (scores, seconds) in zip(
                    calls, results.transpose(1, 2, 0), strict=True
                ):
                    yield name, kind, version, *all_and_held_out(scores), duration(seconds.mean())

    table(["set", "input", "version", "mean IoU", "held-out IoU", "mean time"], rows())


@needs_data
def peers(args):
    """cv2.grabCut, and scikit-image's watershed of the Sobel edges, on the GrabCut photographs."""
    photos = load(args, "grabcut50")

    def measure(method, photograph, kind):
        labels, seconds = timed(method, photograph.image, **photograph.hints[kind])
        return iou_score(photograph.truth, labels), seconds

    def rows():
        for kind in photos[0].hints:
            methods = {"cv2.grabCut": run_grabcut}
            if kind != "box":
                methods["watershed"] = run_watershed
            runs = run_skmnp, *methods.values()
            results = np.array([[measure(run, p, kind) for run in runs] for p in photos])
            (_, ours), *others = results.transpose(1, 2, 0)
            for name, (scores, seconds) in zip(methods, others, strict=True):
                yield kind, name, *all_and_held_out(scores), ratio(seconds.sum() / ours.sum())

    table(["input", "method", "mean IoU", "held-out IoU", "time / skmnp's"], rows())


@needs_data
def features(args):
    """With DINOv2-small. The model keeps its last answer, so a second fit has no forward pass."""

    def measure(photograph):
        segment(skmnp, photograph.image, photograph.hints["sparse strokes"], features=MODEL)
        for hints in photograph.hints.values():
            labels, seconds = segment(skmnp, photograph.image, hints, features=MODEL)
            _, default = segment(skmnp, photograph.image, hints)
            yield iou_score(photograph.truth, labels), seconds, default

    def rows():
        for name in SETS:
            photos = load(args, name)
            results = np.array([list(measure(p)) for p in photos]).transpose(1, 2, 0)
            for kind, (scores, seconds, default) in zip(photos[0].hints, results, strict=True):
                yield name, kind, *all_and_held_out(scores), ratio(seconds.sum() / default.sum())

    last = "time beyond the forward pass / a default fit's"
    table(["set", "input", "mean IoU", "held-out IoU", last], rows())


def correct(package, photograph):
    """Return the IoU after each number of dabs from 0, and the times of a dab and of the fit."""
    hints = photograph.hints["sparse strokes"]
    model, fit = timed(package.MNPSegmenter().fit, photograph.image, **hints)
    scores, seconds = [iou_score(photograph.truth, model.labels_)], 0
    for _ in range(MAX_DABS):
        seconds += timed(model.refine, photographs.dab(model.labels_, photograph.truth))[1]
        scores.append(iou_score(photograph.truth, model.labels_))
    return scores, (seconds / MAX_DABS, fit)


def describe_dabs(scores):
    changes, is_good = np.diff(scores), scores >= GOOD
    needed = np.where(is_good.any(axis=1), is_good.argmax(axis=1), MAX_DABS)
    return (
        *(f"{scores[:, count].mean():.3f}" for count in (1, 5, 10)),
        f"{needed.mean():.1f}",
        f"{np.sum(~is_good.any(axis=1))} of {len(scores)}",
        f"{np.mean(changes < -HARM):.1%}",
        f"{max(-changes.min(), 0):.3f}",
    )


@needs_data
def refine(args):
    """Sparse strokes, and then ten dabs, each placed by the true mask in the thickest error."""

    def rows():
        for name in SETS:
            photos = load(args, name)
            for version, call in versions(args).items():
                scores, times = map(np.array, zip(*(call(correct, p) for p in photos), strict=True))
                share = f"{np.divide(*times.sum(axis=0)):.2f}"
                yield name, version, *describe_dabs(scores), share
                yield f"{name}, held out", version, *describe_dabs(scores[1::2]), ""

    header = ["set", "version", "1 dab", "5 dabs", "10 dabs", "dabs for 0.90", "never 0.90"]
    table([*header, "harmful dabs", "worst loss", "a dab's time / a fit's"], rows())


def reliability(photograph, model):
    """Return sums over each bin of confidence: of pixels, confidence, hits and squared errors."""
    marks = photograph.hints["sparse strokes"]["y"]
    probabilities = model.fit(photograph.image, marks).predict_proba(photograph.image)
    scored = (photograph.truth >= 0) & (marks < 0)
    confidence, hit = (
        probabilities.max(axis=-1)[scored],
        (model.labels_ == photograph.truth)[scored],
    )
    bins = np.minimum((2 * confidence - 1) * N_BINS, N_BINS - 1).astype(int)
    terms = np.ones(len(bins)), confidence, hit, np.square(confidence - hit)
    return np.array([np.bincount(bins, term, N_BINS) for term in terms]) / len(bins)


@needs_data
def calibration(args, features=None):
    """predict_proba on the unmarked pixels of the held-out photographs, from sparse strokes."""

    def row(name):
        model = skmnp.MNPSegmenter(features=features)
        sums = np.mean([reliability(p, model) for p in load(args, name)[1::2]], axis=0)
        _, confidence, hits, brier = sums.sum(axis=1)
        error = np.abs(sums[1] - sums[2]).sum()
        return name, *(f"{value:.3f}" for value in (confidence, hits, error, brier))

    table(
        ["set", "mean confidence", "accuracy", "calibration error", "Brier score"], map(row, SETS)
    )


@needs_data
def feature_calibration(args):
    """The same with DINOv2-small."""
    calibration(args, MODEL)


def shapes(args):
    """The drawn jobs of tests/drawn_jobs.py, on seeds that no default was chosen on."""

    def score(call, job, seed):
        image, truth, marks = job(np.random.default_rng(seed))
        if job.__name__ == "lone_label":
            labels, _ = call(segment_layer, image, np.maximum(marks, 0))
        else:
            labels, _ = call(segment, image, {"y": marks})
        return iou_score(truth.astype(int), labels)

    def segment_layer(package, image, layer):
        return segment(package, image, {"y": layer}, unlabeled=0)

    def rows():
        seeds = range(FIRST_SEED, FIRST_SEED + (args.count or 20))
        for job in JOBS:
            for version, call in versions(args).items():
                scores = [score(call, job, seed) for seed in seeds]
                yield job.__name__, version, f"{np.mean(scores):.3f}", f"{min(scores):.3f}"

    table(["job", "version", "mean IoU", "least IoU"], rows())


if __name__ == "__main__":
    cv2.setNumThreads(1)
    main(__doc__, fit, peers, features, refine, calibration, feature_calibration, shapes)
