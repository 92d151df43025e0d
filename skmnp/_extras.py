"""Imports of the packages that only an extra installs."""

from importlib import import_module
from typing import Any


def require(module: str, extra: str, purpose: str) -> Any:
    """Return a module, or raise an ImportError that names the extra which `purpose` needs."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {module.partition('.')[0]}, from skmnp's {extra} extra: run "
            f'pip install ".[{extra}]" in a clone of skmnp.'
        ) from error
