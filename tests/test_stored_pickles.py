"""What a released version pickled must open, whole. Run this file to store a new state version.

Store it with the oldest supported dependencies: their pickles open in newer ones, but not back.
"""

import dataclasses
import importlib
import pickle
import pickletools
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import skmnp
from skmnp import functions as f
from skmnp._old_paths import KEPT, MOVED
from skmnp._state import STATE_VERSION

DATA = Path(__file__).parent / "data"
ROWS, COLUMNS = np.indices((12, 14))
IMAGE = (np.hypot(ROWS - 6, COLUMNS - 7) < 4) + 0.1 * np.sin(ROWS * COLUMNS)
MARKS = np.select([(ROWS == 6) & (abs(COLUMNS - 7) < 2), ROWS == 0], [1, 0], -1)
CLASSES = np.arange(24) % 3
TABLE = np.eye(3, 5)[CLASSES] + 0.2 * np.cos(np.arange(120) ** 2).reshape(24, 5)
PARTIAL = np.where(np.arange(24) < 6, CLASSES, -1)
MASKS = np.arange(64)[:, None] >> np.arange(6) & 1 > 0


def make_functions():
    A = np.abs(TABLE[:6, :] @ TABLE[6:12, :].T)
    K = A @ A.T + np.eye(6)
    functions = [
        f.Modular([-3, 1, -2, 4, -9, 2], 0.5),
        f.Cut(A),
        f.Cut.from_grid((2, 3), 0.5),
        f.Concave("sqrt", [0, 0, 1, 1, 1, 0]),
        f.Coverage(A > 0.5),
        f.FacilityLocation(A),
        f.LogDet(K),
        f.GaussianMutualInformation(K),
        f.SetFunction(np.any, 6),
        f.LogDet(K[:3, :3]).embed([5, 0, 2], 6),
        f.Cut.from_grid((2, 3), 0.5, periodic=[1]),
    ]
    return [*functions, functions[0] + 2 * functions[2], sum(functions)]


def make_results(functions):
    graph, mixed = functions[-2:]
    return [
        skmnp.minimize(graph, solver="flow"),
        skmnp.minimize(mixed, certificate=True),
        skmnp.min_norm_point(graph),
        skmnp.minimize_symmetric(functions[2]),
        skmnp.nearest_point_in_hull(TABLE),
        skmnp.minimize(mixed, solver="flow+wolfe"),
        skmnp.minimize_labels(TABLE[:6], functions[2]),
    ]


def make_estimators():
    return [
        (skmnp.MNPSegmenter().fit(IMAGE, MARKS), IMAGE[::-1]),
        (skmnp.MNPSegmenter(superpixels=12).fit(IMAGE, box=(1, 2, 11, 13)), IMAGE[::-1]),
        (skmnp.SubmodularMinimizer().fit(TABLE, PARTIAL), TABLE + 0.1),
        (skmnp.SubmodularMinimizer(clusters=6, random_state=0).fit(TABLE, CLASSES), TABLE + 0.1),
        (skmnp.SubmodularFeatureSelector(n_features_to_select=3).fit(TABLE, CLASSES), TABLE),
    ]


def fields_of(result):
    fields = (field.name for field in dataclasses.fields(result) if field.name[0] != "_")
    values = {name: getattr(result, name) for name in fields}
    return {k: fields_of(v) if dataclasses.is_dataclass(v) else v for k, v in values.items()}


def answers_of(model, X):
    calls = [name for name in ("predict", "predict_proba", "transform") if hasattr(model, name)]
    arrays = [name for name in ("labels_", "transduction_", "scores_") if hasattr(model, name)]
    return {
        **{name: getattr(model, name)(X) for name in calls},
        **{name: getattr(model, name) for name in [*arrays, "minimizer_", "norm_point_"]},
    }


def store(path):
    functions = make_functions()
    stored = {
        "functions": [(F, [F(mask) for mask in MASKS]) for F in functions],
        "results": [(result, fields_of(result)) for result in make_results(functions)],
        "estimators": [(model, X, answers_of(model, X)) for model, X in make_estimators()],
    }
    with open(path, "xb") as file:
        pickle.dump(stored, file, protocol=4)


@pytest.fixture(params=range(1, STATE_VERSION + 1), ids="state_{}".format)
def stored(request):
    return pickle.loads((DATA / f"state_{request.param}.pickle").read_bytes())


def test_new_pickles_name_only_public_paths():
    functions = make_functions()
    data = pickle.dumps([functions, make_results(functions), make_estimators()], protocol=2)
    names = [text for code, text, _ in pickletools.genops(data) if code.name == "GLOBAL"]
    modules = {name.split()[0] for name in names if name.startswith("skmnp")}
    assert modules == {"skmnp", "skmnp.functions"}


@pytest.mark.parametrize("path", [*KEPT, *MOVED])
def test_the_paths_in_old_pickles_lead_somewhere(path):
    module = importlib.import_module(path)
    names = KEPT[path].split() if path in KEPT else MOVED[path]
    assert [name for name in names if not hasattr(module, name)] == []


def test_functions_keep_their_values_and_solve(stored):
    for F, values in stored["functions"]:
        assert_allclose([F(mask) for mask in MASKS], values, atol=1e-12)
        assert_allclose(skmnp.minimize(F).value, min(values), atol=1e-12)


def test_results_keep_their_fields_and_start_a_run(stored):
    for result, fields in stored["results"]:
        np.testing.assert_equal({name: fields_of(result)[name] for name in fields}, fields)
    (graph, values), (result, _) = stored["functions"][-2], stored["results"][0]
    assert_allclose(skmnp.minimize(graph, warm_start=result).value, min(values))


def test_estimators_give_the_same_answers(stored):
    for model, X, expected in stored["estimators"]:
        answers = answers_of(model, X)
        for name, values in expected.items():
            assert_allclose(1.0 * answers[name], 1.0 * values, atol=1e-6, err_msg=name)


def test_a_stored_segmenter_takes_one_more_stroke(stored):
    model = stored["estimators"][0][0]
    expected = model.labels_.copy()
    expected[6, 4] = 0
    model.refine(np.where((ROWS == 6) & (COLUMNS == 4), 0, -1))
    assert_array_equal(model.labels_[:, 6:], expected[:, 6:])
    assert model.labels_[6, 4] == 0


if __name__ == "__main__":
    store(DATA / f"state_{STATE_VERSION}.pickle")
