"""MNPSegmenter beside cv2.grabCut and scikit-image's watershed, on the GrabCut photographs."""

import csv
from dataclasses import dataclass

import cv2
import numpy as np
from common import duration, main, needs_data, ratio, table, timed
from PIL import Image
from scipy import ndimage
from skimage.filters import sobel
from skimage.segmentation import watershed

from skmnp import MNPSegmenter
from skmnp.metrics import iou_score

INPUTS = ("sparse strokes", "dense strokes", "box")
GRABCUT_ITERATIONS = 5
CORRECTION_RADIUS = 4


@dataclass
class Photograph:
    image: np.ndarray
    truth: np.ndarray
    hints: dict


def load(folder):
    with open(folder / "boxes.csv", newline="") as file:
        rows = {next(iter(row.values())): row for row in csv.DictReader(file)}
    for name, row in sorted(rows.items()):
        image = np.asarray(Image.open(next(folder.glob(f"images/{name}.*"))).convert("RGB"))
        grey = np.asarray(Image.open(folder / f"truth/{name}.png").convert("L"))
        hints = {"box": {"box": tuple(int(row[k]) for k in ("top", "left", "bottom", "right"))}}
        for kind in ("sparse", "dense"):
            strokes = np.asarray(Image.open(folder / f"scribbles-{kind}/{name}.png"))
            hints[f"{kind} strokes"] = {"y": np.array([-1, 1, 0], dtype=np.int8)[strokes]}
        yield Photograph(image, np.select([grey == 255, grey == 0], [1, 0], -1), hints)


def run_skmnp(image, y=None, box=None):
    return MNPSegmenter().fit_predict(image, y, box=box)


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


def measure(method, photograph, kind):
    labels, seconds = timed(method, photograph.image, **photograph.hints[kind])
    return iou_score(photograph.truth, labels), seconds


def rows_for(kind, photographs):
    methods = {"skmnp": run_skmnp, "cv2.grabCut": run_grabcut}
    if kind != "box":
        methods["watershed"] = run_watershed
    # The methods take turns on each photograph, so that both meet the same load.
    results = np.array([[measure(m, p, kind) for m in methods.values()] for p in photographs])
    for name, (scores, seconds) in zip(methods, results.transpose(1, 2, 0), strict=True):
        ious = f"{scores.mean():.3f}", f"{scores[1::2].mean():.3f}"
        yield (
            kind,
            name,
            *ious,
            duration(seconds.mean()),
            ratio(seconds.sum() / results[:, 0, 1].sum()),
        )


@needs_data
def fit(args):
    """The whole of fit_predict. Every second photograph was held out when defaults were chosen."""
    photographs = list(load(args.data / "grabcut50"))[: args.count]
    header = ["input", "method", "mean IoU", "held-out IoU", "mean time", "time / skmnp's"]
    table(header, (row for kind in INPUTS for row in rows_for(kind, photographs)))


def correction(labels, truth):
    """Return a dab of the true class in the middle of the thickest error."""
    wrong = (labels != truth) & (truth >= 0)
    depth = ndimage.distance_transform_edt(np.pad(wrong, 1))[1:-1, 1:-1]
    row, column = np.unravel_index(depth.argmax(), depth.shape)
    rows, columns = np.indices(truth.shape, sparse=True)
    near = np.hypot(rows - row, columns - column) <= CORRECTION_RADIUS
    return np.where(near & wrong, truth, -1).astype(np.int8)


def correct_once(photograph, kind):
    model, fit = timed(MNPSegmenter().fit, photograph.image, **photograph.hints[kind])
    before = iou_score(photograph.truth, model.labels_)
    _, refine = timed(model.refine, correction(model.labels_, photograph.truth))
    return before, iou_score(photograph.truth, model.labels_), fit, refine


@needs_data
def refine(args):
    """One correcting dab, placed by the true mask."""
    photographs = list(load(args.data / "grabcut50"))[: args.count]

    def row(kind):
        before, after, fit, refine = np.mean([correct_once(p, kind) for p in photographs], axis=0)
        return kind, f"{after - before:+.3f}", f"{refine / fit:.2f}"

    table(["input", "change of IoU", "time / the fit's"], map(row, INPUTS))


if __name__ == "__main__":
    cv2.setNumThreads(1)
    main(__doc__, fit, refine)
