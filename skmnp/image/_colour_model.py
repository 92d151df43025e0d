"""What each class looks like: the cost of a class at a pixel, from that pixel's values alone.

Pixels are columns, and so costs have shape (n_classes, n_pixels). They are in nats.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import clone
from sklearn.dummy import DummyClassifier

from skmnp._typing import Floats, Ints
from skmnp.image import _tuning as tuning
from skmnp.image._features import Image, Singles
from skmnp.image._mixture import fit_mixture, log_density, monomials

# The most pixels of one class that a mixture is fitted on, and that a classifier is.
MIXTURE_SAMPLES, CLASSIFIER_SAMPLES = 1500, 10_000
# Even colours that tell nothing about the marks break ties.
MIN_TRUST = 0.01
# The log likelihood of a class that was never seen, and the least probability of one that was.
UNSEEN, MIN_PROBABILITY = -1e30, 1e-6
# Pixels evaluated at once: mixtures stay in the cache, and classifiers spread their overhead.
MIXTURE_BATCH, CLASSIFIER_BATCH = 8192, 262144


@dataclass(frozen=True)
class ColourModel:
    """A Gaussian mixture for each class, or else a fitted classifier, and how far to trust it."""

    classes: NDArray[Any]
    counts: Ints
    mixtures: list[Floats]
    classifier: Any = None
    trust: float = 1.0

    def surprise(self, pixels: Image) -> Singles:
        """Return each class's negative log likelihood, less that of the likeliest class."""
        surprise = np.empty((len(self.classes), pixels.shape[1]), dtype=np.float32)
        batch = MIXTURE_BATCH if self.classifier is None else CLASSIFIER_BATCH
        for start in range(0, pixels.shape[1], batch):
            logs = self.log_likelihood(pixels[:, start : start + batch])
            surprise[:, start : start + batch] = logs.max(axis=0) - logs
        return surprise

    def log_likelihood(self, pixels: Image) -> Singles:
        """Return the log likelihoods, up to a term that all classes share."""
        logs = np.full((len(self.classes), pixels.shape[1]), UNSEEN, dtype=np.float32)
        if self.classifier is None:
            terms = monomials(pixels)
            logs[self.counts > 0] = [log_density(mixture, terms) for mixture in self.mixtures]
            return logs
        rows = np.searchsorted(self.classes, self.classifier.classes_)
        # How much of a class was marked says nothing about how much of it there is.
        odds = self.classifier.predict_proba(pixels.T) / np.maximum(self.counts[rows], 1)
        logs[rows] = np.log(np.maximum(odds / odds.sum(axis=1, keepdims=True), MIN_PROBABILITY)).T
        return logs

    def weigh(self, surprise: Singles) -> Singles:
        """Turn `surprise` into costs."""
        return np.asarray(np.minimum(surprise, tuning.MAX_EVIDENCE) * np.float32(self.trust))

    def costs(self, pixels: Image) -> Singles:
        """Return the cost of each class at each pixel."""
        return self.weigh(self.surprise(pixels))


def fit_colour_model(
    samples: Sequence[Image], classes: NDArray[Any], estimator: Any = None
) -> ColourModel:
    """Fit a model to each class's sample of pixels, and trust it as far as it tells them apart."""
    samples = [thin(sample, sample_limit(estimator)) for sample in samples]
    counts = np.array([sample.shape[1] for sample in samples])
    if estimator is None:
        mixtures = [fit_mixture(sample.astype(np.float64)) for sample in samples if sample.size]
        model = ColourModel(classes, counts, mixtures)
    else:
        classifier = _fit_classifier(estimator, np.hstack(samples).T, np.repeat(classes, counts))
        model = ColourModel(classes, counts, [], classifier)
    return replace(model, trust=_separation(model, samples))


def sample_limit(estimator: Any) -> int:
    """Return the most pixels of one class that `fit_colour_model` uses."""
    return MIXTURE_SAMPLES if estimator is None else CLASSIFIER_SAMPLES


def thin(values: NDArray[Any], limit: int = MIXTURE_SAMPLES) -> NDArray[Any]:
    """Return at most `limit` evenly spread entries along the last axis."""
    n = values.shape[-1]
    return values if n <= limit else values[..., np.arange(limit) * n // limit]


def posterior(surprise: Singles) -> Singles:
    """Return the probability of each class, under equal priors."""
    odds = np.exp(-np.minimum(surprise, -np.log(MIN_PROBABILITY), dtype=np.float32))
    return np.asarray(odds / odds.sum(axis=0))


def _fit_classifier(estimator: Any, X: Image, y: NDArray[Any]) -> Any:
    if (y == y[0]).all():
        # Most classifiers refuse a single class.
        return DummyClassifier().fit(X, y)
    return clone(estimator).fit(X, y)


def _separation(model: ColourModel, samples: Sequence[Image]) -> float:
    """Return the mean probability of the right class, rescaled so that chance is 0."""
    right = [posterior(model.surprise(thin(s)))[k].mean() for k, s in enumerate(samples) if s.size]
    if len(right) < 2:
        return 1.0
    return max(float(np.sum(right) - 1) / (len(right) - 1), MIN_TRUST)
