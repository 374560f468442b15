"""One candidate on one fold: the unit of work that is sent to a worker."""

import time
import traceback
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.utils import get_tags, indexable

from asmiga_tune._evaluation.measure import FittedModel
from asmiga_tune._evaluation.pickling import (
    copy_state,
    has_copied_dtype,
    with_shared_dtypes,
)
from asmiga_tune._evaluation.routing import Metadata, Routed
from asmiga_tune._evaluation.scorer import MultiScorer
from asmiga_tune._evaluation.splits import Split, check_square, copy_rows, n_rows
from asmiga_tune._evaluation.step_cache import StepCache
from asmiga_tune._evaluation.task import Task
from asmiga_tune._evaluation.timing import Stopwatch
from asmiga_tune._models.interface import submodel
from asmiga_tune._models.pipelines import only_last_step_gets
from asmiga_tune._results.evaluation import Evaluation, Scores, TrialState
from asmiga_tune._sklearn_private import safe_indexing
from asmiga_tune._space.names import configured

# Encloses one fit, given its model, X, y and metadata by hook.
Watch = Callable[[Any, Any, Any, dict[str, Metadata]], AbstractContextManager[None]]


@dataclass(frozen=True)
class FoldEvaluator:
    """Everything that all fits of a search share. Each worker gets it once.

    `watch` reports each fit to callbacks, and is set only in the calling process.
    `is_remote` is true for the copy in a worker.
    """

    estimator: Any
    X: Any
    y: Any
    splits: list[Split]
    routed: Routed
    scorer: MultiScorer
    return_train_score: bool
    raise_errors: bool
    watch: Watch | None = None
    is_remote: bool = False
    step_cache: StepCache | None = None

    def evaluate(self, task: Task) -> list[Evaluation]:
        """Fit a candidate on one fold, and measure it and its submodels."""
        (fold,) = task.splits
        train, test = self.splits[fold]
        stopwatch, start = Stopwatch(), time.perf_counter()
        try:
            model = configured(self.estimator, task.params)
            # The tag is read from the candidate, since a parameter can switch it.
            columns = train if get_tags(model).input_tags.pairwise else None
            X, y = self._part(train, columns)
            # The user may have unpickled X, and pandas reuses dtypes that it has seen.
            X = with_shared_dtypes(X) if has_copied_dtype(X) else X
            metadata = self._sliced(self.routed.fit, train)
            cache = self.step_cache if only_last_step_gets(model, metadata) else None
            with self._watched(model, X, y, train):
                start = time.perf_counter()
                rest, X_rest, reused_seconds = model, X, 0.0
                if cache:
                    rest, X_rest, reused_seconds = cache.fit(model, X, y, fold)
                fit_cost = timed_fit(rest, X_rest, y, metadata)
                fit_time = time.perf_counter() - start + reused_seconds
        except Exception:
            if self.raise_errors:
                raise
            elapsed = time.perf_counter() - start
            return task.failed(TrialState.FAILED, elapsed, traceback.format_exc())

        def measure(model: Any, fit_time: float) -> Evaluation:
            start = time.perf_counter()
            X_test, y_test = self._part(test, columns)
            shortcut = None
            if cache and self.scorer.takes_shortcut(self.routed.score):
                shortcut = cache.transform(model, copy_rows(X_test), fold)
            fitted = FittedModel(model, X_test, y_test, fit_cost, shortcut)
            routed, strict = self._score_metadata(test), self.raise_errors
            on_test = self.scorer.score(fitted, routed, strict)
            score_time = time.perf_counter() - start
            on_train = Scores()
            if self.return_train_score:
                seen = FittedModel(model, X, y)
                on_train = self.scorer.score(seen, self._score_metadata(train), strict)
            self.scorer.add_costs(on_test, fitted, routed, strict)
            if self.return_train_score:
                for name in on_test.values.keys() & self.scorer.costs:
                    on_train.values.setdefault(name, on_test.values[name])
            return Evaluation(
                fold,
                TrialState.OK,
                fit_time,
                score_time,
                test=on_test,
                train=on_train,
                n_resources=len(train),
            )

        # Cut before scoring, in case a scorer changes the model.
        cuts = {change: _cut(model, *change) for change in task.submodels}
        fitted = measure(model, fit_time)
        derived = [
            replace(measure(cut, 0.0), changes=(change,), is_derived=True)
            for change, cut in cuts.items()
            if cut is not None
        ]
        return [replace(fitted, seconds=stopwatch.seconds()), *derived]

    def _score_metadata(self, rows: np.ndarray) -> dict[str, Metadata]:
        return {k: self._sliced(given, rows) for k, given in self.routed.score.items()}

    def _watched(
        self, model: Any, X: Any, y: Any, rows: np.ndarray
    ) -> AbstractContextManager[None]:
        if self.watch is None:
            return nullcontext()
        hooks = self.routed.hooks.items()
        return self.watch(model, X, y, {k: self._sliced(v, rows) for k, v in hooks})

    def _part(self, rows: np.ndarray, columns: np.ndarray | None) -> tuple[Any, Any]:
        X = safe_indexing(self.X, rows)
        if columns is not None:
            check_square(self.X)
            X = safe_indexing(X, columns, axis=1)
        return X, None if self.y is None else safe_indexing(self.y, rows)

    def _sliced(self, metadata: Metadata, rows: np.ndarray) -> Metadata:
        """Return `rows` of the per-sample arguments. A worker copies the others."""
        if not metadata:
            return {}
        n_samples = n_rows(self.X)
        sliced = {
            name: safe_indexing(indexable(value)[0], rows)
            for name, value in metadata.items()
            if n_rows(value) == n_samples
        }
        others = {name: metadata[name] for name in metadata if name not in sliced}
        # In the calling process they stay the user's own objects, as in scikit-learn.
        copies = copy_state(others, closures=True) if self.is_remote else {}
        return {**metadata, **sliced, **copies}


def _cut(model: Any, name: str, value: Any) -> Any:
    try:
        return submodel(model, name, value)
    except Exception:
        # Another version of its library may differ. The candidate can still be fitted.
        return None


def timed_fit(model: Any, X: Any, y: Any, metadata: Metadata) -> float:
    """Fit a model, with no `y` at all if there is none. Return the cost `fit_time`."""
    stopwatch = Stopwatch()
    if y is None:
        model.fit(X, **metadata)
    else:
        model.fit(X, y, **metadata)
    return stopwatch.seconds()
