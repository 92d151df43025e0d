"""The images in a folder."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from skmnp.io._dicom import holds_a_volume
from skmnp.io._errors import explain_damage
from skmnp.io._formats import DICOM, READ, READ_SUFFIXES, Format, identify
from skmnp.io._request import FilePath
from skmnp.io._zarr import is_zarr

_LAST_SUFFIX = re.compile(r"(\.nii\.gz|\.seg\.nrrd|\.(?!\d+$)[^.]+)$", re.IGNORECASE)


@dataclass(frozen=True)
class Listing:
    """What `list_folder` found.

    Attributes
    ----------
    images : list of Path
        What `read_image` or `open_volume` takes, in the order of the names.
    skipped : dict from Path to str
        All else but hidden files, each with the reason.

    Examples
    --------
    >>> from skmnp.io import list_folder
    >>> list_folder(".")
    Listing(images=[], skipped={})
    """

    images: list[Path] = field(default_factory=list)
    skipped: dict[Path, str] = field(default_factory=dict)


def list_folder(folder: FilePath) -> Listing:
    """Find the images in a folder, by their content or their suffix.

    A folder that holds a DICOM series or Zarr is one image, be it `folder` or one directly in it.

    Parameters
    ----------
    folder : path

    Returns
    -------
    Listing

    Examples
    --------
    >>> from pathlib import Path
    >>> from skmnp.io import list_folder, write_labels
    >>> write_labels("masks/a.PNG", [[0, 1]])
    >>> Path("masks/notes.txt").touch()
    >>> found = list_folder("masks")
    >>> [path.name for path in found.images], [path.name for path in found.skipped]
    (['a.PNG'], ['notes.txt'])
    """
    if is_zarr(Path(folder)):
        return Listing([Path(folder)])
    kinds = _entries(Path(folder))
    if _is_series(kinds):
        others = [path for path, kind in kinds.items() if kind is not DICOM]
        return Listing([Path(folder)], dict.fromkeys(others, "not part of the DICOM series"))
    found = Listing()
    for path, kind in kinds.items():
        if (reason := _reason_to_skip(path, kind)) is None:
            found.images.append(path)
        else:
            found.skipped[path] = reason
    return found


def image_stem(path: FilePath) -> str:
    """Return the name by which an image is paired with its strokes and its outputs.

    Parameters
    ----------
    path : path

    Returns
    -------
    str
        A file's name without its suffix, or a folder's whole name.

    Examples
    --------
    >>> from skmnp.io import image_stem
    >>> image_stem("scans/liver.v2.nii.gz"), image_stem("liver.v2.seg.nrrd")
    ('liver.v2', 'liver.v2')
    """
    name = os.path.basename(os.path.abspath(path))
    is_series = os.path.isdir(path) and not name.lower().endswith(".zarr")
    return name if is_series else _LAST_SUFFIX.sub("", name) or name


def dicom_files(folder: Path) -> list[Path]:
    """Return the DICOM files in a folder."""
    return _dicom_among(_entries(folder))


def _entries(folder: Path) -> dict[Path, Format | None]:
    paths = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    return {path: _format_of(path) for path in paths}


def _format_of(path: Path) -> Format | None:
    try:
        kind = identify(path) if path.is_file() else None
    except OSError:
        kind = None
    # A damaged slice must fail its series, not leave it.
    is_slice = kind is None and path.suffix.lower() in DICOM.suffixes.split() and not path.is_dir()
    return DICOM if is_slice else kind


def _dicom_among(kinds: dict[Path, Format | None]) -> list[Path]:
    return [path for path, kind in kinds.items() if kind is DICOM]


def _is_series(kinds: dict[Path, Format | None]) -> bool:
    files = _dicom_among(kinds)
    if len(files) < 2:
        return False
    try:
        with explain_damage():
            return holds_a_volume(files)
    except (ImportError, OSError, ValueError):
        # Reading it will then name the cause, once.
        return len(files) > sum(kind in READ for kind in kinds.values()) / 2


def _reason_to_skip(path: Path, kind: Format | None) -> str | None:
    if path.is_dir():
        try:
            return None if is_zarr(path) or _is_series(_entries(path)) else "a folder"
        except OSError:
            return "a folder"
    if kind is not None:
        return None if kind in READ else kind.refusal
    return None if path.name.lower().endswith(READ_SUFFIXES) else "not an image"
