"""Images, volumes, strokes and masks, from and to files.

Reading runs `_formats` (which format is it), one module for each format, and then, for strokes and
masks, `_align` and `_find_paints`. Writing runs `_write` (what to store) and `_encode` (how).
"""

from skmnp._state import publish as _publish
from skmnp.io._errors import TooLargeError
from skmnp.io._folders import Listing, image_stem, list_folder
from skmnp.io._formats import READ_SUFFIXES
from skmnp.io._geometry import Geometry
from skmnp.io._image import Image
from skmnp.io._open_volume import open_volume
from skmnp.io._paints import Paint
from skmnp.io._read import read_image, read_mask
from skmnp.io._strokes import Strokes, decode_strokes, read_strokes
from skmnp.io._volume import Volume
from skmnp.io._volume_strokes import open_mask, open_strokes
from skmnp.io._write import (
    CUTOUT_SUFFIXES,
    LABEL_SUFFIXES,
    NORM_POINT_SUFFIXES,
    OVERLAY_SUFFIXES,
    write_cutout,
    write_labels,
    write_norm_point,
    write_overlay,
)
from skmnp.io._write_volume import write_volume

__all__ = [
    "CUTOUT_SUFFIXES",
    "LABEL_SUFFIXES",
    "NORM_POINT_SUFFIXES",
    "OVERLAY_SUFFIXES",
    "READ_SUFFIXES",
    "Geometry",
    "Image",
    "Listing",
    "Paint",
    "Strokes",
    "TooLargeError",
    "Volume",
    "decode_strokes",
    "image_stem",
    "list_folder",
    "open_mask",
    "open_strokes",
    "open_volume",
    "read_image",
    "read_mask",
    "read_strokes",
    "write_cutout",
    "write_labels",
    "write_norm_point",
    "write_overlay",
    "write_volume",
]

_publish(globals())
