"""The layers that belong to one image."""

from typing import Any

import numpy as np
from napari.layers import Labels, Shapes
from napari.utils import CyclicLabelColormap
from numpy.typing import NDArray

from skmnp.napari import _layers
from skmnp.napari._marks import BACKGROUND_LABEL, FIRST_OBJECT_LABEL, split_labels
from skmnp.napari._session import Problem

# A new brush is this share of the longer side of a plane.
BRUSH_SHARE = 0.015
# Yellow, for background strokes and rectangles. napari's dark brown for 1 is lost on photographs.
BACKGROUND_COLOUR = [1.0, 0.85, 0.0, 1.0]
# In the metadata of a strokes layer, the label of its background.
BACKGROUND_KEY = "skmnp_background"


class Workspace:
    """An image layer with its strokes, its rectangles and its result, each a layer or None."""

    def __init__(self, viewer: Any, image: Any) -> None:
        self.image = image
        self.strokes: Any = None
        self.rectangles: Any = None
        self.result: Any = None
        self._viewer = viewer
        # The layers that were made here, which move with the image, and the shapes of their grids.
        self._followers: dict[Any, tuple[int, ...]] = {}

    @property
    def background(self) -> int | None:
        """The label of background strokes, or None for the lowest of several."""
        return None if self.strokes is None else self.strokes.metadata.get(BACKGROUND_KEY)

    @background.setter
    def background(self, label: int | None) -> None:
        if self.strokes is not None:
            self.strokes.metadata[BACKGROUND_KEY] = label

    def problem(self, params: dict[str, Any]) -> Problem:
        """Return what the layers now ask for, or raise a ValueError that says what is amiss."""
        for layer, shape in self._followers.items():
            _layers.follow(layer, self.image, shape)
        return _layers.read_problem(self.image, self.strokes, self.rectangles, params)

    def problem_events(self) -> list[Any]:
        """Return the events after which the problem may be different."""
        layers = [x for x in (self.image, self.strokes, self.rectangles) if x is not None]
        return [getattr(x.events, name) for x in layers for name in ("data", *_layers.TRANSFORMS)]

    def stroke_events(self) -> list[Any]:
        """Return those after which the strokes may be. Undo and redo only redraw the layer."""
        names = () if self.strokes is None else ("paint", "set_data", "reload")
        return [getattr(self.strokes.events, name) for name in names]

    def adopt(self, layer: Any) -> None:
        """Take an empty layer as the strokes or the rectangles, if those are missing."""
        if self.rectangles is None and isinstance(layer, Shapes) and not layer.nshapes:
            self.rectangles = layer
        elif self.strokes is None and isinstance(layer, Labels) and layer.editable:
            data = layer.data
            fits = data.shape == self.image.data.shape[: self.image.ndim]
            if fits and isinstance(data, np.ndarray) and not data.any():
                self.strokes = layer

    def release(self, layer: Any) -> None:
        """Forget a layer that has left the viewer."""
        for role in ("strokes", "rectangles", "result"):
            if getattr(self, role) == layer:
                setattr(self, role, None)
        self._followers.pop(layer, None)
        if layer == self.image or (self.strokes is None and self.rectangles is None):
            self.finish()

    def finish(self) -> None:
        """Leave the result to the user, as an ordinary layer."""
        if self.result is not None:
            self.result.editable, self.result = True, None

    def start_anew(self) -> None:
        """Begin another cut of the image. The layers of this one stay as they are."""
        self.finish()
        self.rectangles = None
        self.add_strokes()

    def add_strokes(self, marks: NDArray[Any] | None = None) -> None:
        """Add a strokes layer: empty, or with the segmenter's marks, where -1 is unmarked."""
        data = np.zeros(_layers.new_shape(self.image), np.uint8)
        if marks is not None:
            labels = marks.astype(np.int64) + 1
            data = labels.astype(np.min_scalar_type(labels.max()))
        self.strokes = self._labels(data, "strokes", opacity=1.0)
        self.strokes.brush_size = max(1, round(BRUSH_SHARE * max(data.shape[-2:])))
        colours = self.strokes.colormap.colors.copy()
        colours[BACKGROUND_LABEL] = BACKGROUND_COLOUR
        self.strokes.colormap = CyclicLabelColormap(colors=colours)
        self.background = BACKGROUND_LABEL
        self._viewer.add_layer(self.strokes)
        self._paint_with(FIRST_OBJECT_LABEL)

    def paint_background(self) -> None:
        """Take up the brush with the background's label."""
        self._paint_with(self._settle_labels()[0])

    def paint_object(self, *, new: bool = False) -> None:
        """Take up the brush with the newest object's label, or with one that is not yet used."""
        background, objects = self._settle_labels()
        label = self.strokes.selected_label
        if new or not objects:
            label = max([background, *objects]) + 1
        elif label in (0, background):
            label = objects[-1]
        self._paint_with(label)

    def draw_rectangle(self) -> None:
        """Take up the rectangle tool, in a new layer if there is none."""
        if self.rectangles is None:
            shape = self.image.data.shape[: self.image.ndim]
            self.rectangles = Shapes(
                ndim=len(shape),
                name=f"{self.image.name} box",
                edge_color=BACKGROUND_COLOUR,
                edge_width=max(shape[-2:]) / 300,
                face_color="transparent",
                **_layers.placement(self.image, shape),
            )
            self._followers[self.rectangles] = shape
            self._viewer.add_layer(self.rectangles)
        self._activate(self.rectangles, "add_rectangle")

    def show(self, labels: NDArray[Any] | None) -> None:
        """Put labels into the result layer, which is added if need be. None empties it."""
        if self.result is not None and labels is None:
            labels = np.zeros_like(self.result.data)
        if labels is None:
            return
        if self.result is None or self.result.data.shape != labels.shape:
            self.finish()
            self._add_result(labels)
        elif self.result.data.dtype == labels.dtype:
            # Setting `data` would make the viewer work out the extent of every layer again.
            self.result.data[...] = labels
            self.result.refresh(extent=False)
        else:
            self.result.data, self.result.editable = labels, False

    def _add_result(self, labels: NDArray[Any]) -> None:
        self.result = self._labels(labels, "cut", opacity=0.5)
        self.result.editable = False
        layers = self._viewer.layers
        images = [i for i, layer in enumerate(layers) if not isinstance(layer, Labels | Shapes)]
        # A new layer takes the selection, and with it the brush out of the user's hand.
        selected = list(layers.selection)
        layers.insert(images[-1] + 1, self.result)
        layers.selection.clear()
        layers.selection.update(selected)

    def _labels(self, data: NDArray[Any], name: str, opacity: float) -> Any:
        file = self.image.metadata.get(_layers.FILE_KEY)
        layer = Labels(
            data,
            name=f"{self.image.name} {name}",
            opacity=opacity,
            metadata={} if file is None else {_layers.FILE_KEY: file},
            **_layers.placement(self.image, data.shape),
        )
        self._followers[layer] = data.shape
        return layer

    def _settle_labels(self) -> tuple[int, list[int]]:
        """Fix which label is the background, as it is read now. Return it, and the objects'."""
        if self.strokes is None:
            self.add_strokes()
        labels = [label for label in np.unique(self.strokes.data).tolist() if label]
        has_box = self.rectangles is not None and "rectangle" in self.rectangles.shape_type
        background, objects = split_labels(labels, self.background, has_box)
        self.background = background
        return background, objects

    def _paint_with(self, label: int) -> None:
        self.strokes.selected_label = label
        self._activate(self.strokes, "paint")

    def _activate(self, layer: Any, mode: str) -> None:
        layer.visible = True
        self._viewer.layers.selection.active = layer
        layer.mode = mode
