"""Features of patches from a pretrained vision model, or from the user's own function."""

import math
import os
import threading
from dataclasses import replace
from functools import cache
from inspect import signature
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skmnp._extras import require
from skmnp._validation import describe
from skmnp.image import _tuning as tuning
from skmnp.image._features import Singles
from skmnp.image._hinted_image import HintedImage
from skmnp.image._patches import pool_patches

# The channels' means and deviations that a model is taken to expect if it does not say: ImageNet's.
USUAL_MEAN, USUAL_DEVIATION = (0.485, 0.456, 0.406), (0.229, 0.224, 0.225)
# An image is stretched so that this share of its values lies beyond each end.
CLIPPED = 0.001
# The side of a patch, in pixels of the input, of a model that has none: a convolutional network.
USUAL_PATCH = 16

# Threads that fit a list of images share the model, and its last answer.
_LOCK = threading.Lock()


def with_patches(hinted: HintedImage, features: Any) -> HintedImage:
    """Return the image with the features of its patches, if the parameter `features` asks so."""
    if features is None or hinted.patches is not None:
        return hinted
    return replace(hinted, patches=pool_patches(_describe(features, hinted)))


def _describe(features: Any, hinted: HintedImage) -> NDArray[Any]:
    if hinted.spacing is None:
        raise ValueError("features needs a grid, but X is a table; set image_shape.")
    if callable(features):
        image = np.moveaxis(hinted.image, 0, -1) if hinted.is_table else hinted.as_given()
        return _check_patches(features(image.copy()), hinted)
    if len(hinted.shape) != 2:
        raise ValueError(
            f"features={features!r} is a model of 2-D images, but X is a volume of shape "
            f"{hinted.shape}; pass a callable that returns (planes, rows, columns, d) features."
        )
    with _LOCK:
        model = load_model(os.fspath(features))
        return model.describe(as_rgb(hinted), np.multiply(hinted.shape, hinted.spacing))


class VisionModel:
    """A model of the transformers library, on a GPU if there is one."""

    def __init__(self, name: str) -> None:
        self._torch = torch = require("torch", "deep", "A pretrained model")
        transformers = require("transformers", "deep", "A pretrained model")
        try:
            model = transformers.AutoModel.from_pretrained(name, trust_remote_code=False)
        except (OSError, ValueError) as error:
            raise OSError(
                f"features={name!r} did not load as a model's folder, nor as its name on the "
                f"Hugging Face hub: {error}"
            ) from error
        # A model of images and text keeps its image half here.
        model = getattr(model, "vision_model", model)
        if model.main_input_name != "pixel_values":
            raise ValueError(
                f"features={name!r} is a {type(model).__name__}, which takes no images."
            )
        self._device = _best_device(torch)
        self._model = model.to(self._device, torch.float32).eval()
        self._patch = int(np.max(getattr(model.config, "patch_size", USUAL_PATCH)))
        self._mean, self._deviation = _input_statistics(transformers, name)
        self._last: tuple[Singles, tuple[int, int], Singles] | None = None

    def describe(self, rgb: Singles, extent: NDArray[Any]) -> Singles:
        """Return (rows, columns, d) features of square patches, for an image of this extent."""
        counts = _patch_counts(extent)
        # An interactive tool fits the same pixels again and again.
        if not (self._last and self._last[1] == counts and np.array_equal(self._last[0], rgb)):
            self._last = rgb, counts, self._forward(rgb, *counts)
        return self._last[2]

    def _forward(self, rgb: Singles, rows: int, columns: int) -> Singles:
        torch, size = self._torch, (rows * self._patch, columns * self._patch)
        pixels = torch.from_numpy((rgb - self._mean) / self._deviation)[None]
        pixels = torch.nn.functional.interpolate(pixels, size, mode="bilinear", antialias=True)
        options = {}
        if "interpolate_pos_encoding" in signature(self._model.forward).parameters:
            options["interpolate_pos_encoding"] = True
        with torch.inference_mode():
            output = self._model(pixel_values=pixels.to(self._device), **options)
        states = output.last_hidden_state[0].cpu().numpy()
        if states.ndim == 3:
            return np.asarray(np.moveaxis(states, 0, -1))
        if len(states) < rows * columns:
            raise ValueError(
                f"{type(self._model).__name__} gave {len(states)} tokens for {rows * columns} "
                "patches; pass a callable that arranges its features as (rows, columns, d)."
            )
        # Tokens for the class and for registers come first.
        return np.asarray(states[-rows * columns :].reshape(rows, columns, -1))


@cache
def load_model(name: str) -> VisionModel:
    """Load a model once for each process. The hub's client shows the progress of a download."""
    return VisionModel(name)


def as_rgb(hinted: HintedImage) -> Singles:
    """Return three channels from 0 to 1, whatever the image's units. Off the mask they are grey."""
    usable = hinted.usable
    values = hinted.image[:, usable].astype(np.float64)
    if len(values) in (2, 4) and np.ptp(values[-1]) == 0:
        values = values[:-1]
    if len(values) > 3:
        values = np.stack([band.mean(axis=0) for band in np.array_split(values, 3)])
    elif len(values) == 2:
        values = np.vstack([values, values.mean(axis=0)])
    low, high = np.quantile(values, [CLIPPED, 1 - CLIPPED], method="nearest")
    if low == high:
        low, high = values.min(), values.max()
    rgb = np.full((3, *hinted.shape), 0.5, dtype=np.float32)
    rgb[:, usable] = np.clip((values - low) / (high - low or 1.0), 0, 1)
    return rgb


def _patch_counts(extent: NDArray[Any]) -> tuple[int, int]:
    rows = min(max(round(math.sqrt(tuning.N_PATCHES * extent[0] / extent[1])), 1), tuning.N_PATCHES)
    return rows, round(tuning.N_PATCHES / rows)


def _best_device(torch: Any) -> str:
    if torch.cuda.is_available():
        return "cuda"
    return "mps" if torch.backends.mps.is_available() else "cpu"


def _input_statistics(transformers: Any, name: str) -> Singles:
    """Return the means and deviations that the model expects, of shape (2, 3, 1, 1)."""
    try:
        # The processor itself would crop the image, and may need torchvision.
        config, _ = transformers.ImageProcessingMixin.get_image_processor_dict(name)
    except OSError:
        config = {}
    found = config.get("image_mean", USUAL_MEAN), config.get("image_std", USUAL_DEVIATION)
    return np.array(found, dtype=np.float32).reshape(2, -1, 1, 1)


def _check_patches(values: Any, hinted: HintedImage) -> NDArray[Any]:
    # A tensor may be on a GPU, or be tracked for gradients.
    patches = np.asarray(values.detach().cpu().float() if hasattr(values, "detach") else values)
    if (
        patches.ndim != len(hinted.shape) + 1
        or not patches.size
        or patches.dtype.kind not in "biuf"
    ):
        raise ValueError(
            f"features gave an array of shape {patches.shape} and dtype {patches.dtype}; it must "
            f"give numbers with the {len(hinted.shape)} spatial axes of X, at any resolution, and "
            "a last axis of features."
        )
    if hinted.mask is not None and patches.shape[:-1] == hinted.shape:
        patches = np.where(hinted.mask[..., None], patches, patches[hinted.mask].mean(axis=0))
    if not (finite := np.isfinite(patches)).all():
        raise ValueError(f"features gave {describe(~finite, 'NaN or infinite')}.")
    return patches
