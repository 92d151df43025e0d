"""What the benchmarks share: the command line, timing, peak memory and tables."""

import argparse
import importlib.util
import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits


def main(description, *parts):
    """Run the parts that the command line names, or all, on one BLAS thread."""
    named = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(named)}; all by default")
    parser.add_argument("--data", type=Path, help="the folder of data sets; see docs/benchmarks.md")
    parser.add_argument("--count", type=int, help="use only this many seeds or photographs")
    parser.add_argument("--release", type=Path, help="a folder that holds an earlier skmnp, built")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(named):
        parser.error(f"unknown parts: {', '.join(sorted(unknown))}")
    with threadpool_limits(1):
        for name in args.parts or named:
            print(f"\n## {name}\n\n{named[name].__doc__}")
            if getattr(named[name], "needs_data", False) and args.data is None:
                print("Skipped: it needs --data.")
            else:
                named[name](args)


def needs_data(part):
    part.needs_data = True
    return part


@cache
def release(folder):
    """Return `call(function, *args)`, which runs ``function(package, *args)`` on another skmnp."""
    theirs, known = {}, {}

    def exchange():
        # Looking through all modules takes as long as a small cut, so it is done only for new ones.
        state = id(sys.modules.get("skmnp")), len(sys.modules)
        if state not in known:
            known[state] = [name for name in sys.modules if name.partition(".")[0] == "skmnp"]
        leaving = {name: sys.modules.pop(name) for name in known[state]}
        sys.modules.update(theirs)
        theirs.clear()
        theirs.update(leaving)

    def call(function, *args):
        exchange()
        try:
            return function(sys.modules.get("skmnp") or _import_from(folder), *args)
        finally:
            exchange()

    call(lambda package: None)
    return call


def _import_from(folder):
    home = Path(folder) / "skmnp"
    spec = importlib.util.spec_from_file_location("skmnp", home / "__init__.py")
    package = sys.modules["skmnp"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(package)
    return package


def race(*runs, repeats=3):
    """Run the functions in turn, and return each one's best time and its answer.

    One that takes over two seconds runs only once.
    """
    times, answers = np.full(len(runs), np.inf), [None] * len(runs)
    for repeat in range(repeats):
        for i, run in enumerate(runs):
            if repeat == 0 or times[i] < 2:
                answers[i] = None
                answers[i], seconds = timed(run)
                times[i] = min(times[i], seconds)
    return times, answers


def timed(function, *args, **kwargs):
    start = time.perf_counter()
    result = function(*args, **kwargs)
    return result, time.perf_counter() - start


def in_new_process(function, *args):
    """A peak of memory never falls, so each measurement needs a process of its own."""
    with ProcessPoolExecutor(
        1, multiprocessing.get_context("spawn"), threadpool_limits, (1,)
    ) as pool:
        return pool.submit(function, *args).result()


def status(field):
    """Read this process's memory, in bytes. Linux only."""
    return 1024 * int(Path("/proc/self/status").read_text().split(field)[1].split()[0])


def added_peak(run):
    """Return the seconds that `run` takes, and the bytes that it adds at its peak."""
    Path("/proc/self/clear_refs").write_text("5")
    before = status("VmRSS:")
    return timed(run)[1], status("VmHWM:") - before


def table(header, rows):
    print("\n| " + " | ".join(header) + " |\n|" + " --- |" * len(header))
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def summary(name, times):
    """Make a row of pairs of times, theirs and ours."""
    theirs, ours = np.transpose(times)
    return name, duration(np.median(theirs)), duration(np.median(ours)), ratio(theirs / ours)


def duration(seconds):
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= size or unit == "µs":
            return f"{seconds / size:.3g} {unit}"


def ratio(values):
    """Show the median of some ratios, and their range."""
    low, middle, high = (
        f"{v:.3g}" if v < 999 else f"{v:,.0f}" for v in np.percentile(values, [0, 50, 100])
    )
    return f"{middle}x" + (f" ({low} to {high})" if np.size(values) > 1 else "")
