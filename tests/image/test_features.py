"""Features of patches: from a callable, and from a pretrained model."""

import pickle

import numpy as np
import pytest
from drawn_jobs import ball
from numpy.testing import assert_array_equal
from PIL import Image
from skimage import data
from skimage.transform import downscale_local_mean

from skmnp import MNPSegmenter, io
from skmnp.cli import main
from skmnp.metrics import iou_score

MODEL = "facebook/dinov2-small"
SHAPE = (96, 144)
ONE, TWO = ball(SHAPE, (48, 40), 26), ball(SHAPE, (48, 108), 22)


def clutter(seed=0):
    """Return tiles of random colours, which say nothing about any object."""
    return np.random.default_rng(seed).random((12, 18, 3)).repeat(8, axis=0).repeat(8, axis=1)


class Oracle:
    """Features that know the classes, at a quarter of the resolution."""

    def __init__(self, truth):
        self.truth, self.n_calls = truth.astype(int), 0

    def __call__(self, image):
        self.n_calls += 1
        patches = downscale_local_mean(np.eye(3)[self.truth], (4, 4, 1))
        return patches + np.random.default_rng(0).normal(0, 0.05, patches.shape)


def strokes(n_objects=1):
    marks = np.full(SHAPE, -1)
    marks[3, 5:-5], marks[46:50, 34:46] = 0, 1
    marks[46:50, 104:112] = 2 if n_objects == 2 else -1
    return marks


@pytest.mark.parametrize(
    ("truth", "hints"),
    [(ONE, {"y": strokes()}), (ONE, {"box": (8, 2, 90, 90)}), (ONE + 2 * TWO, {"y": strokes(2)})],
    ids=["strokes", "box", "two objects"],
)
def test_features_find_what_colours_cannot(truth, hints):
    plain, informed = (
        iou_score(truth.astype(int), MNPSegmenter(features=f).fit_predict(clutter(), **hints))
        for f in (None, Oracle(truth))
    )
    assert informed > 0.8
    assert informed > plain + 0.1


def test_features_are_computed_once_for_an_image():
    model = MNPSegmenter(features=Oracle(ONE)).fit(clutter(), strokes())
    model.refine(np.where(ball(SHAPE, (48, 108), 3), 1, -1))
    model.predict_proba(clutter())
    assert model.features.n_calls == 1


def test_predict_finds_the_object_elsewhere_in_another_image():
    model = MNPSegmenter(features=Oracle(ONE)).fit(clutter(), strokes())
    model.features.truth = TWO.astype(int)
    assert iou_score(TWO.astype(int), model.predict(clutter(1))) > 0.75


@pytest.mark.parametrize(
    ("features", "error", "message"),
    [
        (np.ones((4, 4, 2)), TypeError, "lambda image"),
        (lambda image: image[..., 0], ValueError, "last axis of features"),
        (lambda image: np.full((4, 4, 2), np.nan), ValueError, "NaN"),
    ],
)
def test_bad_features_are_named(features, error, message):
    with pytest.raises(error, match=message):
        MNPSegmenter(features=features).fit(clutter(), strokes())


@pytest.fixture(scope="module")
def astronaut():
    pytest.importorskip("torch")
    pytest.importorskip("transformers")
    marks = np.full((256, 256), -1)
    marks[3:6, 10:-10] = marks[10:120, 200:203] = marks[10:90, 20:23] = 0
    marks[40:200, 108:112] = 1
    return data.astronaut()[::2, ::2], marks


def test_a_pretrained_model_takes_a_person_of_many_colours(astronaut):
    image, marks = astronaut
    model = MNPSegmenter(features=MODEL).fit(image, marks)
    hair, far_shoulder, flag, shuttle = model.labels_[[22, 150, 50, 80], [110, 35, 35, 210]]
    assert (hair, far_shoulder, flag, shuttle) == (1, 1, 0, 0)
    assert iou_score(model.labels_[:, ::-1], model.predict(image[:, ::-1])) > 0.8

    stored = pickle.dumps(model)
    assert MODEL.encode() in stored
    assert b"torch" not in stored
    dab = np.where(ball(marks.shape, (215, 190), 4), 1, -1)
    assert_array_equal(pickle.loads(stored).refine(dab).labels_, model.refine(dab).labels_)


def test_the_command_takes_a_model_from_a_folder(astronaut, tmp_path):
    from transformers import Dinov2Config, Dinov2Model

    config = Dinov2Config(hidden_size=12, num_hidden_layers=1, num_attention_heads=2)
    Dinov2Model(config).save_pretrained(tmp_path / "model")
    image, _ = astronaut
    Image.fromarray(image).save(tmp_path / "photo.png")
    files = [tmp_path / "photo.png", "--features", tmp_path / "model", "-o", tmp_path / "mask.png"]
    assert main(["segment", *map(str, files), "--box", "10", "5", "190", "250"]) == 0
    expected = MNPSegmenter(features=tmp_path / "model").fit_predict(image, box=(5, 10, 250, 190))
    assert_array_equal(io.read_mask(tmp_path / "mask.png"), expected == 1)


def test_a_folder_without_a_model_is_named(astronaut, tmp_path):
    with pytest.raises(OSError, match="did not load"):
        MNPSegmenter(features=tmp_path).fit(*astronaut)
