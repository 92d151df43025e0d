"""What importing skmnp costs."""

import compileall
import subprocess
import sys

import numpy as np
from common import duration, main, table

import skmnp

ESTIMATORS = "from skmnp import MNPSegmenter, SubmodularFeatureSelector, SubmodularMinimizer"


def run(code):
    return subprocess.run([sys.executable, "-c", code], check=True, capture_output=True).stdout


def imports(args):
    """The time that each import adds once the parts of scikit-learn that skmnp uses are loaded."""
    compileall.compile_dir(skmnp.__path__[0], quiet=1)
    listing = "import sys; print(*(m for m in sys.modules if m.startswith('sklearn')))"
    names = run(f"{ESTIMATORS}; {listing}").decode().split()
    used = ", ".join(name for name in names if name.count(".") == 1 and "._" not in name)

    def row(statement):
        clock = "from time import perf_counter as now"
        code = f"{clock}; a = now(); import {used}; b = now(); {statement}; print(b - a, now() - b)"
        base, added = np.median([np.array(run(code).split(), float) for _ in range(9)], axis=0)
        return f"`{statement}`", duration(base), duration(added), f"{added / base:.1%}"

    table(["import", "scikit-learn", "skmnp", "share"], map(row, ["import skmnp", ESTIMATORS]))


if __name__ == "__main__":
    main(__doc__, imports)
