"""The segmenter behind the widget: when to fit, when to refine, and when to go back."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from skmnp._typing import Mask
from skmnp.estimators._segmenter import MNPSegmenter
from skmnp.napari._marks import UNMARKED, Marks

Box = tuple[slice, ...]

# Results are kept for undo while they stay within both of these. The last two always are.
HISTORY_STEPS, HISTORY_PIXELS = 32, 10_000_000


@dataclass(frozen=True)
class Problem:
    """All that a fit depends on but the strokes. `pixels` may be lazy, and is read by the solve."""

    pixels: Any = field(compare=False)
    channel_axis: int | None = None
    has_alpha: bool = False
    spacing: tuple[float, ...] | None = None
    box: Box | None = None
    params: dict[str, Any] = field(default_factory=dict)
    mask: Mask | None = field(default=None, compare=False)

    def repeats(self, other: Self | None) -> bool:
        """Tell whether the other is the same problem, on the very same array."""
        return other is not None and self.pixels is other.pixels and self == other


@dataclass(eq=False)
class _Step:
    marks: Marks
    model: MNPSegmenter

    def detach(self) -> MNPSegmenter:
        """Give up the model for a copy that has its labels, but no energy and no solver."""
        model, self.model = self.model, self.model._checkpoint()
        return model


class Session:
    """The results of one problem as its strokes change. One thread may use it at a time."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._history: list[_Step] = []

    def solve(
        self, strokes: NDArray[Any], background: int | None = None, size: float = 1.0
    ) -> NDArray[Any] | None:
        """Return the objects' labels, or None if nothing marks an object.

        With `size`, each object is the nested minimizer nearest to that multiple of its area.
        """
        marks = Marks.from_strokes(strokes, background, self.problem.box is not None)
        if not marks.objects:
            return None
        model = self._model_for(marks)
        if size == 1:
            return marks.to_labels(model.labels_)
        return marks.to_labels(_resize(model._resume(), size, marks, self.problem.box))

    def _model_for(self, marks: Marks) -> MNPSegmenter:
        """Go back to the fullest result whose marks all still stand, and add the other marks."""
        history = self._history
        fullest_first = sorted(history, key=lambda step: -len(step.marks.pixels))
        step = next((step for step in fullest_first if marks.includes(step.marks)), None)
        if history and step is not history[-1]:
            history[-1].detach()
        if step is None:
            step = _Step(marks, self._fit(marks))
        elif len(step.marks.pixels) < len(marks.pixels):
            step = _Step(marks, step.detach().refine(marks.to_array(without=step.marks)))
        else:
            history.remove(step)
        history.append(step)
        del history[: -max(2, min(HISTORY_STEPS, HISTORY_PIXELS // step.model.labels_.size))]
        return step.model

    def _fit(self, marks: Marks) -> MNPSegmenter:
        problem, box = self.problem, self.problem.box
        if box is None and len(marks.objects) > 1 and marks.classes.all():
            # A box brings a background class, without which the first object would become it.
            box = tuple(slice(0, side) for side in marks.shape)
        pixels, mask = _usable_pixels(problem)
        model = MNPSegmenter(
            unlabeled=UNMARKED,
            channel_axis=problem.channel_axis,
            spacing=problem.spacing,
            **problem.params,
        )
        return model.fit(pixels, marks.to_array(), box=box, mask=mask)


def _usable_pixels(problem: Problem) -> tuple[NDArray[Any], Mask]:
    """Return the pixels without their alpha, and a mask of those that are finite and visible."""
    pixels = np.asarray(problem.pixels)
    mask = np.isfinite(pixels).all(axis=problem.channel_axis or ())
    if problem.has_alpha:
        pixels, mask = pixels[..., :-1], mask & (pixels[..., -1] != 0)
    if problem.mask is not None:
        mask &= problem.mask
    if not mask.any():
        raise ValueError("Every pixel of the image is NaN or transparent.")
    return pixels, mask


def _resize(model: MNPSegmenter, size: float, marks: Marks, box: Box | None) -> NDArray[Any]:
    """Return the classes with each object grown or shrunk. The strokes and the box still hold."""
    fitted = model.labels_
    classes = fitted.copy()
    free = np.zeros(fitted.shape, dtype=bool)
    free[box or ...] = True
    free.ravel()[marks.pixels] = False
    # Where objects grow into the same background, the one with the lowest norm point takes it.
    lowest = np.full(fitted.shape, np.inf)
    for k in range(1, len(marks.objects) + 1):
        own = fitted == k
        nested = model.mask_for_area(size * np.count_nonzero(own), k)
        if size < 1:
            classes[free & own & ~nested] = 0
        else:
            x = model.norm_point_[k] if len(marks.objects) > 1 else model.norm_point_
            taken = free & nested & (fitted == 0) & (x < lowest)
            classes[taken], lowest[taken] = k, x[taken]
    return np.asarray(classes)
