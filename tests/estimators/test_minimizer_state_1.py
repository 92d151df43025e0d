"""Classifiers of state version 1 predict what they did. Run by that version, this stores them."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from skmnp import SubmodularMinimizer

PATH = Path(__file__).with_name("minimizer_state_1.pickle")


def make_models():
    rng = np.random.default_rng(0)
    # Small integers give copies of rows, and ties among the distances.
    X, new = rng.integers(4, size=(40, 3)) * 1.0, rng.uniform(-1, 4, size=(25, 3))
    # Which of two equally near rows is the neighbour depends on NumPy, so new rows have no ties.
    new[:5] = X[:5]
    y = np.where(np.arange(40) < 14, (X[:, 0] > 1) * 1 + (X[:, 1] > 2), -1)
    names = np.array(["ash", "elm", "oak", None], dtype=object)[y]
    yield SubmodularMinimizer(n_neighbors=4, smoothness=1).fit(X, y), new
    yield SubmodularMinimizer().fit(sparse.csr_array(X), np.minimum(y, 1)), new
    yield SubmodularMinimizer(unlabeled=None, label_noise=0.1).fit(X.astype("f4"), names), new
    yield (
        SubmodularMinimizer(connectivity=np.eye(40, k=1), clusters=np.arange(40) % 9).fit(X, y),
        new,
    )


@pytest.mark.parametrize("index", range(4))
def test_old_models_predict_what_they_did(index):
    model, X, proba, labels = pickle.loads(PATH.read_bytes())[index]
    for loaded in (model, pickle.loads(pickle.dumps(model))):
        assert_allclose(loaded.predict_proba(X), proba, atol=1e-12)
        assert_array_equal(loaded.predict(X), labels)
        assert loaded.smoothness_ == loaded.smoothness


if __name__ == "__main__":
    stored = [(model, X, model.predict_proba(X), model.predict(X)) for model, X in make_models()]
    with open(PATH, "xb") as file:
        pickle.dump(stored, file, protocol=4)
