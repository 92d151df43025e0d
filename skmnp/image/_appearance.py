"""What a segmenter has learnt about its classes, in a form that carries over to other images."""

import warnings
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from skmnp._labelling._marks import UNMARKED
from skmnp._typing import Ints
from skmnp.image._colour_model import ColourModel, fit_colour_model, sample_limit, thin
from skmnp.image._features import FeatureMap, Singles, fit_feature_map
from skmnp.image._hinted_image import HintedImage

# Values that reach this many times farther from 0, or less far, are likely in other units.
OTHER_UNITS = 50


@dataclass(frozen=True)
class Appearance:
    """The features of a pixel, and each class's colours."""

    feature_map: FeatureMap
    colours: ColourModel

    def costs(self, hinted: HintedImage, features: Singles) -> Singles:
        """Return the cost of each class at each pixel. A classifier sees the user's own values."""
        if self.colours.classifier is None:
            return self.colours.costs(features.reshape(len(features), -1))
        if hinted.mask is None:
            return self.colours.costs(hinted.pixels)
        usable = hinted.mask.ravel()
        costs = np.zeros((len(self.colours.classes), len(usable)), dtype=np.float32)
        costs[:, usable] = self.colours.costs(hinted.pixels[:, usable])
        return costs

    def check_units(self, hinted: HintedImage) -> None:
        """Warn if the image's values are on a scale far from the learnt one."""
        ratio = self.feature_map.relative_range(hinted.pairs())
        if ratio and not 1 / OTHER_UNITS < ratio < OTHER_UNITS:
            warnings.warn(
                f"The values of X reach {ratio:.3g} times as far as those seen in fit; "
                "the learnt colours apply only to images in the same units.",
                UserWarning,
                stacklevel=4,
            )

    def to_state(self) -> dict[str, Any]:
        """Return the same as plain data, for pickles."""
        return {"feature_map": vars(self.feature_map), "colours": vars(self.colours)}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        """Undo `to_state`."""
        return cls(FeatureMap(**state["feature_map"]), ColourModel(**state["colours"]))


def learn_appearance(
    images: list[HintedImage], labels: list[Ints], classes: NDArray[Any], estimator: Any
) -> Appearance:
    """Learn from images whose pixels all have a class index."""
    feature_map = fit_feature_map(np.hstack([hinted.pairs() for hinted in images]))
    samples: list[list[NDArray[Any]]] = [[] for _ in classes]
    for hinted, indices in zip(images, labels, strict=True):
        if hinted.mask is not None:
            indices = np.where(hinted.mask.ravel(), indices, UNMARKED)
        for k, own in enumerate(samples):
            own.append(
                hinted.pixels[:, thin(np.flatnonzero(indices == k), sample_limit(estimator))]
            )
    pooled = [np.hstack(own) for own in samples]
    if estimator is None:
        pooled = [feature_map.features(pixels) for pixels in pooled]
    return Appearance(feature_map, fit_colour_model(pooled, classes, estimator))
