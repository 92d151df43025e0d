"""What `MNPSegmenter` does with a Dask or Zarr array."""

from typing import Any, Self

import numpy as np

from skmnp.blockwise._result import freeze, thaw
from skmnp.blockwise._sources import is_dask, is_lazy, require_dask
from skmnp.blockwise.segmentation._lazy_image import LazyImage, read_arguments
from skmnp.blockwise.segmentation._pipeline import segment
from skmnp.estimators._base import EnergyEstimator
from skmnp.image._appearance import Appearance
from skmnp.image._hinted_image import HintedImage
from skmnp.image._settings import Settings

_IN_MEMORY_PARAMETERS = ("superpixels", "consistency", "penalty", "features")
_ADVICE = "needs the whole image in memory; call fit on a NumPy array, such as a crop of this one."


class NeedsMemoryError(ValueError, AttributeError):
    """A method or an attribute was asked of a model that was fitted block by block."""


class _InMemoryOnly:
    """An attribute that only a fit in memory sets, and that otherwise says why it is missing."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, model: "BlockwiseSegmenter | None", owner: type) -> Any:
        if model is not None:
            model._refuse_blockwise(self._name)
        raise AttributeError(f"{owner.__name__!r} object has no attribute {self._name!r}")


class BlockwiseSegmenter(EnergyEstimator):
    """The segmenter's methods for images that are read block by block."""

    energy_: Any = _InMemoryOnly()
    image_shape: Any
    unlabeled: object

    def _is_lazy(self, X: Any, y: Any = None, fitted: HintedImage | None = None) -> bool:
        """Tell an image on Dask or in Zarr from everything else, tables of pixels included."""
        if not is_lazy(X):
            return False
        has_rows = self.image_shape is not None or np.ndim(y) == 1 or (fitted and fitted.is_table)
        return not (X.ndim == 2 and has_rows)

    def _refuse_blockwise(self, name: str) -> None:
        if is_dask(vars(self).get("labels_")):
            raise NeedsMemoryError(f"This model was fitted block by block, and {name} {_ADVICE}")

    def _fit_blockwise(self, X: Any, y: Any, box: Any, unary: Any, mask: Any) -> Self:
        settings = Settings.of(self)
        _check_settings(settings)
        image = read_arguments(self, X, y, box, unary, mask)
        outcome = segment(image, settings, self.unlabeled, image.chunks if is_dask(X) else None)
        for name in "energy_", "feature_names_in_", "_indices", "_marks":
            self.__dict__.pop(name, None)
        self.labels_, self.classes_ = outcome.labels, outcome.classes
        self._keep_results(outcome.results if len(outcome.results) > 1 else outcome.results[0])
        self.superpixels_: Any = None
        self.solver_, self.n_iter_ = "flow", outcome.n_cuts
        self.n_features_in_, self._settings = image.n_channels, vars(settings)
        self.estimator_ = outcome.appearance.colours.classifier
        self._appearance, self._hinted = outcome.appearance.to_state(), vars(_without_pixels(image))
        self._parts: list[Self] = []
        self._cache = {"arguments": (X, box, unary, mask)}
        return self

    def _predict_blockwise(
        self, fitted: HintedImage, X: Any, box: Any, unary: Any, mask: Any
    ) -> Any:
        known = self._cache.get("arguments")
        if known and all(map(_repeats, (X, box, unary, mask), known)):
            return self.labels_
        settings, appearance = Settings(**self._settings), Appearance.from_state(self._appearance)
        _check_settings(settings)
        image = read_arguments(self, X, None, box, unary, mask, fitted)
        if image.n_channels != self.n_features_in_:
            raise ValueError(
                f"X has {image.n_channels} channels, but MNPSegmenter is expecting "
                f"{self.n_features_in_}, as in the image that it was fitted on."
            )
        chunks = image.chunks if is_dask(X) else None
        return segment(image, settings, self.unlabeled, chunks, appearance).labels

    def _keep_results(self, result: Any) -> None:
        self.result_ = result
        if isinstance(result, list):
            self.minimizer_ = require_dask("dask.array").stack([part.minimizer for part in result])
        else:
            self.minimizer_ = result.minimizer

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        if is_dask(state.get("labels_")):
            state["_frozen_labels"] = freeze(state.pop("labels_"))
            del state["minimizer_"]
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "_frozen_labels" in state:
            self.labels_ = thaw(self.__dict__.pop("_frozen_labels"))
            self._keep_results(self.result_)


def _check_settings(settings: Settings) -> None:
    for name in _IN_MEMORY_PARAMETERS:
        if getattr(settings, name) is not None:
            raise ValueError(f"X is read block by block, and {name}= {_ADVICE}")
    if settings.solver == "wolfe":
        raise ValueError(f'X is read block by block, and solver="wolfe" {_ADVICE}')


def _without_pixels(image: LazyImage) -> HintedImage:
    """Return what `predict` needs to know of the fitted image: its axes."""
    empty = np.empty((image.n_channels, *[0] * len(image.shape)))
    return HintedImage(empty, image.channel_axis, False, image.spacing)


def _repeats(new: Any, old: Any) -> bool:
    """Tell, without reading them, whether an argument adds nothing to that of the fit."""
    if is_dask(new) and is_dask(old):
        return bool(new.name == old.name)
    return new is None or new is old
