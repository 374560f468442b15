"""One worker process, which can be killed and replaced on its own.

It is a pool of one, because a shared pool breaks as a whole when any worker dies.
"""

import os
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

from asmiga_tune._executors import in_worker
from asmiga_tune._executors.base import Task
from asmiga_tune._executors.interrupts import interrupt_deferred
from asmiga_tune._executors.shared_file import SharedFile

_MOST_FAILED_STARTS = 3


class Slot:
    """A process that is stopped, starting, idle, or running its `task`."""

    def __init__(
        self,
        shared: SharedFile,
        environment: dict[str, str],
        initializer: Callable[[], object] | None,
    ) -> None:
        self._shared, self._environment = shared, environment
        self._initializer = initializer
        self._pool: Any = None
        self._n_failed_starts = 0
        self._since = 0.0
        self.future: Future[Any] | None = None
        self.task: Task | None = None

    @property
    def is_idle(self) -> bool:
        """Whether a task would start at once."""
        return self._pool is not None and self.future is None

    def elapsed(self) -> float:
        """Return the seconds that the current fit has taken."""
        return 0.0 if self.task is None else time.monotonic() - self._since

    def prepare(self) -> None:
        """Take a stopped or starting process a step towards idle, without waiting."""
        if self.task is None and self.future is not None and self.future.done():
            self._finish_starting(self.future)
        if self._pool is None:
            with interrupt_deferred():
                self._pool = ProcessPoolExecutor(
                    1,
                    env=self._environment,
                    initializer=in_worker.initialize,
                    initargs=(os.getpid(), self._initializer),
                )
                self.future = self._pool.submit(in_worker.load, self._shared)

    def run(self, task: Task) -> bool:
        """Start a task. Return False if the process was killed while it was idle."""
        try:
            self.future = self._pool.submit(in_worker.evaluate, task.params, task.fold)
        except BrokenProcessPool:
            self.stop()
            return False
        self.task, self._since = task, time.monotonic()
        return True

    def release(self) -> None:
        """Become idle, now that the task's result has been taken."""
        self.future = self.task = None

    def stop(self) -> None:
        """Kill the process, with any that it started."""
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)
        self._pool = self.future = self.task = None

    def _finish_starting(self, future: Future[Any]) -> None:
        try:
            future.result()
        except BrokenProcessPool as error:
            self._n_failed_starts += 1
            if self._n_failed_starts == _MOST_FAILED_STARTS:
                raise RuntimeError(
                    f"A worker process died {_MOST_FAILED_STARTS} times in a row while "
                    "starting. If memory is short, lower n_jobs."
                ) from error
            self.stop()
        else:
            self.future, self._n_failed_starts = None, 0
