"""Blockwise cuts against the same cut in memory."""

import math
import pickle
import warnings

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

import skmnp
from skmnp import blockwise
from skmnp.blockwise import _bounds, _rounds
from skmnp.blockwise._solve import BYTES_PER_AXIS, BYTES_PER_NODE
from skmnp.functions import Cut, Modular

dask = pytest.importorskip("dask")
da = pytest.importorskip("dask.array")


@pytest.fixture(autouse=True)
def one_thread():
    with dask.config.set(scheduler="sync"):
        yield


def memory_for(n_elements, ndim):
    return n_elements * (BYTES_PER_NODE + BYTES_PER_AXIS * ndim)


def edge_shapes(shape):
    return [tuple(n - (a == axis) for a, n in enumerate(shape)) for axis in range(len(shape))]


def ragged(rng, array):
    cuts = (np.unique([0, *rng.integers(0, n + 1, 2), n]) for n in array.shape)
    return da.from_array(array, chunks=tuple(tuple(np.diff(c).tolist()) or (0,) for c in cuts))


def in_memory(unary, weights):
    F = Modular(unary) + Cut.from_grid(unary.shape, weights)
    result = skmnp.minimize(F, solver="flow")
    return F, result.minimizer.reshape(unary.shape), result.value


def assert_exact(result, unary, weights):
    _, mask, value = in_memory(unary, weights)
    assert result.exact and result.n_open == 0
    np.testing.assert_array_equal(result.minimizer.compute(), mask)
    assert result.value == pytest.approx(value, rel=1e-12, abs=1e-12)


def noisy(rng, shape):
    return rng.normal(size=shape), [rng.random(s, np.float32) for s in edge_shapes(shape)]


def tied(rng, shape):
    return rng.integers(-3, 4, shape), [rng.integers(0, 3, s) for s in edge_shapes(shape)]


def tied_in_tenths(rng, shape):
    unary, weights = tied(rng, shape)
    return unary * 0.1, [w * 0.1 for w in weights]


def seeded(rng, shape):
    unary = np.zeros(shape)
    unary.flat[rng.integers(unary.size, size=4)] = -50, 50, -50, 50
    return unary, [rng.integers(0, 4, s) for s in edge_shapes(shape)]


def far_apart(rng, shape):
    unary, weights = noisy(rng, shape)
    powers = [rng.choice([0, -3, 12, 200], w.shape, p=[0.8, 0.1, 0.05, 0.05]) for w in weights]
    scaled = [w * 10.0**p for w, p in zip(weights, powers, strict=True)]
    return unary * 10.0 ** rng.choice([0, 0, 0, 9], shape), scaled


def welded(rng, shape):
    unary, weights = tied(rng, shape)
    return unary, [np.where(rng.random(w.shape) < 0.15, np.inf, w) for w in weights]


ENERGIES = [noisy, tied, tied_in_tenths, seeded, far_apart, welded]
SHAPES = [(90,), (17, 23), (1, 30), (9, 8, 10), (7, 1, 9), (4, 5, 3, 5)]


@pytest.mark.parametrize("shape", SHAPES, ids=str)
@pytest.mark.parametrize("make", ENERGIES)
def test_ragged_chunks_give_the_smallest_minimizer(make, shape):
    rng = np.random.default_rng([ENERGIES.index(make), *shape])
    unary, weights = make(rng, shape)
    lazy = ragged(rng, unary)
    result = blockwise.minimize(lazy, [ragged(rng, w) for w in weights])
    assert_exact(result, unary, weights)
    assert result.minimizer.dtype == bool and result.minimizer.chunks == lazy.chunks


@pytest.mark.parametrize("shape", [(150,), (24, 21), (9, 8, 10)], ids=str)
@pytest.mark.parametrize("make", ENERGIES)
def test_with_little_memory_only_open_elements_may_differ(make, shape, monkeypatch):
    rng = np.random.default_rng([ENERGIES.index(make), *shape])
    unary, weights = make(rng, shape)
    sizes, capacity = [], unary.size // 5

    def spy(F, **options):
        sizes.append(F.n)
        return skmnp.minimize(F, **options)

    monkeypatch.setattr(_bounds, "minimize", spy)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = blockwise.minimize(unary, weights, max_memory=memory_for(capacity, len(shape)))
    F, expected, _ = in_memory(unary, weights)
    mask = result.minimizer.compute()
    assert max(sizes) <= capacity
    assert np.count_nonzero(mask != expected) <= result.n_open == result.open_counts[-1]
    assert result.value == pytest.approx(F(mask.ravel()), rel=1e-12, abs=1e-12)
    assert result.exact == (result.n_open == 0) == (not caught)


def test_a_tie_across_a_face_survives_rounding():
    # The middle element is tied: 0.1 + 0.2 pulls it in, and 0.3 keeps it out.
    unary, weights = np.array([-9, 0.3, -9]), [np.array([0.1, 0.2])]
    for chunks in 1, ((2, 1),), ((1, 2),):
        result = blockwise.minimize(da.from_array(unary, chunks=chunks), weights)
        assert result.minimizer.compute().tolist() == [True, False, True]


def test_no_unaries_at_all_leave_the_set_empty():
    result = blockwise.minimize(da.zeros((12, 12), chunks=5), 1.0)
    assert result.exact and result.value == 0 and not result.minimizer.any().compute()


def corridors(n_rows=24, length=60):
    """Return rows that do not touch, each of which parts at its weakest link."""
    unary, weights = (
        np.zeros((n_rows, length)),
        np.random.default_rng(0).random((n_rows, length - 1)),
    )
    unary[:, 0], unary[:, -1] = -5, 5
    return unary, [0.0, weights + 1]


def test_components_that_span_every_box_are_solved_whole():
    unary, weights = corridors()
    result = blockwise.minimize(unary, weights, max_memory=memory_for(130, 2))
    assert_exact(result, unary, weights)
    assert result.open_counts[-2] > unary.size / 2


def test_a_component_too_large_is_reported_and_spares_the_others():
    unary, (_, along) = corridors()
    across = np.zeros((23, 60))
    across[:9] = 1
    with pytest.warns(ConvergenceWarning, match="5.. elements are in components") as caught:
        result = blockwise.minimize(unary, [across, along], max_memory=memory_for(130, 2))
    assert caught[0].filename == __file__
    assert not result.exact and 500 < result.n_open <= 600
    _, expected, _ = in_memory(unary, [across, along])
    np.testing.assert_array_equal(result.minimizer.compute()[10:], expected[10:])


def test_the_labelling_without_proof_follows_a_clear_outline():
    radius = np.hypot(*(np.indices((60, 60)) - 29.3))
    disc = radius < 17
    unary = np.select([radius < 3, radius > 38], [-100.0, 100.0])
    weights = [np.where(np.diff(disc, axis=axis), 0.01, 1.0) for axis in (0, 1)]
    weights = [w * (1 + np.random.default_rng(0).random(w.shape)) for w in weights]
    # The seed's own outline must cost more than any blocky version of the disc's.
    weights = [w * (1 + 50 * (radius[: len(w), : w.shape[1]] < 12)) for w in weights]
    unary *= 100
    with pytest.warns(ConvergenceWarning):
        result = blockwise.minimize(unary, weights, max_memory=memory_for(400, 2))
    np.testing.assert_array_equal(result.minimizer.compute(), disc)
    assert result.value == pytest.approx(in_memory(unary, weights)[2])


@pytest.mark.parametrize("weights", [0.4, 1, [0.1, 0.7], np.array([0.5, 0]), da.ones(()) / 3])
def test_weights_may_be_scalars(weights):
    unary = np.random.default_rng(0).normal(size=(14, 15))
    result = blockwise.minimize(da.from_array(unary, chunks=6), weights)
    assert_exact(result, unary, dask.compute(weights)[0])


def test_weights_may_come_from_the_same_lazy_image_which_is_made_once():
    image, calls = np.random.default_rng(0).normal(size=(16, 16)), []

    def read(chunk):
        calls.append(chunk.shape)
        return chunk

    lazy = da.from_array(image, chunks=8).map_blocks(read, meta=np.empty((0, 0)))
    result = blockwise.minimize(-lazy, [da.exp(-(da.diff(lazy, axis=0) ** 2)), 0.5])
    assert_exact(result, -image, [np.exp(-(np.diff(image, axis=0) ** 2)), 0.5])
    assert len(calls) == 4


def test_zarr_arrays_are_read_as_they_are():
    zarr = pytest.importorskip("zarr")
    unary, weights = noisy(np.random.default_rng(0), (12, 13))
    stored = [zarr.array(array, chunks=(5, 4)) for array in (unary, *weights)]
    assert_exact(blockwise.minimize(stored[0], stored[1:]), unary, weights)


@pytest.mark.parametrize("chunks", [1, (1, -1), -1, ((0, 5, 0, 7), (12, 0))], ids=str)
def test_odd_chunkings(chunks):
    unary, weights = tied(np.random.default_rng(0), (12, 12))
    result = blockwise.minimize(da.from_array(unary, chunks=chunks), weights)
    assert_exact(result, unary, weights)


def test_an_empty_array_has_an_empty_minimizer():
    result = blockwise.minimize(da.zeros((0, 4)), 1.0)
    assert result.minimizer.compute().shape == (0, 4) and result.value == 0 and result.exact


def test_threads_agree_and_leave_no_files(tmp_path, capsys):
    unary, weights = noisy(np.random.default_rng(0), (30, 30))
    with dask.config.set(scheduler="threads", num_workers=2, temporary_directory=str(tmp_path)):
        result = blockwise.minimize(da.from_array(unary, chunks=8), weights, verbose=True)
    assert not list(tmp_path.iterdir())
    assert "16/16" in capsys.readouterr().err
    assert_exact(pickle.loads(pickle.dumps(result)), unary, weights)


def with_value(shape, index, value):
    array = np.ones(shape)
    array[index] = value
    return da.from_array(array, chunks=3)


ONES = da.ones((8, 8), chunks=3)


@pytest.mark.parametrize(
    ("unary", "weights", "error", "message"),
    [
        (with_value((8, 8), (7, 4), np.nan), 1, ValueError, r"unary has a NaN .* at \[7, 4\]"),
        (with_value((8, 8), (3, 0), np.inf), 1, ValueError, r"infinite value at \[3, 0\]"),
        (ONES, [1, with_value((8, 7), (6, 2), -1)], ValueError, r"axis 1.* negative .* \[6, 2\]"),
        (ONES, [with_value((7, 8), (5, 5), np.nan), 1], ValueError, r"axis 0.* NaN .* \[5, 5\]"),
        (ONES, -1, ValueError, "submodular only"),
        (ONES, [1, 1, 1], ValueError, "each of the 2 axes, got 3"),
        (ONES, [ONES, 1], ValueError, r"shape \(8, 8\); on this grid it must be \(7, 8\)"),
        (ONES * 1j, 1, TypeError, "real numbers"),
        (ONES, "heavy", ValueError, "each of the 2 axes"),
        (ONES[ONES > 0], 1, ValueError, "compute_chunk_sizes"),
        (da.ma.masked_equal(ONES, 1), 1, ValueError, "masked"),
        (np.ma.masked_equal(np.eye(3), 1), 1, ValueError, "masked"),
        (ONES.sum(), 1, ValueError, "at least one axis"),
    ],
)
def test_bad_input_is_refused_by_name(unary, weights, error, message):
    with pytest.raises(error, match=message):
        blockwise.minimize(unary, weights)


@pytest.mark.parametrize("memory", [10, -1, math.nan])
def test_too_little_memory_is_refused(memory):
    with pytest.raises(ValueError, match=r"max_memory is .* needs at least"):
        blockwise.minimize(ONES, 1, max_memory=memory)


def test_boxes_grow_to_the_memory_only_when_small_ones_stall(monkeypatch):
    monkeypatch.setattr(_rounds, "LEAST_BUDGET", 9)
    unary, weights = noisy(np.random.default_rng(0), (40, 40))
    sizes = []
    monkeypatch.setattr(
        _bounds, "minimize", lambda F, **options: sizes.append(F.n) or skmnp.minimize(F, **options)
    )
    assert_exact(blockwise.minimize(da.from_array(unary, chunks=10), weights), unary, weights)
    assert max(sizes) == 100
    unary, weights = corridors(4, 40)
    assert_exact(blockwise.minimize(da.from_array(unary, chunks=10), weights), unary, weights)
    assert max(sizes) > 100
