"""scikit-learn's callbacks, which exist from version 1.9."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any

from asmiga_tune._evaluation.fold import Watch
from asmiga_tune._evaluation.routing import Metadata
from asmiga_tune._results.evaluation import Evaluation
from asmiga_tune._results.listener import Listener
from asmiga_tune._results.trial import Trial
from asmiga_tune._setup.setup import Setup
from asmiga_tune._sklearn_private import HOOKS, losing, may_have_callbacks, root_context

try:
    from sklearn.callback import CallbackSupportMixin, with_callbacks
except ImportError:  # pragma: no cover

    class CallbackSupportMixin:  # type: ignore[no-redef]
        """An empty base class, before scikit-learn 1.9."""

    def with_callbacks(method: Callable[..., Any]) -> Callable[..., Any]:
        """Leave the method as it is, before scikit-learn 1.9."""
        return method


__all__ = ["CallbackSupportMixin", "Callbacks", "with_callbacks"]

_FOLD_TASK = "candidate-split-evaluation"
_BEGIN, _END = HOOKS

# The X and y of a task, and its metadata by hook.
_Data = tuple[Any, Any, dict[str, Metadata]]


class Callbacks(Listener):
    """Reports a search's tasks, under the names that `RandomizedSearchCV` uses.

    The hooks run in the calling process. They get a fit's data, and are propagated
    to its model, only if the fit runs there too.
    """

    def __init__(self, search: Any, setup: Setup) -> None:
        self._search = search
        evaluator = setup.data.evaluator
        self._data: _Data = evaluator.X, evaluator.y, evaluator.routed.hooks
        n_fits = setup.options.n_iter * setup.data.fits_per_trial
        # A timed search may fit a candidate again, on other rows.
        is_unknown = n_fits == math.inf or setup.options.is_paced
        self._n_fits = None if is_unknown else int(n_fits)
        self._folds: dict[tuple[int, int], Any] = {}
        self._root: Any = None
        self._stage: Any = None
        self._reports_tasks = setup.executor.kind != "inline"
        # Adding a context takes linear time, so none is made without callbacks.
        if hasattr(search, "set_callbacks") and may_have_callbacks(search):
            self._root = root_context(search, n_tasks=1 + bool(search.refit))
            self._report(self._root, _BEGIN, self._data)

    @property
    def is_active(self) -> bool:
        """Whether there are callbacks, which a refit in a worker would not reach."""
        return self._root is not None

    @property
    def fold_watch(self) -> Watch | None:
        """The context manager around each fit in this process, if callbacks exist."""
        return None if self._root is None or self._reports_tasks else self._fitting_fold

    @contextmanager
    def searching(self) -> Iterator[None]:
        """Enclose all the folds' fits."""
        self._stage = self._subtask(self._root, "search", self._n_fits)
        self._report(self._stage, _BEGIN)
        yield
        self._report(self._stage, _END)

    def task_started(self, trial: Trial, splits: Sequence[int]) -> None:
        """Report that a fit was submitted."""
        if self._reports_tasks:
            context = self._subtask(self._stage, _FOLD_TASK)
            self._folds[trial.number, splits[0]] = context
            self._report(context, _BEGIN)

    def task_finished(self, trial: Trial, evaluations: Sequence[Evaluation]) -> None:
        """Report that a fit has finished."""
        if self._reports_tasks:
            self._report(self._folds.pop((trial.number, evaluations[0].split)), _END)

    def refitting(self, model: Any) -> AbstractContextManager[None]:
        """Enclose the first refit. No other is reported, as only one was announced."""
        context = self._subtask(self._root, "refit-with-best-params")
        return self._fitting(context, model, self._data)

    def finish(self) -> None:
        """Report the end of `fit`."""
        self._report(self._root, _END, self._data)

    def _fitting_fold(
        self, model: Any, X: Any, y: Any, metadata: dict[str, Metadata]
    ) -> AbstractContextManager[None]:
        context = self._subtask(self._stage, _FOLD_TASK)
        return self._fitting(context, model, (X, y, metadata))

    @contextmanager
    def _fitting(self, context: Any, model: Any, data: _Data) -> Iterator[None]:
        try:
            with ExitStack() as stack:
                self._attempt(
                    lambda: stack.enter_context(
                        context.propagate_callback_context(model)
                    )
                )
                self._report(context, _BEGIN, data)
                yield
        finally:
            self._report(context, _END, data)

    def _subtask(self, parent: Any, name: str, n_tasks: int | None = 0) -> Any:
        return self._attempt(
            lambda: parent.subcontext(task_name=name, max_subtasks=n_tasks)
        )

    def _report(self, context: Any, hook: str, data: _Data | None = None) -> None:
        X, y, metadata = data or (None, None, {})
        self._attempt(
            lambda: getattr(context, f"call_{hook}")(
                estimator=self._search, X=X, y=y, metadata=metadata.get(hook) or None
            )
        )

    def _attempt(self, call: Callable[[], Any]) -> Any:
        """Make a call to the callback API, which is experimental, until one fails."""
        if self._root is not None:
            with losing("callbacks are not called from here on"):
                return call()
            self._root = None
        return None
