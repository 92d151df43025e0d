"""`skmnp segment` on files that are read, cut and written block by block."""

import logging
import socket
from pathlib import Path

import numpy as np
import pytest
import tifffile

from skmnp import io
from skmnp.cli import main

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")
zarr = pytest.importorskip("zarr")

SHAPE, GEOMETRY = (8, 30, 36), io.Geometry((2.0, 0.5, 0.5), "um")
OFFSETS = np.moveaxis(np.indices(SHAPE), 0, -1) - (3.5, 15, 18)
TRUTH = np.linalg.norm(OFFSETS * (4, 1, 1), axis=-1) < 10
SCAN = (1000 + 500 * TRUTH + np.random.default_rng(0).normal(0, 100, SHAPE)).astype(np.uint16)
MARKS = np.zeros(SHAPE, np.uint8)
MARKS[4, [1, -2], 2:-2], MARKS[4, 15, 13:23] = 7, 3


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with dask.config.set(scheduler="sync"):
        io.write_volume("scan.zarr", SCAN, GEOMETRY)
    zarr.create_array("marks.zarr", data=MARKS, chunks=(8, 30, 20))


def segment(*words):
    return main(["segment", *" ".join(words).split()])


def assert_found(path, value=1):
    labels = io.open_volume(path)
    assert np.mean((labels[:] == value) == TRUTH) > 0.99
    assert (labels.spacing, labels.geometry.unit) == (GEOMETRY.spacing, "um")
    return labels[:]


def test_zarr_to_zarr_with_progress_and_the_voxel_size(capsys):
    assert segment("scan.zarr --strokes marks.zarr -o labels.zarr") == 0
    assert_found("labels.zarr")
    out, err = capsys.readouterr()
    assert "grey 7 -> 0 (background)" in out and "scan.zarr -> labels.zarr" in out
    assert "Rounds 1 and 2: 100%" in err and "Writing: 100%" in err
    assert segment("scan.zarr/ --strokes marks.zarr/ -o labels.zarr/ --keep-values -q") == 0
    assert np.unique(assert_found("labels.zarr", 3)).tolist() == [3, 7]
    assert capsys.readouterr() == ("", "")


def test_a_tiff_too_large_is_pointed_here_and_gets_the_mask_of_a_run_in_memory(capsys):
    io.write_volume("scan.tif", SCAN, GEOMETRY)
    tifffile.imwrite("marks.tif", MARKS)
    command = "scan.tif --strokes marks.tif -q"
    assert segment(command, "-o whole.tif") == 0
    assert segment(command, "--max-pixels 2000 -o blocks.tif") == 1
    assert "in blocks with -o labels.zarr" in capsys.readouterr().err
    assert segment(command, "--max-pixels 2000 -o labels.zarr") == 0
    assert segment(command, "--max-pixels 2000 -o blocks.tif --scheduler threads") == 0
    whole = tifffile.imread("whole.tif")
    np.testing.assert_array_equal(assert_found("labels.zarr"), whole > 0)
    np.testing.assert_array_equal(assert_found("blocks.tif", 255), whole)


def test_a_box_a_mask_and_a_spacing_on_a_plain_array_in_a_folder():
    zarr.create_array("in/plain.zarr", data=SCAN)
    zarr.create_array("mask.zarr", data=np.indices(SHAPE)[2] < 20)
    assert segment("in --box 5 2 32 29 --mask mask.zarr --spacing 4 1 1 -o out/ -q") == 0
    labels = zarr.open_array("out/plain.zarr")
    assert labels.attrs["spacing"] == [4, 1, 1] and not labels[..., 20:].any()
    assert np.mean(labels[..., :20] == TRUTH[..., :20]) > 0.98


def test_a_cluster_gives_the_labels_of_threads():
    assert segment("scan.zarr --strokes marks.zarr -o threads.zarr -q") == 0
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
        silence_logs=logging.CRITICAL,
    ) as cluster:
        address = cluster.scheduler_address
        assert (
            segment("scan.zarr --strokes marks.zarr -o cluster.zarr -q --scheduler", address) == 0
        )
        assert "round_1" in cluster.scheduler.task_prefixes
    np.testing.assert_array_equal(assert_found("cluster.zarr"), assert_found("threads.zarr"))


def test_a_scheduler_that_does_not_answer_is_named(capsys):
    with socket.socket() as deaf, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        assert segment("scan.zarr -o labels.zarr --scheduler", address) == 1
    assert f"skmnp: error: --scheduler {address}: " in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("-o labels.zarr --norm-point x.tif", "--norm-point needs the whole image in memory"),
        ("-o labels.zarr --superpixels 9", "--superpixels needs the whole image in memory"),
        ("-o labels.nii.gz", "labels.nii.gz: what is written in blocks must end in .zarr"),
        ("-o scan.zarr", "which is an input"),
        ("-o work.zarr --strokes work.zarr/deep/marks", "which is an input"),
        ("-o labels.zarr --strokes nothing.zarr", "nothing.zarr: No such file"),
        ("-o labels.zarr --spacing 1 2", "spacing must be"),
    ],
)
def test_refusals_come_in_one_line_and_write_nothing(capsys, words, message):
    zarr.create_group("work.zarr").create_group("deep").create_array("marks", data=MARKS)
    before = sorted(Path().rglob("*"))
    assert segment("scan.zarr -q", words) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line and sorted(Path().rglob("*")) == before
