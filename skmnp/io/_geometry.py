"""Where the pixels of an image lie in space."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from skmnp._typing import Floats

# DICOM's axes point left, posterior and superior, and NIfTI's right, anterior and superior.
LPS_TO_RAS = np.diag([-1.0, -1.0, 1.0, 1.0])
_MILLIMETRES = {"pm": 1e-9, "nm": 1e-6, "um": 1e-3, "mm": 1.0, "cm": 10.0, "inch": 25.4, "m": 1e3}
_UNIT_NAMES = {
    "µm": "um",
    "\N{GREEK SMALL LETTER MU}m": "um",
    "\\u00b5m": "um",
    "micron": "um",
    "micrometer": "um",
    "nanometer": "nm",
    "millimeter": "mm",
    "centimeter": "cm",
    "meter": "m",
    "in": "inch",
    "inche": "inch",
}


@dataclass(frozen=True, eq=False)
class Geometry:
    """The size of an image's pixels and, where its file says, their place in space.

    Attributes
    ----------
    spacing : tuple of float or None
        The size of a pixel along each axis of the array: ([plane,] row, column).
    unit : str or None
        The unit of `spacing` and `affine`, such as "mm" or "um".
    affine : ndarray of shape (4, 4), or None
        Maps (column, row, plane, 1) to (right, anterior, superior, 1), as in NIfTI.
    headers : mapping
        By format, the further fields that an output in that format repeats.

    Examples
    --------
    >>> import numpy as np
    >>> from skmnp.io import Geometry, read_image, write_labels
    >>> write_labels("cells.tif", np.ones((5, 8, 8), int), like=Geometry((2.0, 0.5, 0.5), "um"))
    >>> read_image("cells.tif").spacing
    (2.0, 0.5, 0.5)
    """

    spacing: tuple[float, ...] | None = None
    unit: str | None = None
    affine: Floats | None = None
    headers: Mapping[str, Any] = field(default_factory=dict, repr=False)


def from_affine(affine: Floats, ndim: int, unit: str | None, **headers: Any) -> Geometry:
    """Return the geometry of a grid with `ndim` axes that an affine places."""
    if not np.isfinite(affine).all() or np.linalg.matrix_rank(affine[:3, :3]) < 3:
        raise ValueError("its orientation matrix is singular or not finite")
    steps = np.linalg.norm(affine[:3, :ndim], axis=0)
    return Geometry(tuple(steps[::-1].tolist()), unit, affine, headers)


def as_spacing(steps: Sequence[float | None]) -> tuple[float, ...] | None:
    """Return steps as a spacing. One that is missing or meaningless takes the finest other."""
    known = {i: abs(float(s)) for i, s in enumerate(steps) if s and np.isfinite(s)}
    return tuple(known.get(i, min(known.values())) for i in range(len(steps))) if known else None


def affine_of(geometry: Geometry) -> Floats:
    """Return the affine. Without one, the axes are DICOM's, so that the rows run down a screen."""
    if geometry.affine is not None:
        return geometry.affine
    steps = [*reversed(geometry.spacing or ()), 1.0, 1.0, 1.0][:3]
    return LPS_TO_RAS @ np.diag([*steps, 1.0])


def unit_name(text: object) -> str | None:
    """Return one spelling for each unit of length, and None for no unit."""
    name = str(text or "").strip()
    if name.lower() in ("", "pixel", "pixels", "unknown"):
        return None
    return _UNIT_NAMES.get(name.lower().removesuffix("s").replace("metre", "meter"), name)


def unit_ratio(unit: str | None, to: str | None) -> float:
    """Return how many of `to` make one `unit`, or 1 if either is unknown."""
    if unit in _MILLIMETRES and to in _MILLIMETRES:
        return _MILLIMETRES[unit] / _MILLIMETRES[to]
    return 1.0
