"""MNPSegmenter beside cv2.grabCut and scikit-image's watershed, on the GrabCut photographs.

Run as `python benchmarks/bench_segmentation.py --data FOLDER`, where FOLDER holds `grabcut50/`
with `images/`, `truth/`, `scribbles-sparse/`, `scribbles-dense/` and `boxes.csv`. Everything runs
on one thread. The defaults were chosen on every other photograph in order of name, starting with
the first; the rest are reported as held out.
"""

import argparse
import csv
import time
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from PIL import Image
from scipy import ndimage
from skimage.color import rgb2gray
from skimage.filters import sobel
from skimage.segmentation import watershed
from threadpoolctl import threadpool_limits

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
    return watershed(sobel(rgb2gray(image)), y + 1) - 1


def timed(function, *args, **kwargs):
    start = time.perf_counter()
    result = function(*args, **kwargs)
    return result, time.perf_counter() - start


def measure(method, photographs, kind):
    """Return the IoU and the seconds for each photograph."""
    scores, seconds = np.empty((2, len(photographs)))
    for i, photograph in enumerate(photographs):
        labels, seconds[i] = timed(method, photograph.image, **photograph.hints[kind])
        scores[i] = iou_score(photograph.truth, labels)
    return scores, seconds


def compare(photographs):
    print("| input | method | mean IoU | held-out IoU | mean seconds | time / skmnp's |")
    print("| --- | --- | --- | --- | --- | --- |")
    for kind in INPUTS:
        methods = {"skmnp": run_skmnp, "cv2.grabCut": run_grabcut}
        if kind != "box":
            methods["watershed"] = run_watershed
        results = {name: measure(method, photographs, kind) for name, method in methods.items()}
        for name, (scores, seconds) in results.items():
            print(
                f"| {kind} | {name} | {scores.mean():.3f} | {scores[1::2].mean():.3f} "
                f"| {seconds.mean():.3f} | {seconds.sum() / results['skmnp'][1].sum():.1f} |",
                flush=True,
            )


def correction(labels, truth):
    """Return a dab of the true class in the middle of the thickest error."""
    wrong = (labels != truth) & (truth >= 0)
    depth = ndimage.distance_transform_edt(np.pad(wrong, 1))[1:-1, 1:-1]
    row, column = np.unravel_index(depth.argmax(), depth.shape)
    rows, columns = np.indices(truth.shape, sparse=True)
    near = np.hypot(rows - row, columns - column) <= CORRECTION_RADIUS
    return np.where(near & wrong, truth, -1).astype(np.int8)


def compare_refine(photographs):
    print("| input | IoU after fit | after one correction | fit seconds | refine / fit |")
    print("| --- | --- | --- | --- | --- |")
    for kind in INPUTS:
        rows = []
        for photograph in photographs:
            model, fit = timed(MNPSegmenter().fit, photograph.image, **photograph.hints[kind])
            before = iou_score(photograph.truth, model.labels_)
            _, refine = timed(model.refine, correction(model.labels_, photograph.truth))
            rows.append((before, iou_score(photograph.truth, model.labels_), fit, refine))
        before, after, fit, refine = np.mean(rows, axis=0)
        print(
            f"| {kind} | {before:.3f} | {after:.3f} | {fit:.3f} | {refine / fit:.2f} |", flush=True
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder that holds grabcut50/")
    parser.add_argument("--limit", type=int, help="use only the first so many photographs")
    options = parser.parse_args()
    photographs = list(load(options.data / "grabcut50"))[: options.limit]
    cv2.setNumThreads(1)
    with threadpool_limits(1):
        compare(photographs)
        print()
        compare_refine(photographs)


if __name__ == "__main__":
    main()
