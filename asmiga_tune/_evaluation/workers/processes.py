"""Worker processes that can be stopped one at a time.

Each slot is a pool of one process, because a shared pool breaks as a whole when any
of its workers dies or is killed.
"""

import math
import os
import shutil
import tempfile
import time
from concurrent.futures import FIRST_COMPLETED, Future, wait
from pathlib import Path
from typing import Any

import joblib
from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor
from joblib.externals.loky.backend import resource_tracker
from joblib.parallel import LokyBackend

from asmiga_tune._evaluation.fold import FoldResult, Job
from asmiga_tune._evaluation.workers import in_worker
from asmiga_tune._evaluation.workers.base import Finished, RemoteJob, Task, Workers
from asmiga_tune._evaluation.workers.shared_file import SharedFile

_MOST_FAILED_STARTS = 3


class ProcessWorkers(Workers):
    """A fixed number of slots, each replaced when its fit hangs or crashes.

    `preload` is unpickled as a worker starts, so that importing what it needs is
    not charged to a fit.
    """

    def __init__(
        self,
        job: Job,
        n_workers: int,
        fit_timeout: float,
        n_threads: int | None,
        preload: object,
    ) -> None:
        self._fit_timeout = fit_timeout
        self._raise_errors = job.raise_errors
        self._slots: list[_Slot] = []
        self._folder = tempfile.mkdtemp(
            prefix="asmiga-tune-", dir=os.environ.get("JOBLIB_TEMP_FOLDER")
        )
        # The tracker removes the folder even if this process is killed.
        resource_tracker.register(self._folder, "folder")
        try:
            path = Path(self._folder, "job")
            shared = SharedFile.dump((RemoteJob(job), preload), path)
            environment = _thread_limits(n_workers, n_threads)
            for _ in range(n_workers):
                self._slots.append(_Slot(shared, environment))
        except BaseException:
            self.close()
            raise

    def has_room(self) -> bool:
        return any(slot.future is None for slot in self._slots)

    def submit(self, task: Task) -> None:
        next(slot for slot in self._slots if slot.future is None).run(task)

    def collect(self, timeout: float) -> Finished:
        busy = {slot.future: slot for slot in self._slots if slot.future is not None}
        longest = max(slot.elapsed() for slot in busy.values())
        timeout = max(min(timeout, self._fit_timeout - longest), 0)
        wait(busy, None if timeout == math.inf else timeout, FIRST_COMPLETED)
        finished = []
        for future, slot in busy.items():
            task = slot.task
            if task is None:
                if future.done():
                    slot.finish_starting(future)
            elif (result := self._result(slot, future)) is not None:
                finished.append((task, result))
        return finished

    def close(self) -> None:
        try:
            for slot in self._slots:
                slot.kill()
        finally:
            shutil.rmtree(self._folder, ignore_errors=True)
            resource_tracker.unregister(self._folder, "folder")

    def _result(self, slot: "_Slot", future: Future[Any]) -> FoldResult | None:
        elapsed = slot.elapsed()
        error = future.exception() if future.done() else None
        if future.done() and not isinstance(error, BrokenProcessPool | SystemExit):
            slot.future = slot.task = None
            return future.result()
        kind: type[Exception]
        if error is not None:
            outcome, kind = "crashed", RuntimeError
            message = f"The worker process died during the fit. {error}"
        elif elapsed >= self._fit_timeout:
            outcome, kind = "timed_out", TimeoutError
            message = f"The fit was stopped after fit_timeout={self._fit_timeout:g} s."
        else:
            return None
        if self._raise_errors:
            raise kind(message)
        slot.restart()
        return FoldResult(outcome, elapsed, error=message)


class _Slot:
    """One process. It is idle without a `future`, and starting without a `task`."""

    future: Future[Any] | None
    task: Task | None

    def __init__(self, shared: SharedFile, environment: dict[str, str]) -> None:
        self._shared, self._environment = shared, environment
        self._n_failed_starts = 0
        self._since = 0.0
        self._start()

    def elapsed(self) -> float:
        """Return the seconds that the current fit has taken."""
        return 0.0 if self.task is None else time.monotonic() - self._since

    def run(self, task: Task) -> None:
        try:
            future = self._pool.submit(in_worker.evaluate, task.params, task.fold)
        except BrokenProcessPool:
            # It was killed from outside while idle, which is not this task's fault.
            self.restart()
            while self.future is not None:
                self.finish_starting(self.future)
            self.run(task)
        else:
            self.future, self.task, self._since = future, task, time.monotonic()

    def finish_starting(self, future: Future[Any]) -> None:
        try:
            future.result()
        except BrokenProcessPool:
            self._n_failed_starts += 1
            if self._n_failed_starts == _MOST_FAILED_STARTS:
                raise
            self.restart()
        else:
            self.future, self._n_failed_starts = None, 0

    def restart(self) -> None:
        self.kill()
        self._start()

    def kill(self) -> None:
        self._pool.shutdown(kill_workers=True)

    def _start(self) -> None:
        self._pool = ProcessPoolExecutor(1, env=self._environment)
        self.future = self._pool.submit(in_worker.start, self._shared, os.getpid())
        self.task = None


def _thread_limits(n_workers: int, n_threads: int | None) -> dict[str, str]:
    """Share the cores among the workers, unless the user has set a limit."""
    if n_workers == 1 and n_threads is None:
        return {}
    share = str(max(joblib.cpu_count() // n_workers, 1))
    # The last one makes an estimator's n_jobs=-1 mean this worker's share.
    names = [*LokyBackend.MAX_NUM_THREADS_VARS, "LOKY_MAX_CPU_COUNT"]
    if n_threads is not None:
        return dict.fromkeys(names, str(n_threads))
    return {name: os.environ.get(name, share) for name in names[:-1]} | {
        names[-1]: share
    }
