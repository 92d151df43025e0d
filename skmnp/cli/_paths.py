"""Which files a command reads and writes, and that the two never meet."""

import os
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from skmnp import io
from skmnp.cli._errors import FileError, UsageError, blame
from skmnp.io._zarr import is_zarr

_FORMATS = {
    "output": (*io.LABEL_SUFFIXES, ".zarr"),
    "overlay": io.OVERLAY_SUFFIXES,
    "cutout": io.CUTOUT_SUFFIXES,
    "norm-point": io.NORM_POINT_SUFFIXES,
}
_FLAT_ONLY = (".png", ".bmp", ".jpg", ".jpeg", ".webp")
# In a folder, the outputs of these inputs get a format that holds their place in space.
_PLACED = {
    ".nii.gz": (".nii", ".nii.gz", ".hdr", ".dcm", ".dicom", ".ima"),
    ".nrrd": (".nrrd", ".nhdr"),
}


@dataclass(frozen=True)
class Target:
    """Where one kind of output goes. `kind` is the name of its option."""

    kind: str
    path: Path
    is_folder: bool
    suffix: str | None = None  # of the files in a folder, if the command chooses it

    @classmethod
    def parse(cls, kind: str, text: str, n_images: int, suffix: str | None) -> "Target":
        path, formats = Path(text), _FORMATS[kind]
        is_folder = text.endswith(("/", os.sep)) or os.path.isdir(path) or not path.suffix
        if is_folder and path.suffix.lower() != ".zarr":
            if os.path.exists(path) and not path.is_dir():
                raise UsageError(f"--{kind} {text} is not a folder")
            if suffix is not None and not suffix.lower().endswith(formats):
                raise UsageError(f"--suffix {suffix} must end in one of {', '.join(formats)}")
            return cls(kind, path, is_folder=True, suffix=suffix)
        if n_images > 1:
            raise UsageError(f"--{kind} {text} is one file; {n_images} images need a folder/")
        if suffix is not None:
            raise UsageError(f"--suffix names the files in a folder, and --{kind} {text} is none")
        if not path.name.lower().endswith(formats):
            raise UsageError(f"--{kind} {text} must end in one of {', '.join(formats)}")
        return cls(kind, path, is_folder=False)

    def file_for(self, image: Path, *, is_volume: bool) -> Path:
        file = self.name_for(image, is_volume=is_volume)
        if is_volume and file.suffix.lower() in _FLAT_ONLY:
            raise ValueError(
                f"it is a volume, so --{self.kind} must end in .tif, .npy, .nii.gz or .nrrd; "
                "if one of its axes holds channels, pass --channel-axis"
            )
        return file

    def name_for(self, image: Path, *, is_volume: bool) -> Path:
        if not self.is_folder:
            return self.path
        tag = "" if self.kind == "output" else f"-{self.kind}"
        plain = ".tif" if is_volume or self.kind == "norm-point" else ".png"
        suffix = self.suffix or _placed_suffix(image) or plain
        return self.path / f"{io.image_stem(image)}{tag}{suffix}"


def _placed_suffix(image: Path) -> str | None:
    if os.path.isdir(image):
        return ".zarr" if is_zarr(image) else ".nii.gz"
    return next((s for s, inputs in _PLACED.items() if image.name.lower().endswith(inputs)), None)


def list_images(paths: Sequence[Path]) -> io.Listing:
    """Replace each folder by the images in it, and drop repeats."""
    listings = [_list(path) for path in paths]
    images = dict.fromkeys(image for listing in listings for image in listing.images)
    return io.Listing(
        list(images), {k: v for listing in listings for k, v in listing.skipped.items()}
    )


def _list(path: Path) -> io.Listing:
    if not os.path.isdir(path):
        return io.Listing([path])
    with blame(path):
        return io.list_folder(path)


def companions(source: Path | None) -> Callable[[Path], Path | None]:
    """Return a look-up of each image's file: `source`, or the image's namesake in that folder."""
    if source is None or (files := _list(source).images) == [source]:
        return lambda image: source
    by_stem = defaultdict(list)
    for file in files:
        by_stem[_loose_stem(file)].append(file)

    def namesake(image: Path) -> Path:
        stem, alike = io.image_stem(image), by_stem[_loose_stem(image)]
        found = [file for file in alike if io.image_stem(file) == stem] or alike
        if len(found) != 1:
            raise FileError(f"{image}: {source} has {len(found)} images named {stem}, not 1")
        return found[0]

    return namesake


def _loose_stem(path: Path) -> str:
    """Return a name without what differs from system to system: case, and how accents are coded."""
    return unicodedata.normalize("NFC", io.image_stem(path)).casefold().removesuffix(".ome")


class Claims:
    """The files of one run. An output may claim neither an input nor another output."""

    def __init__(self, inputs: Iterable[Path | None]) -> None:
        files = [file for path in inputs if path is not None for file in _files_at(path)]
        self._owners = {_identity(file): "an input" for file in files}

    def claim(self, image: Path, target: Target) -> None:
        # Whether the image is a volume is not known until it is read, so both names are claimed.
        for file in dict.fromkeys(target.name_for(image, is_volume=v) for v in (False, True)):
            if (owner := self._owners.get(_identity(file))) is not None:
                raise FileError(f"{image}: --{target.kind} would replace {file}, which is {owner}")
            self._owners[_identity(file)] = f"the --{target.kind} of {image}"


def _files_at(path: Path) -> list[Path]:
    with blame(path):
        return [path, *path.iterdir()] if os.path.isdir(path) else [path]


def _identity(path: Path) -> Hashable:
    """Return a value that all spellings of one file share, links included."""
    # Resolving first covers "new/../a.png", which has no status until "new" has been made.
    resolved = os.path.realpath(path)
    try:
        status = os.stat(resolved)
    except OSError:
        return os.path.normcase(resolved)
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.normcase(resolved)
