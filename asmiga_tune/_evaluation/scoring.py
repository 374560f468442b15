"""One scorer on some rows of a fitted model, and on each draw of those rows."""

import math
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn import metrics
from sklearn.base import is_classifier
from sklearn.utils.multiclass import type_of_target

from asmiga_tune._checks import FloatArray, IntArray, n_rows
from asmiga_tune._evaluation.fast_metrics import (
    FAST_METRICS,
    OF_LABELS,
    UNSUPPORTED,
    Result,
    Sample,
    fast_scores,
)
from asmiga_tune._evaluation.measure import FittedModel, only_predicts
from asmiga_tune._evaluation.resamples import Draws
from asmiga_tune._evaluation.routing import Metadata
from asmiga_tune._evaluation.splits import per_sample, take_rows
from asmiga_tune._metrics.labels import numbered
from asmiga_tune._sklearn_private import metric_of, options_of_labels, with_metric

# A metric that is the same on so many draws does not depend on the rows.
_N_ALIKE = 20
# So many rows are relabelled for each class, and at most so many of the rarest classes.
_N_RELABELLED = 3
_MOST_CLASSES = 10


class Call(NamedTuple):
    """What a metric of labels and predictions was called with."""

    y_true: Any
    y_pred: Any
    options: Metadata


def metric_behind(scorer: Any, model: Any) -> tuple[Any, float]:
    """Return the function of (y_true, y_pred) behind a scorer or None, and its sign."""
    if known := metric_of(scorer):
        return known
    if only_predicts(scorer):
        # A model's own score is nearly always this one.
        return metrics.accuracy_score if is_classifier(model) else metrics.r2_score, 1
    return None, 1


@dataclass(frozen=True)
class Scoring:
    """A scorer, and the `rows` of a fitted model's data that `metadata` is for.

    `call` is what its metric got for those rows, if it comes from `make_scorer`.
    """

    scorer: Any
    fitted: FittedModel
    metadata: Metadata
    rows: IntArray | None
    call: Call | None = None

    @classmethod
    def of(
        cls, scorer: Any, fitted: FittedModel, metadata: Metadata, rows: IntArray | None
    ) -> Self:
        """Find the `call`, without computing the metric."""
        scoring = cls(scorer, fitted, metadata, rows)
        if (known := metric_of(scorer)) is None:
            return scoring
        if scoring.is_checked and (options := options_of_labels(scorer)) is not None:
            return replace(scoring, call=scoring._call_of_labels(options))
        calls = []

        @wraps(known[0])
        def record(y_true: Any, y_pred: Any, **options: Any) -> float:
            calls.append(Call(y_true, y_pred, options))
            return np.nan

        fitted.score(with_metric(scorer, record), metadata, rows)
        return replace(scoring, call=calls[0])

    @property
    def is_checked(self) -> bool:
        """Whether the fast metric has agreed with scikit-learn's on this fit."""
        return (Scoring, id(self.scorer)) in self.fitted.shared

    def check(self) -> Any:
        """Return the `value`, and note whether the fast metric agrees with it."""
        value = self.value()
        if self.fast(value, None):
            self.fitted.shared[Scoring, id(self.scorer)] = self.scorer
        return value

    def sample(self, draws: Draws | None) -> Sample:
        """Return the `call`, or a model's own, as the fast metrics take it."""
        y_true, y_pred, options = self.call or self._call_of_labels({})
        y_true = np.asarray(y_true)
        given = options.get("sample_weight")
        weights = np.ones(len(y_true)) if given is None else np.asarray(given, float)
        draws = Draws.none(len(y_true)) if draws is None else draws
        y_pred = np.asarray(y_pred)
        return Sample(y_true, y_pred, weights, draws, self.fitted.y, options)

    def part(self, at: IntArray) -> Self:
        """Return the same for some positions among the rows."""
        count = n_rows(self.fitted.X) if self.rows is None else len(self.rows)
        sliced = per_sample(self.metadata, at, count)
        call = None
        if self.call is not None:
            y_true, y_pred, options = self.call
            options = {name: sliced.get(name, each) for name, each in options.items()}
            call = Call(_rows_of(y_true, at), _rows_of(y_pred, at), options)
        rows = at if self.rows is None else self.rows[at]
        return type(self)(self.scorer, self.fitted, self.metadata | sliced, rows, call)

    def value(self, replays: bool = False) -> Any:
        """Call the scorer. With `replays`, it gets the model's stored predictions."""
        if self.call is None:
            return self.fitted.score(self.scorer, self.metadata, self.rows, replays)
        metric, sign = metric_behind(self.scorer, self.fitted.model)
        return sign * metric(self.call.y_true, self.call.y_pred, **self.call.options)

    def fast(self, value: float, draws: Draws | None) -> Result | None:
        """Return `fast_scores`, if they are implemented and begin with `value`."""
        metric, sign = metric_behind(self.scorer, self.fitted.model)
        if not _is_among(metric, FAST_METRICS):
            return None
        # A model's own score may work without `predict`.
        with suppress(*UNSUPPORTED, AttributeError):
            scores, step = fast_scores(metric, self.sample(draws))
            if math.isclose(sign * scores[0], value, rel_tol=1e-5, abs_tol=1e-12):
                return sign * scores, step
        return None

    def on_draws(
        self, draws: Draws, values: FloatArray, keys: list[str]
    ) -> tuple[FloatArray, FloatArray]:
        """Return a row for each draw, and a column for each of the scorer's `values`.

        Also return by how much one more wrong row or group could change each value.
        `keys` are those of the dict that the scorer returns, if it does.
        """
        if found := self.fast(values[0], draws):
            table = found[0][1:, None]
            steps = np.array([found[1]])
        else:
            # The user has seen the scorer's warnings for the rows themselves.
            with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
                quick, replays = self._quickest(draws)
                table = _one_by_one(
                    lambda at: quick.part(at).value(replays), draws, values, keys
                )
                steps = quick._steps(draws, values, keys, replays)
        return table, np.array([*map(draws.likely, steps, values, table.T)])

    def _quickest(self, draws: Draws) -> tuple[Self, bool]:
        """Use stored predictions and arrays, if a draw shows that nothing changes."""
        try:
            at = next(filter(len, draws.positions()))
            expected = self.part(at).value()
        except Exception:
            return self, False

        def agrees(other: Self) -> bool:
            with suppress(Exception):
                return bool(other.part(at).value(replays=True) == expected)
            return False

        if self.call is None and not agrees(self):
            return self, False
        metadata = {name: _as_array(each) for name, each in self.metadata.items()}
        call = self.call and self.call._replace(y_true=_as_array(self.call.y_true))
        fitted = replace(self.fitted, y=_as_array(self.fitted.y))
        quick = replace(self, fitted=fitted, metadata=metadata, call=call)
        quick = quick if agrees(quick) else self
        if self.call is None:
            # Most functions only hand X to the model, whose predictions are stored now.
            no_columns = np.empty((n_rows(fitted.X), 0))
            blind = replace(quick, fitted=replace(quick.fitted, X=no_columns))
            quick = blind if agrees(blind) else quick
        return quick, True

    def _steps(
        self, draws: Draws, values: FloatArray, keys: list[str], replays: bool
    ) -> FloatArray:
        """Find what one more error does, by giving a row or a group another label."""
        fitted = self.fitted
        steps = np.zeros(len(values))
        if fitted.y is None or not is_classifier(fitted.model):
            return steps
        everywhere = np.arange(n_rows(fitted.y))
        rows = everywhere if self.rows is None else self.rows
        y = take_rows(fitted.y, rows)
        if type_of_target(y) not in ("binary", "multiclass"):
            return steps
        codes, _ = numbered(y)
        groups = rows if draws.groups is None else draws.groups
        classes = np.bincount(codes).argsort(kind="stable")[:_MOST_CLASSES]
        for code, other in zip(classes, np.roll(classes, 1), strict=True):
            is_own = codes == code
            firsts = np.sort(np.unique(groups[is_own], return_index=True)[1])
            # Several are tried, since the model may be wrong about one already.
            for group in groups[is_own][firsts[:_N_RELABELLED]]:
                sources = everywhere.copy()
                sources[rows[is_own & (groups == group)]] = rows[codes == other][0]
                y = take_rows(fitted.y, sources)
                call = self.call and self.call._replace(y_true=take_rows(y, rows))
                changed = replace(self, fitted=replace(fitted, y=y), call=call)
                # The score may need the class that has just lost a row.
                with suppress(Exception):
                    result = changed.value(replays)
                    found = [result[key] for key in keys] if keys else result
                    change = abs(np.asarray(found, float) - values)
                    steps = np.maximum(steps, np.nan_to_num(change, posinf=0))
        return steps

    def _call_of_labels(self, options: Metadata) -> Call:
        fitted = self.fitted
        y = fitted.y if self.rows is None else take_rows(fitted.y, self.rows)
        predicted = fitted.predictions("predict", self.rows)
        return Call(y, predicted, options | self.metadata)


def counts_labels(scorer: Any) -> bool:
    """Tell whether a scorer is one of scikit-learn's on the confusion matrix."""
    metric, _ = metric_of(scorer) or (None, 1)
    return _is_among(metric, OF_LABELS)


def _is_among(metric: Any, known: Iterable[Any]) -> bool:
    # The user's own metric may not be hashable.
    return any(metric is each for each in known)


def score_labels(
    scorer: Any, fitted: FittedModel, metadata: Metadata, rows: IntArray | None
) -> Any:
    """Return the value of a scorer that `counts_labels`.

    scikit-learn takes longer to check the labels than a new threshold takes to give
    them, so it is called once for each fit, and not for each submodel and block.
    """
    scoring = Scoring.of(scorer, fitted, metadata, rows)
    if not scoring.is_checked:
        return scoring.check()
    metric, sign = metric_behind(scorer, fitted.model)
    scores, _ = fast_scores(metric, scoring.sample(None))
    return sign * scores[0] if np.isfinite(scores[0]) else scoring.value()


def _rows_of(data: Any, at: IntArray) -> Any:
    # With several targets, the probabilities are a list of one array for each.
    if isinstance(data, list) and np.ndim(data[0]) == 2:
        return [part[at] for part in data]
    return None if data is None else take_rows(data, at)


def _as_array(data: Any) -> Any:
    """Convert a series or a frame, whose rows take ten times as long to draw."""
    return np.asarray(data) if hasattr(data, "to_numpy") else data


def _one_by_one(
    score: Callable[[IntArray], Any], draws: Draws, values: FloatArray, keys: list[str]
) -> FloatArray:
    """Call `score` on each draw. It may fail on some, such as one of one class."""
    table = np.full((len(draws), len(values)), np.nan)
    n_failed = 0
    for k, positions in enumerate(draws.positions()):
        if k == _N_ALIKE and (table[:k] == values).all():
            break
        if not len(positions):
            continue
        try:
            result = score(positions)
            table[k] = [result[key] for key in keys] if keys else result
        except Exception:
            n_failed += 1
            if n_failed > len(draws) // 2:
                raise
    return table
