"""The public modules, and skipping a piece of the manual whose extra is not installed."""

from contextlib import contextmanager

import pytest

PUBLIC_MODULES = [
    "skmnp",
    *map("skmnp.{}".format, ("functions", "metrics", "plot", "io", "blockwise", "cli", "napari")),
]
PACKAGES = {
    "dask", "distributed", "zarr", "torch", "transformers", "nibabel", "nrrd", "pydicom", "napari",
}  # fmt: skip


@contextmanager
def skip_without_extra():
    try:
        yield
    except ImportError as error:
        name = getattr(error.__cause__ or error, "name", None) or ""
        if name.partition(".")[0] not in PACKAGES:
            raise
        pytest.skip(f"needs {name}")
