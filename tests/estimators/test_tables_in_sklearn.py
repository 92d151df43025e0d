"""The two table estimators under scikit-learn's checks and tools."""

import io
import pickle
import pickletools

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.datasets import load_iris, load_wine
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

from skmnp import SubmodularFeatureSelector, SubmodularMinimizer

BOTH = [SubmodularMinimizer(), SubmodularFeatureSelector()]


@pytest.mark.filterwarnings("ignore:y holds only -1")
@pytest.mark.parametrize(
    "estimator",
    [*BOTH, SubmodularMinimizer(LogisticRegression(max_iter=1000), label_noise=0.1)],
    ids=repr,
)
def test_check_estimator(estimator, monkeypatch):
    monkeypatch.setenv("SCIPY_ARRAY_API", "1")
    results = estimator_checks.check_estimator(estimator)
    assert len(results) >= 40
    assert {result["status"] for result in results} == {"passed"}


@pytest.mark.parametrize("estimator", BOTH, ids=repr)
def test_column_names(estimator):
    estimator_checks.check_dataframe_column_names_consistency(type(estimator).__name__, estimator)


@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_get_feature_names_out_error,
        estimator_checks.check_transformer_get_feature_names_out,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
        estimator_checks.check_set_output_transform,
        estimator_checks.check_set_output_transform_pandas,
        estimator_checks.check_global_output_transform_pandas,
    ],
)
def test_output_checks(check):
    check("SubmodularFeatureSelector", SubmodularFeatureSelector())


def pipeline():
    return make_pipeline(StandardScaler(), SubmodularFeatureSelector(), SubmodularMinimizer())


def search():
    grid = {
        "submodularfeatureselector__n_features_to_select": [1, 8],
        "submodularminimizer__smoothness": [1, 3],
    }
    return GridSearchCV(pipeline(), grid, cv=2, error_score="raise")


def test_cross_validation_on_partial_labels():
    X, y = load_iris(return_X_y=True)
    partial = np.where(np.arange(150) % 3 == 0, y, -1)
    model = make_pipeline(StandardScaler(), SubmodularMinimizer())
    assert cross_val_score(model, X, partial, cv=3).mean() > 0.85


def test_grid_search_and_joblib_dump(tmp_path):
    X, y = load_wine(return_X_y=True)
    fitted = search().fit(X, y)
    assert fitted.best_params_["submodularfeatureselector__n_features_to_select"] == 8
    joblib.dump(fitted.best_estimator_, tmp_path / "model.joblib")
    loaded = joblib.load(tmp_path / "model.joblib", mmap_mode="r")
    assert_array_equal(loaded.predict_proba(X + 0.1), fitted.predict_proba(X + 0.1))
    for step in (1, 2):
        assert_allclose(
            loaded[step].norm_point_, fitted.best_estimator_[step].norm_point_, atol=1e-8
        )


def test_grid_search_on_a_dask_cluster():
    distributed = pytest.importorskip("distributed")
    X, y = load_wine(return_X_y=True)
    with (
        distributed.LocalCluster(
            n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        distributed.Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        remote = search().set_params(n_jobs=2).fit(X, y)
    local = search().fit(X, y)
    assert_array_equal(remote.cv_results_["mean_test_score"], local.cv_results_["mean_test_score"])


def test_a_pickle_holds_no_compiled_object():
    X, y = load_iris(return_X_y=True)
    model = SubmodularMinimizer().fit(X, y)
    model.predict(X + 0.1)
    words = {arg for _, arg, _ in pickletools.genops(io.BytesIO(pickle.dumps(model)))}
    names = {word for word in words if isinstance(word, str)}
    assert "SubmodularMinimizer" in names
    assert not names & {"NearestNeighbors", "KDTree", "Labelling", "TableGraph"}


@pytest.mark.parametrize("estimator", BOTH, ids=repr)
def test_a_newer_pickle_is_refused(estimator):
    state = estimator.__getstate__()
    state["_skmnp_state_version"] += 1
    with pytest.raises(ValueError, match="upgrade skmnp"):
        clone(estimator).__setstate__(state)
