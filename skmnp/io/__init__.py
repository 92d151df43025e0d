"""Images, volumes, strokes and masks, from and to files."""

from skmnp.io._errors import TooLargeError as TooLargeError
from skmnp.io._geometry import Geometry as Geometry
from skmnp.io._image import Image as Image
from skmnp.io._public import LABEL_SUFFIXES as LABEL_SUFFIXES
from skmnp.io._public import READ_SUFFIXES as READ_SUFFIXES
from skmnp.io._public import read_image as read_image
from skmnp.io._public import read_mask as read_mask
from skmnp.io._public import read_strokes as read_strokes
from skmnp.io._public import write_labels as write_labels
