"""The scores of a table's columns, from the user's function to a common scale."""

import inspect
from functools import partial
from typing import Any

import numpy as np

from skmnp._typing import Floats

# Relative to the spread of the scores. The cap lets one huge score leave the others their digits.
SCORE_CAP = 1e4


def needs_target(score_func: Any) -> bool:
    """Tell whether the score is known to need y, as all of scikit-learn's do."""
    while isinstance(score_func, partial):
        score_func = score_func.func
    return str(getattr(score_func, "__module__", "")).startswith("sklearn.feature_selection")


def score_columns(score_func: Any, X: Any, y: Any) -> tuple[Floats, Floats | None]:
    """Return a score for each column, and the p-values if `score_func` gives any."""
    if not callable(score_func):
        raise TypeError(f"score_func is {score_func!r}; pass a callable such as f_classif.")
    scores, pvalues = _call(score_func, X, y), None
    if isinstance(scores, tuple | list) and len(scores) == 2 and np.ndim(scores[0]) == 1:
        scores, pvalues = scores[0], np.asarray(scores[1])
    scores = np.array(scores, dtype=np.float64)
    if scores.shape != (X.shape[1],):
        raise ValueError(
            f"score_func returned scores of shape {scores.shape}, but X has {X.shape[1]} "
            "features; it must return one score for each."
        )
    return scores, pvalues


def standardize(scores: Floats) -> Floats:
    """Centre and scale the scores, and put those that are not finite just beyond the others."""
    finite = scores[np.isfinite(scores)]
    low, median, high = np.percentile(finite, [25, 50, 75]) if len(finite) else np.zeros(3)
    deviations = np.abs(finite[finite != median] - median)
    # Where most scores are equal the interquartile range is 0, and the others set the scale.
    spread = (high - low) or (np.median(deviations) if len(deviations) else 1.0)
    standard = np.clip((finite - median) / spread, -SCORE_CAP, SCORE_CAP)
    result = np.full(len(scores), standard.min(initial=0.0) - 1, dtype=np.float64)
    result[scores == np.inf] = standard.max(initial=0.0) + 1
    result[np.isfinite(scores)] = standard
    return result


def _call(score_func: Any, X: Any, y: Any) -> Any:
    if _takes_only_x(score_func):
        return score_func(X)
    try:
        return score_func(X, y)
    except Exception as error:
        if y is None:
            error.add_note("score_func was given y=None; pass y to fit if the score needs it.")
        raise


def _takes_only_x(score_func: Any) -> bool:
    try:
        inspect.signature(score_func).bind(None, None)
    except TypeError:
        return True
    except ValueError:
        # Some compiled functions have no signature.
        pass
    return False
