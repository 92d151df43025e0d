"""Which files a command reads and writes, and that the two never meet."""

import os
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from skmnp.cli._errors import FileError, UsageError, blame
from skmnp.io._read import SUFFIXES
from skmnp.io._write import ARRAY_SUFFIXES

_FORMATS = {
    "output": (".png", ".bmp", *ARRAY_SUFFIXES),
    "overlay": (".png", ".jpg", ".jpeg", ".webp", ".bmp", *ARRAY_SUFFIXES),
    "cutout": (".png", ".webp", *ARRAY_SUFFIXES),
    "norm-point": (".png", *ARRAY_SUFFIXES),
}


@dataclass(frozen=True)
class Target:
    """Where one kind of output goes. `kind` is the name of its option."""

    kind: str
    path: Path
    is_folder: bool

    @classmethod
    def parse(cls, kind: str, text: str, n_images: int) -> "Target":
        path = Path(text)
        if text.endswith(("/", os.sep)) or os.path.isdir(path) or not path.suffix:
            if os.path.exists(path) and not path.is_dir():
                raise UsageError(f"--{kind} {text} is not a folder")
            return cls(kind, path, is_folder=True)
        if n_images > 1:
            raise UsageError(f"--{kind} {text} is one file; {n_images} images need a folder/")
        if path.suffix.lower() not in _FORMATS[kind]:
            raise UsageError(f"--{kind} {text} must end in one of {', '.join(_FORMATS[kind])}")
        return cls(kind, path, is_folder=False)

    def file_for(self, image: Path, *, is_volume: bool) -> Path:
        if not self.is_folder:
            if is_volume and self.path.suffix.lower() not in ARRAY_SUFFIXES:
                raise ValueError(
                    f"it is a volume, so --{self.kind} must end in .tif or .npy; "
                    "if one of its axes holds channels, pass --channel-axis"
                )
            return self.path
        tag = "" if self.kind == "output" else f"-{self.kind}"
        suffix = ".tif" if is_volume or self.kind == "norm-point" else ".png"
        return self.path / f"{image.stem}{tag}{suffix}"


def list_images(paths: Sequence[Path]) -> list[Path]:
    """Replace each folder by the images in it, and drop repeats."""
    images = [file for path in paths for file in _images_at(path)]
    if not images:
        raise UsageError(f"there are no images in {', '.join(map(str, paths))}")
    return list(dict.fromkeys(images))


def _images_at(path: Path) -> list[Path]:
    if not os.path.isdir(path):
        return [path]
    with blame(path):
        files = [file for file in path.iterdir() if not file.name.startswith(".")]
    return sorted(file for file in files if file.suffix.lower() in SUFFIXES)


def companions(source: Path | None) -> Callable[[Path], Path | None]:
    """Return a look-up of each image's file: `source`, or the image's namesake in that folder."""
    if source is None or not os.path.isdir(source):
        return lambda image: source
    by_stem = defaultdict(list)
    for file in _images_at(source):
        by_stem[file.stem].append(file)

    def namesake(image: Path) -> Path:
        if len(found := by_stem[image.stem]) != 1:
            raise FileError(f"{image}: {source} has {len(found)} images named {image.stem}, not 1")
        return found[0]

    return namesake


class Claims:
    """The files of one run. An output may claim neither an input nor another output."""

    def __init__(self, inputs: Iterable[Path | None]) -> None:
        files = [file for path in inputs if path is not None for file in _images_at(path)]
        self._owners = {_identity(file): "an input" for file in files}

    def claim(self, image: Path, target: Target) -> None:
        # Whether the image is a volume is not known until it is read, so both names are claimed.
        volumes = (False, True) if target.is_folder else (False,)
        for file in dict.fromkeys(target.file_for(image, is_volume=v) for v in volumes):
            if (owner := self._owners.get(_identity(file))) is not None:
                raise FileError(f"{image}: --{target.kind} would replace {file}, which is {owner}")
            self._owners[_identity(file)] = f"the --{target.kind} of {image}"


def _identity(path: Path) -> Hashable:
    """Return a value that all spellings of one file share, links included."""
    # Resolving first covers "new/../a.png", which has no status until "new" has been made.
    resolved = os.path.realpath(path)
    try:
        status = os.stat(resolved)
    except OSError:
        return os.path.normcase(resolved)
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.normcase(resolved)
