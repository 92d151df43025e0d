"""Pictures of segmentations. Drawing needs Matplotlib, which the `plot` extra installs."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from skmnp._labelling._marks import is_labelled
from skmnp._picture import NORM_POINT_COLOURS, label_colours, norm_point_limits, to_rgb
from skmnp._typing import Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["SegmentationDisplay"]


class SegmentationDisplay:
    """A segmentation drawn over its image.

    Create one with :meth:`from_estimator` or :meth:`from_predictions`.

    Parameters
    ----------
    image : array-like of shape ([planes,] rows, columns[, channels])
        The image or volume. Channels may also come first.
    labels : array-like of shape ([planes,] rows, columns)
        Each pixel's class.
    classes : array-like of shape (n_classes,), optional
        The classes, background first. By default, the sorted values of `labels` and `marks`.
    marks : array-like shaped like `labels`, optional
        Strokes to draw.
    box : tuple, optional
        A box to draw: slices, or ``(min_row, min_col, max_row, max_col)``.
    norm_point : array-like shaped like `labels`, optional
        Values to draw in place of the image: warm where negative, cool where positive.
    unlabeled : object, default=-1
        The value in `marks` and `labels` that stands for no class.

    Attributes
    ----------
    figure_ : matplotlib.figure.Figure
        The figure.
    ax_ : matplotlib.axes.Axes
        The axes.
    image_ : matplotlib.image.AxesImage
        The image, or the norm point. Pass it to ``figure_.colorbar``.
    overlay_ : matplotlib.image.AxesImage or None
        The objects' tint; None over a norm point.
    contours_ : list of matplotlib.contour.QuadContourSet
        The outline of each object in view.
    marks_ : matplotlib.image.AxesImage or None
        The strokes.
    box_ : matplotlib.patches.Rectangle or None
        The box.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from skimage import data
    >>> from skmnp import MNPSegmenter
    >>> from skmnp.plot import SegmentationDisplay
    >>> coin, box = data.coins()[150:230, 300:384], (2, 8, 72, 82)
    >>> model = MNPSegmenter().fit(coin, box=box)
    >>> display = SegmentationDisplay.from_estimator(model, coin, box=box)
    >>> len(display.contours_)
    1
    >>> plt.close(display.figure_)
    """

    def __init__(
        self,
        image: ArrayLike,
        labels: ArrayLike,
        *,
        classes: ArrayLike | None = None,
        marks: ArrayLike | None = None,
        box: tuple[Any, ...] | None = None,
        norm_point: ArrayLike | None = None,
        unlabeled: object = -1,
    ) -> None:
        self.image = image
        self.labels = labels
        self.classes = classes
        self.marks = marks
        self.box = box
        self.norm_point = norm_point
        self.unlabeled = unlabeled

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: ArrayLike,
        y: ArrayLike | None = None,
        *,
        box: tuple[Any, ...] | None = None,
        response: Literal["labels", "norm_point"] = "labels",
        label: object = None,
        **kwargs: Any,
    ) -> Self:
        """Draw what a fitted segmenter predicts for an image.

        Parameters
        ----------
        estimator : MNPSegmenter, or a pipeline or search that ends in one
            The fitted estimator.
        X : array-like
            The image, as ``estimator.predict`` takes it.
        y : array-like, optional
            Strokes to draw. They do not affect the prediction.
        box : tuple, optional
            A box to draw. It does not affect the prediction.
        response : {"labels", "norm_point"}, default="labels"
            Whether to tint the objects, or to outline them over ``norm_point_``. The norm point
            belongs to the fitted image, so `X` must then be that image.
        label : object, optional
            With more than two classes, the one whose norm point to draw.
        **kwargs
            Passed to :meth:`plot`.

        Returns
        -------
        SegmentationDisplay
            The display, already drawn.
        """
        if response not in ("labels", "norm_point"):
            raise ValueError(f"response is {response!r}; choose 'labels' or 'norm_point'.")
        segmenter = _final_step(estimator)
        check_is_fitted(segmenter)
        image, labels = np.asarray(X), np.asarray(estimator.predict(X))
        marks = None if y is None else np.asarray(y)
        if labels.ndim == 1:
            shape = _table_shape(segmenter)
            image, labels = image.reshape(*shape, -1), labels.reshape(shape)
            marks = None if marks is None else marks.reshape(shape)
        return cls(
            image,
            labels,
            classes=segmenter.classes_,
            marks=marks,
            box=box,
            norm_point=None if response == "labels" else _norm_point(segmenter, labels, label),
            unlabeled=segmenter.unlabeled,
        ).plot(**kwargs)

    @classmethod
    def from_predictions(
        cls,
        image: ArrayLike,
        labels: ArrayLike,
        *,
        marks: ArrayLike | None = None,
        box: tuple[Any, ...] | None = None,
        unlabeled: object = -1,
        **kwargs: Any,
    ) -> Self:
        """Draw any label image or boolean mask.

        Parameters
        ----------
        image : array-like of shape ([planes,] rows, columns[, channels])
            The image or volume.
        labels : array-like of shape ([planes,] rows, columns)
            Each pixel's class. The lowest is the background.
        marks : array-like shaped like `labels`, optional
            Strokes to draw.
        box : tuple, optional
            A box to draw.
        unlabeled : object, default=-1
            The value that stands for no class.
        **kwargs
            Passed to :meth:`plot`.

        Returns
        -------
        SegmentationDisplay
            The display, already drawn.
        """
        return cls(image, labels, marks=marks, box=box, unlabeled=unlabeled).plot(**kwargs)

    def plot(self, ax: Axes | None = None, *, plane: int | None = None, alpha: float = 0.3) -> Self:
        """Draw the segmentation.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.
        plane : int, optional
            For a volume, the index along its first axis. By default, the middle.
        alpha : float, default=0.3
            The opacity of the objects' tint.

        Returns
        -------
        SegmentationDisplay
            This display.
        """
        shape = np.shape(self.labels)
        view = _view(shape, plane)
        rgb = to_rgb(_channels_last(np.asarray(self.image), shape))[view]
        for name, layer in (("marks", self.marks), ("norm_point", self.norm_point)):
            if layer is not None and np.shape(layer) != shape:
                raise ValueError(f"{name} has shape {np.shape(layer)}, but labels has {shape}.")
        labels = self._indices(self.labels)[view]
        self.ax_ = ax = _new_axes() if ax is None else ax
        self.figure_ = ax.figure
        if self.norm_point is None:
            self.image_ = ax.imshow(rgb)
            self.overlay_ = _draw_tint(ax, np.where(labels > 0, labels, -1), alpha)
        else:
            self.image_ = _draw_norm_point(ax, np.asarray(self.norm_point)[view])
            self.overlay_ = None
        self.contours_ = _draw_outlines(ax, labels, in_black=self.norm_point is not None)
        self.marks_ = (
            None if self.marks is None else _draw_tint(ax, self._indices(self.marks)[view], 1.0)
        )
        self.box_ = None if self.box is None else _draw_box(ax, self.box, shape)
        ax.set(xlim=(-0.5, shape[-1] - 0.5), ylim=(shape[-2] - 0.5, -0.5), xticks=[], yticks=[])
        return self

    def _indices(self, values: ArrayLike) -> Ints:
        """Return each value's position among the classes, or -1."""
        values = np.asarray(values)
        indices = np.full(values.shape, -1)
        for index, value in enumerate(self._classes()):
            indices[values == value] = index
        return indices

    def _classes(self) -> NDArray[Any]:
        if self.classes is not None:
            return np.asarray(self.classes)
        layers = [np.asarray(layer) for layer in (self.labels, self.marks) if layer is not None]
        return np.unique(np.concatenate([a[is_labelled(a, self.unlabeled)] for a in layers]))


def _final_step(estimator: Any) -> Any:
    estimator = getattr(estimator, "best_estimator_", estimator)
    return _final_step(estimator[-1]) if isinstance(estimator, Pipeline) else estimator


def _table_shape(segmenter: Any) -> tuple[int, ...]:
    if segmenter.image_shape is None:
        raise ValueError("X is a table of pixels; set the segmenter's image_shape to draw it.")
    return tuple(segmenter.image_shape)


def _norm_point(segmenter: Any, labels: NDArray[Any], label: object) -> NDArray[Any]:
    if not np.array_equal(np.ravel(segmenter.labels_), labels.ravel()):
        raise ValueError("norm_point_ belongs to the fitted image, and X is another; fit X first.")
    classes = segmenter.classes_.tolist()
    if len(classes) <= 2:
        return np.reshape(segmenter.norm_point_, labels.shape)
    if label not in classes:
        raise ValueError(f"label is {label!r}; each class has a norm point: choose from {classes}.")
    return np.reshape(segmenter.norm_point_[classes.index(label)], labels.shape)


def _view(shape: tuple[int, ...], plane: int | None) -> tuple[int, ...]:
    """Return the index that takes an image out of an array of this shape."""
    if len(shape) == 3:
        return (shape[0] // 2 if plane is None else plane,)
    if len(shape) != 2:
        raise ValueError(f"labels has shape {shape}; only images and volumes can be drawn.")
    if plane is not None:
        raise ValueError(f"plane is {plane}, but labels of shape {shape} are not a volume.")
    return ()


def _channels_last(image: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    if image.shape == shape:
        return image[..., None]
    for axis in reversed(range(image.ndim)):
        if image.shape[:axis] + image.shape[axis + 1 :] == shape:
            return np.moveaxis(image, axis, -1)
    raise ValueError(f"image has shape {image.shape}, which does not fit labels of shape {shape}.")


def _new_axes() -> Axes:
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError("SegmentationDisplay needs Matplotlib: pip install matplotlib") from error
    return plt.subplots()[1]


def _draw_tint(ax: Axes, indices: Ints, alpha: float) -> Any:
    return ax.imshow(np.dstack([label_colours(indices) / 255, alpha * (indices >= 0)]))


def _draw_norm_point(ax: Axes, x: NDArray[Any]) -> Any:
    from matplotlib.colors import LinearSegmentedColormap, TwoSlopeNorm

    colours = LinearSegmentedColormap.from_list("norm_point", NORM_POINT_COLOURS / 255)
    return ax.imshow(x, cmap=colours, norm=TwoSlopeNorm(0, *norm_point_limits(x)))


def _draw_outlines(ax: Axes, labels: Ints, *, in_black: bool) -> list[Any]:
    objects = np.unique(labels[labels > 0])
    colours = np.zeros((len(objects), 3)) if in_black else label_colours(objects) / 255
    # Padding closes the outlines at the frame, and lets a one-row image have them.
    rows, columns = (np.arange(-1, n + 1) for n in labels.shape)
    return [
        ax.contour(columns, rows, np.pad(labels == k, 1), [0.5], colors=[colour], linewidths=1.2)
        for k, colour in zip(objects, colours, strict=True)
    ]


def _draw_box(ax: Axes, box: tuple[Any, ...], shape: tuple[int, ...]) -> Any:
    from matplotlib.patches import Rectangle

    if isinstance(box[0], slice):
        slices = (*box, *[slice(None)] * (len(shape) - len(box)))
        edges = [s.indices(n)[:2] for s, n in zip(slices, shape, strict=True)]
    else:
        edges = list(zip(box[: len(shape)], box[len(shape) :], strict=True))
    (top, bottom), (left, right) = edges[-2:]
    corner, colour = (left - 0.5, top - 0.5), label_colours(np.array(0)) / 255
    return ax.add_patch(Rectangle(corner, right - left, bottom - top, fill=False, ec=colour, lw=2))
