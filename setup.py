"""Compile every Cython module in the package. SKMNP_CHECKED=1 turns bounds checks on."""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

checked = os.environ.get("SKMNP_CHECKED") == "1"
# Fused multiply-adds would make rounding, and so ties, depend on the processor.
flags = [] if sys.platform == "win32" else ["-O3", "-ffp-contract=off", "-g" if checked else "-g0"]

extensions = [
    Extension(".".join(path.with_suffix("").parts), [path.as_posix()], extra_compile_args=flags)
    for path in sorted(Path("skmnp").rglob("*.pyx"))
]
directives = {
    "language_level": 3,
    "boundscheck": checked,
    "initializedcheck": checked,
    "wraparound": False,
    "cdivision": True,
    "auto_pickle": False,
}
setup(
    ext_modules=cythonize(
        extensions,
        compiler_directives=directives,
        build_dir="build/checked" if checked else "build",
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
