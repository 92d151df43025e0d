"""A time limit that acts between two calls of a user's function."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# On the clock of `time.perf_counter`. Each thread has its own.
_deadline = ContextVar("deadline", default=math.inf)


class OutOfTime(BaseException):
    """Ends a pass. As with Ctrl-C, an ``except Exception`` in a user's function lets it through."""


def check_deadline() -> None:
    """Raise `OutOfTime` if the running solver's time is up. Call it in loops over F's values."""
    if time.perf_counter() >= _deadline.get():
        raise OutOfTime


@contextmanager
def deadline(when: float) -> Iterator[None]:
    """Leave the block at the first `check_deadline` after `when`."""
    token = _deadline.set(when)
    try:
        yield
    except OutOfTime:
        pass
    finally:
        _deadline.reset(token)
