"""The version stamp in every pickle."""

from typing import Any

STATE_VERSION = 1
_KEY = "_skmnp_state_version"


def stamp(state: dict[str, Any]) -> dict[str, Any]:
    """Return a copy of an object's attributes, with the state version among them."""
    return {**state, _KEY: STATE_VERSION}


def unstamp(state: dict[str, Any]) -> dict[str, Any]:
    """Return the attributes in a stamped state. Migrations from older versions belong here."""
    state = dict(state)
    version = state.pop(_KEY, STATE_VERSION)
    if version > STATE_VERSION:
        raise ValueError(
            f"This pickle has state version {version}, and this skmnp reads up to "
            f"{STATE_VERSION}; upgrade skmnp to load it."
        )
    return state
