"""MNPSegmenter among scikit-learn's tools."""

import io
import os
import pickle
import subprocess
import sys

import joblib
import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from skimage.filters import gaussian
from sklearn.datasets import make_moons
from sklearn.decomposition import PCA
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.utils.estimator_checks import check_dataframe_column_names_consistency

from skmnp import MNPSegmenter
from skmnp.metrics import iou_score, iou_scorer


def noisy_square(seed):
    truth = np.zeros((24 + seed, 28), dtype=int)
    truth[6:18, 5 + seed : 17 + seed] = 1
    return truth[..., None] + np.random.default_rng(seed).normal(0, 0.7, (*truth.shape, 3)), truth


IMAGES, TRUTHS = map(list, zip(*map(noisy_square, range(4)), strict=True))
IMAGE, TRUTH = IMAGES[0], TRUTHS[0]
MARKS = np.full(TRUTH.shape, -1)
MARKS[9:15, 8:14], MARKS[:2] = 1, 0
BOX = (3, 2, 21, 20)
GRID = {"smoothness": [0, 1, 1000]}

CHECK_ALL = """
from sklearn.utils.estimator_checks import check_estimator
from skmnp import MNPSegmenter

results = check_estimator(MNPSegmenter())
assert len(results) >= 40, len(results)
assert all(result["status"] == "passed" for result in results), results
"""


def test_check_estimator_in_full():
    # One check is skipped unless this is set before SciPy is imported.
    environment = {**os.environ, "SCIPY_ARRAY_API": "1"}
    subprocess.run([sys.executable, "-P", "-c", CHECK_ALL], env=environment, check=True)


def test_feature_names():
    check_dataframe_column_names_consistency("MNPSegmenter", MNPSegmenter())
    model = MNPSegmenter().fit(pd.DataFrame(IMAGE[12], columns=list("rgb")), TRUTH[12])
    assert not hasattr(model.fit(IMAGE, MARKS), "feature_names_in_")


def test_a_table_with_a_grid_is_the_image():
    table, model = IMAGE.reshape(-1, 3), MNPSegmenter(image_shape=TRUTH.shape)
    for hints in ({"y": MARKS}, {"box": BOX}, {}):
        expected = MNPSegmenter().fit_predict(IMAGE, **hints)
        assert_array_equal(model.fit_predict(table, **hints), expected.ravel())


def test_a_table_without_a_grid_links_rows_by_their_features():
    X, truth = make_moons(300, noise=0.06, random_state=0)
    model = MNPSegmenter().fit(X, np.where(np.arange(300) < 40, truth, -1))
    assert model.score(X, truth) > 0.95
    assert model.score(*make_moons(100, noise=0.06, random_state=1)) > 0.95


def test_a_table_of_minus_one_and_one_has_two_classes():
    X, y = [[0.0], [0.1], [5.0], [5.1]], [-1, -1, 1, 1]
    with pytest.warns(UserWarning, match="read as a class"):
        model = MNPSegmenter().fit(X, y)
    assert_array_equal(model.predict([[0.2], [4.9]]), [-1, 1])
    assert model.score(X, [-1, 1, 1, 1]) == pytest.approx(2 / 3)


def test_pipeline_of_images():
    blur = FunctionTransformer(gaussian, kw_args={"sigma": 0.7, "channel_axis": -1})
    pipeline = make_pipeline(blur, MNPSegmenter())
    assert iou_score(TRUTH, pipeline.fit_predict(IMAGE, MARKS)) > 0.85
    assert pipeline.score(IMAGES[1], TRUTHS[1]) > 0.85


def test_pipeline_of_tables():
    pipeline = make_pipeline(StandardScaler(), PCA(2), MNPSegmenter(image_shape=TRUTH.shape))
    table = IMAGE.reshape(-1, 3)
    labels = pipeline.fit_predict(table, MARKS.ravel())
    assert iou_score(TRUTH.ravel(), labels) > 0.85
    assert_array_equal(pipeline.predict(table), labels)


@pytest.mark.parametrize("hints", [{"box": BOX}, {"unary": np.dstack([1 - TRUTH, TRUTH])}])
def test_metadata_reaches_the_last_step_of_a_pipeline(hints):
    expected = MNPSegmenter().fit_predict(IMAGE, **hints)
    assert not np.array_equal(expected, MNPSegmenter().fit_predict(IMAGE))
    with sklearn.config_context(enable_metadata_routing=True):
        model = MNPSegmenter().set_fit_request(box=True, unary=True)
        pipeline = make_pipeline(FunctionTransformer(), model)
        assert_array_equal(pipeline.fit(IMAGE, **hints)[-1].labels_, expected)


def test_metadata_is_split_with_the_images():
    unaries = [np.dstack([truth, 1 - truth]) for truth in TRUTHS]
    boxes = [(0, 0, 12, 28)] * 4
    with sklearn.config_context(enable_metadata_routing=True):
        model = MNPSegmenter(smoothness=0).set_fit_request(box=True, unary=True)
        model.set_score_request(box=True, unary=True)
        scores = cross_val_score(
            model, IMAGES, TRUTHS, cv=2, params={"box": boxes, "unary": unaries}
        )
    assert_allclose(scores, 0.5)


@pytest.mark.parametrize("scoring", [None, iou_scorer])
def test_grid_search_over_images_of_several_sizes(scoring):
    search = GridSearchCV(MNPSegmenter(), GRID, scoring=scoring, cv=2).fit(IMAGES, TRUTHS)
    assert search.best_params_ == {"smoothness": 1}
    assert search.best_score_ > 0.85


def test_a_search_and_a_batch_run_unchanged_on_dask():
    distributed = pytest.importorskip("distributed")

    def run():
        search = GridSearchCV(MNPSegmenter(), {"smoothness": [0, 1]}, cv=2, n_jobs=2, refit=False)
        search.fit(IMAGES[:2], TRUTHS[:2])
        batch = MNPSegmenter(n_jobs=2).fit_predict(IMAGES[:2], box=[BOX] * 2)
        return search.cv_results_["mean_test_score"], *batch

    with (
        distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=2,
            processes=False,
            protocol="tcp://",
            host="127.0.0.1",
            dashboard_address=None,
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        remote = run()
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 1
    with joblib.parallel_config(backend="sequential"):
        local = run()
    for found, expected in zip(remote, local, strict=True):
        assert_array_equal(found, expected)


def test_a_saved_model_predicts_and_refines_as_before(tmp_path):
    stroke = np.full(TRUTH.shape, -1)
    stroke[20, 20:26] = 1
    model = MNPSegmenter().fit(IMAGE, MARKS).refine(stroke)
    joblib.dump(model, tmp_path / "model.joblib")
    loaded = joblib.load(tmp_path / "model.joblib", mmap_mode="r")
    assert_array_equal(loaded.predict(IMAGES[1]), model.predict(IMAGES[1]))
    assert_allclose(loaded.norm_point_, model.norm_point_, atol=1e-6)
    assert_array_equal(loaded.refine(stroke[::-1]).labels_, model.refine(stroke[::-1]).labels_)


def test_a_pickle_names_no_private_class():
    names = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            if module.startswith("skmnp"):
                names.add(f"{module}.{name}")
            return super().find_class(module, name)

    for model in (MNPSegmenter().fit(IMAGE, box=BOX), MNPSegmenter().fit(IMAGES, TRUTHS)):
        Recorder(io.BytesIO(pickle.dumps(model))).load()
    assert "skmnp.MNPSegmenter" in names
    assert not [name for name in names if "._" in name]
