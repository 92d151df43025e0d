"""What a segmenter has learnt about its classes, in a form that carries over to other images."""

import warnings
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from skmnp._typing import Floats, Ints
from skmnp.image._colour_model import ColourModel, fit_colour_model, sample_limit, thin
from skmnp.image._features import FeatureMap, Singles, fit_feature_map
from skmnp.image._hinted_image import HintedImage
from skmnp.image._patches import Patches, fit_regression, regression_costs

# Values that reach this many times farther from 0, or less far, are likely in other units.
OTHER_UNITS = 50


@dataclass(frozen=True)
class Appearance:
    """The features of a pixel, each class's colours, and the regression on patches if any."""

    feature_map: FeatureMap
    colours: ColourModel
    regression: Floats | None = None

    def costs(self, hinted: HintedImage, features: Singles) -> Singles:
        """Return the cost of each class at each pixel."""
        costs = self._colour_costs(hinted, features)
        if self.regression is not None and hinted.patches is not None:
            patches = Patches(hinted.patches, hinted.shape)
            costs += patches.stretch(regression_costs(patches, self.regression))
        return costs

    def _colour_costs(self, hinted: HintedImage, features: Singles) -> Singles:
        """A classifier sees the user's own values."""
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
                stacklevel=6,
            )

    def to_state(self) -> dict[str, Any]:
        """Return the same as plain data, for pickles."""
        return {
            "feature_map": vars(self.feature_map),
            "colours": vars(self.colours),
            "regression": self.regression,
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        """Undo `to_state`."""
        return cls(
            FeatureMap(**state["feature_map"]),
            ColourModel(**state["colours"]),
            state.get("regression"),
        )


def learn_appearance(
    images: list[HintedImage], labels: list[Ints], classes: NDArray[Any], estimator: Any
) -> Appearance:
    """Learn from images whose pixels all have a class index."""
    feature_map = fit_feature_map(np.hstack([hinted.pairs() for hinted in images]))
    members = [
        replace(hinted, marks=indices).marked(len(classes))
        for hinted, indices in zip(images, labels, strict=True)
    ]
    limit = sample_limit(estimator)
    pooled = [
        np.hstack(
            [hinted.pixels[:, thin(own, limit)] for hinted, own in zip(images, pixels, strict=True)]
        )
        for pixels in zip(*members, strict=True)
    ]
    if estimator is None:
        pooled = [feature_map.features(pixels) for pixels in pooled]
    colours = fit_colour_model(pooled, classes, estimator)
    return Appearance(feature_map, colours, learn_regression(images, members))


def learn_regression(images: list[HintedImage], members: list[list[Ints]]) -> Floats | None:
    """Learn the classes of patches from each image's pixels of each class, if there are patches."""
    features, counts = [], []
    for hinted, pixels in zip(images, members, strict=True):
        if hinted.patches is None:
            return None
        patches = Patches(hinted.patches, hinted.shape)
        features.append(patches.features)
        counts.append(np.stack([patches.count(own) for own in pixels]))
    return fit_regression(np.vstack(features), np.hstack(counts))
