"""Fits that block the caller: one by one, or in batches on a joblib backend."""

import traceback
from collections.abc import Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any, NamedTuple

from sklearn.utils.parallel import Parallel, delayed

from asmiga_tune._evaluation.fold import FoldEvaluator
from asmiga_tune._evaluation.task import Task
from asmiga_tune._executors.base import Executor, Finished
from asmiga_tune._results.evaluation import Evaluation


class InlineExecutor(Executor):
    """Runs each task in the calling thread."""

    def __init__(self, evaluator: FoldEvaluator) -> None:
        self._evaluator = evaluator
        self._tasks: list[Task] = []
        self._finished: list[tuple[Task, list[Evaluation]]] = []

    def has_room(self) -> bool:
        return not self._tasks

    def submit(self, task: Task) -> None:
        self._tasks.append(task)

    def wait(self, timeout: float) -> None:
        task = self._tasks.pop()
        self._finished.append((task, self._evaluator.evaluate(task)))

    def collect(self) -> Finished:
        while self._finished:
            yield self._finished.pop(0)


class _Raised(NamedTuple):
    """An error as a value, because joblib drops a whole batch when one is raised."""

    error: Exception
    trace: str


class BatchExecutor(InlineExecutor):
    """Runs whole batches through `joblib.Parallel`, which any backend can do.

    Where the backend allows it, each result is passed on before its batch ends.
    """

    def __init__(
        self, evaluator: FoldEvaluator, backend: Any, n_workers: int, batch_size: int
    ) -> None:
        super().__init__(evaluator)
        self._batch_size = batch_size
        self._running: dict[int, Task] = {}
        self._batch: Iterator[tuple[int, list[Evaluation] | _Raised]] = iter(())
        self._raised: _Raised | None = None
        self._streams = backend.supports_return_generator
        self._parallel = Parallel(
            n_jobs=n_workers,
            return_as="generator_unordered" if self._streams else "list",
            batch_size=1,
        ).__enter__()

    def has_room(self) -> bool:
        return not self._running and len(self._tasks) < self._batch_size

    def wait(self, timeout: float) -> None:
        if not self._running:
            self._running = dict(enumerate(self._tasks))
            self._tasks = []
            calls = [
                delayed(_attempt)(self._evaluator, number, task)
                for number, task in self._running.items()
            ]
            self._batch = iter(self._parallel(calls))
        for number, result in self._batch:
            task = self._running.pop(number)
            if isinstance(result, _Raised):
                self._raised = self._raised or result
            else:
                self._finished.append((task, result))
            if self._streams and self._running:
                break

    def collect(self) -> Finished:
        yield from super().collect()
        if self._raised is not None:
            error, trace = self._raised
            if error.__traceback__ is None:
                error.add_note(f"In the worker:\n{trace}")
            raise error

    def close(self) -> None:
        if isinstance(self._batch, Generator):
            # Merely closing it would make joblib warn of the unused tasks.
            with suppress(CancelledError):
                self._batch.throw(CancelledError())
        self._parallel.__exit__(None, None, None)


def _attempt(
    evaluator: FoldEvaluator, number: int, task: Task
) -> tuple[int, list[Evaluation] | _Raised]:
    try:
        return number, evaluator.evaluate(task)
    except Exception as error:
        return number, _Raised(error, traceback.format_exc())
