"""A thread that cares only for the newest job."""

import threading
from collections.abc import Callable


class Worker:
    """Runs one job at a time. A new job replaces the one that is waiting. Jobs must not raise."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._waiting: Callable[[], None] | None = None
        self._is_running = False

    def submit(self, job: Callable[[], None]) -> None:
        """Run the job as soon as the running one has ended, unless another is submitted first."""
        with self._lock:
            self._waiting = job
            if not self._is_running:
                # As a daemon, it lets the viewer close in the middle of a long solve.
                threading.Thread(target=self._run, name="skmnp", daemon=True).start()
                self._is_running = True

    def _run(self) -> None:
        while job := self._take():
            job()

    def _take(self) -> Callable[[], None] | None:
        with self._lock:
            job, self._waiting = self._waiting, None
            self._is_running = job is not None
            return job
