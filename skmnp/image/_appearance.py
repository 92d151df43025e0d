"""What a segmenter has learnt about its classes, in a form that carries over to other images."""

import warnings
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from skmnp._labelling._marks import UNMARKED
from skmnp._typing import Ints
from skmnp.image._colour_model import Appearance, fit_appearance, sample_limit, thin
from skmnp.image._features import Palette, Singles, fit_palette
from skmnp.image._hinted_image import Scene

# Values that reach this many times farther from 0, or less far, are likely in other units.
OTHER_UNITS = 50


@dataclass(frozen=True)
class Looks:
    """The features of a pixel, and each class's appearance."""

    palette: Palette
    appearance: Appearance

    def costs(self, scene: Scene, features: Singles) -> Singles:
        """Return the cost of each class at each pixel. A classifier sees the user's own values."""
        if self.appearance.classifier is None:
            return self.appearance.costs(features.reshape(len(features), -1))
        if scene.mask is None:
            return self.appearance.costs(scene.pixels)
        usable = scene.mask.ravel()
        costs = np.zeros((len(self.appearance.classes), len(usable)), dtype=np.float32)
        costs[:, usable] = self.appearance.costs(scene.pixels[:, usable])
        return costs

    def check_units(self, scene: Scene) -> None:
        """Warn if the scene's values are on a scale far from the learnt one."""
        ratio = self.palette.relative_range(scene.pairs())
        if ratio and not 1 / OTHER_UNITS < ratio < OTHER_UNITS:
            warnings.warn(
                f"The values of X reach {ratio:.3g} times as far as those seen in fit; "
                "the learnt colours apply only to images in the same units.",
                UserWarning,
                stacklevel=4,
            )

    def to_state(self) -> dict[str, Any]:
        """Return the same as plain data, for pickles."""
        return {"palette": vars(self.palette), "appearance": vars(self.appearance)}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        """Undo `to_state`."""
        return cls(Palette(**state["palette"]), Appearance(**state["appearance"]))


def learn_looks(
    scenes: list[Scene], labels: list[Ints], classes: NDArray[Any], estimator: Any
) -> Looks:
    """Learn from scenes whose pixels all have a class index."""
    palette = fit_palette(np.hstack([scene.pairs() for scene in scenes]))
    samples: list[list[NDArray[Any]]] = [[] for _ in classes]
    for scene, indices in zip(scenes, labels, strict=True):
        if scene.mask is not None:
            indices = np.where(scene.mask.ravel(), indices, UNMARKED)
        for k, own in enumerate(samples):
            own.append(scene.pixels[:, thin(np.flatnonzero(indices == k), sample_limit(estimator))])
    pooled = [np.hstack(own) for own in samples]
    if estimator is None:
        pooled = [palette.features(pixels) for pixels in pooled]
    return Looks(palette, fit_appearance(pooled, classes, estimator))
