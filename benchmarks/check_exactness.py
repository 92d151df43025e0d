"""The long form of the property tests: random problems, judged by exact tables of their values.

Prints each broken promise with its seed, and a table of counts. Exits with 1 if one was broken.
A seed gives the same problems in every run, so ranges of seeds can be run apart and added up.
"""

import argparse
import sys
import time
from collections import Counter
from pathlib import Path

from common import table
from threadpoolctl import threadpool_limits

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from trials import trials

COLUMNS = ("problems", "warm", "with a limit", "exact", "stopped by rounding", "wrong")
REPORT_EVERY = 50_000


def tally(counts, trial):
    result = trial.result
    exact, unconverged = (False, False) if result is None else (result.exact, not result.converged)
    flags = True, "warm_start" in trial.options, not trial.is_whole, exact
    flags += trial.is_whole and unconverged, bool(trial.faults)
    row = trial.options["solver"], "small integers" if trial.huge == 1 else "mixed"
    counts.setdefault(row, Counter()).update(c for c, f in zip(COLUMNS, flags, strict=True) if f)


def report(counts, next_seed):
    rows = [*sorted(counts.items()), (("all", ""), sum(counts.values(), Counter()))]
    cells = ([*row, *(f"{found[column]:,}" for column in COLUMNS)] for row, found in rows)
    table(["solver", "weights", *COLUMNS], cells)
    minutes = time.process_time() / 60
    print(f"\n{minutes:.1f} minutes of CPU. To go on, pass --seed {next_seed}.", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1_000_000, help="the number of problems")
    parser.add_argument("--seed", type=int, default=0, help="the first seed")
    parser.add_argument("--solver", help="use only this solver")
    args = parser.parse_args()
    counts, done, seed = {}, 0, args.seed
    with threadpool_limits(1):
        while done < args.count:
            before = done
            for trial in trials(seed, args.solver):
                tally(counts, trial)
                done += 1
                if trial.faults:
                    print(trial, flush=True)
            seed += 1
            if done >= args.count or done // REPORT_EVERY > before // REPORT_EVERY:
                report(counts, seed)
    return any(found["wrong"] for found in counts.values())


if __name__ == "__main__":
    sys.exit(main())
