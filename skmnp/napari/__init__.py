"""A napari plugin: paint strokes, and see the cut after each one."""

from skmnp._state import publish as _publish
from skmnp.napari._view import view

__all__ = ["view"]

_publish(globals())
