"""Compiled jobs on threads, while the calling thread keeps an eye on the budget."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import Any

# How often the calling thread polls, in seconds.
_WAKE = 0.05


def run_all(
    job: Callable[..., object],
    arguments: Sequence[tuple[Any, ...]],
    poll: Callable[[], bool],
    n_threads: int,
) -> bool:
    """Call ``job(*each, go_on)`` for all arguments, and return whether all of them finished."""
    if n_threads == 1:
        return all(job(*each, poll) for each in arguments)
    stopped = threading.Event()

    def go_on() -> bool:
        return not stopped.is_set()

    with ThreadPoolExecutor(n_threads) as pool:
        try:
            futures = [pool.submit(lambda a: go_on() and job(*a, go_on), a) for a in arguments]
            while True:
                done, running = wait(futures, _WAKE, FIRST_EXCEPTION)
                if not all(future.result() for future in done):
                    return False
                if not running or not poll():
                    return not running
        finally:
            stopped.set()
