"""Blockwise cuts on a cluster, which the tests start on the loopback address."""

import gc
import logging
import pickle
import time
from contextlib import closing
from functools import partial

import numpy as np
import pytest

import skmnp
from skmnp import blockwise
from skmnp.blockwise._graph import TASK_SHARE, Graph, Scheduler
from skmnp.functions import Cut, Modular

da = pytest.importorskip("dask.array")
distributed = pytest.importorskip("distributed")


@pytest.fixture
def client():
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=False,
            protocol="tcp",
            memory_limit="16GB",
            host="127.0.0.1",
            dashboard_address=None,
            silence_logs=logging.CRITICAL,
        ) as cluster,
        # Closed inside its own `with`, a client would stay Dask's default.
        closing(distributed.Client(cluster)) as client,
    ):
        yield client


class EndWorker(distributed.SchedulerPlugin):
    """Drop the worker that first finishes a task of some name, with all that it holds."""

    def __init__(self, prefix):
        self.prefix, self.ended = prefix, False

    def start(self, scheduler):
        self.scheduler = scheduler

    def transition(self, key, start, finish, *args, worker=None, **kwargs):
        if finish == "memory" and not self.ended and key[0].startswith(self.prefix):
            self.ended = True
            self.scheduler.loop.add_callback(
                self.scheduler.remove_worker, worker, stimulus_id="end"
            )


@pytest.mark.parametrize("prefix", ["round_1-", "round_2_report-", "round_3-", "components-"])
def test_losing_a_worker_changes_nothing(client, prefix):
    rng = np.random.default_rng(0)
    unary, across, along = rng.normal(size=(12, 40)), rng.random((11, 40)), rng.random((12, 39))
    # Rows that stay open until they are solved as components.
    unary[4:], unary[4:, 0], unary[4:, -1], across[3:] = 0, -5, 5, 0
    expected = skmnp.minimize(Modular(unary) + Cut.from_grid(unary.shape, [across, along]))
    client.register_plugin(EndWorker(prefix))
    result = blockwise.minimize(unary, [across, along], max_memory=50_000)
    assert len(client.nthreads()) == 1
    assert result.exact and result.value == pytest.approx(expected.value, rel=1e-12)
    np.testing.assert_array_equal(result.minimizer.compute().ravel(), expected.minimizer)


def test_the_workers_limit_sets_the_memory_of_a_task(client):
    limit = client.cluster.workers[0].memory_manager.memory_limit
    assert Scheduler().task_memory() == TASK_SHARE * limit


def test_an_error_in_a_task_reaches_the_caller(client):
    with pytest.raises(ValueError, match=r"NaN or infinite value at \[5\]"):
        blockwise.minimize(da.from_array([0, 0, 0, 0, 0, np.nan], chunks=2))


def test_an_error_does_not_wait_for_the_other_tasks(client, tmp_path):
    def wait():
        distributed.secede()
        # The limit only keeps a failure of this test from hanging.
        for _ in range(2000):
            if not (tmp_path / "released").exists():
                time.sleep(0.05)
        (tmp_path / "ended").touch()

    graph = Graph()
    keys = [graph.add("wait", wait), graph.add("fail", partial(int, "x"))]
    with pytest.raises(ValueError, match="invalid literal"):
        Scheduler().run("", graph, keys)
    assert not (tmp_path / "ended").exists()
    (tmp_path / "released").touch()


def test_the_segmenters_labels_outlive_its_cuts_and_its_pickle_outlives_the_cluster(client):
    truth = np.repeat([[0, 1, 2, 0]], 16, axis=0).repeat(6, axis=1)
    image = truth + np.random.default_rng(0).normal(0, 0.2, truth.shape)
    marks = np.where(np.indices(truth.shape)[0] % 8 == 3, truth, -1)
    expected = skmnp.MNPSegmenter().fit_predict(image, marks)
    model = skmnp.MNPSegmenter().fit(da.from_array(image, chunks=(16, 12)), marks)
    gc.collect()
    np.testing.assert_array_equal(model.labels_.compute(), expected)
    data = pickle.dumps(model)
    client.close()
    np.testing.assert_array_equal(pickle.loads(data).labels_.compute(scheduler="sync"), expected)
