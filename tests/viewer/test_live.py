"""The plugin on napari's own layers and events, without Qt or a display."""

import queue
import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skmnp import MNPSegmenter

pytest.importorskip("napari")

from napari.components import ViewerModel

from skmnp.napari import _layers, _live
from skmnp.napari._workspace import Workspace

LEFT, RIGHT, OUTSIDE = (30, 22), (28, 66), (54, 45)
AROUND_LEFT = np.array([[10, 3], [10, 41], [49, 41], [49, 3]])


class User:
    """A viewer with the plugin, whose event loop runs in `wait`."""

    def __init__(self):
        self.viewer, self.posted, self.errors = ViewerModel(), queue.Queue(), []
        self.live = _live.LiveCut(self.viewer, self.posted.put, lambda: None)

    def open(self, data, **options):
        self.image = self.viewer.add_image(data, name="image", **options)
        self.live.act(Workspace.add_strokes)
        self.space = self.live.workspace
        self.strokes = self.space.strokes
        return self

    def wait(self):
        while not self.posted.empty() or self.live.status == _live.SOLVING:
            self.posted.get(timeout=120)()
        result = getattr(self.live.workspace, "result", None)
        return None if result is None else result.data.copy()

    def paint(self, *dabs):
        self.strokes.brush_size = 5
        for point, label in dabs:
            self.strokes.paint(point, label)
        return self.wait()


@pytest.fixture
def user(monkeypatch):
    user = User()
    monkeypatch.setattr(_live, "show_error", user.errors.append)
    return user


@pytest.fixture
def cut(user, discs):
    """A user who has cut out the left disc."""
    labels = user.open(discs.image).paint((LEFT, 2), (OUTSIDE, 1), (RIGHT, 1))
    assert_array_equal(labels, 2 * discs.left)
    return user


def test_the_result_lies_under_the_strokes_and_leaves_the_brush_in_hand(cut):
    assert [layer.name for layer in cut.viewer.layers] == ["image", "image cut", "image strokes"]
    assert cut.viewer.layers.selection.active is cut.strokes
    assert cut.strokes.mode == "paint"
    assert cut.live.choices("strokes") == [cut.strokes]
    assert not cut.space.result.editable


def test_painting_undo_redo_erasing_and_filling(cut, discs, calls):
    dabbed = cut.paint(((8, 45), 2))
    assert dabbed[8, 45] == 2
    cut.strokes.undo()
    assert_array_equal(cut.wait(), 2 * discs.left)
    cut.strokes.redo()
    assert_array_equal(cut.wait(), dabbed)
    assert calls == ["refine"]
    cut.strokes.fill(RIGHT, 3)
    assert_array_equal(cut.paint(((8, 45), 0)), 2 * discs.left + 3 * discs.right)
    assert not cut.paint((LEFT, 0), (RIGHT, 0)).any()
    assert cut.live.status == _live.NO_OBJECT
    assert cut.errors == []


def test_a_newer_stroke_supersedes_a_running_solve(cut, monkeypatch):
    started, release, refine, threads = (
        threading.Event(),
        threading.Event(),
        MNPSegmenter.refine,
        [],
    )

    def slow(self, y):
        threads.append(threading.current_thread())
        started.set()
        assert release.wait(60)
        return refine(self, y)

    monkeypatch.setattr(MNPSegmenter, "refine", slow)
    shown, result = [], cut.space.result
    result.events.set_data.connect(lambda _: shown.append(result.data[5, [10, 40, 80]].tolist()))
    for column in (10, 40, 80):
        cut.strokes.paint((5, column), 2)
        cut.posted.get_nowait()()
        assert started.wait(60)
    release.set()
    cut.wait()
    assert shown == [[2, 2, 2]]
    assert len(threads) == 2
    assert threading.main_thread() not in threads


def test_looking_around_solves_nothing(cut, calls):
    cut.live.set_size(2)
    grown = cut.wait()
    cut.strokes.refresh()
    cut.strokes.name, cut.image.name, cut.space.result.name = "a", "b", "c"
    cut.image.translate = (0.1, 1e4 / 3)
    cut.viewer.add_points([[1, 1]])
    assert_array_equal(cut.wait(), grown)
    assert (calls, cut.errors, cut.live.size) == ([], [], 2)
    cut.paint(((5, 5), 1))
    assert (calls, cut.live.size) == (["refine"], 1)


def test_parameters_new_pixels_and_fit_again_each_fit(cut, discs, calls):
    cut.live.set_params(smoothness=-1.0)
    cut.wait()
    assert "smoothness" in cut.errors[0]
    cut.live.set_params(smoothness=1.0)
    cut.wait()
    cut.live.refit()
    cut.wait()
    cut.image.data = np.roll(discs.image, 3, axis=0)
    assert_array_equal(cut.wait(), 2 * np.roll(discs.left, 3, axis=0))
    assert calls == ["fit"] * 4


def test_an_error_is_a_notification_that_names_the_cause(cut, discs):
    cut.image.data = np.full_like(discs.image, np.nan)
    assert_array_equal(cut.wait(), 2 * discs.left)
    assert cut.errors == ["skmnp: Every pixel of the image is NaN or transparent."]
    cut.image.data = discs.image
    assert cut.paint(((8, 45), 2))[8, 45] == 2


@pytest.mark.parametrize(
    ("shapes", "options", "cause"),
    [
        ([(60, 91)], {}, "'other' has shape (60, 91), but 'image' has (60, 90)"),
        ([(2, 60, 90)], {}, "has shape (2, 60, 90)"),
        ([(60, 90)], {"scale": (2, 2)}, "does not lie over 'image'"),
        ([(60, 90)], {"translate": (0, 1)}, "does not lie over 'image'"),
        ([(60, 90), (30, 45)], {}, "multiscale"),
    ],
)
def test_strokes_that_do_not_fit_are_refused_once(cut, shapes, options, cause):
    levels = [np.ones(shape, int) for shape in shapes]
    other = cut.viewer.add_labels(levels if levels[1:] else levels[0], name="other", **options)
    cut.live.choose("strokes", other)
    cut.wait()
    other.refresh()
    cut.wait()
    assert len(cut.errors) == 1
    assert cause in cut.errors[0]


def test_too_many_axes_or_pixels_are_refused(user, monkeypatch):
    user.open(np.zeros((2, 5, 6, 7))).wait()
    monkeypatch.setattr(_layers, "MAX_PIXELS", 99)
    user.viewer.layers.clear()
    user.open(np.zeros((10, 10))).wait()
    assert ["4 axes" in user.errors[0], "100 pixels" in user.errors[1]] == [True, True]


def test_a_removed_result_comes_back_with_the_next_stroke(cut, discs):
    cut.viewer.layers.remove(cut.space.result)
    assert cut.wait() is None
    assert_array_equal(cut.paint(((5, 5), 1)), 2 * discs.left)


@pytest.mark.parametrize("finish", ["remove strokes", "remove image", "start anew", "close"])
def test_a_finished_result_is_left_alone(cut, discs, finish):
    result = cut.space.result
    {
        "remove strokes": lambda: cut.viewer.layers.remove(cut.strokes),
        "remove image": lambda: cut.viewer.layers.remove(cut.image),
        "start anew": lambda: cut.live.act(Workspace.start_anew),
        "close": cut.live.close,
    }[finish]()
    assert cut.paint(((8, 45), 2)) is None
    assert_array_equal(result.data, 2 * discs.left)
    assert result in cut.viewer.layers
    assert result.editable
    assert cut.errors == []


def test_each_image_keeps_its_own_layers(cut, discs):
    cut.live.choose("image", cut.viewer.add_image(discs.image[:, ::-1]))
    cut.live.act(Workspace.paint_object)
    cut.live.workspace.strokes.brush_size = 5
    cut.live.workspace.strokes.paint((28, 23), 2)
    assert cut.wait()[discs.right[:, ::-1]].all()
    cut.live.choose("image", cut.image)
    assert_array_equal(cut.wait(), 2 * discs.left)
    assert cut.live.workspace.strokes is cut.strokes


def test_a_new_labels_layer_becomes_the_strokes_but_a_full_one_does_not(user, discs):
    user.viewer.add_image(discs.image - 2 * discs.right)
    user.viewer.add_labels(discs.right)
    user.strokes = user.viewer.add_labels(np.zeros(discs.image.shape, np.int64))
    assert_array_equal(user.paint((LEFT, 1)), discs.left)
    user.live.act(Workspace.paint_background)
    assert_array_equal(user.paint((OUTSIDE, user.strokes.selected_label)), discs.left)


def test_an_empty_layer_that_was_there_first_becomes_the_strokes(user, discs):
    strokes = user.viewer.add_labels(np.zeros(discs.image.shape, np.uint8))
    user.viewer.add_image(discs.image)
    assert user.live.workspace.strokes is strokes


def test_the_tools_pick_labels(cut):
    def pick(tool, **options):
        cut.live.act(lambda space: tool(space, **options))
        return cut.strokes.selected_label

    assert pick(Workspace.paint_background) == 1
    assert pick(Workspace.paint_object) == 2
    assert pick(Workspace.paint_object, new=True) == 3
    assert pick(Workspace.paint_object, new=True) == 3
    cut.paint((RIGHT, 3))
    assert (pick(Workspace.paint_background), pick(Workspace.paint_object)) == (1, 3)


@pytest.mark.parametrize(
    "transform",
    [{}, {"scale": (3, 0.5), "translate": (-40, 7)}, {"scale": (-1, 1), "rotate": 30}],
    ids=["plain", "scaled", "turned"],
)
def test_a_rectangle_is_a_box(user, discs, transform):
    user.open(discs.image, **transform).live.act(Workspace.draw_rectangle)
    rectangles = user.space.rectangles
    rectangles.add_ellipses(AROUND_LEFT + 30)
    rectangles.add_rectangles(AROUND_LEFT)
    assert_array_equal(user.wait(), 2 * discs.left)
    assert user.space.problem({}).box == np.s_[10:50, 3:42]
    assert_allclose(user.space.result.data_to_world(LEFT), user.image.data_to_world(LEFT))
    rectangles.selected_data = {1}
    rectangles.remove_selected()
    assert not user.wait().any()


def test_rectangles_are_read_where_they_are_shown(user, discs):
    user.open(discs.image, scale=(2, 2))
    rectangles = user.viewer.add_shapes()
    rectangles.add_rectangles(2 * AROUND_LEFT - [0, 20])
    assert user.space.problem({}).box == np.s_[10:50, 0:32]
    rectangles.translate = (0, 500)
    user.wait()
    assert user.errors == ["skmnp: The rectangle in 'Shapes' lies outside 'image'."]


@pytest.fixture
def ball():
    planes, rows, columns = np.indices((12, 30, 30))
    inside = np.sqrt((3 * planes - 18) ** 2 + (rows - 15) ** 2 + (columns - 15) ** 2) < 9
    return inside + np.random.default_rng(0).normal(0, 0.3, inside.shape)


def test_the_scale_of_a_volume_is_its_spacing(user, ball):
    results = [user.open(ball).paint(((6, 15, 15), 2), ((6, 3, 3), 1))]
    user.image.scale = (6, 1, 1)
    results.append(user.wait())
    for labels, spacing in zip(results, [None, (6, 1, 1)], strict=True):
        model = MNPSegmenter(spacing=spacing, unlabeled=0).fit(ball, user.strokes.data)
        assert_array_equal(labels == 2, model.labels_ == 2)
    assert (results[0] != results[1]).any()
    assert_array_equal([user.strokes.scale, user.space.result.scale], [(6, 1, 1)] * 2)
    user.image.units = ("mm", "um", "um")
    assert user.space.problem({}).spacing == (6000, 1, 1)


def test_rectangles_in_a_volume(user, ball):
    user.open(ball).live.act(Workspace.draw_rectangle)
    square = np.array([[4, 4], [4, 26], [26, 26], [26, 4]])
    user.space.rectangles.add_rectangles(np.insert(square, 0, 2, axis=1))
    assert user.space.problem({}).box == np.s_[0:12, 4:27, 4:27]
    user.space.rectangles.add_rectangles(np.insert(square, 0, 10, axis=1))
    assert user.space.problem({}).box == np.s_[2:11, 4:27, 4:27]
    assert user.wait()[6, 15, 15] == 2


def test_a_multiscale_image_is_cut_at_the_level_of_its_strokes(user, discs, monkeypatch):
    monkeypatch.setattr(_layers, "LEVEL_PIXELS", discs.image.size)
    levels = [np.kron(discs.image, np.ones((4, 4))), discs.image, discs.image[::2, ::2]]
    user.open(levels, scale=(0.5, 0.5), translate=(9, 9))
    assert_array_equal(user.paint((LEFT, 2), (OUTSIDE, 1), (RIGHT, 1)), 2 * discs.left)
    corner = user.space.result.data_to_world((59.5, 89.5))
    assert_allclose(corner, user.image.data_to_world((239.5, 359.5)))
    user.live.act(Workspace.draw_rectangle)
    user.space.rectangles.add_rectangles(4 * AROUND_LEFT)
    assert user.space.problem({}).box == np.s_[10:50, 3:42]
