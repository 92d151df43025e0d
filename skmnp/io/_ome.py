"""OME-TIFF, whose XML may spread one image over several files."""

import math
import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import tifffile

from skmnp.io._errors import Refusal

# tifffile lists every plane that the XML claims, before it looks for any.
_MAX_PLANES = 10**6


def open_set(path: Path) -> Any:
    """Open a TIFF file, with the XML of the whole set if it is part of one."""
    file = tifffile.TiffFile(path)
    try:
        xml = _xml_of_set(file, path)
    except BaseException:
        file.close()
        raise
    if xml is None:
        return file
    file.close()
    return tifffile.TiffFile(path, omexml=xml)


def _xml_of_set(file: Any, path: Path) -> str | None:
    """Return the XML to use in place of the file's own, if there is any."""
    if not file.pages or (root := parse(file.ome_metadata)) is None:
        return None
    if (pointer := root.find("{*}BinaryOnly")) is not None:
        xml = _read_companion(path.parent / pointer.attrib["MetadataFile"])
        _check_claims(ElementTree.fromstring(xml), path)
        return xml
    # A file that names no other means itself, though it may have been renamed since.
    is_alone = len(_file_names(root)) == 1
    _check_claims(root, None if is_alone else path)
    pattern = r"<(\w+:)?UUID\b[^>]*(/>|>[^<]*</(\w+:)?UUID>)"
    return re.sub(pattern, "", file.ome_metadata) if is_alone else None


def parse(xml: str | None) -> ElementTree.Element | None:
    """Return the root of the XML, or None if there is none or it is broken."""
    try:
        return ElementTree.fromstring(xml) if xml else None
    except ElementTree.ParseError:
        return None


def _read_companion(path: Path) -> str:
    if not path.is_file():
        raise Refusal(f"its OME set lacks the file {path.name}; put it in the same folder")
    if path.suffix.lower() == ".ome":
        return path.read_text(encoding="utf-8-sig").strip()
    with tifffile.TiffFile(path) as file:
        return str(file.ome_metadata)


def _file_names(element: ElementTree.Element) -> set[str]:
    return {name for uuid in element.iterfind(".//{*}UUID") if (name := uuid.get("FileName"))}


def _check_claims(root: ElementTree.Element, path: Path | None) -> None:
    sizes = [
        math.prod(int(p.get(f"Size{a}", 1)) for a in "ZCT") for p in root.iterfind(".//{*}Pixels")
    ]
    runs = [
        int(d.get("PlaneCount", d.get("NumPlanes", 1))) for d in root.iterfind(".//{*}TiffData")
    ]
    if (n_planes := max(sum(sizes), sum(runs))) > _MAX_PLANES:
        raise Refusal(f"its OME description claims {n_planes:,} planes, past {_MAX_PLANES:,}")
    if path is None:
        return
    own = {u.get("FileName") for u in root.iterfind(".//{*}UUID") if u.text == root.get("UUID")}
    if missing := sorted(n for n in _file_names(root) - own if not (path.parent / n).is_file()):
        more = f" and {len(missing) - 1} more" * (len(missing) > 1)
        raise Refusal(f"its OME set lacks the file {missing[0]}{more}; put all in the same folder")


def check_alone(file: Any, error: Exception) -> None:
    """Refuse to go on with one file of a set that failed to open as a whole."""
    if (root := parse(file.ome_metadata)) is not None and len(_file_names(root)) > 1:
        raise Refusal(f"its OME set is missing planes, as a file of it is damaged: {error}")


def check_complete(series: Any) -> None:
    """Refuse a series whose missing planes tifffile would fill with zeros."""
    if n_missing := sum(page is None for page in series):
        raise Refusal(f"its OME set is missing {n_missing} of its {len(series)} planes")
