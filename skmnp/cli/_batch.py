"""`skmnp segment`: plan a job for each image, run them, and report."""

import argparse
import itertools
import os
import sys
from collections.abc import Iterable, Iterator
from concurrent.futures import BrokenExecutor
from pathlib import Path

from joblib import Parallel, delayed, effective_n_jobs
from tqdm import tqdm

from skmnp.cli._errors import FileError, UsageError
from skmnp.cli._job import Job, Report, run_job
from skmnp.cli._paths import Claims, Target, companions, list_images


def run_batch(options: argparse.Namespace) -> int:
    """Segment every image, and return the exit status."""
    _check(options)
    found = list_images(options.images)
    for path, reason in found.skipped.items():
        print(f"skmnp: skipped {path}: {reason}", file=sys.stderr)
    if not found.images:
        raise UsageError(f"there are no images in {', '.join(map(str, options.images))}")
    jobs, refused = _plan(found.images, options)
    total = len(jobs) + len(refused)
    reports = itertools.chain(refused, _run(jobs, options))
    n_failed = _print_reports(reports, total, quiet=options.quiet)
    if n_failed and total > 1:
        print(f"skmnp: {n_failed} of {total} images failed", file=sys.stderr)
    return 1 if n_failed else 0


def _check(options: argparse.Namespace) -> None:
    if options.box is not None:
        left, top, right, bottom = options.box
        if right <= left or bottom <= top:
            raise UsageError(
                f"--box {left} {top} {right} {bottom} is empty; it takes LEFT TOP RIGHT BOTTOM, "
                "with LEFT < RIGHT and TOP < BOTTOM"
            )
    if options.strokes is None and (options.labels or options.unmarked):
        raise UsageError("--labels and --unmarked describe a --strokes file, and none was given")
    if options.strokes is None and options.keep_values:
        raise UsageError("--keep-values keeps those of a --strokes file, and none was given")
    if options.jobs == 0:
        raise UsageError("--jobs is 0; give a count, or -1 for one a core")


def _plan(images: list[Path], options: argparse.Namespace) -> tuple[list[Job], list[Report]]:
    wanted = {
        "output": options.output,
        "overlay": options.overlay,
        "cutout": options.cutout,
        "norm-point": options.norm_point,
    }
    targets = [
        Target.parse(kind, text, len(images), options.suffix if kind == "output" else None)
        for kind, text in wanted.items()
        if text is not None
    ]
    claims = Claims([*images, options.strokes, options.mask])
    strokes_of, mask_of = companions(options.strokes), companions(options.mask)
    jobs, refused = [], []
    for image in images:
        try:
            for target in targets:
                claims.claim(image, target)
            jobs.append(Job(image, strokes_of(image), mask_of(image), targets))
        except FileError as error:
            refused.append(Report(error=str(error)))
    return jobs, refused


def _run(jobs: list[Job], options: argparse.Namespace) -> Iterator[Report]:
    n_workers = max(1, min(effective_n_jobs(options.jobs), len(jobs)))
    parallel = Parallel(n_workers, return_as="generator", batch_size=1)
    try:
        yield from parallel(delayed(_run_in)(os.getcwd(), job, options) for job in jobs)
    except BrokenExecutor as error:
        raise FileError("a worker died, perhaps for lack of memory; try fewer --jobs") from error


def _run_in(folder: str, job: Job, options: argparse.Namespace) -> Report:
    # joblib reuses its workers, which may have started in another folder.
    os.chdir(folder)
    return run_job(job, options)


def _print_reports(reports: Iterable[Report], total: int, *, quiet: bool) -> int:
    """Print each report as it arrives, and return the number of failures."""
    n_failed = 0
    # None leaves the bar out when standard error is not a terminal.
    with tqdm(reports, total=total, unit="image", disable=quiet or total == 1 or None) as bar:
        for report in bar:
            for line in () if quiet else report.lines:
                bar.write(line, file=sys.stdout)
            for warning in report.warnings:
                bar.write(f"skmnp: warning: {warning}", file=sys.stderr)
            if report.error is not None:
                bar.write(f"skmnp: error: {report.error}", file=sys.stderr)
                n_failed += 1
    return n_failed
