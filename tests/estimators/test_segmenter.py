"""What MNPSegmenter finds, from each kind of hint."""

import itertools

import numpy as np
import pytest
from drawn_jobs import ball
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import data
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import StandardScaler

from skmnp import MNPSegmenter
from skmnp.functions import Concave, Modular
from skmnp.metrics import iou_score
from skmnp.solvers import min_norm_point, minimize

SHAPE = (36, 48)
COLOURS = np.array([[60, 110, 70], [190, 90, 60], [80, 90, 200]])


def disc(centre, radius, shape=SHAPE):
    return ball(shape, centre, radius)


def photograph(truth, noise=20, seed=0):
    return COLOURS[truth.astype(int)] + np.random.default_rng(seed).normal(
        0, noise, (*truth.shape, 3)
    )


def strokes(shape=SHAPE):
    marks = np.full(shape, -1)
    marks[2, 2:30], marks[18, 10:18] = 0, 1
    return marks


TRUTH = disc((18, 14), 9)
TWIN = disc((20, 37), 7)
IMAGE, MARKS, BOX = photograph(TRUTH), strokes(), (6, 2, 31, 27)
TRIMAP = np.where(disc((18, 14), 6), 1, np.where(disc((18, 14), 12), -1, 0))


@pytest.mark.parametrize(
    "hints",
    [
        {"y": MARKS},
        {"y": np.where(MARKS == 1, 1, -1)},
        {"y": np.where(TRIMAP == 0, 0, -1)},
        {"y": TRIMAP},
        {"box": BOX},
        {"box": np.s_[6:31, 2:27]},
        {"box": BOX, "y": MARKS},
        {"box": (-5, -5, 31, 27)},
        {"box": (0, 0, 99, 99)},
        {},
    ],
)
def test_each_kind_of_hint_finds_the_object(hints):
    model = MNPSegmenter().fit(IMAGE, **hints)
    assert iou_score(TRUTH, model.labels_) > 0.97
    assert_array_equal(model.classes_, [0, 1])
    assert_array_equal(model.minimizer_, model.labels_ == 1)


@pytest.mark.parametrize("solver", ["wolfe", "flow"])
def test_minimizer_is_that_of_brute_force(solver):
    rng = np.random.default_rng(0)
    marks = np.full((3, 3), -1)
    marks[0, 0], marks[2, 1] = 0, 1
    sets = np.array(list(itertools.product([False, True], repeat=9)))
    for _ in range(3):
        model = MNPSegmenter(solver=solver).fit(rng.random((3, 3)), marks)
        best = sets[np.argmin([model.energy_(A) for A in sets])]
        assert_array_equal(model.minimizer_.ravel(), best)
        assert model.result_.value == pytest.approx(model.energy_(best))
        assert model.solver_ == solver


def test_norm_point_is_that_of_the_energy():
    model = MNPSegmenter(solver="flow").fit(IMAGE[::2, ::2], MARKS[::2, ::2])
    expected = min_norm_point(model.energy_, solver="wolfe").x
    assert_allclose(model.norm_point_.ravel(), expected, atol=1e-6)
    assert_array_equal(model.norm_point_ < 0, model.minimizer_)


@pytest.mark.parametrize("params", [{}, {"smoothness": 100}, {"superpixels": 20}])
@pytest.mark.parametrize("n_classes", [2, 3])
def test_marks_hold_against_all_evidence(params, n_classes):
    rng = np.random.default_rng(0)
    marks = np.where(rng.random(SHAPE) < 0.03, rng.integers(n_classes, size=SHAPE), -1)
    labels = MNPSegmenter(**params).fit_predict(IMAGE, marks, box=BOX)
    assert_array_equal(labels[marks >= 0], marks[marks >= 0])
    assert not labels[:, 27:][marks[:, 27:] < 0].any()


def test_locality_decides_whether_a_twin_is_taken():
    image = photograph(TRUTH | TWIN)
    assert iou_score(TRUTH, MNPSegmenter().fit_predict(image, MARKS)) > 0.97
    assert iou_score(TRUTH | TWIN, MNPSegmenter(locality=0).fit_predict(image, MARKS)) > 0.97


def test_an_outline_is_enough_where_colours_are_the_same():
    image = 100.0 * (disc((18, 14), 10) & ~disc((18, 14), 8))
    image += np.random.default_rng(0).normal(0, 5, SHAPE)
    labels = MNPSegmenter().fit_predict(image, MARKS)
    assert labels[disc((18, 14), 8)].all()
    assert not labels[~disc((18, 14), 10)].any()


def test_a_large_image_is_cut_at_full_resolution():
    truth = disc((120, 150), 70, (240, 320))
    marks = np.full(truth.shape, -1)
    marks[120:122, 150:152], marks[10:12, 10:12] = 1, 0
    assert iou_score(truth, MNPSegmenter().fit_predict(photograph(truth), marks)) > 0.995


def test_a_noisy_object_runs_from_border_to_border():
    rows, columns = np.indices((300, 400))
    truth = abs(rows - 150 - 80 * np.sin(columns / 50)) < 25
    marks = np.full(truth.shape, -1)
    marks[145:155, 152:162], marks[10:14, 50:350] = 1, 0
    image = np.random.default_rng(0).normal(truth, 0.4)
    assert iou_score(truth, MNPSegmenter().fit_predict(image, marks)) > 0.95


def test_a_box_cuts_a_coin_out_of_a_photograph():
    coin = data.coins()[150:230, 300:384]
    expected = ndimage.binary_opening(ndimage.binary_fill_holes(coin > 100), iterations=3)
    assert iou_score(expected, MNPSegmenter().fit_predict(coin, box=(2, 8, 72, 82))) > 0.9


@pytest.mark.parametrize("names", [[0, 1, 2], [0, 7, 200], ["air", "bone", "cyst"]])
def test_several_objects(names):
    truth, marks = TRUTH + 2 * TWIN, strokes()
    marks[20, 35:39] = 2
    model = MNPSegmenter().fit(photograph(truth), np.array([*names, -1], dtype=object)[marks])
    assert (model.labels_ == np.array(names)[truth]).mean() > 0.99
    assert len(model.energy_) == 3
    assert_array_equal(model.norm_point_ < 0, model.minimizer_)
    assert_array_equal(
        model.mask_for_area(model.minimizer_[2].sum(), names[2]), model.minimizer_[2]
    )


def test_a_volume_with_spacing():
    truth = disc((15, 15, 15), 10, (30, 30, 30))[::3]
    volume = truth + np.random.default_rng(0).normal(0, 0.3, truth.shape)
    marks = np.full(truth.shape, -1)
    marks[5, 12:19, 12:19], marks[5, 1:3] = 1, 0
    model = MNPSegmenter(spacing=(3, 1, 1))
    assert iou_score(truth, model.fit_predict(volume, marks)) > 0.9
    assert iou_score(truth, model.fit_predict(volume, box=(1, 3, 3, 10, 28, 28))) > 0.9


def test_an_edge_weighs_in_proportion_to_its_face():
    model = MNPSegmenter(spacing=(4, 1)).fit(np.zeros((2, 2)), unary=np.zeros((2, 2, 2)))
    assert model.energy_([0, 2]) == pytest.approx(4 * model.energy_([0, 1]))


def test_many_channels_that_are_each_too_noisy():
    rng = np.random.default_rng(0)
    cube = TRUTH[..., None] * rng.normal(0, 0.6, 60) + rng.normal(size=(*SHAPE, 60))
    assert iou_score(TRUTH, MNPSegmenter().fit_predict(cube, MARKS)) > 0.9


def test_unary_is_cleaned_up_and_is_all_there_is_without_smoothness():
    unary = np.dstack([TRUTH, ~TRUTH]) + np.random.default_rng(0).normal(0, 1, (*SHAPE, 2))
    raw = MNPSegmenter(smoothness=0).fit_predict(IMAGE, unary=unary)
    assert_array_equal(raw, unary.argmin(axis=-1))
    model = MNPSegmenter().fit(IMAGE, unary=unary)
    assert iou_score(TRUTH, raw) < 0.5 < 0.9 < iou_score(TRUTH, model.labels_)
    assert model.score(photograph(TWIN), TWIN) > 0.9
    assert_array_equal(model.predict(IMAGE, unary=unary[..., ::-1]), 1 - model.labels_)


def test_an_infinite_unary_rules_a_class_out():
    unary = np.dstack([np.zeros(SHAPE), np.ones(SHAPE)])
    unary[5, 5, 0] = np.inf
    assert_array_equal(np.argwhere(MNPSegmenter().fit_predict(IMAGE, unary=unary)), [[5, 5]])


@pytest.mark.parametrize("hints", [{"y": MARKS}, {"box": BOX}])
def test_a_classifier_sees_the_pixels_as_they_are(hints):
    classifier = LogisticRegression(max_iter=1000)
    model = MNPSegmenter(classifier).fit(IMAGE, **hints)
    assert iou_score(TRUTH, model.labels_) > 0.97
    assert_array_equal(model.estimator_.predict(COLOURS[:2]), [0, 1])
    assert not hasattr(classifier, "coef_")
    with pytest.raises(TypeError, match="no predict_proba"):
        MNPSegmenter(StandardScaler()).fit(IMAGE, **hints)


def test_superpixels_are_the_ground_set():
    model = MNPSegmenter(superpixels=60, solver="wolfe").fit(IMAGE, MARKS)
    assert 30 < model.energy_.n == model.superpixels_.max() + 1 < 120
    assert iou_score(TRUTH, model.labels_) > 0.85
    assert_allclose(
        model.norm_point_, min_norm_point(model.energy_).x[model.superpixels_], atol=1e-6
    )


def test_superpixels_have_the_energy_of_their_pixels():
    blocks = np.arange(12).reshape(3, 4).repeat(12, axis=0).repeat(12, axis=1)
    unary = np.random.default_rng(0).random((*SHAPE, 2))
    coarse = MNPSegmenter(superpixels=blocks).fit(IMAGE, unary=unary).energy_
    fine = MNPSegmenter().fit(IMAGE, unary=unary).energy_
    chosen = np.arange(12) % 5 == 0
    assert coarse(chosen) == pytest.approx(fine(chosen[blocks].ravel()))


def test_consistency_charges_each_pixel_in_the_minority():
    blocks = np.arange(12).reshape(3, 4).repeat(12, axis=0).repeat(12, axis=1)
    unary = np.dstack([TRUTH, ~TRUTH])
    plain = MNPSegmenter().fit(IMAGE, unary=unary)
    model = MNPSegmenter(superpixels=blocks, consistency=5).fit(IMAGE, unary=unary)
    inside = np.bincount(blocks.ravel(), TRUTH.ravel())
    extra = model.energy_(TRUTH.ravel()) - plain.energy_(TRUTH.ravel())
    assert extra == pytest.approx(5 * np.minimum(inside, 144 - inside).sum())
    assert set(np.bincount(blocks.ravel(), model.labels_.ravel())) <= {0, 144}


@pytest.mark.parametrize("superpixels", [None, 30])
def test_a_penalty_is_added_and_marks_outweigh_it(superpixels):
    def forbid(image):
        return Modular(np.full(image.shape[:2], 1e3))

    model = MNPSegmenter(penalty=forbid, superpixels=superpixels).fit(IMAGE, MARKS)
    pieces = np.arange(MARKS.size).reshape(SHAPE) if superpixels is None else model.superpixels_
    assert_array_equal(model.labels_, np.isin(pieces, pieces[MARKS == 1]))


def test_a_concave_penalty_gives_one_answer_on_both_solvers():
    penalty = Concave("sqrt", np.arange(18 * 24) // 24)
    wolfe, flow = (
        MNPSegmenter(penalty=penalty, solver=solver).fit(IMAGE[::2, ::2], MARKS[::2, ::2])
        for solver in ("wolfe", "flow")
    )
    assert_array_equal(wolfe.labels_, flow.labels_)
    assert wolfe.result_.value == pytest.approx(flow.result_.value)


@pytest.mark.parametrize("params", [{}, {"superpixels": 100}, {"solver": "flow"}])
def test_refine_takes_a_whole_object_and_gives_it_back(params):
    model = MNPSegmenter(**params).fit(photograph(TRUTH | TWIN), MARKS)
    for label, expected in ((1, TRUTH | TWIN), (0, TRUTH)):
        stroke = np.full(SHAPE, -1)
        stroke[20, 34:41] = label
        assert iou_score(expected, model.refine(stroke).labels_) > 0.85
        assert_array_equal(model.result_.minimizer, minimize(model.energy_).minimizer)
        assert_array_equal(model.norm_point_ < 0, model.labels_ == 1)


def test_a_stroke_that_agrees_changes_the_energy_nowhere_else():
    model = MNPSegmenter().fit(IMAGE, MARKS)
    before = model.energy_.greedy(np.arange(MARKS.size)).reshape(SHAPE)
    stroke = np.full(SHAPE, -1)
    stroke[30, 35:45] = 0
    after = model.refine(stroke).energy_.greedy(np.arange(MARKS.size)).reshape(SHAPE)
    assert_array_equal(after[stroke < 0], before[stroke < 0])


def test_refine_corrects_a_box():
    model = MNPSegmenter().fit(photograph(TRUTH | TWIN), box=(5, 2, 32, 47))
    assert model.labels_[TWIN].mean() > 0.9
    stroke = np.full(SHAPE, -1)
    stroke[17:24, 34:41] = 0
    assert iou_score(TRUTH, model.refine(stroke).labels_) > 0.9


def test_refine_with_a_new_class_is_a_new_fit():
    image, stroke = photograph(TRUTH + 2 * TWIN), np.full(SHAPE, -1)
    stroke[20, 35:39] = 2
    refined = MNPSegmenter().fit(image, MARKS).refine(stroke)
    assert_array_equal(
        refined.labels_, MNPSegmenter().fit_predict(image, np.maximum(MARKS, stroke))
    )


def test_masks_for_areas_are_nested_and_nearest():
    model = MNPSegmenter().fit(IMAGE, MARKS)
    sizes = np.array([0] + [(model.norm_point_ <= t).sum() for t in np.unique(model.norm_point_)])
    previous = np.zeros(SHAPE, dtype=bool)
    for area in (0, 100, 250, 600, 1e9):
        mask = model.mask_for_area(area)
        assert abs(mask.sum() - area) == np.abs(sizes - area).min()
        assert (mask >= previous).all()
        previous = mask
    assert_array_equal(model.mask_for_area(model.minimizer_.sum()), model.minimizer_)


def test_predict_repeats_the_fit_and_carries_over_to_other_images():
    image = photograph(TRUTH | TWIN)
    model = MNPSegmenter().fit(image, MARKS)
    assert_array_equal(model.predict(image), model.labels_)
    model.fit(IMAGE, TRUTH)
    other = disc((30, 20), 12, (50, 40))
    assert model.score(photograph(other, seed=1), other) > 0.97
    assert model.score(np.moveaxis(photograph(other), -1, 0), other) > 0.97
    assert model.score(image, TRUTH, box=BOX) > 0.97


def test_each_image_of_a_list_is_cut_by_its_own_hints_or_by_the_others():
    other = disc((30, 20), 12, (50, 40))
    images = [IMAGE, photograph(TWIN), photograph(other)]
    model = MNPSegmenter(n_jobs=2)
    model.fit(images, [MARKS, None, None], box=[None, (10, 27, 31, 47), None])
    assert_array_equal(model.labels_[0], MNPSegmenter().fit_predict(IMAGE, MARKS))
    assert model.score(images, [TRUTH, TWIN, other]) > 0.97
    for x, labels in zip(model.norm_point_, model.labels_, strict=True):
        assert_array_equal(x < 0, labels)
    with pytest.raises(ValueError, match="one fitted image"):
        model.refine(MARKS)
