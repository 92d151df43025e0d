"""The `skmnp` command."""

import argparse
import io
import os
import sys
from collections.abc import Sequence

from skmnp.cli._arguments import build_parser
from skmnp.cli._errors import FileError, UsageError

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the `skmnp` command.

    Parameters
    ----------
    argv : sequence of str, optional
        The arguments after the program's name. By default, those of the process.

    Returns
    -------
    int
        The exit status: 0 on success, 1 if any file failed, 2 for a wrong command, 130 after an
        interrupt, and 141 if standard output was closed.

    Examples
    --------
    >>> from skmnp.cli import main
    >>> main(["--version"])
    skmnp ...
    0
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A console that cannot spell a file's name must not fail the run.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        return _run(build_parser().parse_args(argv))
    except SystemExit as stop:
        return int(stop.code or 0)
    except (FileError, UsageError) as error:
        print(f"skmnp: error: {error}", file=sys.stderr)
        return 2 if isinstance(error, UsageError) else 1
    except KeyboardInterrupt:
        print("skmnp: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        # Python flushes once more as it exits, and would complain.
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())
        return 141


def _run(options: argparse.Namespace) -> int:
    # Imported here so that --help does not wait for scikit-learn.
    if options.command == "demo":
        from skmnp.cli._demo import run_demo

        run_demo(options.output)
        return 0
    if options.command == "view":
        from skmnp.cli._view import run_view

        run_view(options)
        return 0
    from skmnp.cli._batch import run_batch

    return run_batch(options)
