"""The `skmnp` command."""

from skmnp._state import publish as _publish
from skmnp.cli._main import main

__all__ = ["main"]

_publish(globals())
