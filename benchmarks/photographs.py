"""The photographs of the segmentation benchmarks, and a program that corrects a mask."""

import csv
from dataclasses import dataclass

import numpy as np
from PIL import Image
from scipy import ndimage

DAB_RADIUS = 4


@dataclass
class Photograph:
    name: str
    image: np.ndarray
    truth: np.ndarray
    hints: dict


def load(folder):
    """Yield a data set's photographs by name. Those at odd places are held out."""
    boxes = {}
    if (folder / "boxes.csv").exists():
        with open(folder / "boxes.csv", newline="") as file:
            boxes = {next(iter(row.values())): row for row in csv.DictReader(file)}
    for path in sorted((folder / "images").iterdir(), key=lambda path: path.stem):
        name, hints = path.stem, {}
        grey = np.asarray(Image.open(folder / f"truth/{name}.png").convert("L"))
        for kind in ("sparse", "dense"):
            if (file := folder / f"scribbles-{kind}/{name}.png").exists():
                classes = np.array([-1, 1, 0], dtype=np.int8)
                hints[f"{kind} strokes"] = {"y": classes[np.asarray(Image.open(file))]}
        if boxes:
            sides = "top", "left", "bottom", "right"
            hints["box"] = {"box": tuple(int(boxes[name][side]) for side in sides)}
        truth = np.select([grey == 255, grey == 0], [1, 0], -1).astype(np.int8)
        yield Photograph(name, np.asarray(Image.open(path).convert("RGB")), truth, hints)


def dab(labels, truth):
    """Return a dab of the true class in the middle of the thickest error."""
    wrong = (labels != truth) & (truth >= 0)
    depth = ndimage.distance_transform_edt(np.pad(wrong, 1))[1:-1, 1:-1]
    row, column = np.unravel_index(depth.argmax(), depth.shape)
    rows, columns = np.indices(truth.shape, sparse=True)
    near = np.hypot(rows - row, columns - column) <= DAB_RADIUS
    return np.where(near & wrong, truth, -1).astype(np.int8)
