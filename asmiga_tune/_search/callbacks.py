"""scikit-learn's callbacks, which exist from version 1.9."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from asmiga_tune._evaluation.fold import Watch
from asmiga_tune._evaluation.routing import Metadata
from asmiga_tune._executors.base import Task
from asmiga_tune._search.config import SearchConfig

try:
    from sklearn.callback import CallbackSupportMixin, with_callbacks
except ImportError:  # pragma: no cover

    class CallbackSupportMixin:  # type: ignore[no-redef]
        """Nothing, before scikit-learn 1.9."""

    def with_callbacks(method: Callable[..., Any]) -> Callable[..., Any]:
        """Leave the method as it is, before scikit-learn 1.9."""
        return method


__all__ = ["CallbackSupportMixin", "Callbacks", "with_callbacks"]

_FOLD_TASK = "candidate-split-evaluation"


class Callbacks:
    """Reports a search's tasks, under the names that `RandomizedSearchCV` uses.

    The hooks run in the calling process. So only a fit that runs there too shows
    them its data, and hands the callbacks on to its model.
    """

    def __init__(self, search: Any, config: SearchConfig) -> None:
        self._search, evaluator = search, config.evaluator
        self._data = evaluator.X, evaluator.y, evaluator.routed.fit
        self._n_fits = config.n_iter * len(evaluator.splits)
        self._folds: dict[tuple[int, int], Any] = {}
        self._has_refitted = False
        self._root: Any = None
        self._reports_tasks = False
        if hasattr(search, "set_callbacks"):
            n_tasks = 1 + bool(search.refit)
            self._root = search._init_callback_context(max_subtasks=n_tasks)
            self._root.call_on_fit_task_begin(**self._arguments(*self._data))
            self._reports_tasks = config.executor.kind != "inline"

    @property
    def fold_watch(self) -> Watch | None:
        """What encloses each fit that runs in this process, if callbacks exist."""
        return None if self._root is None or self._reports_tasks else self._fitting_fold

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
        if self._reports_tasks:
            context = self._stage.subcontext(task_name=_FOLD_TASK)
            self._folds[task.trial, task.fold] = context
            context.call_on_fit_task_begin(estimator=self._search)

    def fold_finished(self, task: Task) -> None:
        """Report that a fit came back."""
        if self._reports_tasks:
            context = self._folds.pop((task.trial, task.fold))
            context.call_on_fit_task_end(estimator=self._search)

    def refitting(self, model: Any) -> AbstractContextManager[None]:
        """Enclose a refit. Only the first has a place among the announced tasks."""
        if self._root is None or self._has_refitted:
            return nullcontext()
        self._has_refitted = True
        context = self._root.subcontext(task_name="refit-with-best-params")
        return self._fitting(context, model, self._arguments(*self._data))

    def finish(self) -> None:
        """Report the end of `fit`."""
        if self._root is not None:
            self._root.call_on_fit_task_end(**self._arguments(*self._data))

    def _fitting_fold(
        self, model: Any, X: Any, y: Any, metadata: Metadata
    ) -> AbstractContextManager[None]:
        context = self._stage.subcontext(task_name=_FOLD_TASK)
        return self._fitting(context, model, self._arguments(X, y, metadata))

    @staticmethod
    @contextmanager
    def _fitting(context: Any, model: Any, arguments: Metadata) -> Iterator[None]:
        try:
            with context.propagate_callback_context(model):
                context.call_on_fit_task_begin(**arguments)
                yield
        finally:
            context.call_on_fit_task_end(**arguments)

    def _arguments(self, X: Any, y: Any, metadata: Metadata) -> Metadata:
        weights = metadata.get("sample_weight")
        shown = None if weights is None else {"sample_weight": weights}
        return {"estimator": self._search, "X": X, "y": y, "metadata": shown}
