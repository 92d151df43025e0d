"""A stroke file as marks: which of its inks becomes which label."""

from collections.abc import Sequence

import numpy as np

from skmnp._typing import Ints
from skmnp.io._inks import Ink, find_inks, match
from skmnp.io._read import Raster


def read_marks(
    strokes: Raster, image: Raster, names: Sequence[str] = (), unmarked: str | None = None
) -> tuple[Ints, dict[int, Ink]]:
    """Return the marks (-1: none, 0: background, 1 and up: objects) and each label's ink.

    `names` gives inks in the order of their labels. Inks that it leaves out follow in the order
    of their values, so that files with the same colours get the same labels.
    """
    inks, which = find_inks(strokes, image, unmarked)
    if not inks:
        raise ValueError("it holds no strokes")
    if names:
        named = _find_named(names, inks)
    else:
        named = [_most_spread(which, len(inks)) if len(inks) > 1 else None]
    others = sorted(set(range(len(inks))) - set(named), key=lambda i: _value(inks[i]))
    label_of = {ink: label for label, ink in enumerate([*named, *others]) if ink is not None}
    labels = np.array([*(label_of[i] for i in range(len(inks))), -1])
    return labels[which], {label: inks[i] for i, label in label_of.items()}


def _value(ink: Ink) -> tuple[int, ...]:
    if ink.number is not None:
        return (ink.number,)
    # A soft stroke's colour is an estimate, whose noise must not decide the order.
    return (*(round(channel / 128) for channel in ink.rgb), *ink.rgb)


def _find_named(names: Sequence[str], inks: list[Ink]) -> list[int | None]:
    """Return each name's ink. A name may lack one, as a file may lack one of a batch's objects."""
    named = [match(name, inks) for name in names]
    found = [i for i in named if i is not None]
    is_ambiguous = len(set(found)) < len(found)
    if is_ambiguous or (None in named and len(found) < len(inks)):
        raise ValueError(
            f"--labels {','.join(names)} does not fit its colours: {', '.join(map(str, inks))}"
        )
    return named


def _most_spread(which: Ints, n_inks: int) -> int:
    """Return the ink of greatest spatial variance: background strokes go around the objects."""
    spreads = [(np.argwhere(which == i) / which.shape).var(axis=0).sum() for i in range(n_inks)]
    return int(np.argmax(spreads))
