"""The widget in a real window, driven by the mouse and the keyboard. On Linux, use xvfb-run."""

import os
import time

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from skmnp.io import Geometry, Image, read_image
from skmnp.napari import view

if not os.environ.get("DISPLAY"):
    pytest.skip("needs a display", allow_module_level=True)
napari = pytest.importorskip("napari")

from napari.utils.notifications import notification_manager  # noqa: E402
from qtpy.QtCore import QPoint, Qt  # noqa: E402
from qtpy.QtTest import QTest  # noqa: E402
from qtpy.QtWidgets import QApplication, QFileDialog  # noqa: E402

from skmnp.napari._live import SOLVING  # noqa: E402
from skmnp.napari._widget import CutWidget  # noqa: E402


class Window:
    """What a user does with a viewer. Points are in the pixels of its first layer."""

    def __init__(self, viewer):
        self.viewer = viewer
        self.canvas = viewer.window._qt_viewer.canvas.native
        self.widget = self.canvas.window().findChild(CutWidget)
        QTest.qWaitForWindowExposed(self.canvas.window())
        self.wait()
        viewer.reset_view()

    def wait(self, until=lambda: True):
        deadline = time.monotonic() + 120
        QApplication.processEvents()
        while time.monotonic() < deadline:
            QTest.qWait(10)
            if self.widget.live.status != SOLVING and until():
                return
        pytest.fail(f"The widget still says: {self.widget.status.text()}")

    def click(self, button):
        QTest.mouseClick(button, Qt.MouseButton.LeftButton)
        self.wait()

    def drag(self, start, end):
        start, end = self._on_screen(start), self._on_screen(end)
        QTest.mousePress(self.canvas, Qt.MouseButton.LeftButton, pos=start)
        for point in ((start + end) / 2, end):
            # napari drops moves that follow each other closely.
            QTest.qWait(40)
            # Such a redraw must not set off a solve in the middle of a stroke.
            self.viewer.layers.selection.active.refresh()
            QTest.mouseMove(self.canvas, point)
        QTest.mouseRelease(self.canvas, Qt.MouseButton.LeftButton, pos=end)
        self.wait()

    def colour_at(self, point):
        picture = self.viewer.screenshot(flash=False)
        place = self._on_screen(point) * self.canvas.devicePixelRatio()
        return picture[place.y(), place.x(), :3].tolist()

    def _on_screen(self, point):
        camera = getattr(self.viewer, "scene", self.viewer).camera
        world = self.viewer.layers[0].data_to_world(point)
        y, x = camera.zoom * np.subtract(world, camera.center[1:])
        return QPoint(round(x + self.canvas.width() / 2), round(y + self.canvas.height() / 2))


@pytest.fixture(autouse=True)
def close_viewers():
    yield
    napari.Viewer.close_all()


def test_from_the_first_stroke_to_the_saved_file(discs, calls, tmp_path, monkeypatch):
    image = Image(discs.image, geometry=Geometry((0.5, 0.5), "mm"))
    window = Window(view(image, name="discs", block=False))
    layers, widget = window.viewer.layers, window.widget
    assert [layer.name for layer in layers] == ["discs", "discs strokes"]
    grey = window.colour_at((24, 22))

    window.drag((30, 16), (30, 28))
    cut, strokes = layers["discs cut"], layers["discs strokes"]
    assert cut.data[discs.left].all()
    assert window.colour_at((24, 22)) != grey

    window.click(widget.tools["Background"])
    window.drag((28, 62), (28, 70))
    assert_array_equal(cut.data, 2 * discs.left)
    window.drag((36, 18), (36, 26))
    assert cut.data[36, 22] == 0
    QTest.keyClick(window.canvas, Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
    window.wait()
    assert_array_equal(cut.data, 2 * discs.left)

    strokes.visible = False
    window.wait()
    strokes.redo()
    window.wait(lambda: cut.data[36, 22] == 0)
    strokes.undo()
    window.wait(lambda: cut.data[36, 22] == 2)

    widget.slider.setValue(widget.slider.maximum())
    window.wait()
    assert widget.percent.text() == "400%"
    assert np.count_nonzero(cut.data) > discs.left.sum()
    window.click(widget.percent)
    assert widget.slider.value() == 0
    assert calls == ["fit", "refine", "refine"]

    window.click(widget.tools["Next object"])
    strokes.brush_size = 4
    window.drag((28, 60), (28, 72))
    widget.smoothness.setValue(2)
    window.wait()
    assert_array_equal(cut.data, 2 * discs.left + 3 * discs.right)
    assert calls[3:] == ["fit", "fit"]

    for name in ("cut.tif", "cut.docx"):
        answer = str(tmp_path / name), ""
        monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_, answer=answer: answer)
        window.click(widget.save)
    assert ".docx" in notification_manager.records[-1].message
    saved = read_image(tmp_path / "cut.tif")
    assert_array_equal(saved.pixels, cut.data)
    assert (saved.spacing, saved.geometry.unit) == ((0.5, 0.5), "mm")


def test_the_plugin_opens_from_the_menu_and_stops_when_closed(discs, plugins):
    viewer = napari.Viewer()
    viewer.add_image(discs.image, name="discs")
    viewer.add_image(np.zeros((5, 5)), name="other", visible=False)
    dock, _ = viewer.window.add_plugin_dock_widget("skmnp", "Cut")
    window = Window(viewer)
    menu = window.widget.menus["image"]
    assert menu.currentText() == "other"
    QTest.keyClick(menu, Qt.Key.Key_Up)
    viewer.layers["discs"].name = "renamed"
    assert menu.currentText() == "renamed"

    window.click(window.widget.tools["Rectangle"])
    window.drag((10, 3), (49, 41))
    assert_array_equal(viewer.layers["renamed cut"].data, 2 * discs.left)

    viewer.window.remove_dock_widget(dock)
    assert window.widget.live.workspace is None


def test_view_starts_from_given_marks(discs):
    marks = np.full(discs.image.shape, -1)
    marks[54], marks[28:32, 20:24], marks[26:30, 64:68] = 0, 1, 300
    window = Window(view(np.dstack([discs.image] * 3) / 3 + 0.1, marks, block=False))
    assert_array_equal(window.viewer.layers["image strokes"].data, marks + 1)
    assert_array_equal(window.viewer.layers["image cut"].data, 2 * discs.left + 301 * discs.right)
