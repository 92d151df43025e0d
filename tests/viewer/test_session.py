"""The plugin's logic on plain arrays, without Qt or napari."""

import itertools
import subprocess
import sys
import threading
from types import ModuleType

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from skimage import data

from skmnp import MNPSegmenter
from skmnp.napari import _session, view
from skmnp.napari._session import Problem, Session
from skmnp.napari._worker import Worker

LEFT, RIGHT, OUTSIDE = np.s_[28:33, 18:26], np.s_[26:30, 63:69], np.s_[52:55, 5:85]
CUP, TABLE, SAUCER, SPOON = (
    np.s_[10:45, 68:71],
    np.s_[5:95, 4:7],
    np.s_[70:74, 30:40],
    np.s_[68:74, 86:92],
)


def painted(shape, *strokes, dtype=np.uint8):
    layer = np.zeros(shape[:2], dtype)
    for where, label in strokes:
        layer[where] = label
    return layer


@pytest.fixture
def photo():
    return data.coffee()[::4, ::4]


def test_strokes_give_what_a_script_gives(photo, calls):
    session = Session(Problem(photo, -1, params={"smoothness": 2.0}))
    first, dab = painted(photo.shape, (CUP, 2), (TABLE, 1)), painted(photo.shape, (SAUCER, 2))
    results = [session.solve(first), session.solve(first + dab)]
    assert calls == ["fit", "refine"]
    model = MNPSegmenter(smoothness=2.0, unlabeled=0).fit(photo, first)
    assert_array_equal(results[0], 2 * (model.labels_ == 2))
    assert_array_equal(results[1], 2 * (model.refine(dab).labels_ == 2))
    assert (results[0] != results[1]).any()


def test_undo_and_redo_bring_back_each_result_without_solving(photo, calls):
    session = Session(Problem(photo, -1))
    strokes = [(CUP, 2), (TABLE, 1), (SAUCER, 1), (SPOON, 1)]
    layers = [painted(photo.shape, *strokes[:count]) for count in (1, 2, 3, 4)]
    seen = [(session.solve(layer), session.solve(layer, size=1.3)) for layer in layers]
    for step in (2, 1, 0, 1, 2, 3):
        assert_array_equal(session.solve(layers[step]), seen[step][0])
        assert_array_equal(session.solve(layers[step], size=1.3), seen[step][1])
    assert calls == ["fit", "refine", "refine", "refine"]


def test_an_undone_stroke_leaves_no_trace(discs):
    session = Session(Problem(discs.image))
    good = painted(discs.image.shape, (LEFT, 2), (OUTSIDE, 1))
    session.solve(good)
    assert session.solve(good + painted(good.shape, (RIGHT, 2)))[RIGHT].all()
    session.solve(good)
    assert_array_equal(session.solve(good + painted(good.shape, ((2, 2), 1))), 2 * discs.left)


@pytest.mark.parametrize("label", [0, 1, 3], ids=["erased", "made background", "made an object"])
def test_a_changed_stroke_is_forgotten(photo, calls, label):
    session = Session(Problem(photo, -1))
    layer = painted(photo.shape, (CUP, 2), (TABLE, 1), (SAUCER, 2))
    session.solve(layer)
    layer[SAUCER] = label
    assert_array_equal(session.solve(layer), Session(session.problem).solve(layer))
    assert calls == ["fit"] * 3


def test_erasing_goes_back_to_before_the_erased_stroke(photo, calls):
    session = Session(Problem(photo, -1))
    strokes = [(CUP, 2), (TABLE, 1), (SAUCER, 2), (np.s_[25:28, 76:80], 1), ((3, 140), 1)]
    results = [session.solve(painted(photo.shape, *strokes[:count])) for count in (2, 3, 4, 5)]
    assert (results[2] != results[1]).any()
    assert_array_equal(session.solve(painted(photo.shape, *strokes[:3], strokes[4])), results[1])
    assert calls == ["fit"] + ["refine"] * 4


def test_the_history_is_bounded(discs, calls, monkeypatch):
    monkeypatch.setattr(_session, "HISTORY_PIXELS", 2 * discs.image.size)
    session = Session(Problem(discs.image))
    layers = [painted(discs.image.shape, (LEFT, 2), (np.s_[2, :n], 1)) for n in (3, 6, 9)]
    for layer in (*layers, layers[1], layers[0]):
        session.solve(layer)
    assert calls == ["fit", "refine", "refine", "fit"]


@pytest.mark.parametrize(
    ("left", "right", "outside", "background"),
    [
        (2, 3, 1, None),
        (7, 300, 5, None),
        (1, 2, 9, 9),
        (2, 3, 0, 1),
        (-1, 2**40, -4, None),
        (1, 0, 0, None),
        (5, 0, 0, 1),
    ],
)
def test_objects_keep_their_labels(discs, left, right, outside, background):
    strokes = (LEFT, left), (RIGHT, right), (OUTSIDE, outside)
    image = discs.image if right else discs.image - 2 * discs.right
    labels = Session(Problem(image)).solve(painted(image.shape, *strokes, dtype=int), background)
    assert_array_equal(labels, left * discs.left + right * discs.right)


def test_the_background_can_come_after_several_objects(discs, calls):
    session = Session(Problem(discs.image))
    session.solve(painted(discs.image.shape, (LEFT, 2), (RIGHT, 3)), 1)
    labels = session.solve(painted(discs.image.shape, (LEFT, 2), (RIGHT, 3), (OUTSIDE, 1)), 1)
    assert_array_equal(labels, 2 * discs.left + 3 * discs.right)
    assert calls == ["fit", "refine"]


@pytest.mark.filterwarnings("error")
def test_a_filled_background_leaves_just_the_strokes(discs):
    layer = painted(discs.image.shape, (..., 1), (LEFT, 2), (RIGHT, 3))
    assert_array_equal(Session(Problem(discs.image)).solve(layer), np.where(layer == 1, 0, layer))


def test_nothing_is_solved_without_an_object(discs, calls):
    session = Session(Problem(discs.image))
    assert session.solve(painted(discs.image.shape)) is None
    assert session.solve(painted(discs.image.shape, (OUTSIDE, 1)), 1) is None
    assert calls == []


def test_strokes_refine_the_object_of_a_box(discs, calls):
    session = Session(Problem(discs.image, box=np.s_[10:50, 3:42]))
    assert_array_equal(session.solve(painted(discs.image.shape)), 2 * discs.left)
    assert_array_equal(session.solve(painted(discs.image.shape, ((12, 5), 1))), 2 * discs.left)
    layer = painted(discs.image.shape, ((12, 5), 1), (LEFT, 4))
    assert_array_equal(session.solve(layer), 4 * discs.left)
    assert calls == ["fit", "refine", "refine"]


def test_sizes_are_the_nested_minimizers(photo, calls):
    session, layer = Session(Problem(photo, -1)), painted(photo.shape, (CUP, 2), (TABLE, 1))
    sizes = [0.25, 0.7, 1, 1.3, 4]
    masks = [session.solve(layer, size=size) > 0 for size in sizes]
    assert calls == ["fit"]
    model = MNPSegmenter(unlabeled=0).fit(photo, layer)
    for size, mask in zip(sizes, masks, strict=True):
        nested = model.mask_for_area(size * masks[2].sum())
        assert_array_equal(mask, np.where(layer, layer == 2, nested))
    assert masks[0].sum() < masks[2].sum() < masks[4].sum()


def test_several_objects_grow_and_shrink_within_their_hints(photo):
    box = np.s_[2:98, 15:125]
    session = Session(Problem(photo, -1, box=box))
    layer = painted(photo.shape, (CUP, 2), (SPOON, 3), (SAUCER, 1))
    results = [session.solve(layer, size=size) for size in (0.25, 1, 4)]
    for small, large in itertools.pairwise(results):
        assert_array_equal(large[small > 0], small[small > 0])
        assert all((small == label).sum() < (large == label).sum() for label in (2, 3))
    for labels in results:
        assert_array_equal(labels[layer > 0], np.where(layer == 1, 0, layer)[layer > 0])
        assert labels.sum() == labels[box].sum()


@pytest.mark.parametrize("hidden_by", ["nan", "alpha", "mask"])
def test_pixels_without_data_are_background(discs, hidden_by):
    hole = painted(discs.image.shape, (np.s_[34:38, 20:24], 1)) > 0
    problem = {
        "nan": Problem(np.where(hole, np.nan, discs.image)),
        "alpha": Problem(np.dstack([discs.image] * 3 + [~hole]), -1, has_alpha=True),
        "mask": Problem(discs.image, mask=~hole),
    }[hidden_by]
    layer = painted(hole.shape, (LEFT, 2), (RIGHT, 3), (OUTSIDE, 1))
    session = Session(problem)
    assert_array_equal(session.solve(layer), 2 * (discs.left & ~hole) + 3 * discs.right)
    assert not session.solve(layer, size=4)[hole].any()


def test_a_failed_stroke_can_be_tried_again(discs, monkeypatch):
    def fail(self, y):
        raise MemoryError

    session = Session(Problem(discs.image))
    session.solve(painted(discs.image.shape, (LEFT, 2), (OUTSIDE, 1)))
    layer = painted(discs.image.shape, (LEFT, 2), (OUTSIDE, 1), (RIGHT, 2))
    with monkeypatch.context() as patch, pytest.raises(MemoryError):
        patch.setattr(MNPSegmenter, "refine", fail)
        session.solve(layer)
    assert session.solve(layer)[RIGHT].all()


def test_the_worker_skips_all_but_the_newest_job():
    worker, done = Worker(), []
    started, release, ended = (threading.Event() for _ in range(3))
    worker.submit(lambda: (started.set(), release.wait(60), done.append("running")))
    assert started.wait(60)
    worker.submit(lambda: done.append("replaced"))
    worker.submit(lambda: (done.append("newest"), ended.set()))
    release.set()
    assert ended.wait(60)
    assert done == ["running", "newest"]


def test_importing_the_plugin_loads_no_viewer():
    code = "import sys, skmnp.napari; sys.exit(bool({'napari', 'qtpy'} & set(sys.modules)))"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_missing_extra_is_named(discs, monkeypatch):
    monkeypatch.setitem(sys.modules, "napari", None)
    with pytest.raises(ImportError, match=r"\[napari\]"):
        view(discs.image)


@pytest.mark.parametrize(
    ("image", "marks", "cause"),
    [
        (np.zeros((2, 5, 6, 7)), None, "4 spatial axes"),
        (np.zeros((5, 6, 3)), np.zeros((6, 5), int), r"shape \(6, 5\)"),
        (np.zeros((5, 6)), np.full((5, 6), 0.5), "integers"),
        (np.zeros((5, 6)), np.full((5, 6), -2), "-1 for none"),
    ],
)
def test_view_refuses_bad_input_before_it_opens_a_window(image, marks, cause):
    with pytest.raises(ValueError, match=cause):
        view(image, marks)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_a_missing_display_is_named(discs, monkeypatch):
    monkeypatch.setitem(sys.modules, "napari", ModuleType("napari"))
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    with pytest.raises(RuntimeError, match="needs a display"):
        view(discs.image)
