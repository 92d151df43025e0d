import math
import os

import pytest

from skmnp._memory import memory_limit

UNLIMITED_V1 = "9223372036854771712"


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        ("0::/", {"memory.max": "5000"}),
        ("0::/job/step", {"job/memory.max": "5000", "job/step/memory.max": "max"}),
        ("4:memory:/docker/abc\n0::/", {"memory/memory.limit_in_bytes": "5000"}),
        (
            "5:cpu,cpuacct:/other\n4:hugetlb,memory:/slurm/job:1",
            {
                "memory/memory.limit_in_bytes": UNLIMITED_V1,
                "memory/other/memory.limit_in_bytes": "7",
                "memory/slurm/job:1/memory.limit_in_bytes": "5000\n",
            },
        ),
        (None, {"memory/memory.limit_in_bytes": "5000"}),
    ],
)
def test_the_tightest_control_group_counts(tmp_path, groups, files):
    texts = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (texts | ({"proc/self/cgroup": groups} if groups else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert memory_limit(tmp_path) == 5000


def test_a_system_that_gives_no_figure_has_no_limit(tmp_path, monkeypatch):
    monkeypatch.delattr(os, "sysconf", raising=False)
    assert memory_limit(tmp_path) == math.inf
