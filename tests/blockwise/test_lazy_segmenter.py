"""The segmenter on Dask and Zarr arrays, against the truth and against a fit in memory."""

import pickle
import pickletools

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression

from skmnp import MNPSegmenter, minimize
from skmnp.blockwise.segmentation import _preview
from skmnp.functions import Cut, Modular
from skmnp.image._features import fit_feature_map
from skmnp.image._hinted_image import read_image
from skmnp.image._pixel_graph import pixel_weights
from skmnp.metrics import iou_score

dask = pytest.importorskip("dask")
da = pytest.importorskip("dask.array")


@pytest.fixture(autouse=True)
def one_thread():
    with dask.config.set(scheduler="sync"):
        yield


@pytest.fixture
def small_preview(monkeypatch):
    monkeypatch.setattr(_preview, "PREVIEW_PIXELS", 1500)


def balls(shape=(20, 30, 44), n_objects=1, noise=0.3):
    """Return an image of balls in a row, thin strokes, and the truth."""
    points = np.moveaxis(np.indices(shape), 0, -1)
    truth, marks = np.zeros(shape, int), np.full(shape, -1)
    middle = tuple(side // 2 for side in shape[:-1])
    for k in range(1, n_objects + 1):
        x = k * shape[-1] // (n_objects + 1)
        truth[np.linalg.norm(points - (*middle, x), axis=-1) < 0.33 * min(shape)] = k
        marks[*middle, x - 3 : x + 4] = k
    marks[*middle[:-1], [1, -2], 2:-2] = 0
    return truth + noise * np.random.default_rng(0).normal(size=shape), marks, truth


def lazy(array, chunks=16):
    return da.from_array(array, chunks=chunks)


@pytest.mark.parametrize("hints", ["strokes", "box", "both", "none"])
def test_a_small_image_gets_the_labels_of_a_fit_in_memory(hints):
    image, marks, _ = balls((40, 50))
    y = marks if hints in ("strokes", "both") else None
    box = (4, 9, 37, 42) if hints in ("box", "both") else None
    expected = MNPSegmenter().fit(image, y, box=box)
    X = lazy(image, ((7, 20, 13), (25, 1, 24)))
    model = MNPSegmenter().fit(X, None if y is None else lazy(y, 11), box=box)
    assert model.labels_.chunks == X.chunks and model.result_.exact
    assert model.labels_.dtype == model.labels_.compute().dtype == expected.labels_.dtype
    np.testing.assert_array_equal(model.labels_.compute(), expected.labels_)
    np.testing.assert_array_equal(model.minimizer_.compute(), expected.minimizer_)


@pytest.mark.parametrize("channel_axis", [0, -1])
def test_channels_spacing_mask_and_named_classes_are_read_as_in_memory(channel_axis):
    image, marks, _ = balls((40, 50))
    image = np.stack([image, -image, np.random.default_rng(1).random(image.shape)], channel_axis)
    y = np.array(["ground", "object", "?"])[marks]
    mask = np.ones(marks.shape, bool)
    mask[:20, :20] = False
    np.moveaxis(image, channel_axis, 0)[:, ~mask] = np.nan
    model = MNPSegmenter(spacing=(2, 1), unlabeled="?")
    expected = model.fit_predict(image, y, mask=mask)
    labels = model.fit_predict(lazy(image), y, mask=lazy(mask, 9))
    np.testing.assert_array_equal(labels.compute(), expected)


@pytest.mark.usefixtures("small_preview")
@pytest.mark.parametrize(
    "parameters",
    [{}, {"locality": 0, "smoothness": 2}, {"estimator": LogisticRegression()}],
    ids=str,
)
def test_a_sample_is_enough_and_the_chunks_do_not_matter(parameters):
    image, marks, truth = balls()
    labels = MNPSegmenter(**parameters).fit_predict(lazy(image, (20, 16, 23)), marks).compute()
    assert iou_score(truth, labels) > 0.9
    np.testing.assert_array_equal(labels[marks >= 0], marks[marks >= 0])
    other = MNPSegmenter(**parameters).fit_predict(lazy(image, (11, 30, 17)), marks)
    np.testing.assert_array_equal(other.compute(), labels)


@pytest.mark.usefixtures("small_preview")
def test_a_box_reads_only_its_surroundings():
    image, _, truth = balls((40, 50))
    image, truth = (np.pad(array, ((80, 0), (100, 50))) for array in (image, truth))
    image[:60] = np.nan
    labels = MNPSegmenter().fit_predict(lazy(image, 20), box=(84, 108, 117, 142))
    assert labels.shape == truth.shape and iou_score(truth, labels.compute()) > 0.9


@pytest.mark.usefixtures("small_preview")
def test_marks_outside_the_box_are_kept():
    image, marks, _ = balls((40, 120))
    marks[30, 115] = 1
    labels = MNPSegmenter().fit_predict(lazy(image, 40), marks, box=(4, 44, 37, 77)).compute()
    assert labels[30, 115] == 1 and labels[:, 77:].sum() == 1


@pytest.mark.usefixtures("small_preview")
def test_several_objects_in_zarr_keep_their_values():
    zarr = pytest.importorskip("zarr")
    image, marks, truth = balls((30, 100), n_objects=3, noise=0.2)
    values = np.array([2, 5, 6, 200, 0], np.uint8)
    stored = zarr.array(image, chunks=(16, 50)), zarr.array(values[marks], chunks=(9, 64))
    model = MNPSegmenter(unlabeled=0).fit(*stored)
    assert model.classes_.tolist() == [2, 5, 6, 200] and model.labels_.dtype == np.uint8
    assert np.mean(model.labels_.compute() == values[truth]) > 0.98
    assert model.minimizer_.shape == (4, 30, 100) and len(model.result_) == 4


def test_no_expansion_move_improves_the_labels_of_several_classes():
    rng = np.random.default_rng(0)
    image, costs = rng.random((14, 18)), 3 * rng.random((14, 18, 3))
    costs[:4, :, 1] = np.inf
    model = MNPSegmenter(smoothness=0.6).fit(lazy(image, 9), unary=lazy(costs, 7))
    labels = model.labels_.compute()
    assert not model.minimizer_.any(axis=0).all().compute() and (labels[:4] != 1).all()
    hinted = read_image(image, None, None)
    features = fit_feature_map(hinted.pairs()).features(hinted.image)
    W = (
        Cut.from_grid(image.shape, pixel_weights(features, hinted.spacing, None, 0.6))
        .tocsr()
        .tocoo()
    )
    labels, costs = labels.ravel(), np.minimum(costs, 1e3).reshape(-1, 3)
    for k in range(3):
        # The directed form of a move, from Kolmogorov and Zabih (2004).
        stay, left, right = labels[W.row] != labels[W.col], labels[W.col] != k, labels[W.row] != k
        unary, half = costs[:, k] - costs[np.arange(len(labels)), labels], W.data / 2
        np.add.at(unary, W.row, half * (1.0 * left - stay))
        np.add.at(unary, W.col, -half * left)
        arcs = W.copy()
        arcs.data = half * (1.0 * left + right - stay)
        assert minimize(Modular(unary) + Cut(arcs.T)).value > -1e-5


def test_predict_applies_what_a_crop_in_memory_taught():
    image, marks, _ = balls((40, 50))
    model = MNPSegmenter().fit(image, marks)
    other = np.tile(image[::-1], 2)
    np.testing.assert_array_equal(model.predict(lazy(other, 30)).compute(), model.predict(other))
    with pytest.raises(ValueError, match="X has 2 channels"):
        model.predict(da.stack([lazy(other)] * 2, axis=-1))


@pytest.fixture(scope="module")
def fitted():
    image, marks, _ = balls((40, 50))
    with dask.config.set(scheduler="sync"):
        return MNPSegmenter().fit(lazy(image, 25), marks), image, marks


def test_the_fitted_array_predicts_its_labels_and_others_work_too(fitted):
    model, image, marks = fitted
    assert model.predict(lazy(image, 25)) is model.labels_
    expected = MNPSegmenter().fit(image, marks).predict(image[::-1])
    np.testing.assert_array_equal(model.predict(image[::-1]), expected)


@pytest.mark.parametrize(
    ("name", "use"),
    [
        ("norm_point_", lambda model: model.norm_point_),
        ("energy_", lambda model: model.energy_),
        ("refine", lambda model: model.refine(np.zeros((40, 50), int))),
        ("mask_for_area", lambda model: model.mask_for_area(9)),
    ],
)
def test_what_needs_memory_says_so(fitted, name, use):
    with pytest.raises(ValueError, match=f"block by block, and {name} needs the whole image"):
        use(fitted[0])


def test_a_fit_of_either_kind_replaces_the_other(fitted):
    _, image, marks = fitted
    model = MNPSegmenter().fit(image, marks).fit(lazy(image, 25), marks)
    assert not hasattr(model, "energy_") and "norm_point_" not in dir(model)
    assert "MNPSegmenter" in model._repr_html_()
    assert model.fit(image, marks).norm_point_.shape == image.shape


def test_a_pickle_holds_the_labels_as_plain_data(fitted):
    model = fitted[0]
    data = pickle.dumps(model)
    words = [word for _, word, _ in pickletools.genops(data) if isinstance(word, str)]
    assert not [word for word in words if word.startswith("dask") or "skmnp.blockwise." in word]
    copy = pickle.loads(data)
    np.testing.assert_array_equal(copy.labels_.compute(), model.labels_.compute())
    np.testing.assert_array_equal(copy.minimizer_.compute(), model.minimizer_.compute())


@pytest.mark.parametrize(
    "parameter",
    [{"superpixels": 9}, {"penalty": len}, {"features": len}, {"solver": "wolfe"}],
    ids=lambda parameter: next(iter(parameter)),
)
def test_parameters_that_need_memory_are_refused(parameter):
    with pytest.raises(ValueError, match=f"{next(iter(parameter))}=.* needs the whole image"):
        MNPSegmenter(**parameter).fit(da.ones((9, 9)))


def test_bad_input_is_located_and_leaves_the_model_as_it_was(fitted):
    _, image, marks = fitted
    model, broken = MNPSegmenter().fit(image, marks), image.copy()
    broken[33, 41] = np.inf
    with pytest.raises(ValueError, match=r"X has a NaN or infinite value at \[33, 41\]"):
        model.fit(lazy(broken), marks)
    with pytest.raises(ValueError, match=r"mask covers pixels of shape \(39, 50\)"):
        model.fit(lazy(image), marks, mask=np.ones((39, 50)))
    with pytest.raises(ValueError, match="mask leaves out every"):
        model.fit(lazy(image), marks, mask=np.zeros((40, 50)))
    with pytest.raises(ValueError, match="continuous"):
        model.fit(lazy(image), lazy(image))
    with pytest.raises(ValueError, match=r"\(2, 9, 9, 9, 9\) has 4 spatial axes"):
        model.fit(da.ones((2, 9, 9, 9, 9)))
    assert isinstance(model.labels_, np.ndarray) and model.energy_.n == image.size


def test_zeros_that_may_mean_unmarked_get_their_warning(fitted):
    _, image, marks = fitted
    with pytest.warns(UserWarning, match="unlabeled=0"):
        MNPSegmenter().fit(lazy(image, 50), lazy(marks + 1))


def test_a_fit_without_proof_warns():
    costs = np.zeros((30, 30, 2))
    costs[0, :, 1] = costs[-1, :, 0] = 50
    with dask.config.set({"skmnp.max-memory": "60 kB"}), pytest.warns(ConvergenceWarning):
        model = MNPSegmenter().fit(da.ones((30, 30), chunks=10), unary=costs)
    assert not model.result_.exact


def test_a_table_on_dask_is_still_fitted_in_memory():
    table, y = lazy(np.arange(60.0).reshape(30, 2)), np.array([0, *[-1] * 28, 1])
    model = MNPSegmenter().fit(table, y)
    assert isinstance(model.labels_, np.ndarray)
    assert model.predict(table[::29]).tolist() == [0, 1]
