"""Two classes where there is no hint."""

import numpy as np
from skimage.filters import threshold_otsu

from skmnp._typing import Mask
from skmnp.image._features import Singles


def split_in_two(values: Singles, outer: Mask) -> Mask:
    """Split values at Otsu's threshold, and return the side that has fewer of the `outer` ones."""
    high = values > threshold_otsu(values)
    return np.asarray(~high if 2 * high[outer].sum() > outer.sum() else high)
