"""The napari widget's delay after a stroke. It needs a display: on Linux, use xvfb-run."""

import os
import sys
import time
from importlib.util import find_spec

import numpy as np
from common import duration, main, ratio, table, timed
from PIL import Image
from skimage import data

from skmnp import MNPSegmenter
from skmnp.napari import view

PIXELS = 1_000_000
# A line on each object, from (row, column) to (row, column), as shares of the photograph's sides.
OBJECTS = {
    "astronaut": ((0.15, 0.44), (0.85, 0.35)),
    "coffee": ((0.15, 0.45), (0.8, 0.5)),
    "chelsea": ((0.2, 0.45), (0.8, 0.55)),
}
N_STROKES, STROKE_LENGTH = 16, 30
# The pause before each end of a stroke, in milliseconds, in which the viewer finishes drawing.
PAUSE = 300


def stroke(args):
    """From releasing the mouse to the updated layer, against `refine` alone with the same marks.

    Photographs are enlarged to 1 megapixel. Strokes have random places, and by turns reverse and
    confirm the label that is there. Ratios are medians over the strokes, with their range.
    """
    has_display = sys.platform != "linux" or os.environ.get("DISPLAY")
    if not (has_display and find_spec("napari")):
        print("Skipped: it needs a display and the napari extra.")
        return
    rows = []
    for name in list(OBJECTS)[: args.count]:
        times = np.array(list(_time_strokes(*_photograph(name))))
        for kind, pairs in (("reverses", times[::2]), ("confirms", times[1::2])):
            medians = map(duration, np.median(pairs, axis=0))
            rows.append((name, kind, *medians, ratio(pairs[:, 1] / pairs[:, 0])))
    table(["photograph", "stroke", "`refine`", "stroke to layer", "ratio"], rows)


def _photograph(name):
    small = Image.fromarray(getattr(data, name)())
    zoom = np.sqrt(PIXELS / (small.width * small.height))
    image = np.array(small.resize((round(zoom * small.width), round(zoom * small.height))))
    marks = np.full(image.shape[:2], -1, np.int8)
    marks[5:15, 5:-5] = 0
    for row, column in (np.linspace(*OBJECTS[name], 500) * marks.shape).astype(int):
        marks[row - 5 : row + 5, column - 5 : column + 5] = 1
    return image, marks


def _time_strokes(image, marks):
    """Yield the seconds that `refine` and the widget take for each stroke."""
    from qtpy.QtTest import QTest

    viewer = view(image, marks, block=False)
    while "image cut" not in viewer.layers:
        QTest.qWait(PAUSE)
    viewer.reset_view()
    strokes, cut = viewer.layers["image strokes"], viewer.layers["image cut"]
    model, rng = MNPSegmenter().fit(image, marks), np.random.default_rng(0)
    for index in range(N_STROKES):
        start = _free_place(strokes.data, rng)
        before = strokes.data.copy()
        strokes.selected_label = 2 if bool(cut.data[start]) == bool(index % 2) else 1
        seconds = _drag(viewer, start, np.add(start, (0, STROKE_LENGTH)), cut)
        QTest.qWait(PAUSE)
        added = np.where(strokes.data == before, 0, strokes.data).astype(np.int8) - 1
        alone = timed(model.refine, added)[1]
        assert np.array_equal(cut.data > 0, model.labels_ > 0)
        yield alone, seconds
    viewer.close()


def _free_place(strokes, rng):
    """Return a pixel that is far from all strokes, so that a new one only adds marks."""
    reach = 2 * STROKE_LENGTH
    while True:
        row, column = rng.integers(reach, np.subtract(strokes.shape, reach))
        if not strokes[row - reach : row + reach, column - reach : column + reach].any():
            return row, column


def _drag(viewer, start, end, result):
    """Paint with the mouse, and return the seconds from its release until `result` is updated."""
    from qtpy.QtCore import QEventLoop, QPoint, Qt
    from qtpy.QtTest import QTest

    canvas, camera = viewer.window._qt_viewer.canvas.native, getattr(viewer, "scene", viewer).camera
    places = camera.zoom * (np.array([start, end]) - camera.center[1:])
    start, end = (canvas.rect().center() + QPoint(round(x), round(y)) for y, x in places)
    QTest.mousePress(canvas, Qt.MouseButton.LeftButton, pos=start)
    QTest.qWait(PAUSE)
    QTest.mouseMove(canvas, end)
    QTest.qWait(PAUSE)
    loop, times = QEventLoop(), []

    def stop(event):
        times.append(time.perf_counter())
        loop.quit()

    # The thumbnail is the last thing that napari updates.
    result.events.thumbnail.connect(stop, position="last")
    times.append(time.perf_counter())
    QTest.mouseRelease(canvas, Qt.MouseButton.LeftButton, pos=end)
    loop.exec()
    result.events.thumbnail.disconnect(stop)
    return times[1] - times[0]


if __name__ == "__main__":
    main(__doc__, stroke)
