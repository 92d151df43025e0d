"""The `skmnp` command."""

import argparse
import io
import math
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

from skmnp import __version__
from skmnp.cli._errors import FileError, UsageError

__all__ = ["main"]

_Number = TypeVar("_Number", int, float)

_EXAMPLES = """\
examples:
  skmnp segment cat.jpg --box 40 10 380 290 -o mask.png --cutout cat.png
  skmnp segment cat.jpg --strokes strokes.png --labels blue,red -o mask.png
  skmnp segment photos/ --strokes strokes/ -o masks/ --jobs 4

exit status: 0 if all went well, 1 if any file failed, 2 for a wrong command
"""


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
        return _run(_parser().parse_args(argv))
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
    from skmnp.cli._batch import run_batch

    return run_batch(options)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="skmnp", description="Image segmentation by exact submodular minimization."
    )
    parser.add_argument("--version", action="version", version=f"skmnp {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, title="commands")
    segment = commands.add_parser(
        "segment",
        help="cut objects out of images or volumes",
        usage="%(prog)s IMAGE... [--strokes FILE] [--box LEFT TOP RIGHT BOTTOM] -o OUT [options]",
        description="Cut objects out of images or volumes. Without strokes or a box, split each "
        "in two.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    for add_options in (_add_inputs, _add_outputs, _add_model, _add_running):
        add_options(segment)
    demo = commands.add_parser("demo", help="segment a bundled photograph and draw the result")
    demo.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("skmnp-demo.png"),
        metavar="FILE",
        help="the picture to write (default: %(default)s)",
    )
    return parser


def _add_inputs(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("input").add_argument
    add("images", nargs="+", type=Path, metavar="IMAGE", help="an image, or a folder of them")
    add(
        "--strokes",
        type=Path,
        metavar="FILE",
        help="strokes of the image's size, or a folder of them named like the images",
    )
    add(
        "--box",
        nargs=4,
        type=int,
        metavar=("LEFT", "TOP", "RIGHT", "BOTTOM"),
        help="pixels around the object; all outside is background",
    )
    add(
        "--labels",
        type=lambda text: [name.strip() for name in text.split(",")],
        default=(),
        metavar="COLOUR,...",
        help="stroke colours in the order of their labels, background first: names, #rrggbb, "
        "palette indices or grey levels (default: the most spread-out colour is background)",
    )
    add(
        "--unmarked",
        metavar="COLOUR",
        help="the colour that is no stroke, or 'none' (default: inferred)",
    )
    add(
        "--mask",
        type=Path,
        metavar="FILE",
        help="leave out the pixels where this file is 0; may be a folder, like --strokes",
    )
    add(
        "--channel-axis",
        type=int,
        choices=range(-3, 3),
        metavar="N",
        help="the axis of channels in a file that would pass for a volume: 0 for a TIFF's pages "
        "(default: the axis that the strokes lack)",
    )


def _add_outputs(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output", "Each is a file, or a folder.").add_argument
    add("-o", "--output", required=True, metavar="OUT", help="the mask: .png, .tif or .npy")
    add("--overlay", metavar="OUT", help="the image with the objects outlined")
    add("--cutout", metavar="OUT", help="the objects on a transparent background")
    add("--norm-point", metavar="OUT", help="the norm point: numbers (.tif, .npy) or a .png")


def _add_model(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("model").add_argument
    add("--smoothness", type=_at_least(0.0), metavar="X", help="the weight of boundary length")
    add("--superpixels", type=_at_least(1), metavar="N", help="label about N superpixels instead")
    add("--spacing", nargs="+", type=float, metavar="D", help="pixel size: [plane] row column")
    add("--solver", choices=("auto", "wolfe", "flow"), help="the engine (default: auto)")


def _add_running(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("running").add_argument
    add(
        "-j",
        "--jobs",
        type=int,
        default=1,
        metavar="N",
        help="images to work on at once; -1 for one a core (default: 1)",
    )
    add(
        "--max-pixels",
        type=_at_least(1),
        default=50_000_000,
        metavar="N",
        help="refuse larger files from their header (default: %(default)s)",
    )
    add("-q", "--quiet", action="store_true", help="print only warnings and errors")


def _at_least(low: _Number) -> Callable[[str], _Number]:
    def number(text: str) -> _Number:
        value = type(low)(text)
        if not low <= value < math.inf:
            raise argparse.ArgumentTypeError(f"{text} is not a finite number >= {low:g}")
        return value

    return number
