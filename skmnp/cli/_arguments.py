"""The arguments of the `skmnp` command."""

import argparse
import math
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from skmnp import __version__

_Number = TypeVar("_Number", int, float)

_EXAMPLES = """\
examples:
  skmnp segment cat.jpg --box 40 10 380 290 -o mask.png --cutout cat.png
  skmnp segment cat.jpg --strokes strokes.png --labels blue,red -o mask.png
  skmnp segment dicom/ --strokes marks.seg.nrrd -o organ.nii.gz
  skmnp segment photos/ --strokes strokes/ -o masks/ --jobs 4

exit status: 0 if all went well, 1 if any file failed, 2 for a wrong command
"""


def build_parser() -> argparse.ArgumentParser:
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
    view = commands.add_parser(
        "view",
        help="paint strokes in napari and see the cut at once",
        description="Open an image in napari, ready to paint. Needs the napari extra.",
    )
    _add_view(view)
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
    add(
        "images",
        nargs="+",
        type=Path,
        metavar="IMAGE",
        help="an image, a folder of them, a folder of DICOM slices, or Zarr",
    )
    add(
        "--strokes",
        type=Path,
        metavar="FILE",
        help="strokes on the image, or a folder of them named like the images",
    )
    add(
        "--box",
        nargs=4,
        type=int,
        metavar=("LEFT", "TOP", "RIGHT", "BOTTOM"),
        help="pixels around the object; all outside is background",
    )
    add(
        "--mask",
        type=Path,
        metavar="FILE",
        help="leave out the pixels where this file is 0 or NaN; may be a folder, like --strokes",
    )
    add(
        "--left-out",
        type=float,
        metavar="VALUE",
        help="the value of --mask that leaves a pixel out (default: 0)",
    )
    _add_reading(parser)


def _add_reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("how files are read").add_argument
    add(
        "--labels",
        type=lambda text: [name.strip() for name in text.split(",")],
        default=(),
        metavar="COLOUR,...",
        help="stroke colours in the order of their labels, background first: names, #rrggbb, "
        "stored values or segments' names (default: the most spread-out colour is background)",
    )
    add(
        "--unmarked",
        metavar="COLOUR",
        help="the colour that is no stroke, or 'none' (default: inferred)",
    )
    add(
        "--channel-axis",
        type=_axis,
        metavar="N",
        help="the axis of channels in a file that would pass for a volume: 0 for a TIFF's pages; "
        "or 'none' if its channels are planes (default: what the strokes fit)",
    )
    add("--series", metavar="NAME", help="a DICOM series, by its number, description or UID")
    add(
        "--ignore-geometry",
        action="store_true",
        help="read no spacing or orientation, and pair voxels by their indices",
    )
    add(
        "--max-pixels",
        type=_at_least(1),
        default=50_000_000,
        metavar="N",
        help="refuse larger files from their header (default: %(default)s)",
    )


def _add_view(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("image", type=Path, metavar="IMAGE", help="an image, or a folder of DICOM slices")
    add("--strokes", type=Path, metavar="FILE", help="strokes to start from")
    _add_appearance(add)
    _add_reading(parser)


def _add_outputs(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output", "Each is a file, or a folder.").add_argument
    add(
        "-o",
        "--output",
        required=True,
        metavar="OUT",
        help="the mask: .png, .tif, .npy, .nii.gz, .nrrd, .seg.nrrd or .dcm; or .zarr, which cuts "
        "Zarr and TIFF of any size in blocks",
    )
    add(
        "--suffix",
        type=lambda text: "." + text.lstrip("."),
        metavar=".EXT",
        help="the format of masks in a folder (default: by the image)",
    )
    add("--keep-values", action="store_true", help="give each object the value of its strokes")
    add("--overlay", metavar="OUT", help="the image with the objects outlined")
    add("--cutout", metavar="OUT", help="the objects on a transparent background")
    add("--norm-point", metavar="OUT", help="the norm point: numbers (.tif, .npy) or a .png")


def _add_model(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("model").add_argument
    add("--smoothness", type=_at_least(0.0), metavar="X", help="the weight of boundary length")
    add("--superpixels", type=_at_least(1), metavar="N", help="label about N superpixels instead")
    add("--solver", choices=("auto", "wolfe", "flow"), help="the engine (default: auto)")
    _add_appearance(add)


def _add_appearance(add: Callable[..., object]) -> None:
    add(
        "--spacing",
        nargs="+",
        type=float,
        metavar="D",
        help="pixel size: [plane] row column (default: the file's)",
    )
    add(
        "--features",
        metavar="NAME",
        help="a pretrained vision model, by its name on the Hugging Face hub or its folder",
    )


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
        "--scheduler",
        metavar="ADDRESS",
        help="cut in blocks on this Dask cluster, or with 'threads' on this machine "
        "(default for Zarr: threads)",
    )
    add("-q", "--quiet", action="store_true", help="print only warnings and errors")


def _axis(text: str) -> int | str:
    if text not in ("none", *map(str, range(-4, 4))):
        raise argparse.ArgumentTypeError(f"{text} is neither an axis from -4 to 3 nor 'none'")
    return text if text == "none" else int(text)


def _at_least(low: _Number) -> Callable[[str], _Number]:
    def number(text: str) -> _Number:
        value = type(low)(text)
        if not low <= value < math.inf:
            raise argparse.ArgumentTypeError(f"{text} is not a finite number >= {low:g}")
        return value

    return number
