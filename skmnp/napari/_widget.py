"""The controls. They hold no state of their own, and show that of a `LiveCut`."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from qtpy import QtWidgets as qt
from qtpy.QtCore import QEvent, QSignalBlocker, Qt, QTimer, Signal

from skmnp.io import LABEL_SUFFIXES
from skmnp.napari._files import save, suggested_path
from skmnp.napari._live import SOLVING, Call, LiveCut
from skmnp.napari._workspace import Workspace

DEFAULT_MODEL = "facebook/dinov2-small"
# The slider has so many steps to each side, where it multiplies or divides the area by the factor.
SIZE_STEPS, SIZE_FACTOR = 100, 4.0
# Undo in a hidden layer sends no event, so such a layer is looked at this often, in milliseconds.
HIDDEN_POLL = 300
# A solve is announced after so many milliseconds. Drawing the line would hold up a shorter one.
PATIENCE = 200


class CutWidget(qt.QWidget):
    """Paint strokes on an image, and see the cut."""

    _posted = Signal(object)

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        self._posted.connect(self._call, Qt.ConnectionType.QueuedConnection)
        self.live = LiveCut(napari_viewer, self._post, self._show_state)
        self._form = qt.QFormLayout(self)
        self._add_layer_controls()
        self._add_tools()
        self._add_model_controls()
        self._add_result_controls()
        self._patience = QTimer(self, singleShot=True, interval=PATIENCE)
        self._patience.timeout.connect(lambda: self.status.setText(self.live.status))
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._poll_hidden_strokes)
        self._timer.start(HIDDEN_POLL)
        images, active = self.live.choices("image"), napari_viewer.layers.selection.active
        self.live.choose("image", active if active in images else next(reversed(images), None))

    def event(self, event: Any) -> bool:
        """Stop when napari takes the widget out of its window."""
        if event.type() == QEvent.Type.ParentChange and self.parent() is None:
            self._timer.stop()
            self.live.close()
        return bool(super().event(event))

    def _add_layer_controls(self) -> None:
        self.menus = {role: qt.QComboBox() for role in ("image", "strokes", "rectangles")}
        for role, menu in self.menus.items():
            menu.setSizeAdjustPolicy(menu.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
            menu.activated.connect(partial(self._choose, role))
        self.new = self._button("New", "Begin another cut", Workspace.start_anew)
        self.background_label = qt.QSpinBox(
            maximum=2**31 - 1, specialValueText="lowest", keyboardTracking=False
        )
        self.background_label.setToolTip("The label that marks the background in the strokes")
        self.background_label.valueChanged.connect(self._set_background)
        self._form.addRow("image", self.menus["image"])
        self._form.addRow("strokes", _row(self.menus["strokes"], self.new, stretch=0))
        self._form.addRow("rectangles", self.menus["rectangles"])
        self._form.addRow("background", self.background_label)

    def _add_tools(self) -> None:
        paint_new = partial(Workspace.paint_object, new=True)
        tools: dict[str, tuple[str, Callable[[Workspace], None]]] = {
            "Object": ("Paint on the object", Workspace.paint_object),
            "Background": ("Paint on the background", Workspace.paint_background),
            "Next object": ("Paint on another object", paint_new),
            "Rectangle": ("Drag a rectangle around the object", Workspace.draw_rectangle),
        }
        self.tools = {text: self._button(text, *tool) for text, tool in tools.items()}
        buttons = list(self.tools.values())
        self._form.addRow(_row(*buttons[:2]))
        self._form.addRow(_row(*buttons[2:]))

    def _add_model_controls(self) -> None:
        self.smoothness = self._weight("smoothness", "Higher gives shorter outlines")
        self.locality = self._weight("locality", "With 0, all that looks like the object is taken")
        self.features, self.model = qt.QCheckBox("features"), qt.QLineEdit(DEFAULT_MODEL)
        is_installed = all(map(find_spec, ("torch", "transformers")))
        tip = "Use a pretrained model: its name on the Hugging Face hub, or its folder"
        for control in (self.features, self.model):
            control.setEnabled(is_installed)
            control.setToolTip(tip if is_installed else "Needs skmnp's deep extra")
        self.features.toggled.connect(self._set_features)
        self.model.editingFinished.connect(self._set_features)
        self._form.addRow(self.features, self.model)

    def _add_result_controls(self) -> None:
        self.slider = qt.QSlider(Qt.Orientation.Horizontal)
        self.slider.setRange(-SIZE_STEPS, SIZE_STEPS)
        self.slider.setToolTip("Shrink or grow the objects, through the nested minimizers")
        self.slider.valueChanged.connect(
            lambda step: self.live.set_size(SIZE_FACTOR ** (step / SIZE_STEPS))
        )
        self.percent = self._button(
            "", "Go back to the fitted size", lambda _: self.live.set_size(1.0)
        )
        self.percent.setFixedWidth(self.fontMetrics().horizontalAdvance("00400%00"))
        self.refit = self._button(
            "Fit again", "Learn the colours anew from all strokes", lambda _: self.live.refit()
        )
        self.save = self._button("Save…", "Write the cut with the image's geometry", self._save)
        self.status = qt.QLabel(wordWrap=True, textFormat=Qt.TextFormat.PlainText)
        self.status.setAlignment(Qt.AlignmentFlag.AlignTop)
        self._form.addRow("size", _row(self.slider, self.percent, stretch=0))
        self._form.addRow(_row(self.refit, self.save))
        self._form.addRow(self.status)

    def _button(self, text: str, tip: str, action: Callable[[Workspace], None]) -> Any:
        button = qt.QPushButton(text, toolTip=tip)
        # A button with the focus would take the space bar, with which napari pans.
        button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        button.clicked.connect(lambda: self.live.act(action))
        return button

    def _weight(self, name: str, tip: str) -> Any:
        box = qt.QDoubleSpinBox(maximum=1000, singleStep=0.25, keyboardTracking=False, toolTip=tip)
        box.setValue(self.live.params[name])
        box.valueChanged.connect(lambda value: self.live.set_params(**{name: value}))
        self._form.addRow(name, box)
        return box

    def _options(self, role: str) -> list[Any]:
        return ([] if role == "image" else [None]) + self.live.choices(role)

    def _choose(self, role: str, index: int) -> None:
        self.live.choose(role, self._options(role)[index])

    def _set_background(self, label: int) -> None:
        self.live.act(lambda space: setattr(space, "background", label or None))

    def _set_features(self) -> None:
        self.live.set_params(
            features=self.model.text().strip() if self.features.isChecked() else None
        )

    def _save(self, space: Workspace) -> None:
        patterns = " ".join(f"*{suffix}" for suffix in LABEL_SUFFIXES)
        path, _ = qt.QFileDialog.getSaveFileName(
            self, "Save the cut", suggested_path(space.image), f"Labels ({patterns})"
        )
        if path:
            save(path, space.result, space.image)
            self.live.say(f"Saved {Path(path).name}.")

    def _show_state(self) -> None:
        live, space = self.live, self.live.workspace
        for role, menu in self.menus.items():
            options = self._options(role)
            names = ["none" if layer is None else layer.name for layer in options]
            if names != [menu.itemText(i) for i in range(menu.count())]:
                menu.clear()
                menu.addItems(names)
            chosen = getattr(space, role, None)
            menu.setCurrentIndex(options.index(chosen) if chosen in options else -1)
        for control in (*self.menus.values(), *self.tools.values(), self.new):
            control.setEnabled(space is not None)
        for control in (self.slider, self.percent, self.refit, self.save):
            control.setEnabled(getattr(space, "result", None) is not None)
        self.background_label.setEnabled(getattr(space, "strokes", None) is not None)
        with QSignalBlocker(self.slider), QSignalBlocker(self.background_label):
            self.slider.setValue(round(SIZE_STEPS * math.log(live.size, SIZE_FACTOR)))
            label = getattr(space, "background", None) or 0
            if label != self.background_label.value():
                self.background_label.setValue(label)
        self.percent.setText(f"{live.size:.0%}")
        if live.status != SOLVING:
            self.status.setText(live.status)
        elif not self._patience.isActive():
            self._patience.start()

    def _poll_hidden_strokes(self) -> None:
        strokes = getattr(self.live.workspace, "strokes", None)
        if strokes is not None and not strokes.visible:
            self.live.update_strokes()

    def _post(self, call: Call) -> None:
        # A solve can outlast the window, and Qt then refuses the signal.
        with suppress(RuntimeError):
            self._posted.emit(call)

    def _call(self, call: Call) -> None:
        call()


def _row(*controls: Any, stretch: int | None = None) -> Any:
    """Put controls side by side. The one with the index `stretch` takes the spare room."""
    row = qt.QHBoxLayout()
    for index, control in enumerate(controls):
        row.addWidget(control, int(stretch in (None, index)))
    return row
