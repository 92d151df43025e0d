"""Task graphs, and running them on whichever scheduler Dask is set to use."""

import itertools
import os
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from tqdm.auto import tqdm

from skmnp.blockwise._partition import Box, Partition, Position, contains, sides_of, within
from skmnp.blockwise._sources import assemble, is_dask, read, require_dask

# The share of a thread's memory that its task may take. The rest holds chunks and results.
TASK_SHARE = 0.45


@dataclass(frozen=True)
class Kept:
    """The result of a task that has run: the value itself, or on a cluster its future."""

    key: Any
    value: Any


class Graph:
    """Tasks that read kept results, each other, and `sources`: arrays, scalars or None."""

    def __init__(self, *sources: Any) -> None:
        self._sources, self._arrays = sources, list(filter(is_dask, sources))
        self._chunks = {array.name: Partition.from_chunks(array.chunks) for array in self._arrays}
        self._token = uuid.uuid4().hex
        self._numbers = itertools.count()
        self._tasks: dict[Any, Any] = {}

    def add(self, name: str, function: Callable[..., Any], *inputs: Any) -> Any:
        """Add a task, and return its key. Each input is a key, a `Kept`, or a list of them."""
        key = f"{name}-{self._token}", next(self._numbers)
        self._tasks[key] = self.inline(function, *inputs)
        return key

    def inline(self, function: Callable[..., Any], *inputs: Any) -> Any:
        """Return an input that the task which takes it computes for itself."""
        return function, *map(self._refer, inputs)

    def constant(self, value: object) -> Kept:
        """Return an input for many tasks, which travels to each worker once."""
        return Kept((f"constant-{self._token}", next(self._numbers)), value)

    def window(self, number: int, box: Box) -> Any:
        """Return an input that is a box of a source. Only that much of a chunk travels."""
        source = self._sources[number]
        if not is_dask(source):
            return (partial(read, box, source),) if hasattr(source, "chunks") else source
        chunks, places, pieces = self._chunks[source.name], [], []
        for position in chunks.meeting(box) if all(sides_of(box)) else ():
            chunk, key = chunks.box(position), (source.name, *position)
            places.append(within(chunk, box))
            cut_out = partial(read, within(box, chunk))
            pieces.append(key if contains(box, chunk) else self.add("window", cut_out, key))
        return partial(assemble, box, source.dtype, places), pieces

    def to_array(
        self, name: str, blocks: Partition, dtype: Any, task: Callable[[Position], tuple[Any, ...]]
    ) -> Any:
        """Return a Dask array. `task` gives the function and the inputs of each block."""
        name = f"{name}-{self._token}"
        for position in blocks:
            self._tasks[(name, *position)] = self.inline(*task(position))
        # The sources' graphs stay as they are, since optimizing would let go of their futures.
        layers = _layered().from_collections(name, self._tasks, dependencies=self._arrays)
        return require_dask("dask.array").Array(layers, name, blocks.chunks, dtype)

    def for_keys(self, keys: list[Any]) -> Any:
        """Return the graph in Dask's form, optimized, and with only what the keys need."""
        below = _layered().merge(*(array.__dask_graph__() for array in self._arrays))
        if self._arrays:
            # Optimized apart, each array would repeat the work that they share.
            wanted = [array.__dask_keys__() for array in self._arrays]
            below = self._arrays[0].__dask_optimize__(below, wanted)
        if not isinstance(below, _layered()):
            below = _layered().from_collections("sources", below)
        layers = {**below.layers, self._token: self._tasks}
        needs = {**below.dependencies, self._token: set(below.layers)}
        return _layered()(layers, needs).cull(set(keys))

    def _refer(self, item: Any) -> Any:
        if isinstance(item, list):
            return list(map(self._refer, item))
        if isinstance(item, Kept):
            self._tasks[item.key] = item.value
            return item.key
        return item


def _layered() -> Any:
    return require_dask("dask.highlevelgraph").HighLevelGraph


class Scheduler:
    """The scheduler that `compute` would use: a `distributed` client, or else local threads.

    What is not given comes from Dask's settings `skmnp.max-memory` and `skmnp.verbose`.
    """

    def __init__(self, max_memory: float | str | None = None, verbose: bool = False) -> None:
        config = require_dask().config
        self._max_memory = config.get("skmnp.max-memory", None, override_with=max_memory)
        self._get = require_dask("dask.base").get_scheduler(cls=require_dask("dask.array").Array)
        self._client = getattr(self._get, "__self__", None)
        self._verbose = verbose or config.get("skmnp.verbose", False)

    @property
    def is_local(self) -> bool:
        """Whether tasks run on this machine, with nothing that moves their results to disk."""
        return getattr(self._get, "__module__", "").startswith("dask.")

    def task_memory(self) -> float:
        """Return the bytes that a task may take: by default, what it can when all are busy."""
        if self._max_memory is not None:
            given = self._max_memory
            return float(
                require_dask().utils.parse_bytes(given) if isinstance(given, str) else given
            )
        limits = []
        if self._client is not None:
            # An adaptive cluster has no workers until there is a task.
            self._client.submit(int, pure=False).result()
            workers = self._client.scheduler_info(n_workers=-1)["workers"].values()
            limits = [w["memory_limit"] / w["nthreads"] for w in workers if w["memory_limit"]]
        if not limits:
            n_threads = require_dask().config.get("num_workers", None) or os.cpu_count() or 1
            limits = [require_dask("distributed.system").MEMORY_LIMIT / n_threads]
        return float(TASK_SHARE * min(limits))

    def run(
        self, title: str, graph: Graph, fetch: Sequence[Any], keep: Sequence[Any] = ()
    ) -> tuple[list[Any], dict[Any, Kept]]:
        """Return the values of the keys `fetch`, and leave those of `keep` where they are.

        Nothing is scattered, so a cluster can compute again whatever it loses with a worker.
        """
        keys = [*fetch, *keep]
        layers = graph.for_keys(keys)
        with tqdm(desc=title, total=len(fetch), unit="block", disable=not self._verbose) as bar:
            if self._client is None:
                results = self._run_here(layers, keys, set(fetch), bar)
                values = results[: len(fetch)]
            else:
                results = self._run_there(layers, keys, len(fetch), bar)
                values = self._client.gather(results[: len(fetch)])
        kept = zip(keep, results[len(fetch) :], strict=True)
        return values, {key: Kept(key, value) for key, value in kept}

    def _run_there(self, layers: Any, keys: list[Any], n_counted: int, bar: Any) -> list[Any]:
        """Return futures. The first failure, or an interrupt, calls off the other tasks."""
        assert self._client is not None
        futures: list[Any] = self._client.get(layers, keys, sync=False)
        try:
            for future in require_dask("distributed").as_completed(futures[:n_counted]):
                if future.status != "finished":
                    future.result()
                bar.update()
        except BaseException:
            self._client.cancel(futures)
            raise
        return futures

    def _run_here(self, layers: Any, keys: list[Any], counted: set[Any], bar: Any) -> list[Any]:
        if not self._verbose:
            return list(self._get(layers, keys))
        callbacks = require_dask("dask.callbacks")
        with callbacks.Callback(posttask=lambda key, *_: bar.update(key in counted)):
            return list(self._get(layers, keys))
