"""Fits in worker processes, each replaced when its fit hangs or crashes."""

import os
import shutil
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

import joblib
from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor
from joblib.externals.loky.backend import resource_tracker
from joblib.parallel import LokyBackend

from asmiga_tune._evaluation.fold import FoldEvaluator
from asmiga_tune._evaluation.task import Task
from asmiga_tune._executors import alarm, in_worker
from asmiga_tune._executors.base import (
    POLL_SECONDS,
    Executor,
    Finished,
    interrupt_deferred,
)
from asmiga_tune._executors.remote_evaluator import RemoteEvaluator, sending
from asmiga_tune._executors.shared_file import SharedFile
from asmiga_tune._results.evaluation import Evaluation, TrialState

_MOST_FAILED_STARTS = 3
_MOST_SENDING_SECONDS = 2


class ProcessExecutor(Executor):
    """A fixed number of processes, which start when they are first waited for.

    `choices` is unpickled as a worker starts, so that importing what the candidates
    need is not charged to a fit. `backend` is joblib's, with the user's settings.
    Until a process is up, a task that ends within `quick_seconds` runs in this one.
    """

    can_stop = True

    def __init__(
        self,
        evaluator: FoldEvaluator,
        choices: object,
        n_workers: int,
        fit_timeout: float,
        backend: Any,
        quick_seconds: float = 0.0,
    ) -> None:
        self._fit_timeout = fit_timeout
        self._raise_errors = evaluator.raise_errors
        self._queued: list[Task] = []
        self._finished: list[tuple[Task, list[Evaluation]]] = []
        self._evaluator = RemoteEvaluator(evaluator)
        # Before version 1.5, joblib's backends take no initializer.
        options = getattr(backend, "backend_kwargs", {})
        if (initializer := options.get("initializer")) is not None:
            initializer = partial(initializer, *options.get("initargs", ()))
        # What the user set up for the workers does not hold in this process.
        is_plain = initializer is None and alarm.has_alarm()
        self._quick_seconds = quick_seconds if is_plain else 0.0
        self._has_fitted_here = False
        n_threads = getattr(backend, "inner_max_num_threads", None)
        # Workers end by being killed, which would lose any buffered output.
        make_pool = partial(
            ProcessPoolExecutor,
            env=thread_limits(n_workers, n_threads) | {"PYTHONUNBUFFERED": "1"},
            initializer=in_worker.initialize,
            initargs=(os.getpid(), initializer),
        )
        with ExitStack() as cleanup:
            with sending(evaluator, choices):
                shared = _share((self._evaluator, choices), cleanup)
            self._slots = [Slot(shared, make_pool) for _ in range(n_workers)]
            for slot in self._slots:
                cleanup.callback(slot.stop)
            self._cleanup = cleanup.pop_all()

    @property
    def is_starting(self) -> bool:
        return not any(slot.is_idle or slot.task for slot in self._slots)

    def has_room(self) -> bool:
        if self._quick_seconds and self.is_starting:
            return not self._queued
        return any(slot.is_idle for slot in self._slots)

    def submit(self, task: Task) -> None:
        if not any(slot.is_idle and slot.run(task) for slot in self._slots):
            self._queued.append(task)

    def wait(self, timeout: float) -> None:
        had_room = self.has_room()
        for slot in self._slots:
            slot.prepare()
        queued = self._queued
        self._queued = []
        for task in queued:
            self.submit(task)
        if not self.is_starting:
            self._quick_seconds = 0.0
        elif self._quick_seconds and self._queued and self._queued[0].job is None:
            self._try_here(timeout)
            return
        if self.has_room() and not had_room:
            return
        longest = max(
            (s.elapsed() for s in self._slots if s.task and not s.task.job), default=0
        )
        timeout = max(min(timeout, self._fit_timeout - longest, POLL_SECONDS), 0)
        futures = [slot.future for slot in self._slots if slot.future is not None]
        wait(futures, timeout, FIRST_COMPLETED)

    def collect(self) -> Finished:
        while self._finished:
            yield self._finished.pop(0)
        errors = []
        for slot in self._slots:
            task = slot.task
            future = slot.future
            elapsed = slot.elapsed()
            if task is None or future is None:
                continue
            if future.done():
                error = future.exception()
                if not isinstance(error, BrokenProcessPool | SystemExit):
                    slot.clear()
                    if error is None:
                        yield task, future.result()
                    else:
                        errors.append(error)
                    continue
                error = RuntimeError(f"The worker process died during the fit. {error}")
                result = task.failed(TrialState.CRASHED, elapsed, str(error))
            elif task.job is None and elapsed >= (limit := self._fit_timeout):
                error = TimeoutError(
                    f"The fit was stopped after fit_timeout={limit:g} s."
                )
                result = task.failed(TrialState.TIMED_OUT, limit, str(error))
            elif elapsed >= task.timeout:
                slot.stop()
                reason = (
                    f"The fit was stopped after {elapsed:.1f} s, to leave time for "
                    "others. A longer time_budget would let it finish."
                )
                yield task, task.failed(TrialState.TIMED_OUT, elapsed, reason)
                continue
            else:
                continue
            slot.stop()
            if self._raise_errors and task.job is None:
                errors.append(error)
            else:
                yield task, result
        if errors:
            raise errors[0]

    def close(self) -> None:
        self._cleanup.close()

    def _try_here(self, timeout: float) -> None:
        """Run the queued task. If it is not quick, it and all others get a process."""
        task = self._queued[0]
        seconds = self._quick_seconds
        # The first fit may be late, since it pays for the imports.
        if self._has_fitted_here:
            seconds = min(seconds, timeout)
        self._has_fitted_here = True
        found = None
        # A callback may have set an alarm since the last fit.
        if seconds > 0 and alarm.has_alarm():
            found = alarm.within(seconds, partial(self._evaluator.evaluate, task))
        if found is None:
            self._quick_seconds = 0.0
        else:
            self._finished.append((self._queued.pop(0), found))


def thread_limits(n_workers: int, n_threads: int | None) -> dict[str, str]:
    """Share the cores among the workers, unless the user has set a limit."""
    if n_workers == 1 and n_threads is None:
        return {}
    share = str(n_threads or max(joblib.cpu_count() // n_workers, 1))
    inherited = os.environ if n_threads is None else {}
    limits = {
        name: inherited.get(name, share) for name in LokyBackend.MAX_NUM_THREADS_VARS
    }
    # This makes an estimator's n_jobs=-1 mean the worker's share.
    return limits | {"LOKY_MAX_CPU_COUNT": share}


def usable_n_jobs(n_jobs: int | None) -> int | None:
    """Return `n_jobs`, or 1 if joblib's own workers refuse the temporary folder."""
    try:
        with joblib.Parallel(n_jobs):
            return n_jobs
    except ValueError:
        return 1


def _share(value: object, cleanup: ExitStack) -> SharedFile:
    with joblib.parallel_config() as config:
        parent = config["temp_folder"]
    if not isinstance(parent, str | os.PathLike):
        parent = os.environ.get("JOBLIB_TEMP_FOLDER") or tempfile.gettempdir()
    parent = os.path.expanduser(parent)
    try:
        os.makedirs(parent, exist_ok=True)
        folder = tempfile.mkdtemp(prefix="asmiga-tune-", dir=os.path.abspath(parent))
        # The tracker removes the folder even if this process is killed. It refuses a
        # path that is very long or not ASCII.
        with suppress(ValueError):
            resource_tracker.register(folder, "folder")
            cleanup.callback(resource_tracker.unregister, folder, "folder")
        cleanup.callback(shutil.rmtree, folder, ignore_errors=True)
        return SharedFile.dump(value, Path(folder, "job"))
    except OSError as error:
        raise OSError(
            f"The workers' copy of the data cannot be written to {parent!r}: {error}. "
            "Set joblib's temp_folder or the environment variable JOBLIB_TEMP_FOLDER "
            "to a folder with room."
        ) from error


class Slot:
    """A process that is stopped, starting, idle, or running its `task`.

    It is a pool of one, because a shared pool breaks as a whole when any worker dies.
    """

    def __init__(self, shared: SharedFile, make_pool: Callable[[int], Any]) -> None:
        self._shared = shared
        self._make_pool = make_pool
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
        """Start a stopped process, or check on a starting one, without waiting."""
        if self.task is None and self.future is not None and self.future.done():
            self._finish_starting(self.future)
        if self._pool is None:
            with interrupt_deferred():
                self._pool = self._make_pool(1)
                self.future = self._pool.submit(in_worker.load, self._shared)

    def run(self, task: Task) -> bool:
        """Start a task. Return False if the process was killed while it was idle."""
        try:
            self.future = self._pool.submit(in_worker.evaluate, task)
        except BrokenProcessPool:
            self.stop()
            return False
        self.task = task
        self._since = time.monotonic()
        return True

    def clear(self) -> None:
        """Become idle, now that the task's result has been taken."""
        self.future = self.task = None

    def stop(self) -> None:
        """Kill the process, with any that it started."""
        if self._pool is not None:
            self._wait_until_sent()
            self._pool.shutdown(kill_workers=True)
        self._pool = self.future = self.task = None

    def _wait_until_sent(self) -> None:
        """Wait for loky's thread, which raises if killed with a call still unsent."""
        end = time.monotonic() + _MOST_SENDING_SECONDS
        while (future := self.future) and time.monotonic() < end:
            if future.running() or future.done():
                return
            time.sleep(0.001)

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
            self.future = None
            self._n_failed_starts = 0
