"""Fits on a Dask cluster, asynchronously, with the data sent once."""

import time
from collections import Counter
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from asmiga_tune._checks import import_extra
from asmiga_tune._evaluation.fold import FoldResult, Job
from asmiga_tune._evaluation.workers.base import Finished, RemoteJob, Task, Workers

_MOST_RESENDS = 5
_WAIT_FOR_WORKERS_SECONDS = 600
# How often to look whether workers have joined, or the data was lost.
_POLL_SECONDS = 1.0


class ClusterWorkers(Workers):
    """Keeps as many tasks on the cluster as it has threads, or `n_workers` if given."""

    def __init__(
        self, job: Job, client: Any, n_workers: int | None, options: dict[str, Any]
    ) -> None:
        self._distributed = import_extra("distributed", "dask")
        self._job = RemoteJob(job)
        self._client = client
        self._n_workers = n_workers
        self._options = options
        self._running: dict[Any, tuple[Task, float]] = {}
        self._resends: Counter[tuple[int, int]] = Counter()
        self._data = self._scatter()

    def has_room(self) -> bool:
        room = self._n_workers or sum(self._client.nthreads().values())
        return len(self._running) < max(room, 1)

    def submit(self, task: Task) -> None:
        if self._data.status != "finished":
            self._data = self._scatter()
        future = self._client.submit(
            _evaluate, self._data, _Sealed(task), pure=False, **self._options
        )
        self._running[future] = task, time.monotonic()

    def collect(self, timeout: float) -> Finished:
        # A cancelled future makes `wait` raise; it is dealt with below.
        with suppress(TimeoutError, CancelledError):
            seconds = min(timeout, _POLL_SECONDS)
            self._distributed.wait(list(self._running), seconds, "FIRST_COMPLETED")
        finished = []
        for future in [future for future in self._running if future.done()]:
            task, since = self._running.pop(future)
            try:
                finished.append((task, future.result()))
            except (CancelledError, self._distributed.KilledWorker) as error:
                self._resends[task.row, task.fold] += 1
                was_lost = isinstance(error, CancelledError)
                if was_lost and self._resends[task.row, task.fold] <= _MOST_RESENDS:
                    self.submit(task)
                elif self._job.job.raise_errors:
                    raise
                else:
                    message = "The fit was given up after its Dask workers died."
                    elapsed = time.monotonic() - since
                    finished.append(
                        (task, FoldResult("crashed", elapsed, error=message))
                    )
        return finished

    def close(self) -> None:
        self._client.cancel([*self._running, self._data])

    def _scatter(self) -> Any:
        return self._client.scatter(
            self._job, broadcast=True, hash=False, timeout=_WAIT_FOR_WORKERS_SECONDS
        )


class _Sealed:
    """Keeps Dask from reading the tuples and strings in parameters as its own."""

    def __init__(self, task: Task) -> None:
        self.task = task


def _evaluate(job: RemoteJob, sealed: _Sealed) -> FoldResult:
    return job.evaluate(sealed.task.params, sealed.task.fold)
