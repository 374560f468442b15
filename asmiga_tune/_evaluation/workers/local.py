"""Fits that block the caller: one by one, or in batches on a joblib backend."""

from sklearn.utils.parallel import Parallel, delayed

from asmiga_tune._evaluation.fold import Job
from asmiga_tune._evaluation.workers.base import Finished, Task, Workers


class InlineWorker(Workers):
    """Runs each task in the calling thread."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._tasks: list[Task] = []

    def has_room(self) -> bool:
        return not self._tasks

    def submit(self, task: Task) -> None:
        self._tasks.append(task)

    def collect(self, timeout: float) -> Finished:
        task = self._tasks.pop()
        return [(task, self._job.evaluate(task.params, task.fold))]


class BatchWorkers(InlineWorker):
    """Runs whole batches through `joblib.Parallel`, which any backend can do."""

    def __init__(self, job: Job, n_workers: int, batch_size: int) -> None:
        super().__init__(job)
        self._batch_size = batch_size
        self._parallel = Parallel(n_jobs=n_workers).__enter__()

    def has_room(self) -> bool:
        return len(self._tasks) < self._batch_size

    def collect(self, timeout: float) -> Finished:
        tasks, self._tasks = self._tasks, []
        evaluate = delayed(self._job.evaluate)
        results = self._parallel(evaluate(task.params, task.fold) for task in tasks)
        return list(zip(tasks, results, strict=True))

    def close(self) -> None:
        self._parallel.__exit__(None, None, None)
