"""What every pickle holds: a public class name, and the version of its attributes."""

from typing import Any

STATE_VERSION = 2
_KEY = "_skmnp_state_version"


def stamp(state: dict[str, Any]) -> dict[str, Any]:
    """Return a copy of an object's attributes, with the state version among them."""
    return {**state, _KEY: STATE_VERSION}


def unstamp(state: dict[str, Any]) -> tuple[dict[str, Any], int]:
    """Return the attributes in a stamped state, and their version."""
    state = dict(state)
    version = state.pop(_KEY, STATE_VERSION)
    if version > STATE_VERSION:
        raise ValueError(
            f"This pickle has state version {version}, and this skmnp reads up to "
            f"{STATE_VERSION}; upgrade skmnp to load it."
        )
    return state, version


def publish(namespace: dict[str, Any]) -> None:
    """Make a package the home of what it exports, so that pickles name no private module."""
    for name in namespace["__all__"]:
        if callable(member := namespace.get(name)):
            member.__module__ = namespace["__name__"]
