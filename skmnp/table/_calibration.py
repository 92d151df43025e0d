"""From evidence to class probabilities, by the likelihood of held-out labels.

The logits are a weighted sum of the scores, rid of its bias for each class, plus the log prior.
A few labels leave the scale of that sum unsure, so the probabilities are averaged over its
posterior. The constants were chosen on the tuning tables of `benchmarks/bench_tables.py`.
"""

from typing import TypedDict

import numpy as np
from scipy.optimize import Bounds, minimize
from scipy.special import softmax

from skmnp._typing import Floats, Ints

# Before any label is seen, a weight is normal around its expected value with this deviation, and
# the weights' sum is log-normal with this median and a deviation of 1. Both are in nats.
WEIGHT_DEVIATION = 1.5
MEDIAN_SUM = 1.0
# Scores are centred on all rows, which makes a rare class look too likely. The bias that corrects
# this is normal around 0 with this deviation, in nats.
BIAS_DEVIATION = 0.3
# The scales that are averaged over, relative to the likeliest weights.
SCALES = 2.0 ** np.arange(-5, 1.1, 0.5)
# A scale whose posterior is below this, relative to the greatest, is dropped.
SCALE_TOL = 1e-2
# No single label can cost more than -log of this.
MIN_LIKELIHOOD = 1e-12
# The class shares are a mean of those among the labels and, with this weight, among all rows.
ROW_WEIGHT = 0.75
# The error in the logarithm of a class's predicted share, when each class has one label.
SHARE_ERROR = 0.3
# Of each of the two fixed-point iterations on the shares.
SHARE_ROUNDS = 10
# Rows beyond this many add nothing to the few numbers that are fitted.
MAX_ROWS = 5000


class Calibration(TypedDict):
    """The logits are ``scale * (weights . scores + bias) + offsets``; each scale has a chance."""

    weights: Floats
    bias: Floats
    scales: Floats
    chances: Floats
    offsets: Floats


def calibrate(
    scores: Floats, held_out: Floats, classes: Ints, expected: Floats, label_noise: float
) -> Calibration:
    """Weigh several sources, whose scores have shape (n_sources, n, n_classes).

    `held_out` scores the labelled rows, which are in `classes`. The weights stay near `expected`
    until the labels say otherwise.
    """
    counts = np.bincount(classes)
    shares = (counts + 1) / (counts + 1).sum()
    tested = _sample(np.flatnonzero(counts[classes] > 1))
    loss = HeldOutLoss(held_out[:, tested], classes[tested], np.log(shares), label_noise)
    weights, bias = _likeliest_weights(loss, expected)
    scales, chances = _scale_posterior(loss, weights, bias)
    some = scores[:, _sample(np.arange(scores.shape[1]))]
    logits = chances @ scales * (np.tensordot(weights, some, 1) + bias)
    offsets = np.log(_class_shares(logits, shares))
    offsets += _evening_offsets(logits + offsets, counts.mean())
    return Calibration(weights=weights, bias=bias, scales=scales, chances=chances, offsets=offsets)


def probabilities(calibration: Calibration, logits: Floats) -> Floats:
    """Turn the weighted sum of the scores into class probabilities."""
    proba, unbiased = np.zeros_like(logits), logits + calibration["bias"]
    for scale, chance in zip(calibration["scales"], calibration["chances"], strict=True):
        proba += chance * softmax(scale * unbiased + calibration["offsets"], axis=1)
    return proba


def label_likelihoods(classes: Ints, n_classes: int, noise: float) -> Floats:
    """Return P(label | class), if a share `noise` of the labels went to a random other class."""
    own = classes[:, None] == np.arange(n_classes)
    return np.where(own, 1 - noise, noise / max(n_classes - 1, 1))


class HeldOutLoss:
    """The negative log-likelihood of labels that may be wrong, and its gradients."""

    def __init__(self, scores: Floats, classes: Ints, log_prior: Floats, noise: float) -> None:
        self.scores, self.log_prior = scores, log_prior
        self.likelihoods = label_likelihoods(classes, len(log_prior), noise) + MIN_LIKELIHOOD

    def __call__(self, weights: Floats, bias: Floats) -> tuple[float, Floats]:
        proba = softmax(np.tensordot(weights, self.scores, 1) + bias + self.log_prior, axis=1)
        joint = proba * self.likelihoods
        chance = joint.sum(axis=1, keepdims=True)
        excess = proba - joint / chance
        gradients = np.tensordot(self.scores, excess, 2), excess.sum(axis=0)
        return -np.log(chance).sum(), np.concatenate(gradients)


def _likeliest_weights(loss: HeldOutLoss, expected: Floats) -> tuple[Floats, Floats]:
    """Return the sources' weights and the classes' bias that have the greatest posterior."""
    sizes = n_sources, n_classes = len(expected), len(loss.log_prior)
    start = np.concatenate([expected, np.zeros(n_classes)])
    variances = np.repeat([WEIGHT_DEVIATION, BIAS_DEVIATION], sizes) ** 2

    def penalized(x: Floats) -> tuple[float, Floats]:
        value, gradient = loss(x[:n_sources], x[n_sources:])
        pull = (x - start) / variances
        return value + pull @ (x - start) / 2, gradient + pull

    x = minimize(penalized, start, jac=True, bounds=Bounds(np.repeat([0, -np.inf], sizes))).x
    return x[:n_sources], x[n_sources:]


def _scale_posterior(loss: HeldOutLoss, weights: Floats, bias: Floats) -> tuple[Floats, Floats]:
    """Return the plausible multiples of the weights, and their chances."""
    if not weights.any():
        return np.ones(1), np.ones(1)
    log_prior = -(np.log(SCALES * weights.sum() / MEDIAN_SUM) ** 2) / 2
    chances = softmax(log_prior - [loss(scale * weights, scale * bias)[0] for scale in SCALES])
    kept = chances > SCALE_TOL * chances.max()
    return SCALES[kept], chances[kept] / chances[kept].sum()


def _class_shares(logits: Floats, labelled_shares: Floats) -> Floats:
    """Estimate the classes' shares of the rows by expectation-maximization."""
    shares = labelled_shares
    for _ in range(SHARE_ROUNDS):
        shares = ROW_WEIGHT * _shares(logits + np.log(shares)) + (1 - ROW_WEIGHT) * labelled_shares
    return shares


def _evening_offsets(logits: Floats, labels_per_class: float) -> Floats:
    """Return offsets that even out as much of the predicted shares' spread as error explains.

    This is James-Stein shrinkage: classes of about one size become equal, and rare ones stay rare.
    """
    found, n_classes = _shares(logits), logits.shape[1]
    error = SHARE_ERROR**2 / labels_per_class
    shrinkage = error / max(np.mean(np.log(found * n_classes) ** 2), error)
    target = found + shrinkage * (1 / n_classes - found)
    offsets = np.zeros(n_classes)
    for _ in range(SHARE_ROUNDS):
        offsets += np.log(target / _shares(logits + offsets))
    return offsets


def _shares(logits: Floats) -> Floats:
    return np.asarray(softmax(logits, axis=1).mean(axis=0) + MIN_LIKELIHOOD)


def _sample(rows: Ints) -> Ints:
    if len(rows) <= MAX_ROWS:
        return rows
    return np.random.default_rng(0).choice(rows, MAX_ROWS, replace=False)
