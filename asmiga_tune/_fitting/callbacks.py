"""scikit-learn's callbacks, which exist from version 1.9."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from asmiga_tune._evaluation.fold import Job
from asmiga_tune._evaluation.workers.base import Task

try:
    from sklearn.callback import CallbackSupportMixin, with_callbacks
except ImportError:  # pragma: no cover

    class CallbackSupportMixin:  # type: ignore[no-redef]
        """Nothing, before scikit-learn 1.9."""

    def with_callbacks(method: Callable[..., Any]) -> Callable[..., Any]:
        """Leave the method as it is, before scikit-learn 1.9."""
        return method


__all__ = ["CallbackSupportMixin", "Callbacks", "with_callbacks"]


class Callbacks:
    """Reports a search's tasks, under the names that `RandomizedSearchCV` uses.

    The hooks run in the calling process, wherever the fits do.
    """

    def __init__(self, search: Any, job: Job, n_iter: int) -> None:
        self._search, self._job = search, job
        self._n_fits = n_iter * len(job.splits)
        self._folds: dict[tuple[int, int], Any] = {}
        self._root: Any = None
        if hasattr(search, "set_callbacks"):
            n_tasks = 1 + (search.refit is not False)
            self._root = search._init_callback_context(max_subtasks=n_tasks)
            self._root.call_on_fit_task_begin(estimator=search, X=job.X, y=job.y)
        self._n_refits = 0

    @contextmanager
    def searching(self) -> Iterator[None]:
        """Enclose all the folds' fits."""
        if self._root is None:
            yield
            return
        self._stage = self._root.subcontext(
            task_name="search", max_subtasks=self._n_fits
        )
        self._stage.call_on_fit_task_begin(estimator=self._search)
        yield
        self._stage.call_on_fit_task_end(estimator=self._search)

    def fold_started(self, task: Task) -> None:
        """Report that a fit was handed out."""
        if self._root is not None:
            context = self._stage.subcontext(task_name="candidate-split-evaluation")
            self._folds[task.row, task.fold] = context
            context.call_on_fit_task_begin(estimator=self._search)

    def fold_finished(self, task: Task) -> None:
        """Report that a fit came back."""
        if self._root is not None:
            context = self._folds.pop((task.row, task.fold))
            context.call_on_fit_task_end(estimator=self._search)

    @contextmanager
    def refitting(self, model: Any) -> Iterator[None]:
        """Enclose a refit. Only the first has a place among the announced tasks."""
        self._n_refits += 1
        if self._root is None or self._n_refits > 1:
            yield
            return
        data = {"estimator": self._search, "X": self._job.X, "y": self._job.y}
        context = self._root.subcontext(task_name="refit-with-best-params")
        with context.propagate_callback_context(model):
            context.call_on_fit_task_begin(**data)
            yield
        context.call_on_fit_task_end(**data)

    def finish(self) -> None:
        """Report the end of `fit`."""
        if self._root is not None:
            self._root.call_on_fit_task_end(
                estimator=self._search, X=self._job.X, y=self._job.y
            )
