from importlib.metadata import distributions
from importlib.resources import files
from types import SimpleNamespace

import numpy as np
import pytest

from skmnp import MNPSegmenter


@pytest.fixture
def discs():
    """A noisy image of two discs, and each disc's mask."""
    rows, columns = np.indices((60, 90))
    left, right = np.hypot(rows - 30, columns - 22) < 13, np.hypot(rows - 28, columns - 66) < 10
    noise = np.random.default_rng(0).normal(0, 0.05, left.shape)
    return SimpleNamespace(image=1.0 * left + 2.0 * right + noise, left=left, right=right)


@pytest.fixture
def calls(monkeypatch):
    """The names of the segmenter's methods that have solved something, in order."""
    names = []

    def spy(name, method):
        def wrapper(*args, **kwargs):
            names.append(name)
            return method(*args, **kwargs)

        monkeypatch.setattr(MNPSegmenter, name, wrapper)

    spy("fit", MNPSegmenter.fit)
    spy("refine", MNPSegmenter.refine)
    return names


@pytest.fixture
def plugins():
    """Let napari find the plugin: by its entry point or, in a bare checkout, by its manifest."""
    npe2 = pytest.importorskip("npe2")
    manager = npe2.PluginManager.instance()
    manager.discover()
    if "skmnp" not in manager and not any(distributions(name="skmnp")):
        manager.register(npe2.PluginManifest.from_file(files("skmnp.napari") / "napari.yaml"))
