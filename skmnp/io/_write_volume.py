"""Writing labels that do not fit in memory, whole or not at all."""

import math
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from skmnp.blockwise._graph import Graph, Scheduler
from skmnp.blockwise._partition import MAX_BLOCK, Box, Partition, cube_sides
from skmnp.blockwise._sources import as_dask, as_source
from skmnp.io._atomic import atomically
from skmnp.io._geometry import Geometry
from skmnp.io._request import FilePath
from skmnp.io._tiff_geometry import writer_options
from skmnp.io._volume import Volume
from skmnp.io._zarr import create_zarr, is_zarr

VOLUME_SUFFIXES = ".zarr", ".tif", ".tiff"
# A TIFF is written by this process, from slabs of about so many voxels.
_SLAB_VOXELS = 2**26
# A plain TIFF's offsets have 32 bits. Half of that range is left for headers and poor compression.
_PLAIN_TIFF_BYTES = 2**31


def write_volume(path: FilePath, labels: Any, like: Volume | Geometry | None = None) -> None:
    """Write labels block by block, as Zarr or as a TIFF stack. They appear whole or not at all.

    Zarr is OME-Zarr, unless `like` is a plain array: then it is one too, with the voxel size in its
    attributes `spacing` and `unit`. On a cluster the workers write it, so they must see the path.

    Parameters
    ----------
    path : path
        Ends in .zarr, .tif or .tiff. A folder is replaced only if it holds Zarr, or nothing.
    labels : Dask array or array-like of shape ([planes,] rows, columns)
        Integers are written in their own type. A boolean mask becomes 0 and 1 in Zarr, and 0 and
        255 in TIFF.
    like : Volume or Geometry, optional
        What gives the voxel size.

    Examples
    --------
    >>> import dask.array as da
    >>> from skmnp.io import Geometry, open_volume, write_volume
    >>> write_volume("labels.zarr", da.ones((4, 9, 9), dtype=bool), Geometry((3.0, 1.0, 1.0), "nm"))
    >>> open_volume("labels.zarr").geometry.unit
    'nm'
    """
    path, labels = Path(os.path.realpath(path)), as_dask(as_source(labels, "labels"))
    geometry = like.geometry if isinstance(like, Volume) else like or Geometry()
    check_destination(path)
    if labels.ndim not in (2, 3) or not labels.size or labels.dtype.kind == "f":
        raise ValueError(
            f"labels are {labels.dtype} of shape {labels.shape}; pass integers with 2 or 3 axes."
        )
    if geometry.spacing is not None and len(geometry.spacing) != labels.ndim:
        raise ValueError(f"labels have {labels.ndim} axes, but the spacing is {geometry.spacing}.")
    is_tiff = path.suffix.lower() != ".zarr"
    if labels.dtype == bool:
        labels = labels * np.uint8(255 if is_tiff else 1)
    (_write_tiff if is_tiff else _write_zarr)(path, labels, geometry)


def check_destination(path: Path) -> None:
    """Refuse a path that `write_volume` cannot write, or must not replace."""
    if path.suffix.lower() not in VOLUME_SUFFIXES:
        raise ValueError(f"what is written in blocks must end in {', '.join(VOLUME_SUFFIXES)}")
    if path.suffix.lower() == ".zarr" and path.exists():
        if not path.is_dir() or not (is_zarr(path) or not any(path.iterdir())):
            raise FileExistsError("it exists and is not Zarr, so it is not replaced")
    elif path.is_dir():
        raise IsADirectoryError("it is a folder")


def _write_zarr(path: Path, labels: Any, geometry: Geometry) -> None:
    sides = cube_sides(labels.shape, MAX_BLOCK)
    graph, chunks = Graph(labels), Partition.regular(labels.shape, sides, 0)
    with _folder_atomically(path) as draft:
        array = create_zarr(draft, labels.shape, sides, labels.dtype, geometry)
        keys = [
            graph.add("write", partial(_write_chunk, array, box), graph.window(0, box))
            for box in map(chunks.box, chunks)
        ]
        Scheduler().run("Writing", graph, keys)


def _write_chunk(array: Any, box: Box, values: NDArray[Any]) -> None:
    # A worker that has another file system would write there, and leave this array empty.
    if not is_zarr(Path(array.store.root)):
        raise FileNotFoundError("a worker does not see the folder that it is to write to")
    array[box] = values


@contextmanager
def _folder_atomically(path: Path) -> Iterator[Path]:
    """Yield a folder that takes the place of `path` once it is complete."""
    draft, old = (path.with_name(f".skmnp-{uuid.uuid4().hex}.{kind}") for kind in ("part", "old"))
    draft.mkdir(parents=True)
    try:
        yield draft
        if path.exists():
            path.rename(old)
        draft.rename(path)
    finally:
        if old.exists() and not path.exists():
            old.rename(path)
        for folder in draft, old:
            shutil.rmtree(folder, ignore_errors=True)


def _write_tiff(path: Path, labels: Any, geometry: Geometry) -> None:
    stack = labels[(np.newaxis,) * (3 - labels.ndim)]
    depth = max(_SLAB_VOXELS // math.prod(stack.shape[1:]), 1)
    slabs = (stack[start : start + depth].compute() for start in range(0, len(stack), depth))
    is_big = labels.nbytes > _PLAIN_TIFF_BYTES
    # ImageJ's own description has no place in a BigTIFF.
    is_ome = is_big or path.stem.lower().endswith(".ome")
    options = writer_options(geometry, labels, "ZYX"[-labels.ndim :], ome=is_ome)
    with atomically(path) as file:
        tifffile.imwrite(
            file,
            (plane for slab in slabs for plane in slab),
            shape=labels.shape,
            dtype=labels.dtype,
            photometric="minisblack",
            compression="zlib",
            bigtiff=is_big,
            **options,
        )
