"""One fit of one candidate, and its scores: the work that is sent to a worker."""

import time
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.base import is_classifier
from sklearn.utils import get_tags

from asmiga_tune._checks import n_rows
from asmiga_tune._evaluation.holdout import class_codes, sampling_order
from asmiga_tune._evaluation.measure import FittedModel
from asmiga_tune._evaluation.pickling import (
    cloudpickle,
    copy_state,
    has_copied_dtype,
    with_shared_dtypes,
)
from asmiga_tune._evaluation.resampled_scores import score_with_resamples
from asmiga_tune._evaluation.resamples import Resamples
from asmiga_tune._evaluation.routing import Metadata, Routed
from asmiga_tune._evaluation.scorer import MultiScorer
from asmiga_tune._evaluation.splits import Split, check_square, copy_rows, per_sample
from asmiga_tune._evaluation.step_cache import StepCache
from asmiga_tune._evaluation.stopper import Allowance, TimedStopper
from asmiga_tune._evaluation.submodels import Submodel, keeping_submodels, submodels
from asmiga_tune._evaluation.task import Task
from asmiga_tune._evaluation.timing import Stopwatch
from asmiga_tune._models.growth import Rows, fit_until
from asmiga_tune._models.model_list import held, held_arguments, held_name
from asmiga_tune._models.pipelines import only_last_step_gets
from asmiga_tune._models.thresholds import allowing_no_positives
from asmiga_tune._results.evaluation import Changes, Evaluation, Scores, TrialState
from asmiga_tune._results.info import Layout
from asmiga_tune._sklearn_private import has_callbacks, safe_indexing
from asmiga_tune._space.names import configured

# Encloses one fit, given its model, X, y and metadata by hook.
Watch = Callable[[Any, Any, Any, dict[str, Metadata]], AbstractContextManager[None]]


@dataclass
class _Fit:
    """A fitted model, with its training data.

    `columns` are the training rows again for a pairwise model. `changes` has the count
    of an ensemble that was stopped.
    """

    model: Any
    train: np.ndarray
    y: Any
    # The model's arguments of `fit`, for all the rows.
    arguments: Metadata
    columns: np.ndarray | None
    cache: StepCache | None
    # The seconds for `mean_fit_time`, and the steadier ones for the cost `fit_time`.
    fit_time: float = 0.0
    fit_cost: float = 0.0
    changes: Changes = ()
    shared: dict[Any, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class FoldEvaluator:
    """Everything that all fits of a search share. Each worker gets it once.

    `watch` reports each fit to callbacks, and is set only in the calling process.
    `is_remote` is true for the copy in a worker. With `returns_models`, the first
    evaluation of each model that is no part of another carries its pickle. With
    `is_resampled`, every score is also computed on the resamples.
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
    returns_models: bool = False
    is_resampled: bool = False
    layout: Layout = field(default_factory=Layout)
    # By split, the order in which its training rows are taken.
    _orders: dict[int, np.ndarray] = field(default_factory=dict, init=False)

    @cached_property
    def scored_splits(self) -> list[Split]:
        """The splits whose scores are reported. A holdout's blocks are joined."""
        if not self.layout.is_pooled:
            return self.splits
        return [(self.splits[0][0], self._test(range(len(self.splits))))]

    @cached_property
    def resamples(self) -> Resamples:
        """The resamples of the validation rows. Every process draws the same."""
        tests = [test for _, test in self.scored_splits]
        groups = self.routed.split.get("groups")
        is_old = self.layout.score_format < 4
        return Resamples(tests, n_rows(self.X), groups, as_format_3=is_old)

    def evaluate(self, task: Task) -> list[Evaluation]:
        """Fit a candidate once, and measure it and its submodels on the splits."""
        if task.job is not None:
            return [task.job(self, task)]
        stopwatch = Stopwatch()
        started = time.perf_counter()
        try:
            fit = self._fit(task)
        except Exception:
            if self.raise_errors and not task.may_need_rows:
                raise
            elapsed = time.perf_counter() - started
            return task.failed(TrialState.FAILED, elapsed, traceback.format_exc())
        cuts: Iterable[Submodel] = self._cuts(fit, task)
        if task.seconds_left == np.inf:
            # Cut before scoring, in case a scorer changes the model.
            cuts = list(cuts)
        before = time.perf_counter()
        fitted = self._measure(fit.model, fit, task.splits)
        fitted[0] = replace(fitted[0], model=self._pickled(fit.model, fit))
        derived: list[Evaluation] = []
        for changes, cut, is_part in cuts:
            # Each takes no longer than the one before it.
            now = time.perf_counter()
            if now + (now - before) > started + task.seconds_left:
                break
            before = now
            own = fit if is_part else replace(fit, shared={})
            measured = self._measure(cut, own, task.splits)
            if not is_part:
                measured[0] = replace(measured[0], model=self._pickled(cut, fit))
            # A cut that cannot be scored is left out, and can still be fitted.
            if all(
                len(a.errors) <= len(b.errors)
                for a, b in zip(measured, fitted, strict=True)
            ):
                fields: dict[str, Any] = {"changes": changes, "is_derived": True}
                derived += [replace(each, fit_time=0.0, **fields) for each in measured]
        seconds = stopwatch.seconds() / len(fitted)
        return [*(replace(each, seconds=seconds) for each in fitted), *derived]

    def training_rows(self, split: int, n_resources: int | None) -> np.ndarray:
        """Return a split's training rows, or the latest or a fixed sample of them."""
        train, _ = self.splits[split]
        if n_resources is None or n_resources >= len(train):
            return train
        if not self.layout.is_shuffled:
            return train[-n_resources:]
        if split not in self._orders:
            y = None if self.y is None else safe_indexing(self.y, train)
            classes = class_codes(y, len(train), is_classifier(self.estimator))
            self._orders[split] = sampling_order(classes)
        return train[np.sort(self._orders[split][:n_resources])]

    def training_data(self, rows: np.ndarray) -> tuple[Any, Any, Metadata]:
        """Return some rows of `X`, of `y`, and of the arguments of `fit`."""
        return *self._part(rows, None), self._sliced(self.routed.fit, rows)

    def _test(self, splits: Sequence[int]) -> np.ndarray:
        return np.concatenate([self.splits[split][1] for split in splits])

    def _fit(self, task: Task) -> _Fit:
        candidate = configured(self.estimator, task.params)
        model = held(candidate)
        arguments = held_arguments(candidate, self.routed.fit)
        started = time.perf_counter()
        train = self.training_rows(task.splits[0], task.n_resources)
        # The tag is read from the candidate, since a parameter can switch it.
        columns = train if get_tags(model).input_tags.pairwise else None
        X, y = self._part(train, columns)
        # The user may have unpickled X, and pandas reuses dtypes that it has seen.
        X = with_shared_dtypes(X) if has_copied_dtype(X) else X
        metadata = self._sliced(arguments, train)
        keeping = keeping_submodels() if task.submodels else nullcontext()
        with self._watched(model, X, y, train), keeping:
            # Reused steps would be hidden from the model's callbacks.
            may_reuse = self.step_cache and only_last_step_gets(model, metadata)
            cache = self.step_cache if may_reuse and not has_callbacks(model) else None
            fit = _Fit(model, train, y, arguments, columns, cache)
            start = time.perf_counter()
            rest = model
            X_rest = X
            reused_seconds = 0.0
            if cache:
                key = task.splits[0], len(train)
                rest, X_rest, reused_seconds = cache.fit(model, X, y, key)
            if task.allowance:
                rows = Rows(X_rest, y, next(iter(metadata.values()), None))
                elapsed = time.perf_counter() - started
                self._grow(fit, rest, rows, task.allowance, elapsed)
            else:
                fit.fit_cost = timed_fit(rest, X_rest, y, metadata)
            fit.fit_time = time.perf_counter() - start + reused_seconds
        return fit

    def _grow(
        self, fit: _Fit, rest: Any, train: Rows, allowance: Allowance, elapsed: float
    ) -> None:
        """Fit the `rest` of a model, after its first steps, until it is stopped."""
        name = allowance.growth.count
        own_name = held_name(self.estimator, name)
        planned = fit.model.get_params().get(own_name)
        stopper = TimedStopper(allowance.seconds - elapsed, allowance.counts)
        fit_until(rest, train, stopper)
        if (reached := fit.model.get_params().get(own_name)) != planned:
            fit.changes = ((name, int(reached)),)

    def _cuts(self, fit: _Fit, task: Task) -> Iterator[Submodel]:
        """Yield the submodels that can be made, with their changes to the candidate."""
        wanted = list(task.submodels)
        if task.allowance:
            name = task.allowance.growth.count
            reached: int = (task.params | dict(fit.changes)).get(name, 0)
            wanted = [change for change in wanted if change[0] != name]
            wanted += [(name, count) for count in task.allowance.cuts(reached)]
        X, _ = self._part(self._test(task.splits), fit.columns) if wanted else (None, 0)
        for made in submodels(fit.model, self.estimator, fit.arguments, wanted, X):
            changes = dict(fit.changes) | dict(made.changes)
            yield made._replace(changes=tuple(sorted(changes.items())))

    def _measure(
        self, model: Any, fit: _Fit, splits: Sequence[int]
    ) -> list[Evaluation]:
        """Score a model on each split. They share its predictions and its costs."""
        start = time.perf_counter()
        strict = self.raise_errors
        test = self._test(splits)
        X_test, y_test = self._part(test, fit.columns)
        shortcut = None
        if fit.cache and self.scorer.takes_shortcut(self.routed.score):
            shortcut = fit.cache.transform(model, copy_rows(X_test), tuple(splits))
        fitted = FittedModel(model, X_test, y_test, fit.fit_cost, shortcut, fit.shared)
        on_tests = self._score_splits(fitted, splits)
        score_time = (time.perf_counter() - start) / len(splits)
        on_train = Scores()
        if self.return_train_score:
            # Not the rows that `fit` got, which it may have overwritten.
            seen = FittedModel(model, *self._part(fit.train, fit.columns))
            on_train = self._score(seen, self._score_metadata(fit.train))
        for on_test in on_tests:
            self.scorer.add_costs(on_test, fitted, self._score_metadata(test), strict)
        if self.return_train_score:
            for name in on_tests[0].values.keys() & self.scorer.costs:
                on_train.values.setdefault(name, on_tests[0].values[name])
        return [
            Evaluation(
                split,
                TrialState.OK,
                fit.fit_time,
                score_time,
                test=on_test,
                train=on_train,
                n_resources=len(fit.train),
                changes=fit.changes,
            )
            for split, on_test in zip(splits, on_tests, strict=True)
        ]

    def _score_splits(self, fitted: FittedModel, splits: Sequence[int]) -> list[Scores]:
        """Score a model on each of the splits whose validation rows `fitted` has."""
        pooled = None
        if self.layout.is_pooled:
            metadata = self._score_metadata(self._test(splits))
            pooled = self._score(fitted, metadata, None, 0)
        found = []
        stop = 0
        for split in splits:
            _, block = self.splits[split]
            stop += len(block)
            places = np.arange(stop - len(block), stop) if len(splits) > 1 else None
            metadata = self._score_metadata(block)
            if pooled is None:
                found.append(self._score(fitted, metadata, places, split))
                continue
            # What a score lacks on one block is no fault, if it has it on them all.
            with warnings.catch_warnings(action="ignore"):
                own = self.scorer.score(fitted, metadata, False, places).values
            scores = Scores({**pooled.values}, {**pooled.errors}, pooled.keys)
            scores.resampled = pooled.resampled
            scores.block = {name: own.get(name, np.nan) for name in pooled.values}
            found.append(scores)
        return found

    def _score(
        self,
        fitted: FittedModel,
        metadata: dict[str, Metadata],
        places: np.ndarray | None = None,
        split: int | None = None,
    ) -> Scores:
        """Score a model on some `places` of its rows: a `split`, or training rows."""
        given = fitted, metadata, self.raise_errors, places
        with allowing_no_positives(fitted.model):
            if split is None or not self.is_resampled:
                return self.scorer.score(*given)
            drawn = self.resamples.of_split(split)
            return score_with_resamples(self.scorer, *given, drawn)

    def _pickled(self, model: Any, fit: _Fit) -> bytes | None:
        # A pairwise model is of no use without the rows that it was fitted on.
        if self.returns_models and fit.columns is None:
            # A model that is not kept is fitted again.
            with suppress(Exception):
                return cloudpickle.dumps(model)
        return None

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
        sliced = per_sample(metadata, rows, n_rows(self.X))
        others = {name: metadata[name] for name in metadata if name not in sliced}
        # In the calling process they stay the user's own objects, as in scikit-learn.
        copies = copy_state(others, closures=True) if self.is_remote else {}
        return {**metadata, **sliced, **copies}


def timed_fit(model: Any, X: Any, y: Any, metadata: Metadata) -> float:
    """Fit a model, with no `y` at all if there is none. Return the cost `fit_time`."""
    stopwatch = Stopwatch()
    if y is None:
        model.fit(X, **metadata)
    else:
        model.fit(X, y, **metadata)
    return stopwatch.seconds()
