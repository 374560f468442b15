"""Score a fitted model on every resample of a split, whatever the scorer."""

import math
import traceback
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import wraps
from typing import Any

import numpy as np
from sklearn import metrics
from sklearn.base import is_classifier

from asmiga_tune._checks import FloatArray, IntArray, n_rows
from asmiga_tune._evaluation.fast_metrics import FAST_METRICS, Sample
from asmiga_tune._evaluation.holdout import class_codes
from asmiga_tune._evaluation.measure import FittedModel, only_predicts
from asmiga_tune._evaluation.resamples import N_RESAMPLES, SplitResamples
from asmiga_tune._evaluation.routing import Metadata
from asmiga_tune._evaluation.scorer import SCORE, MultiScorer
from asmiga_tune._evaluation.splits import per_sample, take_rows
from asmiga_tune._results.evaluation import Scores
from asmiga_tune._sklearn_private import metric_of, with_metric

# A metric that is the same on so many resamples does not depend on the rows.
_N_ALIKE = 20
# So many rows are relabelled for each class, and at most so many of the rarest classes.
_N_RELABELLED = 3
_MOST_CLASSES = 10


# The labels, the predictions and the options that a metric was called with.
Call = tuple[Any, Any, Metadata]


def score_with_resamples(
    scorer: MultiScorer,
    fitted: FittedModel,
    metadata: Mapping[str, Metadata],
    strict: bool,
    rows: IntArray | None,
    resamples: SplitResamples,
) -> Scores:
    """Return what `scorer.score` does, and each score on the resamples too."""
    calls: dict[str, Call] = {}
    measures = {
        name: replace(measure, function=_recording(measure.function, name, calls))
        for name, measure in scorer.measures.items()
    }
    scores = replace(scorer, measures=measures).score(fitted, metadata, strict, rows)
    for name, measure in scorer.measures.items():
        is_dict = name == SCORE and bool(scores.keys)
        if measure.metric.is_cost or (name in scores.keys and not is_dict):
            continue
        names = scores.keys if is_dict else [name]
        values = np.array([scores.values.get(each, np.nan) for each in names])
        if not np.isfinite(values).any():
            continue
        scoring = _Scoring(measure.function, fitted, metadata.get(name, {}), rows)
        keys = names if is_dict else []
        try:
            with np.errstate(all="ignore"):
                table, steps = scoring.on_resamples(
                    resamples, values, keys, calls.get(name)
                )
                for each, *parts in zip(names, values, table.T, steps, strict=True):
                    scores.resampled[each] = resamples.terms(*parts)
        except Exception as error:
            error.add_note(
                f"With confidence, {name!r} is also called on resamples of the rows, "
                "in which some repeat. It failed on most of those."
            )
            if strict:
                raise
            scores.errors[name] = traceback.format_exc()
    return scores


def _recording(scorer: Any, name: str, calls: dict[str, Call]) -> Any:
    """Return a scorer that notes in `calls` what its metric gets, if it has one."""
    if (known := metric_of(scorer)) is None:
        return scorer
    metric, _ = known

    @wraps(metric)
    def record(y_true: Any, y_pred: Any, **options: Any) -> Any:
        calls[name] = y_true, y_pred, options
        return metric(y_true, y_pred, **options)

    return with_metric(scorer, record)


class _Scoring:
    """One scorer on some `rows` of a fitted model's data."""

    def __init__(
        self,
        scorer: Any,
        fitted: FittedModel,
        metadata: Metadata,
        rows: IntArray | None,
    ) -> None:
        self._scorer = scorer
        self._fitted = fitted
        self._metadata = metadata
        self._rows = rows

    def on_resamples(
        self,
        resamples: SplitResamples,
        values: FloatArray,
        keys: list[str],
        call: Call | None,
    ) -> tuple[FloatArray, FloatArray]:
        """Return a row for each resample, and a column for each of the `values`.

        Also return by how much one more wrong prediction could change each value.
        `keys` are those of the dict that the scorer returns, if it does. `call` is
        what its metric got, if it comes from `make_scorer`.
        """
        scorer = self._scorer
        metric, sign = metric_behind(scorer, self._fitted.model)
        is_direct = call is not None
        if metric is not None and not is_direct:
            call = self._own_call()
        if call is not None and metric in FAST_METRICS:
            with suppress(ValueError, TypeError, IndexError):
                scores, step = FAST_METRICS[metric](_sample(*call, resamples))
                # Where a metric is undefined, scikit-learn returns a constant.
                is_undefined = np.isnan(scores[0]) and values[0] in (0, 1)
                is_same = math.isclose(
                    sign * scores[0], values[0], rel_tol=1e-5, abs_tol=1e-12
                )
                if is_undefined or is_same:
                    return sign * scores[1:, None], np.array([step])

        replays: bool | None = None

        def score(positions: IntArray) -> Any:
            nonlocal replays
            if is_direct and call is not None:
                return sign * self._call_metric(metric, *call, positions)
            if replays is not None:
                return self._call_scorer(positions, replays)
            # Stored predictions are used only if they are seen to give the same.
            value = self._call_scorer(positions, replays=False)
            replays = False
            with suppress(Exception):
                replays = bool(self._call_scorer(positions, replays=True) == value)
            return value

        # The user has seen the scorer's warnings for the rows themselves.
        with warnings.catch_warnings(action="ignore"):
            table = _one_by_one(score, resamples, values, keys)
            return table, self._steps(values, keys, bool(replays))

    def _steps(self, values: FloatArray, keys: list[str], replays: bool) -> FloatArray:
        """Find what one more wrong prediction does, by giving a row another label."""
        fitted = self._fitted
        steps = np.zeros(len(values))
        if fitted.y is None or not is_classifier(fitted.model):
            return steps
        everywhere = np.arange(n_rows(fitted.y))
        rows = everywhere if self._rows is None else self._rows
        classes = class_codes(take_rows(fitted.y, rows), len(rows), stratify=True)
        n_classes = min(classes.max() + 1, _MOST_CLASSES)
        for code in range(n_classes):
            others = rows[classes == (code + 1) % n_classes]
            # Several are tried, since the model may be wrong about one already.
            for row in others[:_N_RELABELLED]:
                sources = everywhere.copy()
                sources[row] = rows[classes == code][0]
                changed = replace(fitted, y=take_rows(fitted.y, sources))
                # The score may need the class that has just lost a row.
                with suppress(Exception):
                    result = changed.score(self._scorer, self._metadata, rows, replays)
                    found = [result[key] for key in keys] if keys else result
                    change = abs(np.asarray(found, float) - values)
                    steps = np.maximum(steps, np.nan_to_num(change, posinf=0))
        return steps

    def _own_call(self) -> Call | None:
        """Return what a model's own `score` would pass on, or None if it cannot."""
        fitted = self._fitted
        with suppress(Exception):
            y = fitted.y if self._rows is None else take_rows(fitted.y, self._rows)
            return y, fitted.predictions("predict", self._rows), self._metadata
        return None

    def _call_metric(
        self, metric: Any, y_true: Any, y_pred: Any, options: Metadata, at: IntArray
    ) -> Any:
        sliced = per_sample(self._metadata, at, n_rows(y_true))
        # With several targets, the probabilities are a list of one array for each.
        if isinstance(y_pred, list) and np.ndim(y_pred[0]) == 2:
            y_pred = [part[at] for part in y_pred]
        else:
            y_pred = take_rows(y_pred, at)
        options = {name: sliced.get(name, value) for name, value in options.items()}
        return metric(take_rows(y_true, at), y_pred, **options)

    def _call_scorer(self, at: IntArray, replays: bool) -> Any:
        fitted = self._fitted
        rows = at if self._rows is None else self._rows[at]
        count = n_rows(fitted.X) if self._rows is None else len(self._rows)
        metadata = self._metadata | per_sample(self._metadata, at, count)
        return fitted.score(self._scorer, metadata, rows, replays)


def metric_behind(scorer: Any, model: Any) -> tuple[Any, float]:
    """Return the function of (y_true, y_pred) behind a scorer or None, and its sign."""
    if known := metric_of(scorer):
        return known
    if only_predicts(scorer):
        # A model's own score is nearly always this one.
        return metrics.accuracy_score if is_classifier(model) else metrics.r2_score, 1
    return None, 1


def _sample(
    y_true: Any, y_pred: Any, options: Metadata, resamples: SplitResamples
) -> Sample:
    y_true = np.asarray(y_true)
    given = options.get("sample_weight")
    weights = np.ones(len(y_true)) if given is None else np.asarray(given, float)
    return Sample(y_true, np.asarray(y_pred), weights, options, resamples)


def _one_by_one(
    score: Callable[[IntArray], Any],
    resamples: SplitResamples,
    values: FloatArray,
    keys: list[str],
) -> FloatArray:
    """Call `score` on each resample. It may fail on some, such as one of one class."""
    table = np.full((N_RESAMPLES, len(values)), np.nan)
    n_failed = 0
    for k, positions in enumerate(resamples.positions()):
        if k == _N_ALIKE and (table[:k] == values).all():
            break
        if not len(positions):
            continue
        try:
            result = score(positions)
            table[k] = [result[key] for key in keys] if keys else result
        except Exception:
            n_failed += 1
            if n_failed > N_RESAMPLES // 2:
                raise
    return table
