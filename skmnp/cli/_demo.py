"""`skmnp demo`: one photograph, segmented on superpixels and on pixels."""

import time
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from skimage import data

from skmnp import MNPSegmenter
from skmnp._picture import Bytes, paint_labels, paint_marks, paint_norm_point
from skmnp._typing import Ints
from skmnp.cli._errors import UsageError, blame
from skmnp.io._atomic import atomically

# Model-labelled strokes on `skimage.data.coffee`: for each label, lines through (x, y) points.
_STROKES = {
    0: [
        [(190, 390), (115, 350), (45, 280), (35, 120), (70, 25), (150, 30)],
        [(430, 25), (560, 40), (555, 290), (430, 350), (370, 390)],
    ],
    1: [
        [(290, 35), (290, 150), (270, 270), (270, 365)],
        [(150, 140), (110, 230), (170, 330), (270, 365), (400, 320), (455, 220), (425, 140)],
    ],
}
_STROKE_WIDTH = 7
_N_SUPERPIXELS = 1000
_MARGIN, _CAPTION_HEIGHT = 10, 40


def run_demo(output: Path) -> None:
    """Segment the photograph in both ways, print the figures and write the picture."""
    if output.suffix.lower() not in (".png", ".jpg", ".jpeg"):
        raise UsageError(f"--output {output} must end in .png or .jpg")
    image = data.coffee()
    marks = draw_strokes(image.shape[:2])
    rows = []
    for unit, model in (
        ("superpixels", MNPSegmenter(superpixels=_N_SUPERPIXELS, solver="wolfe")),
        ("pixels", MNPSegmenter()),
    ):
        start = time.perf_counter()
        model.fit(image, marks)
        seconds = time.perf_counter() - start
        name = f"{model.solver_.capitalize()} on {model.energy_.n:,} {unit}"
        result = model.result_
        print(f"{name:<28} energy {result.value:.2f}   gap {result.gap:.1e}   time {seconds:.2f} s")
        rows.append(_panels(name, image, marks, model))
    picture = Image.fromarray(np.vstack([np.hstack(row) for row in rows]))
    with blame(output), atomically(output) as file:
        picture.save(file, "PNG" if output.suffix.lower() == ".png" else "JPEG", quality=92)
    print(f"Wrote {output}")


def draw_strokes(shape: tuple[int, ...]) -> Ints:
    """Return the demo's marks."""
    canvas = Image.new("I", (shape[1], shape[0]), -1)
    for label, lines in _STROKES.items():
        for line in lines:
            ImageDraw.Draw(canvas).line(line, label, _STROKE_WIDTH, joint="curve")
    return np.asarray(canvas)


def _panels(name: str, image: Bytes, marks: Ints, model: MNPSegmenter) -> list[Bytes]:
    return [
        _captioned(paint_marks(image, marks), f"{name}: strokes"),
        _captioned(paint_norm_point(model.norm_point_), "Minimum-norm point x"),
        _captioned(paint_labels(image, model.labels_), "Mask: x < 0"),
    ]


def _captioned(panel: Bytes, caption: str) -> Bytes:
    padding = ((_CAPTION_HEIGHT, _MARGIN), (_MARGIN, _MARGIN), (0, 0))
    framed = Image.fromarray(np.pad(panel, padding, constant_values=255))
    ImageDraw.Draw(framed).text((_MARGIN, 6), caption, "black", ImageFont.load_default(24))
    return np.asarray(framed)
