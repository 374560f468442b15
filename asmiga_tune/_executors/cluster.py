"""Fits on a Dask cluster, asynchronously, with the data sent once."""

import time
from collections import Counter
from concurrent.futures import CancelledError
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import Any

from asmiga_tune._checks import import_extra
from asmiga_tune._evaluation.fold import FoldEvaluator
from asmiga_tune._evaluation.pickling import cloudpickle
from asmiga_tune._evaluation.task import Task
from asmiga_tune._executors.base import POLL_SECONDS, Executor, Finished
from asmiga_tune._executors.remote_evaluator import RemoteEvaluator, sending
from asmiga_tune._results.evaluation import Evaluation, TrialState

_WAIT_FOR_WORKERS_SECONDS = 600
# A task that was lost this often runs alone. Lost once more, it is the cause.
_SUSPECT = 2


@dataclass
class _Attempt:
    """A task, how often the cluster has lost it, and where and when it was sent."""

    task: Task
    n_losses: int = 0
    worker: str = ""
    since: float = 0.0


class DaskExecutor(Executor):
    """Keeps as many tasks on the cluster as it has threads, or `n_workers` if given.

    When a worker dies, Dask fails all its tasks. They are then retried one at a
    time, and only a task that kills a worker again is reported as crashed.
    """

    def __init__(
        self,
        evaluator: FoldEvaluator,
        choices: object,
        backend: Any,
        n_workers: int | None,
    ) -> None:
        self._distributed = import_extra("distributed", "dask")
        self._evaluator = evaluator
        self._remote = RemoteEvaluator(evaluator)
        self._backend = backend
        self._client = backend.client
        self._n_workers = n_workers
        self._queued: list[_Attempt] = []
        self._running: dict[Any, _Attempt] = {}
        self._data: Any = None
        self._demand: Any = None
        self._last_worker_seen = time.monotonic()
        with sending(evaluator, choices):
            cloudpickle.dumps((self._remote, choices), 5, lambda buffer: None)
        self._look_at_cluster()
        self._cleanup = ExitStack()
        # A search that is itself a Dask task gives up its thread while it waits.
        self._cleanup.enter_context(backend.retrieval_context())

    @property
    def is_starting(self) -> bool:
        return not self._threads

    def has_room(self) -> bool:
        room = self._n_workers or sum(self._threads.values())
        return len(self._running) < room and not (self._queued or self._is_isolating())

    def submit(self, task: Task) -> None:
        self._queued.append(_Attempt(task))
        self._send_queued()

    def wait(self, timeout: float) -> None:
        had_room = self.has_room()
        self._look_at_cluster()
        self._send_queued()
        seconds = min(timeout, POLL_SECONDS)
        if self.has_room() and not had_room:
            return
        if not self._running:
            time.sleep(seconds)
            return
        # A cancelled future makes this raise; `collect` deals with it.
        with suppress(TimeoutError, CancelledError):
            self._distributed.wait(list(self._running), seconds, "FIRST_COMPLETED")

    def collect(self) -> Finished:
        errors = []
        for future in [future for future in self._running if future.done()]:
            attempt = self._running.pop(future)
            try:
                result = self._result(future, attempt)
            except Exception as error:
                errors.append(error)
            else:
                if result is not None:
                    yield attempt.task, result
        if errors:
            raise errors[0]

    def close(self) -> None:
        with self._cleanup:
            futures = [*self._running, self._data, self._demand]
            if self._client.status == "running":
                self._client.cancel([f for f in futures if f is not None])

    def _result(self, future: Any, attempt: _Attempt) -> list[Evaluation] | None:
        """Return the task's result, or None if it was lost and is queued again."""
        try:
            return future.result()
        except CancelledError:
            # The last worker that held the data is gone.
            attempt.n_losses += 1
        except self._distributed.KilledWorker:
            attempt.n_losses = max(attempt.n_losses + 1, _SUSPECT)
        if attempt.n_losses <= _SUSPECT:
            self._queued.append(attempt)
            return None
        message = "The fit was given up, as every Dask worker that ran it died."
        if self._evaluator.raise_errors:
            raise RuntimeError(message)
        return attempt.task.failed(
            TrialState.CRASHED, time.monotonic() - attempt.since, message
        )

    def _is_isolating(self) -> bool:
        return any(attempt.n_losses >= _SUSPECT for attempt in self._running.values())

    def _look_at_cluster(self) -> None:
        self._threads: dict[str, int] = self._client.nthreads()
        if self._threads:
            self._last_worker_seen = time.monotonic()
            self._demand = None
            return
        # An adaptive cluster starts workers only when it has something to do.
        self._demand = self._demand or self._client.submit(int, pure=False)
        patience = max(
            self._backend.wait_for_workers_timeout or 0, _WAIT_FOR_WORKERS_SECONDS
        )
        if time.monotonic() - self._last_worker_seen > patience:
            raise TimeoutError(
                f"The Dask cluster has had no worker for {patience:g} s. To wait "
                "longer, give wait_for_workers_timeout to joblib.parallel_config."
            )

    def _send_queued(self) -> None:
        self._queued.sort(key=lambda attempt: attempt.n_losses)
        while self._queued and not self._is_isolating() and self._has_data():
            attempt = self._queued[0]
            if attempt.n_losses >= _SUSPECT and self._running:
                return
            self._send(self._queued.pop(0))

    def _has_data(self) -> bool:
        """Send the data unless the cluster has it. Workers pass it to each other."""
        if self._data is None or self._data.status != "finished":
            self._data = None
            self._look_at_cluster()
            if self._threads:
                # The receiving worker may die meanwhile; the next wait tries again.
                with suppress(OSError):
                    self._data = self._client.scatter(self._remote, hash=False)
        return self._data is not None and bool(self._threads)

    def _send(self, attempt: _Attempt) -> None:
        # Left to itself, Dask queues tasks on the workers that already hold the data.
        busy = Counter(other.worker for other in self._running.values())
        attempt.worker = min(self._threads, key=lambda w: busy[w] / self._threads[w])
        attempt.since = time.monotonic()
        options = dict(self._backend.submit_kwargs)
        if not options.keys() & {"workers", "resources"}:
            options |= {"workers": [attempt.worker], "allow_other_workers": True}
        future = self._client.submit(
            _evaluate, self._data, _Sealed(attempt.task), **options | {"pure": False}
        )
        self._running[future] = attempt


class _Sealed:
    """Keeps Dask from reading the tuples and strings in parameters as its own."""

    def __init__(self, task: Task) -> None:
        self.task = task


def _evaluate(evaluator: RemoteEvaluator, sealed: _Sealed) -> list[Evaluation]:
    return evaluator.evaluate(sealed.task)
