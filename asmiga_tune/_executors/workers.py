"""The executor of one call of `fit`, which its checks, search and refit share."""

import time
from dataclasses import replace

from asmiga_tune._evaluation.fold import FoldEvaluator, Watch
from asmiga_tune._evaluation.splits import Split
from asmiga_tune._evaluation.task import Task
from asmiga_tune._executors.base import POLL_SECONDS, Executor
from asmiga_tune._executors.config import ExecutorConfig
from asmiga_tune._results.evaluation import Evaluation


class Workers:
    """Starts an executor when it is first needed, and again after it was closed.

    `splits` are the folds of the run: a checkpoint's, if the splitter has no seed.
    """

    def __init__(
        self,
        config: ExecutorConfig,
        evaluator: FoldEvaluator,
        choices: object,
        quick_seconds: float,
    ) -> None:
        self._config = config
        self._evaluator = evaluator
        self._choices = choices
        self._quick_seconds = quick_seconds
        self._executor: Executor | None = None
        self.splits = evaluator.splits

    @property
    def has_idle_process(self) -> bool:
        """Whether a task would start at once, in a place where it can be stopped."""
        executor = self._executor
        if executor is None or executor.is_starting:
            return False
        return executor.can_stop and executor.has_room()

    def use(self, splits: list[Split]) -> None:
        """Run later fits on these folds."""
        if splits is not self.splits:
            self.close()
            self.splits = splits

    def executor(self, watch: Watch | None = None) -> Executor:
        """Return the executor. `watch` encloses each fit that runs in this process."""
        if watch is not None:
            self.close()
        if self._executor is None:
            evaluator = replace(self._evaluator, splits=self.splits, watch=watch)
            given = evaluator, self._choices, self._quick_seconds
            self._executor = self._config.start(*given)
        return self._executor

    def run(self, task: Task, seconds: float) -> list[Evaluation] | None:
        """Run one task. Return None if it has not ended after so many seconds."""
        executor = self.executor()
        while not executor.has_room():
            executor.wait(POLL_SECONDS)
        executor.submit(task)
        end = time.monotonic() + seconds
        while True:
            was_starting = executor.is_starting
            executor.wait(max(end - time.monotonic(), 0))
            for _, evaluations in list(executor.collect()):
                return evaluations
            if was_starting:
                end = time.monotonic() + seconds
            elif time.monotonic() > end:
                self.close()
                return None

    def close(self) -> None:
        """Stop whatever is running."""
        executor = self._executor
        self._executor = None
        if executor is not None:
            executor.close()
