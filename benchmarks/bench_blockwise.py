"""Cuts of volumes block by block, on a local cluster of two workers with 900 MB each.

`--count N` shrinks the volumes' sides N times, for a quick check. Progress goes to standard error.
No volume is stored, and what workers spill goes to the folder DASK_TEMPORARY_DIRECTORY.
"""

import logging
import os
import re
import signal
import threading
from collections import Counter
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

import dask
import dask.array as da
import numpy as np
from common import duration, main, status, table, timed
from distributed import Client, LocalCluster

from skmnp import blockwise, minimize
from skmnp.functions import Cut, Modular

SMALL, LARGE, CHUNK = 320, 700, 80
# Blobs are about twice this wide.
BLOB = 20


def noisy_volume(side, chunk):
    """Return the lazy unaries and weights of blobs under noise as strong as their contrast.

    It is `problems.blob_energy`, with each chunk's noise drawn from a seed of its own. As in a
    stored volume, a chunk can be had without making the others.
    """
    field = np.random.default_rng(0).normal(size=[side // BLOB + 2] * 3).astype(np.float32)
    chunks = da.core.normalize_chunks((4, chunk, chunk, chunk), (4, side, side, side))
    terms = da.map_blocks(partial(chunk_terms, field, chunks[1]), chunks=chunks, dtype=np.float32)
    return terms[0], [terms[1, :-1], terms[2, :, :-1], terms[3, :, :, :-1]]


def chunk_terms(field, sizes, block_id):
    """Return a chunk's unaries, and its weights to the next voxel along each axis."""
    position = np.array(block_id[1:])
    image = chunk_image(field, sizes, position)
    terms = [0.5 - image]
    for axis, step in enumerate(np.eye(3, dtype=int)):
        after = chunk_image(field, sizes, np.minimum(position + step, len(sizes) - 1), axis)
        # The mean squared difference between neighbours is 2.
        terms.append(2 / 3 * np.exp(np.diff(image, axis=axis, append=after) ** 2 / -4))
    return np.stack(terms)


def chunk_image(field, sizes, position, face=None):
    """Return a chunk of the image, or only its first layer along the axis `face`."""
    rng, noise = np.random.default_rng(position), np.empty(np.take(sizes, position), np.float32)
    # The first layers are drawn first, so that they cost little alone.
    parts = noise[0], noise[:, 0], noise[:, :, 0], noise[1:, 1:, 1:]
    for part in parts if face is None else parts[:3]:
        part[:] = rng.standard_normal(part.shape, np.float32)
    noise = noise if face is None else noise[(slice(None),) * face + (slice(1),)]
    for axis, (index, length) in enumerate(zip(position, noise.shape, strict=True)):
        before, beyond = np.divmod(index * sizes[0] + np.arange(length), BLOB)
        share = (beyond / BLOB).astype(np.float32).reshape(-1, *[1] * (2 - axis))
        field = (1 - share) * field.take(before, axis) + share * field.take(before + 1, axis)
    return (field > 0) + noise


def volume(side, args):
    shrink = args.count or 1
    return noisy_volume(side // shrink, CHUNK // shrink)


@contextmanager
def two_workers():
    # Nothing may be dropped from the log of transfers.
    with (
        dask.config.set({"distributed.admin.low-level-log-length": None}),
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            memory_limit="900MB",
            host="127.0.0.1",
            dashboard_address=None,
            silence_logs=logging.ERROR,
        ) as cluster,
        Client(cluster) as client,
    ):
        # The workers import skmnp before the clock starts, as this process has.
        blockwise.minimize(*noisy_volume(16, 4))
        yield client


def peak_of_worker():
    return 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def transfers(dask_worker):
    """Return the bytes that a worker has received since the last call, by round."""
    received = Counter()
    while dask_worker.transfer_incoming_log:
        for key, size in dask_worker.transfer_incoming_log.pop()["keys"].items():
            name = key[0] if isinstance(key, tuple) else key
            found = re.match(r"round_(\d+)(_piece)?", name)
            # A round's results travel on behalf of the next round, and its pieces on its own.
            received[int(found[1]) + (not found[2]) if found else 1] += size
    return received


class Run(NamedTuple):
    """One cut on a new cluster. `received` has the bytes that crossed between workers, by round."""

    result: blockwise.BlockwiseResult
    seconds: float
    worker_peak: int
    client_peak: int
    received: Counter


def measure(client, unary, weights):
    """Time the cut and one visit of the whole mask. The time includes making the volume."""
    workers = set(client.run(transfers))
    Path("/proc/self/clear_refs").write_text("5")
    result, seconds = timed(blockwise.minimize, unary, weights, verbose=True)
    received = sum(client.run(transfers).values(), Counter())
    seconds += timed(result.minimizer.sum().compute)[1]
    if set(client.nthreads()) != workers:
        raise RuntimeError("A worker died, so its peak of memory and its traffic are lost.")
    worker_peak = max(client.run(peak_of_worker).values())
    return Run(result, seconds, worker_peak, status("VmHWM:"), received)


def name_of(run):
    return f"{len(run.result.minimizer)}³"


def small(args):
    """The blockwise cut against one cut in memory, whose time leaves out making the volume."""
    unary, weights = volume(SMALL, args)
    with two_workers() as client:
        run = measure(client, unary, weights)
        mask = run.result.minimizer.compute()
    rows = []
    for number, n_open in enumerate(run.result.open_counts, 1):
        size = run.received[number]
        rows.append((number, f"{n_open:,}", f"{size / 1e6:.3g}", f"{size / unary.size:.2g}"))
    table(("round", "open after it", "MB between workers", "bytes a voxel"), rows)
    whole, seconds = timed(in_memory, *dask.compute(unary, weights))
    same = np.array_equal(whole.minimizer, mask.ravel())
    times = duration(seconds), duration(run.seconds), f"{run.seconds / seconds:.2f}x"
    table(
        ("volume", "in memory", "blockwise", "ratio", "same mask"), [(name_of(run), *times, same)]
    )


def large(args):
    """Time and memory at two sizes. The client's process holds the scheduler too."""
    rows, first = [], None
    for side in SMALL, LARGE:
        with two_workers() as client:
            run = measure(client, *volume(side, args))
        size = run.result.minimizer.size
        first = first or run.seconds / size
        each = f"{duration(run.seconds / size)} ({run.seconds / size / first:.2f}x)"
        memory = (f"{peak / 1e6:.0f} MB" for peak in (run.worker_peak, run.client_peak))
        traffic = f"{run.received.total() / size:.2g}"
        rows.append((name_of(run), run.result.exact, duration(run.seconds), each, *memory, traffic))
    header = "volume", "exact", "time", "a voxel", "worker's peak", "client's peak"
    table((*header, "bytes a voxel between workers"), rows)


def in_memory(unary, weights):
    return minimize(Modular(unary) + Cut.from_grid(unary.shape, weights))


def lost_worker(args):
    """The same cut twice, with one worker's process ended a third into the second run."""
    unary, weights = volume(SMALL, args)
    with two_workers() as client:
        calm, calm_seconds = timed(blockwise.minimize, unary, weights)
        expected, before = calm.minimizer.compute(), client.run(os.getpid)
        threading.Timer(calm_seconds / 3, os.kill, [min(before.values()), signal.SIGKILL]).start()
        result, seconds = timed(blockwise.minimize, unary, weights)
        n_lost = len(set(before) - set(client.nthreads()))
        same = np.array_equal(result.minimizer.compute(), expected) and result.value == calm.value
    row = duration(calm_seconds), duration(seconds), n_lost, result.exact, same
    table(("undisturbed", "with the loss", "workers lost", "exact", "same mask and value"), [row])


if __name__ == "__main__":
    main(__doc__, small, large, lost_worker)
