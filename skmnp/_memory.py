"""The memory guard: refuse work that cannot fit, before the system ends the process for it."""

import math
import os
from collections.abc import Iterator
from pathlib import Path

# Requests below this many bytes are not worth asking the system about.
SMALL_REQUEST = 2**27


def check_memory(n_bytes: float, what: str) -> None:
    """Refuse work that needs more memory than the machine, or its container, has."""
    if n_bytes > SMALL_REQUEST and n_bytes > (limit := memory_limit()):
        raise MemoryError(
            f"{what} would need {n_bytes / 2**30:,.1f} GiB, and this machine has "
            f"{limit / 2**30:,.1f} GiB. Use a smaller problem."
        )


def memory_limit(root: Path = Path("/")) -> float:
    """Return the bytes that this process may use, or infinity where the system gives no figure."""
    limits = [_number_in(file) for file in _cgroup_limit_files(root)]
    return min([_physical_memory(), *limits])


def _physical_memory() -> float:
    try:
        n_pages, page_size = os.sysconf("SC_PHYS_PAGES"), os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):
        return math.inf
    return float(n_pages * page_size) if n_pages > 0 else math.inf


def _cgroup_limit_files(root: Path) -> Iterator[Path]:
    """Yield the limit of this process's control group and of each above it, in v2 and in v1.

    A container sees its own group at the top of the mount, and a batch job sees it further down.
    """
    mount = root / "sys/fs/cgroup"
    try:
        lines = os.fsdecode((root / "proc/self/cgroup").read_bytes()).splitlines()
    except OSError:
        lines = []
    entries = (line.split(":", 2) for line in lines)
    groups = {name: group for _, names, group in entries for name in names.split(",")}
    for controller, file in (("", "memory.max"), ("memory", "memory.limit_in_bytes")):
        group = Path(groups.get(controller, "").lstrip("/"))
        yield from (mount / controller / folder / file for folder in (group, *group.parents))


def _number_in(file: Path) -> float:
    try:
        return float(file.read_text())
    except (OSError, ValueError):
        return math.inf
